"""Plane-parallel radiative transfer by Monte Carlo: elastic and unpolarised."""

from rtcore.exact.column import Column, Layer, Lighting
from rtcore.exact.phase import Phase
from rtcore.exact.solver import Estimate, LightField, solve

__all__ = ["Column", "Estimate", "Layer", "LightField", "Lighting", "Phase", "solve"]
