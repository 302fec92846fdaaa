"""Exact radiative transfer, and the reflectance formula fitted to it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lakelight.choices import Bottom, OpticsLike, Wavelengths, load_optics, target_bands
from lakelight.exact_settings import exact_settings
from lakelight.files import PathLike, check_output, check_suffix, naming, write_text
from lakelight.messages import log, plural, progress
from lakelight.tables.cells import column, numbers
from lakelight.tables.write import check_format, combine, deliver, spectral_columns
from lakelight.tasks import on_cluster
from lakelight.waters import Waters, describe_waters
from rtcore import optics_format, terms
from rtcore.bands import Bands
from rtcore.conditions import Conditions
from rtcore.document import to_toml
from rtcore.errors import InputError
from rtcore.exact.coefficients import fit_two_term
from rtcore.exact.column import check_stacked
from rtcore.exact.engine import QUANTITIES, Exact, Solution, Water, inelastic, solve_water, uniform_waters
from rtcore.model import Model
from rtcore.optics import Optics
from rtcore.physics import Physics
from rtcore.reflectance import MODELS
from rtcore.typing import Array, Number

_FITTED_MODEL = "two-term"


def solve(
    waters: Any = None,
    output: PathLike | None = None,
    *,
    layers: Any = None,
    depths: str | Sequence[float] | None = None,
    compare: bool = False,
    sensor: PathLike | None = None,
    wavelengths: Wavelengths | None = None,
    optics: OpticsLike = None,
    bottom: Bottom | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    **values: Any,
) -> pd.DataFrame:
    """Exact, elastic Rrs with its standard error (`_unc`), in the layout of `forward`, whose arguments it shares.

    Args:
        layers: In place of `waters`: one column, as a table with `top_m`, `bottom_m`, `chl`, `tsm` and
            `cdom`. The last layer reaches down to `depth`, or for ever.
        depths: In m. With them the result has a row per water, wavelength and depth, with Rrs, rrs, Ed, Eu, Eo, Eou,
            Lu and Kd for unit Ed above the surface.
        compare: Add `formula`, the forward model's elastic Rrs. For layers it is that of the top layer.
        scheduler: A Dask scheduler's address, or a client, to spread the waters over.
        values: Those of `forward`, and the solver's settings: `phase` (`fournier-forand:RATIO`,
            `henyey-greenstein:G` or a file), `wind` (m/s), `diffuse` (the sky's share of Ed), `view_azimuth`
            (degrees from the sun), `precision` (the share of Rrs that its error may be) and `seed`.
    """
    check_output(output, waters, layers, optics, bottom, sensor, values.get("phase"))
    check_format(output)
    if waters is not None and layers is not None:
        raise InputError("Give a table of waters or layers, not both.")
    exact = exact_settings({name: values.pop(name) for name in Exact.__dataclass_fields__ if name in values})
    bands = target_bands(sensor, wavelengths)
    table = waters if layers is None else layers
    levels = _levels(depths)
    with naming(table):
        described = describe_waters(table, values, load_optics(optics), bottom)
        columns = uniform_waters(described.states, described.conditions) if layers is None else [_layered(described)]
    if not columns:
        raise InputError("The table has no waters. Give one per row.")
    found = _run(bands, described.optics.physics, exact, columns, levels, threads, scheduler)
    results, errors = (np.array([getattr(each, part) for each in found]) for part in ("values", "errors"))
    labels = described.columns if layers is None else pd.DataFrame(index=[0])
    formula = _formula(described, bands)[: len(columns)] if compare else None
    if depths is None:
        spectra = spectral_columns(bands, results[:, 0, 0], errors[:, 0, 0])
        beside = {} if formula is None else spectral_columns(bands, formula, None, "formula")
        return deliver(combine(labels, spectra | beside), output)
    if np.isnan(results).any():
        log.info("A blank lies under the bottom, or deeper than any photon went.")
    return deliver(_by_depth(labels, bands, levels, results, errors, formula), output)


def _levels(depths: str | Sequence[float] | None) -> list[float]:
    try:
        given = [0] if depths is None else depths.split(",") if isinstance(depths, str) else np.ravel(depths)
        levels = [float(each) for each in given]
    except ValueError:
        levels = []
    if not (0 < len(levels) <= 200 and all(0 <= each < np.inf for each in levels)):
        raise InputError("depths must be up to 200 numbers in m, none negative, as in 0,0.5,1,2.")
    return levels


def _layered(described: Waters) -> Water:
    tops, bottoms = (numbers(column(described.columns, name)) for name in ("top_m", "bottom_m"))
    spans = list(zip(tops.tolist(), np.where(np.isnan(bottoms), np.inf, bottoms).tolist(), strict=True))
    check_stacked(spans)
    floors = terms.decode(described.states).depth
    if any(len(np.unique(each)) > 1 for each in (floors, *described.conditions[2:])):
        raise InputError("The layers must share one depth and the same angles.")
    floor = float(np.ravel(floors)[0])
    spans = [span for span in spans if span[0] < floor]
    spans[-1] = (spans[-1][0], floor)
    rows = slice(len(spans))
    angles = {name: np.ravel(getattr(described.conditions, name))[0] for name in ("sun_zenith", "view_zenith")}
    return Water(described.states[:, rows], spans, described.conditions.take(rows)._replace(**angles))  # type: ignore[arg-type]


def _run(
    bands: Bands,
    physics: Physics,
    exact: Exact,
    waters: list[Water],
    levels: list[float],
    threads: int | None,
    scheduler: Any,
) -> list[Solution]:
    found: list[Solution] = []
    work = partial(
        solve_water, Model(bands, physics), exact, depths=levels, threads=threads if scheduler is None else 1
    )
    with progress("Solving", len(waters)) as advance:

        def keep(solution: Solution) -> None:
            found.append(solution)
            advance(1)

        if scheduler is None:
            for water in waters:
                keep(work(water))
        else:
            on_cluster(work, waters, keep, scheduler)
    log.info(f"Solved {plural(len(waters), 'water')} at {plural(len(bands), 'band')}: elastic and unpolarised.")
    if short := sum(not each.converged for each in found):
        log.warning(f"The precision was not reached in {plural(short, 'water')}, where light is hardly absorbed.")
    return found


def _formula(described: Waters, bands: Bands) -> Array:
    model, states = Model(bands, described.optics.physics, described.shallow), described.states
    return model.rrs(states, described.conditions) - inelastic(model, states, described.conditions)


def _by_depth(
    labels: pd.DataFrame, bands: Bands, levels: list[float], values: Array, errors: Array, formula: Array | None
) -> pd.DataFrame:
    water, band, level = np.indices((len(labels), len(bands), len(levels))).reshape(3, -1)
    results = {"wavelength": bands.wavelengths[band], "z": np.array(levels)[level]}
    for index, name in enumerate(QUANTITIES):
        results |= {name: values[water, index, level, band], f"{name}_unc": errors[water, index, level, band]}
    if formula is not None:
        results["formula"] = formula[water, band]
    return combine(labels.iloc[water].reset_index(drop=True), results)


def fit_reflectance(
    output: PathLike | None = None,
    *,
    optics: OpticsLike = None,
    sun_zenith: Number = 30.0,
    view_zenith: Number = 0.0,
    max_u: float = 0.5,
    threads: int | None = None,
    **settings: Any,
) -> Optics:
    """The optics with the `two-term` reflectance model, fitted to the exact solver for one phase function and sun.

    Args:
        output: A TOML file to write the new optics to.
        max_u: The largest bb/(a + bb) to fit. A narrower range gives a closer fit.
        settings: The solver's, as for `solve`.
    """
    check_output(output, optics, settings.get("phase"))
    check_suffix(output, "optics", ".toml")
    if not 0.05 <= max_u <= 0.8:
        raise InputError(f"max_u is {max_u:g}; it must be from 0.05 to 0.8.")
    start, exact = load_optics(optics), exact_settings(settings)
    conditions = Conditions(sun_zenith=sun_zenith, view_zenith=view_zenith).check()
    fitted, old = fit_two_term(exact, conditions, max_u, threads), start.physics
    before, after = (
        100 * np.median(np.abs(MODELS[name].above(fitted.iops, conditions.geometry(), g or None) / fitted.exact - 1))
        for name, g in ((old.reflectance, old.coefficients), (_FITTED_MODEL, fitted.coefficients))
    )
    log.info(f"Median error against the exact solver: {before:.1f} % with {old.reflectance}, {after:.1f} % now.")
    log.info(f"These optics hold for a sun at {sun_zenith:g} degrees, whatever angle is given with them later.")
    log.info("The priors were learned with the earlier formula. Calibrate from these optics if you have match-ups.")
    phase = exact.phase if isinstance(exact.phase, str) else "a tabulated phase function"
    note = f"Reflectance fitted by Monte Carlo for {phase}, a sun at {sun_zenith:g} degrees and u up to {max_u:g}."
    physics = replace(old, reflectance=_FITTED_MODEL, coefficients=fitted.coefficients)
    name = Path(output).stem if output else start.name
    result = replace(start, name=name, physics=physics, source=f"{start.source} {note}")
    if output is not None:
        write_text(output, to_toml(optics_format.to_document(result)))
    return result
