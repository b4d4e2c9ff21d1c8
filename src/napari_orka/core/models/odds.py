"""The odds that one sample belongs to the object, from histograms of the object and of its surroundings."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..base.kernels import kernel
from ..image.filters import finite_median

_BINS = {1: 48, 2: 24, 3: 16}


def regions(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples that stand for the object and for its surroundings, by their `distance` in radii."""
    return distance <= max(0.9, distance.min()), (distance > 1.1) & (distance < 2)


class Odds:
    """Pictures are (channel, *space). Of many channels, the three with the most contrast are used."""

    def __init__(self, values: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> None:
        ground = np.nan_to_num(_median(values[:, outside]))
        contrast = np.nan_to_num(_median(np.abs(values[:, inside] - ground[:, None])))
        spread = np.nan_to_num(_median(np.abs(values[:, outside] - ground[:, None])))
        scale = np.maximum(contrast * P.HISTOGRAM[0], spread)
        self._channels = np.argsort(-scale, kind="stable")[: len(_BINS)]
        self._ground = ground[self._channels]
        self._scale = np.maximum(scale, 0.3 * scale.max() + 1e-3)[self._channels]
        self._shape = (_BINS[len(self._channels)],) * len(self._channels)
        self._histograms = np.zeros((2, np.prod(self._shape)), np.float32)
        self.learn(values, inside, outside, 1.0)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The logarithm of the odds per sample; 0 where it is missing."""
        return self._table[self._bins(values)]

    def learn(self, values: np.ndarray, inside: np.ndarray, outside: np.ndarray, rate: float) -> None:
        bins, size = self._bins(values), self._histograms.shape[1]
        for histogram, region in zip(self._histograms, (inside, outside), strict=True):
            counts = np.bincount(bins[region], minlength=size + 1)[:size]
            if total := counts.sum():
                histogram += rate * (counts / total - histogram)
        density = self._histograms.reshape(2, *self._shape)
        taps = np.exp(-np.abs(np.arange(-6, 7)) * (P.HISTOGRAM[1] * 48 / self._shape[0]))
        taps = taps[taps > 0.002]
        for axis in range(1, density.ndim):
            density = ndimage.correlate1d(density, taps / taps.sum(), axis, mode="constant")
        # A value that neither has shown is rather not the object.
        own, other = density.reshape(2, -1) + np.array(P.UNSEEN_VALUE, np.float32)[:, None] / size
        self._table = np.append(np.log(own / other).clip(-4, 4), 0).astype(np.float32)

    def _bins(self, values: np.ndarray) -> np.ndarray:
        bins = np.zeros(values.shape[1:], np.int64)
        flat = np.ascontiguousarray(values).reshape(len(values), -1)
        _bin(flat, self._channels, self._ground, self._scale, self._shape[0], bins.ravel())
        return bins


def _median(values: np.ndarray) -> np.ndarray:
    return finite_median(values.T) if values.size else np.zeros(len(values), np.float32)


@kernel
def _bin(
    values: np.ndarray,
    channels: np.ndarray,
    ground: np.ndarray,
    scale: np.ndarray,
    count: int,
    bins: np.ndarray,
) -> None:
    """Bins are narrowest about the ground's level, and the outermost have no end. Missing is the last bin."""
    for index, channel in enumerate(channels):
        row, level, unit = values[channel], ground[index], scale[index]
        for at in range(len(bins)):
            excess = row[at] - level
            place = (np.float32(1) + excess / (abs(excess) + unit)) * np.float32(0.4999 * count)
            bins[at] = bins[at] * count + (int(place) if place == place else count ** len(channels))
    for at in range(len(bins)):
        bins[at] = min(bins[at], count ** len(channels))
