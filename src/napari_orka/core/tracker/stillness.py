"""Whether a path meets structure that stands still, and so has a static background worth removing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .background import blank_out
from .filters import blur, finite_median
from .reader import spread_frames
from .target import Target
from .trail import Trail

_FRAMES = 13
_MOST_PLACES = 12
_SURELY_STILL, _STILL, _PERHAPS_STILL = 0.3, 0.38, 0.55
"""How much static structure varies at most, relative to its strength."""


class Stillness(NamedTuple):
    on_the_path: bool
    """The object itself hardly moves, or the path has stuck to something static."""
    beside_it: bool
    perhaps_beside_it: bool


def stillness(target: Target, trail: Trail) -> Stillness:
    """Whether the strongest structure varies little over time compared with its strength.

    Slow neighbours and dipping layers leave a trace in the median too, but they vary about as much as they
    show.
    """
    view, radius = target.view, target.radius
    frames = spread_frames(view.layer.count, _FRAMES)
    positions = trail.positions
    half = np.ceil(np.maximum(4 * radius, 1) if view.layer.ndim < 3 else 2.5 * radius).astype(int)
    cells = np.unique(np.rint(positions / view.steps / half), axis=0, return_index=True)[1]
    sums = np.zeros((2, 3))
    for index in np.sort(cells)[spread_frames(len(cells), _MOST_PLACES)]:
        centre = np.rint(positions[index] / view.steps).astype(int)
        stack = view.around(frames, centre, half)
        sums[0] += _variation(stack, radius)
        blank_out(trail, stack, view.layer, frames, centre - half)
        sums[1] += _variation(stack, radius)
    varying, standing, count = sums.T
    ratio = varying / np.maximum(standing, 1e-30)
    strength = (standing / np.maximum(count, 1e-30)) / max(float(np.abs(target.template).max()), 1e-30)
    return Stillness(
        on_the_path=bool(ratio[0] < _STILL),
        # Even faint structure pulls at a sub-pixel path, but only strong structure is worth a doubtful try.
        beside_it=bool(ratio[1] < _SURELY_STILL and strength[1] > 0.03),
        perhaps_beside_it=bool(ratio[1] < _PERHAPS_STILL and strength[1] > 0.1),
    )


def _variation(stack: np.ndarray, radius: np.ndarray) -> tuple[float, float, float]:
    detail = blur(stack, radius / 4) - blur(stack, radius)
    detail[np.isnan(stack)] = np.nan
    still = finite_median(detail)
    variation = finite_median(np.abs(detail - still))
    known = np.count_nonzero(~np.isnan(detail), axis=0) > len(stack) // 2
    still, variation = np.abs(still[known]).astype(float), variation[known]
    return float((still**2 * variation).sum()), float((still**3).sum()), float((still**2).sum())
