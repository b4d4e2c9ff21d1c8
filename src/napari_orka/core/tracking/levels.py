"""One level of the refinement: the paper's graph over the offsets from a given path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..base.progress import Reporter
from ..image.filters import running_median
from ..models.smoothness import Smoothness
from ..orka.graph import anchored_search
from ..orka.pyramid import interpolate_correlations
from .correlations import Tables

_DOUBLINGS = 8
_MOST_SWEEPS = 3


@dataclass(frozen=True)
class Objective:
    """What one tube says about the path, at any finer resolution. Positions are in pixels.

    Notes
    -----
    The objective is Σ w_t ⟨D_t, U_t⟩ − ½ Σ pull_t (λ_t − coarse_t)² − the motion prior. The first sum is the
    paper's, with normalised correlations: its K-band goes into the graph's edges, and the rest is held fixed.
    The second holds what the search knew from gradients, colours and the outline.
    """

    tables: Tables
    weight: np.ndarray
    """(T,): what turns each frame's correlation into a log-likelihood."""
    coarse: np.ndarray
    pull: np.ndarray
    prior: Smoothness

    @classmethod
    def of(
        cls,
        tables: Tables,
        radius: np.ndarray,
        trust: np.ndarray,
        coarse: np.ndarray,
        pull: np.ndarray,
        gaps: np.ndarray,
    ) -> Objective:
        """`trust` is 0 on hidden frames, and below 1 where something unknown shares the window."""
        offsets, height, curvature = _best_lags(tables.own)
        visible, steps, misfit = trust > 0, tables.steps, 1 - height
        typical, usual = np.median(curvature[visible], axis=0), running_median(misfit, visible)
        from_noise = 2 * np.maximum(misfit, usual) / (tables.independent * height)
        # A fit far worse than usual is something else in the window, which does not average out.
        excess = np.maximum(misfit - 2 * usual - 0.02, 0)
        weight = trust / (from_noise + excess * np.mean(typical * (radius / steps) ** 2))
        precision = weight[:, None] * np.minimum(curvature, 2 * typical) / steps**2
        measured = coarse + precision * (tables.origin + offsets * steps - coarse) / (
            precision + pull + 1e-30
        )
        return cls(tables, weight, coarse, pull, Smoothness.fit(measured, precision + pull, gaps))

    def search(
        self, path: np.ndarray, grid: np.ndarray, wavelet: str, reporter: Reporter
    ) -> tuple[np.ndarray, float]:
        """The best path on `grid` near `path`, and its objective. A sweep moves a frame by one step."""
        path, springs = np.rint(path / grid) * grid, self.prior.springs(grid)
        for _ in range(_MOST_SWEEPS):
            offsets, objective = anchored_search(*self._graph(path, grid, springs, wavelet), reporter)
            path = path + offsets * grid
            if not offsets[self.weight > 0].any():
                break
        return path, objective

    @cached_property
    def _weighted(self) -> tuple[np.ndarray, np.ndarray]:
        """The tables as log-likelihoods: what is held fixed, and the K-band."""
        tables, weight = self.tables, self.weight
        lags = tuple(range(1, tables.own.ndim))
        fixed, band = np.expand_dims(weight, lags) * tables.own, np.zeros_like(tables.pairs)
        for lag in range(1, band.shape[1] + 1):
            share = tables.band[lag:, lag - 1] * np.minimum(weight[lag:], weight[:-lag])
            band[lag:, lag - 1] = pair = np.expand_dims(share, lags) * tables.pairs[lag:, lag - 1]
            # `own` holds these two frames' correlation too, each with the other one fixed.
            fixed[lag:] -= pair
            fixed[:-lag] -= np.flip(pair, lags)
        return fixed, band

    def _graph(
        self, path: np.ndarray, grid: np.ndarray, springs: np.ndarray, wavelet: str
    ) -> tuple[np.ndarray, np.ndarray]:
        (count, ndim), tables, (fixed, band) = path.shape, self.tables, self._weighted
        k = band.shape[1]
        moves, unit = np.arange(-1, 2) * grid[:, None], (grid / tables.steps)[:, None]
        lags = ((path - tables.origin)[..., None] + moves) / tables.steps[:, None]
        own = sample(fixed, lags, wavelet)
        pairs = np.zeros((count, max(k, 2), *(5,) * ndim))
        for lag in range(1, k + 1):
            apart = (lags[lag:, :, 1] - lags[:-lag, :, 1])[..., None] + np.arange(-2, 3) * unit
            pairs[lag:, lag - 1] = sample(band[lag:, lag - 1], apart, wavelet)
        for axis in range(ndim):
            others = tuple(1 + other for other in range(ndim) if other != axis)
            miss = (path - self.coarse)[:, axis, None] + moves[axis]
            # Ties, as on a hidden frame or along an edge, go to staying put.
            own -= np.expand_dims(self.pull[:, axis, None] * miss**2 / 2 + 1e-9 * np.array([1, 0, 1]), others)
            for lag in (1, 2):
                step = (path[lag:] - path[:-lag])[:, axis, None] + np.arange(-2, 3) * grid[axis]
                pairs[lag:, lag - 1] -= np.expand_dims(
                    springs[lag:, lag - 1, axis, None] * step**2 / 2, others
                )
        return own, pairs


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
    """The lag, height and curvature of each frame's highest correlation. They only set the terms' weights."""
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
