"""Linear interpolation on a grid that is shifted, scaled and turned."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..base.kernels import as_volumes, kernel


def rotation(angle: float, ndim: int) -> np.ndarray:
    """The matrix that turns (y, x) by `angle`. Lines and volumes do not turn."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]]) if ndim == 2 else np.eye(ndim)


def warp(region: np.ndarray, centre: np.ndarray, axes: np.ndarray, size: Sequence[int]) -> np.ndarray:
    """(channel, *size), whose sample at `offset` from its middle is `region` at `centre + axes @ offset`.

    NaN outside `region`.
    """
    ndim = len(size)
    matrix = np.zeros((3, 4))
    matrix[3 - ndim :, 3 - ndim : 3] = axes
    matrix[3 - ndim :, 3] = centre - axes @ (np.subtract(size, 1) / 2)
    patch = np.empty((len(region), *size), np.float32)
    _warp(as_volumes(np.ascontiguousarray(region, np.float32)), matrix, as_volumes(patch))
    return patch


@kernel
def _warp(region: np.ndarray, matrix: np.ndarray, patch: np.ndarray) -> None:
    channels, depth, height, width = patch.shape
    _, nz, ny, nx = region.shape
    flat, one = region.reshape(channels, -1), np.float32(1)
    for i in range(depth):
        for j in range(height):
            z0 = matrix[0, 0] * i + matrix[0, 1] * j + matrix[0, 3]
            y0 = matrix[1, 0] * i + matrix[1, 1] * j + matrix[1, 3]
            x0 = matrix[2, 0] * i + matrix[2, 1] * j + matrix[2, 3]
            for k in range(width):
                z, y, x = z0 + matrix[0, 2] * k, y0 + matrix[1, 2] * k, x0 + matrix[2, 2] * k
                if not (0 <= z <= nz - 1 and 0 <= y <= ny - 1 and 0 <= x <= nx - 1):
                    for channel in range(channels):
                        patch[channel, i, j, k] = np.nan
                    continue
                a, b, c = int(z), int(y), int(x)
                fz, fy, fx = np.float32(z - a), np.float32(y - b), np.float32(x - c)
                first = np.uint64((a * ny + b) * nx + c)
                # A neighbour without weight is not read: it may be missing, or beyond the end.
                right, below = np.uint64(fx > 0), np.uint64(nx * (fy > 0))
                for channel in range(channels):
                    value, at = np.float32(0), first
                    for plane in range(1 + (fz > 0)):
                        upper = (one - fx) * flat[channel, at] + fx * flat[channel, at + right]
                        lower = (one - fx) * flat[channel, at + below] + fx * flat[
                            channel, at + below + right
                        ]
                        value += (fz if plane else one - fz) * ((one - fy) * upper + fy * lower)
                        at += np.uint64(ny * nx)
                    patch[channel, i, j, k] = value
