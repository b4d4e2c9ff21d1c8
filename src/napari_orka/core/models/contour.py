"""The outline of an object that differs from its surroundings by its rim alone, as a cell does in DIC."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..base.kernels import kernel
from ..image.filters import smooth
from ..image.masks import dilated
from .grid import Grid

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
    return np.asarray((grid.distance <= reach) & ~np.isnan(values[0]))


def structure_tensor(values: np.ndarray) -> np.ndarray:
    """The gradients' direction as a vector at twice its angle, and their energy; 0 near missing samples."""
    known = ~dilated(np.isnan(values).any(axis=0), 2)
    dy, dx = np.gradient(smooth(np.nan_to_num(values), 0.5, (1, 2)), axis=(1, 2))
    products = np.array([dy**2 - dx**2, 2 * dy * dx, dy**2 + dx**2]).sum(axis=1) * known
    return np.asarray(smooth(products, P.RIM_GRAIN, (1, 2)) * known)


def _grain(values: np.ndarray) -> np.ndarray:
    """That vector, scaled so that it is long on an edge, and short on granules or noise."""
    *direction, energy = structure_tensor(values)
    floor = energy.sum() / max(np.count_nonzero(energy), 1)
    return np.asarray(direction / (energy + floor + 1e-12))


def best_loop(scores: np.ndarray) -> np.ndarray:
    """The ring at each angle. `scores` is (angle, ring, move), for arriving from `ring + move`.

    Viterbi's recursion runs round twice, and the middle lap is kept: it no longer depends on either end.
    """
    count = len(scores)
    totals, path = np.zeros((2 * count + 1, len(_RINGS))), np.zeros(2 * count, np.int64)
    _two_laps(np.ascontiguousarray(scores, float), _ORIGINS, totals, np.zeros(totals.shape, np.int64), path)
    return np.roll(path[count // 2 : count // 2 + count], count // 2)


@kernel
def _two_laps(
    scores: np.ndarray, origins: np.ndarray, totals: np.ndarray, pointers: np.ndarray, path: np.ndarray
) -> None:
    count, rings, moves = scores.shape
    for step in range(len(path)):
        for ring in range(rings):
            best = -np.inf
            for move in range(moves):
                total = totals[step, origins[ring, move]] + scores[step % count, ring, move]
                if total > best:
                    best, pointers[step, ring] = total, origins[ring, move]
            totals[step + 1, ring] = best
    for ring in range(rings):
        if totals[-1, ring] > totals[-1, path[-1]]:
            path[-1] = ring
    for step in range(len(path) - 1, 0, -1):
        path[step - 1] = pointers[step, path[step]]
