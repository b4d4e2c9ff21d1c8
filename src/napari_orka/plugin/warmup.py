"""Compiles the kernels while the user is still looking for an object to click."""

from __future__ import annotations

import contextlib
import threading
import time
from functools import cache

import numpy as np

from ..core.base.progress import Progress
from ..core.base.settings import Settings
from ..core.run import run
from .worker import Cancelled, is_working


@cache
def warm_up() -> threading.Thread:
    """Starts once per process.

    Not one of napari's workers, which make it ask before closing; and no daemon, because a thread that is
    still compiling when Python shuts down crashes the process.
    """
    from napari.utils.transforms import Affine

    Affine()  # pint loads its units on first use, and a second thread would find them half loaded
    thread = threading.Thread(target=_compile, name="orka-warm-up")
    thread.start()
    return thread


def _compile() -> None:
    from ..core.tracking.head_start import head_start  # slow to import

    frames, y, x = np.ogrid[:6, :48, :48]
    distance = np.hypot(y - 24, x - 20 - frames)
    cell = 20 + (distance < 10) * (120 + 30 * np.sin(y) * np.cos(x - frames))
    spot, click = 20 + 200 * np.exp(-(distance**2) / 8), Settings(seeds=[(0, 24, 20)])
    # The likeliest first: a few kernels are compiled for each type of data.
    runs = [(cell.astype(kind), click) for kind in (np.uint16, np.uint8)]
    runs += [(spot.astype(np.float32), one) for one in (click, Settings(), Settings(method="stabilize"))]
    # A fault here comes up again in the user's own run, where it can be shown.
    with contextlib.suppress(Cancelled, Exception), np.errstate(all="ignore"):
        head_start()
        _prepare_display()
        for movie, settings in runs:
            _give_way()
            run(movie, settings, progress=_give_way)


def _prepare_display() -> None:
    """napari compiles its own kernels for the first Shapes and Labels, and would freeze the viewer for it."""
    import matplotlib.figure  # noqa: F401 - slow to import, and needed for the first plot
    from napari.layers import Labels, Shapes

    Shapes([np.array([[0.0, 0.0], [1.0, 2.0], [3.0, 3.0]])], shape_type="path")
    Labels(np.ones((2, 2), np.int32))


def _give_way(_: Progress | None = None) -> None:
    """numba compiles one kernel at a time, and those that the user waits for come first."""
    while threading.main_thread().is_alive():
        if not is_working():
            return
        time.sleep(0.1)
    raise Cancelled
