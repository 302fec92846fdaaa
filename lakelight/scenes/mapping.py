"""From a scene's file to a file of maps."""

import json
import tempfile
import time
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from inversions import flags
from inversions.flags import Flag
from inversions.spectra import Spectra
from lakelight.files import PathLike, check_output, naming, replacing
from lakelight.messages import listed, log, plural, progress
from lakelight.processing import Job, Running, result_names
from lakelight.reading import Reading
from lakelight.scenes import blocks
from lakelight.scenes.layers import Layer, close_files, gdal
from lakelight.scenes.scene import NO_DATA, Scene, looks_uncorrected, open_scene
from lakelight.scenes.write import SETTINGS, writer_for
from lakelight.variables import attributes, file_attributes
from rtcore.errors import InputError

FORMAT, VERSION = "lakelight-maps", 1


def map_scene(source: PathLike, output: PathLike | None, job: Job, reading: Reading, running: Running) -> Any:
    """Returns the output's path; or with no output, the maps as an `xarray.Dataset` in memory."""
    if output is None:
        import xarray

        with tempfile.TemporaryDirectory() as folder:
            return xarray.load_dataset(_write(source, Path(folder) / "maps.nc", job, reading, running))
    if str(output) == "-":
        raise InputError(f"{source} is a scene, so its maps need a file. Add -o maps.nc or -o maps.tif.")
    return _write(source, Path(output).expanduser(), job, reading, running, announce=True)


def _write(
    source: PathLike, output: Path, job: Job, reading: Reading, running: Running, announce: bool = False
) -> Path:
    writer = writer_for(output)
    try:
        scene = open_scene(source, reading)
        check_output(
            output, *{layer.path for layer in (*scene.layers, *(flag.layer for flag in scene.reject.values()))}
        )
        settings = _settings(scene, job)
        if running.skip_finished and _recorded(writer, output) == settings:
            log.info(f"Skipped {source}: {output} was made with the same settings.")
            return output
        with naming(source):
            log.info(
                f"Reading {scene.shape[0]:,} x {scene.shape[1]:,} pixels of {scene.producer}. "
                f"{scene.conversion.describe()}"
            )
            sample = _sample(scene)
            if looks_uncorrected(sample):
                log.warning(
                    "This looks like top-of-atmosphere reflectance. The maps mean nothing until the "
                    "atmosphere is corrected."
                )
            processor = job.processor(scene.bands)
            names = result_names(processor, scene.bands)
            removed, raised, began = Counter[str](), Counter[str](), time.perf_counter()
            with replacing(output) as temporary, progress("Mapping", scene.shape[0]) as advance:
                file = writer(temporary, scene, {name: attributes(name, job.units) for name in (*names, "flags")})

                def keep(maps: blocks.Maps) -> None:
                    file.write(maps.window, maps.planes)
                    removed.update(maps.removed)
                    raised.update(flags.counts(maps.planes["flags"]))
                    advance(len(maps.planes["flags"]))

                try:
                    blocks.run(scene, job, processor, names, keep, running.threads, running.scheduler)
                finally:
                    record = {
                        "format": FORMAT,
                        "version": VERSION,
                        SETTINGS: settings,
                        "pixels_removed": listed(+removed),
                    }
                    file.close(file_attributes() | record)
                usable = scene.shape[0] * scene.shape[1] - raised.pop(Flag.MASKED.label, 0) - raised.pop(NO_DATA, 0)
                if not usable:
                    advice = " To keep a flag's pixels, give --unmask FLAG." * (set(+removed) != {NO_DATA})
                    raise InputError(f"No pixel is usable. Removed: {listed(+removed)}.{advice}")
    finally:
        close_files()
    log.info(f"Pixels removed: {listed(+removed)}.")
    job.summarise(processor, sample, plural(usable, "pixel"), raised, time.perf_counter() - began)
    if announce:
        log.info(f"Wrote {output}.")
    return output


