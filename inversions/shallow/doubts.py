"""A second look at field spectra that were taken as deep, and might be a bright bottom under clear water."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from inversions.flags import Flag
from inversions.retrieval import Processor, Retrieval
from inversions.spectra import Spectra
from rtcore.bands import BLUE_GREEN_RED, closest
from rtcore.jit.threads import Progress, silent
from rtcore.typing import Array

_LEAST_GREEN = 0.012  # 1/sr
_LEAST_BLUE, _MOST_RED = 0.55, 0.85  # of the green
_LEAST_MISFIT, _BETTER = 1.2, 0.5  # as deep water, and the most of that which a bottom may leave


def blue_green_red(spectra: Spectra) -> list[Array]:
    return [spectra.rrs[:, band] for band in closest(spectra.bands.wavelengths, BLUE_GREEN_RED)]


class SecondLook:
    """It only adds a flag. `with_bottom` makes a processor that retrieves depth, when one is first needed."""

    def __init__(self, deep: Processor, with_bottom: Callable[[], Processor]) -> None:
        self._deep, self._with_bottom = deep, cache(with_bottom)

    def __call__(self, spectra: Spectra, threads: int | None = None, progress: Progress = silent) -> Retrieval:
        retrieval, (blue, green, red) = self._deep(spectra, threads, progress), blue_green_red(spectra)
        is_pale = (green > _LEAST_GREEN) & (blue > _LEAST_BLUE * green) & (red < _MOST_RED * green)
        if not (doubted := is_pale & (retrieval["misfit"] > _LEAST_MISFIT)).any():
            return retrieval
        again = self._with_bottom()(spectra.take(doubted), threads)
        doubted[doubted] = np.isfinite(again["depth"]) & (again["misfit"] < _BETTER * retrieval["misfit"][doubted])
        return replace(retrieval, flags=retrieval.flags | Flag.MAYBE_BOTTOM.where(doubted))
