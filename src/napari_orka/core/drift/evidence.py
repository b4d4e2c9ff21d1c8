"""Whether a frame matches the template better than noise would, and which parts of it do not."""

import math

import numpy as np

from ..kernels import summing_kernel

_CERTAINTY = 3.0  # standard deviations above the best of the matches that noise would offer
_MISFIT = 4.0  # times the typical tile's


class Agreement:
    """How frame[i] agrees with template[i + offset], tile by tile. `blur` is that of both."""

    def __init__(self, frame: np.ndarray, template: np.ndarray, offset: np.ndarray, blur: float) -> None:
        self._frame, stride = frame, round(2 * blur)
        self._tile = np.array([4, 4 * stride, (4 if frame.shape[2] > 1 else 12) * stride])
        self._sums = np.zeros((5, *-(-np.array(frame.shape[1:]) // self._tile)))
        _tile_sums(frame, template, offset, self._tile, stride, self._sums)
        self._own, product, self._others, self._fourth, self._count = self._sums.sum(axis=(1, 2, 3)).tolist()
        self._correlation = product / math.sqrt(self._own * self._others) if product > 0 else 0.0
        self._samples = self._count * stride * min(stride, frame.shape[2])

    def significance(self, radii: np.ndarray, expected: bool) -> float:
        """How far the match exceeds what the best of the lags within `radii` gives on noise; 1 is enough.

        It is Fisher's z for the number of independent samples. That is smaller for a smooth frame. It is
        also smaller for a sparse one, where stray photons meet by chance, unless the match was `expected`.
        """
        if not self._correlation:
            return 0.0
        lengths = _correlation_lengths(self._frame)
        sparseness = 1 if expected else max(self._fourth * self._count / self._own**2 / 3, 1)
        independent = self._samples / lengths.prod() / sparseness
        score = math.atanh(min(self._correlation, 1 - 1e-9)) * math.sqrt(max(independent - 2, 1))
        return score / (math.sqrt(2 * math.log((1 + 2 * radii / lengths).prod())) + _CERTAINTY)

    def without_movers(self) -> np.ndarray:
        """The frame, missing (0) in the tiles where something has moved on its own."""
        if not self._correlation:
            return self._frame
        gain = math.sqrt(self._own / self._others)
        energy = self._sums[0] + gain * gain * self._sums[2]
        misfit = energy - 2 * gain * self._sums[1]
        known = misfit[energy > 0]
        typical = np.partition(known, len(known) // 2)[len(known) // 2]
        # Bright structure has a large misfit too, but not for its energy.
        movers = (misfit > _MISFIT * typical) & (misfit > (1.2 * (1 - self._correlation) + 1e-3) * energy)
        if not movers.any():
            return self._frame
        frame, (depth, height, width) = self._frame.copy(), self._tile.tolist()
        for z, y, x in (np.argwhere(movers) * self._tile).tolist():
            frame[:, z : z + depth, y : y + height, x : x + width] = 0
        return frame


def _correlation_lengths(frame: np.ndarray) -> np.ndarray:
    """On each axis, how many samples are worth one independent sample: Σ ρ² for a Gaussian ρ."""
    lengths = np.ones(3)
    for axis in range(3):
        if (size := frame.shape[axis + 1]) > 1:
            lines = frame.swapaxes(axis + 1, 3)
            lines = lines[:, :: lines.shape[1] // 8 + 1, :: lines.shape[2] // 16 + 1]
            change = np.square(lines[..., 1:] - lines[..., :-1]).sum() / (np.square(lines).sum() + 1e-30)
            lengths[axis] = min(max(math.sqrt(math.pi / (change + 1e-9)), 1), size)
    return lengths


@summing_kernel
def _tile_sums(
    frame: np.ndarray, other: np.ndarray, offset: np.ndarray, tile: np.ndarray, stride: int, sums: np.ndarray
) -> None:
    """Σu², Σuv, Σv², Σu⁴ and the count, over every `stride`-th row and column where both are present."""
    channels, depth, height, width = frame.shape
    left, right = max(-offset[2], 0), min(width, other.shape[3] - offset[2])
    for channel in range(channels):
        for z in range(max(-offset[0], 0), min(depth, other.shape[1] - offset[0])):
            for y in range(max(-offset[1], 0), min(height, other.shape[2] - offset[1]), stride):
                plane, line, a, b, x = z + offset[0], y + offset[1], z // tile[0], y // tile[1], left
                for c in range(sums.shape[3]):
                    own, product, others, fourth, count = 0.0, 0.0, 0.0, 0.0, 0.0
                    stop = min((c + 1) * tile[2], right)
                    while x < stop:
                        u = float(frame[channel, z, y, np.uint64(x)])
                        v = float(other[channel, plane, line, np.uint64(x + offset[2])])
                        if u != 0 and v != 0:
                            own, product, others = own + u * u, product + u * v, others + v * v
                            fourth, count = fourth + u * u * u * u, count + 1
                        x += stride
                    sums[0, a, b, c] += own
                    sums[1, a, b, c] += product
                    sums[2, a, b, c] += others
                    sums[3, a, b, c] += fourth
                    sums[4, a, b, c] += count
