"""Which samples belong to some object. Each object has its own threshold, so dim ones are kept."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..image.filters import robust_deviation
from .basins import hills
from .blur import smoothed
from .pictures import enlarged, sample_of, thinned


@dataclass(frozen=True)
class Foreground:
    height: np.ndarray
    """The smoothed picture above its background."""
    noise: float
    """How much `height` varies where there is no object."""
    excess: np.ndarray
    """`height` less the threshold of the nearest object. Outlines run along its zero."""
    inside: np.ndarray
    """Where `excess` is positive, with the holes filled."""
    depth: np.ndarray
    """The distance to the outside, in radii."""


def foreground(
    picture: np.ndarray,
    missing: np.ndarray,
    radius: np.ndarray,
    smoothing: float,
    floor: float,
    sigmas: float,
) -> Foreground:
    """Objects are at least `floor` and `sigmas` of the noise high. `smoothing` is in radii."""
    blur = np.maximum(smoothing * radius, 0.6 * radius / radius.max())
    height, noise = above_background(smoothed(picture, blur), radius)
    least = max(sigmas * noise, floor)
    # An object's level is that of its body, not of its speckles.
    body = smoothed(height, P.PLATEAU[0] * radius)
    parts, count = hills(body, np.maximum(height, body) > P.OUTLINE_LEVEL * least, P.PLATEAU[1], noise / 2)
    places = np.flatnonzero(parts)
    owners, values = parts.ravel()[places], height.ravel()[places]
    levels = np.zeros(count + 1, np.float32)
    np.maximum.at(levels, owners, body.ravel()[places])
    is_strong = levels > least
    # The geometric mean, so that the dim body of a nucleus counts for more than its speckles.
    logs = np.log(values.clip(1e-6))
    for _ in range(3):
        within = values > P.BODY[picture.ndim - 1] * levels[owners]
        levels = np.exp(
            np.bincount(owners, logs * within, count + 1) / np.bincount(owners, within, count + 1).clip(1)
        )
    levels[0] = least
    excess = height - (P.OUTLINE_LEVEL * levels).astype(np.float32)[parts]
    np.minimum(excess, -1e-3 * least, out=excess, where=~is_strong[parts])
    excess[missing] = -least
    inside = _filled(excess > 0, radius) & ~missing
    depth = ndimage.distance_transform_edt(inside, 1 / radius).astype(np.float32)
    return Foreground(height, noise, excess, inside, depth)


def above_background(smooth: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, float]:
    """The picture less its background, and how much it then varies where there is no object."""
    steps = np.maximum(radius // 2, 1).astype(int)
    coarse, size = thinned(smooth, steps), radius / steps
    # An opening would cut off the upper end of a slope.
    slopes = [np.median(np.diff(coarse, axis=axis)) if n > 1 else 0 for axis, n in enumerate(coarse.shape)]
    plane = np.einsum("a,a...->...", slopes, np.indices(coarse.shape)).astype(np.float32)
    opened = ndimage.grey_opening(smoothed(coarse - plane, size / 3), tuple((8 * size).astype(int) | 1))
    ground = smoothed(opened, 2 * size) + plane
    flat = coarse - ground
    # The opening follows the background's dips. Its level is the middle of what is near the lower values.
    values = sample_of(flat)
    level = float(np.quantile(values, 0.25))
    for _ in range(3):
        spread = robust_deviation(values[values <= level] - level)
        level = float(np.median(values[values <= level + 2.5 * spread]))
    flat -= level
    free = ~ndimage.maximum_filter(flat > 3 * spread, 3)
    cover = smoothed(free.astype(np.float32), 2 * size)
    ground += level + smoothed(flat * free, 2 * size) / (cover + 0.01)
    noise = robust_deviation(sample_of((coarse - ground)[free])) if free.any() else spread
    return smooth - enlarged(ground, steps, smooth.shape), noise


def _filled(mask: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """A nucleolus is a hole in its nucleus. The space between three touching cells is usually larger."""
    gaps, _ = ndimage.label(~mask)
    return np.asarray(mask | (np.bincount(gaps.ravel()) < radius.prod())[gaps])
