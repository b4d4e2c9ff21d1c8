"""Several objects are shared out among processes, and nothing but the time shows it."""

import multiprocessing
import os
import time
from functools import partial

import numpy as np
import psutil
import pytest
from scenes import blob, click, counts, disc, mottle, sway, weave

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.base.lazy import LazyStack
from napari_orka.core.base.progress import Reporter
from napari_orka.core.image.tiles import TileStore
from napari_orka.core.tracking import workers

SHAPE = (64, 96)
PATHS = [sway(30, centre, (5, 6)) for centre in ((16, 20), (20, 30), (44, 66), (16, 70))]
MOVIE = counts(
    60
    + 8 * mottle(SHAPE)
    + sum(90 * blob(SHAPE, PATHS[index]) for index in (0, 1, 3))
    + disc(SHAPE, PATHS[2], 9) * (70 + 15 * weave(SHAPE, PATHS[2]))
)
SEEDS = [click(path, 4) for path in PATHS]


@pytest.fixture
def handed(monkeypatch):
    """The objects that went to a helper. There is one, and the run waits until it is ready."""
    keys, hand_over, pool = [], workers.Workers._hand_over, workers._pool

    def ready(*arguments):
        started = pool(*arguments)
        started[2][0].result()
        return started

    def run(self, *arguments, run=workers.Workers.run):
        if self.starting:
            self.starting.exception()
        return run(self, *arguments)

    monkeypatch.setattr(multiprocessing, "parent_process", lambda: None)
    monkeypatch.setattr(workers, "thread_count", lambda: 2)
    monkeypatch.setattr(workers, "_LEAST_WORK", 0)
    monkeypatch.setattr(workers, "_pool", ready)
    monkeypatch.setattr(workers.Workers, "run", run)
    monkeypatch.setattr(workers.Workers, "_hand_over", lambda *a: keys.append(a[1]) or hand_over(*a))
    return keys


def helpers():
    return [child for child in psutil.Process().children() if "popen_loky" in " ".join(child.cmdline())]


@pytest.mark.parametrize("data", [MOVIE, LazyStack(MOVIE.__getitem__, MOVIE.shape, MOVIE.dtype)])
def test_the_numbers_are_those_of_one_process(handed, monkeypatch, data):
    steps = []
    shared = track(data, seeds=SEEDS, progress=steps.append)
    assert len(handed) >= 2
    assert not helpers()
    assert np.diff([step.fraction for step in steps]).min() > -1e-9
    assert {step.object_index for step in steps if step.point} == set(range(4))
    assert sum(step.level is not None for step in steps) == sum(len(one.levels) for one in shared.objects)
    monkeypatch.setattr(workers, "thread_count", lambda: 1)
    for ours, alone in zip(shared.objects, track(data, seeds=SEEDS).objects, strict=True):
        for name in ("positions", "confidence", "error", "area", "corrected_intensity"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(alone, name))


def test_data_that_cannot_be_sent_is_tracked_here(handed):
    result = track(LazyStack(lambda frame: MOVIE[frame], MOVIE.shape, MOVIE.dtype), seeds=SEEDS[2:])
    assert not handed
    assert np.abs(result.objects[1].positions - PATHS[3]).max() < 1


def test_cancelling_ends_the_helpers(handed):
    def cancel(step):
        if handed:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        track(MOVIE, seeds=SEEDS, progress=cancel)
    assert not helpers()


def fatal_elsewhere(parent, reporter):
    if os.getpid() != parent:
        os._exit(1)
    for _ in range(5):
        reporter.report(0.5)
        time.sleep(0.02)
    return parent


def test_the_task_of_a_helper_that_dies_is_done_here(handed):
    with workers.workers(Frames(MOVIE), TileStore(), 3) as team:
        results = team.run(dict.fromkeys(range(3), partial(fatal_elsewhere, os.getpid())), Reporter())
    assert handed
    assert results == dict.fromkeys(range(3), os.getpid())


def test_a_helper_whose_memory_grows_is_not_restarted(handed, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_MEMORY_LEAK_SIZE", "1000")
    with workers.workers(Frames(MOVIE), TileStore(), 2) as team:
        pool = team.starting.result()[0]
        first = pool.submit(os.getpid).result()
        pool.submit(exec, "import builtins; builtins.hoard = b'x' * 10**7", {}).result()
        pool.submit(time.sleep, 1.1).result()  # loky looks at a helper's memory once a second
        assert pool.submit(os.getpid).result() == first
