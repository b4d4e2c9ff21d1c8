"""From the coarse trail down to a fraction of a sample, by the paper's graph on a tube of data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..graph import anchored_search
from ..progress import Reporter
from ..pyramid import interpolate_correlations
from .course import Course
from .filters import running_median
from .pursuit import Pursuit
from .scoring import Tables, score_tube, tube_window
from .smoothing import Smoothed, smooth_path
from .view import Scenery, View
from .visibility import judge

_MOST_WINDOW_SAMPLES = 5000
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
    target, trail = pursuit.target, pursuit.trail
    coarsest = int(math.log2(target.view.steps.max()))
    if not trail.seen.any():
        for level in range(coarsest, -upsampling - 1, -1):
            yield Refined(level, trail.positions, 0.0, trail.seen, np.zeros(len(trail.seen)), 1.0)
        return
    precision = trail.seen[:, None] / trail.variance
    estimate = course.bridged(smooth_path(trail.positions, precision, course.gaps).positions, trail.seen)
    trust = np.maximum(trail.seen * _trust(trail.variance, trail.seen), _LEAST_TRUST)
    visible, confidence, path = trail.seen, np.zeros(len(estimate)), estimate
    view = View(target.view.layer, scenery, target.view.smoothing)
    for level in range(coarsest, -upsampling - 1, -1):
        grid = np.minimum(2.0**level, target.view.steps)
        finer = View(view.layer.reader.layer(np.maximum(grid, 1)), scenery, 0.5 * (grid <= 1))
        if level == coarsest or (level >= 0 and tube_window(finer, target).size <= _MOST_WINDOW_SAMPLES):
            view = view if level == coarsest else finer
            part = reporter.share(coarsest - level, coarsest + 1)
            origin = estimate
            tables = score_tube(view, target, origin, trail.angles, trust, course, k, part)
            if level == coarsest:
                inside = ((origin >= -1) & (origin <= view.layer.reader.shape)).all(axis=1)
                visible, confidence = judge(tables.sums, trail, inside, crowded, target.noise_response)
            weight, measured, precision = _measure(tables, view, target.radius * target.view.steps, visible)
            prior = smooth_path(origin + measured, precision, course.gaps)
            estimate = course.bridged(prior.positions, visible) if visible.any() else origin
            path = estimate
        path = np.rint(path / grid) * grid
        offsets, objective = _search_level(tables, weight, prior, origin, path, grid, view.steps, wavelet)
        path = path + offsets * grid
        yield Refined(
            level, path, objective, visible, confidence, min((coarsest - level + 1) / (coarsest + 1), 1)
        )


def _trust(variance: np.ndarray, seen: np.ndarray) -> np.ndarray:
    size = variance.mean(axis=1)
    return np.minimum(3 * running_median(size, seen) / size, 1)


def _measure(
    tables: Tables, view: View, radius: np.ndarray, visible: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What turns each frame's correlation into a log-likelihood; the peak's offset; and its precision."""
    count, ndim = len(tables.own), tables.own.ndim - 1
    reach, frames = tables.own.shape[1] // 2, np.arange(count)
    near = tables.own[:, *(slice(1, -1),) * ndim].reshape(count, -1)
    peak = np.array(np.unravel_index(near.argmax(axis=1), (2 * reach - 1,) * ndim)) + 1
    height = tables.own[frames, *peak]
    offsets, curvature = np.zeros((2, count, ndim))
    for axis, unit in enumerate(np.eye(ndim, dtype=int)[..., None]):
        before, after = tables.own[frames, *(peak - unit)], tables.own[frames, *(peak + unit)]
        curvature[:, axis] = np.maximum(2 * height - before - after, 1e-6)
        offsets[:, axis] = peak[axis] - reach + ((after - before) / (2 * curvature[:, axis])).clip(-0.5, 0.5)
    height = (height + (curvature * (offsets - peak.T + reach) ** 2).sum(axis=1) / 2).clip(0.01, 0.9999)
    if not visible.any():
        return np.zeros(count), offsets * 0, curvature * 0
    samples = max(float(tables.window.sum()) * view.layer.channels / view.noise_cell, 2)
    misfit = 1 - height
    usual = running_median(misfit, visible)
    typical = np.median(curvature[visible], axis=0)
    excess = np.maximum(misfit - 2 * usual - 0.02, 0)
    scatter = 2 * np.maximum(misfit, usual) / (samples * height)
    weight = visible / (scatter + excess * np.mean(typical * (radius / view.steps) ** 2))
    return weight, offsets * view.steps, weight[:, None] * np.minimum(curvature, 2 * typical) / view.steps**2


def _sample(table: np.ndarray, lags: np.ndarray, wavelet: str) -> np.ndarray:
    """`table` (n, *whole lags) at `lags` (n, d, m): the correlations that upsampled data would have."""
    size, doublings = table.shape[1], 8
    most = (size // 2) << doublings
    weights = interpolate_correlations(np.eye(size), np.zeros((size, 1), int), (most,), doublings, wavelet).T
    places = (lags * 2**doublings + most).clip(0, 2 * most - 1e-6)
    lower, share = places.astype(int), (places % 1)[..., None]
    rows = (1 - share) * weights[lower] + share * weights[lower + 1]
    for axis in range(lags.shape[1]):
        flat = table.reshape(len(table), size, -1).transpose(0, 2, 1) @ rows[:, axis].transpose(0, 2, 1)
        table = flat.reshape(len(table), *table.shape[2:], lags.shape[2])
    return table


def _search_level(
    tables: Tables,
    weight: np.ndarray,
    prior: Smoothed,
    origin: np.ndarray,
    path: np.ndarray,
    grid: np.ndarray,
    steps: np.ndarray,
    wavelet: str,
) -> tuple[np.ndarray, float]:
    count, ndim = path.shape
    k, column = tables.pairs.shape[1], (-1, *(1,) * ndim)
    moves = np.arange(-1, 2) * grid[:, None]
    lags = ((path - origin)[..., None] + moves) / steps[:, None]
    own = weight.reshape(column) * _sample(tables.own, lags, wavelet)
    pairs = np.zeros((count, k, *(5,) * ndim))
    for lag in range(1, min(k, count - 1) + 1):
        table = tables.pairs[lag:, lag - 1]
        share = (tables.band[lag:, lag - 1] * np.minimum(weight[lag:], weight[:-lag])).reshape(column)
        apart = (lags[lag:, :, 1] - lags[:-lag, :, 1])[..., None] + np.arange(-2, 3) * (grid / steps)[:, None]
        pairs[lag:, lag - 1] = share * _sample(table, apart, wavelet)
        # `own` holds these two frames' correlation too, each with the other one fixed.
        own[lag:] -= share * _sample(table, lags[lag:], wavelet)
        own[:-lag] -= share * _sample(table, -lags[:-lag], wavelet)
    for axis in range(ndim):
        miss = path[:, axis, None] + moves[axis] - prior.expected[:, axis, None]
        shape = [count, *(3 if other == axis else 1 for other in range(ndim))]
        own -= (prior.stiffness[:, axis, None] * miss**2 / 2).reshape(shape)
    return anchored_search(own, pairs)
