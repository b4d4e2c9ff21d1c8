"""From the coarse trail down to a fraction of a sample, one level at a time, on a tube of data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..progress import Reporter
from .course import Course
from .filters import running_median
from .levels import Likelihood
from .pursuit import Pursuit
from .scoring import score_tube, tube_window
from .smoothing import smoothed
from .trail import Trail
from .view import Scenery, View
from .visibility import judge

_MOST_WINDOW_SAMPLES = 5000
"""Finer levels of a larger window are interpolated: an object that size has signal to spare."""
_LEAST_TRUST = 1e-3


@dataclass(frozen=True)
class Refined:
    """The state after one level. Positions follow the object's centre, wherever the click was."""

    level: int
    positions: np.ndarray
    objective: float
    visible: np.ndarray
    confidence: np.ndarray
    done: float
    """The share of the refinement's work that is behind."""


def refine(
    pursuit: Pursuit,
    scenery: Sequence[Scenery | None],
    crowded: np.ndarray,
    course: Course,
    k: int,
    upsampling: int,
    wavelet: str,
    reporter: Reporter,
) -> Iterator[Refined]:
    """Each level doubles the resolution and moves every frame by at most one of its own samples."""
    target, trail, reader = pursuit.target, pursuit.trail, pursuit.target.view.layer.reader
    coarsest = int(math.log2(target.view.steps.max()))
    levels = range(coarsest, -upsampling - 1, -1)
    if not trail.seen.any():
        yield from (
            Refined(level, trail.positions, 0.0, trail.seen, 0.0 * trail.seen, 1.0) for level in levels
        )
        return
    estimate, trust = smoothed(trail, course).positions, _trust(trail)
    for level in levels:
        grid = np.minimum(2.0**level, target.view.steps)
        smoothing = target.view.smoothing if level == coarsest else 0.5 * (grid <= 1)
        view = View(reader.layer(np.maximum(grid, 1)), scenery, smoothing)
        done = min((coarsest - level + 1) / (coarsest + 1), 1)
        if level == coarsest or (level >= 0 and tube_window(view, target).size <= _MOST_WINDOW_SAMPLES):
            part = reporter.share(coarsest - level, coarsest + 1)
            tables = score_tube(view, target, estimate, trail.angles, trust, course, k, part)
            if level == coarsest:
                inside = np.asarray(np.all((estimate >= -1) & (estimate <= reader.shape), axis=1))
                visible, confidence = judge(tables.sums, trail, inside, crowded, target.noise_response)
            # A tracked neighbour has been taken out of the view; an unknown one still pulls at the peak.
            clear = visible * np.where(crowded | ~trail.seen, 1, trust)
            likelihood = Likelihood.of(tables, view, estimate, trail.radius, clear, course.gaps)
            path = estimate = (
                course.bridged(likelihood.prior.positions, visible) if visible.any() else estimate
            )
        path, objective = likelihood.search(
            np.rint(path / grid) * grid, grid, wavelet, reporter.part(done, done)
        )
        yield Refined(level, path, objective, visible, confidence, done)


def _trust(trail: Trail) -> np.ndarray:
    """How far each frame shows the object alone, judged by how sure the search was of its place."""
    variance = trail.variance.mean(axis=1)
    usual = running_median(variance, trail.seen, reach=30)  # longer than a crossing lasts
    return (trail.seen * 3 * usual / variance).clip(_LEAST_TRUST, 1)
