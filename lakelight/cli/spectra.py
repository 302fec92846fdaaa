"""Commands that simulate, correct, invert and resample spectra."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import lakelight
from lakelight.cli import options
from lakelight.cli.app import app, given, with_options, wrote
from lakelight.cli.options import STANDARD_OUTPUT, Output, Source, TargetSensor, TargetWavelengths, Threads, option

_FOR_ANY_SOURCE = (
    options.condition_options,
    options.sensor_option,
    options.sheet_options,
    options.pixel_options,
    options.scene_options,
    options.level1_options,
    options.joint_options,
    options.optics_options,
)


@app.command()
@with_options(options.method_options, options.fit_options, options.shallow_options, *_FOR_ANY_SOURCE)
def invert(
    sources: options.Sources,
    output: Output = STANDARD_OUTPUT,
    extras: Annotated[
        list[str] | None, option("More columns: iops, kd, fit, terms, absorbers, phycocyanin, error_parts.", "LIST")
    ] = None,
    chains: Annotated[Path | None, option("Save mcmc's draws, for ArviZ.", "FILE.nc")] = None,
    report: options.Report = None,
    **settings: Any,
) -> None:
    """Retrieve chlorophyll, suspended matter and CDOM, with 90 % intervals."""
    lakelight.invert(
        options.one_or_many(sources, output), output, extras=extras or (), chains=chains, report=report, **settings
    )


@app.command()
@with_options(*_FOR_ANY_SOURCE)
def correct(
    sources: options.Sources,
    output: Output = STANDARD_OUTPUT,
    method: Annotated[str, option("joint (the default), or another: see 'list corrections'.", "NAME")] = "joint",
    field: Annotated[Path | None, option("Match-ups with field Rrs, for the empirical line.", "FILE")] = None,
    depth: options.Depth = None,
    bottom: options.Bottom = None,
    fit_range: options.FitRange = None,
    threads: Threads = None,
    **settings: Any,
) -> None:
    """Take the atmosphere off Level 1 data, and write Rrs with its uncertainty."""
    settings |= {"depth": depth, "bottom": bottom, "fit_range": fit_range, "threads": threads}
    lakelight.correct(options.one_or_many(sources, output), output, method=method, field=field, **settings)


@app.command()
@with_options(options.water_options, options.air_options, options.tabulated_air_options, options.optics_options)
def forward(
    waters: Annotated[Path | None, typer.Argument(help="A table with columns chl, tsm, cdom, ...")] = None,
    output: Output = STANDARD_OUTPUT,
    sensor: TargetSensor = None,
    wavelengths: TargetWavelengths = None,
    extras: Annotated[list[str] | None, option("More columns: iops, kd, terms, jacobian, atmosphere.", "LIST")] = None,
    canopy_height: Annotated[
        float | None, option("The plants' height, m; unvalidated.", "X", panel=options.WATER)
    ] = None,
    threads: Threads = None,
    **settings: Any,
) -> None:
    """Simulate the spectrum of one water, or of each in a table."""
    settings |= {"sensor": sensor, "wavelengths": wavelengths, "threads": threads, "canopy_height": canopy_height}
    lakelight.forward(waters, output, extras=extras or (), **settings)


@app.command()
@with_options(options.sheet_options)
def resample(
    source: Source,
    output: Output = STANDARD_OUTPUT,
    sensor: TargetSensor = None,
    wavelengths: TargetWavelengths = None,
    **settings: Any,
) -> None:
    """Average hyperspectral Rrs over a sensor's bands."""
    lakelight.resample(source, output, sensor=sensor, wavelengths=wavelengths, **settings)


@app.command()
@with_options(options.condition_options, options.sheet_options, options.level1_options, options.optics_options)
def train(
    output: Annotated[Path, option("The HDF5 file to write.", "FILE", "--output", "-o")],
    source: Annotated[Path | None, typer.Argument(metavar="[INPUT]", help="A table or a scene, for its bands.")] = None,
    sensor: Annotated[str | None, option("A sensor, several with the same bands, or a file.", "NAME|FILE")] = None,
    wavelengths: TargetWavelengths = None,
    noise: Annotated[str | None, option("As for invert, a list, all, or rhot for Level 1.", "LIST|FILE|X")] = None,
    fit_range: options.FitRange = None,
    examples: Annotated[int | None, option("Spectra to learn from; by default 700,000.", "N")] = None,
    seed: options.Seed = None,
    threads: Threads = None,
    **settings: Any,
) -> None:
    """Train a network for --method network, for your own bands, optics or noise."""
    settings |= given(sensor=sensor, wavelengths=wavelengths, noise=noise, fit_range=fit_range, examples=examples)
    lakelight.train(source, output, threads=threads, **given(seed=seed), **settings)
    wrote(output)


@app.command("list")
def list_names(topic: Annotated[str | None, typer.Argument(help="sensors, optics, terms, flags, ...")] = None) -> None:
    """Show what can be chosen by name."""
    for title, rows in lakelight.list_names(topic).groupby("topic", sort=False):
        print(f"{title}:")
        for name, description in zip(rows["name"], rows["description"], strict=True):
            print(textwrap.fill(description, 118, initial_indent=f"  {name:<20} ", subsequent_indent=" " * 23))
