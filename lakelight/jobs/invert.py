"""Spectra in; chlorophyll, suspended matter and CDOM out, with error bars."""

import time
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from inversions import flags
from inversions.binning import FIT_RANGE
from inversions.posterior import Posterior
from inversions.units import likelier_quantity
from lakelight.choices import Bottom, OpticsLike
from lakelight.files import PathLike, check_output, naming
from lakelight.inversion import plan
from lakelight.messages import log, plural, progress
from lakelight.reading import read
from lakelight.tables.write import combine, write_table
from rtcore.errors import InputError
from rtcore.typing import Array, Number


def invert(
    source: Any,
    output: PathLike | None = None,
    *,
    method: str | None = None,
    optics: OpticsLike = None,
    lut: Any = None,
    samples: int = 500,
    seed: int = 0,
    chains: PathLike | None = None,
    depth: Number = None,
    bottom: Bottom | None = None,
    noise: str | float | None = None,
    fit_range: str | Sequence[float] = FIT_RANGE,
    extras: Collection[str] = (),
    threads: int | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Retrieve chlorophyll-a, TSM, CDOM, Kd(490) and Secchi depth, each with its 90 % interval."""
    for path in (output, chains):
        check_output(path, source, optics, lut, bottom, *reading.values())
    if chains is not None and method != "mcmc":
        raise InputError("Only the method mcmc has chains. Choose it, or leave chains out.")
    fit = {"depth": depth, "bottom": bottom, "noise": noise, "fit_range": fit_range}
    inversion, reading = plan(method=method, optics=optics, lut=lut, samples=samples, seed=seed, **fit, **reading)
    table = read(source, **reading)
    with naming(source):
        retriever = inversion.retriever(table.spectra.bands, extras, draws=chains is not None)
    began = time.perf_counter()
    with progress("Inverting", len(table.spectra)) as advance:
        retrieval = retriever(table.spectra, threads, advance)
    for note in table.notes:
        log.info(note)
    _summarise(retriever.posterior, retrieval.flags, time.perf_counter() - began)
    if quantity := likelier_quantity(retriever.posterior, table.spectra):
        log.warning(
            f"These spectra fit far better divided by {'pi' if quantity == 'rho_w' else 100}. "
            f"If they are not Rrs in 1/sr, say so with --quantity {quantity}."
        )
    if chains is not None:
        from lakelight.chains import write_chains

        write_chains(retrieval.values, chains)
    results = {name: values for name, values in retrieval.values.items() if values.ndim == 1}
    frame = combine(table.columns, results | {"flags": flags.names(retrieval.flags)})
    write_table(frame, output)
    return frame


def _summarise(posterior: Posterior, raised: Array, seconds: float) -> None:
    given, used = posterior.input_bands, posterior.input_bands.wavelengths[posterior.binning.used]
    binned = f", merged into {len(posterior.bands)}" if len(posterior.bands) < len(used) else ""
    sensor = f", as {given.sensor}" if given.sensor else ""
    count = plural(len(raised), "spectrum", "spectra")
    log.info(f"Inverted {count} in {seconds:.1f} s with the optics '{posterior.optics.name}'.")
    log.info(f"Bands used: {len(used)} of {len(given)}, {used.min():g}-{used.max():g} nm{binned}{sensor}.")
    log.info(f"Flags: {', '.join(f'{name} {count:,}' for name, count in flags.counts(raised).items()) or 'none'}.")
