"""Refinement: from the coarse path down to a fraction of a pixel, by the paper's levels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..image.filters import running_median
from ..image.reader import steps_for
from ..image.view import Scenery, View
from ..models.target import Target
from .constraints import Constraints
from .correlations import Tube
from .levels import Objective
from .tracklet import Tracklet

_MOST_WINDOW_SAMPLES = 1600
"""Finer levels of a larger window are interpolated: an object of that size has signal to spare."""
_LEAST_TRUST = 1e-3


@dataclass(frozen=True)
class Refined:
    """The state after one level. Positions follow the object's centre, wherever the click was."""

    level: int
    positions: np.ndarray
    error: np.ndarray
    objective: float
    poses: Tracklet
    """Of which the sizes and angles count."""
    done: float
    """The share of the refinement's work that is behind."""


def refine(
    target: Target,
    coarse: Tracklet,
    scenery: Sequence[Scenery | None],
    crowded: np.ndarray,
    constraints: Constraints,
    upsampling: int,
    wavelet: str,
    fit_poses: bool,
    reporter: Reporter,
) -> Iterator[Refined]:
    """Each level doubles the resolution, and starts from the path of the level before."""
    reader, radius = target.reader, coarse.radius
    steps = steps_for(np.full(2, math.sqrt(radius.prod())) if target.textured else radius)
    coarsest = int(math.log2(steps.max()))
    levels = range(coarsest, -upsampling - 1, -1)
    if not coarse.seen.any():
        yield from (Refined(level, coarse.positions, coarse.radii, 0.0, coarse, 1.0) for level in levels)
        return
    path = origin = start = constraints.bridged(coarse.positions, coarse.seen)
    trust = np.where(coarse.paired, _LEAST_TRUST, _trust(coarse))
    # A tracked neighbour has been taken out of the view; an unknown one still pulls at the peak.
    clear = coarse.seen * np.where(crowded, 1, trust)
    # The search knows more than the correlations do: other cues, or the light of that neighbour.
    knows = target.textured * P.COARSE_PULL + (coarse.paired & ~crowded)
    pull = (coarse.seen * knows)[:, None] / coarse.variance
    for level in levels:
        grid = np.minimum(2.0**level, steps)
        smoothing = (
            np.clip(radius / steps / 5, 0.4, 0.8) * (grid <= 1) if level == coarsest else 0.5 * (grid <= 1)
        )
        tube = Tube(View(reader.level(np.maximum(grid, 1)), scenery, smoothing), target, coarse)
        done = min((coarsest - level + 1) / (coarsest + 1), 1)
        if level == coarsest or (level >= 0 and tube.window.size <= _MOST_WINDOW_SAMPLES):
            # The tube lies where the search put it, as far as the coarser level agrees.
            origin = start.clip(path - grid, path + grid)
            part = reporter.share(coarsest - level, coarsest + 1)
            if fit_poses and min(tube.window.shape) > 2:
                for _ in range(2):
                    coarse = tube.fitted_poses(origin, trust)
                    tube = Tube(tube.view, target, coarse)
            objective = Objective.of(
                tube.tables(origin, trust, constraints, part), radius, clear, start, pull, constraints.gaps
            )
        path, value = objective.search(path, grid, wavelet, reporter.part(done, done))
        yield Refined(level, path, np.sqrt(objective.prior.variance + grid**2 / 12), value, coarse, done)


def _trust(coarse: Tracklet) -> np.ndarray:
    """How far each frame shows the object alone, judged by how sure the search was of its place."""
    variance = coarse.variance.mean(axis=1)
    usual = running_median(variance, coarse.seen, reach=30)  # longer than a crossing lasts
    return np.asarray((coarse.seen * 3 * usual / variance).clip(_LEAST_TRUST, 1))
