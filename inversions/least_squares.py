"""Least squares: a fit for each component of the posterior, weighted by its evidence.

It goes in stages, so that no time is spent on hopeless water types or on rows that have settled.
"""

from dataclasses import replace

import numpy as np

from inversions import marquardt
from inversions.density import Prior, Rows
from inversions.estimate import Estimate
from inversions.flags import Flag
from inversions.marquardt import COST, MISFIT, N_QUANTITIES, UNSETTLED, Fit, Limits, Work
from inversions.posterior import Component, Observations, Posterior
from rtcore.jit.types import Packed
from rtcore.jit.vector import SINGLE
from rtcore.terms import N_TERMS
from rtcore.typing import Array

_SCOUT = Limits(iterations=5, tolerance=0.3, explore=True)
_SCOUT_ERROR = 0.03  # added to each band, which straightens the valleys that the first steps must follow
_TRIAL = Limits(iterations=2, tolerance=0.02, explore=True)
_HOPELESS = 14.0  # in cost above the best: odds of 1 to 1,000
_STAGES = (3, 6, 100)  # iterations; each stage takes only the rows that are still unsettled


class Fitter:
    """Fits one component."""

    def __init__(self, posterior: Posterior, component: Component, tails: float) -> None:
        self.component, self._model = component, posterior.models[component.shallow]
        self._prior = Prior.of(component, posterior)._replace(tails=float(tails))

    def __call__(self, rows: Rows, start: Array, limits: Limits) -> Fit:
        """Go from encoded states (terms, rows) toward the optimum."""
        count = start.shape[1]
        mean = Packed.of(SINGLE, start, height=N_QUANTITIES)
        fit = Fit(mean, Packed(SINGLE, N_QUANTITIES, rows=count), Packed(SINGLE, 3, rows=count))
        work = Work.scratch(len(self._model.bands), len(self._prior.free))
        marquardt.minimise(self._model.tables, self._model.setting(), self._prior, rows, limits, work, fit)
        return Fit(*(packed.values for packed in fit))


class LeastSquares:
    """Levenberg-Marquardt with Laplace intervals."""

    rows_per_call = 8176

    def __init__(self, posterior: Posterior, tolerance: float = 0.02, stages: tuple[int, ...] = _STAGES) -> None:
        self.posterior, self._stages = posterior, [Limits(iterations, tolerance) for iterations in stages]
        self._fitters = [Fitter(posterior, each, posterior.optics.tails) for each in posterior.components]
        pooled = posterior.optics.pooled
        loose = pooled.error_covariance + _SCOUT_ERROR**2 * np.eye(len(pooled.error_mean))
        # Heavy tails would let a distant start give up on the spectrum, so scouts have none.
        scouts = posterior.components_of(replace(pooled, error_covariance=loose))
        self._scouts = [Fitter(posterior, each, np.inf) for each in scouts]

    def __call__(self, observations: Observations) -> Estimate:
        everything = Rows.of(observations)
        tried = self._explore(observations, everything)
        estimate = Estimate.empty(max(len(tried), 1), observations.size)
        lowest = np.full(observations.size, np.inf)
        for _, rows, fit in tried:
            lowest[rows] = np.fmin(lowest[rows], fit.summary[COST])
        for slot, (index, rows, fit) in enumerate(tried):
            estimate.component[slot] = index
            going = fit.summary[COST] < lowest[rows] + _HOPELESS
            for limits in self._stages:
                if not going.any():
                    break
                rows = rows[going]
                fit = self._fitters[index](everything.take(rows), fit.mean[:N_TERMS, going], limits)
                going = fit.summary[UNSETTLED] > 0
                _record(estimate, slot, rows, fit)
        return estimate

    def _explore(self, observations: Observations, everything: Rows) -> list[tuple[int, Array, Fit]]:
        """Fit all types pooled, and from there take a few steps in each. Gives (component, rows, fit)."""
        tried = []
        for first, scout in enumerate(self._scouts):
            rows = np.flatnonzero(self.posterior.applies(scout.component, observations))
            if not len(rows):
                continue
            part, depth = everything.take(rows), observations.depth[rows]
            found = scout(part, self.posterior.prior_states(scout.component, depth), _SCOUT).mean
            for index in range(first, len(self._fitters), len(self._scouts)):
                fitter = self._fitters[index]
                start = self.posterior.prior_states(fitter.component, depth)
                start[fitter.component.free] = found[fitter.component.free]
                tried.append((index, rows, fitter(part, start, _TRIAL)))
        return tried


def _record(estimate: Estimate, slot: int, rows: Array, fit: Fit) -> None:
    estimate.mean[slot][:, rows], estimate.variance[slot][:, rows] = fit.mean, fit.variance
    estimate.cost[slot, rows] = np.where(fit.summary[COST] < 1e29, fit.summary[COST], np.inf)
    estimate.misfit[slot, rows] = fit.summary[MISFIT]
    estimate.flags[slot, rows] = Flag.NOT_CONVERGED.where(fit.summary[UNSETTLED] > 0)
