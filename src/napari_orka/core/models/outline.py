"""Where an object ends: from the odds per sample, and from the ellipse that it is expected to fill."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..image.filters import median_where, scaled_distance, smooth
from ..image.masks import components, dilated, padded, unpadded
from ..image.peaks import maxima
from ..image.reader import Reader
from ..image.view import Scenery
from ..image.warp import rotation
from .odds import Odds, regions
from .pose import Pose, aligned_crop


@dataclass(frozen=True)
class Grid:
    """An upright grid about a pose, wide enough for the object to have turned or grown."""

    pose: Pose
    spacing: np.ndarray
    half: np.ndarray

    @classmethod
    def about(cls, pose: Pose, samples: float) -> Grid:
        """`samples` is how many there are to a radius, where the data has as many."""
        ndim = len(pose.radius)
        radius = pose.radius if ndim != 2 else np.full(2, max(pose.size, pose.radius.max() / 2))
        spacing = np.maximum(radius / samples, 1)
        return cls(pose, spacing, np.ceil(P.GRID_REACH * _widened(pose).extent / spacing).astype(int) + 2)

    @property
    def size(self) -> np.ndarray:
        return 2 * self.half + 1

    @cached_property
    def distance(self) -> np.ndarray:
        """Of each sample from the centre, in radii."""
        return self.distance_from(self.pose)

    def crop(self, reader: Reader, frame: int, scenery: Scenery | None = None) -> np.ndarray:
        """The data on this grid, as `aligned_crop` gives it."""
        return aligned_crop(reader, frame, self.pose.centre, np.diag(self.spacing), self.size, scenery)

    def odds(self, values: np.ndarray) -> np.ndarray:
        """The logarithm of the odds per sample, from this picture alone."""
        return Odds(values, *regions(self.distance))(values)

    def distance_from(self, pose: Pose) -> np.ndarray:
        centre = self.half + (pose.centre - self.pose.centre) / self.spacing
        return scaled_distance(
            self.size, centre, pose.radius, rotation(-pose.angle, len(centre)) * self.spacing
        )

    def fill(self, mask: np.ndarray, pose: Pose, known: np.ndarray) -> float:
        """The intersection over union of `mask` with the ellipse, as far as that is `known`."""
        ellipse = (self.distance_from(pose) < 1) & known
        return np.count_nonzero(mask & ellipse) / np.count_nonzero(mask | ellipse)

    def ellipse_of(self, mask: np.ndarray) -> Pose:
        """The ellipse with the moments of `mask`, at the angle nearest to the grid's pose."""
        points, angle, ndim = np.array(mask.nonzero(), float), self.pose.angle, mask.ndim
        points -= (mean := points.sum(axis=1) / points.shape[1])[:, None]
        centre = (mean - self.half) * self.spacing
        spread = np.vecdot(points[:, None], points) / points.shape[1] + np.eye(ndim) / 12
        spread *= self.spacing[:, None] * self.spacing
        if ndim == 2:
            towards = 0.5 * math.atan2(2 * spread[0, 1], spread[1, 1] - spread[0, 0])
            towards += math.pi / 2 * (self.pose.radius[0] > self.pose.radius[1])
            angle += (towards - angle + math.pi / 2) % math.pi - math.pi / 2
        own = rotation(angle, ndim)
        return Pose(self.pose.centre + centre, np.sqrt((ndim + 2) * np.diag(own.T @ spread @ own)), angle)


def _widened(pose: Pose) -> Pose:
    """A long object bends and turns out of its ellipse."""
    if len(pose.radius) != 2 or 2 * min(pose.radius) >= max(pose.radius):
        return pose
    return Pose(pose.centre, np.maximum(pose.radius, pose.radius.max() / 2), pose.angle)


