"""A scene, ready to be read window by window as `Spectra`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from inversions.spectra import Spectra
from lakelight import headers
from lakelight.choices import parse_names, parse_wavelengths
from lakelight.files import PathLike, existing, is_path, naming
from lakelight.messages import log
from lakelight.quantities import Conversion, refuse_impossible
from lakelight.reading import Reading
from lakelight.scenes.containers import open_container
from lakelight.scenes.grid import Grid
from lakelight.scenes.layers import Layer, RasterLayer, Window
from lakelight.scenes.producers import FlagBits, Product, identify
from lakelight.variables import MAPS
from rtcore import sensors
from rtcore.bands import Band, Bands
from rtcore.conditions import Conditions
from rtcore.errors import InputError, choose
from rtcore.typing import Array

NO_DATA, LAND = "no_data", "land"
_BLOCK_VALUES, _BLOCK_PIXELS = 4_000_000, 200_000


class Block(NamedTuple):
    """A window's usable pixels, where they lie in it, which others had no data, and what each mask removed."""

    spectra: Spectra
    usable: Array
    empty: Array
    removed: Counter[str]


@dataclass(frozen=True, eq=False)
class Scene:
    """`reject` and `require` are the producer's flags in force; `known` holds the conditions and the depth."""

    path: Path
    producer: str
    grid: Grid
    window: Window
    bands: Bands
    layers: list[Layer]
    uncertainty: list[Layer]
    conversion: Conversion
    reject: Mapping[str, FlagBits]
    require: Mapping[str, FlagBits]
    mask_land: bool
    known: Mapping[str, Layer | float]

    @property
    def shape(self) -> tuple[int, int]:
        return self.window[0].stop - self.window[0].start, self.window[1].stop - self.window[1].start

    @property
    def all_layers(self) -> list[Layer]:
        flags = [flag.layer for flag in (*self.reject.values(), *self.require.values())]
        return [*self.layers, *flags, *(each for each in self.known.values() if isinstance(each, Layer))]

    def windows(self, results: int = 0) -> list[Window]:
        """Strips of whole rows, small enough that memory does not depend on the scene's size."""
        rows, columns = self.window
        step = max(min(_BLOCK_PIXELS, _BLOCK_VALUES // max(len(self.bands), results)) // self.shape[1], 1)
        return [(slice(top, min(top + step, rows.stop)), columns) for top in range(rows.start, rows.stop, step)]

    def stored(self, window: Window, layers: list[Layer] | None = None) -> Array:
        """The file's quantity, (pixels, bands)."""
        planes = [layer.values(window) for layer in layers or self.layers]
        return (
            planes[0].reshape(-1, len(self.bands)) if len(planes) == 1 else np.array(planes).reshape(len(planes), -1).T
        )

    def read(self, window: Window) -> Block:
        stored = self.stored(window)
        rrs, empty = self.conversion(stored), np.count_nonzero(np.abs(stored) > 0, axis=1) == 0
        words = {layer: layer.raw(window).ravel() for layer, _ in {**self.reject, **self.require}.values()}
        masks: dict[str, Any] = {name: _raised(words[flag.layer], flag.bits) for name, flag in self.reject.items()}
        if self.require:
            accepted = [_raised(words[flag.layer], flag.bits) for flag in self.require.values()]
            masks[f"not {' or '.join(self.require)}"] = ~np.any(accepted, axis=0)
        if self.mask_land:
            masks[LAND] = looks_like_land(rrs, self.bands.wavelengths)
        masks[NO_DATA] = empty
        usable: Any = ~np.any(list(masks.values()), axis=0)
        known = {
            name: each.values(window).ravel()[usable] if isinstance(each, Layer) else each
            for name, each in self.known.items()
        }
        spread = (
            self.conversion.of_uncertainty(stored[usable], self.stored(window, self.uncertainty)[usable])
            if self.uncertainty
            else None
        )
        depth = known.pop("depth", np.nan)
        spectra = Spectra(rrs[usable], self.bands, spread, Conditions(**known), depth)
        return Block(spectra, usable, empty, Counter({name: int(mask.sum()) for name, mask in masks.items()}))

    def sample(self) -> list[Window]:
        """A few rows, spread over the scene."""
        tops = np.unique(np.linspace(self.window[0].start, self.window[0].stop - 1, 14).astype(int))
        return [(slice(top, top + 1), self.window[1]) for top in tops.tolist()]


def _raised(word: Array, bits: int | tuple[int, ...]) -> Array:
    if isinstance(bits, tuple):
        return np.isin(word, bits)
    if word.dtype.kind == "f":  # SNAP exports flags as floats; a 64-bit word is never passed through one
        word = np.nan_to_num(word).astype(np.int64)
        word[word == 2**31 - 1] = 2**31  # its GeoTIFF clips a word whose top bit is set, and only that bit is known
    return word.astype(np.uint64) & np.uint64(bits) != 0


def looks_like_land(rrs: Array, wavelengths: Array) -> Array:
    """Water is dark past 1500 nm, and darker in the near infrared than in the green. Thick scum and cloud are not."""

    def brightest(low: float, high: float) -> Array:
        return np.pi * np.fmax.reduce(rrs[:, (wavelengths >= low) & (wavelengths <= high)], axis=1, initial=0)

    return (brightest(1500, 1750) > 0.06) | (brightest(770, 900) > np.maximum(1.1 * brightest(520, 690), 0.06))


def open_scene(source: PathLike, reading: Reading) -> Scene:
    with naming(source):
        reading.refuse_table_options()
        container = open_container(existing(source))
        if container.attrs.get("format") == MAPS[0]:
            raise InputError("These are maps of results. Give the scene of reflectance that they were made from.")
        product = identify(container)
        bands = _bands(product, reading)
        quantity = reading.quantity or product.quantity or str(product.doubt and product.doubt())
        if product.quantity not in (None, quantity):
            log.warning(f"{product.producer} writes {product.quantity} here, but it is read as {quantity}, as asked.")
        known = {"sun_zenith": product.sun_zenith, "view_zenith": product.view_zenith}
        for name in (*Conditions._fields, "depth"):
            if (given := getattr(reading, name)) is not None:
                known[name] = _number_or_layer(name, given, container.layers, container.grid)
        reject, require, mask_land = _masks(product, parse_names(reading.mask), parse_names(reading.unmask))
        scene = Scene(
            container.path,
            product.producer,
            container.grid,
            container.grid.window(reading.bbox),
            bands,
            product.layers,
            product.uncertainty,
            reading.conversion(quantity),
            reject,
            require,
            mask_land,
            {name: each for name, each in known.items() if each is not None},
        )
        sample = np.vstack([scene.conversion(scene.stored(window)) for window in scene.sample()])
        if (
            product.quantity is None or sample[np.isfinite(sample)].max(initial=0) > 2
        ):  # a known producer's may be all cloud
            refuse_impossible(sample, bands.wavelengths, scene.conversion)
    return scene


def _bands(product: Product, reading: Reading) -> Bands:
    given = reading.sensor_bands()
    sensor = given or (sensors.sensor(product.sensor) if product.sensor and reading.sensor is None else None)
    count = len(getattr(product.layers[0], "wavelengths", ())) or len(product.layers)
    if reading.wavelengths is not None:
        wavelengths = parse_wavelengths(reading.wavelengths)
    elif reading.bands is not None and sensor is not None:
        wavelengths = sensors.by_name(sensor, parse_names(reading.bands)).wavelengths
    elif product.wavelengths is None:
        raise InputError(
            f"It has {count} bands and does not say which. List them in order: with --wavelengths in nm, or with "
            "--sensor and --bands, as in --sensor msi --bands B1,B2,B3,B4. It will also need --quantity."
        )
    elif isinstance(product.wavelengths[0], headers.Header):
        wavelengths, sensor = headers.wavelengths_of(product.wavelengths, sensor)
    else:
        wavelengths = np.array(product.wavelengths, float)
    if len(wavelengths) != count:
        raise InputError(f"It has {count} bands, and {len(wavelengths)} were listed. List them all, in order.")
    bands = headers.bands_at(wavelengths, sensor, recognise=reading.sensor is None)
    widths = [float(layer.attrs.get("fwhm", 0)) for layer in product.layers]
    if not bands.sensor and min(widths) > 0:
        widths_nm = np.array(widths) * (1000 if max(widths) < 0.5 else 1)
        return Bands(
            tuple(Band.flat_topped("", nm, nm, width) for nm, width in zip(wavelengths, widths_nm, strict=True))
        )
    return bands


def _masks(
    product: Product, add: Sequence[str], drop: Sequence[str]
) -> tuple[dict[str, FlagBits], dict[str, FlagBits], bool]:
    for name in add:
        choose("flag", name, product.flags)
    for name in drop:
        choose("flag", name, {**product.flags, LAND: None, "all": None})
    reject, require = (
        [] if "all" in drop else [name for name in names if name not in drop]
        for names in (product.reject, product.require)
    )
    if set(drop) & set(product.require):
        require = []
    if not product.flags and (product.reject or product.require) and product.producer != "ACOLITE":
        log.warning(f"The {product.producer} flags are missing, so clouds are not masked.")
    reject_flags, require_flags = (
        {name: product.flags[name] for name in names if name in product.flags} for names in ([*reject, *add], require)
    )
    return reject_flags, require_flags, not {LAND, "all"} & set(drop)


def _number_or_layer(name: str, given: Any, layers: Mapping[str, Layer], grid: Grid) -> Layer | float:
    """A number, one of the scene's own layers, or a raster file."""
    try:
        number = float(given)
    except (TypeError, ValueError):
        if not is_path(given):
            raise InputError(f"For a scene, {name} must be a number, one of its variables, or a raster file.") from None
        return layers[given] if given in layers else _raster_on(grid, given, name)
    if name != "depth":
        Conditions(**{name: number}).check()
    elif not number > 0:
        raise InputError("Depth must be above zero: in m, counted downward from the surface.")
    return number


def _raster_on(grid: Grid, path: PathLike, name: str) -> Layer:
    with naming(path):
        other = open_container(existing(path))
        if name not in other.layers and len(planes := {*other.layers} - {"lat", "lon", "latitude", "longitude"}) > 1:
            raise InputError(f"It has {len(planes)} layers, and none is named {name}. Give a raster of {name} alone.")
        layer = other.layers.get(name) or next(iter(other.layers.values()))
        if name == "depth" and (unit := str(layer.attrs.get("units", "")).lower()) in ("cm", "mm", "dm", "ft", "feet"):
            raise InputError(f"Its depths are in {unit}. Convert them to m.")
        sample = layer.values((slice(0, layer.shape[0], 1), slice(layer.shape[1] // 2, layer.shape[1] // 2 + 1)))
        if name == "depth" and (sample < 0).sum() > (sample > 0).sum():
            raise InputError("Its depths are negative. They must be in m, counted downward from the surface.")
        both_placed = grid.is_map and other.grid.is_map
        if layer.shape == grid.shape and (not both_placed or grid.transform.almost_equals(other.grid.transform)):
            return layer
        if not (both_placed and isinstance(layer, RasterLayer)):
            raise InputError(f"It is {layer.shape} pixels and the scene is {grid.shape}. Put it on the scene's grid.")
        packing = {key: layer.attrs[key] for key in ("scale_factor", "add_offset")}
        return RasterLayer(layer.path, grid.shape, packing, layer.band, (grid.crs, grid.transform))


def looks_uncorrected(spectra: Spectra) -> bool:
    """Rayleigh scattering makes top-of-atmosphere reflectance bright, and falling from blue through red."""
    at = spectra.bands.wavelengths
    if not len(spectra) or at.min() > 500 or at.max() < 640:
        return False
    blue, green, red = (np.pi * spectra.rrs[:, np.abs(at - nm).argmin()] for nm in (443, 560, 665))
    return bool(np.mean((blue > 0.07) & (blue > 1.1 * green) & (green > red) & (red > 0.025)) > 0.5)
