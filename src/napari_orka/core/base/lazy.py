"""An array whose frames are computed when they are asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from .memory import require_memory


class LazyStack(NDArrayOperatorsMixin):
    """A read-only array that holds no data. Indexing computes the frames it touches; `np.asarray` all.

    `compute(t)` returns the slice at index `t` of `time_axis`. It may be called from any thread.
    """

    def __init__(
        self,
        compute: Callable[[int], np.ndarray],
        shape: tuple[int, ...],
        dtype: DTypeLike,
        time_axis: int = 0,
    ) -> None:
        self._compute = compute
        self.shape = tuple(int(size) for size in shape)
        self.dtype = np.dtype(dtype)
        self.time_axis = time_axis % len(shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(np.asarray(self)) if self.time_axis else (self[t] for t in range(len(self)))

    def __repr__(self) -> str:
        return f"LazyStack(shape={self.shape}, dtype={self.dtype})"

    def __deepcopy__(self, memo: dict[int, Any]) -> LazyStack:
        return self  # it is read-only, and what it computes from may hold open files and locks

    def __getitem__(self, key: Any) -> np.ndarray:
        indices = self._basic_indices(key)
        if indices is None:
            return np.asarray(self)[key]
        chosen = range(self.shape[self.time_axis])[indices[self.time_axis]]
        within = indices[: self.time_axis] + indices[self.time_axis + 1 :]
        if isinstance(chosen, int):
            return np.array(self._compute(chosen)[within], self.dtype)[()]
        shape = np.broadcast_to(False, self.shape)[indices].shape
        require_memory(
            math.prod(shape) * self.dtype.itemsize,
            f"An array of shape {shape}",
            "Index it a few frames at a time instead.",
        )
        result = np.empty(shape, self.dtype)
        time_axis = sum(isinstance(index, slice) for index in indices[: self.time_axis])
        by_frame = np.moveaxis(result, time_axis, 0)
        for place, frame in enumerate(chosen):
            by_frame[place] = self._compute(frame)[within]
        return result

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("A lazy stack holds no data to share. Use np.asarray without copy=False.")
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, LazyStack) for target in options.get("out", ())):
            raise TypeError("A lazy stack is read-only. Make it an array with np.asarray first.")
        arrays = [np.asarray(item) if isinstance(item, LazyStack) else item for item in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def _basic_indices(self, key: Any) -> tuple[Any, ...] | None:
        """One integer or slice per axis, or None if `key` needs numpy's advanced indexing."""
        items = key if isinstance(key, tuple) else (key,)
        for item in items:
            if isinstance(item, bool) or not (item is Ellipsis or isinstance(item, int | np.integer | slice)):
                return None
        np.broadcast_to(False, self.shape)[items]  # numpy words the IndexError
        if Ellipsis not in items:
            items = (*items, Ellipsis)
        gap = items.index(Ellipsis)
        return items[:gap] + (slice(None),) * (self.ndim - len(items) + 1) + items[gap + 1 :]
