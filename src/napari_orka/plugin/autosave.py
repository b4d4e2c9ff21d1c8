"""Keeps a copy of unsaved work, to be offered after a quit or a crash.

Each process writes to a folder of its own, and holds a lock on it while it lives.
"""

from __future__ import annotations

import logging
import re
import shutil
import uuid
import weakref
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from ..io.formats import RESULT_SUFFIX
from .gathering import root_of
from .source import WHOLE_KEY
from .work_file import Work, save_work
from .worker import describe

_log = logging.getLogger("napari_orka")
_files: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
"""By the layer that holds the data. It outlives the widget, as the layers do."""


def folder() -> Path:
    return user_state_path("napari-orka", appauthor=False) / "unsaved"


def left_behind() -> list[Path]:
    """The work of processes that have ended, newest first."""
    files: list[tuple[float, Path]] = []
    for place in folder().glob("*"):
        with suppress(OSError, Timeout):
            with FileLock(place / "lock", timeout=0):
                own = [(file.stat().st_mtime, file) for file in place.glob(f"[!.]*{RESULT_SUFFIX}")]
            files += own
            if not own:
                shutil.rmtree(place)
    return [file for _, file in sorted(files, reverse=True)]


def name_of(file: Path) -> str:
    return file.stem.partition(" ")[2]


class Autosave:
    """Writes in one thread of its own, which Python waits for when it exits."""

    def __init__(self) -> None:
        self.failure = ""
        """Why the last copy could not be written."""
        self.skips_next = False
        self._jobs: dict[str, Future[None]] = {}

    @property
    def busy(self) -> bool:
        return not all(job.done() for job in self._jobs.values())

    def keep(self, works: Sequence[Work], replaces: Path | None = None) -> None:
        """`replaces` is an earlier copy, which is deleted once this one is on disk."""
        if not self.skips_next:
            self._submit(works[0].outcome.source.layer, self._write, works, replaces)
        self.skips_next = False

    def drop(self, layer: Any) -> None:
        """The work on this layer's data is saved, or has been taken back."""
        if _data_of(layer) in _files:
            self._submit(layer, lambda name: (_own_folder(folder())[0] / name).unlink(missing_ok=True))

    def _submit(self, layer: Any, job: Any, *arguments: Any) -> None:
        title = re.sub(r"[^\w .-]", "_", root_of(layer).name)[:50]
        name = _files.setdefault(_data_of(layer), f"{uuid.uuid4().hex[:8]} {title}{RESULT_SUFFIX}")
        if name in self._jobs:
            self._jobs[name].cancel()  # if it has not begun, it is out of date
        self._jobs[name] = _writer().submit(job, name, *arguments)

    def _write(self, name: str, works: Sequence[Work], replaces: Path | None) -> None:
        try:
            save_work(_own_folder(folder())[0] / name, works)
            if replaces is not None:
                replaces.unlink(missing_ok=True)
            self.failure = ""
        except Exception as error:
            self.failure = f"The work could not be saved automatically. {describe(error)}"
            _log.warning(self.failure)


def _data_of(layer: Any) -> Any:
    """The same for all channels of a file."""
    root = root_of(layer)
    return root.metadata.get(WHOLE_KEY, root)


@cache
def _writer() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "orka-autosave")


@cache
def _own_folder(parent: Path) -> tuple[Path, Any]:
    place = parent / uuid.uuid4().hex
    # The lock makes its folder, so another process finds no unlocked one to clear away.
    lock = FileLock(place / "lock", thread_local=False)
    lock.acquire()
    return place, lock
