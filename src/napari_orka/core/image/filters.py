"""Separable filters that smooth, thin out and shift windows of data in which NaN means missing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.kernels import as_volumes, summing_kernel

_TAIL = 2.5
"""A Gaussian is cut off after this many standard deviations."""


@lru_cache(maxsize=256)
def gaussian_taps(sigma: float) -> np.ndarray:
    """As a single row, which `filter_box` uses for every item."""
    half = math.ceil(_TAIL * sigma)
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / max(sigma, 1e-3)) ** 2)
    return (taps / taps.sum()).astype(np.float32)[None]


@summing_kernel
def _filter_axis(values: np.ndarray, taps: np.ndarray, step: int, inner: int, result: np.ndarray) -> None:
    """Filter (item, line, place · inner) along its places, with each item's own taps if it has a row."""
    items, lines, size = result.shape
    run = np.uint64(size if step == 1 else inner)
    for item in range(items):
        row = taps[item if len(taps) > 1 else 0]
        for line in range(lines):
            source, target = values[item, line], result[item, line]
            for place in range(1 if step == 1 else size // inner):
                to = np.uint64(place * inner)
                for tap in range(len(row)):
                    weight, start = row[tap], np.uint64((place * step + tap) * inner)
                    for at in range(run):
                        target[to + at] += weight * source[start + at]


def _filter_complete(values: np.ndarray, taps: Sequence[np.ndarray], steps: Sequence[int]) -> np.ndarray:
    for axis, (row, step) in enumerate(zip(taps, steps, strict=True), start=values.ndim - len(taps)):
        # The kernel vectorises along the last axis, which it cannot do while thinning that axis out.
        swapped = step > 1 and axis == values.ndim - 1
        if swapped:
            values, axis = np.ascontiguousarray(values.swapaxes(-1, -2)), axis - 1
        shape = values.shape
        length, inner = (shape[axis] - row.shape[1]) // step + 1, math.prod(shape[axis + 1 :])
        result = np.zeros((shape[0], math.prod(shape[1:axis]), length * inner), np.float32)
        _filter_axis(values.reshape(*result.shape[:2], -1), row, step, inner, result)
        values = result.reshape(*shape[:axis], length, *shape[axis + 1 :])
        if swapped:
            values = np.ascontiguousarray(values.swapaxes(-1, -2))
    return values


def filter_box(
    values: np.ndarray,
    taps: Sequence[np.ndarray],
    steps: Sequence[int] | None = None,
    least_cover: float = 0.5,
) -> np.ndarray:
    """Correlate each spatial axis of (item, channel, *space) with its filter, at every `step` where it fits.

    A filter has one row, or one per item of the first axis, and sums to 1. Missing values are left out and
    the rest reweighted; the result is missing where they carry less than `least_cover` of the filter.
    """
    values = np.ascontiguousarray(values, np.float32)
    steps = [1] * len(taps) if steps is None else steps
    missing = np.isnan(values)
    if not missing.any():
        return _filter_complete(values, taps, steps)
    total = _filter_complete(np.where(missing, np.float32(0), values), taps, steps)
    cover = _filter_complete((~missing).astype(np.float32), taps, steps)
    return np.divide(total, cover, out=np.full_like(total, np.nan), where=cover >= least_cover)


def blur(values: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """A Gaussian blur of the last axes that keeps their size and fills small holes."""
    taps = [gaussian_taps(float(sigma)) for sigma in sigmas]
    margins = [(0, 0)] * (values.ndim - len(taps)) + [(row.shape[1] // 2,) * 2 for row in taps]
    padded = np.pad(values, margins, constant_values=np.nan)
    blurred = filter_box(padded.reshape(1, -1, *padded.shape[-len(taps) :]), taps, least_cover=1e-4)
    return blurred.reshape(values.shape)


def smooth(values: np.ndarray, sigma: float, axes: Sequence[int] | None = None) -> np.ndarray:
    """A Gaussian blur in float32 of a small array, which is mirrored at its ends. NaN spreads."""
    taps, shape = gaussian_taps(sigma), values.shape
    for axis in range(values.ndim) if axes is None else axes:
        wider = np.asarray(values, np.float32).take(_mirrored(shape[axis], taps.shape[1] // 2), axis)
        values, lines = np.zeros(shape, np.float32), (1, math.prod(shape[:axis]), -1)
        _filter_axis(wider.reshape(lines), taps, 1, math.prod(shape[axis + 1 :]), values.reshape(lines))
    return values


@lru_cache(maxsize=256)
def _mirrored(length: int, margin: int) -> np.ndarray:
    return np.pad(np.arange(length), margin, "symmetric")


def scaled_distance(
    size: Sequence[int] | np.ndarray, centre: np.ndarray, radius: np.ndarray, turn: np.ndarray | None = None
) -> np.ndarray:
    """Each sample's distance from `centre` in a box of `size`, as a multiple of `radius`.

    The matrix `turn` takes an offset to the axes along which `radius` runs.
    """
    skip, matrix = 3 - len(size), np.zeros((3, 4))
    matrix[skip:, skip:3] = (np.eye(len(size)) if turn is None else turn) / np.reshape(radius, (-1, 1))
    matrix[skip:, 3] = centre
    distance = np.empty(size, np.float32)
    _distances(matrix, as_volumes(distance[None])[0])
    return distance


@summing_kernel
def _distances(matrix: np.ndarray, distance: np.ndarray) -> None:
    for i in range(distance.shape[0]):
        for j in range(distance.shape[1]):
            z, y = i - matrix[0, 3], j - matrix[1, 3]
            a, b = matrix[0, 0] * z + matrix[0, 1] * y, matrix[1, 0] * z + matrix[1, 1] * y
            c = matrix[2, 0] * z + matrix[2, 1] * y
            p, q, r, middle = matrix[0, 2], matrix[1, 2], matrix[2, 2], matrix[2, 3]
            for k in range(distance.shape[2]):
                x = np.int32(k) - middle
                distance[i, j, k] = math.sqrt(
                    np.float32((a + p * x) ** 2 + (b + q * x) ** 2 + (c + r * x) ** 2)
                )


def ramp(value: float, low: float, high: float) -> float:
    """0 up to `low`, and rising evenly to 1 at `high`."""
    return min(max((value - low) / (high - low), 0.0), 1.0)


def taper(distance: np.ndarray, flat: float, end: float) -> np.ndarray:
    """1 up to the distance `flat`, then falling smoothly to 0 at `end`."""
    share = np.clip((distance - flat) / (end - flat), 0, 1)
    return (0.5 + 0.5 * np.cos(np.pi * share)).astype(np.float32)


def finite_median(values: np.ndarray) -> np.ndarray:
    """The median along axis 0 of what is not NaN. Unlike np.nanmedian it is quick and never warns."""
    ordered = np.moveaxis(values, 0, -1).copy()
    ordered.sort()
    if not np.isnan(ordered[..., -1]).any():
        return (ordered[..., (len(values) - 1) // 2] + ordered[..., len(values) // 2]) / 2
    count = len(values) - np.isnan(values).sum(axis=0, dtype=np.int32)[..., None]
    lower = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return (lower[..., 0] + upper[..., 0]) / 2


def median_where(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Per channel of (channel, *space), the median of the `chosen` samples that are not NaN; else 0."""
    ordered = np.compress(chosen.ravel(), values.reshape(len(values), -1), axis=1)
    ordered.sort()
    counts = [(row, row.searchsorted(np.float32(np.nan))) for row in ordered]
    return np.array([(row[(n - 1) // 2] + row[n // 2]) / 2 if n else 0 for row, n in counts], np.float32)


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation of zero-mean noise, unmoved by outliers and by blank margins."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.size:
        return 0.0
    present = sizes[sizes > 1e-6 * sizes.max()]
    return 1.4826 * float(np.median(present if present.size > sizes.size / 4 else sizes))


def running_median(values: np.ndarray, known: np.ndarray, reach: int = 7) -> np.ndarray:
    """What is usual about each frame, judged by the `known` frames nearest to it."""
    frames = np.flatnonzero(known)
    half = min(reach, len(frames) - 1)
    medians = np.median(sliding_window_view(np.pad(values[frames], half, "reflect"), 2 * half + 1), axis=1)
    return np.interp(np.arange(len(values)), frames, medians)
