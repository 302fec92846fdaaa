"""Spectra in; chlorophyll, suspended matter and CDOM out, with error bars."""

import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from inversions.binning import FIT_RANGE
from inversions.retrieval import Retrieval
from lakelight.choices import Bottom, OpticsLike, parse_names
from lakelight.files import PathLike, check_output, check_report, check_suffix
from lakelight.inversion import plan
from lakelight.messages import noting_warnings
from lakelight.processing import Running, batch_outputs, is_many, process
from lakelight.reading import is_scene, is_xarray
from lakelight.tables.read import Table
from lakelight.variables import SETTINGS
from rtcore.errors import InputError
from rtcore.typing import Number


def invert(
    source: Any,
    output: PathLike | None = None,
    *,
    method: str | None = None,
    optics: OpticsLike = None,
    depth: Number = None,
    bottom: Bottom | None = None,
    noise: str | float | None = None,
    fit_range: str | Sequence[float] = FIT_RANGE,
    extras: Collection[str] = (),
    lut: Any = None,
    samples: int = 500,
    seed: int = 0,
    chains: PathLike | None = None,
    report: PathLike | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    skip_finished: bool = False,
    **reading: Any,
) -> Any:
    """Retrieve chlorophyll-a, TSM, CDOM, Kd(490) and Secchi depth, each with its 90 % interval.

    A table, frame or array gives a `pandas.DataFrame`. An xarray object gives an `xarray.Dataset`, which is lazy if
    the input is. A scene gives the output's path, or with no output a dataset in memory.

    Args:
        source: Atmospherically corrected reflectance: anything that `read` takes, an xarray object, or a list of paths.
        output: A file: .csv, .tsv, .xlsx or .nc for a table, and .nc or .tif for a scene. For a list of paths, a
            folder or a pattern such as `maps/{name}.tif`.
        method: `lsq` (the default), `lut`, `mcmc` or `linear`.
        optics: A shipped name, a file, or the result of `load_optics` or `calibrate`.
        depth: Known depths as `read` takes them, or `fit` to retrieve depth and bottom cover. By default deep water.
        bottom: `sand`, `mud`, `plants`, a mix, or an albedo file. By default the cover is retrieved.
        noise: `field` (the default for tables), `satellite` (for scenes), or a standard deviation in 1/sr.
        fit_range: The wavelengths to fit, in nm.
        extras: Any of `iops`, `kd`, `fit` and `terms`.
        lut: The table to search. By default one is built and cached.
        samples: The effective samples that MCMC runs for.
        seed: For MCMC.
        chains: A NetCDF file for MCMC's draws, which ArviZ opens.
        report: An HTML file to write a report to.
        threads: The default is one per core.
        scheduler: A Dask scheduler's address, or a client, to run a scene on.
        skip_finished: Leave an output alone if it is there; a scene's must also have the same settings.
        reading: The arguments of `read`.
    """
    if is_many(source):
        batch_outputs(source, output, optics, lut, bottom)
    else:
        for path in (output, chains, report):
            check_output(path, source, optics, lut, bottom)
    check_suffix(chains, "chains", ".nc")
    check_report(report)
    if chains is not None and (method != "mcmc" or is_many(source) or is_xarray(source) or is_scene(source)):
        raise InputError("Chains can be saved for one table with the method mcmc. Choose that, or leave chains out.")
    if report is not None:
        from lakelight.reports import inversion as reports

        if is_many(source) or (is_xarray(source) and len(source.sizes) < 2):
            raise InputError("A report is on one table or one scene. Run each input on its own.")
    fit = {"depth": depth, "bottom": bottom, "noise": noise, "fit_range": fit_range}
    inversion, options = plan(method=method, optics=optics, lut=lut, samples=samples, seed=seed, **fit, **reading)
    inversion = replace(inversion, extras=parse_names(extras), draws=chains is not None)

    def on_table(table: Table, retriever: Any, retrieval: Retrieval) -> None:
        if chains is not None:
            from lakelight.chains import write_chains

            write_chains(retrieval.values, chains)
        if report is not None:
            reports.table_report(table, retriever, retrieval, {"input": source} | inversion.settings(), warnings).save(
                report
            )

    with noting_warnings() as warnings:
        result = process(source, output, inversion, options, Running(threads, scheduler, skip_finished), on_table)
    if report is not None and (is_xarray(source) or is_scene(source)):
        from lakelight.scenes.memory import overview

        maps = overview(result)
        settings = json.loads(maps.attrs[SETTINGS])
        reports.scene_report(maps, settings, warnings).save(report)
    return result
