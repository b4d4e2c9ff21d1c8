"""Arrays put aside in a temporary file, which goes when its owner does."""

from __future__ import annotations

import math
import shutil
import tempfile
import weakref
from io import FileIO

import numpy as np

MOST_BYTES = 8 * 2**30
_SHARE_OF_FREE_DISK = 0.25


class Spool:
    """Only a cache: a full or unwritable disk is no error. Not thread-safe."""

    def __init__(self) -> None:
        self.size, self.capacity = 0, 0
        try:
            self._file: FileIO = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed just below)
            weakref.finalize(self, self._file.close)
            free = shutil.disk_usage(tempfile.gettempdir()).free
        except OSError:
            return
        self.capacity = min(MOST_BYTES, int(_SHARE_OF_FREE_DISK * free))

    def write(self, values: np.ndarray) -> int | None:
        """The offset at which the values lie, in C order; None if there is no room."""
        offset = self.size
        if offset + values.nbytes > self.capacity:
            return None
        try:
            self._file.seek(offset)
            is_whole = self._file.write(np.ascontiguousarray(values).data) == values.nbytes
        except OSError:
            is_whole = False
        if not is_whole:
            self.capacity = self.size
            return None
        self.size += values.nbytes
        return offset

    def rows(self, offset: int, shape: tuple[int, ...], dtype: np.dtype, rows: range) -> np.ndarray | None:
        """Some rows of the array of `shape` at `offset`; None if they cannot be read."""
        values = np.empty((len(rows), *shape[1:]), dtype)
        try:
            self._file.seek(offset + rows.start * math.prod(shape[1:]) * dtype.itemsize)
            return values if self._file.readinto(values.data) == values.nbytes else None
        except OSError:
            return None
