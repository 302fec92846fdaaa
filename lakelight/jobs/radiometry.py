"""Field radiometry: Rrs from above-water scans, and Kd from a profile."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from inversions import radiometry
from inversions.radiometry import MIN_R2, SKY_FACTOR, Scans
from lakelight.choices import Wavelengths, parse_range, parse_wavelengths
from lakelight.files import PathLike, check_output, naming
from lakelight.headers import split_unit
from lakelight.messages import log, plural
from lakelight.tables.cells import column, labels, numbers
from lakelight.tables.conditions import METRES
from lakelight.tables.scans import read_scans
from lakelight.tables.write import check_format, combine, deliver, spectral_columns
from rtcore.bands import Bands
from rtcore.errors import InputError, choose
from rtcore.typing import Array
from rtcore.water import absorption

_DEPTH_COLUMNS = ("depth", "depth_m", "z", "prof", "深度", "水深")
_DEPTH_UNITS = METRES | {"dbar": 1.0197, "bar": 10.197}  # of fresh water


def rrs(
    water: Any,
    output: PathLike | None = None,
    *,
    sky: Any,
    irradiance: Any = None,
    panel: Any = None,
    panel_reflectance: float | None = None,
    sky_factor: float = SKY_FACTOR,
    wavelengths: Wavelengths = "350:950:1",
    group: str | None = None,
    max_gap: float = 120.0,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Rrs with its uncertainty, one row per station, in the layout that `invert` reads.

    Args:
        water, sky: Radiance scans, as files or frames. All scans must be in matching units.
        output: A file to write the result to.
        irradiance: Scans of downwelling irradiance.
        panel, panel_reflectance: Or radiance scans of a reference panel, and its reflectance from 0 to 1.
        sky_factor: The share of sky radiance that the surface reflects into the sensor.
        wavelengths: The grid to put all sensors on, in nm.
        group: The column that names each scan's station. By default all scans are of one.
        max_gap: In seconds, between a water scan and the others that it is paired with.
        encoding: The text files', if the guess is wrong.
    """
    check_output(output, water, sky, irradiance, panel)
    check_format(output)
    if (irradiance is None) == (panel is None):
        raise InputError("Give either irradiance scans or panel scans.")
    if panel is not None and not 0 < (panel_reflectance or 0) <= 1:
        raise InputError("Give the panel's reflectance, from 0 to 1.")
    if not 0 <= sky_factor <= 0.2:
        raise InputError(f"The sky factor is {sky_factor:g}; it must be from 0 to 0.2, and is usually {SKY_FACTOR}.")
    grid = parse_wavelengths(wavelengths)
    light = {"irradiance": irradiance} if panel is None else {"panel": panel}
    read = [read_scans(source, role, encoding) for role, source in {"water": water, "sky": sky, **light}.items()]
    scans = [each.at(grid) for each, _ in read]
    if panel_reflectance and panel is not None:
        scans[2] = scans[2]._replace(values=np.pi * scans[2].values / panel_reflectance)
    with naming(water):
        stations = _stations(read[0][1], group)
        found = []
        for name in stations:
            lt, lsky, ed = (_of_station(each, table, group, name) for each, (_, table) in zip(scans, read, strict=True))
            found.append(radiometry.reflectance(lt, lsky, ed, sky_factor, max_gap))
        values, uncertainty, kept = map(np.array, zip(*found, strict=True))
        _check_plausible(values, grid, max_gap)
    log.info(
        f"Kept {kept.sum():,} of {plural(len(scans[0].values), 'water scan')}, with a sky factor of {sky_factor:g}."
    )
    _warn_if_swapped(scans[0], scans[1])
    covered = np.isfinite(values).any(axis=0)
    if not covered.all():
        log.info(f"Left out {plural(int((~covered).sum()), 'wavelength')} that the sensors do not all cover.")
    spectra = spectral_columns(Bands.at(grid[covered]), values[:, covered], uncertainty[:, covered])
    return deliver(combine(_labelled(stations, group), {"scans": kept} | spectra), output)


