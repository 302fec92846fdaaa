"""What each processor's layers hold. The quantity depends on the producer, never on a variable's name alone.

To add one, write a function that returns a `Product`, or None if the container is not its own, and list it below.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lakelight import headers
from lakelight.scenes.containers import Container
from lakelight.scenes.layers import Layer, NetcdfLayer
from rtcore import sensors
from rtcore.errors import InputError


class FlagBits(NamedTuple):
    """A flag is raised where the layer has any of `bits`; or, for a layer of classes, where it equals one of them."""

    layer: Layer
    bits: int | tuple[int, ...]


@dataclass(eq=False)
class Product:
    """`layers` are one per band, or a single cube. `wavelengths` is None if the file states none."""

    producer: str
    layers: list[Layer]
    wavelengths: Any
    quantity: str | None
    sensor: str | None = None
    flags: Mapping[str, FlagBits] = field(default_factory=dict)
    reject: Iterable[str] = ()
    require: Iterable[str] = ()  # any one of them
    sun_zenith: Layer | float | None = None
    view_zenith: Layer | float | None = None
    uncertainty: list[Layer] = field(default_factory=list)
    doubt: Callable[[], object] | None = None  # says why the quantity is unknown, by raising

    def normalised(self) -> "Product":
        """Already corrected to an overhead sun and a nadir view, so the scene's angles must not be modelled again."""
        return replace(self, sun_zenith=0.0, view_zenith=0.0)


_SENSOR_NAMES = {
    r"(s3|sentinel.?3)b": "olci-s3b",
    r"olci|(s3|sentinel.?3)a": "olci-s3a",
    r"(s2|sentinel.?2)b": "msi-s2b",
    r"(s2|sentinel.?2)c": "msi-s2c",
    r"(s2|sentinel.?2)a|\bmsi|_msi": "msi-s2a",
    r"l9_oli": "oli-l9",
    r"l8_oli": "oli-l8",
    r"meris": "meris",
    r"modis.*aqua|aqua.*modis": "modis-aqua",
    r"viirs.*npp|npp.*viirs": "viirs-snpp",
    r"goci\b(?!-)": "goci",
}


def _sensor(*clues: object) -> str | None:
    text = " ".join(str(clue) for clue in clues if clue).lower()
    return next((name for pattern, name in _SENSOR_NAMES.items() if re.search(pattern, text)), None)


def _family(container: Container, *patterns: str) -> tuple[str, dict[str, Layer]]:
    """The first pattern that any layer matches, and those layers by the pattern's group."""
    for pattern in patterns:
        if found := {
            match[1]: layer for name, layer in container.layers.items() if (match := re.fullmatch(pattern, name))
        }:
            return pattern, found
    return "", {}


def _named_flags(container: Container) -> dict[str, FlagBits]:
    flags = {}
    for layer in container.layers.values():
        meanings = str(layer.attrs.get("flag_meanings", "")).split()
        masks = layer.attrs.get("flag_masks", ())
        for name, mask in zip(meanings, np.ravel(masks).tolist(), strict=False):
            flags[name] = FlagBits(layer, mask + (1 << 32) if -(1 << 31) <= mask < 0 else mask % (1 << 64))
    return flags


def _numbered_flags(layer: Layer | None, names: Mapping[str, int]) -> dict[str, FlagBits]:
    return {name: FlagBits(layer, 1 << bit) for name, bit in names.items()} if layer else {}


def _angle(container: Container, layers: str, attribute: str = "$") -> Layer | float | None:
    found = [layer for name, layer in container.layers.items() if re.fullmatch(layers, name)]
    value = container.attribute(attribute)
    return found[0] if found else None if value is None else float(value)


def _stated_wavelength(layer: Layer, otherwise: float = np.nan) -> float:
    stated = float(
        layer.attrs.get("wavelength", layer.attrs.get("wave_nm", layer.attrs.get("radiation_wavelength", 0)))
    )
    return round(1000 * stated if stated < 20 else stated, 3) or otherwise


