"""Radiative transfer for lakes: simulate spectra, and invert them for chlorophyll, suspended matter and CDOM.

The names in `__all__` are the public interface. They load on first use, so importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lakelight.choices import load_optics
    from lakelight.jobs.apply import apply
    from lakelight.jobs.calibrate import calibrate
    from lakelight.jobs.fit import FittedModel, fit
    from lakelight.jobs.forward import forward
    from lakelight.jobs.invert import invert
    from lakelight.jobs.listing import list_names
    from lakelight.jobs.lut import lut_build, lut_info
    from lakelight.jobs.radiometry import kd_profile, rrs
    from lakelight.jobs.read import read
    from lakelight.jobs.resample import resample
    from lakelight.jobs.sensitivity import sensitivity
    from lakelight.jobs.solve import fit_reflectance, solve
    from lakelight.jobs.validate import validate
    from lut.table import LookupTable
    from rtcore.errors import InputError
    from rtcore.optics import Optics

__version__ = "0.1.0"
__all__ = [
    "FittedModel",
    "InputError",
    "LookupTable",
    "Optics",
    "apply",
    "calibrate",
    "fit",
    "fit_reflectance",
    "forward",
    "invert",
    "kd_profile",
    "list_names",
    "load_optics",
    "lut_build",
    "lut_info",
    "read",
    "resample",
    "rrs",
    "sensitivity",
    "solve",
    "validate",
]

_HOMES = {
    "InputError": "rtcore.errors",
    "Optics": "rtcore.optics",
    "calibrate": "lakelight.jobs.calibrate",
    "validate": "lakelight.jobs.validate",
    "LookupTable": "lut.table",
    "lut_build": "lakelight.jobs.lut",
    "lut_info": "lakelight.jobs.lut",
    "apply": "lakelight.jobs.apply",
    "fit": "lakelight.jobs.fit",
    "FittedModel": "lakelight.jobs.fit",
    "rrs": "lakelight.jobs.radiometry",
    "kd_profile": "lakelight.jobs.radiometry",
    "sensitivity": "lakelight.jobs.sensitivity",
    "solve": "lakelight.jobs.solve",
    "fit_reflectance": "lakelight.jobs.solve",
    "forward": "lakelight.jobs.forward",
    "invert": "lakelight.jobs.invert",
    "list_names": "lakelight.jobs.listing",
    "load_optics": "lakelight.choices",
    "read": "lakelight.jobs.read",
    "resample": "lakelight.jobs.resample",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("lakelight.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'lakelight' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
