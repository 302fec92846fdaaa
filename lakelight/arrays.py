"""xarray objects in, an `xarray.Dataset` out. Input that is backed by Dask stays lazy."""

import re
import threading
import uuid
from typing import Any

import numpy as np
import xarray

from inversions.spectra import Spectra
from lakelight import headers
from lakelight.choices import parse_wavelengths
from lakelight.messages import log
from lakelight.processing import Job, Processor, result_names
from lakelight.quantities import Conversion, ask_quantity, refuse_impossible, warn_if_overruled
from lakelight.reading import Reading
from lakelight.tables.conditions import in_metres
from lakelight.variables import MAPS, as_json, attributes, file_attributes
from rtcore.bands import Bands
from rtcore.conditions import Conditions
from rtcore.errors import InputError, choose
from rtcore.typing import Array

_BAND_DIMENSIONS = ("wavelength", "wavelengths", "wavelength_3d", "wl", "band", "bands")
_PRODUCERS_FLAGS = re.compile(r"\w+_flags|bitmask|WQSF|SCL")
_USE_THE_PATH = "Give the file's path instead, and its producer's bands, flags and angles are understood."


def process_array(source: Any, job: Job, reading: Reading, threads: int | None) -> xarray.Dataset:
    reading.refuse_table_options()
    reading.refuse_scene_options()
    try:
        cube, dimension = _cube(source, reading)
    except InputError as error:
        raise InputError(f"{error} {_USE_THE_PATH}" if "source" in source.encoding else str(error)) from None
    if flags := [name for name in getattr(source, "data_vars", ()) if _PRODUCERS_FLAGS.fullmatch(str(name))]:
        log.warning(f"An xarray object is taken as it is, so '{flags[0]}' masks nothing. {_USE_THE_PATH}")
    at = np.asarray(cube[dimension], float) if reading.wavelengths is None else parse_wavelengths(reading.wavelengths)
    if len(at) != cube.sizes[dimension] or (
        reading.wavelengths is None and np.array_equal(at, at[0] + np.arange(len(at))) and at[0] < 2
    ):
        raise InputError(f"Give a wavelength in nm for each of the {cube.sizes[dimension]} bands along '{dimension}'.")
    if reading.sensor is None and cube.attrs.get("sensor") and "producer" in cube.attrs:  # from `read`
        reading = Reading.of(vars(reading) | {"sensor": cube.attrs["sensor"]})
    bands = headers.bands_at(
        at * (1000 if at.max() < 20 else 1), reading.sensor_bands(), recognise=reading.sensor is None
    )
    family = headers.family_of(cube.name or "") or headers.BARE
    unit = str(cube.attrs.get("units", ""))
    quantity = reading.quantity or headers.quantity_of(family, unit, cube.name)
    warn_if_overruled(family, quantity, cube.name)
    if quantity is None:
        raise ask_quantity("The array's name and units do not state its quantity.")
    job = job.for_scenes() if cube.ndim > 2 else job
    work = _Work(job, bands, reading.conversion(quantity), 1 if cube.chunks else threads)
    if cube.chunks:
        cube = cube.chunk({dimension: -1})
    else:
        refuse_impossible(
            work.conversion(cube.transpose(..., dimension).values.reshape(-1, len(bands))),
            bands.wavelengths,
            work.conversion,
        )
    known = [
        _known(source, reading, name, default) for name, default in (*Conditions()._asdict().items(), ("depth", np.nan))
    ]
    planes = xarray.apply_ufunc(
        work,
        cube,
        *known,
        input_core_dims=[[dimension]] + [[]] * len(known),
        output_core_dims=[[]] * (len(work.names) + 1),
        dask="parallelized",
        output_dtypes=[np.float32] * len(work.names) + [np.int32],
        keep_attrs=False,
    )
    placing = next(({"grid_mapping": name} for name in cube.coords if "crs_wkt" in cube[name].attrs), {})
    results = {
        name: plane.assign_attrs(attributes(name, job.units) | placing)
        for name, plane in zip((*work.names, "flags"), planes, strict=True)
    }
    record = file_attributes(*MAPS, as_json(work.conversion._asdict() | job.settings()))
    maps = xarray.Dataset(
        {name: plane.drop_vars(results, errors="ignore") for name, plane in results.items()}, attrs=record
    )
    return maps.assign_coords({name: each for name, each in cube.coords.items() if name in maps.coords})


def _cube(source: Any, reading: Reading) -> tuple[xarray.DataArray, str]:
    if isinstance(source, xarray.Dataset):
        names = list(source.data_vars)
        if found := headers.find(names):
            at, _ = headers.wavelengths_of(found.headers, reading.sensor_bands())
            cube = xarray.concat([source[names[index]] for index in found.values], "wavelength").assign_coords(
                wavelength=at
            )
            return cube.rename(found.headers[0].family), "wavelength"
        cubes = [name for name in names if headers.family_of(name) and set(source[name].dims) & set(_BAND_DIMENSIONS)]
        if not cubes:
            raise InputError(
                "No reflectance found. Name the variables like Rrs_560, or one Rrs with a wavelength dimension."
            )
        source = source[min(cubes, key=lambda name: list(headers.FAMILIES).index(str(headers.family_of(name))))]
    dimension = next((name for name in _BAND_DIMENSIONS if name in source.dims), None)
    if dimension is None:
        raise InputError(f"The array's dimensions are {source.dims}. Name its spectral one wavelength.")
    return source, dimension


def _known(source: Any, reading: Reading, name: str, default: float) -> Any:
    """A number, an array, or the name of one of the source's variables. Conditions are also found by name."""
    own = {**source.coords, **getattr(source, "data_vars", {})}
    given = getattr(reading, name)
    if given is None:
        return own[name] if name in own and name != "depth" else default
    value = choose("variable", given, own) if isinstance(given, str) else given
    if not isinstance(value, xarray.DataArray):
        return value
    try:
        value = value.sel({each: source[each] for each in value.dims if each in source.coords and each in value.coords})
    except KeyError:
        raise InputError(f"{name} has other coordinates than the spectra. Put it on their grid.") from None
    return value * in_metres(str(value.attrs.get("units", "")), name) if name == "depth" else value


class _Work:
    """The job on plain arrays. A copy that reaches another process prepares the job again there."""

    def __init__(self, job: Job, bands: Bands, conversion: Conversion, threads: int | None) -> None:
        self.job, self.bands, self.conversion, self.threads = job, bands, conversion, threads
        self.key = uuid.uuid4().hex
        self._processor: Processor | None = job.processor(bands)
        self.names = result_names(self._processor, bands)

    _lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_processor": None}

    def __dask_tokenize__(self) -> str:
        return self.key

    def __call__(self, stored: Array, *known: Array) -> tuple[Array, ...]:
        with self._lock:
            processor = self._processor = self._processor or self.job.processor(self.bands)
        shape = np.broadcast_shapes(stored.shape[:-1], *map(np.shape, known))
        rrs = self.conversion(np.broadcast_to(stored, (*shape, len(self.bands))).reshape(-1, len(self.bands)))
        *conditions, depth = (np.broadcast_to(each, shape).ravel() if np.ndim(each) else float(each) for each in known)
        retrieval = processor(Spectra(rrs, self.bands, None, Conditions(*conditions), depth), self.threads)
        return *(
            retrieval.values[name].astype(np.float32).reshape(shape) for name in self.names
        ), retrieval.flags.reshape(shape)
