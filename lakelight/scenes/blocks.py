"""A job over a scene's blocks, on Dask's local threads or on a cluster."""

import threading
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from inversions.flags import Flag
from lakelight.optional import need
from lakelight.processing import Job, Processor
from lakelight.scenes.layers import Window, close_files
from lakelight.scenes.scene import Scene
from rtcore.errors import InputError
from rtcore.jit.threads import thread_count
from rtcore.typing import Array

_prepared: dict[str, Processor] = {}  # on each worker, for the scene in hand
_preparing = threading.Lock()


class Maps(NamedTuple):
    """One window's results, and how many pixels each mask removed from it."""

    window: Window
    planes: dict[str, Array]
    removed: Counter[str]


def process(scene: Scene, processor: Processor, names: list[str], window: Window) -> Maps:
    block, shape = scene.read(window), tuple(part.stop - part.start for part in window)
    planes: dict[str, Array] = {name: np.full(block.usable.size, np.nan, np.float32) for name in names}
    planes["flags"] = Flag.NO_DATA.where(block.empty) | Flag.MASKED.where(~block.usable & ~block.empty)
    if block.usable.any():
        retrieval = processor(block.spectra, 1)
        for name, plane in planes.items():
            plane[block.usable] = retrieval.flags if name == "flags" else retrieval.values[name]
    return Maps(window, {name: plane.reshape(shape) for name, plane in planes.items()}, block.removed)


def on_threads(work: Callable[[Any], Any], items: list[Any], keep: Callable[[Any], None], threads: int | None) -> None:
    """Each task hands its result to `keep` and returns nothing, so that finished blocks do not pile up."""
    import dask

    lock, stopped = threading.Lock(), threading.Event()

    def task(index: int) -> None:
        result = work(items[index])
        with lock:
            if not stopped.is_set():
                keep(result)

    try:
        tasks = [dask.delayed(task, pure=False)(index) for index in range(len(items))]
        dask.compute(*tasks, scheduler="threads", num_workers=thread_count(threads))
    finally:
        with lock:  # after an error or an interrupt, tasks still running must not write to a closed file
            stopped.set()


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A client for a scheduler's address, or the user's own client."""
    distributed = need("distributed", "cluster")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {scheduler}. Give its address, as tcp://HOST:8786.") from None
    with client:
        yield client


def on_cluster(work: Callable[[Any], Any], items: list[Any], keep: Callable[[Any], None], scheduler: Any) -> None:
    """Keeps a few tasks per worker in flight. Dask runs a lost worker's tasks again elsewhere."""
    with connect(scheduler) as client:
        from distributed import KilledWorker

        if not client.nthreads():
            raise InputError(f"The Dask scheduler at {client.scheduler.address} has no workers. Start some.")
        running: deque[Any] = deque()
        ahead = 2 * sum(client.nthreads().values())
        try:
            for item in items:
                running.append(client.submit(work, item, pure=False))
                if len(running) > ahead:
                    keep(running.popleft().result())
            while running:
                keep(running.popleft().result())
        except KilledWorker:
            raise InputError("A block killed every worker that tried it. Give the workers more memory.") from None
        finally:
            client.cancel(list(running))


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
