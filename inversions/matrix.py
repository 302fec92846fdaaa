"""Matrix inversion (Hoge & Lyon 1996, as reviewed by Ma et al.).

Once Rrs has given u, each band's (1 - u) bb = u a is linear in the three concentrations. They have no prior here.
"""

import numpy as np

from inversions.estimate import Estimate
from inversions.flags import Flag
from inversions.posterior import Observations, Posterior
from rtcore import reflectance
from rtcore.errors import InputError
from rtcore.reflectance import Geometry, Iops
from rtcore.terms import CONSTITUENTS, N_TERMS
from rtcore.typing import Array

_PASSES = 5  # each takes its weights and its specific spectra from the one before
_ABSORBERS = ("a_phyto", "a_nap", "a_cdom")
_SMALLEST = 0.2  # of its own standard error: what a result at or below zero becomes
_VAGUE = 1e4  # variance of each concentration relative to the last pass; it keeps too few bands solvable


class MatrixInversion:
    """Weighted linear least squares with the pooled optics. Noise, model error and nuisance terms are propagated."""

    rows_per_call = 2000

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self._component = posterior, posterior.components_of(posterior.optics.pooled)[0]
        if self._component.free[:3].tolist() != [0, 1, 2]:
            raise InputError("The linear method retrieves chl, tsm and cdom together. Fix none, or use another method.")
        self._model, self._nuisance = posterior.models[False], self._component.free[3:]
        self._left = posterior.optics.pooled.regression([0, 1, 2])[1][np.ix_(self._nuisance, self._nuisance)]
        self._u = np.linspace(0, 0.95, 400)
        deep = reflectance.MODELS[self._model.formulas.reflectance]
        with np.errstate(invalid="ignore"):
            curve = deep.above(Iops(1 - self._u, 0.0, self._u), Geometry.from_angles(30.0), self._model.coefficients)
        self._rrs = np.maximum.accumulate(curve) + 1e-9 * self._u

    def __call__(self, observations: Observations) -> Estimate:
        if self.posterior.assumptions.fit_depth or np.isfinite(observations.depth).any():
            raise InputError("The linear method is for deep water. Give no depth, or use another method.")
        states = np.repeat(self._component.mean[:, None], observations.size, axis=1)
        for _ in range(_PASSES):
            self.posterior.optics.complete(states, CONSTITUENTS)
            ratios, covariance, from_nuisance, misfit = self._solve(observations, states)
            floor = _SMALLEST * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
            kept = np.clip(np.maximum(ratios, np.minimum(floor, 1)), 0.05, 20)
            states[:3] += np.log(kept).T
        estimate = Estimate.empty(1, observations.size)
        clarity = self._model.clarity(states, observations.conditions)
        estimate.mean[0] = np.vstack([states, clarity.values])
        estimate.variance[0] = self._variances(covariance, from_nuisance, kept, clarity.slopes)
        estimate.cost[0], estimate.misfit[0] = np.where(observations.band_counts > 0, 0, np.inf), misfit
        estimate.flags[0] = Flag.OUTSIDE_MODEL.where((ratios <= 0).any(axis=1))
        return estimate

    def _solve(self, observations: Observations, states: Array) -> tuple[Array, ...]:
        """The concentrations as multiples of those in `states`, their covariance, their slopes on the nuisance terms."""
        linear = self.posterior.linearise(self._component, observations, states)
        parts = self._model.properties(states, observations.conditions)
        kappa, weight = parts["a"] + parts["bb"], observations.weight.T
        # The plain curve of Rrs against u lacks fluorescence, water's own phase function and the sun's angle.
        plain = np.interp(parts["bb"] / kappa, self._u, self._rrs)
        measured = plain + linear.residuals / np.where(weight > 0, weight, 1)
        u = np.interp(measured, self._rrs, self._u)
        scale = weight * np.interp(u, self._u, np.gradient(self._rrs, self._u)) / kappa
        design = np.stack([-u * parts[name] for name in _ABSORBERS], axis=-1)
        design[..., 1] += (1 - u) * parts["bb_particles"]
        design, target = design * scale[..., None], (u * parts["a_water"] - (1 - u) * parts["bb_water"]) * scale
        nuisance = linear.slopes[..., 3:]
        precision = np.linalg.inv(linear.covariance + nuisance @ self._left @ nuisance.mT)
        covariance = np.linalg.inv(design.mT @ precision @ design + np.eye(3) / _VAGUE)
        gain, miss = covariance @ design.mT @ precision, (target - design.sum(axis=-1))[..., None]
        change = gain @ miss
        miss = miss - design @ change
        misfit = (miss.mT @ precision @ miss)[:, 0, 0] / np.maximum(observations.band_counts - 3, 1)
        return 1 + change[..., 0], covariance, -gain @ nuisance, misfit

    def _variances(self, covariance: Array, from_nuisance: Array, ratios: Array, clarity_slopes: Array) -> Array:
        """Of each quantity, (quantities, rows). A concentration's error is matched by a log-normal one."""
        own = np.diagonal(covariance, axis1=1, axis2=2)
        to_log = np.sqrt(np.log1p(own / ratios**2) / own)[:, :, None]
        cross = to_log * from_nuisance @ self._left
        left = np.broadcast_to(self._left, (len(own), *self._left.shape))
        joint = np.block([[to_log * covariance * to_log.mT, cross], [cross.mT, left]])
        slopes = np.concatenate([np.broadcast_to(np.eye(N_TERMS), (len(own), N_TERMS, N_TERMS)), np.moveaxis(clarity_slopes, -1, 0)], axis=1)
        slopes = slopes[..., self._component.free]
        return np.maximum(((slopes @ joint) * slopes).sum(axis=-1).T, 0)
