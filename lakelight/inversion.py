"""An inversion's settings, as every job that inverts spectra understands them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from inversions.binning import FIT_RANGE
from inversions.least_squares import LeastSquares
from inversions.noise import noise_from
from inversions.posterior import Assumptions, Posterior
from inversions.retrieval import Retriever
from lakelight.choices import Bottom, OpticsLike, load_optics, parse_range, with_bottom
from rtcore.bands import Bands
from rtcore.errors import InputError
from rtcore.optics import Optics
from rtcore.typing import Number


@dataclass(frozen=True, eq=False)
class Inversion:
    assumptions: Assumptions

    def with_optics(self, optics: Optics) -> "Inversion":
        return replace(self, assumptions=replace(self.assumptions, optics=optics))

    def retriever(self, bands: Bands, extras: Collection[str] = ()) -> Retriever:
        return Retriever(LeastSquares(Posterior(bands, self.assumptions)), extras)


def plan(
    *,
    optics: OpticsLike = None,
    depth: Number = None,
    bottom: Bottom | None = None,
    noise: str | float | None = None,
    fit_range: str | Sequence[float] = FIT_RANGE,
    **reading: Any,
) -> tuple[Inversion, dict[str, Any]]:
    """Check `invert`'s options. Returns the inversion, and the options that are left for reading."""
    if bottom is not None and depth is None:
        raise InputError("A bottom needs a depth. Give it in m, as a column's name, or as 'fit' to retrieve it.")
    fit_depth = isinstance(depth, str) and depth == "fit"
    chosen, cover = with_bottom(load_optics(optics), bottom)
    assumptions = Assumptions(chosen, noise_from(noise or "field"), parse_range(fit_range), fit_depth, cover)
    return Inversion(assumptions), reading if fit_depth or depth is None else reading | {"depth": depth}
