"""Commands for band algorithms and field radiometry."""

from pathlib import Path
from typing import Annotated, Any

import typer

import lakelight
from lakelight.cli import options
from lakelight.cli.app import app, given, with_options, wrote
from lakelight.cli.matchups import Algorithms, Matchups, Saved, lab_options
from lakelight.cli.options import STANDARD_OUTPUT, Output, Report, Sensor, Threads, option


@app.command()
@with_options(options.sheet_options, options.pixel_options, options.scene_options)
def apply(
    sources: options.Sources,
    algorithm: Algorithms,
    output: Output = STANDARD_OUTPUT,
    sensor: Sensor = None,
    noise: options.Noise = None,
    threads: Threads = None,
    **settings: Any,
) -> None:
    """Run published algorithms or fitted models."""
    source = options.one_or_many(sources, output)
    lakelight.apply(source, output, algorithm=algorithm, sensor=sensor, noise=noise, threads=threads, **settings)


@app.command()
@with_options(lab_options, options.sheet_options)
def fit(
    matchups: Matchups,
    output: Saved,
    model: Annotated[list[str], option("factor, unmixing, ratio, ratio:709/665, ...: see 'list models'.", "LIST")],
    target: Annotated[str | None, option("chl, tsm, cdom, kd490, secchi, pc, turbidity or depth.", "NAME")] = None,
    form: Annotated[str | None, option("linear (the default), polynomial, exponential or power.", "NAME")] = None,
    fit_range: options.FitRange = None,
    endmembers: Annotated[int | None, option("For unmixing; by default 4.", "N")] = None,
    correlations: Annotated[Path | None, option("Write the correlation spectra.", "FILE")] = None,
    name: Annotated[str | None, option("The model's name; by default the file's.", "TEXT")] = None,
    sensor: Sensor = None,
    seed: options.Seed = None,
    report: Report = None,
    **settings: Any,
) -> None:
    """Fit your own empirical model to match-ups."""
    settings |= given(target=target, form=form, fit_range=fit_range, endmembers=endmembers, name=name, seed=seed)
    lakelight.fit(matchups, output, model=model, correlations=correlations, sensor=sensor, report=report, **settings)
    wrote(output)


def scan_options(
    wavelengths: options.TargetWavelengths = None,
    group: Annotated[str | None, option("What names each scan's station.", "COLUMN")] = None,
    max_gap: Annotated[float | None, option("Seconds between paired scans; by default 120.", "X")] = None,
    encoding: options.Encoding = None,
) -> dict[str, Any]:
    return given(**locals())


@app.command()
@with_options(scan_options)
def rrs(
    water: Annotated[Path, typer.Argument(help="Radiance scans of the water.", show_default=False)],
    sky: Annotated[Path, option("Radiance scans of the sky.", "FILE")],
    irradiance: Annotated[Path | None, option("Scans of downwelling irradiance.", "FILE")] = None,
    panel: Annotated[Path | None, option("Or radiance scans of a reference panel.", "FILE")] = None,
    panel_reflectance: Annotated[float | None, option("The panel's reflectance, from 0 to 1.", "X")] = None,
    sky_factor: Annotated[float | None, option("The surface's reflectance of sky; by default 0.028.", "X")] = None,
    output: Output = STANDARD_OUTPUT,
    **settings: Any,
) -> None:
    """Compute Rrs from above-water scans."""
    settings |= given(irradiance=irradiance, panel=panel, panel_reflectance=panel_reflectance, sky_factor=sky_factor)
    lakelight.rrs(water, output, sky=sky, **settings)


@app.command("kd-profile")
@with_options(scan_options)
def kd_profile(
    profile: Annotated[Path, typer.Argument(help="Scans of irradiance at depths.", show_default=False)],
    depth: Annotated[str | None, option("The depths, if not named depth.", "COLUMN")] = None,
    depth_unit: Annotated[str | None, option("m, cm, dbar or bar.", "UNIT")] = None,
    depth_range: Annotated[str | None, option("The depths to fit, in m.", "TOP:BOTTOM")] = None,
    reference: Annotated[Path | None, option("Scans of irradiance above the surface.", "FILE")] = None,
    min_r2: Annotated[float | None, option("Withhold Kd under this R2; by default 0.97.", "X")] = None,
    output: Output = STANDARD_OUTPUT,
    **settings: Any,
) -> None:
    """Compute Kd from a profile of irradiance."""
    settings |= given(depth=depth, depth_unit=depth_unit, depth_range=depth_range, reference=reference, min_r2=min_r2)
    lakelight.kd_profile(profile, output, **settings)
