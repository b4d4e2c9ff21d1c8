"""Linear interpolation on a grid that is shifted, scaled and turned."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.kernels import as_volumes, inlined, summing_kernel


def rotation(angle: float, ndim: int) -> np.ndarray:
    """The matrix that turns (y, x) by `angle`. Lines and volumes do not turn."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]]) if ndim == 2 else np.eye(ndim)


def warp(
    region: np.ndarray,
    centre: np.ndarray,
    axes: np.ndarray,
    size: Sequence[int],
    corner: Sequence[int] = (),
) -> np.ndarray:
    """(channel, *size), whose sample at `offset` from its middle is `region` at `centre + axes @ offset`.

    `corner` is the place of the first sample of `region`. NaN outside `region`.
    """
    skip = 3 - len(size)
    matrix = np.zeros((3, 5))
    matrix[skip:, skip:3], matrix[skip:, 3], matrix[skip:, 4] = axes, centre, corner or 0
    patch = np.empty((len(region), *size), np.float32)
    _warp(
        np.ascontiguousarray(region, np.float32).ravel(),
        (1,) * skip + region.shape[1:],
        matrix,
        np.empty((3, size[-1]), np.float32),
        np.zeros((3, size[-1]), np.int32),
        np.empty((3, size[-1]), np.uint32),
        as_volumes(patch),
    )
    return patch


@inlined
def _bilinear(values: np.ndarray, first: Any, places: np.ndarray, fractions: np.ndarray, k: int) -> Any:
    at, below, right, fy, fx = (
        first + places[0, k],
        places[1, k],
        places[2, k],
        fractions[1, k],
        fractions[2, k],
    )
    upper, lower = values[at], values[at + below]
    upper += fx * (values[at + right] - upper)
    lower += fx * (values[at + below + right] - lower)
    return upper + fy * (lower - upper)


@summing_kernel
def _warp(
    region: np.ndarray,
    shape: tuple[int, int, int],
    matrix: np.ndarray,
    fractions: np.ndarray,
    wholes: np.ndarray,
    places: np.ndarray,
    patch: np.ndarray,
) -> None:
    """The columns of `matrix` are three steps, the centre and the corner. The next three hold one row."""
    channels, depth, height, width = patch.shape
    is_flat, f, u = shape[0] == depth == 1, np.float32, np.uint64
    plane = u(shape[1] * shape[2])
    for i in range(depth):
        for j in range(height):
            for axis in range(1 if is_flat else 0, 3):
                start = matrix[axis, 3] + matrix[axis, 0] * (i - (depth - 1) / 2)
                start += matrix[axis, 1] * (j - (height - 1) / 2) - matrix[axis, 2] * (width - 1) / 2
                step, rest, last = f(matrix[axis, 2]), f(start - np.floor(start)), f(shape[axis] - 1)
                base = f(np.floor(start) - matrix[axis, 4])
                for k in range(width):
                    place = rest + step * f(np.int32(k))
                    whole = np.floor(place) + base
                    inside = (whole >= 0) & (np.ceil(place) + base <= last)
                    fractions[axis, k] = place - np.floor(place) if inside else f(np.nan)
                    wholes[axis, k] = np.int32(whole if inside else f(0))
            # A neighbour without weight is not read: it may be missing, or beyond the end.
            for k in range(width):
                places[0, k] = (wholes[0, k] * shape[1] + wholes[1, k]) * shape[2] + wholes[2, k]
                places[1, k] = shape[2] if fractions[1, k] > 0 else 0
                places[2, k] = 1 if fractions[2, k] > 0 else 0
            for channel in range(channels):
                first = u(channel * shape[0]) * plane
                for k in range(width):
                    patch[channel, i, j, k] = _bilinear(region, first, places, fractions, k)
                for k in range(0 if is_flat else width):
                    other = _bilinear(region, first + u(fractions[0, k] > 0) * plane, places, fractions, k)
                    patch[channel, i, j, k] += fractions[0, k] * (other - patch[channel, i, j, k])