def _sample(scene: Scene) -> Spectra:
    parts = [scene.read(window).spectra for window in scene.sample()]
    conditions = type(parts[0].conditions)(*(value if np.ndim(value) == 0 else np.nan for value in parts[0].conditions))
    return replace(
        parts[0], rrs=np.vstack([part.rrs for part in parts]), uncertainty=None, conditions=conditions, depth=np.nan
    )


def _settings(scene: Scene, job: Job) -> str:
    known = {name: each.path.name if isinstance(each, Layer) else each for name, each in scene.known.items()}
    of_scene = {
        "input": scene.path.name,
        "producer": scene.producer,
        "window": [[part.start, part.stop] for part in scene.window],
        "sensor": scene.bands.sensor,
        "wavelengths": scene.bands.wavelengths.tolist(),
        **scene.conversion._asdict(),
        "mask": [*scene.reject, *(f"not {name}" for name in scene.require), *["land"] * scene.mask_land],
    }
    return json.dumps(of_scene | known | job.settings())


def _recorded(writer: Any, output: Path) -> str | None:
    try:
        return writer.settings_of(output)
    except OSError:
        return None


def load_scene(source: PathLike, reading: Reading) -> Any:
    """A scene's Rrs in memory, as an `xarray.DataArray` (y, x, wavelength) with NaN where it is masked."""
    import xarray

    try:
        scene = open_scene(source, reading)
        block, transform = scene.read(scene.window), scene.grid.transform_of(scene.window)
        coordinates: dict[str, Any] = {"wavelength": scene.bands.wavelengths}
        if scene.grid.is_swath:
            coordinates |= {
                name: (("y", "x"), each)
                for name, each in zip(("lon", "lat"), scene.grid.positions(scene.window), strict=True)
            }
    finally:
        close_files()
    if transform is not None and transform.is_rectilinear:
        coordinates["y"] = transform.f + transform.e * (np.arange(scene.shape[0]) + 0.5)
        coordinates["x"] = transform.c + transform.a * (np.arange(scene.shape[1]) + 0.5)

    def spread(values: Any, *bands: int) -> Any:
        whole = np.full((block.usable.size, *bands), np.nan, np.float32)
        whole[block.usable] = values
        return whole.reshape(*scene.shape, *bands)

    known = block.spectra.conditions._asdict()
    coordinates |= {
        name: (("y", "x"), spread(known[name])) if np.ndim(known[name]) else known[name]
        for name in scene.known
        if name in known
    }
    attrs = {"units": "1/sr", "producer": scene.producer, "sensor": scene.bands.sensor, "crs_wkt": scene.grid.crs or ""}
    rrs = spread(block.spectra.rrs, len(scene.bands))
    return xarray.DataArray(
        rrs, coordinates, ("y", "x", "wavelength"), "Rrs", attrs | {"pixels_removed": listed(+block.removed)}
    )


def overview(maps: Any, most: int = 600) -> Any:
    """Maps, or their file, in memory and thinned to at most so many pixels a side. `step` says by how much."""
    import xarray

    if isinstance(maps, Path) and maps.suffix.lower() != ".nc":
        with gdal() as rasterio, rasterio.open(maps) as file:
            step = -(-max(file.shape) // most)
            planes = file.read(out_shape=(file.count, -(-file.height // step), -(-file.width // step)))
            variables = {name: (("y", "x"), plane) for name, plane in zip(file.descriptions, planes, strict=True)}
            return xarray.Dataset(variables, attrs=file.tags() | {"step": step})
    with xarray.open_dataset(maps) if isinstance(maps, Path) else nullcontext(maps) as whole:
        if whole["chl"].ndim != 2:
            raise InputError("A report needs maps with two dimensions. Select one time, or pass a table.")
        step = -(-max(whole["chl"].shape) // most)
        return whole.thin(step).compute().assign_attrs(step=step)
