"""The running template, and correlations over the part that two frames share."""

import numpy as np

from ..kernels import summing_kernel
from .resample import moved, overlap

_DENSE_VALUES = 50_000  # larger frames need not be read row by row, as they are blurred
_DIRECT_LAGS = 400


class Template:
    """The specimen as all frames so far show it: the forward half of the solve for U.

    A⁻¹ decays by a fixed ratio from frame to frame, so its sum over all earlier frames is this one image.
    That is the paper's objective with K = ∞. It lies on a canvas that follows the frames, so its size does
    not grow with the drift.
    """

    def __init__(self, shape: tuple[int, ...], corner: np.ndarray, free: np.ndarray) -> None:
        self._margin = np.where(free, np.array(shape[1:]) // 8 + 2, 0)
        self.values = np.zeros((shape[0], *(shape[1:] + 2 * self._margin)), np.float32)
        self._support = np.zeros_like(self.values)
        self._origin = corner - self._margin

    def offset(self, corner: np.ndarray) -> np.ndarray:
        """Where on the canvas a frame lies whose first sample is at `corner` of the specimen."""
        return corner - self._origin

    def add(self, frame: np.ndarray, corner: np.ndarray, link: float) -> None:
        """Take in a frame. `link` is μ / gap, which ties it to those before."""
        excess = self.offset(corner) - self._margin
        if (np.abs(excess) > self._margin).any():
            self.values, self._support = moved(self.values, excess), moved(self._support, excess)
            self._origin = self._origin + excess
        _add(frame, self.values, self._support, self.offset(corner), np.float32(min(max(link, 1e-6), 1e15)))


def correlations(
    frame: np.ndarray, other: np.ndarray, offset: np.ndarray, radii: np.ndarray, thinly: bool = False
) -> np.ndarray:
    """The correlation coefficient of frame[i] and other[i + offset − lag] where both are present (not 0).

    The result has one entry per lag up to `radii`. It peaks at the lag by which `frame` has moved on.
    Of a large frame it reads every second row, or `thinly` every fifth.
    """
    stride = (5 if thinly else 2) if frame.size > _DENSE_VALUES and frame.shape[2] > 32 else 1
    sums = np.zeros((3, *(2 * radii + 1)))
    _sums(frame, other, offset + radii, stride, sums)
    return sums[0] / np.sqrt(np.maximum(sums[1] * sums[2], 1e-60))


def best_lag(frame: np.ndarray, other: np.ndarray, offset: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The whole lag up to `radii` with the best evidence; of like ones, as on a lattice, the shortest."""
    direct = (2 * radii + 1).prod() <= _DIRECT_LAGS
    scores = (correlations if direct else _products)(frame, other, offset, radii)
    for axis, radius in enumerate(radii.tolist()):
        if radius:
            lags = np.abs(np.arange(-radius, radius + 1))
            shared = np.maximum(1 - lags / frame.shape[axis + 1], 0.1)
            weights = shared ** (0.5 if direct else -0.25) * (1 - 0.03 * lags / radius)
            scores *= weights.reshape(-1, *(1,) * (2 - axis))
    return np.array(np.unravel_index(scores.argmax(), scores.shape)) - radii


def _products(frame: np.ndarray, other: np.ndarray, offset: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Like `correlations` but not normalised, for windows so wide that an FFT is quicker."""
    from scipy import fft

    sizes = [fft.next_fast_len(int(size), real=True) for size in frame.shape[1:] + 2 * radii]
    around = np.zeros((len(frame), *sizes), np.float32)
    here, there = overlap(around.shape, other.shape, offset - radii)
    around[here] = other[there]
    spectrum = fft.rfftn(around, axes=(1, 2, 3)) * fft.rfftn(frame, sizes, (1, 2, 3)).conj()
    return fft.irfftn(spectrum.sum(axis=0), sizes)[tuple(slice(2 * radius, None, -1) for radius in radii)]


@summing_kernel
def _sums(frame: np.ndarray, other: np.ndarray, first: np.ndarray, stride: int, sums: np.ndarray) -> None:
    channels, depth, height, width = frame.shape
    zero = np.float32(0)
    for channel in range(channels):
        for z in range(depth):
            for y in range(z % stride, height, stride):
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
                                product += u * v
                                own += u * (u if v != zero else zero)
                                others += v * (v if u != zero else zero)
                            sums[0, a, b, c] += product
                            sums[1, a, b, c] += own
                            sums[2, a, b, c] += others


@summing_kernel
def _add(frame: np.ndarray, values: np.ndarray, support: np.ndarray, offset: np.ndarray, link: float) -> None:
    channels, depth, height, width = frame.shape
    zero, one, left = np.float32(0), np.float32(1), offset[2]
    for channel in range(channels):
        for z in range(depth):
            for y in range(height):
                plane, line = z + offset[0], y + offset[1]
                for x in range(width):
                    new, column = frame[channel, z, y, x], np.uint64(left + x)
                    old, held = values[channel, plane, line, column], support[channel, plane, line, column]
                    total = held * link / (held + link) + one
                    values[channel, plane, line, column] = old + (
                        (new - old) / total if new != zero else zero
                    )
                    support[channel, plane, line, column] = total if new != zero else held
