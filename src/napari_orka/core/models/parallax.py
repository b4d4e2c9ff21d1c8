"""Which samples move with the object, and which with its surroundings, however the camera moves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..base import parameters as P
from ..image.correlation import zeroed
from ..image.filters import median_where, scaled_distance, smooth
from ..image.reader import Reader
from ..image.warp import warp
from .camera import ground_motion
from .grid import Grid
from .pose import Pose, aligned_crop

_MOST_ODDS = 2
_TINY = 1e-3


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
        axes = self._samples * self._poses[frame].inverse * grid.spacing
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


def _misfit(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return smooth(np.square(first - second).sum(axis=0), 1.0)
