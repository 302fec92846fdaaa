"""The Monte Carlo solver beside plain photon counting."""

import math

import numba
import numpy as np
import pytest

from benchmarks.conftest import best_time
from rtcore.exact import Column, Layer, Lighting, Phase, solve
from rtcore.exact.photons import WHOLE, _scattered, at_surface
from rtcore.exact.solver import _medium, _setup

CONE = math.cos(math.radians(10))


@numba.njit(fastmath=True)
def count_photons(medium, sun, albedo, photons):
    """How many come back out within 10 degrees of the zenith. It shares the solver's fast scattering routine."""
    np.random.seed(0)
    caught = 0
    for _ in range(photons):
        way, depth = at_surface(sun, *medium.surface), 0.0
        while way[2] > 0 or depth > 0:
            depth += way[2] * np.random.standard_exponential()
            if depth <= 0:
                way, depth = at_surface(way, *medium.surface), 0.0
                caught += way[2] < -CONE
            elif np.random.random() < albedo:
                way = _scattered(medium, 0, WHOLE, way)
            else:
                break
    return caught


@pytest.mark.parametrize(("albedo", "photons"), [(0.5, 12_000_000), (0.9, 3_000_000), (0.98, 1_000_000)])
def test_time_to_one_percent(timed, report, albedo, photons):
    column = Column([Layer(0, np.inf, 1 - albedo, albedo, Phase.fournier_forand(0.0183))])
    seconds, field = timed(lambda: solve(column, precision=0.003, threads=1), rounds=2)
    ours = seconds * (field.Rrs.error / field.Rrs.value / 0.01) ** 2
    arguments = _medium(column), _setup(column, Lighting(), np.zeros(1)).sun, albedo
    count_photons(*arguments, 1)
    counting, caught = best_time(lambda: count_photons(*arguments, photons), 1)
    assert caught / photons / (np.pi * (1 - CONE**2)) == pytest.approx(field.Rrs.value, rel=3.5 / np.sqrt(caught))
    report(f"exact solver, albedo {albedo}: photons/s on one core", field.photons / seconds)
    report(f"exact solver, albedo {albedo}: milliseconds to 1 % in Rrs", 1000 * ours)
    report(f"exact solver, albedo {albedo}: times plain counting", counting * 1e4 / caught / ours, "target 20")
