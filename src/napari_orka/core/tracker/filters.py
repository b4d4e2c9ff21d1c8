"""Separable filters that smooth, thin out and shift windows of data in which NaN means missing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numba
import numpy as np
from scipy import ndimage

_TAIL = 2.5
"""A Gaussian is cut off after this many standard deviations."""


@lru_cache(maxsize=256)
def gaussian_taps(sigma: float) -> np.ndarray:
    """As a single row, which `filter_box` uses for every item."""
    half = math.ceil(_TAIL * sigma)
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / max(sigma, 1e-3)) ** 2)
    return (taps / taps.sum()).astype(np.float32)[None]


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _filter_axis(values: np.ndarray, taps: np.ndarray, step: int, result: np.ndarray) -> None:
    """Filter axis 2 of (item, outer, axis, inner), with each item's own row of taps if there are several."""
    items, outer, length, inner = result.shape
    for item in range(items):
        row = taps[item if len(taps) > 1 else 0]
        for line in range(outer):
            source, target = values[item, line].ravel(), result[item, line].ravel()
            if step == 1:
                for tap in range(len(row)):
                    weight, shifted = row[tap], source[tap * inner :]
                    for place in range(len(target)):
                        target[place] += weight * shifted[place]
            elif inner == 1:
                for place in range(length):
                    total, shifted = np.float32(0), source[place * step :]
                    for tap in range(len(row)):
                        total += row[tap] * shifted[tap]
                    target[place] = total
            else:
                for place in range(length):
                    part = target[place * inner :]
                    for tap in range(len(row)):
                        weight, shifted = row[tap], source[(place * step + tap) * inner :]
                        for column in range(inner):
                            part[column] += weight * shifted[column]


def _filter_complete(values: np.ndarray, taps: Sequence[np.ndarray], steps: Sequence[int]) -> np.ndarray:
    for axis, (row, step) in enumerate(zip(taps, steps, strict=True), start=values.ndim - len(taps)):
        shape = values.shape
        length = (shape[axis] - row.shape[1]) // step + 1
        inner = math.prod(shape[axis + 1 :])
        result = np.zeros((shape[0], math.prod(shape[1:axis]), length, inner), np.float32)
        _filter_axis(values.reshape(shape[0], -1, shape[axis], inner), row, step, result)
        values = result.reshape(*shape[:axis], length, *shape[axis + 1 :])
    return values


def filter_box(
    values: np.ndarray,
    taps: Sequence[np.ndarray],
    steps: Sequence[int] | None = None,
    least_cover: float = 0.5,
) -> np.ndarray:
    """Correlate the last axes of `values` with one filter each, where it fits whole, at every `step`.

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


def blur(values: np.ndarray, sigmas: Sequence[float], least_cover: float = 1e-4) -> np.ndarray:
    """A Gaussian blur of the last axes that keeps their size and fills small holes."""
    taps = [gaussian_taps(float(sigma)) for sigma in sigmas]
    margins = [(0, 0)] * (values.ndim - len(taps)) + [(row.shape[1] // 2,) * 2 for row in taps]
    return filter_box(np.pad(values, margins, constant_values=np.nan), taps, least_cover=least_cover)


def scaled_distance(size: Sequence[int], centre: Sequence[float], radius: Sequence[float]) -> np.ndarray:
    """Each sample's distance from `centre` in a box of `size`, as a multiple of `radius`."""
    axes = np.ogrid[tuple(slice(length) for length in size)]
    return np.sqrt(sum(((x - c) / r) ** 2 for x, c, r in zip(axes, centre, radius, strict=True)))


def taper(distance: np.ndarray, flat: float, end: float) -> np.ndarray:
    """1 up to the distance `flat`, then falling smoothly to 0 at `end`."""
    share = np.clip((distance - flat) / (end - flat), 0, 1)
    return (0.5 + 0.5 * np.cos(np.pi * share)).astype(np.float32)


def finite_median(values: np.ndarray) -> np.ndarray:
    """The median along axis 0 of what is not NaN. Unlike np.nanmedian it is quick and never warns."""
    ordered = np.moveaxis(values, 0, -1).copy()
    ordered.sort()
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return (lower[..., 0] + upper[..., 0]) / 2


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation of zero-mean noise, unmoved by outliers and by blank margins."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.size:
        return 0.0
    present = sizes[sizes > 1e-6 * sizes.max()]
    return 1.4826 * float(np.median(present if present.size > sizes.size / 4 else sizes))


def running_median(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """What is usual about each frame, judged by the `known` frames nearest to it."""
    frames = np.flatnonzero(known)
    medians = ndimage.median_filter(values[frames], min(15, len(frames)), mode="mirror")
    return np.interp(np.arange(len(values)), frames, medians)
