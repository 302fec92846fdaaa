"""Commands that study the method itself."""

from pathlib import Path
from typing import Annotated

import typer

import lakelight
from lakelight.cli.app import app, with_options
from lakelight.cli.options import TargetSensor, Threads, option


@app.command()
@with_options()
def sensitivity(
    folder: Annotated[Path, option("The folder for the report and its tables.", "DIR", "--output", "-o")],
    study: Annotated[Path | None, typer.Argument(help="A TOML file; by default a general study.")] = None,
    sensor: TargetSensor = None,
    optics: Annotated[str | None, option("The optics of both truth and retrieval.", "NAME|FILE")] = None,
    threads: Threads = None,
) -> None:
    """Find which algorithm suits a lake and a sensor, and what breaks it."""
    lakelight.sensitivity(study, folder, sensor=sensor, optics=optics, threads=threads)
