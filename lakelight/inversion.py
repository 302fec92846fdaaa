"""An inversion's settings, as every job that inverts spectra understands them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from inversions.binning import FIT_RANGE
from inversions.least_squares import LeastSquares
from inversions.matrix import MatrixInversion
from inversions.noise import noise_from
from inversions.posterior import Assumptions, Posterior
from inversions.retrieval import Retriever, Solver
from lakelight.choices import Bottom, OpticsLike, load_optics, parse_range, with_bottom
from rtcore.bands import Bands
from rtcore.errors import InputError, choose
from rtcore.optics import Optics
from rtcore.typing import Number


def _table_search(posterior: Posterior, inversion: "Inversion") -> Solver:
    from inversions.table_search import TableSearch
    from lakelight.jobs.lut import default_table

    return TableSearch(posterior, inversion.table or default_table(posterior, inversion.shallow))


def _mcmc(posterior: Posterior, inversion: "Inversion") -> Solver:
    from inversions.mcmc import Mcmc

    return Mcmc(posterior, inversion.samples, inversion.seed)


METHODS: dict[str, Callable[[Posterior, "Inversion"], Solver]] = {
    "lsq": lambda posterior, _: LeastSquares(posterior),
    "lut": _table_search,
    "mcmc": _mcmc,
    "linear": lambda posterior, _: MatrixInversion(posterior),
}


@dataclass(frozen=True, eq=False)
class Inversion:
    assumptions: Assumptions
    method: str = "lsq"
    shallow: bool = False
    table: Any = None
    samples: int = 500
    seed: int = 0

    def with_optics(self, optics: Optics) -> "Inversion":
        return replace(self, assumptions=replace(self.assumptions, optics=optics))

    def retriever(self, bands: Bands, extras: Collection[str] = (), draws: bool = False) -> Retriever:
        return Retriever(METHODS[self.method](Posterior(bands, self.assumptions), self), extras, draws)


def plan(
    *,
    method: str | None = None,
    optics: OpticsLike = None,
    lut: Any = None,
    samples: int = 500,
    seed: int = 0,
    depth: Number = None,
    bottom: Bottom | None = None,
    noise: str | float | None = None,
    fit_range: str | Sequence[float] = FIT_RANGE,
    **reading: Any,
) -> tuple[Inversion, dict[str, Any]]:
    """Check `invert`'s options. Returns the inversion, and the options that are left for reading."""
    if bottom is not None and depth is None:
        raise InputError("A bottom needs a depth. Give it in m, as a column's name, or as 'fit' to retrieve it.")
    method = method or ("lsq" if lut is None else "lut")
    choose("method", method, METHODS)
    if lut is not None:
        from lut.table import LookupTable, recipe_of

        if method != "lut":
            raise InputError(f"A look-up table is for the method lut, not {method}. Leave one of them out.")
        lut = lut if isinstance(lut, LookupTable) else LookupTable(lut)
        optics = optics or recipe_of(lut).optics
    fit_depth = isinstance(depth, str) and depth == "fit"
    chosen, cover = with_bottom(load_optics(optics), bottom)
    assumptions = Assumptions(chosen, noise_from(noise or "field"), parse_range(fit_range), fit_depth, cover)
    inversion = Inversion(assumptions, method, depth is not None, lut, samples, seed)
    return inversion, reading if fit_depth or depth is None else reading | {"depth": depth}
