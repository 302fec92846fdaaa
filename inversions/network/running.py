"""Invert with a network, and hand least squares the rows that it cannot vouch for."""

from collections.abc import Collection

import numpy as np

from inversions.air.joint import JointPosterior
from inversions.air.terms import air_flags, air_results
from inversions.extras.error_parts import split_error
from inversions.flags import Flag
from inversions.judging import judge
from inversions.network import coding
from inversions.network.layers import Layer, Layers
from inversions.network.overhead import shortwave_of, through_air
from inversions.network.stored import Member, Network, described, noise_key, shipped
from inversions.posterior.mixture import Assumptions, Posterior
from inversions.posterior.residual import Shortwave
from inversions.retrieval import ERROR_PARTS, Processor, Retrieval, is_too_wide
from inversions.salinity import BySalinity
from inversions.solvers.methods import Method
from inversions.spectra import LARGEST_RRS, Spectra
from rtcore.bands import closest
from rtcore.conditions import Conditions
from rtcore.document import checksum
from rtcore.errors import InputError
from rtcore.jit.threads import Progress, chunks, parallel, silent
from rtcore.optics_format import to_document
from rtcore.typing import Array, Number
from rtcore.wording import abridged

_ROWS_AT_ONCE, _ROWS_PER_CALL = 16_384, 131_072  # the first fit in the processor's cache
_SAME_CENTRE, _SAME_WIDTH, _SAME_WINDOW = 0.5, 1.5, 40.0  # nm
_ADVICE = "Give --method lsq, or make a network from this input with 'lakelight train' and give it as --network."
_MOST_MISFIT = 3.0  # that it answers for, well short of what least squares flags
_MOST_MISFIT_AT_TOP = 1.5  # a real shore can fit far worse than the network thinks


class NetworkInversion:
    """`posterior` is that of `least_squares`, for fresh water."""

    def __init__(
        self,
        network: Network | None,
        posterior: Posterior,
        assumptions: Assumptions,
        least_squares: BySalinity,
        extras: Collection[str],
    ) -> None:
        if unknown := [name for name in extras if name != ERROR_PARTS]:
            raise InputError(f"A network does not give the extra '{unknown[0]}'. Leave it out, or use the method lsq.")
        self._posterior, self._least_squares, self._with_parts = posterior, least_squares, ERROR_PARTS in extras
        has_black = assumptions.sky or assumptions.noise.kinds
        self._shortwave = shortwave_of(posterior) if has_black else Shortwave(posterior.input_bands, False)
        self._network = network = _suited(network, posterior, assumptions)
        sensor, self._slots = _matched(network, posterior, self._shortwave)
        self._member, noise = _member_for(network, assumptions)
        first, *others = self._member.layers
        inputs = len(first.weights) - len(self._member.noises) - len(network.sensors)
        context = first.weights[inputs + noise] + first.weights[inputs + len(self._member.noises) + sensor]
        self._layers = Layers([Layer(first.weights[:inputs], first.biases + context), *others])
        self._wavelengths = network.bands[0, : network.wet, 0]
        self._green = closest(self._wavelengths, 560)

    def __call__(self, spectra: Spectra, threads: int | None = None, progress: Progress = silent) -> Retrieval:
        size = len(spectra)
        if spectra.air and (spectra.air.shared is None or not size):
            return _handed(self._least_squares(spectra, threads, progress))
        names = list(self._answer(spectra.take(slice(0, 1)))[0].values)
        whole = Retrieval({name: np.empty(size, np.float32) for name in names}, np.empty(size, np.int32))

        def fill(rows: slice) -> int:
            handed = []
            for part in chunks(rows.stop - rows.start, _ROWS_AT_ONCE):
                part = slice(rows.start + part.start, rows.start + part.stop)
                found, is_known = self._answer(spectra.take(part))
                _put(found, whole, part)
                handed.append(part.start + np.flatnonzero(~is_known))
            if len(others := np.concatenate(handed)):
                _put(_handed(self._least_squares(spectra.take(others), 1)), whole, others)
            return rows.stop - rows.start

        for done in parallel(fill, chunks(size, _ROWS_PER_CALL), threads):
            progress(done)
        return whole

    def survey(self, sample: Spectra, tiles: Array, shape: tuple[int, int], threads: int | None) -> Array:
        """The air of a scene is found as it is for least squares."""
        return self._least_squares.survey(sample, tiles, shape, threads)

    def _answer(self, spectra: Spectra) -> tuple[Retrieval, Array]:
        """And whether the network knows each row."""
        posterior, network, wet = self._posterior, self._network, len(self._posterior.bands)
        rrs = np.full((network.bands.shape[1], len(spectra)), np.nan, np.float32)
        conditions, is_known = _conditions(spectra.conditions)
        air: list[Number] = []
        if isinstance(posterior, JointPosterior):
            spectra = posterior.screened(spectra)
            given, air, moments = through_air(posterior, spectra)
            own, rrs[self._slots], of_air = given[:wet], given, air_results(moments)
        else:
            given = np.ascontiguousarray(spectra.rrs.T, np.float32)
            own, of_air = posterior.binning.of_planes(given), {}
            rrs[self._slots[:wet]], rrs[self._slots[wet:]] = own, self._shortwave(given.T).T
        missing = np.isnan(rrs)
        is_known = is_known & coding.is_enough(~missing, self._wavelengths) & np.isnan(spectra.depth)
        for values, least, most in zip((*rrs, *air), *self._member.limits.astype(np.float32), strict=True):
            is_known &= ~((values < least) | (values > most))
        is_known &= ~(np.abs(given) > LARGEST_RRS).any(axis=0)
        is_known &= rrs[self._green] > 0  # which leaves out fill, and spectra that are all residual
        if spectra.uncertainty is not None:
            is_known &= ~(spectra.uncertainty > 0).any(axis=1)
        with np.errstate(all="ignore"):  # in rows that are handed over
            outputs = self._layers(coding.features(rrs, missing, network.wet, conditions, air))
            values, flags, spreads = coding.decode(outputs, network.results)
            flags |= Flag.MOSTLY_PRIOR.where(is_too_wide(values))
            values |= of_air
            for name, (part, whole) in spreads.items() if self._with_parts else ():
                values |= split_error(name, part, whole)
        is_known &= values["misfit"] < (_MOST_MISFIT_AT_TOP if air else _MOST_MISFIT)
        flags |= spectra.flags | judge(posterior, own, conditions) | (air_flags(of_air) if of_air else 0)
        if not posterior.assumptions.noise.kinds:
            del values["residual"]
        return Retrieval(values, flags), is_known


