"""Commands that use spectra with lab values."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import lakelight
from lakelight.cli import options
from lakelight.cli.app import app, by_name, given, with_options, wrote
from lakelight.cli.options import STANDARD_OUTPUT, Output, option
from lakelight.support.parsing import parse_numbers, parse_pairs

LAB = "Lab values"
Matchups = Annotated[Path, typer.Argument(metavar="MATCHUPS", help="Spectra with lab values.", show_default=False)]
Saved = Annotated[Path, option("The TOML file to write.", "FILE", "--output", "-o")]
Algorithms = Annotated[
    list[str],
    option(
        "Names (see 'list algorithms'), files of fitted models, or a formula such as 'chl=20*Rrs_709/Rrs_665'.", "LIST"
    ),
]
Types = Annotated[int | None, option("Learn this many new water types, instead of adjusting the optics' own.", "N")]
Anchors = Annotated[list[str] | None, option("A term's known median, as in phyto_absorption=0.6.", "TERM=X")]


def lab_options(
    measured: Annotated[
        list[str] | None, option("A column with an unusual name, as in chl=Pigment.", "PRODUCT=COLUMN", panel=LAB)
    ] = None,
    units: Annotated[list[str] | None, option("A column's unit, as in secchi=cm.", "PRODUCT=UNIT", panel=LAB)] = None,
    where: Annotated[list[str] | None, option("Use only these rows.", "COLUMN=VALUE", panel=LAB)] = None,
    group: Annotated[str | None, option("What names each row's water body or group.", "COLUMN", panel=LAB)] = None,
    folds: Annotated[str | None, option("What assigns cross-validation folds.", "COLUMN", panel=LAB)] = None,
) -> dict[str, Any]:
    return given(
        measured=by_name(measured), units=parse_pairs(units or ()), where=by_name(where), group=group, folds=folds
    )


@app.command()
@with_options(
    lab_options,
    options.fit_options,
    options.condition_options,
    options.sensor_option,
    options.sheet_options,
    options.optics_options,
)
def calibrate(
    matchups: Matchups,
    output: Saved,
    types: Types = None,
    anchor: Anchors = None,
    name: Annotated[str | None, option("The optics' name; by default the file's.", "TEXT")] = None,
    credit: Annotated[str, option("Where the match-ups come from, to keep in the file.", "TEXT")] = "",
    seed: options.Seed = None,
    report: options.Report = None,
    **settings: Any,
) -> None:
    """Learn optics for your lake from its match-ups."""
    settings["anchor"] = parse_numbers(anchor or ())
    lakelight.calibrate(
        matchups, output, types=types, name=name, credit=credit, report=report, **given(seed=seed), **settings
    )
    wrote(output)


@app.command()
@with_options(
    lab_options,
    options.fit_options,
    options.condition_options,
    options.sensor_option,
    options.sheet_options,
    options.optics_options,
    options.method_options,
    options.level1_options,
)
def validate(
    matchups: Matchups,
    output: Output = STANDARD_OUTPUT,
    algorithm: Algorithms = [],  # noqa: B006
    correction: Annotated[
        list[str] | None, option("Corrections to compare; by default joint.", "LIST", panel=options.LEVEL1)
    ] = None,
    shared_air: options.SharedAir = False,
    shared_water: options.SharedWater = False,
    refit: Annotated[bool, option("Score each fold with optics calibrated on the others.", "", "--refit")] = False,
    types: Types = None,
    anchor: Anchors = None,
    plot: Annotated[Path | None, option("Plot retrieved against measured values.", "FILE.png")] = None,
    report: options.Report = None,
    **settings: Any,
) -> None:
    """Score retrievals against lab values."""
    settings |= {"algorithm": algorithm, "report": report, "anchor": parse_numbers(anchor or ())}
    settings |= {"correction": correction or (), "shared_air": shared_air, "shared_water": shared_water}
    aligned = output == STANDARD_OUTPUT and sys.stdout.isatty()
    scores = lakelight.validate(matchups, None if aligned else output, refit=refit, types=types, plot=plot, **settings)
    if aligned:
        print(scores.to_string(index=False, na_rep="", float_format=lambda x: f"{x:.3g}" if x < 1000 else f"{x:.0f}"))