def outline(
    odds: np.ndarray, values: np.ndarray, grid: Grid, prior: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The object's samples, and the smoothed odds that they were cut from, which are NaN without data."""
    missing, distance = np.isnan(values[0]), grid.distance
    contrast = _contrast(values, distance)
    odds = _with_level(smooth(odds, P.OUTLINE_BLUR), contrast, ~missing & (distance > 1.3))
    odds[missing] = np.nan
    wide = _widened(grid.pose)
    wide_distance = distance if wide is grid.pose else grid.distance_from(wide)
    at_rim, free, beyond = P.SHAPE_PRIOR
    prior = prior + at_rim * np.minimum(np.maximum(1 - distance, -0.5), 0.5)
    evidence = odds + prior
    within = evidence + beyond * np.minimum(free - wide_distance, 0) > 0
    return segment(within, evidence > 0, contrast, distance), odds


def closedness(mask: np.ndarray, odds: np.ndarray) -> float:
    """Of an `outline`: 1 if the odds alone draw it all round."""
    rim = odds[dilated(near := dilated(mask, 1), 2) & ~near & ~np.isnan(odds)]
    inside = odds[mask & ~np.isnan(odds)]
    if not rim.size or not inside.size:
        return 0.0
    return float(np.tanh(inside / 2).sum() / inside.size - np.tanh(rim / 2).sum() / rim.size) / 2


def _with_level(odds: np.ndarray, contrast: np.ndarray, around: np.ndarray) -> np.ndarray:
    """On a plain ground an object ends at a level of contrast. Histograms would end it at the noise."""
    level, most_noise = P.RIM_LEVEL
    below = contrast[around]
    noise = -float(np.partition(below, len(below) // 6)[len(below) // 6]) if len(below) else np.inf
    if noise > most_noise:
        return odds
    level = max(level, 3 * noise)
    above = np.minimum(np.maximum(20 * (np.abs(contrast) - level), -4), 4)
    return np.where(contrast > level, np.maximum(odds, above), np.minimum(odds, above))


def _contrast(values: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """0 at the level of the surroundings and 1 at the object's, along the line between their colours."""
    ground, own = median_where(values, distance > 1.3), median_where(values, distance < 0.7)
    direction = (own - ground) / (np.square(own - ground).sum() + 1e-12)
    contrast = np.zeros(distance.shape, np.float32)
    for plane, level, gain in zip(values, ground, direction, strict=True):
        contrast += (plane - level) * gain
    contrast[np.isnan(contrast)] = 0
    return smooth(contrast, P.OUTLINE_BLUR)


def segment(
    within: np.ndarray, objects: np.ndarray, contrast: np.ndarray, distance: np.ndarray
) -> np.ndarray:
    """The samples of one object, out of those of all `objects` that are `within` its reach.

    Holes belong to the object. What hangs on it by a neck and has its middle elsewhere is a neighbour.
    """
    parts, count = components(within)
    votes = np.bincount(parts[distance < 1], 1 - distance[distance < 1], count + 1)
    if not votes[1:].any():
        return np.zeros(within.shape, bool)
    mask = _filled(parts == 1 + votes[1:].argmax())
    if distance[mask].max() < 1.1:
        return mask
    # A neighbour is judged whole. Cut off at the object's reach, it would pass for a bulge.
    parts = components(objects | mask)[0]
    whole = _filled(parts == parts.flat[mask.argmax()])
    box = ndimage.find_objects(whole.view(np.uint8), 1)[0]
    mask[box] &= unpadded(_without_neighbours(*(padded(one[box]) for one in (whole, contrast, distance))))
    return mask


def _filled(mask: np.ndarray) -> np.ndarray:
    return unpadded(components(~padded(mask))[0] != 1) if mask.ndim > 1 else mask


def own_lobe(mask: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Of objects that touch, the one whose `distance` is least. They meet in a neck thinner than either."""
    depth = ndimage.distance_transform_edt(padded(mask))
    second, depth = _second_hill(depth), unpadded(depth)
    for level in np.geomspace(max(P.WAIST * depth.max(), 2), 2, 12) if P.WAIST * second > 2 else ():
        cores, _ = components(depth > level)
        deep = np.flatnonzero(np.bincount(cores[depth > level / P.WAIST]))
        if len(deep) > 1:
            lobes = _basins(depth, np.where(np.isin(cores, deep), cores, 0), mask)
            return np.asarray(lobes == lobes[mask][distance[mask].argmin()])
    return mask


def _basins(depth: np.ndarray, markers: np.ndarray, mask: np.ndarray) -> np.ndarray:
    from skimage.segmentation import watershed  # slow to import, and a lone object never needs it

    return np.asarray(watershed(-depth, markers, mask=mask))


def _second_hill(depth: np.ndarray) -> float:
    """No second lobe can be deeper than this."""
    hills = maxima(depth, 0.0)[1]
    return float(np.sort(hills)[-2]) if len(hills) > 1 else 0.0


def _without_neighbours(mask: np.ndarray, contrast: np.ndarray, distance: np.ndarray) -> np.ndarray:
    # A neck is where the outline narrows, or the object fades.
    fading = contrast.clip(0.05, 1.2)
    # Smoothed, or the steps of a slanted rim would be necks.
    depth = smooth(ndimage.distance_transform_edt(mask), P.OUTLINE_BLUR) * fading * mask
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
            return np.asarray(_basins(depth, markers[cores], mask) == 1)
    return mask
