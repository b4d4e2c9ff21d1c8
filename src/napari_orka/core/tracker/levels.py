"""One level of the refinement: the paper's graph over the offsets from a given path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..graph import anchored_search
from ..progress import Reporter
from ..pyramid import interpolate_correlations
from .filters import running_median
from .scoring import Tables
from .smoothing import Smoothed, smooth_path
from .view import View

_DOUBLINGS = 8


@dataclass(frozen=True)
class Likelihood:
    """What one tube says about the path, at any finer resolution. Positions are in samples of the data."""

    tables: Tables
    origin: np.ndarray
    """The path that the tube was cut along."""
    steps: np.ndarray
    weight: np.ndarray
    """(T,): what turns each frame's correlation into a log-likelihood."""
    prior: Smoothed

    @classmethod
    def of(
        cls,
        tables: Tables,
        view: View,
        origin: np.ndarray,
        radius: np.ndarray,
        trust: np.ndarray,
        gaps: np.ndarray,
    ) -> Likelihood:
        """`trust` is 0 on hidden frames, and below 1 where something unknown shares the window."""
        offsets, height, curvature = _best_lags(tables.own)
        visible = trust > 0
        weight, precision = np.zeros(len(origin)), np.zeros(origin.shape)
        if visible.any():
            samples = max(float(tables.window.sum()) * view.layer.channels / view.noise_cell, 2)
            misfit, typical = 1 - height, np.median(curvature[visible], axis=0)
            usual = running_median(misfit, visible)
            from_noise = 2 * np.maximum(misfit, usual) / (samples * height)
            # A fit far worse than usual is something else in the window, which does not average out.
            excess = np.maximum(misfit - 2 * usual - 0.02, 0)
            weight = trust / (from_noise + excess * np.mean(typical * (radius / view.steps) ** 2))
            precision = weight[:, None] * np.minimum(curvature, 2 * typical) / view.steps**2
        prior = smooth_path(origin + visible[:, None] * offsets * view.steps, precision, gaps)
        return cls(tables, origin, view.steps, weight, prior)

    def search(
        self, path: np.ndarray, grid: np.ndarray, wavelet: str, reporter: Reporter
    ) -> tuple[np.ndarray, float]:
        """The best of the paths that stay within one step of `grid` from `path`, and its objective."""
        (count, ndim), tables, weight = path.shape, self.tables, self.weight
        k, column = tables.pairs.shape[1], (-1, *(1,) * ndim)
        moves, unit = np.arange(-1, 2) * grid[:, None], (grid / self.steps)[:, None]
        lags = ((path - self.origin)[..., None] + moves) / self.steps[:, None]
        own = weight.reshape(column) * sample(tables.own, lags, wavelet)
        pairs = np.zeros((count, k, *(5,) * ndim))
        for lag in range(1, k + 1):
            table = tables.pairs[lag:, lag - 1]
            share = (tables.band[lag:, lag - 1] * np.minimum(weight[lag:], weight[:-lag])).reshape(column)
            apart = (lags[lag:, :, 1] - lags[:-lag, :, 1])[..., None] + np.arange(-2, 3) * unit
            pairs[lag:, lag - 1] = share * sample(table, apart, wavelet)
            # `own` holds these two frames' correlation too, each with the other one fixed.
            own[lag:] -= share * sample(table, lags[lag:], wavelet)
            own[:-lag] -= share * sample(table, -lags[:-lag], wavelet)
        for axis in range(ndim):
            miss = path[:, axis, None] + moves[axis] - self.prior.expected[:, axis, None]
            shape = [count, *(3 if other == axis else 1 for other in range(ndim))]
            own -= (self.prior.stiffness[:, axis, None] * miss**2 / 2).reshape(shape)
        offsets, objective = anchored_search(own, pairs, reporter)
        return path + offsets * grid, objective


def sample(table: np.ndarray, lags: np.ndarray, wavelet: str) -> np.ndarray:
    """`table` (n, *whole lags) at `lags` (n, d, m): the correlations that upsampled data would have."""
    size = table.shape[1]
    weights = _interpolation(size, wavelet)
    places = (lags * 2**_DOUBLINGS + len(weights) // 2).clip(0, len(weights) - 1 - 1e-6)
    lower = places.astype(int)
    rows = weights[lower] + (places - lower)[..., None] * (weights[lower + 1] - weights[lower])
    for axis in range(lags.shape[1]):
        # Each product moves the axis that it has done to the end, so that d of them restore the order.
        flat = table.reshape(len(table), size, -1).transpose(0, 2, 1) @ rows[:, axis].transpose(0, 2, 1)
        table = flat.reshape(len(table), *table.shape[2:], lags.shape[2])
    return table


@lru_cache(maxsize=8)
def _interpolation(size: int, wavelet: str) -> np.ndarray:
    """For each fine lag, the weights of `size` whole lags."""
    most = (size // 2) << _DOUBLINGS
    return interpolate_correlations(
        np.eye(size), np.zeros((size, 1), int), (most,), _DOUBLINGS, wavelet
    ).T.copy()


def _best_lags(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each frame's highest correlation, by a parabola per axis: its lag, its height and its curvature."""
    count, ndim = len(table), table.ndim - 1
    reach, frames = table.shape[1] // 2, np.arange(count)
    inner = (slice(1, -1),) * ndim
    # Along an edge or a flat axis all lags tie, and the path should then stay where it is.
    distance = np.abs(np.indices(table.shape[1:]) - reach).sum(axis=0)
    best = (table - 1e-4 * distance)[:, *inner].reshape(count, -1).argmax(axis=1)
    peak = np.array(np.unravel_index(best, (2 * reach - 1,) * ndim)) + 1
    height = table[frames, *peak]
    fractions, curvature = np.zeros((2, count, ndim))
    for axis, unit in enumerate(np.eye(ndim, dtype=int)[..., None]):
        before, after = table[frames, *(peak - unit)], table[frames, *(peak + unit)]
        curvature[:, axis] = np.maximum(2 * height - before - after, 1e-6)
        fractions[:, axis] = ((after - before) / (2 * curvature[:, axis])).clip(-0.5, 0.5)
    height = (height + (curvature * fractions**2).sum(axis=1) / 2).clip(0.01, 0.9999)
    return peak.T - reach + fractions, height, curvature
