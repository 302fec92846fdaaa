"""Pixels that share their water, from a survey of them to their results."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from inversions.flags import Flag
from inversions.posterior.mixture import Observations
from inversions.retrieval import EVIDENCE, Processor, Retrieval, in_chunks, reassemble, rows_of
from inversions.shallow.bottoms import ByBottom
from inversions.shallow.layouts import Layout, over_bottoms
from inversions.shallow.lone import COVERS, LEAST_DEPTH, Bed
from inversions.shallow.pixels import Weighed, weigh
from inversions.shallow.shoal import Shoal
from inversions.shallow.soundings import FEWEST_SOUNDINGS, Guess, Scale, lifted, lowered
from inversions.shallow.surveying import Survey, Verdict, survey
from inversions.solvers.estimate import Estimate
from inversions.solvers.marquardt import LOWEST_KD
from inversions.solvers.quantiles import REACH, interval
from inversions.spectra import Spectra
from inversions.tiles import between_tiles
from rtcore.jit.threads import Progress, chunks, parallel, silent
from rtcore.model import Clarity
from rtcore.terms import INDEX, N_TERMS, TERMS
from rtcore.typing import Array
from rtcore.water.attenuation import DEEP_BEYOND

_ROWS_PER_CALL = 4080
_STEPS_IN_TILE = 4  # the shared water changes so many times across a tile
_LEAST_SCALE_SPREAD = 0.35  # of the lifted depth, for what the model lacks; it is sized on three sounded sites
_LEAST_CHANCE = 0.25  # that the bottom shows
_OVER_DEEP = 1.5  # the odds of that, over those that the shared water would get where it is deep
_FAR = 2.0  # times the light's reach
_OF_COVER = 1.0  # of an encoded cover: the cases lie about twice this apart
_ENDS = np.array([[0.0], [-1.0], [1.0]])


class SharedWater:
    """Inverts with a survey. A pixel of another water is left to `lone`, which gives results of the same names."""

    def __init__(self, lone: ByBottom, is_salt: bool, found: Survey | None = None) -> None:
        self._lone, self._found = lone, found
        self._retrievers = [each.retriever(is_salt) for each in lone.by_bed]
        self._posterior = self._retrievers[0].posterior
        self.shoal = Shoal([each.posterior for each in self._retrievers])
        self._layout: Layout = over_bottoms(self._posterior.assumptions.bottom, len(self._retrievers))

    def knowing(self, found: Survey) -> "SharedWater":
        """The same, with what its `survey` found."""
        other = copy(self)
        other._found = found
        return other

    @property
    def found(self) -> Survey:
        assert self._found is not None
        return self._found

    def survey(self, sample: Spectra, side: int, shape: tuple[int, int], quick: bool = False) -> Survey | Verdict:
        return survey(self.shoal, self._layout, sample.screened(), side, shape, quick)

    def scale_from(self, sounded: Spectra, depths: Array) -> tuple[Scale, Array] | None:
        """And whether the bottom shows at each sounding that it uses. None if it shows at too few."""
        weighed = self._weighed(sounded.screened())[0]
        used = weighed.other < 0.5
        if (shown := self._is_seen(weighed, depths)[used]).sum() < FEWEST_SOUNDINGS:
            return None
        weighed, values, _ = self._weighed(sounded := sounded.take(used).screened())
        # A sounding far out of reach says only that the water is deep there.
        return Scale.fit(self._guess(sounded, weighed, values), np.minimum(depths[used], _FAR * self._reach)), shown

    def __call__(self, spectra: Spectra, threads: int | None = None, progress: Progress = silent) -> Retrieval:
        order = np.argsort(self._patches(spectra)[1], kind="stable")
        found = in_chunks(self._retrieve, spectra.take(order), _ROWS_PER_CALL, threads, progress)
        return rows_of(found, np.argsort(order))

    def flagging(
        self, deep: Processor, spectra: Spectra, threads: int | None = None, progress: Progress = silent
    ) -> Retrieval:
        """The results of `deep`, with a flag where the survey's bottom would show."""

        def shows(rows: slice) -> Array:
            weighed = self._weighed(spectra.take(rows).screened())[0]
            return (weighed.visible > 0.5) & (weighed.other < 0.5) & (weighed.over_deep > _OVER_DEEP)

        retrieval, shown = (
            deep(spectra, threads, progress),
            parallel(shows, chunks(len(spectra), _ROWS_PER_CALL), threads),
        )
        return replace(retrieval, flags=retrieval.flags | Flag.MAYBE_BOTTOM.where(np.concatenate(list(shown))))

    def _retrieve(self, spectra: Spectra) -> Retrieval:
        screened = spectra.screened()
        weighed, values, shared = self._weighed(screened)
        bed = np.where(weighed.other < 0.5, weighed.by_bed.argmax(axis=1), -1)
        masks, parts = [], []
        for index in np.unique(bed):
            masks.append(rows := bed == index)
            own = Weighed(*(each[rows] for each in weighed)), values[rows], shared[rows]
            parts.append(
                self._of_other(spectra.take(rows), own[0])
                if index < 0
                else self._report(index, screened.take(rows), *own)
            )
        return reassemble(masks, parts)

    def _of_other(self, spectra: Spectra, weighed: Weighed) -> Retrieval:
        """A pixel that fits nothing well may be part land, so its least depth allows for the shared water too."""
        retrieval = self._lone(spectra, 1)
        least = retrieval.values[LEAST_DEPTH]
        shared = np.where(weighed.by_depth.any(axis=1), self._least(weighed), np.inf)
        least[:] = np.minimum(least, shared)
        return retrieval

    def _patches(self, spectra: Spectra) -> tuple[Array, Array]:
        """The centres (2, patches) of the patches of one water that hold any of the pixels, and each pixel's patch."""
        if spectra.pixels is None or self.found.tiles.shape[:2] == (1, 1):
            return np.zeros((2, 1)), np.zeros(len(spectra), int)
        step = max(self.found.side // _STEPS_IN_TILE, 1)
        keys, which = np.unique(spectra.pixels // step @ [1 << 24, 1], return_inverse=True)
        return (np.array(np.divmod(keys, 1 << 24)) + 0.5) * step - 0.5, which

    def _weighed(self, spectra: Spectra) -> tuple[Weighed, Array, Array]:
        """With the spectra at the shoal's bands, and each one's shared vector."""
        found, values, (centres, which) = self.found, self.shoal.spectra(spectra), self._patches(spectra)
        shared = between_tiles(found.tiles, found.side, centres)
        weigh_in = partial(weigh, self._layout, weights=found.whole.weights, own_water=self.shoal.own_water)
        parts = [
            weigh_in(
                self.shoal.cells(self._layout, each, found.conditions, found.typical),
                spectra=values[which == patch],
                wet=len(self._posterior.bands),
            )
            for patch, each in enumerate(shared)
        ]
        back = np.argsort(np.argsort(which, kind="stable"))
        return Weighed(*(np.concatenate(each)[back] for each in zip(*parts, strict=True))), values, shared[which]

    def _report(self, bed: int, spectra: Spectra, weighed: Weighed, values: Array, shared: Array) -> Retrieval:
        observations = self._with_residual(self._posterior.observe(spectra), self.shoal.residual(shared))
        estimate = Estimate.empty(1, len(spectra))
        states = weighed.states.T.copy()
        if not observations.residuals:
            states[INDEX["glint"]] = self.shoal.residual(shared)[:, 0]
        estimate.mean[0] = np.vstack([states, self._posterior.models[False].clarity(states, spectra.conditions).values])
        estimate.component[:], estimate.variance[0] = self._component, self._variances[1][:, None]
        estimate.cost[:], estimate.misfit[0] = 0, weighed.misfit
        found = self._bed(spectra, weighed, values)
        retrieval = self._retrievers[bed].report(spectra, observations, estimate, found)
        retrieval.values.pop(EVIDENCE, None)
        shares = np.where(found.seen, weighed.by_bed.T, np.nan)
        retrieval.values.update(zip(self._lone.bed_names, shares, strict=False))
        return retrieval

    def _with_residual(self, observations: Observations, sizes: Array) -> Observations:
        if not observations.residuals:
            return observations
        water = observations.as_given() - (sizes @ self._posterior.shapes).T
        return observations._replace(residuals=observations.residuals._replace(sizes=sizes.T, water=water))

    def _guess(self, spectra: Spectra, weighed: Weighed, values: Array) -> Guess:
        middle, low, high = lifted(np.exp(weighed.depths()))
        places = np.full((len(spectra), 2), np.nan) if spectra.pixels is None else spectra.pixels
        return Guess(middle, (high - low) / (2 * REACH), values[:, : len(self._posterior.bands)], places)

    def _bed(self, spectra: Spectra, weighed: Weighed, values: Array) -> Bed:
        depths = lifted(np.exp(weighed.depths()))
        if self.found.scale:
            middle, reach = self.found.scale(self._guess(spectra, weighed, values))
            levels = middle + _ENDS * reach
        else:
            levels = depths[0] + _ENDS * np.hypot(depths - depths[0], REACH * self.scale_spread)
        least = np.minimum(self._least(weighed), lowered(levels[1])) if self.found.scale else self._least(weighed)
        results = interval("depth", lowered(levels))
        for name, (mean, variance) in zip(COVERS, weighed.covers.T, strict=True):
            is_free = name not in self._posterior.assumptions.bottom
            results |= interval(
                name, TERMS[name].decode(mean + is_free * _ENDS * REACH * np.sqrt(variance + _OF_COVER**2))
            )
        seen = self._is_seen(weighed, results["depth"] if self.found.scale else None)
        # Where deep water explains the whole scene too, every depth rests on the user's word that it is a shoal.
        doubtful = (weighed.visible > _LEAST_CHANCE) & (self.found.verdict is Verdict.POSSIBLE)
        return Bed({name: each.astype(np.float32) for name, each in results.items()}, seen, least, doubtful)

    def _is_seen(self, weighed: Weighed, sounded: Array | None) -> Array:
        """A pixel must differ from deep water, unless its depth by the soundings is within the light's reach."""
        differs = weighed.over_deep > _OVER_DEEP
        if sounded is not None:
            differs = sounded < self._reach * np.where(differs, (1 + _FAR) / 2, 1)
        return (weighed.visible > _LEAST_CHANCE) & differs

    @property
    def _reach(self) -> float:
        return float(DEEP_BEYOND / np.exp(self._clarity.values[2, 0]))

    def _least(self, weighed: Weighed) -> Array:
        """In m. It allows for the error of scale."""
        middle, least = lifted(np.exp([weighed.depths()[0], weighed.least_depth()]))
        return lowered(middle - np.hypot(np.maximum(middle - least, 0), REACH * self.scale_spread))

    @cached_property
    def scale_spread(self) -> float:
        """Of the logarithm of all the depths together. Spectra show depth times attenuation, so it is the latter's."""
        return float(np.hypot(np.sqrt(self._variances[0][LOWEST_KD]), _LEAST_SCALE_SPREAD))

    @cached_property
    def _clarity(self) -> Clarity:
        water = self.shoal.water(self.found.whole.shared)
        return self._posterior.models[False].clarity(water[:, None], self.found.conditions)

    @cached_property
    def _variances(self) -> tuple[Array, Array]:
        """Of each quantity of an `Estimate`: what the pixels share, and that with what is each one's own."""
        slopes = np.vstack([np.eye(N_TERMS), self._clarity.slopes[:, :, 0]])
        shared = ((slopes @ self.shoal.water_covariance(self.found.whole.covariance)) * slopes).sum(axis=1)
        return shared, shared + ((slopes @ self.shoal.own_water) ** 2).sum(axis=1)

    @cached_property
    def _component(self) -> int:
        """That of the water type which is likeliest to hold the shared water."""
        state, costs = self.shoal.water(self.found.whole.shared), []
        for each in self._posterior.components:
            away = (state - each.mean)[each.free]
            cost = away @ np.linalg.solve(each.covariance, away) + np.linalg.slogdet(each.covariance)[1]
            costs.append(np.inf if each.shallow else cost - 2 * each.log_weight)
        return int(np.argmin(costs))
