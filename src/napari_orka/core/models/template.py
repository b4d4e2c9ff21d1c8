"""The running template: U as the frames so far give it."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..base.kernels import kernel
from ..image import matching
from ..image.filters import scaled_distance


class Template:
    """A⁻¹ is semiseparable, so a frame's correlations with all earlier frames sum to one with this template.

    Left to itself it would slide off its object, so it is drawn to the mean of all frames.
    """

    def __init__(
        self,
        patch: np.ndarray,
        radius: np.ndarray,
        window: np.ndarray,
        noise: float,
        frames: int = 1,
        recovers: bool = False,
    ) -> None:
        """`patch` is the mean of `frames` frames, each with the variance `noise` per sample.

        If it `recovers`, it brightens again as quickly as it fades, up to what it was at first.
        """
        self.window, self._frames = window, frames
        even = centred(round_part(patch, radius), window)
        rest = centred(patch - even, window)
        self.noise_energy = noise * float(window.sum()) * len(patch)
        # The round part averages the noise away. Of the rest, as much is kept as is not noise.
        first = even + rest * max(1 - self.noise_energy / frames / max(energy(rest, window), 1e-30), 0)
        self._memory = np.array([first, first], np.float32)
        self.energy = energy(first, window)
        self._first_energy = self.energy * recovers

    @property
    def values(self) -> np.ndarray:
        return self._memory[0]

    def match(self, block: np.ndarray) -> np.ndarray:
        return matching.match(block, self.values, self.window)

    def learn(self, patch: np.ndarray, rate: float, trust: float) -> None:
        self._frames += 1
        sums = self.match(patch)
        if matching.correlation(sums).item() > P.SAME_SHAPE:
            # The object's very shape is the object, however fast it fades or comes back to what it was.
            most = max(self._first_energy / (self.energy + 1e-30), 1) ** 0.5
            self._memory *= min((sums[matching.CROSS] / sums[matching.TEMPLATE]).item(), most) ** 0.5
        flat = (2, len(patch), -1)
        rates = trust * max(rate, 1 / self._frames), trust / (self._frames + 2 / rate)
        _learn(
            self._memory.reshape(flat), patch.reshape(flat[1:]), self.window.ravel(), *rates, P.ANCHOR_PULL
        )
        self.energy = energy(self.values, self.window)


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


@kernel
def _learn(
    memory: np.ndarray, patch: np.ndarray, window: np.ndarray, rate: float, slow_rate: float, pull: float
) -> None:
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
            memory[0, c, i] = running + rate * ((1 - pull) * seen + pull * slow - running)
            memory[1, c, i] = slow + slow_rate * (seen - slow)
