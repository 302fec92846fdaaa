"""From a file, a frame or an array to `Spectra`."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from inversions.spectra import Spectra
from lakelight.choices import Wavelengths, parse_wavelengths, sensor_bands
from lakelight.files import PathLike, is_path, naming
from lakelight.tables.cells import numbers, read_frame
from rtcore import sensors
from rtcore.bands import Bands
from rtcore.conditions import Conditions
from rtcore.errors import InputError, unknown
from rtcore.typing import Number

_BAND = re.compile(r"(?:Rrs_?)?(\d+(?:\.\d+)?)(_unc|_sd)?")
_USUAL_COLUMNS = {
    "temperature": ("temperature", "temp_c", "water_temperature"),
    "salinity": ("salinity",),
    "sun_zenith": ("sun_zenith", "sza", "sunzen", "solar_zenith"),
    "view_zenith": ("view_zenith", "vza"),
}


@dataclass(frozen=True, eq=False)
class Table:
    """Spectra with the user's other columns, and notes on how they were understood."""

    spectra: Spectra
    columns: pd.DataFrame
    notes: list[str]


def read(
    source: Any,
    *,
    sensor: PathLike | None = None,
    wavelengths: Wavelengths | None = None,
    uncertainty: Number = None,
    depth: Number = None,
    **conditions: Number,
) -> Table:
    """Read spectra from a CSV file, a frame, or an array with its `wavelengths`."""
    with naming(source):
        frame = read_frame(source) if is_path(source) else source
        if isinstance(frame, pd.DataFrame):
            found = {name: _BAND.fullmatch(str(name).strip()) for name in frame.columns}
            values = {float(each[1]): name for name, each in found.items() if each and not each[2]}
            errors = {float(each[1]): name for name, each in found.items() if each and each[2]}
            if not values:
                raise InputError("No bands found. Name the reflectance columns like Rrs_560.")
            at, rrs = np.array(list(values)), np.column_stack([numbers(frame[name]) for name in values.values()])
            if errors:
                blank = np.full(len(frame), np.nan)
                uncertainty = np.column_stack([numbers(frame[errors[nm]]) if nm in errors else blank for nm in at])
            columns = frame[[name for name, each in found.items() if not each]]
        elif wavelengths is None:
            raise InputError("An array of spectra needs its wavelengths.")
        else:
            at, rrs = parse_wavelengths(wavelengths), np.atleast_2d(np.asarray(frame, float))
            columns = pd.DataFrame(index=range(len(rrs)))
        notes = []
        bands = (
            Bands.at(at)
            if sensor == "none"
            else sensors.match(sensor_bands(sensor), at)
            if sensor
            else sensors.recognise(at)
        )
        for name, usual in _USUAL_COLUMNS.items():
            column = next((each for each in columns.columns if str(each).lower() in usual), None)
            if conditions.get(name) is None and column is not None:
                conditions[name] = column
                notes.append(f"{name} is taken from the column '{column}'.")
        known = Conditions(
            **{name: _per_row(value, columns) for name, value in conditions.items() if value is not None}
        )
        stated = None if uncertainty is None else np.broadcast_to(uncertainty, rrs.shape)
        return Table(
            Spectra(rrs, bands, stated, known, np.nan if depth is None else _per_row(depth, columns)), columns, notes
        )


def _per_row(value: Number, columns: pd.DataFrame) -> Number:
    if not isinstance(value, str):
        return np.asarray(value, float)
    if value in columns.columns:
        return numbers(columns[value])
    try:
        return float(value)
    except ValueError:
        raise unknown("column", value, columns.columns) from None
