"""Runs work in napari's thread pool, one request at a time, and drops whatever is stale."""

from __future__ import annotations

import atexit
import logging
import operator
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np
from napari.qt.threading import thread_worker
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QObject, Qt, QThreadPool, QTimer, Signal

from ..core.base.errors import InputError
from ..core.base.progress import Progress, ProgressCallback
from .terms import in_widget_terms

T = TypeVar("T")

_POLL_MS = 25
_log = logging.getLogger("napari_orka")
_this_thread = threading.local()
_exiting = threading.Event()
_under_way: set[object] = set()


class Cancelled(BaseException):
    """Not an Exception, so that no library on the way up takes it for a fault of its own."""


def describe(error: BaseException) -> str:
    """The message to show for `error`, in the widget's words. Faults of ours are also logged."""
    if isinstance(error, InputError):
        return in_widget_terms(str(error))
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other layers or programs, or crop the data."
    _log.debug("Unexpected error", exc_info=error)
    return f"That did not work. {type(error).__name__}: {error}"


def is_working() -> bool:
    """Whether any worker is running for any widget."""
    return bool(_under_way)


def heard_warnings() -> tuple[str, ...]:
    """The warnings about `max_shift` that this thread's work has raised. napari does not show them."""
    request = getattr(_this_thread, "request", None)
    return () if request is None else tuple(request.heard)


class _Request:
    """What the two threads share. The worker touches no Qt object, so the widget may vanish at any time."""

    def __init__(self, runner: Runner, number: int) -> None:
        self.runner, self.number = weakref.ref(runner), number
        self.news: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.worker: Any = None
        self.heard: list[str] = []

    def check(self) -> None:
        # napari itself asks its workers to quit when the viewer closes.
        if self.worker.abort_requested or self.runner() is None or _exiting.is_set():
            raise Cancelled

    def report(self, progress: Progress) -> None:
        self.check()
        self.news.put(("progress", progress))

    def _warned(self, details: tuple[Any, ...]) -> None:
        if "max_shift" in str(details[0]):
            self.heard.append(str(details[0]))
        else:
            self.news.put(("warned", details))

    def listen(self) -> None:
        """Take the worker's warnings in its own thread, so that they are there before its result."""
        request = weakref.ref(self)

        def warned(details: tuple[Any, ...]) -> None:
            if (alive := request()) is not None:
                alive._warned(details)

        with suppress(TypeError, RuntimeError):  # Qt raises if napari has connected nothing
            self.worker.warned.disconnect()
        self.worker.warned.connect(warned, Qt.ConnectionType.DirectConnection)

    def carry_out(self, work: Callable[[ProgressCallback], Any]) -> None:
        _this_thread.request = self
        _under_way.add(self)
        try:
            self.check()
            with np.errstate(all="ignore"):  # a numpy warning in a worker can freeze napari
                self.news.put(("done", work(self.report)))
        except Cancelled:
            self.news.put(("cancelled", None))
        except Exception as error:
            self.news.put(("failed", describe(error)))
        finally:
            _this_thread.request = None
            _under_way.discard(self)


class Runner(QObject):
    """A new request cancels the one before. The signals and `done` come on the GUI thread."""

    progressed = Signal(object)
    reached = Signal(object)
    """Every report that has a point, while `progressed` skips some."""
    failed = Signal(str)
    busy_changed = Signal(bool)

    def __init__(self, parent: Any = None) -> None:
        super().__init__(parent)
        self._latest = 0
        self._request: _Request | None = None
        self._done: Any = None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._deliver)

    @property
    def busy(self) -> bool:
        return self._request is not None

    def start(self, work: Callable[[ProgressCallback], T], done: Callable[[T], object]) -> None:
        self._drop()
        request = self._request = _Request(self, self._latest)
        self._done = done
        pending = [(request, work)]

        def orka() -> None:
            _Request.carry_out(*pending.pop())  # napari keeps finished workers, which must not keep the data

        request.worker = thread_worker(orka)()
        request.listen()
        request.worker.start()
        self._timer.start()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        if self.busy:
            self._drop()
            self.busy_changed.emit(False)

    def _drop(self) -> None:
        self._latest += 1
        self._timer.stop()
        if self._request is not None:
            self._request.worker.quit()
            self._request = self._done = None

    def _deliver(self) -> None:
        request = self._request
        while request is not None and request.number == self._latest and not request.news.empty():
            kind, value = request.news.get()
            if kind == "progress":
                if value.point is not None:
                    self.reached.emit(value)
                if value.level is not None or request.news.empty() or request.news.qsize() == 1:
                    self.progressed.emit(value)
                continue
            if kind == "warned":
                notification_manager.receive_warning(*value)
                continue
            done = self._done
            self._drop()
            try:
                if kind == "done":
                    done(value)
                elif kind == "failed":
                    self.failed.emit(value)
            except Exception as error:
                self.failed.emit(describe(error))
            self.busy_changed.emit(self.busy)


class _Interruptible:
    """Stands for an array that is slow to read. Each read is a chance to cancel."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_data"), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.getitem, ([self._data], 0)  # another process gets the bare data, and needs no Qt

    def __getitem__(self, key: Any) -> Any:
        if (request := getattr(_this_thread, "request", None)) is not None:
            request.check()
        return self._data[key]


def interruptible(data: Any) -> Any:
    """`data`, such that Cancel also stops the lazy parts of a result, which report no progress."""
    return data if isinstance(data, np.ndarray) else _Interruptible(data)


@atexit.register
def _finish_workers() -> None:
    """A thread that runs on while Python shuts down crashes the process."""
    _exiting.set()
    pool: Any = QThreadPool.globalInstance()
    if pool is not None:
        pool.waitForDone()
