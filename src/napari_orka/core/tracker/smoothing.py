"""The motion prior of the fine levels: as much smoothing as the measured path itself asks for.

Each axis is a random walk either in position or in velocity. Which, and how lively, is chosen by marginal
likelihood, so a gliding path is smoothed and the steps of a diffusing one are kept.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from .course import Course
from .trail import Trail

_LIVELINESS = np.geomspace(1e-3, 1e4, 15)
"""The variances to try, as multiples of a typical measurement's."""
_JUMP = 3.0
"""A step or turn of more than this many standard deviations is a jump, and is not smoothed over."""


@dataclass(frozen=True)
class Smoothed:
    """All are (T, d). Given its neighbours, frame `t` is expected at `expected[t]` with `stiffness[t]`."""

    positions: np.ndarray
    expected: np.ndarray
    stiffness: np.ndarray


def smooth_path(measured: np.ndarray, precision: np.ndarray, gaps: np.ndarray) -> Smoothed:
    """`precision` is 1 / variance of each measurement, and 0 where there is none."""
    columns = [_smooth_axis(z, w, gaps) for z, w in zip(measured.T, precision.T, strict=True)]
    return Smoothed(*np.transpose(columns, (1, 2, 0)))


def smoothed(trail: Trail, course: Course) -> Trail:
    """The trail under the motion prior, which carries it straight through where the search was unsure."""
    if not trail.seen.any():
        return trail
    positions = smooth_path(trail.positions, trail.seen[:, None] / trail.variance, course.gaps).positions
    return replace(trail, positions=course.bridged(positions, trail.seen))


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


def _smooth_axis(measured: np.ndarray, precision: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    count, known = len(measured), precision > 0
    if known.sum() < 4:
        return np.array([measured, measured, np.zeros(count)])
    origin, unit = measured[known].mean(), float(np.median(precision[known]))
    values, weights = (measured - origin) * np.sqrt(unit), precision / unit
    fits = []
    for order in (1, 2):
        rows = _differences(gaps, order)
        for _ in range(2):
            score, path, liveliness = _most_likely(rows, values, weights)
            fit = (score, path, rows / np.sqrt(liveliness))
            jumps = np.maximum(np.abs(_apply(fit[2], path)) / _JUMP, 1)
            if jumps.max() == 1:
                break
            rows = rows / jumps[:, None] ** 2
        fits.append(fit)
    _, path, rows = max(fits, key=lambda fit: fit[0])
    stiffness = np.maximum(_penalty(rows, count)[0], 1e-12)
    expected = path - weights * (values - path) / stiffness
    return np.array([origin + path / np.sqrt(unit), origin + expected / np.sqrt(unit), stiffness * unit])


def _most_likely(
    rows: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray, float]:
    """Twice the log marginal likelihood, the smoothed path, and the variance that gives them."""
    penalty, best = _penalty(rows, len(values)), (-np.inf, values, _LIVELINESS[-1])
    volume = 2 * np.log(np.abs(rows[:, 0])).sum()
    for liveliness in _LIVELINESS:
        band = penalty / liveliness
        band[0] += weights + 1e-12
        factor, path, failed = lapack.dpbsv(band, (weights + 1e-12) * values, lower=1)
        if not failed:
            misfit = weights @ (values - path) ** 2 + (_apply(rows, path) ** 2).sum() / liveliness
            score = volume - len(rows) * np.log(liveliness) - 2 * np.log(factor[0]).sum() - misfit
            if score > best[0]:
                best = (score, path, liveliness)
    return best
