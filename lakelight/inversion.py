"""An inversion's settings, as every job that inverts spectra understands them."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from inversions.binning import FIT_RANGE
from inversions.flags import Flag
from inversions.least_squares import LeastSquares
from inversions.matrix import MatrixInversion
from inversions.noise import noise_from
from inversions.posterior import Assumptions, Posterior
from inversions.retrieval import Retriever, Solver
from inversions.spectra import Spectra
from inversions.units import likelier_quantity
from lakelight.choices import Bottom, OpticsLike, load_optics, parse_range, with_bottom
from lakelight.messages import listed, log, plural
from lakelight.reading import Reading
from rtcore.bands import Bands
from rtcore.document import to_toml
from rtcore.errors import InputError, choose
from rtcore.optics import Optics
from rtcore.optics_format import to_document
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
    """A `Job` that inverts. `noise` is what the user chose, if anything."""

    assumptions: Assumptions
    method: str = "lsq"
    shallow: bool = False
    table: Any = None
    samples: int = 500
    seed: int = 0
    noise: str | float | None = None
    extras: tuple[str, ...] = ()
    draws: bool = False

    @property
    def units(self) -> dict[str, str]:
        return {}

    def with_optics(self, optics: Optics) -> "Inversion":
        return replace(self, assumptions=replace(self.assumptions, optics=optics))

    def for_scenes(self) -> "Inversion":
        noise = self.noise or "satellite"
        return replace(self, noise=noise, assumptions=replace(self.assumptions, noise=noise_from(noise)))

    def processor(self, bands: Bands) -> Retriever:
        return Retriever(METHODS[self.method](Posterior(bands, self.assumptions), self), self.extras, self.draws)

    def settings(self) -> dict[str, Any]:
        assumptions = self.assumptions
        by_method = {
            "lut": {"lut": self.table and self.table.path.name},
            "mcmc": {"samples": self.samples, "seed": self.seed},
        }
        return {
            "method": self.method,
            **by_method.get(self.method, {}),  # type: ignore[dict-item]
            "optics": assumptions.optics.name,
            "optics_checksum": f"{zlib.crc32(to_toml(to_document(assumptions.optics)).encode()):08x}",
            "reflectance": assumptions.optics.physics.reflectance,
            "noise": self.noise or "field",
            "fit_range": assumptions.fit_range,
            "fit_depth": assumptions.fit_depth,
            "bottom": dict(assumptions.bottom),
            "extras": self.extras,
        }

    def summarise(
        self, processor: Retriever, sample: Spectra, count: int, noun: str, raised: Mapping[str, int], seconds: float
    ) -> None:
        posterior = processor.posterior
        given, used = posterior.input_bands, posterior.input_bands.wavelengths[posterior.binning.used]
        binned = f", merged into {len(posterior.bands)}" * (len(posterior.bands) < len(used))
        sensor = f", as {given.sensor}" * bool(given.sensor)
        log.info(
            f"Inverted {plural(count, noun)} in {seconds:.1f} s, with the optics '{posterior.optics.name}' and "
            f"{self.noise or 'field'} noise."
        )
        log.info(f"Bands used: {len(used)} of {len(given)}, {used.min():g}-{used.max():g} nm{binned}{sensor}.")
        log.info(f"Flags: {listed(raised)}.")
        if (alien := raised.get(Flag.UNKNOWN_WATER.label, 0)) > count / 2:
            log.warning(f"No water type fits {alien:,} of {plural(count, noun)}. Those results mean little.")
        if quantity := likelier_quantity(posterior, sample):
            log.warning(
                f"These spectra fit far better divided by {'pi' if quantity == 'rho_w' else 100}. "
                f"If they were read as Rrs, try --quantity {quantity}. Otherwise check their scale."
            )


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
) -> tuple[Inversion, Reading]:
    """Check `invert`'s options. Returns the inversion, and the options that are left for reading."""
    if bottom is not None and depth is None:
        raise InputError("A bottom needs a depth. Give it in m, as a column's name, or as 'fit' to retrieve it.")
    method = method or ("lsq" if lut is None else "lut")
    choose("method", method, METHODS)
    if lut is not None:
        from lut.table import as_table, recipe_of

        if method != "lut":
            raise InputError(f"A look-up table is for the method lut, not {method}. Leave one of them out.")
        lut = as_table(lut)
        optics = optics or recipe_of(lut).optics
    fit_depth = isinstance(depth, str) and depth == "fit"
    chosen, cover = with_bottom(load_optics(optics), bottom)
    assumptions = Assumptions(chosen, noise_from(noise or "field"), parse_range(fit_range), fit_depth, cover)
    inversion = Inversion(assumptions, method, depth is not None, lut, samples, seed, noise)
    return inversion, Reading.of(reading | {"depth": None if fit_depth else depth})
