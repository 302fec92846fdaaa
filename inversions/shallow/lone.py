"""Depth and bottom from one spectrum on its own, where its posterior rules deep water out."""

from typing import NamedTuple

import numpy as np

from inversions.flags import Flag
from inversions.posterior.mixture import DEPTH, Posterior
from inversions.solvers.estimate import Estimate, total
from inversions.solvers.marquardt import LOWEST_KD
from inversions.solvers.quantiles import interval, quantiles
from rtcore.terms import CANOPY, INDEX
from rtcore.typing import Array, Number

COVERS = ("plant_cover", "sand_share")
LEAST_DEPTH = "depth_min"
_SEEN_WITHIN, _SEEN_ODDS = 1.5, 0.95  # a depth is given if it is this surely within so many attenuation lengths


class Bed(NamedTuple):
    """The results that describe the bottom, and where it is `seen`. `least` is the depth's 5th percentile.

    Where it is `doubtful` they are kept although it is not seen.
    """

    values: dict[str, Array]
    seen: Array
    least: Array
    doubtful: Number = False

    def results(self, is_generic: bool) -> dict[str, Array]:
        """Only a generic bottom has `COVERS`."""
        where_seen = {
            name: np.where((self.seen | self.doubtful) & (is_generic or not name.startswith(COVERS)), values, np.nan)
            for name, values in self.values.items()
        }
        return where_seen | {LEAST_DEPTH: np.where(self.seen, np.nan, self.least)}

    def flags(self) -> Array:
        return Flag.BOTTOM_VISIBLE.where(self.seen) | Flag.BOTTOM_UNSEEN.where(~self.seen)


def lone_bed(posterior: Posterior, estimate: Estimate, weights: Array) -> Bed:
    shallow = np.array([component.shallow for component in posterior.components])[estimate.component]
    reach = np.log(_SEEN_WITHIN) - estimate.mean[:, LOWEST_KD]
    depth, over_bottom = estimate.mean[:, DEPTH], weights * shallow
    seen = total(over_bottom * (depth < reach)) > _SEEN_ODDS
    over_bottom /= np.maximum(total(over_bottom), 1e-9)
    values: dict[str, Array] = {}
    for name in ("depth", *COVERS):
        values |= interval(name, estimate.term_quantiles(name, over_bottom))
    # Deep water only says that the bottom lies out of reach, so it counts as that deep and no deeper.
    variance = np.where(shallow, estimate.variance[:, DEPTH], estimate.variance[:, LOWEST_KD])
    least = quantiles(weights, np.where(shallow, np.minimum(depth, reach), reach), variance)[1]
    return Bed(values, seen, np.exp(np.minimum(least, 50)))


def canopy_results(posterior: Posterior, estimate: Estimate, weights: Array, state: Array) -> dict[str, Array]:
    """The plants' height, if it is retrieved. It is no more than the depth, and empty over deep water."""
    if not any(INDEX[CANOPY] in component.free for component in posterior.components):
        return {}
    shallow = np.array([component.shallow for component in posterior.components])[estimate.component]
    heights = estimate.term_quantiles(CANOPY, weights * shallow / np.maximum(total(weights * shallow), 1e-9))
    heights = np.minimum(heights, np.exp(state[DEPTH]))
    return interval(CANOPY, np.where(estimate.of_heaviest(shallow), heights, np.nan))
