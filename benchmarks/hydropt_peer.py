"""Time HYDROPT on spectra saved as .npz, and print its spectra per second. Runs in HYDROPT's own environment."""

import sys
import time
import warnings

warnings.simplefilter("ignore")

import lmfit  # noqa: E402
import numpy as np  # noqa: E402
from hydropt import bio_optics, hydropt  # noqa: E402
from hydropt.utils import waveband_wrapper  # noqa: E402


def main(path):
    saved = np.load(path)
    wavelengths = bio_optics.HSI_WBANDS  # the bands that its water and phytoplankton tables ship at
    water = hydropt.BioOpticalModel()
    water.set_iop(
        wavebands=wavelengths,
        water=bio_optics.clear_nat_water,
        phyto=bio_optics.phyto,
        cdom=waveband_wrapper(bio_optics.cdom, wb=wavelengths),
        nap=waveband_wrapper(bio_optics.nap, wb=wavelengths),
    )
    inversion = hydropt.InversionModel(hydropt.PolynomialForward(water), lmfit.minimize)
    start = lmfit.Parameters()
    for name, value in {"phyto": 5.0, "cdom": 0.5, "nap": 5.0}.items():
        start.add(name, value=value, min=1e-9)
    spectra = [np.interp(wavelengths, saved["wavelengths"], row) for row in saved["rrs"]]
    inversion.invert(y=spectra[0], x=start)
    began = time.perf_counter()
    for spectrum in spectra:
        inversion.invert(y=spectrum, x=start)
    print(len(spectra) / (time.perf_counter() - began))


if __name__ == "__main__":
    main(sys.argv[1])
