"""Published algorithms and fitted models, on tables and scenes."""

from typing import Any

from lakelight.application import Application, load_algorithms
from lakelight.files import PathLike
from lakelight.processing import Running, process
from lakelight.reading import Reading


def apply(
    source: Any,
    output: PathLike | None = None,
    *,
    algorithm: Any,
    noise: str | float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    skip_finished: bool = False,
    **reading: Any,
) -> Any:
    """Run algorithms. Each result is named after its algorithm. Sources, outputs and the rest are as for `invert`.

    Args:
        algorithm: One or a list of: a name, a fitted model's file, or the result of `fit`. Options follow a colon,
            as in `tsm_huang_865:equation=8,campaign=2007`.
        noise: For the algorithms whose intervals include it.
    """
    job = Application(load_algorithms(algorithm), noise)
    return process(source, output, job, Reading.of(reading), Running(threads, scheduler, skip_finished))
