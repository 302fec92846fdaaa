"""Any supported source as above-water Rrs."""

from typing import Any

import numpy as np

from lakelight.messages import log
from lakelight.reading import Reading, is_scene
from lakelight.tables.read import read_table
from lakelight.tables.write import combine, deliver, spectral_columns


def read(source: Any, **reading: Any) -> Any:
    """Read spectra as Rrs in 1/sr. Every function that takes spectra also takes these arguments.

    A table gives a `pandas.DataFrame` of the user's columns and `Rrs_560`, ... A scene gives an `xarray.DataArray`
    (y, x, wavelength) in memory, with NaN where it is masked.

    Args:
        source: A table's or a scene's path, a frame, or an array (spectra, bands).
        sensor: The sensor that the bands belong to: a name, a file of responses, or `none`. By default it is
            recognised from the file or from the wavelengths.
        wavelengths: In nm, for an array or a raster that states none.
        bands: Or the sensor's names for a raster's bands, in order.
        quantity: `Rrs`, `rho_w`, `rrs_below`, `R_below`, `percent` or `rho_w_percent`. By default the file says.
        scale, offset: The quantity is the stored value times `scale` plus `offset`.
        depth, temperature, salinity, sun_zenith, view_zenith: A number, one per row, a column's or a variable's
            name, or for a scene a raster file. In m, degC, PSU and degrees. The result keeps them under these names.
        uncertainty: Standard deviations for a table's values, in place of its own columns of them.
        sheet: A workbook's sheet.
        encoding: A text file's, if the guess is wrong.
        lab, on: A second table, and the column to join it on (`own=theirs` if the names differ).
        bbox: West, south, east and north in degrees, to cut from a scene.
        mask, unmask: A scene's flags to add to its mask, or to take out of it (`land` and `all` too).
    """
    options = Reading.of(reading)
    if options.depth is not None:
        log.warning("The depths are kept under the name depth. To use them later, pass depth='depth'.")
    if is_scene(source):
        from lakelight.scenes.memory import load_scene

        return load_scene(source, options)
    table = read_table(source, options)
    spectra = table.spectra
    known = spectra.conditions._asdict() | {"depth": spectra.depth}
    given = {name: np.full(len(spectra), known[name]) for name in known if getattr(options, name) is not None}
    bands = spectral_columns(spectra.bands, spectra.rrs, spectra.uncertainty)
    return deliver(combine(table.columns, given | bands), None)
