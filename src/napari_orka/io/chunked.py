"""Arrays that stay on disk and are read a chunk at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.base.cache import Cache
from ..core.base.lazy import LazyStack
from ..core.base.memory import require_memory

CACHE_BYTES = 256 * 2**20
"""What one open file keeps of the data that it has decoded."""
EAGER_BYTES = 64 * 2**20
"""Data up to this size is read at once, which is faster and finds any damage at once."""


class IndexedArray(LazyStack):
    """A lazy array that reads only the part asked for, on every axis."""

    def __init__(self, shape: Sequence[int], dtype: DTypeLike) -> None:
        super().__init__(np.asarray, tuple(shape), dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        indices = self._basic_indices(key)
        return np.asarray(self)[key] if indices is None else self._read(indices)

    def _read(self, indices: tuple[Any, ...]) -> np.ndarray:
        raise NotImplementedError


class ChunkedArray(IndexedArray):
    """`read_chunk(index)` returns one cell of a grid of `chunks`, with all axes, cut off at the far edges.

    The array can be pickled if `read_chunk` can.
    """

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
        self._cache = cache or Cache(CACHE_BYTES)
        self._key = object()  # the levels of a pyramid share one cache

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
            chunk = self._cache.get((self._key, index))
            if chunk is None:
                chunk = self._read_chunk(index)
                self._cache.put((self._key, index), chunk, chunk.nbytes)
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


def stack_of_planes(
    read_plane: Callable[[int], np.ndarray],
    counts: Sequence[int],
    plane_shape: Sequence[int],
    dtype: DTypeLike,
    cache: Cache | None = None,
) -> ChunkedArray:
    """An array of shape (*counts, *plane_shape), whose planes `read_plane` returns by their flat number."""
    chunks = (1,) * len(counts) + tuple(plane_shape)
    read_chunk = partial(_plane_as_chunk, read_plane, tuple(counts), chunks)
    size = math.prod(plane_shape) * np.dtype(dtype).itemsize
    require_memory(size, f"One image of shape {tuple(plane_shape)}", "Convert the file to OME-Zarr.")
    return ChunkedArray(read_chunk, (*counts, *plane_shape), chunks, dtype, cache)


def _plane_as_chunk(
    read_plane: Callable[[int], np.ndarray],
    counts: tuple[int, ...],
    chunks: tuple[int, ...],
    index: tuple[int, ...],
) -> np.ndarray:
    number = np.ravel_multi_index(index[: len(counts)], counts) if counts else 0
    return read_plane(int(number)).reshape(chunks)


def loaded_if_small(data: ChunkedArray) -> Any:
    return np.asarray(data) if data.nbytes <= EAGER_BYTES else data


class _Selection(IndexedArray):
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
