"""Shares the objects of a run between this process and helper processes; Python's lock keeps threads idle.

A task gives the same numbers wherever it runs, so whatever goes wrong with a helper only costs time: its task
is done here instead.
"""

from __future__ import annotations

import io
import multiprocessing
import pickle
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..base.frames import Frames
from ..base.kernels import thread_count
from ..base.memory import available_bytes
from ..base.progress import Progress, Reporter
from ..image.tiles import TileStore

T = TypeVar("T")
Task = Callable[[Reporter], T]
_Started = tuple[Any, Any, list[Future[None]]]
"""The pool, its queue of progress, and each helper's start."""

_LEAST_WORK = 400
"""Objects × frames. Less is done before a helper has started."""
_LARGEST_COPY = 2 * 2**30
_BYTES_PER_HELPER = 2**30
_POLL_SECONDS = 0.02


class _Shared:
    """Pickles with the data and the tile store left out. Each process puts its own in their place."""

    def __init__(self, source: Any, store: TileStore) -> None:
        self._own = (source, store)

    def dumps(self, value: Any) -> bytes:
        places, file = {id(one): str(place) for place, one in enumerate(self._own)}, io.BytesIO()

        class Pickler(pickle.Pickler):
            def persistent_id(self, one: Any) -> str | None:
                return places.get(id(one))

        Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
        return file.getvalue()

    def loads(self, message: bytes) -> Any:
        own = self._own

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: str) -> Any:
                return own[int(place)]

        return Unpickler(io.BytesIO(message)).load()


_helper: tuple[_Shared, Any]
"""In a helper: what it shares, and the queue for its progress."""


def _start_helper(file: Path, news: Any) -> None:
    global _helper
    source = np.asarray(np.load(file, "r")) if file.suffix == ".npy" else pickle.loads(file.read_bytes())
    _helper = _Shared(source, TileStore()), news


def _get_ready() -> None:
    import_module(".pipeline", __package__)


def _help(key: int, task: bytes) -> bytes:
    (shared, news), last = _helper, 0.0

    def report(step: Progress) -> None:
        nonlocal last
        if step.level or step.point or step.fraction > last + 0.01:
            last = step.fraction
            news.put(shared.dumps((key, step)))

    with np.errstate(all="ignore"):
        return shared.dumps(shared.loads(task)(Reporter(report)))


class Workers:
    """This process works too, from the first moment. A helper gets a task only once it is ready."""

    def __init__(self, shared: _Shared) -> None:
        self._shared = shared
        self.starting: Future[_Started] | None = None
        self.count = 0
        self._pool: Any = None
        self._busy: dict[Future[Any], int | None] = {}
        """The task of each helper; None while it starts."""

    def run(self, tasks: Mapping[int, Task[T]], reporter: Reporter) -> dict[int, T]:
        """`tasks` are by object, and so is the result, in the same order."""
        waiting, failed, results = deque(tasks), deque[int](), dict[int, T]()
        shares, total = dict.fromkeys(tasks, 0.0), 0.0

        def report(key: int, step: Progress) -> None:
            nonlocal total
            total += max(step.fraction - shares[key], 0)
            shares[key] = max(step.fraction, shares[key])
            reporter.part(0, 1, step.stage or None, key).report(total / len(tasks), step.level, step.point)

        def attend() -> None:
            finished = [future for future in self._busy if future.done()]
            if any(future.exception() for future in finished):
                failed.extend(key for key in self._busy.values() if key is not None)
                self.count, self._busy, finished = 0, {}, []
            while self._busy and not self._news.empty():
                report(*self._shared.loads(self._news.get()))
            for future in finished:
                if (done := self._busy.pop(future)) is not None:
                    results[done] = self._shared.loads(future.result())
            while waiting and self._is_one_free() and self._hand_over(waiting[0], tasks[waiting[0]]):
                waiting.popleft()

        def report_own(key: int, step: Progress) -> None:
            report(key, step)
            attend()

        while len(results) < len(tasks):
            if failed or waiting:
                key = (failed or waiting).popleft()
                results[key] = tasks[key](Reporter(partial(report_own, key)))
            else:
                time.sleep(_POLL_SECONDS)
                reporter.report(total / len(tasks))
                attend()
        return {key: results[key] for key in tasks}

    def _is_one_free(self) -> bool:
        if self._pool is None and self.starting and self.starting.done() and not self.starting.exception():
            self._pool, self._news, ready = self.starting.result()
            self._busy = dict.fromkeys(ready)
        return self._pool is not None and len(self._busy) < self.count

    def _hand_over(self, key: int, task: Task[Any]) -> bool:
        try:
            self._busy[self._pool.submit(_help, key, self._shared.dumps(task))] = key
        except Exception:
            self.count = 0
        return bool(self.count)


@contextmanager
def workers(frames: Frames, store: TileStore, objects: int) -> Iterator[Workers]:
    team = Workers(_Shared(frames.source, store))
    team.count = _helpers_for(frames, objects)
    with ExitStack() as stack:
        with suppress(OSError):
            if team.count:
                folder = stack.enter_context(
                    tempfile.TemporaryDirectory(prefix="orka-", ignore_cleanup_errors=True)
                )
                stack.callback(_stop, team)
                copier = stack.enter_context(ThreadPoolExecutor(1, "orka"))
                team.starting = copier.submit(_pool, frames.source, Path(folder), team.count)
        yield team


def _helpers_for(frames: Frames, objects: int) -> int:
    # A batch or a user's own pool has the cores busy already, and each helper would decode a video again.
    if objects * frames.count < _LEAST_WORK or multiprocessing.parent_process() or frames.keeps_windows:
        return 0
    return max(min(thread_count() - 1, objects - 1, int(available_bytes() // _BYTES_PER_HELPER) - 1), 0)


def _pool(source: Any, folder: Path, count: int) -> _Started:
    """Raises if the data cannot be shared. loky starts helpers without running the user's script again."""
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    if type(source) in (np.ndarray, np.memmap):
        if source.nbytes > min(_LARGEST_COPY, shutil.disk_usage(folder).free / 4):
            raise OSError("The data is too large to copy.")
        np.save(file := folder / "data.npy", source)
    else:
        (file := folder / "data.pickle").write_bytes(pickle.dumps(source))
    context = get_context("loky")
    news = context.SimpleQueue()
    # loky would take the tiles and the mapped data for a leak, restart the helper and warn the user.
    env = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
    pool = ProcessPoolExecutor(
        count, context=context, initializer=_start_helper, initargs=(file, news), env=env
    )
    return pool, news, [pool.submit(_get_ready) for _ in range(count)]


def _stop(team: Workers) -> None:
    if team.starting is not None and team.starting.exception() is None:
        team.starting.result()[0].shutdown(kill_workers=True)
