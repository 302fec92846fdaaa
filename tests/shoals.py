"""Simulated shoals. The truth has another shallow-water formula than the inversion, and a bottom that it lacks."""

import numpy as np
import pandas as pd

import lakelight
from tests import scene_files
from tests.support import rrs_of

BANDS = ["Rrs_443", "Rrs_492", "Rrs_560", "Rrs_665", "Rrs_704", "Rrs_833"]


def shoal(depth, seed=0, cdom=0.1, tsm=1.0, **bottom):
    """Sentinel-2's pixels at these depths, with noise and a shared haze."""
    rng, depth = np.random.default_rng(seed), np.ravel(depth)
    if "bottom" not in bottom:
        bottom |= {"plant_cover": rng.beta(0.4, 1.2, len(depth)), "sand_share": rng.uniform(0.4, 1, len(depth))}
    optics = lakelight.load_optics(shallow="albert-mobley")
    tsm = tsm * rng.lognormal(0, 0.08, len(depth))
    clean = lakelight.forward(chl=1, tsm=tsm, cdom=cdom, depth=depth, sensor="msi", optics=optics, **bottom)[BANDS]
    haze = 0.001 * 550 / np.array([float(name[4:]) for name in BANDS])
    return pd.DataFrame(rrs_of(clean) + haze + rng.normal(0, 2e-4, clean.shape), columns=BANDS)


def depths(count=300):
    """A quarter lie beyond a drop-off."""
    depth = np.exp(np.random.default_rng(1).uniform(np.log(0.6), np.log(25), count))
    return np.where(depth > 10, 3 * depth, depth)


def as_raster(path, pixels, shape):
    planes = rrs_of(pixels).T.reshape(-1, *shape).astype(np.float32)
    scene_files.raster(path, planes, BANDS)
    return path
