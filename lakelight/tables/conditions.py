"""What a table's other columns, or the user, say about each row: depth, temperature, salinity and angles."""

import re

import numpy as np
import pandas as pd

from lakelight import headers
from lakelight.messages import log, plural
from lakelight.reading import Reading
from lakelight.tables.cells import column, numbers
from rtcore.conditions import LIMITS, Conditions, within_limits
from rtcore.errors import InputError, choose
from rtcore.typing import Array, Number

METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_SPELT_OUT = {"meter": "m", "metre": "m", "米": "m", "厘米": "cm", "feet": "ft"}
_FOREIGN_UNIT = re.compile(r"(?i)(deg(rees?)?|°)?\s*[fk]|kelvin|fahrenheit|rad(ians?)?")
_USUAL_COLUMNS = {
    "temperature": ("temperature", "temp_c", "water_temperature", "water_temp", "wt", "水温"),
    "salinity": ("salinity", "sal", "盐度"),
    "sun_zenith": ("sun_zenith", "sza", "sunzen", "solar_zenith", "太阳天顶角"),
    "view_zenith": ("view_zenith", "vza"),
}


def depth_of(columns: pd.DataFrame, reading: Reading) -> Number:
    depth = np.nan if reading.depth is None else _per_row("depth", reading.depth, columns)
    if np.any(np.asarray(depth) <= 0) and not np.any(np.asarray(depth) > 0):
        raise InputError("Depth must be a plain number above zero, counted downward from the surface.")
    return depth


def conditions_of(columns: pd.DataFrame, reading: Reading) -> Conditions:
    known = {}
    for name, usual in _USUAL_COLUMNS.items():
        given = getattr(reading, name)
        header = next((each for each in columns.columns if headers.split_unit(each)[0].lower() in usual), None)
        if given is not None:
            known[name] = _per_row(name, given, columns)
        elif header is not None:
            known[name] = in_own_unit(columns, header, name)
            log.info(f"The {name.replace('_', ' ')} is taken from the column '{header}'.")
        stated = np.atleast_1d(known.get(name, np.nan))
        if np.isfinite(stated).any() and not within_limits(name, stated).any():  # a wrong unit, not a bad row
            Conditions(**{name: stated[np.isfinite(stated)][0]}).check()
    return Conditions(**known)


def _per_row(name: str, value: Number, columns: pd.DataFrame) -> Number:
    """A number, one for each row, or the name of a column."""
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            return in_own_unit(columns, value, name)
    if isinstance(value, pd.Series) and value.index.is_unique and set(value.index) == set(columns.index):
        value = value.reindex(columns.index)
    if np.shape(value) not in ((), (len(columns),)):
        raise InputError(f"{name} has {np.size(value)} values for {plural(len(columns), 'spectrum')}.")
    return np.asarray(value, float)


def in_own_unit(columns: pd.DataFrame, header: str, name: str) -> Array:
    """A column of depths or of a condition. A depth's stated unit is converted, and any other foreign one refused.

    A cell of text becomes an impossible value, so that its row is flagged rather than taken as deep or as usual.
    """
    values = numbers(column(columns, header), unreadable=-np.inf)
    text, unit = headers.split_unit(header)
    suffix = text.rpartition("_")[2].lower()
    unit = unit or columns.attrs.get("units", {}).get(header) or (suffix if suffix in METRES else "")
    if name == "depth":
        unit = unit.lower().strip("-").removesuffix("s") or "m"
        return values * choose(f"unit of '{header}':", _SPELT_OUT.get(unit, unit), METRES)
    if _FOREIGN_UNIT.fullmatch(unit):
        raise InputError(f"The column '{header}' is in {unit}. Convert it to {LIMITS[name][2]}.")
    return values
