"""Windowed, mean-free correlation with a template. Missing samples and the border simply do not count."""

from __future__ import annotations

import numpy as np

from ..base.kernels import summing_kernel

CROSS, DATA, TEMPLATE, COVER = range(4)
"""The rows of `match`: ⟨x, u⟩, ‖x‖², ‖u‖², and the share of the window that holds data."""

LEAST_COVER = 0.3


def match(block: np.ndarray, template: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The four sums at every place where `template` fits into `block`; both are (channel, *space)."""
    ones = (1,) * (3 - window.ndim)
    size, extent = ones + block.shape[1:], ones + window.shape
    places = tuple(n - m + 1 for n, m in zip(size, extent, strict=True))
    # All places are handled as one run through the flattened block, which vectorises whatever its shape.
    span = ((places[0] - 1) * size[1] + places[1] - 1) * size[2] + places[2]
    sums = np.zeros((4, *places), np.float32)
    values = np.array(block, np.float32, order="C").reshape(len(block), -1)
    _match(
        values,
        np.ascontiguousarray(template, np.float32).reshape(-1, *extent),
        np.ascontiguousarray(window, np.float32).reshape(extent),
        np.empty(values.shape[1], np.float32),
        np.empty((6, span), np.float32),
        sums,
    )
    return sums.reshape(4, *places[len(ones) :])


def correlation(sums: np.ndarray) -> np.ndarray:
    """The normalised correlation, which ignores the object's brightness."""
    norm = np.sqrt(sums[DATA].astype(float) * sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


def response(sums: np.ndarray) -> np.ndarray:
    """The matched filter's output for a template of unit norm."""
    norm = np.sqrt(sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


@summing_kernel
def _match(
    block: np.ndarray,
    template: np.ndarray,
    window: np.ndarray,
    present: np.ndarray,
    runs: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`block` is (channel, flat) and is overwritten; `present` and `runs` are scratch space."""
    channels, size = block.shape
    _, nz, ny, nx = sums.shape
    depth, rows, columns = window.shape
    height, width, span = ny + rows - 1, nx + columns - 1, np.uint64(runs.shape[1])
    x, xx, xu, w, u, uu = runs[0], runs[1], runs[2], runs[3], runs[4], runs[5]
    for channel in range(channels):
        values, mean, count = block[channel], 0.0, 0
        for place in range(size):
            known = values[place] == values[place]
            present[place] = known
            mean += values[place] if known else 0.0
            count += known
        mean /= count + 1e-30  # taken out first, or float32 would lose a faint object on a bright ground
        for place in range(size):
            values[place] = values[place] - mean if present[place] else 0.0
        for at in range(span):
            x[at] = xx[at] = xu[at] = w[at] = u[at] = uu[at] = 0.0
        whole_w = whole_u = whole_uu = window_total = 0.0
        for i in range(depth):
            for j in range(rows):
                for k in range(columns):
                    weight, value = window[i, j, k], template[channel, i, j, k]
                    window_total += weight
                    if weight == 0 or value != value:
                        continue
                    start, weighted = np.uint64((i * height + j) * width + k), weight * value
                    for at in range(span):
                        sample = values[start + at]
                        x[at] += weight * sample
                        xx[at] += weight * sample * sample
                        xu[at] += weighted * sample
                    if count == size:
                        whole_w += weight
                        whole_u += weighted
                        whole_uu += weighted * value
                        continue
                    for at in range(span):
                        sample = present[start + at]
                        w[at] += weight * sample
                        u[at] += weighted * sample
                        uu[at] += weighted * value * sample
        for i in range(nz):
            for j in range(ny):
                for k in range(nx):
                    place = (i * height + j) * width + k
                    total, mass, level = w[place] + whole_w, u[place] + whole_u, np.float64(x[place])
                    if total > 1e-3:
                        data = xx[place] - level * level / total
                        own = uu[place] + whole_uu - mass * mass / total
                        sums[CROSS, i, j, k] += xu[place] - level * mass / total
                        # What is no more than rounding error is a flat picture, not a faint one.
                        sums[DATA, i, j, k] += data if data > 1e-5 * xx[place] else 0.0
                        sums[TEMPLATE, i, j, k] += own if own > 1e-5 * (uu[place] + whole_uu) else 0.0
                        sums[COVER, i, j, k] += total / (window_total * channels)


def correlate(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ weights · block at every place where `weights` fits. Both are (channel, y, x), without NaN."""
    (_, height, width), (_, rows, columns) = block.shape, weights.shape
    run = np.zeros((height - rows + 1) * width, np.float32)
    values = np.ascontiguousarray(block, np.float32).reshape(len(block), -1)
    _correlate(values, width, np.ascontiguousarray(weights, np.float32), run[: len(run) - columns + 1])
    return run.reshape(-1, width)[:, : width - columns + 1]


@summing_kernel
def _correlate(block: np.ndarray, width: int, weights: np.ndarray, run: np.ndarray) -> None:
    channels, rows, columns = weights.shape
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for channel in range(channels):
        values = block[channel]
        for i in range(rows):
            row = weights[channel, i]
            # Four weights per pass, since the loop waits for `run` more than for the products.
            for j in range(0, columns - 3, 4):
                start, a, b, c, d = np.uint64(i * width + j), row[j], row[j + 1], row[j + 2], row[j + 3]
                for at in range(np.uint64(len(run))):
                    k = start + at
                    run[at] += (
                        a * values[k] + b * values[k + one] + c * values[k + two] + d * values[k + three]
                    )
            for j in range(columns - columns % 4, columns):
                start, a = np.uint64(i * width + j), row[j]
                for at in range(np.uint64(len(run))):
                    run[at] += a * values[start + at]
