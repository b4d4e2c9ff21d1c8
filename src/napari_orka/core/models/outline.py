"""Where an object ends: from the odds per sample, and from the ellipse that it is expected to fill."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..image.filters import median_where, smooth
from ..image.masks import components, depths, dilated, filled, padded, unpadded
from ..image.warp import warp
from .grid import Grid
from .lobes import basins, without_neighbours
from .odds import separation


class Outline(NamedTuple):
    """An object's samples, and what they were cut from."""

    mask: np.ndarray
    odds: np.ndarray
    """Smoothed, and NaN without data."""
    contrast: np.ndarray
    """0 at the level of the surroundings and 1 at the object's."""
    noise: float
    """Of the surroundings' contrast."""

    @property
    def closedness(self) -> float:
        """1 if the odds alone draw it all round."""
        near, known = dilated(self.mask, 1), ~np.isnan(self.odds)
        inside, rim = self.mask & known, dilated(near, 2) & ~near & known
        return separation(self.odds, inside, rim) if inside.any() and rim.any() else 0.0


def outline(odds: np.ndarray, values: np.ndarray, grid: Grid, prior: np.ndarray | float = 0.0) -> Outline:
    missing, distance = np.isnan(values[0]), grid.distance
    ground = median_where(values, around := distance > 1.3)
    contrast = contrast_along(values, ground, median_where(values, distance < 0.7) - ground)
    noise = ground_noise(contrast[around & ~missing])
    odds = _with_level(smooth(odds, P.OUTLINE_BLUR), contrast, noise)
    odds[missing] = np.nan
    at_rim, free, beyond = P.SHAPE_PRIOR
    prior = prior + at_rim * np.minimum(np.maximum(1 - distance, -0.5), 0.5)
    evidence = odds + prior
    within = evidence + beyond * np.minimum(free - grid.wide_distance, 0) > 0
    return Outline(segment(within, evidence > 0, contrast, distance), odds, contrast, noise)


def in_clutter(values: np.ndarray, grid: Grid, moves: np.ndarray) -> np.ndarray:
    """The samples of a boxed object whose colours close no outline. `moves` are the log-odds from motion."""
    (slope, even, beyond), distance = P.BOX_PRIOR, grid.distance
    prior = slope * (even - distance) + beyond * np.minimum(1 - distance, 0)
    evidence = smooth(grid.odds(values), 1.0) + moves + prior
    # A post in front of the object cuts it in two, so every large part counts.
    parts, count = components((evidence > 0) & ~np.isnan(values[0]))
    votes = np.bincount(parts[(distance < 1) & (parts > 0)], minlength=count + 1)
    return filled((votes > votes.max() / 5)[parts])


def with_limbs(body: Outline, grid: Grid) -> np.ndarray:
    """A picture's `outline` and what fades out from it: a tail, a cell's processes, a nucleus's dim half.

    A limb ends at the rim's level of its own height, not of the body's.
    """
    mask, _, contrast, noise = body
    if not mask.any():
        return mask
    depth = depths(mask).max()
    reach = max(round(P.LIMB[0] * depth), 1)
    # The height is taken beside each sample and farther in, or a body's soft rim would pass for a limb.
    inward = warp(contrast[None], grid.half, P.LIMB[1] * np.eye(2), grid.size.tolist())[0]
    height = np.maximum(dilated(contrast, reach), inward)
    whole = _part_with(mask, contrast > np.maximum(P.RIM_LEVEL[0] * height, 3 * noise))
    if not (whole & ~mask & (grid.distance > 1.3)).any():
        return mask
    # What is about as strong and as thick as the body, and has been left out of it, is a neighbour.
    thickness = depths(whole)
    neighbours = (thickness > depth / 2) & (contrast > 2 * P.RIM_LEVEL[0]) & ~dilated(mask, reach)
    if neighbours.any():
        relief = thickness * contrast.clip(max=1)  # contrast alone has no valley between two flat objects
        whole = filled(basins(relief, np.where(mask, 1, 2 * neighbours), whole) == 1)
        thickness = depths(whole)
    # What is thicker than the body is what the body lies in, as cytoplasm is about a nucleus.
    return whole | mask if thickness.max() <= depth + reach else mask


def _with_level(odds: np.ndarray, contrast: np.ndarray, noise: float) -> np.ndarray:
    """On a plain ground an object ends at a level of contrast. Histograms would end it at the noise."""
    level, most_noise = P.RIM_LEVEL
    if noise > most_noise:
        return odds
    level = max(level, 3 * noise)
    above = np.minimum(np.maximum(20 * (np.abs(contrast) - level), -4), 4)
    return np.where(contrast > level, np.maximum(odds, above), np.minimum(odds, above))


def ground_noise(ground: np.ndarray) -> float:
    """The deviation of its contrast, from the side that holds no other objects."""
    return -float(np.partition(ground, len(ground) // 6)[len(ground) // 6]) if len(ground) else np.inf


def contrast_along(values: np.ndarray, ground: np.ndarray, tone: np.ndarray) -> np.ndarray:
    """0 at the colour `ground`, and 1 at `ground + tone`; smoothed, and 0 where data is missing."""
    direction = tone / (np.square(tone).sum() + 1e-12)
    contrast = np.zeros(values.shape[1:], np.float32)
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
    mask = filled(parts == 1 + votes[1:].argmax())
    if distance[mask].max() < 1.1:
        return mask
    # A neighbour is judged whole. Cut off at the object's reach, it would pass for a bulge.
    whole = _part_with(mask, objects)
    box = ndimage.find_objects(whole.view(np.uint8), 1)[0]
    mask[box] &= unpadded(without_neighbours(*(padded(one[box]) for one in (whole, contrast, distance))))
    return mask


def _part_with(mask: np.ndarray, others: np.ndarray) -> np.ndarray:
    parts = components(others | mask)[0]
    return filled(parts == parts.flat[mask.argmax()])
