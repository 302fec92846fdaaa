"""Spectra at another sensor's bands."""

from typing import Any

import numpy as np
import pandas as pd

from lakelight.choices import Wavelengths, target_bands
from lakelight.files import PathLike, check_output, naming
from lakelight.messages import log, plural
from lakelight.reading import Reading
from lakelight.tables.read import read_table
from lakelight.tables.write import check_format, combine, deliver, spectral_columns
from rtcore.errors import InputError


def resample(
    source: Any,
    output: PathLike | None = None,
    *,
    sensor: PathLike | None = None,
    wavelengths: Wavelengths | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Average hyperspectral Rrs over a sensor's bands, or interpolate it to other wavelengths.

    Args:
        source: A table that `read` takes. For an array, pass `read(array, wavelengths=...)`.
        output: A file to write the result to.
        sensor: The sensor to resample to: a name, or a file of band responses.
        wavelengths: Or the wavelengths to resample to, in nm.
        reading: The other arguments of `read`.
    """
    check_output(output, source, sensor)
    check_format(output)
    if sensor is None and wavelengths is None:
        raise InputError("Say what to resample to: give a sensor or wavelengths.")
    bands, table = target_bands(sensor, wavelengths), read_table(source, Reading.of(reading))
    spectra = table.spectra
    given = spectra.bands.wavelengths
    covered = np.isfinite(bands.resample(given, np.ones((1, len(given))))[0])
    with naming(source):
        if not covered.any():
            raise InputError(
                f"Its {len(given)} bands at {given.min():g}-{given.max():g} nm cover none of the new ones. "
                "Resampling needs a spectrum sampled every 15 nm or closer."
            )
    if not covered.all():
        log.warning(f"Left out, since the spectra do not cover them: {', '.join(bands.select(~covered).labels())}.")
    bands = bands.select(covered)
    # Neighbouring bands err together, so averaging does not shrink the uncertainty.
    uncertainty = None if spectra.uncertainty is None else bands.resample(given, spectra.uncertainty)
    results = spectral_columns(bands, bands.resample(given, spectra.rrs), uncertainty)
    log.info(f"Resampled {plural(len(spectra), 'spectrum')} to {plural(len(bands), 'band')}.")
    return deliver(combine(table.columns, results), output)
