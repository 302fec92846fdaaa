"""From the physical model's depths to those that a few soundings show.

The difference is a Gaussian process (Rasmussen & Williams 2006) over ln(depth + 0.5 m): a scale, a stretch, and a
part that is smooth in the spectrum, so that pixels which look like a sounded one follow it. The half metre lets the
scale take up a tide or another datum. The sizes of the parts are averaged by their evidence.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from inversions.empirical.regression import reach_of
from inversions.solvers.quantiles import REACH
from rtcore.typing import Array

FEWEST_SOUNDINGS, MOST_SOUNDINGS = 3, 300
SHALLOWEST = 0.05  # m
_LIFT = 0.5  # m
_DARK = 0.002  # 1/sr, added to a band before its logarithm is taken
_OF_SCALE, _OF_STRETCH = 0.6, 0.3  # standard deviations, as are the next three
_OF_SLOPES, _OF_LIKENESS, _OF_SOUNDING = (0.0, 0.6), (0.0, 0.15, 0.4), (0.05, 0.09, 0.16, 0.3)
_OF_OWN_SPREAD = (0.0, 0.4, 0.8)  # the part of a pixel's physical error that is left as its own
_ALIKE = 0.25  # the root mean square of the change in the bands' logarithms over which likeness fades
_PRIOR_SOUNDINGS = 2  # the interval is widened as if so many had missed by the prior's stretch


def lifted(depth: Array) -> Array:
    return np.log(depth + _LIFT)


def lowered(values: Array) -> Array:
    return np.maximum(np.exp(values) - _LIFT, SHALLOWEST)


class Guess(NamedTuple):
    """The physical model's lifted depth with its standard deviation, and the spectra (rows, bands) behind it."""

    middle: Array
    spread: Array
    spectra: Array

    def features(self, typical: Array) -> Array:
        """A missing band counts as typical."""
        logs = np.log((np.maximum(self.spectra, 0) + _DARK) / (np.maximum(typical, 0) + _DARK))
        return np.nan_to_num(np.column_stack([logs * 2 / np.sqrt(len(typical)), self.middle]))


class Scale(NamedTuple):
    """`predicted` is each sounding's depth from all the others."""

    typical: Array
    features: Array  # of the soundings
    coefficients: Array  # (parts, soundings)
    variances: Array  # the constant one, and the factor on the pixel's own
    reach: float
    measured: Array
    predicted: Array

    @classmethod
    def fit(cls, guess: Guess, measured: Array) -> "Scale":
        typical = np.nan_to_num(np.ma.median(np.ma.masked_invalid(guess.spectra), axis=0).filled(0))
        features, wanted = guess.features(typical), lifted(measured) - guess.middle
        parts = _parts(features, features)
        choices = np.square(list(product([1.0], _OF_SLOPES, _OF_LIKENESS, _OF_SOUNDING, _OF_OWN_SPREAD)))
        noises = choices[:, 3:] @ np.array([np.ones(len(wanted)), guess.spread**2])
        covariances = np.tensordot(choices[:, :3], parts, 1) + noises[:, :, None] * np.eye(len(wanted))
        precisions = np.linalg.inv(covariances)
        pulls, sureness = precisions @ wanted, np.diagonal(precisions, axis1=1, axis2=2)
        evidence = -0.5 * (pulls @ wanted + np.linalg.slogdet(covariances)[1])
        # Leaving a sounding out changes the evidence by its own predictive density, so it has no say in its weights.
        without = _normalised(evidence[:, None] + 0.5 * (pulls**2 / sureness - np.log(sureness)))
        misses, weights = (without * pulls / sureness).sum(axis=0), _normalised(evidence)
        variances = weights @ choices[:, 3:]
        usual = np.sqrt(variances @ [np.ones(len(wanted)), guess.spread**2])
        unsure = _PRIOR_SOUNDINGS * _OF_STRETCH**2 / len(wanted) / np.mean(usual**2)
        reach = float(np.hypot(max(reach_of(misses / usual), REACH), REACH * np.sqrt(unsure)))
        coefficients = (choices[:, :3].T * weights) @ pulls
        return cls(typical, features, coefficients, variances, reach, measured, lowered(lifted(measured) - misses))

    def __call__(self, guess: Guess) -> tuple[Array, Array]:
        """The lifted depth, and half its 90 % interval, which widens beyond the depths that were sounded."""
        parts = _parts(guess.features(self.typical), self.features)
        middle = guess.middle + sum(part @ each for part, each in zip(parts, self.coefficients, strict=True))
        beyond = guess.middle - np.clip(guess.middle, self.features[:, -1].min(), self.features[:, -1].max())
        usual = np.sqrt(self.variances[0] + self.variances[1] * guess.spread**2)
        return middle, np.hypot(self.reach * usual, REACH * _OF_STRETCH * beyond)


def _parts(features: Array, sounded: Array) -> list[Array]:
    """The covariances (rows, soundings) of the scale with the stretch, of slopes on the bands, and of likeness."""
    features, sounded = (each - sounded.mean(axis=0) for each in (features, sounded))
    apart = (features**2).sum(axis=1)[:, None] + (sounded**2).sum(axis=1) - 2 * features @ sounded.T
    return [
        _OF_SCALE**2 + _OF_STRETCH**2 * np.outer(features[:, -1], sounded[:, -1]),
        features[:, :-1] @ sounded[:, :-1].T,
        np.exp(-0.5 * apart / (2 * _ALIKE) ** 2),
    ]


def _normalised(logs: Array) -> Array:
    weights = np.exp(logs - logs.max(axis=0))
    return weights / weights.sum(axis=0)
