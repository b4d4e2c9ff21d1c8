"""Time and memory of `track_all` at ten times the frames and ten times the objects, up to a million rows.

    uv run python benchmarks/scaling.py [spots] [labels]

Each case runs in a process of its own, on a lazy movie that is never whole in memory. Times are processor
time without compilation. Memory is the largest growth of the process during the search.
"""

import math
import multiprocessing
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from scipy import ndimage

from napari_orka import track_all
from napari_orka.core.base.lazy import LazyStack
from napari_orka.io import export, save_result

CASES = [(100, 100), (1000, 100), (100, 1000), (1000, 1000)]
"""Frames and objects."""
ROOM = 20
STORED = 25


def movies(frames: int, objects: int) -> tuple[LazyStack, LazyStack]:
    """Spots that diffuse, and their labels. A few stored frames are played forth and back."""
    rng, side = np.random.default_rng(0), math.ceil(math.sqrt(objects))
    size = (side + 1) * ROOM
    paths = ROOM * (np.argwhere(np.ones((side, side)))[:objects] + 1) + rng.normal(
        0, 0.7, (STORED, objects, 2)
    ).cumsum(axis=0)
    data, labels = np.zeros((2, STORED, size, size), np.uint16)
    for picture, image, places in zip(data, labels, paths, strict=True):
        rows, columns = np.exp(-0.5 * ((np.arange(size) - places.T[..., None]) / 1.4) ** 2)
        picture[:] = rng.poisson(20 + 80 * rows.T @ columns)
        image[*np.rint(places).astype(int).T] = rng.permutation(objects) + 1
        image[:] = ndimage.maximum_filter(image, 7)
    order = STORED - 1 - np.abs(np.arange(frames) % (2 * STORED - 2) - (STORED - 1))
    shape = (frames, size, size)
    return LazyStack(lambda t: data[order[t]], shape, data.dtype), LazyStack(
        lambda t: labels[order[t]], shape, labels.dtype
    )


def measure(kind: str, frames: int, objects: int) -> str:
    data, labels = movies(frames, objects)
    track_all(data[:4], labels=labels[:4] if kind == "labels" else None).to_dataframe()
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    started = time.process_time()
    result = track_all(data, labels=labels if kind == "labels" else None)
    searched = time.process_time()
    done.set()
    with tempfile.TemporaryDirectory() as folder:
        save_result(result, Path(folder, "a.orka"), data)
        export(result, Path(folder, "a.csv"), "csv", data)
    written, rows = time.process_time(), len(result.tracks)
    return (
        f"| {kind} | {frames} | {objects} | {rows:,} | {searched - started:.1f} s "
        f"| {1e6 * (searched - started) / rows:.0f} µs | {(max(sizes) - sizes[0]) / 1e6:.0f} MB "
        f"| {written - searched:.1f} s |"
    )


if __name__ == "__main__":
    print("| Input | Frames | Objects | Rows | Search | Per row | Memory | Saving, and the CSV |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in sys.argv[1:] or ("spots", "labels"):
            for case in CASES:
                print(pool.submit(measure, name, *case).result(), flush=True)
