"""The deep-water model as one would write it in plain NumPy: the baseline for the compiled kernels."""

import numpy as np

from rtcore import nodes, water
from rtcore.nodes import Node
from rtcore.physics import Physics


class PlainModel:
    """Lee 2011 under the usual conditions, with everything that depends on wavelength worked out beforehand."""

    def __init__(self, bands):
        table, first = nodes.build(bands, Physics())
        self.node = Node(*np.ascontiguousarray(table.T))
        self.bbw = water.scattering(self.node.wavelength) / 2
        self.average = np.repeat(np.eye(len(bands)), np.diff(first), axis=0) * self.node.weight[:, None]
        self.blue = 440 - self.node.wavelength
        self.to_cyano = self.node.cyanobacteria - self.node.algae

    def __call__(self, x):
        """Rrs (..., bands) of encoded water terms (terms, ...)."""
        n, x = self.node, x[..., None] if x.ndim > 1 else x
        chl, tsm, cdom = np.exp(x[:3])
        nap = tsm * np.exp(-0.07 * chl / tsm)
        specific = n.algae + self.to_cyano / (1 + np.exp(-x[5]))
        a = n.water + 10 * specific * np.exp(x[3] + n.chl_exponent * (x[0] - np.log(10)) + n.blue_weight * x[4])
        a += nap * n.nap * np.exp(x[6] + (x[7] - 0.011) * self.blue)
        a += cdom * n.cdom * np.exp((x[10] - 0.017) * self.blue)
        bbp = tsm * n.backscatter * np.exp(x[8] + (0.7 - x[9]) * n.log_wavelength)
        kappa = a + self.bbw + bbp
        w, p = self.bbw / kappa, bbp / kappa
        glow = np.exp(x[11]) * 0.0375 / 1100 * chl / (1 + 0.32 * np.exp(0.68) * cdom + 0.01 * nap + 0.032 * chl)
        rrs = (0.05881474 + 0.05062697 * w) * w + (0.03997009 + 0.1398902 * p) * p + glow * n.fluorescence + x[12]
        return rrs @ self.average
