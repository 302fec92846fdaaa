"""From a table of spectra to `Spectra`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from inversions.spectra import Spectra
from lakelight import headers
from lakelight.choices import parse_wavelengths
from lakelight.files import is_path, naming
from lakelight.messages import log, plural
from lakelight.quantities import refuse_impossible, warn_if_overruled
from lakelight.reading import Reading, is_scene, is_xarray
from lakelight.tables.cells import column, labels, matrix, read_frame
from lakelight.tables.conditions import conditions_of, depth_of
from lakelight.tables.layout import to_wide
from rtcore.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    """Spectra with the user's other columns."""

    spectra: Spectra
    columns: pd.DataFrame


def read_table(source: Any, reading: Reading, threads: int | None = 1) -> Table:
    """From a file, a frame, or an array with its wavelengths."""
    with naming(source):
        if is_scene(source) or is_xarray(source):
            raise InputError("This is a scene, and a table of spectra is needed here.")
        reading.refuse_scene_options()
        if isinstance(source, pd.Series) and reading.wavelengths is None:
            source = source.to_frame().T.infer_objects()
        if not is_path(source) and not isinstance(source, pd.DataFrame | dict):
            source = _labelled(source, reading)
        frame = read_frame(source, reading.sheet, reading.encoding, _holds_spectra, _band_positions, threads)
        if "sheet" in frame.attrs:
            log.info(f"Reading the sheet '{frame.attrs['sheet']}'.")
        if _is_indexed_by_band(frame):
            frame = frame.rename_axis(index="wavelength").reset_index()
        wide = to_wide(frame)
        found = headers.find(wide.columns)
        if found is None:
            shown = ", ".join(str(name)[:20] for name in frame.columns[:6]) + ", ..." * (frame.shape[1] > 6)
            raise InputError(f"No bands of reflectance found among its columns ({shown}). Name them like Rrs_560.")
        if wide.empty and is_path(source):
            raise InputError("It has a heading but no spectra.")
        columns = wide.iloc[:, sorted(set(range(wide.shape[1])) - {*found.values, *found.spreads})]
        if reading.lab is not None:
            columns = _joined(columns, reading)
        return Table(_spectra(wide, found, columns, reading), columns)


def _is_indexed_by_band(frame: pd.DataFrame) -> bool:
    """As `frame.T` is. Row numbers can look like wavelengths, so bare numbers count only in an index named so."""
    if headers.is_wavelength_column(frame.index.name):
        return frame.index.name not in frame.columns
    return (
        len(frame) < headers.MOST_BANDS
        and headers.find(each for each in frame.index if isinstance(each, str)) is not None
        and headers.find(frame.columns) is None
    )


def _holds_spectra(frame: pd.DataFrame) -> bool:
    try:
        return headers.find(to_wide(frame).columns) is not None
    except InputError:
        return True  # spectra with a fault, which reading them will name


def _band_positions(names: list[str]) -> list[int]:
    found = [headers.parse(name) for name in names]
    return [index for index, each in enumerate(found) if each and each.family == "Rrs"]


def _labelled(array: Any, reading: Reading) -> pd.DataFrame:
    if reading.wavelengths is None:
        raise InputError("An array of spectra needs its wavelengths.")
    at = parse_wavelengths(reading.wavelengths)
    values = np.ma.filled(np.ma.atleast_2d(array).astype(float), np.nan)
    if values.ndim != 2 or values.shape[1] != len(at):
        raise InputError(f"The array is {values.shape}; with {len(at)} wavelengths it must be (spectra, {len(at)}).")
    return pd.DataFrame(values, columns=[f"Rrs_{each:.10g}" for each in at])


def _spectra(wide: pd.DataFrame, found: headers.Found, columns: pd.DataFrame, reading: Reading) -> Spectra:
    first, name = found.headers[0], wide.columns[found.values[0]]
    quantity = reading.quantity or headers.quantity_of(
        first.family, first.unit or wide.attrs.get("units", {}).get(name, ""), name
    )
    if quantity is None:
        say = log.info if first.wavelength else log.warning
        say("The bands' names state no quantity, so they are taken as Rrs in 1/sr. If they are not, give --quantity.")
    warn_if_overruled(first.family, quantity, name)
    conversion = reading.conversion(quantity or "Rrs")
    if conversion != ("Rrs", 1, 0):
        log.info(conversion.describe())
    wavelengths, sensor = headers.wavelengths_of(found.headers, reading.sensor_bands())
    stored = matrix(wide, found.values, unreadable=np.inf)
    rrs = conversion(stored)
    refuse_impossible(rrs, wavelengths, conversion)
    uncertainty = None
    if reading.uncertainty is not None:
        uncertainty = conversion.of_uncertainty(stored, np.broadcast_to(reading.uncertainty, stored.shape))
    elif max(found.spreads) >= 0:
        uncertainty = conversion.of_uncertainty(stored, matrix(wide, found.spreads))
        log.info(f"Uncertainties are taken from columns such as '{wide.columns[max(found.spreads)]}'.")
    bands = headers.bands_at(wavelengths, sensor, recognise=reading.sensor is None)
    return Spectra(rrs, bands, uncertainty, conditions_of(columns, reading), depth_of(columns, reading))


def _joined(columns: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """With the columns of a second table, matched row by row on a shared column."""
    lab = read_frame(reading.lab, encoding=reading.encoding)
    shared = [name for name in columns.columns if name in lab.columns]
    if reading.on is None and len(shared) != 1:
        raise InputError(
            f"The two tables share {plural(len(shared), 'column')}. Say which to join on with --on COLUMN."
        )
    own, _, theirs = (reading.on or shared[0]).partition("=")
    keys = labels(column(columns, own))
    with naming(reading.lab):
        lab_keys = pd.Index(labels(column(lab, theirs or own)))
        lab, lab_keys = lab[lab_keys != ""], lab_keys[lab_keys != ""]
        if lab_keys.has_duplicates:
            raise InputError(
                f"'{lab_keys[lab_keys.duplicated()][0]}' comes twice in '{theirs or own}'. Keep one row for it."
            )
    matched = np.isin(keys, lab_keys)
    if not matched.any():
        raise InputError(f"None of the names in '{own}', such as '{keys[0]}', is in the table of lab values.")
    (log.info if matched.all() else log.warning)(
        f"Lab values were found for {matched.sum():,} of {len(keys):,} spectra."
    )
    added = (
        lab.drop(columns=theirs or own)
        .set_axis(lab_keys)
        .astype(object)
        .reindex(keys, fill_value="")
        .set_axis(columns.index)
    )
    joined = pd.concat([columns, added.rename(columns=lambda name: f"{name}_lab" if name in shared else name)], axis=1)
    joined.attrs = {"units": lab.attrs.get("units", {}) | columns.attrs.get("units", {})}
    return joined
