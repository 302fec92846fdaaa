"""The flags that need no fit."""

import numpy as np

from inversions.flags import Flag
from inversions.posterior.mixture import Posterior
from inversions.spectra import flat_excess
from rtcore.conditions import Conditions
from rtcore.typing import Array
from rtcore.water.reflectance import LOWEST_SUN

_BRIGHT_INFRARED = 0.01  # 1/sr


def judge(posterior: Posterior, rrs: Array, conditions: Conditions) -> Array:
    """For Rrs at the posterior's bands (bands, rows), with NaN where one is missing."""
    at = posterior.bands.wavelengths
    brightest, infrared = np.fmax.reduce(rrs, initial=0), np.fmax.reduce(rrs[at >= 735], initial=0)
    is_outside = (brightest > posterior.models[False].brightest) | (conditions.sun_zenith > LOWEST_SUN)
    flags = Flag.NEGATIVE_RRS.where((rrs[(at >= 440) & (at <= 700)] < 0).any(axis=0))
    flags |= Flag.OUTSIDE_MODEL.where(is_outside)
    if len(rows := np.flatnonzero(infrared > _BRIGHT_INFRARED)):
        bright = rrs[:, rows]
        farthest, visible = (np.fmax.reduce(bright[part], initial=0) for part in (at >= 850, at <= 690))
        # Water absorbs so much past 850 nm that no lake is nearly at its brightest there.
        flags[rows] |= Flag.UNKNOWN_WATER.where(farthest > np.maximum(0.85 * brightest[rows], _BRIGHT_INFRARED))
        flags[rows] |= Flag.FLAT_EXCESS.where(flat_excess(bright.T, at) > 0) | Flag.SCUM.where(infrared[rows] > visible)
    return flags
