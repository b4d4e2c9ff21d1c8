"""Arrays that stay on disk and are read a chunk at a time."""

from __future__ import annotations

import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.lazy import LazyStack
from ..core.memory import require_memory

CACHE_BYTES = 256 * 2**20
"""What one open file keeps of the data that it has decoded."""
EAGER_BYTES = 64 * 2**20
"""Data up to this size is read at once, which is faster and finds any damage at once."""


class Cache:
    """Keeps the most recently used arrays up to a total size, and always the last one. Thread-safe."""

    def __init__(self, capacity: int | None = None) -> None:
        self.capacity = CACHE_BYTES if capacity is None else capacity
        self._arrays: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> np.ndarray | None:
        with self._lock:
            if key in self._arrays:
                self._arrays.move_to_end(key)
            return self._arrays.get(key)

    def put(self, key: Hashable, array: np.ndarray) -> None:
        with self._lock:
            if key in self._arrays:
                self._size -= self._arrays.pop(key).nbytes
            self._arrays[key] = array
            self._size += array.nbytes
            while self._size > self.capacity and len(self._arrays) > 1:
                self._size -= self._arrays.popitem(last=False)[1].nbytes


class _Indexed(LazyStack):
    """A lazy array that reads only the part asked for, on every axis."""

    def __init__(self, shape: Sequence[int], dtype: DTypeLike) -> None:
        super().__init__(np.asarray, tuple(shape), dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        indices = self._basic_indices(key)
        return np.asarray(self)[key] if indices is None else self._read(indices)

    def _read(self, indices: tuple[Any, ...]) -> np.ndarray:
        raise NotImplementedError


class ChunkedArray(_Indexed):
    """`read_chunk(index)` returns one cell of a grid of `chunks`, with all axes, cut off at the far edges."""

    def __init__(
        self,
        read_chunk: Callable[[tuple[int, ...]], np.ndarray],
        shape: Sequence[int],
        chunks: Sequence[int],
        dtype: DTypeLike,
        cache: Cache | None = None,
    ) -> None:
        super().__init__(shape, dtype)
        self._read_chunk = read_chunk
        self._chunks = tuple(chunks)
        self._cache = cache or Cache()

    def _read(self, indices: tuple[Any, ...]) -> np.ndarray:
        chosen = [range(size)[index] for size, index in zip(self.shape, indices, strict=True)]
        spans = [range(part, part + 1) if isinstance(part, int) else part for part in chosen]
        shape = tuple(len(span) for span in spans)
        size = math.prod(shape) * self.dtype.itemsize
        if size > EAGER_BYTES:
            require_memory(size, f"An array of shape {shape}", "Index it a few frames at a time instead.")
        result = np.empty(shape, self.dtype)
        for pieces in itertools.product(*map(_pieces, spans, self._chunks)):
            index, inside, target = zip(*pieces, strict=True)
            chunk = self._cache.get(index)
            if chunk is None:
                chunk = self._read_chunk(index)
                self._cache.put(index, chunk)
            result[target] = chunk[inside]
        return result[tuple(0 if isinstance(part, int) else slice(None) for part in chosen)]


def _pieces(span: range, chunk: int) -> list[tuple[int, slice, slice]]:
    """For each chunk that `span` touches: its number, the part of it, and where that goes in the result."""
    pieces, done = [], 0
    while done < len(span):
        number, first = divmod(span[done], chunk)
        room = len(range(first, chunk if span.step > 0 else -1, span.step))
        count = min(room, len(span) - done)
        stop = first + count * span.step
        pieces.append(
            (number, slice(first, stop if stop >= 0 else None, span.step), slice(done, done + count))
        )
        done += count
    return pieces


class _Selection(_Indexed):
    def __init__(self, data: Any, fixed: Mapping[int, int]) -> None:
        super().__init__([size for axis, size in enumerate(data.shape) if axis not in fixed], data.dtype)
        self._data, self._fixed = data, dict(fixed)

    def _read(self, indices: tuple[Any, ...]) -> np.ndarray:
        free = iter(indices)
        axes = range(len(self._data.shape))
        key = tuple(self._fixed[axis] if axis in self._fixed else next(free) for axis in axes)
        return np.asarray(self._data[key])


def select(data: Any, fixed: Mapping[int, int]) -> Any:
    """`data` at one index of each axis in `fixed`, without reading any of it."""
    if not fixed:
        return data
    if isinstance(data, np.ndarray):
        return data[tuple(fixed.get(axis, slice(None)) for axis in range(data.ndim))]
    return _Selection(data, fixed)
