"""A long video as an array. A frame costs all those since its key frame, so windows are kept once read."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..chunked import ChunkedArray, IndexedArray
from ..spool import Spool

_MARGIN = (16, 0.15)
"""Pixels, and a share of the window's size. Later passes along a path look a little beside the first."""
_SMALL_WINDOW = 500**2
"""Pixels. A larger window that is also most of the frame is not kept: the whole film would go to disk."""


class _Box(NamedTuple):
    rows: range
    columns: range
    offset: int


class _Kept:
    """A forked process shares the file's position with its parent, so it needs its own."""

    def __init__(self) -> None:
        self.process, self.lock = os.getpid(), threading.Lock()
        self.spool = Spool()
        self.boxes: dict[int, list[_Box]] = {}


class VideoWindows(IndexedArray):
    """`frames` is (frame, y, x) or (frame, y, x, colour)."""

    def __init__(self, frames: ChunkedArray) -> None:
        super().__init__(frames.shape, frames.dtype)
        self._frames = frames
        self._kept: _Kept | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return VideoWindows, (self._frames,)

    def keep_frames(self, numbers: Iterable[int]) -> Iterator[int]:
        """Keep these frames whole, and yield each when it is done. A run starts with this."""
        if self._kept and self._kept.spool.size > self._kept.spool.capacity / 2:
            self._kept = None
        whole = range(self.shape[1]), range(self.shape[2])
        for number in numbers:
            if self._find(number, *whole) is None:
                self._keep(number, *whole)
            yield number

    def _read(self, indices: tuple[Any, ...]) -> np.ndarray:
        numbers, rows, columns = (range(self.shape[axis])[indices[axis]] for axis in range(3))
        spans = [span for span in (numbers, rows, columns) if isinstance(span, range) and span.step == 1]
        if len(spans) < 3 or len(spans[0]) != 1 or not all(spans):
            return self._frames[indices]
        (number,), rows, columns = spans
        values = self._find(number, rows, columns)
        if values is not None:
            return values[None][:, :, :, *indices[3:]]
        pixels, whole = len(rows) * len(columns), self.shape[1] * self.shape[2]
        if pixels < min(max(whole / 2, _SMALL_WINDOW), whole):
            self._keep(number, _widened(rows, self.shape[1]), _widened(columns, self.shape[2]))
        return self._frames[indices]

    def _own(self) -> _Kept:
        if self._kept is None or self._kept.process != os.getpid():
            self._kept = _Kept()
        return self._kept

    def _keep(self, number: int, rows: range, columns: range) -> None:
        values = self._frames[number, rows.start : rows.stop, columns.start : columns.stop]
        with (kept := self._own()).lock:
            if (offset := kept.spool.write(values)) is not None:
                kept.boxes.setdefault(number, []).append(_Box(rows, columns, offset))

    def _find(self, number: int, rows: range, columns: range) -> np.ndarray | None:
        if self._kept is None:
            return None
        with (kept := self._own()).lock:
            for box in kept.boxes.get(number, ()):
                if (down := _within(rows, box.rows)) and (across := _within(columns, box.columns)):
                    shape = (len(box.rows), len(box.columns), *self.shape[3:])
                    values = kept.spool.rows(box.offset, shape, self.dtype, down)
                    return None if values is None else values[:, across.start : across.stop]
        return None


def _widened(span: range, size: int) -> range:
    margin = _MARGIN[0] + int(_MARGIN[1] * len(span))
    return range(max(span.start - margin, 0), min(span.stop + margin, size))


def _within(span: range, outer: range) -> range | None:
    """`span` as counted from the start of `outer`, if it lies inside."""
    is_inside = outer.start <= span.start and span.stop <= outer.stop
    return range(span.start - outer.start, span.stop - outer.start) if is_inside else None