def acolite(container: Container) -> Product | None:
    if "acolite_file_type" not in container.attrs and container.attrs.get("generated_by") != "ACOLITE":
        return None
    quantities = {r"Rrs_(\d+)": "Rrs", r"rhow_(\d+)": "rho_w", r"rrs_(\d+)": "rrs_below", r"rhos_(\d+)": "rho_w"}
    pattern, bands = _family(container, *quantities)
    if not bands:
        raise InputError("This ACOLITE file has no surface reflectance. Give its L2R file, or an L2W with Rrs or rhow.")
    usual = {"swir": 0, "cirrus": 1, "toa": 2, "negative": 3, "outofscene": 4, "mixed": 5, "dem_shadow": 6}
    bits = {name: int(container.attrs.get(f"flag_exponent_{name}", bit)) for name, bit in usual.items()}
    return Product(
        "ACOLITE",
        list(bands.values()),
        [_stated_wavelength(layer, float(suffix)) for suffix, layer in bands.items()],
        quantities[pattern],
        _sensor(container.attrs.get("sensor")),
        _numbered_flags(container.layers.get("l2_flags"), bits),
        reject=bits,
        sun_zenith=_angle(container, "sza", "sza|THS"),
        view_zenith=_angle(container, "vza", "vza|THV"),
    )


def polymer(container: Container) -> Product | None:
    _, bands = _family(container, r"Rw(\d+)", r"rho_w_(\d+)")
    cube = container.layers.get("rho_w")
    word = container.layers.get("bitmask") or container.layers.get("flags")
    if not (bands or isinstance(cube, NetcdfLayer)) or not (word or "central_wavelength" in container.attrs):
        return None
    centres = dict(
        re.findall(r"(\d+)\)?:\s*(?:np\.float\d+\()?([\d.]+)", str(container.attrs.get("central_wavelength", "")))
    )
    sensor = _sensor(
        container.attrs.get("sensor"),
        *re.findall(r"S[23][A-D]_", f"{container.attrs.get('l1_filename')} {container.path.name}"),
    )
    rejected = {"LAND": 0, "CLOUD_BASE": 1, "L1_INVALID": 2, "NEGATIVE_BB": 3, "OUT_OF_BOUNDS": 4, "EXCEPTION": 5}
    rejected |= {"THICK_AEROSOL": 6, "HIGH_AIR_MASS": 7, "EXTERNAL_MASK": 9}
    product = Product(
        "POLYMER",
        list(bands.values()) or [cube],  # type: ignore[list-item]
        [round(float(centres.get(suffix, suffix)), 2) for suffix in bands] or cube.wavelengths,  # type: ignore[union-attr]
        "rho_w",
        sensor,
        _numbered_flags(word, rejected | {"CASE2": 10, "INCONSISTENCY": 11, "ANOMALY_RWMOD_BLUE": 12}),
        reject=[*rejected, *["ANOMALY_RWMOD_BLUE"] * (sensor == "modis-aqua")],  # CASE2 is no fault: it is turbid water
        sun_zenith=_angle(container, "sza"),
        view_zenith=_angle(container, "vza"),
    )
    return product.normalised() if int(container.attrs.get("normalize", 3)) & 1 else product


def c2rcc(container: Container) -> Product | None:
    if "c2rcc_flags" not in container.layers and "C2RCC" not in str(container.attrs.get("product_type")):
        return None
    pattern, bands = _family(container, r"rrs_(B?\d+A?)", r"rhow_(B?\d+A?)", r"rhown_(B?\d+A?)")
    if not bands:
        raise InputError("This C2RCC file has no water reflectance. Run C2RCC with its reflectance output on.")
    sensor = _sensor(
        container.attribute(r".*SPACECRAFT_NAME"), container.attrs.get("product_type", "").replace("-", " ")
    )
    wavelengths = [_stated_wavelength(layer) for layer in bands.values()]
    if sensor in ("olci-s3a", "olci-s3b"):  # some files mislabel a band, so its number decides
        nominal = sensors.by_name(sensors.sensor(sensor), [f"Oa{suffix}" for suffix in bands]).wavelengths
        wavelengths = np.where(np.abs(wavelengths - nominal) < 5, wavelengths, nominal).tolist()
    product = Product(
        "C2RCC",
        list(bands.values()),
        wavelengths,
        "Rrs" if pattern.startswith("rrs") else "rho_w",
        sensor,
        _named_flags(container),
        reject=[
            "Rtosa_OOS",
            "Rtosa_OOR",
            "Cloud_risk",
            *(f"IDEPIX_{name}" for name in ("INVALID", "CLOUD", "CLOUD_BUFFER", "CLOUD_SHADOW", "SNOW_ICE")),
        ],
        require=["Valid_PE"],
        sun_zenith=_angle(container, "SZA|sun_zenith", r".*Mean_Sun_Angle:ZENITH_ANGLE"),
        view_zenith=_angle(container, "OZA|view_zenith(_mean)?"),
    )
    return product.normalised() if pattern.startswith("rhown") else product


