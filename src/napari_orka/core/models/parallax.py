"""Which samples move with the object, and which with its surroundings, however the camera moves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..base import parameters as P
from ..image.correlation import products, zeroed
from ..image.filters import median_where, scaled_distance, smooth
from ..image.reader import Reader
from ..image.warp import warp
from .grid import Grid
from .pose import Pose, aligned_crop

_STEPS = 3
_MOST_ODDS = 2
_TINY = 1e-3
_SCENE_SAMPLES = 4
"""To a radius. A jolt is measured only to bring the object back into its gate."""


class Parallax:
    """Compares pictures cut along a path, in which the object stands still and its surroundings move."""

    def __init__(self, reader: Reader, poses: dict[int, Pose]) -> None:
        self._reader, self._poses, self._samples = reader, poses, P.PARALLAX[0]
        half = round(P.GRID_REACH * self._samples)
        self._middle, self._size = np.full(2, float(half)), (2 * half + 1,) * 2
        self._around = scaled_distance(self._size, self._middle, np.full(2, self._samples)) > 1.2
        # Frames are asked for in order, and each shares a pair with the next.
        self._picture, self._pair = lru_cache(2)(self._cut), lru_cache(2)(self._misfits)

    def odds(self, frame: int, grid: Grid) -> np.ndarray:
        """The log-odds per sample of `grid`; 0 where both motions explain it alike, or neither does."""
        pairs = [self._pair(frame - side)[side] for side in (1, 0) if frame + 1 - 2 * side in self._poses]
        if not pairs:
            return np.zeros(grid.distance.shape, np.float32)
        # Ground that the object covers on one side in time is still to be seen on the other.
        as_ground, as_object = np.fmin.reduce(pairs)
        floor = 2 * (median_where(as_ground[None], self._around)[0] + _TINY)
        odds = np.log((as_ground + floor) / (as_object + floor)).clip(-_MOST_ODDS, _MOST_ODDS)
        axes = self._samples * np.linalg.solve(self._poses[frame].axes, np.diag(grid.spacing))
        odds = P.PARALLAX[1] * smooth(zeroed(odds), 1.0)
        return zeroed(warp(odds[None], self._middle, axes, grid.distance.shape)[0])

    def _cut(self, frame: int) -> np.ndarray:
        pose = self._poses[frame]
        return aligned_crop(self._reader, frame, pose.centre, pose.axes / self._samples, self._size)

    def _misfits(self, frame: int) -> np.ndarray:
        """(side, motion, y, x): on this frame and the next, under the ground's motion and the object's."""
        now, then = self._picture(frame), self._picture(frame + 1)
        shift, axes = ground_motion(now.mean(axis=0), then.mean(axis=0), self._around)
        as_ground = _misfit(now, warp(then, self._middle + shift, axes, self._size))
        as_object, back = _misfit(now, then), np.linalg.pinv(axes)
        later = warp(as_ground[None], self._middle - back @ shift, back, self._size)[0]
        return np.array([[as_ground, as_object], [later, as_object]])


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
    spacing, size = pose.size / _SCENE_SAMPLES, (P.WIDE_REACH[1] * _SCENE_SAMPLES,) * 2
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


def _misfit(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return smooth(np.square(first - second).sum(axis=0), 1.0)
