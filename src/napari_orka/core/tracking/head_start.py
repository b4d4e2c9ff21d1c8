"""After installing, a second process compiles the last kernels of `track` while this one compiles the first.

They meet through the cache on disk, and neither waits for the other. A helper that fails only costs time.
"""

from __future__ import annotations

import atexit
import multiprocessing
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from ..base.kernel_cache import awaits_compiling
from ..base.kernels import thread_count
from ..image import matching
from ..image.gradients import oriented_gradients
from ..models import motion
from ..models.smoothness import Smoothness
from ..models.target import pooled
from ..models.template import Template
from ..models.whitened import CorrelationFilter
from ..orka.appearance import solve_appearance
from ..orka.graph import anchored_search


@cache
def head_start() -> subprocess.Popen[bytes] | None:
    """The helper, if one is of use. It is started once per process."""
    # In a program that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if is_python and thread_count() > 1 and not multiprocessing.parent_process() and awaits_compiling(motion):
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            # A process that nobody waits for stays on the system's list after it has ended.
            waiter = threading.Thread(target=helper.wait, daemon=True)
            waiter.start()
            atexit.register(waiter.join)
            atexit.register(helper.kill)
            return helper
    return None


def compile_from_the_end() -> None:
    """Calls the stages with the types that `track` gives them, so that numba compiles the same code."""
    anchored_search(np.zeros((4, 3, 3)), np.zeros((4, 2, 5, 5)))
    Smoothness.fit(np.zeros((4, 2)), np.ones((4, 2)), np.ones(3))
    solve_appearance(np.zeros((4, 4), np.float32), 1.0)
    one, place = np.ones(2), np.ones((1, 2))
    states = motion.start(one, one, one)
    motion.predict(states, 1.0, one, np.ones(1))
    motion.densities(states, place, place)
    motion.observe(states, place, place)
    picture = np.eye(15, dtype=np.float32)[None]
    CorrelationFilter(picture, 3 * one, (1.0, 1.0))
    oriented_gradients(picture, 3, 1.0)
    matching.correlate(picture, picture)
    Template(picture, 3 * one, picture[0], 0.0).learn(picture, 1.0, 1.0)
    pooled(picture, 3)


if __name__ == "__main__":
    compile_from_the_end()