def nasa(container: Container) -> Product | None:
    inside = {
        name: each
        for name, each in container.layers.items()
        if getattr(each, "name", "").startswith("geophysical_data/")
    }
    if not inside:
        return None
    _, bands = _family(container, r"Rrs_(\d+)")
    if not bands and "Rrs" not in inside:
        raise InputError("This NASA L2 file has no Rrs. Get the ocean-colour product (OC, or OC_AOP for PACE).")
    spreads = [inside.get(f"Rrs_unc_{suffix}") for suffix in bands] or [inside.get("Rrs_unc")]
    return Product(
        "NASA L2",
        list(bands.values()) or [inside["Rrs"]],
        [float(suffix) for suffix in bands] or inside["Rrs"].wavelengths,  # type: ignore[attr-defined]
        "Rrs",
        _sensor(container.attrs.get("instrument"), container.attrs.get("platform")),
        _named_flags(container),
        # NASA's Level 3 mask, less the flags that ordinary lakes raise: turbid, coastal, stray light and chlorophyll.
        reject="ATMFAIL LAND HIGLINT HILT HISATZEN CLDICE HISOLZEN LOWLW NAVWARN MAXAERITER ATMWARN NAVFAIL".split(),  # noqa: SIM905
        uncertainty=[each for each in spreads if each] if all(spreads) else [],
    ).normalised()


def sentinel3(container: Container) -> Product | None:
    pattern, bands = _family(container, r"(Oa\d\d)_reflectance", r"(M\d\d)_rho_w")
    if not bands:
        if _family(container, r"((?:Oa|M)\d\d)_radiance")[1]:
            raise InputError(
                "This is Level 1 radiance at the top of the atmosphere. Correct it first, as POLYMER does."
            )
        return None
    name = f"{container.path.name} {container.attrs.get('product_name', '')}"
    sensor = (_sensor(*re.findall(r"S3[AB]", name)) or "olci-s3a") if "Oa" in pattern else "meris"
    collection = re.search(r"baselineCollection>(\d+)<", container.attrs.get("manifest", "")) or re.search(
        r"_(\d{3})\.SEN3", name
    )
    units = str(next(iter(bands.values())).attrs.get("units", ""))
    is_rrs = sensor != "meris" and (int(collection[1]) >= 4 if collection else "sr" in units)
    rejected = (
        "CLOUD CLOUD_AMBIGUOUS CLOUD_MARGIN INVALID COSMETIC SATURATED SUSPECT HISOLZEN SNOW_ICE AC_FAIL "
        "WHITECAPS ADJAC PCD_1_13"
    )
    product = Product(
        "OLCI L2" if "Oa" in pattern else "MERIS L2",
        list(bands.values()),
        sensors.by_name(sensors.sensor(sensor), list(bands)).wavelengths,
        "Rrs" if is_rrs else "rho_w",
        sensor,
        _named_flags(container),
        reject=[
            *rejected.split(),
            "UNCORR_GLINT" if is_rrs else "HIGHGLINT",
            *(f"RWNEG_O{band}" for band in range(2, 9)),
        ],
        require=["WATER", "INLAND_WATER"],
        sun_zenith=_angle(container, "SZA"),
        view_zenith=_angle(container, "OZA"),
    )
    if sensor != "meris" and ((units and ("sr" in units) != is_rrs) or not (units or collection)):
        reason = (
            f"OLCI reflectance is pi Rrs up to collection 003 and Rrs from 004. This is collection "
            f"{collection[1] if collection else 'unknown'}, in '{units}'."
        )
        return replace(product, quantity=None, doubt=lambda: _raise(headers.ask_quantity(reason)))
    return product.normalised() if is_rrs or sensor == "meris" else product


