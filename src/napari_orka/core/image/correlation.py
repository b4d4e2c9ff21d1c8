"""Correlation of whole frames, (channel, *space) in float32, over the part where neither is missing (NaN).

Sample i of `frame` lies on i + `offset` of `other`. A peak's lag is how far `frame`'s content has moved on.
"""

import numpy as np

from ..base.kernels import as_triples, as_volumes, summing_kernel
from .translate import cut


def correlations(
    frame: np.ndarray, other: np.ndarray, offset: np.ndarray, radii: np.ndarray, stride: int = 1
) -> np.ndarray:
    """Σuv / √(Σu² Σv²) at each lag up to `radii`, from every `stride`-th row. For a few lags."""
    sums = np.zeros((3, *(2 * as_triples(radii) + 1)))
    _lag_sums(as_volumes(frame), as_volumes(other), as_triples(offset + radii), stride, sums)
    return (sums[0] / np.sqrt(np.maximum(sums[1] * sums[2], 1e-60))).reshape(2 * radii + 1)


def products(frame: np.ndarray, other: np.ndarray, offset: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Σuv at each lag up to `radii`, by FFT. For many lags."""
    from scipy import fft

    sizes = [fft.next_fast_len(int(size), real=True) for size in frame.shape[1:] + 2 * radii]
    axes = range(1, frame.ndim)
    spectrum = fft.rfftn(zeroed(cut(other, offset - radii, sizes)), axes=axes)
    spectrum *= fft.rfftn(zeroed(frame), sizes, axes).conj()
    return fft.irfftn(spectrum.sum(axis=0), sizes)[tuple(slice(2 * radius, None, -1) for radius in radii)]


def tile_sums(
    frame: np.ndarray, other: np.ndarray, offset: np.ndarray, tile: np.ndarray, stride: int = 1
) -> np.ndarray:
    """(4, *tiles): Σu², Σuv, Σv² and the count in each tile, from every `stride`-th row and column."""
    tiles = -(-np.array(frame.shape[1:]) // tile)
    sums = np.zeros((4, *tiles))
    sizes = np.maximum(as_triples(tile), 1)
    _tile_sums(as_volumes(frame), as_volumes(other), as_triples(offset), sizes, stride, as_volumes(sums))
    return sums


def zeroed(values: np.ndarray) -> np.ndarray:
    """With 0 for what is missing."""
    return np.where(np.isnan(values), np.float32(0), values)


@summing_kernel
def _lag_sums(frame: np.ndarray, other: np.ndarray, first: np.ndarray, stride: int, sums: np.ndarray) -> None:
    channels, depth, height, width = frame.shape
    zero = np.float32(0)
    for channel in range(channels):
        for z in range(depth):
            for y in range(z % stride if height > stride else 0, height, stride):
                for a in range(sums.shape[1]):
                    plane = z + first[0] - a
                    for b in range(sums.shape[2]):
                        line = y + first[1] - b
                        if not (0 <= plane < other.shape[1] and 0 <= line < other.shape[2]):
                            continue
                        for c in range(sums.shape[3]):
                            move = first[2] - c
                            start = max(-move, 0)
                            product, own, others = zero, zero, zero
                            for x in range(min(width, other.shape[3] - move) - start):
                                u = frame[channel, z, y, np.uint64(start + x)]
                                v = other[channel, plane, line, np.uint64(start + move + x)]
                                both = u * v
                                known = both == both
                                product += both if known else zero
                                own += u * u if known else zero
                                others += v * v if known else zero
                            sums[0, a, b, c] += product
                            sums[1, a, b, c] += own
                            sums[2, a, b, c] += others


@summing_kernel
def _tile_sums(
    frame: np.ndarray, other: np.ndarray, offset: np.ndarray, tile: np.ndarray, stride: int, sums: np.ndarray
) -> None:
    channels, depth, height, width = frame.shape
    left, right = max(-offset[2], 0), min(width, other.shape[3] - offset[2])
    for channel in range(channels):
        for z in range(max(-offset[0], 0), min(depth, other.shape[1] - offset[0])):
            for y in range(max(-offset[1], 0), min(height, other.shape[2] - offset[1]), stride):
                plane, line, a, b, x = z + offset[0], y + offset[1], z // tile[0], y // tile[1], left
                for c in range(sums.shape[3]):
                    own, product, others, count = 0.0, 0.0, 0.0, 0.0
                    stop = min((c + 1) * tile[2], right)
                    while x < stop:
                        u = float(frame[channel, z, y, np.uint64(x)])
                        v = float(other[channel, plane, line, np.uint64(x + offset[2])])
                        if u == u and v == v:
                            own, product, others = own + u * u, product + u * v, others + v * v
                            count += 1
                        x += stride
                    sums[0, a, b, c] += own
                    sums[1, a, b, c] += product
                    sums[2, a, b, c] += others
                    sums[3, a, b, c] += count
