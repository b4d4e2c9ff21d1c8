"""The outline of an object that differs from its surroundings by its rim alone, as a cell does in DIC."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..image.filters import smooth
from ..image.masks import dilated
from .outline import Grid

_ANGLES = np.linspace(-np.pi, np.pi, 36, endpoint=False)
_RINGS = np.geomspace(0.4, P.GRID_REACH, 44)
"""In radii."""
_MOVES = np.arange(-5, 6)
"""In rings, from one angle to the next."""
_ORIGINS = (np.arange(len(_RINGS))[:, None] + _MOVES).clip(0, len(_RINGS) - 1)


def along_edges(values: np.ndarray, grid: Grid, pull: float) -> np.ndarray:
    """The samples inside the closed curve about the pose's centre that best runs along edges and lines.

    A step along a perfect edge gains 1. It costs `pull` times the squared logarithm of its distance in radii.
    """
    rays = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) @ grid.pose.axes.T / grid.spacing
    nodes = (rays.T[:, :, None] * _RINGS + grid.half[:, None, None]).astype(np.float32)
    grain = np.array([ndimage.map_coordinates(part, nodes, order=1) for part in _grain(values)])
    dy, dx = nodes[..., None] - np.roll(nodes, 1, axis=1)[..., _ORIGINS]
    along, across = (grain[..., None] + np.roll(grain, 1, axis=1)[..., _ORIGINS]) / 2
    scores = (along * (dx**2 - dy**2) - across * 2 * dx * dy) / (dx**2 + dy**2)
    scores -= pull * np.log(_RINGS)[:, None] ** 2 + P.RIM_BEND * _MOVES**2
    offsets = (np.moveaxis(np.indices(grid.size.tolist()), 0, -1) - grid.half) * grid.spacing
    first, second = np.moveaxis(offsets @ grid.pose.axes / grid.pose.radius**2, -1, 0)
    reach = np.interp(np.arctan2(second, first), _ANGLES, _RINGS[best_loop(scores)], period=2 * np.pi)
    return np.asarray(grid.distance <= reach)


def _grain(values: np.ndarray) -> np.ndarray:
    """The structure tensor's direction as a vector at twice its angle: long on an edge, short on granules."""
    known = ~dilated(np.isnan(values).any(axis=0), 2)
    dy, dx = np.gradient(smooth(np.nan_to_num(values), 0.5, (1, 2)), axis=(1, 2))
    products = np.array([dy**2 - dx**2, 2 * dy * dx, dy**2 + dx**2]).sum(axis=1) * known
    *direction, energy = smooth(products, P.RIM_GRAIN, (1, 2))
    floor = np.median(energy[known]) if known.any() else 0
    return np.asarray(direction / (energy + floor + 1e-12))


def best_loop(scores: np.ndarray) -> np.ndarray:
    """The ring at each angle. `scores` is (angle, ring, move), for arriving from `ring + move`.

    Viterbi's recursion runs round twice, and the middle lap is kept: it no longer depends on either end.
    """
    count, rings = len(scores), np.arange(len(_RINGS))
    total, origins = np.zeros(len(rings)), []
    for angle in range(2 * count):
        options = total[_ORIGINS] + scores[angle % count]
        best = options.argmax(axis=1)
        total = options[rings, best]
        origins.append(_ORIGINS[rings, best])
    path = [int(total.argmax())]
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    return np.roll(path[::-1][count // 2 : count // 2 + count], count // 2)
