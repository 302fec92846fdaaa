"""An inversion's settings, as every job that inverts spectra understands them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from inversions.air.joint import posterior_for
from inversions.calibration import cross_validation
from inversions.calibration.fitting import Lesson
from inversions.calibration.matchups import Matchups
from inversions.network.running import as_asked
from inversions.network.stored import Network
from inversions.posterior.binning import FIT_RANGE
from inversions.posterior.mixture import Assumptions, Sky
from inversions.retrieval import ERROR_PARTS, Processor
from inversions.scale_check import likelier_scale
from inversions.shallow.bottoms import ByBottom
from inversions.shallow.doubts import SecondLook
from inversions.shallow.sharing import SharedWater
from inversions.shallow.surveying import Survey
from inversions.solvers.methods import Method
from inversions.spectra import Spectra
from lakelight.formats.hints import Hints, Top
from lakelight.formats.places.soundings import SoundingsLike, identity_of
from lakelight.formats.quantities import RHOT, Conversion
from lakelight.formats.scale_advice import advice_on_fit
from lakelight.formats.summary import Summary
from lakelight.settings import summaries
from lakelight.settings.bottoms import UNVALIDATED_CANOPY, Bottom, canopy_terms, with_bottoms
from lakelight.settings.noise import NoiseChoice, NoiseLike
from lakelight.settings.optics import OpticsLike, load_optics
from lakelight.settings.readers import AirOptions, SpectraOptions, hints_from
from lakelight.support.files import existing, fingerprint_of, naming
from lakelight.support.messages import log, progress
from lakelight.support.parsing import parse_range
from lut.table import LookupTable, recipe_of
from rtcore.bands import Bands
from rtcore.document import checksum
from rtcore.errors import InputError
from rtcore.jit.cache import short_digest
from rtcore.noise_format import ANY_PROCESSOR, FIELD, presets
from rtcore.optics import Optics
from rtcore.optics_format import to_document
from rtcore.paths import PathLike
from rtcore.terms import CANOPY
from rtcore.typing import Array, Number


class CalibrateOptions(SpectraOptions, total=False):
    optics: Annotated[OpticsLike, "A shipped name, a file, or the result of `load_optics` or `calibrate`."]
    bottom: Annotated[Bottom | None, "`sand`, `mud`, `plants`, a mix, or an albedo file. By default it is retrieved."]
    noise: Annotated[NoiseLike, "`field` (the default), a satellite processor's preset, or as `invert` takes it."]
    fit_range: Annotated[str | Sequence[float], "The wavelengths to fit, in nm; by default `400:900`."]


class ValidateOptions(CalibrateOptions, AirOptions, total=False):
    method: Annotated[str | None, "`lsq` (the default), `network`, `global`, `lut`, `mcmc` or `linear`."]
    lut: Annotated[PathLike | LookupTable | None, "The table to search. By default one is built and cached."]
    network: Annotated[PathLike | None, "A file from `train`. By default a shipped network is used."]
    samples: Annotated[int, "The effective samples that MCMC runs for; by default 500."]


class Sharing(NamedTuple):
    """That the spectra share their water, with any known depths as the user gave them."""

    soundings: SoundingsLike = None
    crs: str | None = None


@dataclass(frozen=True, eq=False)
class Inversion:
    """A `Job` that inverts. `survey` is what a sample of the source in hand says about its bottom."""

    assumptions: Assumptions
    method: Method
    noise: NoiseChoice
    extras: tuple[str, ...] = ()
    draws: bool = False
    air_table: PathLike | None = None
    sharing: Sharing | None = None
    survey: Survey | None = None
    doubts_depth: bool = False
    correction = ""

    @property
    def units(self) -> dict[str, str]:
        own = self.assumptions.optics.physics.constituent
        return {own.name: own.unit} if own else {}

    @property
    def is_satellite(self) -> bool:
        return bool(self.assumptions.noise.kinds)

    def with_optics(self, optics: Optics) -> "Inversion":
        return replace(self, assumptions=replace(self.assumptions, optics=optics, noise=self.noise.noise(optics)))

    def with_calibrated(self, optics: Optics) -> "Inversion":
        """With optics that were learned from this inversion, and so with their residual in place of its noise."""
        return replace(self, noise=self.noise._replace(stored=optics.noise or self.noise.stored)).with_optics(optics)

    def for_source(self, preset: str, is_image: bool = False) -> "Inversion":
        extras = (*self.extras, ERROR_PARTS) if is_image and ERROR_PARTS not in self.extras else self.extras
        preset = ANY_PROCESSOR if self.sharing and preset == FIELD else preset
        suited = self._at_top(is_image) if preset == RHOT else replace(self, noise=self.noise._replace(usual=preset))
        if preset != RHOT and self.air_table is not None:
            raise InputError("--atmosphere-lut is for Level 1 data, and this is corrected. Leave it out.")
        return replace(suited, extras=extras).with_optics(self.assumptions.optics)

    def _at_top(self, is_image: bool) -> "Inversion":
        if self.noise.given not in (None, RHOT):
            raise InputError(
                "--noise is for corrected spectra. The top of the atmosphere has its own, so leave it out."
            )
        if self.sharing:
            raise InputError(
                "Pixels can share their water only once they are corrected. Run 'lakelight correct', and invert its "
                "output with --noise satellite."
            )
        if self.method.name == "lut":
            raise InputError(
                "Table search cannot fit the atmosphere. Use the method lsq, or run 'lakelight correct' and invert its "
                "output with --noise satellite."
            )
        assumptions = replace(self.assumptions, sky=Sky(self.air_table, is_image))
        return replace(self, assumptions=assumptions, noise=NoiseChoice(RHOT, presets()[FIELD]))

    def processor(self, bands: Bands, at: Bands | None = None) -> Processor:
        lone = self.lone_processor(bands, at)
        deep = as_asked(lone, self.method, self.assumptions, self.extras)
        if self.survey:
            shared = SharedWater(lone, self.survey.is_salt, self.survey)
            return shared if self.sharing else partial(shared.flagging, deep)
        # A lone pixel from a satellite cannot tell a bottom from turbid water.
        if self.doubts_depth and not (self.method.shallow or self.is_satellite or self.assumptions.sky):
            return SecondLook(deep, partial(ByBottom, bands, replace(self.assumptions, fit_depth=True), Method()))
        return deep

    def lone_processor(self, bands: Bands, at: Bands | None = None) -> ByBottom:
        """For spectra that share nothing."""
        return ByBottom(bands, self.assumptions, self.method, self.extras, self.draws, at)

    def settings(self) -> dict[str, object]:
        assumptions = self.assumptions
        return {
            **self.method.settings(),
            "optics": assumptions.optics.name,
            "optics_checksum": checksum(to_document(assumptions.optics)),
            "reflectance": str(assumptions.optics.physics.reflectance),
            **self.noise.settings(assumptions.optics),
            "fit_range": assumptions.fit_range,
            "fit_depth": assumptions.fit_depth,
            "bottom": dict(assumptions.bottom),
            "extras": self.extras,
            **self._bottom_settings(),
            **({"atmosphere_lut": fingerprint_of([existing(self.air_table)])} if self.air_table else {}),
        }

    def _bottom_settings(self) -> dict[str, object]:
        beds = {name: short_digest(np.array(curve).tobytes()) for name, curve in self.assumptions.beds.items()}
        found = {"bottoms": beds, "fit_canopy": self.assumptions.fit_canopy, "shared_water": self.sharing is not None}
        if self.sharing:
            found |= {"soundings": identity_of(self.sharing.soundings), "soundings_crs": self.sharing.crs}
        return {name: value for name, value in found.items() if value}

    def say_what_is_assumed(self, spectra: Spectra, conversion: Conversion) -> None:
        summaries.say_what_is_assumed(self.assumptions.optics, self.noise, spectra, conversion)

    def summarise(self, summary: Summary) -> None:
        sample, assumptions = summary.sample, self.assumptions
        posterior = posterior_for(sample.bands, assumptions.for_water(sample.is_mostly_salt()))
        summaries.say_what_was_fitted(posterior, self.noise, summary, self.method.shallow)
        self.say_what_is_assumed(sample, summary.conversion)
        if "phycocyanin" in self.extras:
            log.warning("Phycocyanin is unvalidated: it has not been compared with lab values.")
        if assumptions.fit_canopy or CANOPY in assumptions.bottom:
            log.warning(UNVALIDATED_CANOPY)
        summaries.say_flags(summary, self.method.name == "network", self.survey is not None)
        if not (assumptions.sky or self.survey) and (better := likelier_scale(posterior, sample)):
            log.warning(advice_on_fit(better, summary.conversion))


def plan(
    *,
    method: str | None = None,
    optics: OpticsLike = None,
    lut: PathLike | LookupTable | None = None,
    samples: int | None = None,
    seed: int = 0,
    depth: Number = None,
    bottom: Bottom | None = None,
    noise: NoiseLike = None,
    fit_range: str | Sequence[float] | None = None,
    top: Top = Top.REFUSED,
    shared_air: bool = False,
    atmosphere_lut: PathLike | None = None,
    canopy_height: float | str | None = None,
    sharing: Sharing | None = None,
    network: PathLike | None = None,
    **reading: object,
) -> tuple[Inversion, Hints]:
    """Check `invert`'s options. Returns the inversion, and the options that are left for reading."""
    if sharing:
        depth = _check_sharing(depth, method or ("lsq" if lut is None else "lut"), canopy_height)
    if (bottom is not None or canopy_height is not None) and depth is None:
        raise InputError("A bottom needs a depth. Give it in m, as a column's name, or as 'fit' to retrieve it.")
    solver = Method.of(method, lut, depth is not None, 500 if samples is None else samples, seed, _network(network))
    if solver.name == "network" and bottom is not None:
        raise InputError("A network is for deep water. To name a bottom, use the method lsq.")
    if solver.network is not None:
        optics = optics or solver.network.optics
    if solver.table is not None:
        optics = optics or recipe_of(solver.table).optics
    fit_depth = isinstance(depth, str) and depth == "fit"
    chosen, cover, beds = with_bottoms(load_optics(optics), bottom, canopy_height is not None)
    if canopy_height is not None and (solver.name == "lut" or cover.get("plant_cover") == 0):
        raise InputError("--canopy-height needs a bottom with plants, and a method other than lut. Leave it out.")
    span = FIT_RANGE if fit_range is None else parse_range(fit_range)
    choice = NoiseChoice.of(noise)
    fixed, fit_canopy = cover | canopy_terms(canopy_height), canopy_height == "fit"
    assumptions = Assumptions(chosen, choice.noise(chosen), span, fit_depth, fixed, fit_canopy=fit_canopy, beds=beds)
    hints = hints_from(reading | {"depth": None if fit_depth else depth}, top)
    inversion = Inversion(assumptions, solver, choice, air_table=atmosphere_lut, sharing=sharing)
    return inversion, replace(hints, shared_air=shared_air)


