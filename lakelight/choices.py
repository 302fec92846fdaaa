"""From what users type (names, files, short specifications) to the objects that the engine takes."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from lakelight.files import PathLike, is_path, naming, read_toml
from lakelight.headers import MOST_BANDS
from lakelight.tables.curves import read_curve, read_responses
from rtcore import optics_format, sensors, shapes
from rtcore.bands import Bands
from rtcore.errors import InputError, choose
from rtcore.optics import Optics
from rtcore.physics import OWN_SPECTRA
from rtcore.terms import NUISANCE_TERMS
from rtcore.typing import Array

OpticsLike: TypeAlias = Optics | PathLike | None
Wavelengths: TypeAlias = str | Iterable[float]
Bottom: TypeAlias = PathLike | Mapping[str, float]

DEFAULT_WAVELENGTHS = "400:900:5"


def load_optics(
    optics: OpticsLike = None,
    *,
    reflectance: str | None = None,
    shallow: str | None = None,
    phytoplankton: str | None = None,
    spectra: Mapping[str, Any] | None = None,
    fix: Mapping[str, float | None] | Iterable[str] = (),
    free: Mapping[str, float | None] | Iterable[str] = (),
) -> Optics:
    """Optics by name or from a TOML file, with any changes. Every function's `optics` argument takes the result.

    Args:
        optics: A shipped name, a file, or other optics to change. The default is the shipped default.
        reflectance: The deep-water model, by name.
        shallow: The shallow-water model, by name.
        phytoplankton: The phytoplankton group, by name.
        spectra: Your own `phytoplankton`, `nap`, `backscatter`, `cdom` or `bottom` spectrum, each as a
            two-column file or as (wavelengths, values).
        fix: Terms to hold, with their values. One without a value is held at its typical value, and
            `nuisance` stands for all the nuisance terms.
        free: Terms to free from the others, with their prior spreads (by default the literature's).
    """
    result = optics if isinstance(optics, Optics) else _named_optics(optics or optics_format.DEFAULT_OPTICS)
    changes: dict[str, Any] = {"reflectance": reflectance, "shallow": shallow, "phytoplankton": phytoplankton}
    if reflectance not in (None, result.physics.reflectance):
        changes["coefficients"] = ()
    if changes := {key: value for key, value in changes.items() if value is not None}:
        result = replace(result, physics=replace(result.physics, **changes))
    for name, source in (spectra or {}).items():
        choose("spectrum", name, OWN_SPECTRA)
        with naming(source):
            result = result.with_spectrum(name, *(read_curve(source) if is_path(source) else source))
    held, loosened = _with_values(fix), _with_values(free)
    if "nuisance" in held:
        held = {name: None for name in NUISANCE_TERMS if name not in loosened} | held
        del held["nuisance"]
    result = result.fixed(**{name: value for name, value in held.items() if value is not None})
    for name in (name for name, value in held.items() if value is None):
        result = result.freed(name, spread=0.0)
    for name, spread in loosened.items():
        result = result.freed(name, spread)
    return result


def check_arguments(given: Iterable[str], known: Iterable[str]) -> None:
    """For functions that take `**` arguments. The flags that change optics are arguments of `load_optics` alone."""
    for name in given:
        if name not in known and name != "optics" and name in inspect.signature(load_optics).parameters:
            raise InputError(f"{name} changes the optics. Pass it as optics=lakelight.load_optics({name}=...).")
        choose("argument", name, dict.fromkeys(known))


def _with_values(names: Mapping[str, float | None] | Iterable[str]) -> dict[str, float | None]:
    return dict(names) if isinstance(names, Mapping) else dict.fromkeys([names] if isinstance(names, str) else names)


def _named_optics(name: PathLike) -> Optics:
    if not is_path(name):
        raise InputError("optics must be a name, a file, or the result of load_optics or calibrate.")
    if name in optics_format.shipped_names() or not _looks_like_file(name):
        return optics_format.shipped(str(name))
    with naming(name):
        return optics_format.from_document(read_toml(name))


def _looks_like_file(name: PathLike) -> bool:
    if not isinstance(name, str):
        return is_path(name)
    return Path(name).is_file() or Path(name).suffix[1:].isalpha() or "/" in name


def sensor_bands(sensor: PathLike) -> Bands:
    """A sensor's bands, by name or from a file of responses."""
    return read_responses(sensor) if _looks_like_file(sensor) else sensors.sensor(str(sensor))


def parse_wavelengths(wavelengths: Wavelengths) -> Array:
    """Wavelengths in nm from numbers, or from text such as `400:900:5` (both ends included) or `443,560,665`."""
    try:
        if isinstance(wavelengths, str):
            values = np.concatenate([_expand(part) for part in wavelengths.split(",")])
        else:
            values = np.atleast_1d(np.array(wavelengths, float))
    except (ValueError, ArithmeticError):
        raise InputError(
            f"Cannot read the wavelengths '{wavelengths}'. Write them in nm as 443,560,665 or as start:stop:step, "
            f"with at most {MOST_BANDS:,} in all."
        ) from None
    if values.ndim != 1 or not np.isfinite(values).all() or len(np.unique(values)) < len(values):
        raise InputError("The wavelengths must be a list of different numbers.")
    return values


def _expand(part: str) -> Array:
    if ":" not in part:
        return np.array([float(part)])
    start, stop, step = map(float, part.split(":"))
    count = int((stop - start) / step + 1e-9) + 1
    if not 0 < count <= MOST_BANDS:
        raise ValueError(part)
    return (start + step * np.arange(count)).round(6)


def target_bands(sensor: PathLike | None, wavelengths: Wavelengths | None) -> Bands:
    """The bands to simulate or resample to."""
    if sensor is not None and wavelengths is not None:
        raise InputError("Give a sensor or wavelengths, not both.")
    if sensor is not None:
        return sensor_bands(sensor).in_model()
    return Bands.at(parse_wavelengths(DEFAULT_WAVELENGTHS if wavelengths is None else wavelengths))


def parse_range(span: str | Sequence[float]) -> tuple[float, float]:
    try:
        low, high = map(float, span.split(":") if isinstance(span, str) else span)
    except (ValueError, TypeError):
        raise InputError(f"Cannot read the range '{span}'. Write it in nm as 400:900.") from None
    return low, high


def parse_names(given: str | Iterable[str]) -> tuple[str, ...]:
    """One name or several, which may also be joined by commas."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(name.strip() for item in items for name in str(item).split(","))


def parse_pairs(items: Iterable[str]) -> dict[str, str]:
    """`name=value` items, which may also be joined by commas. A bare name has an empty value."""
    pairs = (part.partition("=") for part in parse_names(items))
    return {name.strip(): value.strip() for name, _, value in pairs}


def parse_numbers(items: Iterable[str]) -> dict[str, float | None]:
    numbers: dict[str, float | None] = {}
    for name, value in parse_pairs(items).items():
        try:
            numbers[name] = float(value) if value else None
        except ValueError:
            raise InputError(f"'{name}={value}': the value must be a number, with a decimal point.") from None
    return numbers


def with_bottom(optics: Optics, bottom: Bottom | None) -> tuple[Optics, dict[str, float]]:
    """The optics and the fixed terms for a bottom: a name, a mix such as `sand=0.7,plants=0.3`, or an albedo file."""
    if bottom is not None and not isinstance(bottom, Mapping) and _looks_like_file(bottom):
        optics, bottom = load_optics(optics, spectra={"bottom": bottom}), None
    if "bottom" in optics.physics.spectra:
        if bottom is not None:
            raise InputError("These optics hold a bottom spectrum of their own. Leave the bottom out.")
        return optics, cover_terms("mud")  # any cover gives the user's spectrum
    return optics, {} if bottom is None else cover_terms(bottom)


def cover_terms(bottom: Bottom) -> dict[str, float]:
    given = bottom if isinstance(bottom, Mapping) else parse_numbers([str(bottom)])
    cover = dict.fromkeys(shapes.BOTTOMS, 0.0)
    for name, share in given.items():
        choose("bottom", name, cover)
        cover[name] = 1.0 if share is None else share
    if min(cover.values()) < 0 or not abs(sum(cover.values()) - 1) < 0.02:
        raise InputError(f"The shares of the bottom '{bottom}' must add up to 1, as in sand=0.7,plants=0.3.")
    bare = cover["sand"] + cover["mud"]
    return {"plant_cover": cover["plants"] / sum(cover.values()), "sand_share": cover["sand"] / bare if bare else 0.0}
