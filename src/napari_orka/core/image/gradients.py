"""Histograms of oriented gradients (Dalal and Triggs, 2005), which change little with light and pose."""

from __future__ import annotations

import math

import numpy as np

from ..base.kernels import summing_kernel

DIRECTIONS = 12
_CLIP = np.float32(0.5)
"""Of a normalised histogram. One strong edge then counts no more than a moderate one."""


def oriented_gradients(values: np.ndarray, cell: int, floor: float) -> np.ndarray:
    """For (channel, y, x), a histogram per `cell` × `cell` samples: (direction, y, x).

    The `DIRECTIONS` signed directions are followed by half as many unsigned ones. Each histogram is divided
    by the strength of the gradients around it, or by `floor` if they are weaker.
    """
    rows, columns = values.shape[1] // cell, values.shape[2] // cell
    pooled = np.zeros((rows + 2, columns + 2, DIRECTIONS), np.float32)
    scratch, bins = np.empty((5, values.shape[2]), np.float32), np.empty((3, values.shape[2]), np.uint32)
    _pool(values, cell, scratch, bins, np.empty(pooled[0].size, np.float32), pooled.reshape(rows + 2, -1))
    histograms = np.empty((3 * DIRECTIONS // 2, rows, columns), np.float32)
    _normalise(pooled, (floor * cell**2) ** 2, np.zeros(pooled.shape[:2], np.float32), histograms)
    return histograms


@summing_kernel
def _pool(
    values: np.ndarray,
    cell: int,
    scratch: np.ndarray,
    bins: np.ndarray,
    votes: np.ndarray,
    pooled: np.ndarray,
) -> None:
    """Each sample votes with its strongest channel, for the two nearest directions in four nearest cells."""
    channels, height, width = values.shape
    down, across, power, direction = scratch[0], scratch[1], scratch[2], scratch[3]
    right, column, first, second, f = scratch[4], bins[0], bins[1], bins[2], np.float32
    for x in range(width - 2):
        place = (x + 1.5) / cell + 0.5
        column[x], right[x] = int(place) * DIRECTIONS, place - int(place)
    for y in range(1, height - 1):
        for x in range(width):
            down[x] = across[x] = power[x] = 0
        for channel in range(channels):
            above, here, below = values[channel, y - 1], values[channel, y], values[channel, y + 1]
            for x in range(width - 2):
                dy, dx = below[x + 1] - above[x + 1], here[x + 2] - here[x]
                stronger = dy * dy + dx * dx > power[x]
                down[x], across[x] = dy if stronger else down[x], dx if stronger else across[x]
                power[x] = dy * dy + dx * dx if stronger else power[x]
        for x in range(width - 2):
            # The arctangent in turns, to within a quarter of a degree. Unlike math.atan2 it vectorises.
            a, b = abs(down[x]), abs(across[x])
            ratio = min(a, b) / (max(a, b) + f(1e-30))
            turn = ratio * (f(0.125) + f(0.0435) * (f(1) - ratio))
            turn = f(0.25) - turn if a > b else turn
            turn = f(0.5) - turn if across[x] < 0 else turn
            direction[x] = f(DIRECTIONS) * (f(1) - turn if down[x] < 0 else turn)
            power[x] = math.sqrt(power[x]) * f(0.5)
        for x in range(width - 2):
            whole = np.int32(direction[x])
            direction[x] -= f(whole)
            first[x] = column[x] + (whole if whole < DIRECTIONS else 0)
            second[x] = column[x] + (whole + 1 if whole + 1 < DIRECTIONS else whole + 1 - DIRECTIONS)
        for at in range(len(votes)):
            votes[at] = 0
        for x in range(width - 2):
            later = power[x] * direction[x]
            for to, vote in ((first[x], power[x] - later), (second[x], later)):
                votes[to] += vote - vote * right[x]
                votes[to + np.uint32(DIRECTIONS)] += vote * right[x]
        place = (y + 0.5) / cell + 0.5
        top, bottom, lower = pooled[int(place)], pooled[int(place) + 1], f(place - int(place))
        for at in range(len(votes)):
            top[at] += votes[at] * (f(1) - lower)
            bottom[at] += votes[at] * lower


@summing_kernel
def _normalise(pooled: np.ndarray, floor: float, energy: np.ndarray, histograms: np.ndarray) -> None:
    _, rows, columns = histograms.shape
    half = DIRECTIONS // 2
    for y in range(rows + 2):
        for x in range(columns + 2):
            own = pooled[min(max(y, 1), rows), min(max(x, 1), columns)]
            for d in range(half):
                energy[y, x] += (own[d] + own[d + half]) ** 2
    for y in range(rows):
        for x in range(columns):
            around = np.float32(0)
            for i in range(3):
                for j in range(3):
                    around += energy[y + i, x + j] * np.float32((1 + (i == 1)) * (1 + (j == 1)))
            gain, own = np.float32(1 / math.sqrt(around / 16 + floor)), pooled[y + 1, x + 1]
            for d in range(half):
                histograms[d, y, x] = min(gain * own[d], _CLIP)
                histograms[half + d, y, x] = min(gain * own[half + d], _CLIP)
                histograms[DIRECTIONS + d, y, x] = min(gain * (own[d] + own[half + d]), _CLIP)
