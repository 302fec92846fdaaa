"""Least squares: one fit for each component of the posterior, weighted by its evidence."""

import numpy as np

from inversions import marquardt
from inversions.density import Prior, Rows
from inversions.estimate import Estimate
from inversions.flags import Flag
from inversions.marquardt import COST, MISFIT, N_QUANTITIES, UNSETTLED, Fit, Limits, Work
from inversions.posterior import Observations, Posterior
from rtcore.jit.types import Packed
from rtcore.jit.vector import SINGLE
from rtcore.typing import Array


class LeastSquares:
    """Levenberg-Marquardt with Laplace intervals."""

    rows_per_call = 4080

    def __init__(self, posterior: Posterior, limits: Limits = Limits()) -> None:  # noqa: B008
        self.posterior, self.limits = posterior, limits
        self._priors = [Prior.of(component, posterior) for component in posterior.components]

    def __call__(self, observations: Observations) -> Estimate:
        chosen = {
            index: np.flatnonzero(applies)
            for index, component in enumerate(self.posterior.components)
            if (applies := self.posterior.applies(component, observations)).any()
        }
        estimate = Estimate.empty(max(len(chosen), 1), observations.size)
        everything = Rows.of(observations)
        for slot, (index, rows) in enumerate(chosen.items()):
            whole = len(rows) == observations.size
            part, place = (observations, slice(None)) if whole else (observations.take(rows), rows)
            start = self.posterior.prior_states(self.posterior.components[index], part)
            mean, variance, summary = self.fit(index, everything if whole else Rows.of(part), start)
            estimate.component[slot] = index
            estimate.mean[slot][:, place], estimate.variance[slot][:, place] = mean, variance
            estimate.cost[slot, place] = np.where(summary[COST] < 1e29, summary[COST], np.inf)
            estimate.misfit[slot, place] = summary[MISFIT]
            estimate.flags[slot, place] = Flag.NOT_CONVERGED.where(summary[UNSETTLED] > 0)
        return estimate

    def fit(self, index: int, rows: Rows, start: Array) -> Fit:
        """Fit one component from encoded states (terms, rows)."""
        prior, count = self._priors[index], start.shape[1]
        model = self.posterior.models[self.posterior.components[index].shallow]
        mean = Packed.of(SINGLE, np.vstack([start, np.zeros((N_QUANTITIES - len(start), count))]))
        fit = Fit(mean, Packed(SINGLE, N_QUANTITIES, rows=count), Packed(SINGLE, 3, rows=count))
        work = Work.scratch(len(model.bands), len(prior.free))
        marquardt.minimise(model.tables, model.setting(), prior, rows, self.limits, work, fit)
        return Fit(*(packed.values for packed in fit))
