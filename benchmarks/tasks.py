"""The measured work. `python tasks.py NAME JSON` does one task and prints its figures as JSON.

Each task has a process to itself, so that peak memory is its own. Kernels are compiled and data is loaded
before the clock starts. `error` is the root mean square distance from the true path, in pixels.
"""

import json
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import napari_orka

Figures = dict[str, float]


def timed(
    work: Callable[[], Any], budget: float = 3.0, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The shortest of the runs that fit into `budget` seconds (at least one), and what the work returns."""
    times: list[float] = []
    while sum(times) < budget:
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def distance(found: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.square(found - truth).sum(axis=-1).mean()))


def load(scene: str) -> tuple[Any, np.ndarray]:
    if scene.endswith(".zarr"):
        import zarr

        return zarr.open_array(scene, mode="r"), np.load(scene + ".npy")
    with np.load(scene) as saved:
        return saved["data"], saved["paths"]


def published(method: str, k: int, frames: int = 512) -> Figures:
    from napari_orka.core.synthetic import gaussian

    scene, solve = gaussian(frames=frames), getattr(napari_orka, method)
    data = np.ascontiguousarray(scene.data.T)
    solve(data[:, :16], 10, k=3, time_axis=-1)

    def work() -> tuple[np.ndarray, int]:
        result = solve(data, 10, mu=100, k=k, time_axis=-1)
        return result.shifts, len(result.levels)

    seconds, (shifts, levels) = timed(work)
    return {"seconds": seconds, "steps": frames * levels, "error": distance(shifts, scene.paths[0] - 256)}


def numpy_add() -> Figures:
    states, weights = np.ones(3**14), np.ones(3**14)
    return {
        "seconds": float(
            np.median([timed(lambda: np.add(states, weights, out=states), 1e-9)[0] for _ in range(500)])
        )
    }


def track(scene: str, objects: int = 1, max_shift: float = 4, cores: int = 1) -> Figures:
    os.environ["NUMBA_NUM_THREADS"] = str(cores)
    data, paths = load(scene)
    seeds = [(0, *np.rint(path[0])) for path in paths[:objects]]
    napari_orka.track(data[:20], max_shift, seeds=seeds[:1])
    seconds, result = timed(lambda: napari_orka.track(data, max_shift, seeds=seeds))
    return {
        "seconds": seconds,
        "error": distance(np.array([o.positions for o in result.objects]), paths[:objects]),
    }


def correction(scene: str) -> Figures:
    """A click in the middle of a path, as the widget passes it on."""
    from napari_orka.core.base.settings import Settings
    from napari_orka.core.run import run

    data, (path, *_) = load(scene)
    clicks = [(frame, *np.rint(path[frame])) for frame in (0, len(data) // 2)]
    earlier = dict(enumerate(run(data, Settings(seeds=[clicks[:1]])).objects))
    seconds, result = timed(
        lambda: run(data, Settings(seeds=[clicks]), earlier=earlier), clock=time.process_time
    )
    return {"seconds": seconds, "error": distance(result.objects[0].positions, path)}


def trackpy(scene: str) -> Figures:
    import trackpy as tp

    data, paths = load(scene)
    tp.quiet()

    def work(frames: np.ndarray) -> Any:
        return tp.link(tp.batch(frames, 19, minmass=1500), 6, memory=2)

    work(data[:4])
    seconds, table = timed(lambda: work(data))
    first = table[table.frame == 0]
    nearest = first.particle.iloc[np.hypot(first.y - paths[0, 0, 0], first.x - paths[0, 0, 1]).argmin()]
    rows = table[table.particle == nearest]
    return {"seconds": seconds, "error": distance(rows[["y", "x"]].to_numpy(), paths[0, rows.frame])}


def csrt(scene: str) -> Figures:
    import cv2

    data, paths = load(scene)
    low, high = float(data.min()), float(data.max())
    frames = [
        cv2.convertScaleAbs(frame, alpha=255 / (high - low), beta=-255 * low / (high - low)) for frame in data
    ]
    top, left = (np.rint(paths[0, 0]) - 12).astype(int).tolist()

    def work() -> np.ndarray:
        tracker = cv2.TrackerCSRT.create()
        tracker.init(frames[0], (left, top, 25, 25))
        return np.array([tracker.update(frame)[1] for frame in frames[1:]])

    seconds, boxes = timed(work)
    return {
        "seconds": seconds,
        "error": distance((boxes[:, :2] + (boxes[:, 2:] - 1) / 2)[:, ::-1], paths[0, 1:]),
    }


def stabilize(scene: str, path: int = 0) -> Figures:
    data, paths = load(scene)
    napari_orka.stabilize(data[:8], 4)
    seconds, result = timed(lambda: napari_orka.stabilize(data, 4))
    return {"seconds": seconds, "error": distance(result.shifts, paths[path])}


def phase_cross_correlation(scene: str) -> Figures:
    """Against frame 0 and without whitening: of its settings the most accurate on these data."""
    from skimage.registration import phase_cross_correlation as register

    data, paths = load(scene)
    options = {"upsample_factor": 10, "normalization": None}
    seconds, shifts = timed(lambda: [-register(data[0], frame, **options)[0] for frame in data])
    return {"seconds": seconds, "error": distance(np.array(shifts), paths[0])}


def pystackreg(scene: str) -> Figures:
    """Against the previous frame. Against frame 0 it loses the specimen once that has drifted far."""
    from pystackreg import StackReg

    data, paths = load(scene)
    registration = StackReg(StackReg.TRANSLATION)
    warnings.filterwarnings("ignore", "Detected axis")
    seconds, matrices = timed(lambda: registration.register_stack(data, reference="previous"))
    return {"seconds": seconds, "error": distance(matrices[:, [1, 0], 2], paths[0])}


def decode(film: str) -> Figures:
    import av

    started = time.process_time()
    with av.open(film) as container:
        for frame in container.decode(video=0):
            frame.to_ndarray(format="rgb24")
    return {"seconds": time.process_time() - started}


def command(film: str) -> Figures:
    """`orka track` from one click in the middle to the CSV, with its imports."""
    from napari_orka.cli import main

    truth = np.load(film + ".npy")[0]
    middle = len(truth) // 2
    with tempfile.TemporaryDirectory() as folder:
        click = ",".join(map(str, [middle, *truth[middle]]))
        assert main(["track", film, "--seed", click, "--output", folder, "--export", "csv"]) == 0
        seconds = time.process_time()
        table = np.genfromtxt(next(Path(folder).glob("*.csv")), delimiter=",", names=True)
    return {"seconds": seconds, "error": distance(np.transpose([table["y_px"], table["x_px"]]), truth)}


def first_result(method: str, scene: str) -> Figures:
    """One call with nothing warmed up. The caller times the whole process."""
    data, paths = load(scene)
    options = {"seeds": [(0, *paths[0, 0])]} if method == "track" else {}
    getattr(napari_orka, method)(data, 4, **options)
    return {}


def peak_bytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would include the parent's peak
        return 1024.0 * int(status.read_text().split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps({**figures, "peak": peak_bytes()}))