def _raise(error: Exception) -> NoReturn:
    raise error


def sentinel2(container: Container) -> Product | None:
    manifest = container.attrs.get("manifest", "")
    if not (divisor := re.search(r"<BOA_QUANTIFICATION_VALUE[^>]*>([\d.]+)<", manifest)):
        return None
    sensor = _sensor(*re.findall(r"<SPACECRAFT_NAME>(.*?)<", manifest)) or "msi-s2a"
    everything, (_, bands) = sensors.sensor(sensor), _family(container, r"(B\d[\dA])")
    offsets = dict(re.findall(r'<BOA_ADD_OFFSET band_id="(\d+)">(-?[\d.]+)<', manifest))
    own, layers = sensors.by_name(everything, list(bands)), []
    for band, layer in zip(own, bands.values(), strict=True):
        offset = float(offsets.get(str(everything.members.index(band)), 0))
        packing = {
            "scale_factor": 1 / float(divisor[1]),
            "add_offset": offset / float(divisor[1]),
            "missing_value": [0, 65535],
        }
        layers.append(replace(layer, attrs=packing))
    sun = re.search(r"<Mean_Sun_Angle>\s*<ZENITH_ANGLE[^>]*>([\d.]+)<", manifest)
    classes = container.layers.get("SCL")
    flags = {"WATER": FlagBits(classes, (6,))} if classes else {}
    return Product(
        "Sentinel-2 L2A", layers, own.wavelengths, "rho_w", sensor, flags, (), ["WATER"], float(sun[1]) if sun else None
    )


def generic(container: Container) -> Product:
    """CF NetCDF, GeoTIFF or ENVI: whatever its names and attributes state. The user supplies the rest."""
    names, layers = list(container.layers), list(container.layers.values())
    cubes = {name: each for name, each in container.layers.items() if len(getattr(each, "wavelengths", ()))}
    product = Product("a plain raster", layers, None, None, flags=_named_flags(container))
    product.sun_zenith = _angle(container, "(?i)sza|sun_zenith", "sza")
    product.view_zenith = _angle(container, "(?i)vza|view_zenith", "vza")
    family, first = headers.BARE, names[0]
    if cubes:
        first = min(cubes, key=lambda name: [*headers.FAMILIES, None].index(headers.family_of(name)))
        stated = cubes[first].wavelengths  # type: ignore[attr-defined]
        family, product.layers = headers.family_of(first) or headers.BARE, [cubes[first]]
        product.wavelengths = stated * (1000 if stated.max() < 20 else 1) if np.isfinite(stated).all() else None
    elif found := headers.find(names):
        family, first = found.headers[0].family, names[found.values[0]]
        product.layers = [layers[index] for index in found.values]
        in_nm = [header.wavelength for header in found.headers]
        product.wavelengths = in_nm if in_nm[0] else found.headers  # names, which the sensor turns into wavelengths
    elif labelled := [each for each in layers if _stated_wavelength(each) > 0]:
        product.layers = [each for each in labelled if each.attrs.get("bbl", 1)]
        product.wavelengths = [_stated_wavelength(each) for each in product.layers]
    elif isinstance(layers[0], NetcdfLayer):
        raise InputError(
            f"No bands of reflectance found among its variables ({', '.join(names[:6])}). Name them like Rrs_560."
        )
    unit = str(product.layers[0].attrs.get("units", "")) or headers.split_unit(first)[1]
    product.doubt = lambda: (
        headers.quantity_of(family, unit, first) or _raise(headers.ask_quantity("It does not state its quantity."))
    )
    return product


PRODUCERS = (acolite, c2rcc, nasa, polymer, sentinel3, sentinel2)


def identify(container: Container) -> Product:
    return next((product for producer in PRODUCERS if (product := producer(container))), None) or generic(container)
