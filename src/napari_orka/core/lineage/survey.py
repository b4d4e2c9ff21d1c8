"""Measure what the recording's objects look like: their size, and whether they are bright or dark."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..image.filters import robust_deviation
from .blur import smoothed
from .pictures import peaks, sample_of, thinned

_RATIO = math.sqrt(2)
_FINEST = 0.8
"""Samples. A narrower Gaussian is not sampled well."""
_SIGNIFICANT = 5.0


@dataclass(frozen=True)
class Blobs:
    """The peaks of one band of the scale space, of one sign."""

    sigma: float
    places: np.ndarray
    heights: np.ndarray
    curvatures: np.ndarray
    noise: float

    @property
    def votes(self) -> np.ndarray:
        """Weighted by size, so that the many peaks along an edge do not outvote the blob that it bounds."""
        return np.maximum(self.heights - _SIGNIFICANT * self.noise, 0) ** 2 * self.sigma


def scale_space(picture: np.ndarray, aspect: np.ndarray) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Differences of Gaussians from fine to coarse: the σ that each suits, the band, and its steps.

    `aspect` is a round object's size in samples on each axis, with 1 as the largest.
    """
    sigma, steps = _FINEST, np.ones(picture.ndim, int)
    largest = np.sort(np.divide(picture.shape, aspect))[-2:].min() / 8
    current = smoothed(picture, sigma * aspect)
    while sigma == _FINEST or sigma < largest:
        following = smoothed(current, sigma * math.sqrt(_RATIO**2 - 1) * aspect / steps)
        yield sigma * math.sqrt(_RATIO), current - following, steps
        sigma *= _RATIO
        halved = 1 + (sigma * aspect / steps > 2.2)
        current, steps = thinned(following, halved), steps * halved


def find_blobs(picture: np.ndarray, aspect: np.ndarray) -> Iterator[Blobs]:
    noise = np.inf
    for sigma, band, steps in scale_space(picture, aspect):
        # Noise is weaker at each coarser scale. What grows instead is the objects.
        noise = min(noise, robust_deviation(sample_of(band)))
        for sign in (1, -1):
            places, heights, curvatures = peaks(sign * band, _SIGNIFICANT * noise + 1e-4)
            # The mirrored border doubles the noise's variance, on each axis.
            mirrors = (np.minimum(places, np.subtract(band.shape, 1) - places) * steps < sigma * aspect).sum(
                axis=1
            )
            yield Blobs(sigma, places * steps, heights / np.sqrt(2) ** mirrors, curvatures / steps**2, noise)


def typical_blob(
    pictures: Sequence[np.ndarray],
    aspect: np.ndarray,
    points: np.ndarray | None,
    sigma: float | None,
) -> tuple[float, int, list[Blobs]]:
    """The σ and the sign that most of the pictures' contrast has, and the blobs of that band.

    With `points`, one for each picture, only the blobs under them count. A given `sigma` stays.
    """
    found = [list(find_blobs(picture, aspect)) for picture in pictures]
    if points is None:
        votes = np.sum([[band.votes.sum() for band in bands] for bands in found], axis=0)
    else:
        each = np.array(
            [[_under(band, at, aspect) for band in bands] for bands, at in zip(found, points, strict=True)]
        )
        votes = (each / (each.max(axis=1, keepdims=True) ** (2 / 3) + 1e-30)).sum(axis=0)
    sigmas, votes = np.log([band.sigma for band in found[0][::2]]), votes.reshape(-1, 2)
    if sigma is not None:
        votes = votes * (np.arange(len(sigmas)) == np.abs(sigmas - math.log(sigma)).argmin())[:, None]
    scale, side = divmod(int(votes.argmax()), 2)
    measured = math.exp(
        np.average(sigmas, weights=votes[:, side] ** 2 + 1e-30 * (np.arange(len(sigmas)) < 3))
    )
    return sigma or measured, 1 - 2 * side, [bands[2 * scale + side] for bands in found]


def _under(band: Blobs, point: np.ndarray, aspect: np.ndarray) -> float:
    distance = np.linalg.norm((band.places - point) / aspect, axis=1) / (band.sigma + 1)
    return float((band.votes**1.5 / band.sigma**1.5 * np.exp(-(distance**2))).max(initial=0))


def measured_aspect(bands: Sequence[Blobs], aspect: np.ndarray) -> np.ndarray:
    """How deep the blobs of a volume are beside their width, from their curvature on each axis."""
    votes = np.concatenate([band.votes for band in bands])
    if not votes.any():
        return aspect
    curvatures = np.log(np.concatenate([band.curvatures for band in bands]).clip(1e-12))
    depth = math.exp(np.average(curvatures[:, 1:].mean(axis=1) - curvatures[:, 0], weights=votes) / 2)
    return np.array([depth, 1, 1]) / max(depth, 1)
