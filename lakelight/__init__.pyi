from .jobs.apply import apply as apply
from .jobs.calibrate import calibrate as calibrate
from .jobs.correct import correct as correct
from .jobs.extract import extract as extract
from .jobs.fit import FittedModel as FittedModel
from .jobs.fit import fit as fit
from .jobs.fit_reflectance import fit_reflectance as fit_reflectance
from .jobs.forward import forward as forward
from .jobs.invert import invert as invert
from .jobs.kd_profile import kd_profile as kd_profile
from .jobs.listing import list_names as list_names
from .jobs.lut_build import lut_build as lut_build
from .jobs.lut_info import LookupTable as LookupTable
from .jobs.lut_info import lut_info as lut_info
from .jobs.read import read as read
from .jobs.resample import resample as resample
from .jobs.rrs import rrs as rrs
from .jobs.sensitivity import sensitivity as sensitivity
from .jobs.series import series as series
from .jobs.solve import solve as solve
from .jobs.train import train as train
from .jobs.validate import validate as validate
from .settings.optics import Optics as Optics
from .settings.optics import load_optics as load_optics
from .support.files import InputError as InputError

__version__: str
