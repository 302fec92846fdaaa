"""Build, open and summarise look-up tables."""

import hashlib
import os
import sys
import time
import uuid
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lakelight
from inversions.posterior import Posterior
from lakelight.choices import OpticsLike, Wavelengths, load_optics, target_bands
from lakelight.exact_settings import exact_settings
from lakelight.files import PathLike, beside, check_output, check_suffix, existing, naming, read_toml
from lakelight.messages import log, plural, progress
from lakelight.tasks import on_cluster
from lut.axes import DEFAULT_AXES, DEFAULT_DEPTHS, Axis
from lut.build import build
from lut.recipe import Recipe
from lut.table import VERSION, LookupTable, as_table, describe_size, interpolation_errors, recipe_of
from rtcore.document import Section
from rtcore.errors import InputError
from rtcore.exact.engine import Exact

_COARSE_PERCENT = 1.0


def lut_build(
    recipe: PathLike | None = None,
    output: PathLike | None = None,
    *,
    sensor: PathLike | None = None,
    wavelengths: Wavelengths | None = None,
    axes: Mapping[str, Any] | None = None,
    optics: OpticsLike = None,
    exact: bool | Mapping[str, Any] = False,
    threads: int | None = None,
    scheduler: Any = None,
) -> LookupTable:
    """Build a table of Rrs in HDF5. Running it again after an interruption carries on where it stopped.

    Args:
        recipe: A TOML file with `sensor` or `wavelengths`, `optics` and an `[axes]` table; or a table to rebuild.
            The other arguments override it.
        output: The HDF5 file to write.
        sensor: A sensor's name, or a file of band responses.
        wavelengths: In nm, as numbers or as `400:900:5`.
        axes: For any term, condition or `bottom`: `start:stop:count`, `start:stop:count:log`, or a list of values.
            chl, tsm and cdom have default axes.
        optics: They supply the formulas, and the typical value of each term with no axis.
        exact: True, or settings as for `solve`, to compute the nodes with the Monte Carlo solver.
        threads: The default is one per core.
        scheduler: A Dask scheduler's address, or a client, to build on.
    """
    if output is None:
        raise InputError("Give a file for the table, as in output='table.h5'. The first argument is a recipe.")
    check_output(output, recipe, sensor, optics)
    check_suffix(output, "a look-up table", ".h5", ".hdf5", ".nc")
    with naming(recipe):
        stored = _stored_settings(existing(recipe)) if recipe is not None else {}
        parsed = {name: Axis.parse(name, given) for name, given in (DEFAULT_AXES | stored.get("axes", {})).items()}
    parsed |= {name: Axis.parse(name, given) for name, given in (axes or {}).items()}
    bands = (
        stored["bands"]
        if "bands" in stored and sensor is None and wavelengths is None
        else target_bands(sensor, wavelengths)
    )
    engine = stored.get("exact")
    if exact is not False:
        engine = exact_settings((asdict(engine) if engine else {}) | ({} if exact is True else dict(exact)))
    made = Recipe(tuple(parsed.values()), bands, load_optics(optics or stored.get("optics")), engine)
    elsewhere = None if scheduler is None else partial(on_cluster, scheduler=scheduler)
    shape = " x ".join(f"{len(axis)} {axis.name}" for axis in made.axes)
    log.info(f"Building {made.nodes:,} nodes ({shape}) at {plural(len(bands), 'band')}: {describe_size(made.size)}.")
    began = time.perf_counter()
    with progress("Building", made.nodes) as advance:
        reused = build(made, Path(output).expanduser(), threads, advance, elsewhere)
    resumed = f", carrying on after {reused:,} nodes" if reused else ""
    log.info(f"Built in {time.perf_counter() - began:.1f} s{resumed}.")
    return LookupTable(output)


def lut_info(lut: PathLike | LookupTable) -> dict[str, Any]:
    """A table's size, bands, optics and axes, and its interpolation error in percent midway between nodes."""
    opened = as_table(lut)
    recipe, errors = recipe_of(opened), 100 * interpolation_errors(opened)
    if np.median(errors) > _COARSE_PERCENT:
        log.info("This table is coarse for interpolation: add nodes. A search allows for the spacing in its intervals.")
    return {
        "nodes": recipe.nodes,
        "bytes": opened.path.stat().st_size,
        "sensor": recipe.bands.sensor,
        "wavelengths": opened.wavelengths.tolist(),
        "optics": recipe.optics.name,
        "reflectance": "the exact solver" if recipe.exact else recipe.optics.physics.reflectance,
        "axes": {axis.name: axis.describe() for axis in recipe.axes},
        "median_error": float(np.median(errors)),
        "largest_error": float(errors.max()),
    }


def _stored_settings(path: Path) -> dict[str, Any]:
    if path.suffix.lower() != ".toml":
        recipe = recipe_of(LookupTable(path))
        return {
            "axes": {axis.name: axis.values for axis in recipe.axes},
            "bands": recipe.bands,
            "optics": recipe.optics,
            "exact": recipe.exact,
        }
    top = Section(read_toml(path), ("sensor", "wavelengths", "optics", "axes", "exact"))
    sensor, optics = (beside(path, top.text(key)) if key in top else None for key in ("sensor", "optics"))
    bands = target_bands(sensor, top.get("wavelengths", str | list, "text such as '400:900:5', or a list", None))
    exact = Exact.from_section(top, "exact") if "exact" in top else None
    return {"axes": dict(top.section("axes", None).data), "bands": bands, "optics": optics, "exact": exact}


def default_table(posterior: Posterior, shallow: bool) -> LookupTable:
    """The table for these bands and optics, built on first use and kept in the user's cache folder."""
    given: dict[str, Any] = DEFAULT_AXES | ({"depth": DEFAULT_DEPTHS} if shallow else {})
    recipe = Recipe(tuple(Axis.parse(*pair) for pair in given.items()), posterior.bands, posterior.optics)
    key = hashlib.sha256(f"{lakelight.__version__} {VERSION} {recipe.text}".encode()).hexdigest()[:20]
    path = _cache_folder() / f"table-{key}.h5"
    try:
        return LookupTable(path)
    except InputError:
        log.info(f"Building a default table of {describe_size(recipe.size)}, kept as {path}.")
    private = path.with_suffix(f".{uuid.uuid4().hex[:8]}")  # another process may be building the same one
    build(recipe, private)
    private.replace(path)
    return LookupTable(path)


def _cache_folder() -> Path:
    usual = {"darwin": Path.home() / "Library" / "Caches", "win32": os.environ.get("LOCALAPPDATA")}.get(sys.platform)
    folder = Path(os.environ.get("XDG_CACHE_HOME") or usual or Path.home() / ".cache") / "lakelight"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep a table in {folder}: {error.strerror}. Set XDG_CACHE_HOME, or give a table."
        ) from None
    return folder
