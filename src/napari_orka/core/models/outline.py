"""Where an object ends: from the odds per sample, and from the ellipse that it is expected to fill."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from ..base import parameters as P
from ..image.warp import rotation
from .odds import Odds, regions
from .pose import Pose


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

    def odds(self, values: np.ndarray) -> np.ndarray:
        """The logarithm of the odds per sample, from this picture alone."""
        return Odds(values, *regions(self.distance))(values)

    def distance_from(self, pose: Pose) -> np.ndarray:
        offsets = np.ogrid[tuple(slice(-half, half + 1) for half in self.half.tolist())]
        start = self.pose.centre - pose.centre
        places = [
            (o * step + s).astype(np.float32) for o, step, s in zip(offsets, self.spacing, start, strict=True)
        ]
        unit = (rotation(-pose.angle, len(start)) / pose.radius[:, None]).astype(np.float32)
        return np.sqrt(sum(sum(w * place for w, place in zip(row, places, strict=True)) ** 2 for row in unit))

    def ellipse_of(self, mask: np.ndarray) -> Pose:
        """The ellipse with the moments of `mask`, at the angle nearest to the grid's pose."""
        points = (np.argwhere(mask) - self.half) * self.spacing
        centre, angle, ndim = points.mean(axis=0), self.pose.angle, mask.ndim
        spread = np.einsum("ni,nj->ij", points - centre, points - centre) / len(points) + np.diag(
            self.spacing**2 / 12
        )
        if ndim == 2:
            towards = 0.5 * math.atan2(2 * spread[0, 1], spread[1, 1] - spread[0, 0])
            towards += math.pi / 2 * (self.pose.radius[0] > self.pose.radius[1])
            angle += (towards - angle + math.pi / 2) % math.pi - math.pi / 2
        own = rotation(angle, ndim)
        return Pose(self.pose.centre + centre, np.sqrt((ndim + 2) * np.diag(own.T @ spread @ own)), angle)


def _widened(pose: Pose) -> Pose:
    """A long object bends and turns out of its ellipse."""
    return (
        Pose(pose.centre, np.maximum(pose.radius, pose.radius.max() / 2), pose.angle)
        if len(pose.radius) == 2
        else pose
    )


def outline(
    odds: np.ndarray, values: np.ndarray, grid: Grid, prior: np.ndarray | float = 0.0
) -> tuple[np.ndarray, float]:
    """The object's samples, and how closed that outline is: 1 if the odds alone draw it all round."""
    known = ~np.isnan(values[0])
    contrast = _contrast(values, grid)
    odds = _with_level(ndimage.gaussian_filter(odds, P.OUTLINE_BLUR), contrast, known & (grid.distance > 1.3))
    wide = grid.distance_from(_widened(grid.pose))
    at_rim, free, beyond = P.SHAPE_PRIOR
    prior = prior + at_rim * (1 - grid.distance).clip(-0.5, 0.5) + beyond * np.minimum(free - wide, 0)
    mask = segment(np.where(known, odds + prior, -1), contrast, grid.distance)
    near = ndimage.maximum_filter(mask, 3)
    rim = ndimage.maximum_filter(near, 5) & ~near & known
    if not rim.any():
        return mask, 0.0
    share = np.tanh(odds / 2)
    return mask, float(share[mask].mean() - share[rim].mean()) / 2


def _with_level(odds: np.ndarray, contrast: np.ndarray, around: np.ndarray) -> np.ndarray:
    """On a plain ground an object ends at a level of contrast. Histograms would end it at the noise."""
    level, most_noise = P.RIM_LEVEL
    below = contrast[around]
    noise = -np.partition(below, len(below) // 6)[len(below) // 6] if len(below) else np.inf
    if noise > most_noise:
        return odds
    level = max(level, 3 * noise)
    above = (20 * (np.abs(contrast) - level)).clip(-4, 4)
    return np.where(contrast > level, np.maximum(odds, above), np.minimum(odds, above))


def _contrast(values: np.ndarray, grid: Grid) -> np.ndarray:
    """0 at the level of the surroundings and 1 at the object's, along the line between their colours."""
    known, values = ~np.isnan(values[0]), np.nan_to_num(values)
    ground, own = (
        np.median(values[:, part], axis=1) if part.any() else np.zeros(len(values))
        for part in (known & (grid.distance > 1.3), known & (grid.distance < 0.7))
    )
    direction = (own - ground) / (np.square(own - ground).sum() + 1e-12)
    contrast = np.einsum("c,c...->...", direction.astype(np.float32), values) - np.float32(direction @ ground)
    return np.asarray(ndimage.gaussian_filter(np.where(known, contrast, 0), P.OUTLINE_BLUR))


def segment(evidence: np.ndarray, contrast: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The samples of one object. `evidence` is positive on objects, and `distance` below 1 on this one.

    Holes belong to the object. What hangs on it by a neck and has its middle elsewhere is a neighbour.
    """
    parts, count = ndimage.label(evidence > 0)
    votes = np.bincount(parts.ravel(), np.maximum(1 - distance, 0).ravel(), count + 1)
    if not votes[1:].any():
        return np.zeros(evidence.shape, bool)
    mask = parts == 1 + votes[1:].argmax()
    box = ndimage.find_objects(mask.view(np.uint8))[0]
    padded = _padded(mask[box])
    filled = ndimage.label(~padded)[0] != 1 if mask.ndim > 1 else padded
    mask[box] = _without_neighbours(filled, _padded(contrast[box]), _padded(distance[box]))[
        (slice(1, -1),) * mask.ndim
    ]
    return mask


def _padded(values: np.ndarray) -> np.ndarray:
    padded = np.zeros(np.add(values.shape, 2), values.dtype)
    padded[(slice(1, -1),) * values.ndim] = values
    return padded


def own_lobe(mask: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Of objects that touch, the one whose `distance` is least. They meet in a neck thinner than either."""
    depth = ndimage.distance_transform_edt(_padded(mask))[(slice(1, -1),) * mask.ndim]
    for level in np.geomspace(max(P.WAIST * depth.max(), 2), 2, 12):
        cores, _ = ndimage.label(depth > level)
        deep = np.unique(cores[depth > level / P.WAIST])
        if len(deep) > 1:
            lobes = watershed(-depth, np.where(np.isin(cores, deep), cores, 0), mask=mask)
            return np.asarray(lobes == lobes[mask][distance[mask].argmin()])
    return mask


def _without_neighbours(mask: np.ndarray, contrast: np.ndarray, distance: np.ndarray) -> np.ndarray:
    if distance[mask].max() < 1.1:
        return mask
    # A neck is where the outline narrows, or the object fades.
    fading = contrast.clip(0.05, 1.2)
    # Smoothed, or the steps of a slanted rim would be necks.
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), P.OUTLINE_BLUR) * fading * mask
    own = depth[distance < max(0.7, distance[mask].min() + 0.1)].max()
    for level in P.NECKS:
        cores, count = ndimage.label(depth > level * own)
        if count < 2:
            continue
        middle = np.bincount(cores.ravel(), distance.ravel()) / np.maximum(np.bincount(cores.ravel()), 1)
        deep = np.bincount(cores[depth > (level + P.NECK_DEPTH) * own], minlength=count + 1) > 0
        markers = np.where(middle <= max(0.6, middle[1:].min()), 1, 2 * deep)
        markers[0] = 0
        if markers.max() == 2:
            return np.asarray(watershed(-depth, markers[cores], mask=mask) == 1)
    return mask
