"""A job over a scene's blocks, on Dask's local threads or on a cluster."""

import threading
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from inversions.flags import Flag
from lakelight.processing import Job, Processor
from lakelight.scenes.layers import Window, close_files
from lakelight.scenes.scene import Scene
from lakelight.tasks import on_cluster, on_threads
from rtcore.typing import Array

_prepared: dict[str, Processor] = {}  # on each worker, for the scene in hand
_preparing = threading.Lock()


class Maps(NamedTuple):
    """One window's results, how many pixels each mask removed from it, and how many have a depth."""

    window: Window
    planes: dict[str, Array]
    removed: Counter[str]
    with_depth: int


def process(scene: Scene, processor: Processor, names: list[str], window: Window) -> Maps:
    block, shape = scene.read(window), tuple(part.stop - part.start for part in window)
    planes: dict[str, Array] = {name: np.full(block.usable.size, np.nan, np.float32) for name in names}
    planes["flags"] = Flag.NO_DATA.where(block.empty) | Flag.MASKED.where(~block.usable & ~block.empty)
    if block.usable.any():
        retrieval = processor(block.spectra, 1)
        for name, plane in planes.items():
            plane[block.usable] = retrieval.flags if name == "flags" else retrieval.values[name]
    with_depth = int(np.count_nonzero(block.spectra.depth > 0))
    return Maps(window, {name: plane.reshape(shape) for name, plane in planes.items()}, block.removed, with_depth)


class RemoteWork(NamedTuple):
    """What a worker needs for any block. Each worker prepares the job once."""

    scene: Scene
    job: Job
    names: list[str]
    key: str

    def __call__(self, window: Window) -> Maps:
        with _preparing:
            if self.key not in _prepared:
                _prepared.clear()
                close_files()
                _prepared[self.key] = self.job.processor(self.scene.bands)
            processor = _prepared[self.key]
        return process(self.scene, processor, self.names, window)


def run(
    scene: Scene,
    job: Job,
    processor: Processor,
    names: list[str],
    keep: Callable[[Maps], None],
    threads: int | None,
    scheduler: Any,
) -> None:
    windows = scene.windows(len(names))
    if scheduler is None:
        on_threads(lambda window: process(scene, processor, names, window), windows, keep, threads)
    else:
        on_cluster(RemoteWork(scene, job, names, uuid.uuid4().hex).__call__, windows, keep, scheduler)
