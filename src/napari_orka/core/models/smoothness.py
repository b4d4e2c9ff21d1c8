"""The motion prior of the fine levels: as much smoothness as the measured path itself shows.

Each axis is a random walk either in position or in velocity. Which, and with what process noise, is chosen
by marginal likelihood, so a gliding path is smoothed and the steps of a diffusing one are kept.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..base import parameters as P
from ..base.kernels import kernel

_PROCESS_NOISES = np.geomspace(1e-3, 1e4, 15)
"""The variances to try, as multiples of a typical measurement's."""


@dataclass(frozen=True)
class Smoothness:
    """The prior costs ½ Σ (rows[axis][i] · x[i : i + 3])² for the path x along each axis."""

    rows: tuple[np.ndarray, ...]
    variance: np.ndarray
    """(T, d): what the measurements and the prior together leave open about the path."""

    @classmethod
    def fit(cls, measured: np.ndarray, precision: np.ndarray, gaps: np.ndarray) -> Smoothness:
        """`precision` is 1 / variance of each measurement, and 0 where there is none."""
        rows = tuple(_fit_axis(z, w, gaps) for z, w in zip(measured.T, precision.T, strict=True))
        return cls(rows, np.transpose([_variance(one, w) for one, w in zip(rows, precision.T, strict=True)]))

    def springs(self, grid: np.ndarray) -> np.ndarray:
        """(T, 2, d): the same cost as ½ Σ springs[t, j − 1] (x[t] − x[t − j])², which the graph can hold.

        A path on `grid` is rough by its rounding, so that much is added to the process noise.
        """
        springs = np.zeros((len(self.variance) + 1, 2, len(grid)))
        for axis, rows in enumerate(self.rows):
            a, b, c = rows.T / np.sqrt(1 + (rows**2).sum(axis=1) * grid[axis] ** 2 / 12)
            springs[1 : len(a) + 1, 0, axis] -= a * b
            springs[2 : len(a) + 2, 0, axis] -= b * c
            springs[2 : len(a) + 2, 1, axis] -= a * c
        return springs[:-1]


def smoothed(measured: np.ndarray, precision: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The likeliest path (T, d) under the prior that suits it."""
    path = np.empty_like(measured)
    for axis, (values, weights) in enumerate(zip(measured.T, precision.T + 1e-9, strict=True)):
        band = _penalty(_fit_axis(values, precision[:, axis], gaps), len(values))
        band[0] += weights + 1e-13 * band[0]
        path[:, axis] = values.mean() + lapack.dpbsv(band, weights * (values - values.mean()), lower=1)[1]
    return path


def _differences(gaps: np.ndarray, order: int) -> np.ndarray:
    """Row `i` weighs the frames `i … i + order` so that the result has unit variance under the model."""
    if order == 1:
        return np.array([-1, 1, 0]) / np.sqrt(gaps)[:, None]
    before, after = 1 / gaps[:-1], 1 / gaps[1:]
    return np.transpose([before, -before - after, after]) / np.sqrt((gaps[:-1] + gaps[1:]) / 2)[:, None]


def _apply(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    padded = np.append(values, 0)
    return np.sum([rows[:, tap] * padded[tap : tap + len(rows)] for tap in range(3)], axis=0)


def _penalty(rows: np.ndarray, count: int) -> np.ndarray:
    """DᵀD in LAPACK's lower banded form."""
    band = np.zeros((3, count + 1))
    for first in range(3):
        for second in range(first, 3):
            band[second - first, first : first + len(rows)] += rows[:, first] * rows[:, second]
    return band[:, :count]


def _fit_axis(measured: np.ndarray, precision: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    known = precision > 0
    if known.sum() < 4:
        return 0.1 * _differences(gaps, 1)
    unit = float(np.median(precision[known]))
    values, weights = (measured - measured[known].mean()) * np.sqrt(unit), precision / unit
    fits = []
    for order in (1, 2):
        rows = _differences(gaps, order)
        for _ in range(2):
            score, path, process_noise = _most_likely(rows, values, weights)
            fit = (score, rows / np.sqrt(process_noise))
            jumps = np.maximum(np.abs(_apply(fit[1], path)) / P.JUMP, 1)
            if jumps.max() == 1:
                break
            rows = rows / jumps[:, None] ** 2
        fits.append(fit)
    return np.asarray(max(fits, key=lambda fit: fit[0])[1] * np.sqrt(unit))


def _most_likely(
    rows: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray, float]:
    """Twice the log marginal likelihood, the smoothed path, and the variance that gives them."""
    penalty, best = _penalty(rows, len(values)), (-np.inf, values, _PROCESS_NOISES[-1])
    volume = 2 * np.log(np.abs(rows[:, 0])).sum()
    for process_noise in _PROCESS_NOISES:
        band = penalty / process_noise
        band[0] += weights + 1e-12
        factor, path, failed = lapack.dpbsv(band, (weights + 1e-12) * values, lower=1)
        if not failed:
            misfit = weights @ (values - path) ** 2 + (_apply(rows, path) ** 2).sum() / process_noise
            score = volume - len(rows) * np.log(process_noise) - 2 * np.log(factor[0]).sum() - misfit
            if score > best[0]:
                best = (score, path, process_noise)
    return best


def _variance(rows: np.ndarray, precision: np.ndarray) -> np.ndarray:
    band = _penalty(rows, len(precision))
    band[0] += precision + 1e-8 + 1e-13 * band[0]
    diagonal = np.zeros(band.shape[1] + 2)
    _inverse_diagonal(np.ascontiguousarray(lapack.dpbtrf(band, lower=1)[0]), diagonal)
    return diagonal[:-2]


@kernel
def _inverse_diagonal(factor: np.ndarray, diagonal: np.ndarray) -> None:
    """Of a matrix with five diagonals, from its lower Cholesky factor (Takahashi's recurrence)."""
    count, between = factor.shape[1], 0.0
    for i in range(count - 1, -1, -1):
        a = factor[1, i] / factor[0, i] if i + 1 < count else 0.0
        b = factor[2, i] / factor[0, i] if i + 2 < count else 0.0
        first, second = -a * diagonal[i + 1] - b * between, -a * between - b * diagonal[i + 2]
        diagonal[i], between = 1 / factor[0, i] ** 2 - a * first - b * second, first
