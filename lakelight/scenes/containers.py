"""Files and folders, opened as named layers with their attributes and their grid. Nothing here knows a producer."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lakelight.files import is_netcdf
from lakelight.headers import MOST_BANDS
from lakelight.scenes.grid import Grid
from lakelight.scenes.layers import (
    FILE_LOCK,
    Layer,
    NetcdfLayer,
    RasterLayer,
    TiePoints,
    gdal,
    open_netcdf,
    open_raster,
)
from rtcore.errors import InputError
from rtcore.typing import Array

_BAND_DIMENSION = re.compile(r"(?i)wavelengths?(_3d)?|wl|wave|lambda|bands?")
_ACOLITE_EXPORT = re.compile(r"(.*_L[12][RW]_)(.+)(\.tiff?)")


@dataclass(eq=False)
class Container:
    """`attrs` holds the global attributes, and those of scalar variables as `variable.attribute`."""

    path: Path
    grid: Grid
    layers: dict[str, Layer] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    def attribute(self, pattern: str) -> Any:
        """The first attribute whose name matches, if any."""
        return next((value for name, value in self.attrs.items() if re.fullmatch(pattern, name)), None)


def open_container(path: Path) -> Container:
    path = path.resolve()
    if path.suffix.lower() == ".n1" or (path.is_file() and _start(path, 4) == b"\x0e\x03\x13\x01"):
        raise InputError("Envisat N1 and HDF4 files cannot be read. Get the NetCDF version of this product.")
    if path.is_dir() or path.suffix.lower() == ".xml":
        return _open_folder(path)
    if is_netcdf(path):
        return _open_netcdf(path, [path])
    return _open_raster(path)


def _start(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def _open_folder(path: Path) -> Container:
    folder = path if path.is_dir() else path.parent
    manifests = [path] if path.is_file() else [*folder.glob("*xfdumanifest.xml"), *folder.glob("MTD_MSIL*.xml")]
    manifest = manifests[0].read_text("utf-8", "replace") if manifests else ""
    if "Level-1C_User_Product" in manifest[:2000]:
        raise InputError("This is Sentinel-2 L1C, at the top of the atmosphere. Correct it first, as ACOLITE does.")
    if files := sorted(folder.glob("GRANULE/*/IMG_DATA/R20m/*.jp2")):
        container = _stack(folder, {file.stem.split("_")[-2]: file for file in files})
        manifest += "".join(file.read_text("utf-8", "replace") for file in folder.glob("GRANULE/*/MTD_TL.xml"))
    elif any(files := sorted(folder.glob("*.nc"))) and any(re.match(r"(Oa|M)\d\d_", file.name) for file in files):
        container = _open_netcdf(folder, files)
    elif len({match[1] for file in folder.iterdir() if (match := _ACOLITE_EXPORT.fullmatch(file.name))}) == 1:
        container = _open_raster(
            next(file for file in sorted(folder.iterdir()) if _ACOLITE_EXPORT.fullmatch(file.name))
        )
    elif manifest:
        raise InputError("This is a product's metadata, and its band files are missing. Give the whole product folder.")
    else:
        raise InputError("This folder is not one OLCI, MERIS, Sentinel-2 or ACOLITE product. Give the scenes' files.")
    container.attrs["manifest"] = manifest
    return container


def _variables(group: Any) -> Iterator[Any]:
    yield from group.variables.values()
    for child in group.groups.values():
        yield from _variables(child)


def _open_netcdf(path: Path, files: list[Path]) -> Container:
    container, dimensions = Container(path, Grid((0, 0))), {}
    vectors: dict[str, Any] = {}
    with FILE_LOCK:
        for file in files:
            dataset = open_netcdf(file)
            container.attrs |= {name: dataset.getncattr(name) for name in dataset.ncattrs()}
            variables = list(_variables(dataset))
            vectors |= {each.name: each for each in variables if each.ndim == 1}
            for variable in variables:
                attrs = {name: variable.getncattr(name) for name in variable.ncattrs()}
                if variable.ndim == 0 or "grid_mapping_name" in attrs:
                    container.attrs |= {f"{variable.name}.{name}": value for name, value in attrs.items()}
                elif layer := _netcdf_layer(file, variable, attrs, vectors):
                    container.layers[variable.name] = layer
                    dimensions[variable.name] = [variable.dimensions[layer.roles.index(role)] for role in "yx"]
        if not container.layers:
            raise InputError(
                "It holds no image. A scene has two spatial dimensions, and any others must have length 1."
            )
        shape = Counter(
            layer.shape for name, layer in container.layers.items() if not _is_tie_grid(name, layer)
        ).most_common(1)
        height, width = (shape or [(next(iter(container.layers.values())).shape, 0)])[0][0]
        container.layers = {
            name: each
            for name, layer in container.layers.items()
            if (each := _on_grid(layer, (height, width), container))
        }
        along = next(dimensions[name] for name, layer in container.layers.items() if isinstance(layer, NetcdfLayer))
        axes = [np.ma.filled(vectors[name][:], np.nan).astype(float) if name in vectors else None for name in along]
        container.grid = _netcdf_grid(container, (height, width), along, axes)
    return container


def _netcdf_layer(file: Path, variable: Any, attrs: dict[str, Any], vectors: dict[str, Any]) -> NetcdfLayer | None:
    roles = ["b" if _BAND_DIMENSION.fullmatch(name) else "?" for name in variable.dimensions]
    spatial = [index for index, role in enumerate(roles) if role == "?"]
    if len(spatial) < 2 or roles.count("b") > 1 or any(variable.shape[index] > 1 for index in spatial[:-2]):
        return None
    y, x = spatial[-2:][:: -1 if variable.dimensions[spatial[-2]].lower() in ("x", "lon", "longitude") else 1]
    roles[y], roles[x] = "y", "x"
    wavelengths = np.empty(0)
    if "b" in roles:
        dimension, count = variable.dimensions[roles.index("b")], variable.shape[roles.index("b")]
        lists: list[Any] = [
            variable.group().variables.get(dimension),
            vectors.get("wavelength"),
            vectors.get(dimension),
        ]
        lists = [
            each for each in lists if each is not None and each.shape == (count,) and np.dtype(each.dtype).kind in "fiu"
        ]
        wavelengths = next(
            (np.asarray(each[:], float) for each in lists if not np.array_equal(each[:2], [1, 2])),
            np.full(count, np.nan),
        )
    name = f"{variable.group().path}/{variable.name}".lstrip("/")
    return NetcdfLayer(
        file, (variable.shape[y], variable.shape[x]), attrs, name, "".join(roles).replace("?", "1"), wavelengths
    )


def _is_tie_grid(name: str, layer: Layer) -> bool:
    return "subsampling_x" in layer.attrs or layer.path.name.startswith(("tie_", "instrument_"))


def _on_grid(layer: Layer, shape: tuple[int, int], container: Container) -> Layer | None:
    attrs = layer.attrs
    if "subsampling_x" in attrs:  # SNAP measures offsets from the first pixel's corner
        first = (float(attrs.get("offset_y", 0.5)) - 0.5, float(attrs.get("offset_x", 0.5)) - 0.5)
        return TiePoints(
            layer.path, shape, {}, layer, first, (float(attrs["subsampling_y"]), float(attrs["subsampling_x"]))
        )
    if layer.path.name == "tie_geometries.nc":
        step = [
            float(container.attrs.get(f"{way}_subsampling_factor", (size - 1) / max(ties - 1, 1)))
            for way, size, ties in zip(("al", "ac"), shape, layer.shape, strict=True)
        ]
        return TiePoints(layer.path, shape, {}, layer, (0, 0), (step[0], step[1]))
    return layer if layer.shape == shape and not _is_tie_grid("", layer) else None


def _netcdf_grid(container: Container, shape: tuple[int, int], along: list[str], axes: list[Array | None]) -> Grid:
    from affine import Affine

    crs, transform = _netcdf_crs(container), None
    y, x = axes
    if i2m := container.attribute(r"crs\.i2m"):
        a, d, b, e, c, f = map(float, i2m.split(","))
        transform = Affine(a, b, c, d, e, f)
    elif (
        x is not None
        and y is not None
        and all(len(each) > 1 and np.allclose(np.diff(each), np.diff(each).mean(), rtol=0.02) for each in (x, y))
    ):
        dx, dy = np.diff(x).mean(), np.diff(y).mean()
        transform = Affine(dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)
        if crs is None and along[0].lower().startswith("lat"):
            from pyproj import CRS

            crs = CRS.from_epsg(4326).to_wkt()
    latitude, longitude = (
        container.layers.get(name) or container.layers.get(name[:3]) for name in ("latitude", "longitude")
    )
    return Grid(shape, crs, transform if crs or latitude is None else None, latitude if longitude else None, longitude)


def _netcdf_crs(container: Container) -> str | None:
    if wkt := container.attribute(r".*\.(crs_wkt|spatial_ref|wkt)"):
        return str(wkt)
    name = next((key.partition(".")[0] for key in container.attrs if key.endswith(".grid_mapping_name")), None)
    if name is None:
        return None
    from pyproj import CRS, exceptions

    try:
        return str(
            CRS.from_cf(
                {key.partition(".")[2]: value for key, value in container.attrs.items() if key.startswith(f"{name}.")}
            ).to_wkt()
        )
    except (exceptions.CRSError, KeyError):
        return None


def _stack(path: Path, files: dict[str, Path]) -> Container:
    """One layer from each file."""
    parts = {name: _open_bands(file) for name, file in files.items()}
    first = next(iter(parts.values()))
    layers = {
        name: next(iter(each.layers.values())) for name, each in parts.items() if each.grid.shape == first.grid.shape
    }
    return Container(path, first.grid, layers, first.attrs)


def _open_raster(path: Path) -> Container:
    if path.suffix.lower() == ".hdr":
        beside = [path.with_suffix(suffix) for suffix in ("", ".img", ".dat", ".bsq", ".bil", ".bip", ".bin", ".raw")]
        if not any(each.is_file() for each in beside):
            raise InputError(f"The ENVI data file is missing. It should lie beside this header, as {beside[1].name}.")
        path = next(each for each in beside if each.is_file())
    if (match := _ACOLITE_EXPORT.fullmatch(path.name)) and open_raster(path).count == 1:
        siblings = (each for file in sorted(path.parent.iterdir()) if (each := _ACOLITE_EXPORT.fullmatch(file.name)))
        return _stack(path, {each[2]: path.with_name(each[0]) for each in siblings if each[1] == match[1]})
    return _open_bands(path)


def _open_bands(path: Path) -> Container:
    with gdal():
        raster = open_raster(path)
        if raster.count > MOST_BANDS:
            raise InputError(f"It has {raster.count:,} bands, and the limit is {MOST_BANDS:,}.")
        placed = not raster.transform.is_identity
        grid = Grid(raster.shape, raster.crs.to_wkt() if raster.crs else None, raster.transform if placed else None)
        attrs = {
            name.removeprefix("NC_GLOBAL#"): value for name, value in (raster.tags() | raster.tags(ns="ENVI")).items()
        }
        names, extra = list(raster.descriptions), [{} for _ in raster.indexes]  # type: ignore[var-annotated]
        if raster.driver == "ENVI":
            extra = _envi_bands(path, raster, attrs)
        elif dimap := _dimap(path):
            attrs["product_type"] = "".join(re.findall(r"<PRODUCT_TYPE>(.*?)<", dimap)[:1])
            names, extra = _dimap_bands(dimap, raster.count)
        container = Container(path, grid, attrs=attrs)
        for index, band in enumerate(raster.indexes):
            own = {
                "scale_factor": raster.scales[index],
                "add_offset": raster.offsets[index],
                "units": raster.units[index] or "",
            }
            own = {
                key: value
                for key, value in raster.tags(band).items()
                if key in ("wavelength", "wave_nm", "long_name", "units")
            } | {key: value for key, value in own.items() if value != ""}
            own |= {} if raster.nodata is None else {"_FillValue": raster.nodata}
            name = names[index] if names[index] and names.count(names[index]) == 1 else f"band {band}"
            container.layers[name] = RasterLayer(path, raster.shape, own | extra[index], band)
        if raster.driver == "ENVI" and "reflectance_scale_factor" in attrs:
            divisor = float(attrs["reflectance_scale_factor"])
            for name, layer in container.layers.items():
                packing = {key: layer.attrs[key] / divisor for key in ("scale_factor", "add_offset")}
                container.layers[name] = replace(layer, attrs={**layer.attrs, **packing})
    return container


def _envi_bands(path: Path, raster: Any, attrs: dict[str, Any]) -> list[dict[str, Any]]:
    needed = raster.count * raster.width * raster.height * np.dtype(raster.dtypes[0]).itemsize + int(
        attrs.get("header_offset", 0)
    )
    if path.stat().st_size < needed and attrs.get("file_compression", "0") == "0":
        raise InputError(
            f"{path.name} has {path.stat().st_size:,} bytes, and its header describes {needed:,}. It is cut short."
        )
    lists = {key: re.findall(r"[-+.\deE]+", attrs.get(key, "")) for key in ("fwhm", "bbl")}
    return [
        {key: float(values[index]) for key, values in lists.items() if len(values) == raster.count}
        for index in range(raster.count)
    ]


def _dimap(path: Path) -> str:
    """The description that SNAP embeds near the start of a GeoTIFF."""
    if b"<Dimap_Document" not in _start(path, 1 << 20):
        return ""
    return _start(path, 32 << 20).partition(b"<Dimap_Document")[2].partition(b"</Dimap_Document")[0].decode("latin-1")


def _dimap_bands(dimap: str, count: int) -> tuple[list[str], list[dict[str, Any]]]:
    codings = dict(re.findall(r'(?s)<Flag_Coding name="(.*?)">(.*?)</Flag_Coding>', dimap))
    names, attrs = [], []
    for text in re.findall(r"(?s)<Spectral_Band_Info>(.*?)</Spectral_Band_Info>", dimap):
        tags = dict(re.findall(r"<(\w+)>([^<]*)</\1>", text))
        if tags.get("VIRTUAL_BAND") == "true" and len(re.findall("<Spectral_Band_Info>", dimap)) > count:
            continue
        own: dict[str, Any] = {"wavelength": tags.get("BAND_WAVELEN", 0), "units": tags.get("PHYSICAL_UNIT", "")}
        own |= {
            "scale_factor": float(tags.get("SCALING_FACTOR", 1)),
            "add_offset": float(tags.get("SCALING_OFFSET", 0)),
        }
        if tags.get("NO_DATA_VALUE_USED") == "true":
            own["_FillValue"] = float(tags["NO_DATA_VALUE"])
        if coding := codings.get(tags.get("FLAG_CODING_NAME", "")):
            own["flag_meanings"] = " ".join(re.findall(r"<Flag_Name>(.*?)<", coding))
            own["flag_masks"] = [int(mask) for mask in re.findall(r"<Flag_Index>(.*?)<", coding)]
        names.append(tags["BAND_NAME"])
        attrs.append(own)
    return (names + [""] * count)[:count], (attrs + [{}] * count)[:count]
