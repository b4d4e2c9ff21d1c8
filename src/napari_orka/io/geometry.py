"""The size and shape of an object's outline, in pixels or in the world."""

from __future__ import annotations

import numpy as np

from ..core.base.results import TrackedObject
from ..core.base.rows import Rows
from .saved_paths import has_errors

_UNIT_BALL = {1: 2, 2: np.pi, 3: 4 / 3 * np.pi}

# Each `matrix`, (d, d), takes a step in pixels to the space in which to measure.


def errors(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    """(T, d). The errors along the array's axes are taken to be independent."""
    return np.linalg.norm(np.where(matrix != 0, path.error[:, None], 0) * matrix, axis=2)


def half_sizes(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    """(T, d): of the box about the outline that is upright in that space."""
    # Exact for an ellipse, and for any outline unless the matrix mixes axes.
    halves = np.linalg.norm(path.radii[:, None] * matrix, axis=2)
    if has_errors(path) and (np.count_nonzero(matrix, axis=1) > 1).any():
        for frame in np.flatnonzero(path.outlines.present).tolist():
            points = np.argwhere(path.outlines.at(frame)[1]) @ matrix.T
            halves[frame] = (np.ptp(points, axis=0) + np.abs(matrix).sum(axis=1)) / 2
    return halves


def areas(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    """(T,): the length, area or volume; NaN without an outline."""
    return path.area * abs(np.linalg.det(matrix))


def equivalent_radii(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    """(T,): of the ball with the outline's length, area or volume."""
    return (areas(path, matrix) / _UNIT_BALL[len(matrix)]) ** (1 / len(matrix))


def axis_lengths(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    """(T, d), longest first: the whole axes of the ellipse or ellipsoid with the outline's covariance."""
    present, lengths = path.outlines.present, np.full(path.positions.shape, np.nan)
    variances = np.linalg.eigvalsh(_covariances(path, matrix)[present])[:, ::-1]
    # A solid ball of radius r has the variance r² / (d + 2) along any axis.
    lengths[present] = 2 * np.sqrt((len(matrix) + 2) * variances.clip(0))
    return lengths


def eccentricities(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    """(T,), in 2D: 0 for a circle, towards 1 for a line."""
    major, minor = axis_lengths(path, matrix).T
    return np.sqrt(1 - np.divide(minor, major, out=np.full(len(major), np.nan), where=major > 0) ** 2)


def orientations(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    """(T,), in 2D: degrees from the x axis towards the y axis to the major axis, above −90 and up to 90."""
    (yy, yx), (_, xx) = _covariances(path, matrix).transpose(1, 2, 0)
    # Rounded, so that an upright object does not flip between the two ends of the range.
    angles = np.round(np.degrees(np.arctan2(2 * yx, xx - yy)) / 2, 9)
    return np.where(angles == -90, 90, angles)


def _covariances(path: TrackedObject | Rows, matrix: np.ndarray) -> np.ndarray:
    return matrix @ path.outlines.moments[2] @ matrix.T
