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


class PlainPosterior:
    """The deep-water posterior of spectra that have all their bands."""

    def __init__(self, posterior, observed):
        self.model, self.tails, self.bands = PlainModel(posterior.bands), posterior.optics.tails, len(posterior.bands)
        deep = [component for component in posterior.components if not component.shallow]
        self.means, self.gains = np.array([each.mean[:13] for each in deep]), np.array([each.gain for each in deep])
        self.precisions = np.linalg.inv([each.covariance for each in deep])
        self.rrs, self.weight = observed.rrs.T, observed.weight.T
        covariances = np.array([each.error_covariance for each in deep])[:, None] + observed.variance.T[
            :, :, None
        ] * np.eye(self.bands)
        self.whiteners = np.linalg.inv(np.linalg.cholesky(covariances))  # (types, rows, bands, bands)
        of_prior = [np.linalg.slogdet(each.covariance)[1] - 2 * each.log_weight for each in deep]
        self.constants = np.array(of_prior)[:, None] + np.linalg.slogdet(covariances)[1]

    def log_density(self, x):
        """Of the first spectrum, at one state or at (states, terms)."""
        points = np.atleast_2d(x)
        residuals = (self.rrs[0] - self.gains[:, None] * self.model(x.T)) * self.weight[0]
        chi_square = ((residuals @ self.whiteners[:, 0].mT) ** 2).sum(axis=-1)
        away = points - self.means[:, None]
        cost = (self.tails + self.bands) * np.log1p(chi_square / self.tails) + ((away @ self.precisions) * away).sum(
            axis=-1
        )
        return np.logaddexp.reduce(-(cost + self.constants[:, :1]) / 2).reshape(x.shape[:-1])
