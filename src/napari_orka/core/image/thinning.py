"""From raw samples to a pyramid level, in one pass. Arrays are (z, y, x, channel), as files store them."""

from __future__ import annotations

import numpy as np

from ..base.kernels import inlined, summing_kernel

SPIKE_MARGIN = 2
"""How many samples about a spike are looked at."""
_STREAK = 8.0


@summing_kernel
def thin_out(raw: np.ndarray, steps: np.ndarray, first: np.ndarray, level: np.ndarray) -> None:
    """Fill `level` (channel, z, y, x) with means under a triangle that reaches to the next of its samples.

    Its first sample lies at `first` in `raw`. NaN is left out, and comes back where a tenth is not left.
    """
    depth, height, width, channels = raw.shape
    rows = raw.reshape(depth, height, width * channels)
    total, cover = np.empty(width * channels, np.float32), np.empty(width * channels, np.float32)
    least, step = np.float32(0.1 * (steps[0] * steps[1] * steps[2]) ** 2), steps[2]
    for i in range(level.shape[1]):
        for j in range(level.shape[2]):
            total[:], cover[:] = 0, 0
            z0, y0 = first[0] + i * steps[0], first[1] + j * steps[1]
            for z in range(max(z0 - steps[0] + 1, 0), min(z0 + steps[0], depth)):
                for y in range(max(y0 - steps[1] + 1, 0), min(y0 + steps[1], height)):
                    weight, row = np.float32((steps[0] - abs(z - z0)) * (steps[1] - abs(y - y0))), rows[z, y]
                    for at in range(len(total)):
                        value = np.float32(row[at])
                        total[at] += weight * value if value == value else np.float32(0)
                        cover[at] += weight if value == value else np.float32(0)
            for channel in range(channels):
                target = level[channel, i, j]
                for k in range(len(target)):
                    x0, value, weights = first[2] + k * step, np.float32(0), np.float32(0)
                    for x in range(max(x0 - step + 1, 0), min(x0 + step, width)):
                        weight, to = np.float32(step - abs(x - x0)), np.uint64(x * channels + channel)
                        value += weight * total[to]
                        weights += weight * cover[to]
                    target[k] = value / weights if weights >= least else np.nan


@inlined
def _stands_out(here: float, across: float, down: float, least: float) -> bool:
    """Whether a sample is far above the higher of its neighbours on both axes, or much farther on one."""
    return (here - max(across, down) > least) | (here - min(across, down) > _STREAK * least)


@summing_kernel
def despike(raw: np.ndarray, least: float, spill: float) -> None:
    """Replace hot pixels and the streaks of cosmic rays by the mean of their two darker neighbours, in place.

    A spike is above its neighbours in the plane by more than `least`. Light that came through a lens also
    lifts those neighbours above the next ones, by more than the share `spill` of its height.
    """
    depth, height, width, channels = raw.shape
    rows, f = raw.reshape(depth, height, width * channels), np.float32
    for z in range(depth):
        for y in range(height):
            row = rows[z, y]
            above, below = (
                rows[z, abs(y - 1) % height],
                rows[z, (y + 1 if y + 1 < height else y - 1) % height],
            )
            left, here, right = row[: -2 * channels], row[channels:-channels], row[2 * channels :]
            up, down = (above[channels:], below[channels:]) if height > 1 else (left, right)
            found = 0
            for at in range(len(here)):
                found += _stands_out(
                    f(here[at]), f(max(left[at], right[at])), f(max(up[at], down[at])), f(least)
                )
            for at in range(len(here) if found else 0):
                if not _stands_out(
                    f(here[at]), f(max(left[at], right[at])), f(max(up[at], down[at])), f(least)
                ):
                    continue
                x, channel = at // channels + 1, at % channels
                near, far = (
                    f(left[at]) + f(right[at]),
                    f(raw[z, y, abs(x - 2), channel]) + f(raw[z, y, min(x + 2, width - 1), channel]),
                )
                if f(up[at]) + f(down[at]) < near:
                    near = f(up[at]) + f(down[at])
                    far = f(raw[z, max(y - 2, 0), x, channel]) + f(raw[z, min(y + 2, height - 1), x, channel])
                if near - far < spill * (2 * f(here[at]) - far):
                    here[at] = near / 2
