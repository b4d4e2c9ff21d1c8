"""From raw samples to a pyramid level, in one pass. Arrays are (z, y, x, channel), as files store them."""

from __future__ import annotations

import numpy as np

from ..base.kernels import inlined, summing_kernel

SPIKE_MARGIN = 2
"""How many samples about a spike are looked at."""
_STREAK = 8.0


@inlined
def _across(line: np.ndarray, step: int, channels: int, smooth: np.ndarray) -> None:
    """The triangle at every place, not only at those that are kept, since that vectorises."""
    for at in range(len(smooth)):
        smooth[at] = 0
    for tap in range(2 * step - 1):
        weight, start = np.float32(step - abs(tap - step + 1)), np.uint64(tap * channels)
        for at in range(np.uint64(len(smooth))):
            smooth[at] += weight * line[start + at]


def thin_out(raw: np.ndarray, steps: np.ndarray, first: np.ndarray, level: np.ndarray) -> None:
    """Fill `level` (channel, z, y, x) with means under a triangle that reaches to the next of its samples.

    Its first sample lies at `first` in `raw`. NaN is left out, and comes back where a tenth is not left.
    """
    length = ((level.shape[3] + 1) * int(steps[2]) - 1) * len(level)
    rows = raw.reshape(*raw.shape[:2], -1)
    rows.flags.writeable = False  # as a mapped file is; numba would compile once for each kind
    _thin_out(rows, steps, first, np.zeros((5, length), np.float32), level)


@summing_kernel
def _thin_out(
    rows: np.ndarray, steps: np.ndarray, first: np.ndarray, scratch: np.ndarray, level: np.ndarray
) -> None:
    channels, step, f = len(level), steps[2], np.float32
    least, start = f(0.1 * (steps[0] * steps[1] * step) ** 2), (first[2] - step + 1) * channels
    low, high = max(start, 0), min(start + scratch.shape[1], rows.shape[2])
    total, cover = scratch[0, low - start : high - start], scratch[1, low - start : high - start]
    size = scratch.shape[1] - (2 * step - 2) * channels
    values, covers, whole = scratch[2, :size], scratch[3, :size], scratch[4, :size]
    for at in range(len(cover)):
        cover[at] = 1
    _across(scratch[1], step, channels, whole)
    for i in range(level.shape[1]):
        for j in range(level.shape[2]):
            z0, y0, weights, gaps = first[0] + i * steps[0], first[1] + j * steps[1], f(0), 0
            # Most rows lack nothing, and need no count of what is there.
            for is_counted in range(2):
                for at in range(len(total)):
                    total[at] = cover[at] = 0
                for z in range(max(z0 - steps[0] + 1, 0), min(z0 + steps[0], rows.shape[0])):
                    for y in range(max(y0 - steps[1] + 1, 0), min(y0 + steps[1], rows.shape[1])):
                        weight, row = f((steps[0] - abs(z - z0)) * (steps[1] - abs(y - y0))), rows[z, y, low:]
                        weights += weight
                        for at in range(0 if is_counted else len(total)):
                            total[at] += weight * f(row[at])
                        for at in range(len(total) if is_counted else 0):
                            total[at] += weight * f(row[at]) if row[at] == row[at] else f(0)
                            cover[at] += weight if row[at] == row[at] else f(0)
                for at in range(len(total)):
                    gaps += total[at] != total[at]
                if not gaps:
                    break
            _across(scratch[0], step, channels, values)
            if gaps:
                _across(scratch[1], step, channels, covers)
            for channel in range(channels):
                target = level[channel, i, j]
                for k in range(len(target)):
                    to = np.uint64(k * step * channels + channel)
                    known = covers[to] if gaps else weights * whole[to]
                    target[k] = values[to] / known if known >= least else f(np.nan)


@inlined
def _stands_out(here: float, across: float, down: float, least: float) -> bool:
    """Whether a sample is far above the higher of its neighbours on both axes, or much farther on one."""
    return (here - max(across, down) > least) | (here - min(across, down) > _STREAK * least)


def despike(raw: np.ndarray, least: float, spill: float) -> None:
    """Replace hot pixels and the streaks of cosmic rays by the mean of their two darker neighbours, in place.

    A spike is above its neighbours in the plane by more than `least`. Light that came through a lens also
    lifts those neighbours above the next ones, by more than the share `spill` of its height.
    """
    flags = np.zeros(raw.shape[2] * raw.shape[3] // 8 + 1, np.uint64)
    _despike(raw.reshape(*raw.shape[:2], -1), raw.shape[3], least, spill, flags.view(np.uint8), flags)


@summing_kernel
def _despike(
    rows: np.ndarray, channels: int, least: float, spill: float, flags: np.ndarray, eights: np.ndarray
) -> None:
    """`eights` is the memory of `flags`, in which to pass over eight samples at a time."""
    depth, height, f = len(rows), rows.shape[1], np.float32
    for z in range(depth):
        for y in range(height):
            row = rows[z, y]
            above, below = (
                rows[z, abs(y - 1) % height],
                rows[z, (y + 1 if y + 1 < height else y - 1) % height],
            )
            left, here, right = row[: -2 * channels], row[channels:-channels], row[2 * channels :]
            up, down = (above[channels:], below[channels:]) if height > 1 else (left, right)
            for at in range(len(here)):
                across, along = f(max(left[at], right[at])), f(max(up[at], down[at]))
                flags[at] = _stands_out(f(here[at]), across, along, f(least))
            for group in range(len(eights)):
                if not eights[group]:
                    continue
                for at in range(8 * group, 8 * group + 8):
                    if not flags[at]:
                        continue
                    near = f(left[at]) + f(right[at])
                    before = at - channels if at >= channels else at + channels
                    far = f(row[before]) + f(row[at + (3 if at + channels < len(here) else 2) * channels])
                    if f(up[at]) + f(down[at]) < near:
                        near, to = f(up[at]) + f(down[at]), at + channels
                        far = f(rows[z, max(y - 2, 0), to]) + f(rows[z, min(y + 2, height - 1), to])
                    if near - far < spill * (2 * f(here[at]) - far):
                        here[at] = near / 2
