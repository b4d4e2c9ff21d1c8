"""Which edges about an object belong to the ground, however the camera moves.

A box in clutter holds much ground. A model that learns that too is left behind with it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base import parameters as P
from ..image.correlation import zeroed
from ..image.filters import scaled_distance, smooth
from ..image.warp import warp
from .camera import ground_motion
from .pose import Pose, aligned_crop
from .target import Target

Weights = np.ndarray | float

_MOST_STRAIN = 0.25
"""A grid that has been stretched or turned by more is laid anew. A fit that strains it so has failed."""
_TINY = 1e-6


class Ground:
    """The running mean of the frames on a grid that is fixed to the scene. What moves is blurred away."""

    def __init__(self, target: Target) -> None:
        pose, (reach, _, least) = target.pose, P.GROUND
        self._target, self._frame, self._velocity = target, target.frame, np.zeros(2)
        self._centre, self._axes = pose.centre, _spacing(pose) * np.eye(2)
        self._inverse = np.eye(2) / _spacing(pose)
        self._middle = np.ceil((pose.extent + reach * pose.size) / _spacing(pose))
        self._size = (2 * self._middle + 1).astype(int).tolist()
        self._mean = self._cut()
        self._edges, self._weights = _edges(self._mean), np.full(self._size, least, np.float32)
        self._own = least
        """The usual weight of the object's edges. One that rests is part of the ground."""

    def advance(self, frame: int, pose: Pose) -> None:
        """Go on to `frame`, where the object is expected at `pose`."""
        elapsed, self._frame = abs(frame - self._frame), frame
        self._follow_camera(elapsed, pose)
        self._move_to(pose)
        now, (_, rate, least) = self._cut(), P.GROUND
        self._edges, change = _edges(now), now - self._mean
        self._weights = np.fmin(_edges(change) / (self._edges + _TINY), 1).clip(least)
        self._mean = self._mean + rate * zeroed(change)
        if (is_new := np.isnan(self._mean)).any():  # one look does not make an edge the ground's
            self._mean = np.where(is_new, smooth(now, 1.5, (1, 2)), self._mean)

    def learn(self, pose: Pose) -> None:
        """The object is at `pose`."""
        distance = self._distance(pose)
        own, other = self._mean_weight(distance < 1), self._mean_weight(distance > 1)
        # Where the camera has not been followed, even a resting object seems to move.
        self._own += (own - self._own) * (P.GROUND[1] if own < self._own else max(own - other, 0))

    def weights(self, frame: int, pose: Pose, size: Sequence[int]) -> Weights:
        """Per cell about `pose`: 1, or less where the ground explains its edges better than the object's."""
        if frame != self._frame:
            return 1.0
        axes = self._inverse @ pose.axes / self._target.radius
        return np.fmin(warp(self._weights[None], self._place(pose), axes, size) / self._own, 1)

    def _mean_weight(self, where: np.ndarray) -> float:
        edges = zeroed(self._edges) * where + _TINY
        return float(np.vdot(edges, self._weights) / edges.sum())

    def _follow_camera(self, elapsed: int, pose: Pose) -> None:
        before, self._centre = self._centre, self._centre + elapsed * self._velocity
        mean = self._mean.mean(axis=0)
        around = ~np.isnan(mean) & (self._distance(pose) > 1.2)
        self._velocity = np.zeros(2)
        if around.any():
            shift, axes = ground_motion(mean, self._cut().mean(axis=0), around)
            if _strain(axes) < _MOST_STRAIN:
                self._regrid(shift, axes)
                self._velocity = (self._centre - before) / elapsed

    def _move_to(self, pose: Pose) -> None:
        """By whole samples, which does not blur the mean."""
        shift, axes = np.rint(self._place(pose) - self._middle), _spacing(pose) * self._inverse
        axes = axes if _strain(axes) > _MOST_STRAIN else np.eye(2)
        self._mean = warp(self._mean, self._middle + shift, axes, self._size)
        self._regrid(shift, axes)

    def _regrid(self, shift: np.ndarray, axes: np.ndarray) -> None:
        """The new grid is given in samples of the old one."""
        self._centre, self._axes = self._centre + self._axes @ shift, self._axes @ axes
        self._inverse = np.linalg.inv(self._axes)

    def _place(self, pose: Pose) -> np.ndarray:
        return np.asarray(self._middle + self._inverse @ (pose.centre - self._centre))

    def _cut(self) -> np.ndarray:
        return aligned_crop(self._target.reader, self._frame, self._centre, self._axes, self._size)

    def _distance(self, pose: Pose) -> np.ndarray:
        return scaled_distance(self._size, self._place(pose), np.ones(2), pose.inverse @ self._axes)


def _spacing(pose: Pose) -> float:
    return max(pose.size / P.CELLS_PER_RADIUS[1], 1.0)


def _strain(axes: np.ndarray) -> float:
    return float(np.abs(axes - np.eye(2)).max())


def _edges(picture: np.ndarray) -> np.ndarray:
    """The energy of the gradients. Unlike the values, they do not change with the level of the light."""
    down, across = np.gradient(picture, axis=(1, 2))
    return smooth((down**2 + across**2).sum(axis=0), 0.7)
