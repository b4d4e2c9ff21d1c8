"""How the scene about an object moves from frame to frame, as it does when the camera moves."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..image.correlation import products, zeroed
from ..image.filters import median_where, scaled_distance, smooth
from ..image.reader import Reader
from ..image.warp import warp
from .pose import Pose, aligned_crop

_STEPS = 3
_TINY = 1e-3


def ground_motion(now: np.ndarray, then: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What lies at `offset` from the middle of `now` lies at `shift + axes @ offset` in `then`.

    The correlation's peak gives the shift. Gauss-Newton steps (Lucas and Kanade) then fit both to the
    samples `where`, with less weight for those that fit badly.
    """
    size, middle = now.shape, (np.array(now.shape) - 1) / 2
    shift, axes = _whole_shift(now, then, where)[0], np.eye(2)
    now, then = smooth(now, 0.7), smooth(then, 0.7)
    y, x = (np.array(where.nonzero()) - middle[:, None]).astype(np.float32)
    dy, dx = (zeroed(slope[where]) for slope in np.gradient(now))
    slopes = np.array([dy, dx, dy * y, dy * x, dx * y, dx * x])
    for _ in range(_STEPS):
        errors = warp(then[None], middle + shift, axes, size) - now
        error, usual = errors[0, where], median_where(errors**2, where)[0] + _TINY
        weighted = slopes * zeroed(1 / (error**2 + 4 * usual))
        normal = (weighted @ slopes.T).astype(float)
        step = np.linalg.solve(normal + np.diag(0.01 * normal.diagonal() + 1e-6), weighted @ zeroed(error))
        shift, axes = shift - axes @ step[:2], axes - axes @ step[2:].reshape(2, 2)
    return shift, axes


def camera_shift(reader: Reader, frames: tuple[int, int], pose: Pose) -> np.ndarray:
    """In pixels: how far the scene about `pose` moves between two frames; 0 if it is too plain to tell."""
    spacing, size = pose.size / P.JOLT_SAMPLES, (P.WIDE_REACH[1] * P.JOLT_SAMPLES,) * 2
    now, then = (
        aligned_crop(reader, one, pose.centre, spacing * np.eye(2), size).mean(axis=0) for one in frames
    )
    # The object has no say: on a plain ground, its own step or a look-alike would pass for the camera's.
    around = (
        scaled_distance(size, (np.array(size) - 1) / 2, np.full(2, pose.extent.max() / spacing)) > P.APART
    )
    shift, alike = _whole_shift(now, then, around)
    return spacing * shift * (alike > P.LEAST_MATCH)


def _whole_shift(now: np.ndarray, then: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, float]:
    """The place of the correlation's peak, and its height from 0 to 1."""
    reach, now, then = np.array(now.shape) // 3, _detail(now, where), _detail(then, where)
    peaks = products(then, now, np.zeros(2, int), reach)
    height = float(peaks.max() / (np.linalg.norm(now) * np.linalg.norm(then) + _TINY))
    return np.array(np.unravel_index(peaks.argmax(), peaks.shape), float) - reach, height


def _detail(picture: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Compressed, so that the many faint edges outvote a few strong ones."""
    detail = zeroed(picture - smooth(picture, 1.5)) * where
    return np.asarray(np.sign(detail) * np.sqrt(np.abs(detail)))[None]
