"""From a scene's file to a file of maps."""

import math
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from inversions import flags
from inversions.flags import Flag
from inversions.spectra import Spectra
from lakelight.files import PathLike, check_output, is_standard_output, naming, replacing
from lakelight.messages import listed, log, progress
from lakelight.processing import Job, Running, result_names
from lakelight.reading import Reading
from lakelight.scenes import blocks
from lakelight.scenes.layers import Layer, close_files
from lakelight.scenes.scene import NO_DATA, Scene, looks_uncorrected, open_scene
from lakelight.scenes.write import writer_for
from lakelight.variables import MAPS, as_json, attributes, file_attributes
from rtcore.errors import InputError


def map_scene(source: PathLike, output: PathLike | None, job: Job, reading: Reading, running: Running) -> Any:
    """Returns the output's path; or with no output, the maps as an `xarray.Dataset` in memory."""
    if output is None:
        import xarray

        with tempfile.TemporaryDirectory() as folder:
            _write(source, Path(folder) / "maps.nc", job, reading, running)
            return xarray.load_dataset(Path(folder) / "maps.nc")
    if is_standard_output(output):
        raise InputError(f"{source} is a scene, so its maps need a file. Add -o maps.nc or -o maps.tif.")
    path = Path(output).expanduser()
    if _write(source, path, job, reading, running):
        log.info(f"Wrote {path}.")
    return path


def _write(source: PathLike, output: Path, job: Job, reading: Reading, running: Running) -> bool:
    """Returns whether there was anything to do."""
    writer = writer_for(output)
    try:
        scene = open_scene(source, reading)
        check_output(output, *{layer.path for layer in scene.all_layers})
        if running.skip_finished and output.exists():
            if _recorded(writer, output) == _settings(scene, job):
                log.info(f"Skipped {source}: {output} was made with the same settings.")
                return False
            log.info(f"{output} was made with other settings, so it is made again.")
        with naming(source):
            _map(scene, output, job, running)
    finally:
        close_files()
    return True


def _map(scene: Scene, output: Path, job: Job, running: Running) -> None:
    rows, columns = scene.shape
    log.info(f"Reading {rows:,} x {columns:,} pixels of {scene.producer}. {scene.conversion.describe()}")
    sample = _sample(scene)
    if looks_uncorrected(sample):
        log.warning(
            "This looks like top-of-atmosphere reflectance. The maps mean nothing until the atmosphere is corrected."
        )
    processor = job.processor(scene.bands)
    names = result_names(processor, scene.bands)
    tally, began = Tally(), time.perf_counter()
    with replacing(output) as temporary, progress("Mapping", rows) as advance:
        file = writer_for(output)(temporary, scene, {name: attributes(name, job.units) for name in (*names, "flags")})

        def keep(maps: blocks.Maps) -> None:
            file.write(maps.window, maps.planes)
            tally.add(maps)
            advance(len(maps.planes["flags"]))

        try:
            blocks.run(scene, job, processor, names, keep, running.threads, running.scheduler)
        finally:
            file.close(file_attributes(*MAPS, _settings(scene, job)) | {"pixels_removed": listed(+tally.removed)})
        tally.check(scene)
    log.info(f"Pixels removed: {listed(+tally.removed)}.")
    if isinstance(scene.known.get("depth"), Layer):
        log.info(f"{tally.with_depth:,} of the usable pixels have a depth. Any others are taken as deep.")
    job.summarise(processor, sample, tally.usable, "pixel", tally.raised, time.perf_counter() - began)


@dataclass
class Tally:
    """Counts of pixels, over the blocks so far."""

    usable: int = 0
    with_depth: int = 0
    removed: Counter[str] = field(default_factory=Counter)
    raised: Counter[str] = field(default_factory=Counter)

    def add(self, maps: blocks.Maps) -> None:
        raised = flags.counts(maps.planes["flags"])
        self.usable += maps.planes["flags"].size - raised.pop(Flag.MASKED.label, 0) - raised.pop(NO_DATA, 0)
        self.with_depth += maps.with_depth
        self.removed.update(maps.removed)
        self.raised.update(raised)

    def check(self, scene: Scene) -> None:
        if not self.usable:
            has_data = self.removed[NO_DATA] < math.prod(scene.shape)
            advice = " To keep a flag's pixels, give --unmask FLAG." if has_data else ""
            raise InputError(f"No pixel is usable. Removed: {listed(+self.removed)}.{advice}")
        if isinstance(depth := scene.known.get("depth"), Layer) and not self.with_depth:
            raise InputError(f"{depth.path.name} has no depth at any usable pixel. Check that it covers this lake.")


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
    return as_json(of_scene | known | job.settings())


def _recorded(writer: Any, output: Path) -> str | None:
    try:
        return writer.settings_of(output)
    except OSError:
        return None
