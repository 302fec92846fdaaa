"""Retrievals scored against lab values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from inversions import metrics
from inversions.calibration import reassemble, splits
from inversions.matchups import Matchups
from inversions.retrieval import Retrieval
from lakelight import lab
from lakelight.files import PathLike, check_output, naming
from lakelight.inversion import Inversion, plan
from lakelight.jobs import calibrate
from lakelight.messages import log, progress
from lakelight.tables.read import read_table
from lakelight.tables.write import check_format, deliver
from rtcore.errors import InputError
from rtcore.optics import PRODUCTS
from rtcore.typing import Array


def validate(
    matchups: Any,
    output: PathLike | None = None,
    *,
    refit: bool = False,
    types: int | None = None,
    plot: PathLike | None = None,
    measured: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    group: str | None = None,
    folds: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Score each product: over all rows, by thirds of the retrieved value, and by `group` if one is named.

    `error` is the median symmetric accuracy and `coverage` that of the 90 % interval, both in percent with failures
    counted as misses. `bias` and `mean_relative_error` are in percent, `rmse` is in the product's unit, `slope` is
    log-log, and `width` is the median ratio of the interval's ends.

    Args:
        matchups: Anything that `read` takes, with lab values.
        output: A file to write the scores to.
        refit: Score each fold with optics calibrated on the other folds, error bars included.
        plot: An image file for the plot of retrieved against measured values.
        options: Arguments of `invert` and `read`. The others are those of `calibrate`.
    """
    for path in (output, plot):
        check_output(path, matchups, *options.values())
    check_format(output)
    if types is not None and not refit:
        raise InputError("types applies to refitting. Add --refit, or leave types out.")
    if plot is not None:
        from lakelight.plots import figures

        figures.check_format(plot)
    inversion, reading = plan(seed=seed, **options)
    with naming(matchups):
        paired, columns = lab.gather(read_table(matchups, reading), PRODUCTS, measured, units, where, group)
        if refit:
            results = _refitted(paired, inversion, lab.choose_folds(paired, columns, folds, seed), types, seed, threads)
        else:
            with progress("Inverting", len(paired)) as advance:
                results = inversion.processor(paired.spectra.bands)(paired.spectra, threads, advance)
            log.info(
                f"These are out-of-sample scores only if '{inversion.assumptions.optics.name}' never saw these waters."
            )
    groups = paired.groups if group else None
    rows = [row for name, values in paired.measured.items() for row in _scores(results.values, name, values, groups)]
    scores = deliver(pd.DataFrame(rows), output)
    if plot is not None:
        figures.save(figures.matchup_panels(results.values, paired.measured), plot)
    return scores


def _refitted(
    matchups: Matchups, inversion: Inversion, folds: Array, types: int | None, seed: int, threads: int | None
) -> Retrieval:
    held_out, parts = splits(folds), []
    for rows in held_out:
        training = matchups.take(~rows)
        inner = folds[~rows] if len(held_out) > 3 else training.folds(seed)
        optics = calibrate.run(training, inversion, inner, types, seed, threads).optics
        parts.append(
            inversion.with_optics(optics).processor(matchups.spectra.bands)(matchups.spectra.take(rows), threads)
        )
    return reassemble(held_out, parts)


def _scores(results: Mapping[str, Array], name: str, measured: Array, groups: Array | None) -> list[dict[str, Any]]:
    known = measured > 0
    thirds = metrics.thirds(results[name], known)
    subsets = [("all", known)] + [(f"{third} third", thirds == third) for third in ("low", "middle", "high")]
    if groups is not None:
        subsets += [(str(label), groups == label) for label in np.unique(groups[known])]
    return [
        {"product": name, "group": label} | metrics.score(results, name, np.where(rows, measured, np.nan))
        for label, rows in subsets
        if (rows & known).any()
    ]
