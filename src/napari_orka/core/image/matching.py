"""Windowed, mean-free correlation with a template. Missing samples and the border simply do not count."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..base.kernels import summing_kernel

CROSS, DATA, TEMPLATE, COVER = range(4)
"""The rows of `match`: ⟨x, u⟩, ‖x‖², ‖u‖², and the share of the window that holds data."""

LEAST_COVER = 0.3
_TAPS_AT_ONCE = 4
_LANES = 32


def match(block: np.ndarray, template: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The four sums at every place where `template` fits into `block`; both are (channel, *space)."""
    places, starts, taps = _layout(block.shape[1:], window.shape)
    sums, channels = np.zeros((4, len(starts)), np.float32), len(block)
    _match(
        np.ascontiguousarray(block, np.float32).reshape(channels, -1),
        np.ascontiguousarray(template, np.float32).reshape(channels, -1),
        np.ascontiguousarray(window, np.float32).ravel(),
        starts,
        taps,
        np.zeros((7, block.size // channels + _TAPS_AT_ONCE), np.float32),
        np.empty((6, len(starts)), np.float32),
        sums,
    )
    return sums.reshape(4, *places)


def correlate(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ weights · block at every place where `weights` fits. Both are (channel, y, x), without NaN."""
    (channels, height, width), (_, rows, columns) = block.shape, weights.shape
    down, across = height - rows + 1, width - columns + 1
    # With the channels last, a row of the window is one long run. Zeros fill it up to whole vectors.
    run = -(-columns * channels // _LANES) * _LANES
    lines = np.zeros((height + 1, (across + 3) * channels + run), np.float32)
    taps = np.zeros((rows + 2, run), np.float32)
    lines[:height, : width * channels].reshape(height, width, channels)[...] = block.transpose(1, 2, 0)
    taps[1:-1, : columns * channels].reshape(rows, columns, channels)[...] = weights.transpose(1, 2, 0)
    sums = np.zeros((down + 1, across + 3), np.float32)
    _correlate(lines, taps, channels, sums)
    return sums[:down, :across]


@lru_cache(maxsize=64)
def _layout(size: tuple[int, ...], extent: tuple[int, ...]) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
    """The shape of the places; and in the flattened block, where each starts, and the window from there."""
    places = tuple(n - m + 1 for n, m in zip(size, extent, strict=True))
    flat = np.arange(math.prod(size)).reshape(size)
    return places, flat[*map(slice, places)].flatten(), flat[*map(slice, extent)].flatten()


def correlation(sums: np.ndarray) -> np.ndarray:
    """The normalised correlation, which ignores the object's brightness."""
    norm = np.sqrt(sums[DATA].astype(float) * sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


def similarity(sums: np.ndarray) -> np.ndarray:
    """1 − ‖x − u‖² / (‖x‖² + ‖u‖²), which is 1 only for the same brightness too."""
    return np.asarray(2 * sums[CROSS] / (sums[DATA] + sums[TEMPLATE] + 1e-30))


def response(sums: np.ndarray) -> np.ndarray:
    """The matched filter's output for a template of unit norm."""
    norm = np.sqrt(sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


@summing_kernel
def _slide(
    values: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    taps: np.ndarray,
    run: np.ndarray,
    sums: np.ndarray,
) -> None:
    """sums[p] = Σ weights[j] · values[starts[p] + j], where `weights` is 0 but at `taps`.

    Either loop passes through the flattened block, which vectorises whatever its shape.
    """
    length, span = taps[-1] + 1, starts[-1] + 1
    if len(starts) * (length + 64) < len(taps) * span:
        for place in range(len(starts)):
            total, start = np.float32(0), np.uint64(starts[place])
            for at in range(np.uint64(length)):
                total += weights[at] * values[start + at]
            sums[place] = total
        return
    one, two, three, done = np.uint64(1), np.uint64(2), np.uint64(3), 0
    for place in range(span):
        run[place] = 0
    for tap in taps:
        if tap >= done and weights[tap] != 0:
            # Four weights per pass, since the loop waits for `run` more than for the products.
            a, b, c, d = weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]
            start, done = np.uint64(tap), tap + _TAPS_AT_ONCE
            for at in range(np.uint64(span)):
                k = start + at
                run[at] += a * values[k] + b * values[k + one] + c * values[k + two] + d * values[k + three]
    for place in range(len(starts)):
        sums[place] = run[starts[place]]


@summing_kernel
def _correlate(lines: np.ndarray, taps: np.ndarray, step: int, sums: np.ndarray) -> None:
    """Two rows of four places at once, which share what they load. `taps` starts and ends with zeros."""
    one, two, three = np.uint64(step), np.uint64(2 * step), np.uint64(3 * step)
    for y in range(0, len(sums) - 1, 2):
        for x in range(0, sums.shape[1] - 3, 4):
            a = b = c = d = e = f = g = h = np.float32(0)
            for row in range(len(taps) - 1):
                line, upper, lower = lines[y + row, x * step :], taps[row + 1], taps[row]
                for at in range(np.uint64(len(upper))):
                    p, q, r, s = line[at], line[at + one], line[at + two], line[at + three]
                    a, b, c, d = a + upper[at] * p, b + upper[at] * q, c + upper[at] * r, d + upper[at] * s
                    e, f, g, h = e + lower[at] * p, f + lower[at] * q, g + lower[at] * r, h + lower[at] * s
            sums[y, x], sums[y, x + 1], sums[y, x + 2], sums[y, x + 3] = a, b, c, d
            sums[y + 1, x], sums[y + 1, x + 1], sums[y + 1, x + 2], sums[y + 1, x + 3] = e, f, g, h


@summing_kernel
def _match(
    block: np.ndarray,
    template: np.ndarray,
    window: np.ndarray,
    starts: np.ndarray,
    taps: np.ndarray,
    scratch: np.ndarray,
    parts: np.ndarray,
    sums: np.ndarray,
) -> None:
    """With x the data, u the template and w the window, `parts` gets Σ of wx, wx², wux, w, wu and wu²."""
    channels, size = block.shape
    values, squares, present, run = scratch[0], scratch[1], scratch[2], scratch[6]
    for channel in range(channels):
        data, mean, count = block[channel], 0.0, 0
        for at in range(size):
            mean += data[at] if data[at] == data[at] else 0.0
            count += data[at] == data[at]
        mean /= count + 1e-30  # taken out first, or float32 would lose a faint object on a bright ground
        for at in range(size):
            present[at] = data[at] == data[at]
            values[at] = data[at] - np.float32(mean) if data[at] == data[at] else np.float32(0)
            squares[at] = values[at] * values[at]
        whole_w = whole_u = whole_uu = window_total = 0.0
        for at in range(len(taps)):
            value = template[channel, at]
            weight, value = (window[at], value) if value == value else (np.float32(0), np.float32(0))
            tap, weighted = np.uint64(taps[at]), weight * value
            scratch[3, tap], scratch[4, tap], scratch[5, tap] = weight, weighted, weighted * value
            whole_w += float(weight)
            whole_u += float(weighted)
            whole_uu += float(weighted * value)
            window_total += window[at]
        for part in range(3 if count == size else 6):
            source = squares if part == 1 else values if part < 3 else present
            _slide(source, scratch[part if part >= 3 else 3 + part // 2], starts, taps, run, parts[part])
        for place in range(len(starts)):
            total, mass, power = whole_w, whole_u, whole_uu
            if count < size:
                total, mass, power = parts[3, place], parts[4, place], parts[5, place]
            if total > 1e-3:
                level, square = np.float64(parts[0, place]), parts[1, place]
                spread, own = square - level * level / total, power - mass * mass / total
                sums[CROSS, place] += parts[2, place] - level * mass / total
                # What is no more than rounding error is a flat picture, not a faint one.
                sums[DATA, place] += spread if spread > 1e-5 * square else 0.0
                sums[TEMPLATE, place] += own if own > 1e-5 * power else 0.0
                sums[COVER, place] += total / (window_total * channels)
