"""From a water's state to its reflectance at one node. This is the forward model's only definition.

It runs on NumPy arrays as it stands, on `Dual` numbers for derivatives, and is compiled into the kernels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcore import attenuation, reflectance, shallow, shapes, water
from rtcore.dual import through
from rtcore.nodes import Node
from rtcore.reflectance import Geometry, Iops
from rtcore.terms import State
from rtcore.typing import Number

ALGAL_DRY_MASS = 0.07  # g per mg of chlorophyll
IRRADIANCE_685 = 1100.0  # W m-2 um-1, a clear sky


class Formulas(NamedTuple):
    """The names of the deep-water model and of the shallow-water one, which is empty when there is no bottom."""

    reflectance: str
    shallow: str


class Medium(NamedTuple):
    """What is known of a row at a node, whatever the state."""

    water_absorption: Number
    water_backscattering: Number
    geometry: Geometry
    coefficients: Sequence[Number]


def pure_water(node: Node, temperature: Number, salinity: Number) -> tuple[Number, Number]:
    """Absorption and backscattering of the water itself, 1/m."""
    return (
        water.adjusted_absorption(node.water, node.water_per_psu, node.water_per_degree, temperature, salinity),
        water.scattering(node.wavelength, temperature, salinity) / 2,
    )


def non_algal_matter(state: State) -> Number:
    """TSM less the algae's dry mass in g/m3, bent so that it stays positive when the two nearly meet."""
    return through(lambda tsm, chl: tsm * np.exp(-ALGAL_DRY_MASS * chl / tsm), state.tsm, state.chl)


def phytoplankton_absorption(state: State, node: Node) -> Number:
    """A mix of two groups, with the package effect of Bricaud et al. (1998), 1/m."""
    specific = node.algae + state.cyano_share * (node.cyanobacteria - node.algae)
    log_amount = node.chl_exponent * np.log(state.chl / shapes.REFERENCE_CHL)
    log_colour = node.blue_weight * np.log(state.phyto_blue)
    return shapes.REFERENCE_CHL * state.phyto_absorption * specific * np.exp(log_amount + log_colour)


def nap_absorption(state: State, node: Node) -> Number:
    """Absorption by non-algal particles, 1/m."""
    tilt = np.exp((state.nap_slope - shapes.NAP_SLOPE) * (440 - node.wavelength))
    return non_algal_matter(state) * state.nap_absorption * (node.nap * tilt)


def cdom_absorption(state: State, node: Node) -> Number:
    """Absorption by coloured dissolved organic matter, 1/m."""
    return state.cdom * (node.cdom * np.exp((state.cdom_slope - shapes.CDOM_SLOPE) * (440 - node.wavelength)))


def particle_backscattering(state: State, node: Node) -> Number:
    """Backscattering by all suspended matter, 1/m."""
    tilt = np.exp((shapes.BACKSCATTER_SLOPE - state.backscatter_slope) * node.log_wavelength)
    return state.tsm * state.backscatter * (node.backscatter * tilt)


def fluorescence(state: State, node: Node) -> Number:
    """Rrs of chlorophyll fluorescence, 1/sr, after Gilerson et al. (2007). Its level is a fitted term."""
    cdom_400 = state.cdom * np.exp(40 * shapes.CDOM_SLOPE)
    radiance = 0.0375 * state.chl / (1 + 0.32 * cdom_400 + 0.01 * non_algal_matter(state) + 0.032 * state.chl)
    return state.fluorescence * radiance / IRRADIANCE_685 * node.fluorescence


def bottom_albedo(state: State, node: Node) -> Number:
    """A linear mix of plants, sand and mud."""
    bare = node.mud + state.sand_share * (node.sand - node.mud)
    return np.minimum(state.bottom_brightness * (bare + state.plant_cover * (node.plants - bare)), 1.0)


def inherent_properties(state: State, node: Node, medium: Medium) -> Iops:
    """Total absorption and backscattering."""
    a = phytoplankton_absorption(state, node) + nap_absorption(state, node) + cdom_absorption(state, node)
    return Iops(a + medium.water_absorption, medium.water_backscattering, particle_backscattering(state, node))


def shallow_parts(formulas: Formulas, iops: Iops, medium: Medium, depth: Number, albedo: Number) -> shallow.Parts:
    """The column's and the bottom's part of subsurface rrs."""
    deep = reflectance.MODELS[formulas.reflectance].below(iops, medium.geometry, medium.coefficients)
    return shallow.MODELS[formulas.shallow].formula(deep, iops, medium.geometry, depth, albedo)


def rrs(formulas: Formulas, state: State, node: Node, medium: Medium) -> Number:
    """Rrs above the surface, 1/sr."""

    def over_deep(a: Number, bbw: Number, bbp: Number) -> Number:
        return reflectance.MODELS[formulas.reflectance].above(Iops(a, bbw, bbp), medium.geometry, medium.coefficients)

    def over_bottom(a: Number, bbw: Number, bbp: Number, depth: Number, albedo: Number) -> Number:
        column, bottom = shallow_parts(formulas, Iops(a, bbw, bbp), medium, depth, albedo)
        return reflectance.to_above_surface(column + bottom)

    iops = inherent_properties(state, node, medium)
    if formulas.shallow:
        elastic = through(over_bottom, *iops, state.depth, bottom_albedo(state, node))
    else:
        elastic = through(over_deep, *iops)
    return elastic + fluorescence(state, node) + state.glint


def clarity(formulas: Formulas, state: State, node: Node, medium: Medium) -> tuple[Number, Number]:
    """ln Kd, and the ln Secchi depth that follows if this node is the clearest."""

    def log_kd(*iops: Number) -> Number:
        return np.log(attenuation.kd_lee_2013(Iops(*iops), medium.geometry.sun_zenith))

    def log_secchi(*iops: Number) -> Number:
        deep = reflectance.MODELS[formulas.reflectance].above(Iops(*iops), medium.geometry, medium.coefficients)
        return np.log(
            attenuation.secchi_lee_2015(attenuation.kd_lee_2013(Iops(*iops), medium.geometry.sun_zenith), deep)
        )

    iops = inherent_properties(state, node, medium)
    return through(log_kd, *iops), through(log_secchi, *iops)
