"""The connected parts of a picture that stand out from a plain ground with an object's tone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base import parameters as P
from ..image.filters import median_where
from ..image.masks import components, dilated, filled, unpadded
from ..image.shading import shading
from .grid import Grid
from .outline import contrast_along, ground_noise
from .pose import Pose
from .target import Target


class Patch(NamedTuple):
    pose: Pose
    mass: float
    """Its contrast times its area, in the reader's units and pixels."""
    tone: np.ndarray
    """Per channel, the level of its inside less that of the ground."""
    skew: float
    """Of its area along its longer axis, which tells head from tail. It is 0 unless the patch is long."""
    is_closed: bool
    """Whether it ends within the window."""
    is_whole: bool
    """Whether it also keeps clear of the border and of missing data."""
    mask: np.ndarray
    """With its holes."""
    contrast: np.ndarray
    grid: Grid


def patches(
    target: Target,
    frame: int,
    pose: Pose,
    tone: np.ndarray | None,
    is_moving: bool,
    most: int = 1,
    finer: float = 1.0,
) -> list[Patch]:
    """Those that lie most on `pose`. Without a `tone`, that within `pose` is taken."""
    narrow = Grid.about(pose, P.OUTLINE_SAMPLES[1] * P.FINER_OUTLINE**target.is_slender * finer)
    grid = Grid(pose, narrow.spacing, np.full(2, narrow.half.max()))  # the object may have turned any way
    values = grid.crop(target.reader, frame, target.background if is_moving else None)
    values, distance = values[-target.reader.channels :], grid.wide_distance
    missing, around, level = np.isnan(values[0]), distance > 1.3, P.RIM_LEVEL[0]
    if target.is_slender:  # its window is wide, and the light in it uneven
        values = values - shading(values, around)
    ground = median_where(values, around)
    tone = median_where(values, grid.distance < 0.7) - ground if tone is None else tone
    contrast = contrast_along(values, ground, tone)
    if target.is_slender:  # it has no histograms to learn that the light has changed
        contrast /= _height(contrast[~around])
    noise = 3 * ground_noise(contrast[around & ~missing])
    if noise > (0.5 if target.is_slender else level):  # a slender object has nothing else to be outlined by
        return []
    parts, count = components(contrast > max(level, noise))
    votes = np.bincount(parts.ravel(), (1.3 - distance).clip(0).ravel(), count + 1)[1:]
    found = []
    for index in np.argsort(-votes)[: min(most, np.count_nonzero(votes))].tolist():
        mask = filled(parts == 1 + index)
        if not (inside := mask & (contrast > 2 * level)).any():
            continue
        ellipse, with_rim = grid.ellipse_of(mask), dilated(mask, 1)
        is_closed = bool(np.count_nonzero(mask) == np.count_nonzero(unpadded(mask)))
        found.append(
            Patch(
                ellipse,
                float(contrast[with_rim].clip(0).sum() * grid.spacing.prod() * np.linalg.norm(tone)),
                median_where(values, inside) - ground,
                _skew(mask, grid, ellipse) if ellipse.is_long else 0.0,
                is_closed,
                is_closed and not missing[with_rim].any(),
                mask,
                contrast,
                grid,
            )
        )
    return found


def _height(contrast: np.ndarray) -> float:
    """Of what stands out most, or the least at which an object still counts."""
    least = P.FAINTEST / 2
    highest = contrast[contrast >= max(contrast.max(initial=0) / 2, least)]
    return float(np.median(highest)) if len(highest) else least


def _skew(mask: np.ndarray, grid: Grid, ellipse: Pose) -> float:
    along = np.argwhere(mask) * grid.spacing @ ellipse.axes[:, ellipse.radius.argmax()]
    along -= along.mean()
    return float((along**3).mean() / (along**2).mean() ** 1.5)
