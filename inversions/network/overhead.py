"""What a network sees of a Level 1 pixel: Rrs under its scene's likeliest air, and how doubtful that air is.

Stored networks rely on this, so it must not change.
"""

from typing import NamedTuple

import numpy as np

from inversions.air.errors import WEATHER_ERRORS
from inversions.air.joint import JointPosterior
from inversions.air.terms import GLINT, LAND, slopes_at
from inversions.posterior.mixture import Posterior
from inversions.posterior.residual import Shortwave
from inversions.spectra import Spectra
from rtcore.typing import Array, Number

OF_ROWS, OF_PIXELS = "rhot of rows", "rhot of pixels"  # in place of a noise's name; a row is the mean of a box
AIR_INPUTS = 18


class Sight(NamedTuple):
    rrs: Array  # (bands, rows): the fitted ones, and then the black ones
    air: list[Number]  # the `AIR_INPUTS`
    moments: Array  # as a `Standpoint` has them


def through_air(posterior: JointPosterior, spectra: Spectra) -> Sight:
    """For screened spectra that share their air."""
    assert spectra.air is not None and spectra.air.shared is not None
    standpoint, black = posterior.standpoint(spectra)[0], len(posterior.shortwave.bands)
    transfer, moments = posterior.viewer.lattice.transfer(standpoint.air, standpoint.terms), standpoint.moments()
    rrs = np.roll(transfer.to_water(posterior.at_own_bands(spectra.rrs).T), -black, axis=0)
    factor, slopes = standpoint.prior.factor, slopes_at(standpoint.terms)
    air = [
        *moments[0],
        *(3 * factor[:, row, column] for row, column in zip(*np.tril_indices(GLINT), strict=True)),
        *(np.log(factor[:, term, term] * slopes[:, term]) for term in (GLINT, LAND)),
        *(np.log(transfer.path[band] / transfer.down[band]) for band in (black, -1)),
        *(np.isnan(spectra.air.known.get(name, np.nan)) for name in WEATHER_ERRORS),
    ]
    return Sight(np.ascontiguousarray(rrs, np.float32), air, moments)


def shortwave_of(posterior: Posterior) -> Shortwave:
    """The black bands that a network can be given."""
    return posterior.shortwave if isinstance(posterior, JointPosterior) else Shortwave(posterior.input_bands)
