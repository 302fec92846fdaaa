"""What users can tell the readers, and whether a source is a table or a scene."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from lakelight.choices import Wavelengths, check_arguments, sensor_bands
from lakelight.files import PathLike, existing, is_netcdf, is_path
from lakelight.quantities import QUANTITIES, Conversion
from rtcore.bands import Bands
from rtcore.conditions import Conditions
from rtcore.errors import InputError, choose
from rtcore.typing import Number

_RASTER_SUFFIXES = (".tif", ".tiff", ".hdr", ".img", ".bsq", ".bil", ".bip", ".vrt", ".jp2", ".xml", ".n1", ".hdf")


@dataclass(frozen=True, eq=False)
class Reading:
    """The arguments of `lakelight.read`, which describes them."""

    sensor: PathLike | None = None
    wavelengths: Wavelengths | None = None
    quantity: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    depth: Number = None
    temperature: Number = None
    salinity: Number = None
    sun_zenith: Number = None
    view_zenith: Number = None
    uncertainty: Number = None
    sheet: str | None = None
    encoding: str | None = None
    lab: Any = None
    on: str | None = None
    bands: str | Sequence[str] | None = None
    bbox: str | Sequence[float] | None = None
    mask: Collection[str] = ()
    unmask: Collection[str] = ()

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Reading":
        check_arguments(options, [each.name for each in fields(cls)])
        reading = cls(**{name: value for name, value in options.items() if value is not None})
        for name in (*Conditions._fields, "depth", "scale", "offset"):
            value = getattr(reading, name)
            if isinstance(value, bool) or (name in ("scale", "offset") and not isinstance(value, Real)):
                raise InputError(
                    f"{name} is {value!r}; it must be a number." + " 'fit' retrieves it." * (name == "depth")
                )
        if reading.quantity is not None:
            choose("quantity", reading.quantity, QUANTITIES)
        return reading

    def conversion(self, quantity: str) -> Conversion:
        return Conversion(quantity, self.scale, self.offset)

    def sensor_bands(self) -> Bands | None:
        return None if self.sensor in (None, "none") else sensor_bands(self.sensor)  # type: ignore[arg-type]

    def refuse_scene_options(self) -> None:
        self._refuse(("bands", "bbox", "mask", "unmask"), "scenes", "a table")

    def refuse_table_options(self) -> None:
        self._refuse(("uncertainty", "sheet", "encoding", "lab", "on"), "tables", "a scene")

    def _refuse(self, names: tuple[str, ...], meant_for: str, kind: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is not None and not (isinstance(value, tuple | list) and not value):
                raise InputError(f"{name} is for {meant_for}, and this is {kind}. Leave it out.")


def is_xarray(source: Any) -> bool:
    return "xarray" in sys.modules and isinstance(
        source, sys.modules["xarray"].DataArray | sys.modules["xarray"].Dataset
    )


def is_scene(source: Any) -> bool:
    if not is_path(source):
        return False
    path = existing(source)
    if is_netcdf(path):
        return not _is_netcdf_table(path)
    return (
        path.is_dir()
        or path.suffix.lower() in _RASTER_SUFFIXES
        or (path.suffix.lower() in ("", ".dat") and path.with_suffix(".hdr").exists())
    )


def _is_netcdf_table(path: PathLike) -> bool:
    """One that lakelight wrote, with its single dimension `row`."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return "row" in file and all(getattr(each, "ndim", 2) == 1 for each in file.values())
    except OSError:
        return False
