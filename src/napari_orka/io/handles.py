"""Open files and memory maps that survive pickling and forking: each process opens the file for itself."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..core.base.errors import InputError
from . import chunked
from .damage import reading

T = TypeVar("T")


@dataclass(frozen=True)
class FileStamp:
    """A file's size and date when it was first opened."""

    path: Path
    size: int
    date: int

    @classmethod
    def of(cls, path: Path) -> FileStamp:
        with reading(path, "a file"):
            status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def check(self) -> None:
        if FileStamp.of(self.path) != self:
            raise InputError(f"{self.path} has changed since it was opened. Open it again.")


class Handle(Generic[T]):
    """What `opener()` returns, opened once per process and used by one thread at a time.

    `opener` must be picklable. `opened` is its result, if this process has it already.
    """

    def __init__(self, stamp: FileStamp, opener: Callable[[], T], opened: T | None = None) -> None:
        self._stamp, self._opener, self._opened = stamp, opener, opened
        self._lock = threading.Lock()
        _HANDLES.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Handle, (self._stamp, self._opener)

    @contextmanager
    def use(self) -> Iterator[T]:
        with self._lock:
            if self._opened is None:
                self._stamp.check()
                self._opened = self._opener()
            yield self._opened


_HANDLES: weakref.WeakSet[Handle[Any]] = weakref.WeakSet()
_THREADED: weakref.WeakSet[Any] = weakref.WeakSet()
_HELD_FOR_FORK: list[object] = []
_INHERITED: list[object] = []


def never_free_in_children(owner: object) -> None:
    """For the owner of a library's threads. Freeing it waits for them, and a forked child has none.

    This also holds once it is garbage, since the child's collector may be the first to find it.
    """
    _THREADED.add(owner)


def _leave_to_parent() -> None:
    """A forked child shares each file's offset with its parent, so it must not read through them."""
    _INHERITED.extend(_HELD_FOR_FORK)
    for handle in _HANDLES:
        _INHERITED.append(handle._opened)
        handle._opened, handle._lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _HELD_FOR_FORK.extend(_THREADED),
        after_in_parent=_HELD_FOR_FORK.clear,
        after_in_child=_leave_to_parent,
    )


class _MappedArray(np.ndarray):
    """A view of a mapped file, which is pickled as its place in the file and not as its values."""

    file: tuple[FileStamp, int] | None
    """The file, and the address of its first byte."""

    def __array_finalize__(self, source: Any) -> None:
        self.file = getattr(source, "file", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.file is not None and self.nbytes > chunked.EAGER_BYTES:
            stamp, start = self.file
            if 0 <= (offset := self.ctypes.data - start) < stamp.size:
                return mapped, (stamp, offset, self.shape, self.dtype, self.strides)
        return np.asarray(self).__reduce_ex__(protocol)


def mapped(
    stamp: FileStamp,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype,
    strides: tuple[int, ...] | None = None,
) -> np.ndarray:
    """A read-only array whose first value lies `offset` bytes into the file."""
    stamp.check()
    whole = np.memmap(stamp.path, np.uint8, "r")
    plain: np.ndarray = np.ndarray(shape, dtype, whole, offset, strides)
    if plain.nbytes <= chunked.EAGER_BYTES:
        return plain
    array = plain.view(_MappedArray)
    array.file = stamp, whole.ctypes.data
    return array
