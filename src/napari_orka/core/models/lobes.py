"""Parting objects that touch, at the neck between them."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..image.filters import smooth
from ..image.masks import components, depths, padded, unpadded
from ..image.peaks import maxima


def own_lobe(mask: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Of objects that touch, the one whose `distance` is least. They meet in a neck thinner than either."""
    depth = depths(padded(mask))
    second, depth = _second_hill(depth), unpadded(depth)
    for level in np.geomspace(max(P.WAIST * depth.max(), 2), 2, 12) if P.WAIST * second > 2 else ():
        cores, _ = components(depth > level)
        deep = np.flatnonzero(np.bincount(cores[depth > level / P.WAIST]))
        if len(deep) > 1:
            lobes = basins(depth, np.where(np.isin(cores, deep), cores, 0), mask)
            return np.asarray(lobes == lobes[mask][distance[mask].argmin()])
    return mask


def basins(depth: np.ndarray, markers: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Each sample of `mask` gets the marker that reaches it by the deepest way."""
    from skimage.segmentation import watershed  # slow to import, and a lone object never needs it

    return np.asarray(watershed(-depth, markers, mask=mask))


def _second_hill(depth: np.ndarray) -> float:
    """No second lobe can be deeper than this."""
    hills = maxima(depth, 0.0)[1]
    return float(np.sort(hills)[-2]) if len(hills) > 1 else 0.0


def without_neighbours(mask: np.ndarray, contrast: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The lobe about the least `distance`. A neck is where the outline narrows, or the `contrast` fades."""
    fading = contrast.clip(0.05, 1.2)
    # Smoothed, or the steps of a slanted rim would be necks.
    depth = smooth(depths(mask), P.OUTLINE_BLUR) * fading * mask
    own = depth[distance < max(0.7, distance[mask].min() + 0.1)].max()
    second = _second_hill(depth)
    for level in P.NECKS:
        if second <= (level + P.NECK_DEPTH) * own:
            continue
        cores, count = components(depth > level * own)
        if count < 2:
            continue
        middle = np.bincount(cores.ravel(), distance.ravel()) / np.maximum(np.bincount(cores.ravel()), 1)
        deep = np.bincount(cores[depth > (level + P.NECK_DEPTH) * own], minlength=count + 1) > 0
        markers = np.where(middle <= max(0.6, middle[1:].min()), 1, 2 * deep)
        markers[0] = 0
        if markers.max() == 2:
            return np.asarray(basins(depth, markers[cores], mask) == 1)
    return mask
