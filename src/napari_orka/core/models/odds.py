"""The odds that one sample belongs to the object, from histograms of the object and of its surroundings."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..base.kernels import kernel
from ..image.filters import median_where

_BINS = {1: 48, 2: 24, 3: 16}


def regions(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples that stand for the object and for its surroundings, by their `distance` in radii."""
    return distance <= max(0.9, distance.min()), (distance > 1.1) & (distance < 2)


def separation(odds: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> float:
    """The object's mean probability `inside` less that `outside`: 0 if the odds say nothing, and up to 1."""
    own, other = np.tanh(odds[inside] / 2), np.tanh(odds[outside] / 2)
    return float(own.sum() / max(own.size, 1) - other.sum() / max(other.size, 1)) / 2


class Odds:
    """Pictures are (channel, *space). Of many channels, the three with the most contrast are used."""

    def __init__(self, values: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> None:
        ground = median_where(values, outside)
        apart = np.abs(values - ground.reshape(-1, *(1,) * inside.ndim))
        contrast, spread = median_where(apart, inside), median_where(apart, outside)
        scale = np.maximum(contrast * P.HISTOGRAM[0], spread)
        self._channels = np.argsort(-scale, kind="stable")[: len(_BINS)]
        self._ground = ground[self._channels]
        self._scale = np.maximum(scale, 0.3 * scale.max() + 1e-3)[self._channels]
        self._shape = (_BINS[len(self._channels)],) * len(self._channels)
        self._histograms = np.zeros((2, math.prod(self._shape)), np.float32)
        self.learn(values, inside, outside, 1.0)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The logarithm of the odds per sample; 0 where it is missing."""
        return self._table.take(self._bins(values))

    def learn(self, values: np.ndarray, inside: np.ndarray, outside: np.ndarray, rate: float) -> None:
        bins, size = self._bins(values), self._histograms.shape[1]
        for histogram, region in zip(self._histograms, (inside, outside), strict=True):
            counts = np.bincount(bins[region], minlength=size + 1)[:size]
            if total := int(counts.sum()):
                histogram += rate * (counts.astype(np.float32) / total - histogram)
        density, count = self._histograms, self._shape[0]
        for axis in range(len(self._shape)):
            density = _smoothing(count, P.HISTOGRAM[1]) @ density.reshape(2 * count**axis, count, -1)
        own, other = density.reshape(2, -1)
        # A value that neither has shown is rather not the object.
        odds = (own + P.UNSEEN_VALUE[0] / size) / (other + P.UNSEEN_VALUE[1] / size)
        self._table = np.zeros(size + 1, np.float32)
        np.minimum(np.maximum(np.log(odds), -4), 4, out=self._table[:size])

    def _bins(self, values: np.ndarray) -> np.ndarray:
        bins = np.zeros(values.shape[1:], np.int32)
        flat = np.ascontiguousarray(values).reshape(len(values), -1)
        _bin(flat, self._channels, self._ground, self._scale, self._shape[0], bins.ravel())
        return bins


@cache
def _smoothing(count: int, decay: float) -> np.ndarray:
    """The matrix that spreads each of `count` bins over those beside it."""
    taps = np.exp(-np.abs(np.arange(-6, 7)) * (decay * _BINS[1] / count))
    taps = taps[taps > 0.002]
    return np.asarray(
        ndimage.correlate1d(np.eye(count, dtype=np.float32), taps / taps.sum(), mode="constant")
    )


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
    missing = 1
    for _ in channels:
        missing *= count
    for index in range(len(channels)):
        row, level, unit = values[channels[index]], ground[index], scale[index]
        for at in range(len(bins)):
            excess = row[at] - level
            place = (np.float32(1) + excess / (abs(excess) + unit)) * np.float32(0.4999 * count)
            place = place if place == place else np.float32(missing)
            bins[at] = min(np.int32(bins[at] * count + np.int32(place)), np.int32(missing))