def as_asked(plain: BySalinity, method: Method, assumptions: Assumptions, extras: Collection[str]) -> Processor:
    """The plain inversion, or a network in front of it if that is the method."""
    if method.name != "network":
        return plain
    if assumptions.fit_depth:
        raise InputError("A network is for deep water. To retrieve depth, use the method lsq.")
    return NetworkInversion(method.network, plain.retriever(False).posterior, assumptions, plain, extras)


def _handed(found: Retrieval) -> Retrieval:
    return Retrieval(found.values, found.flags | Flag.BY_LEAST_SQUARES.where(found.flags & Flag.NO_DATA.value == 0))


def _put(part: Retrieval, whole: Retrieval, rows: slice | Array) -> None:
    whole.flags[rows] = part.flags
    for name, values in whole.values.items():
        values[rows] = part.values[name]


def _conditions(given: Conditions) -> tuple[Conditions, Array]:
    """With the default where one is missing, and whether they lie within those that were learned."""
    conditions = Conditions(*(np.where(np.isnan(x), usual, x) for x, usual in zip(given, Conditions(), strict=True)))
    is_inside = np.array(True)
    for value, (low, high) in zip(conditions, coding.RANGES, strict=True):
        is_inside = is_inside & (value >= low) & (value <= high)
    return conditions, is_inside


def _suited(network: Network | None, posterior: Posterior, assumptions: Assumptions) -> Network:
    sensor, optics, is_at_top = posterior.input_bands.sensor, assumptions.optics, assumptions.sky is not None
    if (network := network or shipped(sensor, is_at_top)) is None:
        raise InputError(f"No network is shipped for {sensor or 'these bands'}. {_ADVICE}")
    if network.is_at_top != is_at_top:
        kinds = "corrected spectra", "the top of the atmosphere"
        raise InputError(
            f"The network {network.name} is for {kinds[network.is_at_top]}, not {kinds[is_at_top]}. {_ADVICE}"
        )
    own = checksum(to_document(optics))
    if own != network.optics_checksum and own != checksum(to_document(network.optics)):
        other = f"'{optics.name}'" if optics.name != network.optics.name else "them as they are changed here"
        raise InputError(
            f"The network {network.name} is for the optics '{network.optics.name}', not {other}. {_ADVICE}"
        )
    return network


def _matched(network: Network, posterior: Posterior, shortwave: Shortwave) -> tuple[int, Array]:
    """Which of the network's sensors the input has, and the network's band for each fitted and each black one."""
    name, wet = posterior.input_bands.sensor, network.wet
    sensor = network.sensors.index(name) if name in network.sensors else 0
    apart = np.abs(described(posterior.bands)[:, None] - network.bands[sensor, :wet])
    same = (apart <= [_SAME_CENTRE, _SAME_WIDTH]).all(axis=2)
    black = np.abs(described(shortwave.bands)[:, None, 0] - network.bands[sensor, wet:, 0]) < _SAME_WINDOW
    own = network.sensors[sensor] or "no sensor"
    at = [*posterior.bands.wavelengths, *(band.wavelength for band in shortwave.bands)]
    if wrong := [f"{nm:g}" for nm, row in zip(at, [*same, *black], strict=True) if not row.any()]:
        is_mistaken = name and np.isin(posterior.bands.wavelengths, network.bands[sensor, :, 0]).all()
        plain = "If they are no sensor's, give --sensor none. " if is_mistaken else ""
        raise InputError(
            f"The network {network.name} ({own}) has no band like the input's at {abridged(wrong, 8)} nm "
            f"({name or 'no sensor'}). {plain}{_ADVICE}"
        )
    slots = np.array([*apart[:, :, 0].argmin(axis=1), *(wet + row.argmax() for row in black)], int)
    if not coding.is_enough(np.isin(np.arange(wet), slots)[:, None], network.bands[0, :wet, 0])[0]:
        raise InputError(f"The input has too few of the bands of the network {network.name} ({own}). {_ADVICE}")
    return sensor, slots


def _member_for(network: Network, assumptions: Assumptions) -> tuple[Member, int]:
    key = noise_key(assumptions)
    for member in network.members:
        if key in member.noises:
            return member, member.noises.index(key)
    known = ", ".join(name for member in network.members for name in member.noises)
    raise InputError(
        f"The network {network.name} is for the noise {known}, not {assumptions.noise.name or 'this'}. {_ADVICE}"
    )
