"""Depths against soundings: `python -m benchmarks.shallow`. It prints the figures of docs/shallow.md."""

import logging

import numpy as np
import pandas as pd

import lakelight
from inversions import metrics
from tests.support import real

SHALLOW, SOUNDINGS, DRAWS = 10.0, 20, 15
SITES = {"ponce": "sen2cor", "unnamed_coast": "satellite", "bubal": "sen2cor", "wax_lake": "satellite"}


def scores(found: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    """A missing depth is a miss. So is a sounding, as `truth` is NaN there."""
    results = {name: found[name].to_numpy() for name in found if name.startswith("depth")}
    scored = metrics.score(results, "depth", np.where(truth < SHALLOW, truth, np.nan))
    given = np.isfinite(results["depth"])
    figures = {name: scored.get(name, np.nan) for name in ("error", "bias", "coverage", "width")}
    figures |= {
        "given, shallow": 100 * given[truth < SHALLOW].mean(),
        "given, deeper": 100 * given[truth >= SHALLOW].mean(),
    }
    if "depth_min" in results and not given.all():
        figures["least holds"] = 100 * np.mean((truth >= results["depth_min"])[~given & np.isfinite(truth)])
    return figures


def with_soundings(sheet: pd.DataFrame, noise: str, deepest: float) -> dict[str, pd.Series]:
    """The medians over random draws of the soundings, which are left out of the scores."""
    rng, truth, found = np.random.default_rng(0), sheet["sounding"].to_numpy(), {}
    for _ in range(DRAWS):
        known = np.isin(np.arange(len(sheet)), rng.choice(np.flatnonzero(truth < deepest), SOUNDINGS, replace=False))
        spectra = sheet.drop(columns="fold").assign(sounding=np.where(known, truth, np.nan))
        try:
            results = {"shared": lakelight.invert(spectra, soundings="sounding", noise=noise)}
        except lakelight.InputError:
            results = {"shared": pd.DataFrame({"depth": np.full(len(sheet), np.nan)})}
        for model in ("stumpf", "lyzenga"):
            fitted = lakelight.fit(spectra, model=model, name="depth")
            results[model] = lakelight.apply(spectra, algorithm=fitted)
        for name, each in results.items():
            found.setdefault(name, []).append(scores(each, np.where(known, np.nan, truth)))
    return {name: pd.DataFrame(each).median() for name, each in found.items()}


def main() -> None:
    logging.disable(logging.WARNING)
    rows = {}
    for site, noise in SITES.items():
        sheet = pd.read_csv(real(f"shallow/{site}.csv"))
        for name, shared in {"alone": False, "shared": True}.items():
            found = lakelight.invert(sheet, depth="fit", shared_water=shared, noise=noise)
            rows[site, "none", name] = scores(found, sheet["sounding"].to_numpy())
        for drawn, deepest in {"under 10 m": SHALLOW, "of any depth": np.inf}.items() if site != "wax_lake" else ():
            rows |= {(site, drawn, name): each for name, each in with_soundings(sheet, noise, deepest).items()}
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    main()
