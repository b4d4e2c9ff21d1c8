"""The helper that compiles is started only where it is of use, and compiles what `track` then asks for."""

import json
import multiprocessing
import os
import subprocess
import sys
import time

import psutil
import pytest

from napari_orka.core.tracking import head_start

RUN = """
import json
import numpy as np
from numba.core import event
from napari_orka import track
from napari_orka.core.tracking import head_start

head_start.thread_count = lambda: 2
helper = head_start.head_start()
code = helper and helper.wait()
frames, y, x = np.ogrid[:6, :48, :48]
cell = 20 + (np.hypot(y - 24, x - 20 - frames) < 10) * (120 + 30 * np.sin(y) * np.cos(x - frames))
with event.install_recorder("numba:compile") as recorder:
    track(cell.astype(np.uint16), seeds=[(0, 24, 20)])
files = {one.data["dispatcher"].py_func.__module__.rpartition(".")[2] for _, one in recorder.buffer}
print(json.dumps([code, sorted(files)]))
"""


def test_track_finds_the_helpers_kernels_compiled_and_a_later_start_needs_no_helper(tmp_path):
    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return json.loads(
            subprocess.check_output([sys.executable, "-W", "error::ResourceWarning", "-c", RUN], env=env)
        )

    code, compiled = run()
    assert code == 0
    assert "warp" in compiled
    assert not {"viterbi", "smoothness", "appearance", "motion", "whitened", "gradients"} & set(compiled)
    assert not {"matching", "template", "target"} & set(compiled)
    assert run() == [None, []]


def test_a_helper_that_has_ended_leaves_no_process_behind(monkeypatch):
    start = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: start([command[0], "-V"], **options))
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: None)
    monkeypatch.setattr(head_start, "thread_count", lambda: 2)
    monkeypatch.setattr(head_start, "awaits_compiling", lambda module: True)
    helper = head_start.head_start.__wrapped__()
    # Not `helper.wait`, which would itself take the ended process off the system's list.
    give_up = time.monotonic() + 20
    while psutil.pid_exists(helper.pid) and time.monotonic() < give_up:
        time.sleep(0.01)
    assert not psutil.pid_exists(helper.pid)


@pytest.mark.parametrize(
    ("executable", "cores"), [("fiji", 2), ("", 2), ("python-that-is-gone", 2), (sys.executable, 1)]
)
def test_no_helper_is_started_without_a_python_and_a_core_for_it(executable, cores, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    monkeypatch.setattr(head_start, "thread_count", lambda: cores)
    monkeypatch.setattr(head_start, "awaits_compiling", lambda module: True)
    assert head_start.head_start.__wrapped__() is None
