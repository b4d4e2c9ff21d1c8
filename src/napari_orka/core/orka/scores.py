"""Circular correlations between frames, in a window of lags around a path."""

import math

import numpy as np

from ..base.kernels import as_triples, as_volumes, summing_kernel, thread_count, threads
from ..base.progress import SILENT, Reporter

_PRODUCTS_PER_CALL = 100_000_000
_LAGS_PER_TRANSFORM = 120  # about as many inner products take as long as an FFT and its inverse


def correlate(
    values: np.ndarray,
    distance: int,
    centres: np.ndarray,
    radii: tuple[int, ...],
    reporter: Reporter = SILENT,
) -> np.ndarray:
    """How well each frame of (T, *space) matches the one `distance` before it, moved circularly by a lag.

    Entry [i, radius + m] is ⟨values[i + distance], roll(values[i], centres[i] + m)⟩, for `centres` of shape
    (T − distance, d) and |m| ≤ `radii`.
    """
    values = np.require(values, np.float64, ("C", "W"))
    count, window = len(values) - distance, tuple(2 * radius + 1 for radius in radii)
    result = np.empty((count, *window))
    firsts = np.asarray(centres, np.int64) - radii
    direct = math.prod(window) <= _LAGS_PER_TRANSFORM

    def fill(start: int) -> None:
        part = slice(start, min(start + per_call, count))
        later = values[part.start + distance : part.stop + distance]
        (_by_products if direct else _by_transforms)(later, values[part], firsts[part], result[part])

    per_call = max(_PRODUCTS_PER_CALL // (values[0].size * min(math.prod(window), _LAGS_PER_TRANSFORM)), 1)
    starts = range(0, count, per_call)
    with threads(len(starts) > 1) as spread:
        for first in range(0, len(starts), workers := thread_count()):
            reporter.report(first / len(starts))
            spread(fill, starts[first : first + workers])
    return result


def _by_products(later: np.ndarray, earlier: np.ndarray, firsts: np.ndarray, result: np.ndarray) -> None:
    result[:] = 0
    row = np.empty(later.shape[-1] + result.shape[-1] - 1)
    _products(as_volumes(later), as_volumes(earlier), as_triples(firsts), row, as_volumes(result))


def _by_transforms(later: np.ndarray, earlier: np.ndarray, firsts: np.ndarray, result: np.ndarray) -> None:
    shape, axes = later.shape[1:], tuple(range(1, later.ndim))
    spectrum = np.fft.rfftn(later, axes=axes) * np.fft.rfftn(earlier, axes=axes).conj()
    everywhere = np.fft.irfftn(spectrum, shape, axes)
    frames, *lags = np.ix_(*(np.arange(size) for size in result.shape))
    places = [(firsts[frames, axis] + lag) % shape[axis] for axis, lag in enumerate(lags)]
    result[:] = everywhere[(frames, *places)]


@summing_kernel
def _products(
    later: np.ndarray, earlier: np.ndarray, corners: np.ndarray, row: np.ndarray, result: np.ndarray
) -> None:
    """Each row of `later` is unwrapped once, and then meets every row of `earlier` that it can."""
    count, depth, height, width = later.shape
    for t in range(count):
        for z in range(depth):
            for y in range(height):
                filled, source = 0, corners[t, 2] % width
                while filled < len(row):
                    run = min(width - source, len(row) - filled)
                    for x in range(run):
                        row[np.uint64(filled + x)] = later[t, z, y, np.uint64(source + x)]
                    filled, source = filled + run, 0
                for a in range(result.shape[1]):
                    plane = (z - corners[t, 0] - a) % depth
                    for b in range(result.shape[2]):
                        line = (y - corners[t, 1] - b) % height
                        for c in range(result.shape[3]):
                            total = 0.0
                            for x in range(width):
                                total += row[np.uint64(x + c)] * earlier[t, plane, line, x]
                            result[t, a, b, c] += total
