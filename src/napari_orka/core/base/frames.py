"""One view of any input array: frames in order, each as (channel, *space)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .errors import InputError
from .lazy import LazyStack
from .progress import Reporter

MAX_SPATIAL_AXES = 3

Window = tuple[slice, ...]


class Frames:
    """Reads `data` without loading, copying or changing it. `data` needs `shape`, `dtype` and slicing."""

    def __init__(self, data: Any, time_axis: int = 0, channel_axis: int | None = None) -> None:
        self.source = _as_array_like(data)
        self.dtype = np.dtype(self.source.dtype).newbyteorder("=")
        full_shape = tuple(int(size) for size in self.source.shape)
        _check_contents(full_shape, self.dtype)
        self.time_axis = checked_axis("time_axis", time_axis, full_shape)
        self.channel_axis = (
            None if channel_axis is None else checked_axis("channel_axis", channel_axis, full_shape)
        )
        if self.time_axis == self.channel_axis:
            raise InputError(f"time_axis and channel_axis are both axis {self.time_axis}. Change one.")
        self.spatial_axes = tuple(
            axis for axis in range(len(full_shape)) if axis not in (self.time_axis, self.channel_axis)
        )
        self.count = full_shape[self.time_axis]
        self.channels = 1 if self.channel_axis is None else full_shape[self.channel_axis]
        self.shape = tuple(full_shape[axis] for axis in self.spatial_axes)
        """The size of one frame, without its channels."""
        self.ndim = len(self.shape)
        self._check_layout(full_shape)
        channel = () if self.channel_axis is None else (self.channel_axis,)
        self._order = (self.time_axis, *channel, *self.spatial_axes)
        self._first = 0

    def part(self, numbers: range) -> Frames:
        """These frames alone, counted from 0. Its `source` is still the whole."""
        part = copy(self)
        part._first, part.count = self._first + numbers.start, len(numbers)
        return part

    @property
    def is_array(self) -> bool:
        """Whether slicing the source is free, as it is for an array in memory or a mapped one."""
        return isinstance(self.source, np.ndarray)

    @property
    def keeps_windows(self) -> bool:
        """Whether the source decodes in order, as a video does, and so keeps the windows that were read."""
        return self.time_axis == 0 and hasattr(self.source, "keep_frames")

    def expect(self, numbers: Sequence[int], reporter: Reporter) -> None:
        """Announce frames that will be read many times, so that a video gathers them in one pass."""
        if self.keeps_windows:
            for number in self.source.keep_frames(self._first + number for number in sorted(numbers)):
                reporter.report((number - self._first) / self.count)

    def block(self, start: int, stop: int, window: Window | None = None) -> np.ndarray:
        """Frames start…stop as (frame, channel, *space) in their own type; perhaps a view, so read only.

        `window` has one slice per spatial axis. Masked values become NaN.
        """
        key: list[slice] = [slice(None)] * len(self._order)
        key[self.time_axis] = slice(self._first + start, self._first + min(stop, self.count))
        if window is not None:
            for axis, part in zip(self.spatial_axes, window, strict=True):
                key[axis] = part
        values = np.asanyarray(self.source[tuple(key)])
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        values = np.asarray(values).transpose(self._order)
        return values[:, None] if self.channel_axis is None else values

    def frame(self, index: int, window: Window | None = None) -> np.ndarray:
        """One frame as (channel, *space)."""
        return self.block(index, index + 1, window)[0]

    def stack(
        self,
        compute: Callable[[int], np.ndarray],
        dtype: DTypeLike,
        shape: tuple[int, ...] | None = None,
    ) -> LazyStack:
        """A lazy array with the source's axes, whose frame `t` is `compute(t)`, as (channel, *shape).

        It can be pickled if `compute` can.
        """
        sizes = self.shape if shape is None else shape
        has_channels = self.channel_axis is not None
        ordered = (self.count, self.channels, *sizes) if has_channels else (self.count, *sizes)
        full_shape = tuple(ordered[place] for place in np.argsort(self._order))
        return LazyStack(partial(self._in_source_order, compute), full_shape, dtype, self.time_axis)

    def _in_source_order(self, compute: Callable[[int], np.ndarray], index: int) -> np.ndarray:
        frame = compute(index)
        return (frame[0] if self.channel_axis is None else frame).transpose(np.argsort(self._order[1:]))

    def _check_layout(self, full_shape: tuple[int, ...]) -> None:
        if self.count < 2:
            raise InputError(
                f"The data has one frame along axis {self.time_axis} (its shape is {full_shape}), and motion "
                "needs at least two. Open a series, or choose another axis to follow along (time_axis)."
            )
        if self.ndim == 0:
            raise InputError(
                f"Data of shape {full_shape} has no spatial axis left beside time and channels. "
                "Leave channel_axis out."
            )
        if self.ndim > MAX_SPATIAL_AXES:
            raise InputError(
                f"Data of shape {full_shape} has {self.ndim} spatial axes, and at most {MAX_SPATIAL_AXES} "
                "are supported. Name the channel axis (channel_axis), or select one index of the extra axes."
            )


def _as_array_like(data: Any) -> Any:
    if all(hasattr(data, name) for name in ("shape", "dtype", "__getitem__")):
        try:
            np.dtype(data.dtype)
        except TypeError:
            return np.asarray(data)  # a tensor with types of its own
        return np.asarray(data) if isinstance(data, np.matrix) else data
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(f"The data must be an array, not the file name {data!r}. Read the file first.")
    try:
        return np.asarray(data)
    except ValueError as error:
        raise InputError(
            "The data is not one array: its parts differ in shape. Give frames of one size, or for "
            "multiscale data the full resolution, data[0]."
        ) from error


def _check_contents(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind == "c":
        raise InputError("The data is complex. Pass its magnitude, np.abs(data), or its real part.")
    if dtype.kind not in "biuf":
        raise InputError(f"The data holds values of type {dtype}, not numbers. Pass a numeric array.")
    if 0 in shape:
        raise InputError(f"The data is empty: its shape is {shape}. Check how it was read or cropped.")
    if len(shape) < 2:
        raise InputError(
            f"The data has shape {shape}, but it needs an axis of frames and at least one spatial axis. "
            "Pass a kymograph, a section or a movie."
        )


def checked_axis(name: str, axis: int, shape: tuple[int, ...]) -> int:
    if not -len(shape) <= axis < len(shape):
        raise InputError(
            f"{name} is {axis}, but data of shape {shape} has no such axis. Use 0 to {len(shape) - 1}."
        )
    return axis % len(shape)
