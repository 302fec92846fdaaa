"""Run HYDROPT on spectra saved as .npz, in its own environment. It prints its rate, or saves its results."""

import sys
import time
import warnings

warnings.simplefilter("ignore")

import lmfit  # noqa: E402
import numpy as np  # noqa: E402
from hydropt import bio_optics, hydropt  # noqa: E402
from hydropt.utils import waveband_wrapper  # noqa: E402


def main(path, output=None):
    saved = np.load(path)
    wavelengths = saved["wavelengths"]

    def at_bands(model):
        """Its water and phytoplankton tables ship at 5 nm; interpolate them once."""
        table = np.array([np.interp(wavelengths, bio_optics.HSI_WBANDS, row) for row in model(1.0)[0](1.0)])
        scaled = model is bio_optics.phyto
        return lambda *_: ((lambda amount=1.0: table * amount if scaled else table), (lambda *_: table))

    water = hydropt.BioOpticalModel()
    water.set_iop(
        wavebands=wavelengths,
        water=at_bands(bio_optics.clear_nat_water),
        phyto=at_bands(bio_optics.phyto),
        cdom=waveband_wrapper(bio_optics.cdom, wb=wavelengths),
        nap=waveband_wrapper(bio_optics.nap, wb=wavelengths),
    )
    inversion = hydropt.InversionModel(hydropt.PolynomialForward(water), lmfit.minimize)
    start = lmfit.Parameters()
    for name, value in {"phyto": 5.0, "cdom": 0.5, "nap": 5.0}.items():
        start.add(name, value=value, min=1e-9)
    if output:
        fits = [inversion.invert(y=spectrum, x=start).params for spectrum in saved["rrs"]]
        return np.save(output, [[fit[name].value for name in ("phyto", "nap", "cdom")] for fit in fits])
    rates = []
    for analytic in (False, True):  # it gets the faster of its two kinds of Jacobian
        inversion.invert(y=saved["rrs"][0], x=start, jac=analytic)
        began = time.perf_counter()
        for spectrum in saved["rrs"]:
            inversion.invert(y=spectrum, x=start, jac=analytic)
        rates.append(len(saved["rrs"]) / (time.perf_counter() - began))
    print(max(rates))


if __name__ == "__main__":
    main(*sys.argv[1:])