def _network(path: PathLike | None) -> Network | None:
    if path is None:
        return None
    with naming(path):
        return Network.read(existing(path))


def _check_sharing(depth: Number, method: str, canopy_height: float | str | None) -> str:
    """The depth that shared water implies."""
    if not (depth is None or (isinstance(depth, str) and depth == "fit")):
        raise InputError(
            "--shared-water retrieves the depth. Give the depth as 'fit', and any known ones as soundings."
        )
    if method not in ("lsq", "global"):
        raise InputError(f"--shared-water has a solver of its own, so the method {method} has no use. Leave it out.")
    if canopy_height == "fit":
        raise InputError("Shared water cannot tell the plants' height from the depth. Give --canopy-height in m.")
    return "fit"


def calibrated(
    matchups: Matchups, inversion: Inversion, folds: Array, lesson: Lesson, threads: int | None
) -> cross_validation.Calibration:
    if inversion.assumptions.fit_depth:
        raise InputError("Calibration cannot retrieve depth as well. Give the depths, or leave shallow stations out.")
    if inversion.assumptions.beds:
        raise InputError("Calibration takes one bottom, or the generic ones. Choose one.")
    with progress("Calibrating", len(np.unique(folds)) + 1) as advance:
        return cross_validation.calibrate(matchups, inversion.assumptions, folds, lesson, threads, advance)