def kd_profile(
    profile: Any,
    output: PathLike | None = None,
    *,
    depth: str | None = None,
    depth_unit: str | None = None,
    depth_range: str | Sequence[float] | None = None,
    reference: Any = None,
    min_r2: float = MIN_R2,
    wavelengths: Wavelengths = "400:700:5",
    group: str | None = None,
    max_gap: float = 120.0,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Kd in 1/m by band, with its standard error (`_unc`) and R2, one row per station.

    Args:
        profile: Scans of downwelling irradiance at depths.
        output: A file to write the result to.
        depth: The column of depths, if it is not named `depth`.
        depth_unit: `m`, `cm`, or for a gauge pressure `dbar` or `bar`. By default the column's own, or else m.
        depth_range: The depths to fit, in m.
        reference: Scans of irradiance above the surface, to take changing light out.
        min_r2: Kd is withheld at a band whose fit has a lower R2. The default is Jin et al.'s.
        wavelengths, group, max_gap, encoding: As for `rrs`.
    """
    check_output(output, profile, reference)
    check_format(output)
    if not 0 <= min_r2 <= 1:
        raise InputError(f"min_r2 is {min_r2:g}; it must be from 0 to 1.")
    grid = parse_wavelengths(wavelengths)
    scans, columns = read_scans(profile, "profile", encoding)
    scans = scans.at(grid)
    if reference is not None:
        above = read_scans(reference, "irradiance", encoding)[0].at(grid)
        if (above.times is None or scans.times is None) and len(above.values) != len(scans.values):
            raise InputError("The reference needs times, as the profile does, or one scan for each of the profile's.")
        light = above.values if above.times is None or scans.times is None else above.during(scans, max_gap)
        if not (light > 0).any():
            raise InputError(
                f"The reference has no scan within {max_gap:g} s of the profile's. "
                "Check the clocks, or raise --max-gap."
            )
        scans = scans._replace(values=scans.values / np.where(light > 0, light, np.nan))
    with naming(profile):
        depths = _depths(columns, depth, depth_unit)
        top, bottom = parse_range(depth_range or (0, np.inf))
        depths = np.where((depths >= top) & (depths <= bottom), depths, np.nan)
        if np.isnan(depths).all():
            raise InputError(f"No depth lies from {top:g} to {bottom:g} m. Depths count downward from 0, top first.")
        log.info(f"Fitting {np.isfinite(depths).sum():,} scans, from {np.nanmin(depths):g} to {np.nanmax(depths):g} m.")
        stations = _stations(columns, group)
        members = [labels(column(columns, group)) == name if group else np.ones(len(depths), bool) for name in stations]
        kd, error, r2 = np.array(
            [_attenuation(depths[rows], scans.values[rows], len(stations) > 1) for rows in members]
        ).swapaxes(0, 1)
    accepted, bands = (r2 >= min_r2) & (kd > 0), Bands.at(grid)
    if (kd < 0.5 * absorption(np.clip(grid, 350, 1100)))[accepted].any():
        log.warning("Kd is far below pure water's absorption. If the depths are not in m, give --depth-unit.")
    if not accepted.all():
        log.warning(
            f"Kd is withheld at {(~accepted).sum():,} of {accepted.size:,} bands, where it is not positive or R2 is "
            f"under {min_r2:g}. The median R2 is {np.median(np.nan_to_num(r2)):.2f}. Try --depth-range or "
            "--reference, or lower --min-r2."
        )
    results = spectral_columns(bands, np.where(accepted, kd, np.nan), np.where(accepted, error, np.nan), "Kd")
    return deliver(combine(_labelled(stations, group), results | spectral_columns(bands, r2, None, "r2")), output)


def _attenuation(depths: Array, irradiance: Array, one_of_many: bool) -> Array:
    try:
        return np.array(radiometry.attenuation(depths, irradiance))
    except InputError:
        if not one_of_many:
            raise
        return np.full((3, irradiance.shape[1]), np.nan)


def _stations(columns: pd.DataFrame, group: str | None) -> list[str]:
    return list(dict.fromkeys(labels(column(columns, group)).tolist())) if group else [""]


def _labelled(stations: list[str], group: str | None) -> pd.DataFrame:
    return pd.DataFrame({group: stations} if group else {}, index=range(len(stations)), dtype=object)


def _of_station(scans: Scans, columns: pd.DataFrame, group: str | None, name: str) -> Scans:
    """A sensor whose file does not name the station is matched by time alone."""
    if group is None or group not in columns.columns:
        return scans
    rows = labels(column(columns, group)) == name
    return scans.take(rows) if rows.any() else scans._replace(values=scans.values * np.nan)


def _warn_if_swapped(water: Scans, sky: Scans) -> None:
    blue = water.wavelengths < 500
    levels = [np.ma.median(np.ma.masked_invalid(each.values[:, blue])) for each in (water, sky) if blue.any()]
    if levels and levels[0] > levels[1]:
        log.warning("In the blue, the water is brighter than the sky. Check that the two files are not swapped.")


def _check_plausible(values: Array, grid: Array, max_gap: float) -> None:
    if not np.isfinite(values).any():
        raise InputError(
            f"No water scan has sky and irradiance scans at its wavelengths within {max_gap:g} s. "
            "Check the clocks, or raise --max-gap."
        )
    peak = np.nanmax(values[:, np.abs(grid - 560) <= np.abs(grid - 560).min() + 140])
    if not 0 < peak < 0.2:
        raise InputError(
            f"Rrs would peak at {peak:.3g} 1/sr. Check that each file has the right role, and matching units."
        )


def _depths(columns: pd.DataFrame, name: str | None, unit: str | None) -> Array:
    name = name or next((each for each in columns.columns if split_unit(each)[0].lower() in _DEPTH_COLUMNS), None)
    if name is None:
        raise InputError("No column of depths found. Name it with --depth; for a pressure, add --depth-unit.")
    if unit is None and not split_unit(name)[1] and "press" in name.lower():
        raise InputError(f"'{name}' states no unit. Give --depth-unit bar or dbar.")
    return numbers(column(columns, name)) * choose("depth unit", unit or split_unit(name)[1] or "m", _DEPTH_UNITS)
