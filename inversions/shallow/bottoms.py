"""Several bottoms of the user's: each spectrum is inverted over each, and the evidence chooses."""

from collections.abc import Collection

import numpy as np

from inversions.posterior.mixture import Assumptions
from inversions.retrieval import EVIDENCE, Retrieval
from inversions.salinity import BySalinity
from inversions.shallow.lone import LEAST_DEPTH
from inversions.solvers.methods import Method
from inversions.spectra import Spectra
from rtcore.arithmetic import shares_of
from rtcore.bands import Bands
from rtcore.errors import InputError
from rtcore.jit.threads import Progress, silent

OF_BOTTOM = "bottom_"  # with a bottom's name, the result that holds its probability
_PLAUSIBLE = 0.1


class ByBottom(BySalinity):
    """Each result is that of the likeliest bottom, and its interval spans those of all the plausible ones."""

    def __init__(
        self,
        bands: Bands,
        assumptions: Assumptions,
        method: Method,
        extras: Collection[str] = (),
        draws: bool = False,
        at: Bands | None = None,
    ) -> None:
        if assumptions.beds and method.name not in ("lsq", "global"):
            raise InputError(f"The method {method.name} takes one bottom. Choose one, or use the method lsq.")
        first, *others = assumptions.over_each_bed()
        super().__init__(bands, first, method, extras, draws, at)
        self.by_bed = [self, *(BySalinity(bands, each, method, extras, draws, at) for each in others)]
        self.bed_names = [OF_BOTTOM + name for name in assumptions.beds]

    def __call__(self, spectra: Spectra, threads: int | None = None, progress: Progress = silent) -> Retrieval:
        first = super().__call__(spectra, threads, progress)
        if not self.bed_names:
            return first
        parts = [first, *(each(spectra, threads) for each in self.by_bed[1:])]
        shares = shares_of(np.nan_to_num([part.values.pop(EVIDENCE) for part in parts], nan=0.0))
        best = shares.argmax(axis=0), np.arange(len(spectra))
        plausible, values = shares >= np.minimum(_PLAUSIBLE, shares[best]), {}
        for name in first.values:
            each = np.array([part.values[name] for part in parts])
            values[name] = each[best]
            if name.endswith(("_p05", "_p95", LEAST_DEPTH)):
                widest = (np.fmax if name.endswith("_p95") else np.fmin).reduce(np.where(plausible, each, np.nan))
                values[name] = np.where(np.isnan(each[best]), np.nan, widest)
        has_bottom = np.isfinite(values.get("depth", spectra.depth) + values["chl"])
        values |= dict(zip(self.bed_names, np.where(has_bottom, shares, np.nan).astype(np.float32), strict=True))
        return Retrieval(values, np.array([part.flags for part in parts])[best])
