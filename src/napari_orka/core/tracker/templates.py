"""Small pictures of an object: cutting them out, turning them, and learning them as the search goes."""

from __future__ import annotations

import math

import numpy as np

from ..kernels import as_volumes, kernel
from .filters import scaled_distance

_PULL = 0.5
"""Left to itself, a running template slides off its object, or learns a neighbour by heart."""


def centred(patch: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Without each channel's mean under the window, and 0 where missing. Leading axes are kept apart."""
    axes, known = tuple(range(-window.ndim, 0)), ~np.isnan(patch)
    values, weights = np.where(known, patch, np.float32(0)), known * window
    mean = (weights * values).sum(axes, keepdims=True) / (weights.sum(axes, keepdims=True) + 1e-9)
    return ((values - mean) * known).astype(np.float32)


def energy(patch: np.ndarray, window: np.ndarray) -> float:
    return float((window * patch**2).sum())


def round_part(patch: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The mean over each ring about the centre of (channel, *space): what turning leaves unchanged."""
    size = patch.shape[1:]
    ring = (scaled_distance(size, np.array(size) // 2, radius) * radius.max()).ravel()
    inner, share = ring.astype(int), ring % 1
    result = np.zeros(patch.shape, np.float32)
    for channel, values in enumerate(patch.reshape(len(patch), -1)):
        known = ~np.isnan(values)
        total, count, distance = (
            np.bincount(inner, (1 - share) * part, inner.max() + 2) + np.bincount(inner + 1, share * part)
            for part in (np.nan_to_num(values), known, known * ring)
        )
        if (filled := count > 1e-6).any():
            profile = np.interp(ring, distance[filled] / count[filled], total[filled] / count[filled])
            result[channel] = profile.reshape(size)
    return result


def cut_out(region: np.ndarray, centre: np.ndarray, size: tuple[int, ...], angle: float = 0.0) -> np.ndarray:
    """The patch of `size` about `centre` in (channel, *space), as seen by a camera turned by `angle`."""
    patch = np.empty((len(region), *size), np.float32)
    z, y, x = [0.0] * (3 - len(size)) + centre.tolist()
    _cut_out(as_volumes(region), z, y, x, float(angle), as_volumes(patch))
    return patch


def turned(patch: np.ndarray, angle: float) -> np.ndarray:
    """`patch` turned by `angle` about its centre; `cut_out` with the same angle undoes it."""
    if not angle:
        return patch
    size = patch.shape[1:]
    return cut_out(np.ascontiguousarray(patch), np.array(size) // 2 * 1.0, size, -angle)


def turned_window(window: np.ndarray, angle: float) -> np.ndarray:
    return np.fmax(turned(window[None], angle)[0], 0) if angle else window


def learned(
    memory: np.ndarray, patch: np.ndarray, window: np.ndarray, rate: float, slow_rate: float
) -> np.ndarray:
    """`memory` after one more frame. It holds the running template, and the slow one that it is drawn to."""
    flat = (2, len(patch), -1)
    result = memory.copy()
    _learn(result.reshape(flat), patch.reshape(flat[1:]), window.ravel(), rate, slow_rate)
    return result


@kernel
def _cut_out(region: np.ndarray, z: float, y: float, x: float, angle: float, patch: np.ndarray) -> None:
    channels, depth, height, width = patch.shape
    last_z, last_y, last_x = region.shape[1] - 1, region.shape[2] - 1, region.shape[3] - 1
    cos, sin = math.cos(angle), math.sin(angle)
    for i in range(depth):
        for j in range(height):
            for k in range(width):
                at_z = z + i - depth // 2
                at_y = y + cos * (j - height // 2) + sin * (k - width // 2)
                at_x = x - sin * (j - height // 2) + cos * (k - width // 2)
                inside = 0 <= at_z <= last_z and 0 <= at_y <= last_y and 0 <= at_x <= last_x
                a, b, c = int(at_z), int(at_y), int(at_x)
                fz, fy, fx = at_z - a, at_y - b, at_x - c
                below, right = b + (fy > 0), c + (fx > 0)
                for channel in range(channels):
                    value = 0.0 if inside else np.nan
                    for plane in range(a, a + 1 + (fz > 0) if inside else a):
                        upper = (1 - fx) * region[channel, plane, b, c] + fx * region[
                            channel, plane, b, right
                        ]
                        lower = (1 - fx) * region[channel, plane, below, c] + fx * region[
                            channel, plane, below, right
                        ]
                        value += (1 - fz if plane == a else fz) * ((1 - fy) * upper + fy * lower)
                    patch[channel, i, j, k] = value


@kernel
def _learn(memory: np.ndarray, patch: np.ndarray, window: np.ndarray, rate: float, slow_rate: float) -> None:
    channels, size = patch.shape
    # The slow template lends its shape, not its brightness, so that a fading object is still followed.
    cross, norm = 0.0, 1e-30
    for c in range(channels):
        for i in range(size):
            cross += window[i] * memory[0, c, i] * memory[1, c, i]
            norm += window[i] * memory[1, c, i] * memory[1, c, i]
    brightness = cross / norm
    for c in range(channels):
        offset, total = 0.0, 1e-9
        for i in range(size):
            if patch[c, i] == patch[c, i]:
                offset += window[i] * (patch[c, i] - memory[0, c, i])
                total += window[i]
        for i in range(size):
            running, slow = memory[0, c, i], brightness * memory[1, c, i]
            seen = patch[c, i] - offset / total if patch[c, i] == patch[c, i] else running
            memory[0, c, i] = running + rate * ((1 - _PULL) * seen + _PULL * slow - running)
            memory[1, c, i] = slow + slow_rate * (seen - slow)
