"""The one path from any source, through a job, to its output. `invert` and `apply` are such jobs."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from inversions import flags
from inversions.retrieval import Retrieval
from inversions.spectra import Spectra
from lakelight.files import (
    PathLike,
    check_not_inputs,
    check_output,
    check_suffix,
    is_path,
    is_standard_output,
    naming,
    replacing,
)
from lakelight.messages import log, progress
from lakelight.reading import Reading, is_scene, is_xarray
from lakelight.tables.read import Table, read_table
from lakelight.tables.write import check_format, combine, deliver
from lakelight.variables import as_json
from rtcore.bands import Bands
from rtcore.errors import InputError

Processor = Callable[..., Retrieval]
"""Takes spectra, a thread count and optionally a `Progress`."""


class Job(Protocol):
    """Plain settings, which can be sent to a worker."""

    @property
    def units(self) -> dict[str, str]:
        """Of the results whose names do not tell."""

    def for_scenes(self) -> "Job": ...

    def processor(self, bands: Bands) -> Processor: ...

    def settings(self) -> dict[str, Any]: ...

    def summarise(
        self, processor: Any, sample: Spectra, count: int, noun: str, raised: Mapping[str, int], seconds: float
    ) -> None: ...


class Running(NamedTuple):
    threads: int | None = None
    scheduler: Any = None
    skip_finished: bool = False


def result_names(processor: Processor, bands: Bands) -> list[str]:
    """The numeric results, found by processing one empty spectrum."""
    blank = processor(Spectra(np.full((1, len(bands)), np.nan), bands), 1)
    return [name for name, values in blank.values.items() if values.dtype.kind == "f"]


def is_many(source: Any) -> bool:
    return isinstance(source, list | tuple) and bool(source) and all(map(is_path, source))


def process(
    source: Any,
    output: PathLike | None,
    job: Job,
    reading: Reading,
    running: Running,
    on_table: Callable[[Table, Any, Retrieval], None] | None = None,
) -> Any:
    """`on_table` sees a table's input, processor and results before they are written."""
    if is_many(source):
        return _process_many(source, output, job, reading, running)
    check_output(output, source, *vars(reading).values())
    if is_xarray(source):
        from lakelight.arrays import process_array

        check_suffix(output, "the results of an xarray object", ".nc")
        maps = process_array(source, job, reading, running.threads)
        if output is not None:
            with replacing(output) as temporary:
                maps.to_netcdf(temporary)
        return maps
    if is_scene(source):
        from lakelight.scenes.mapping import map_scene

        return map_scene(source, output, job.for_scenes(), reading, running)
    check_format(output)
    if running.scheduler is not None:
        raise InputError("A scheduler is for scenes. A table runs on this machine's threads.")
    if running.skip_finished and output is not None and Path(output).is_file():
        log.info(f"Skipped {source}: {output} exists.")
        return None
    table, began = read_table(source, reading, running.threads), time.perf_counter()
    with naming(source), progress("Working", len(table.spectra)) as advance:
        processor = job.processor(table.spectra.bands)
        retrieval = processor(table.spectra, running.threads, advance)
    job.summarise(
        processor,
        table.spectra,
        len(table.spectra),
        "spectrum",
        flags.counts(retrieval.flags),
        time.perf_counter() - began,
    )
    if on_table is not None:
        on_table(table, processor, retrieval)
    results = {name: values for name, values in retrieval.values.items() if values.ndim == 1}
    frame = combine(table.columns, results | {"flags": flags.names(retrieval.flags)})
    if output is not None:  # only a file records them, and the optics' checksum is slow
        frame.attrs["settings"] = as_json(job.settings())
    return deliver(frame, output)


def _process_many(
    sources: list[PathLike], pattern: PathLike | None, job: Job, reading: Reading, running: Running
) -> pd.DataFrame:
    """One bad file does not stop the rest, but is raised once they are done."""
    outputs = batch_outputs(sources, pattern, *vars(reading).values())
    for output in outputs:
        output.parent.mkdir(parents=True, exist_ok=True)
        check_output(output)
    failures = []
    for source, output in zip(sources, outputs, strict=True):
        try:
            process(source, output, job, reading, running)
        except (InputError, OSError) as error:
            log.warning(str(error))
            failures.append(str(source))
    if failures:
        rest = ", and the rest were written" if len(failures) < len(sources) else ""
        raise InputError(f"{len(failures)} of {len(sources)} inputs failed{rest}: {', '.join(failures)}.")
    return pd.DataFrame({"input": sources, "output": outputs})


def batch_outputs(sources: list[PathLike], pattern: PathLike | None, *other_inputs: object) -> list[Path]:
    """Each source's output, from a folder or a pattern. None may be an input, or come twice."""
    is_pattern = pattern is not None and (
        "{name}" in str(pattern) or Path(pattern).is_dir() or not Path(pattern).suffix
    )
    if not is_pattern or is_standard_output(pattern):
        raise InputError("Several inputs need a folder for their outputs, or a pattern such as 'maps/{name}.tif'.")
    made_from: dict[Path, PathLike] = {}
    for source in sources:
        if (output := _output_for(source, str(pattern))) in made_from:
            raise InputError(f"{made_from[output]} and {source} would both be written to {output}.")
        made_from[output] = source
    check_not_inputs(made_from, (*sources, *other_inputs))
    return list(made_from)


def _output_for(source: PathLike, pattern: str) -> Path:
    name = Path(source).resolve().stem
    if "{name}" in pattern:
        return Path(pattern.replace("{name}", name)).expanduser()
    return (
        Path(pattern).expanduser() / f"{name}_lakelight.{'nc' if Path(source).exists() and is_scene(source) else 'csv'}"
    )
