"""The samples about a pose on which an outline is drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base import parameters as P
from ..image.filters import scaled_distance
from ..image.reader import Reader
from ..image.view import Scenery
from ..image.warp import rotation
from .odds import Odds, regions
from .pose import Pose, aligned_crop, least_turn


@dataclass(frozen=True)
class Grid:
    """An upright grid about a pose, wide enough for the object to have turned or grown."""

    pose: Pose
    spacing: np.ndarray
    half: np.ndarray

    @classmethod
    def about(cls, pose: Pose, samples: float) -> Grid:
        """`samples` is how many there are to a radius, where the data has as many."""
        radius = pose.radius.tolist()
        radius = radius if len(radius) != 2 else [max(pose.size, max(radius) / 2)] * 2
        spacing = np.array([max(one / samples, 1.0) for one in radius])
        return cls(pose, spacing, np.ceil(P.GRID_REACH * _widened(pose).extent / spacing).astype(int) + 2)

    @property
    def size(self) -> np.ndarray:
        return 2 * self.half + 1

    @cached_property
    def distance(self) -> np.ndarray:
        """Of each sample from the centre, in radii."""
        return self.distance_from(self.pose)

    @property
    def wide_distance(self) -> np.ndarray:
        """The same from an ellipse that leaves a long object room to bend."""
        wide = _widened(self.pose)
        return self.distance if wide is self.pose else self.distance_from(wide)

    def crop(self, reader: Reader, frame: int, scenery: Scenery | None = None) -> np.ndarray:
        """The data on this grid, as `aligned_crop` gives it."""
        return aligned_crop(reader, frame, self.pose.centre, np.diag(self.spacing), self.size, scenery)

    def odds(self, values: np.ndarray) -> np.ndarray:
        """The logarithm of the odds per sample, from this picture alone."""
        return Odds(values, *regions(self.distance))(values)

    def distance_from(self, pose: Pose) -> np.ndarray:
        centre = self.half + (pose.centre - self.pose.centre) / self.spacing
        return scaled_distance(
            self.size, centre, pose.radius, rotation(-pose.angle, len(centre)) * self.spacing
        )

    def fill(self, mask: np.ndarray, pose: Pose, known: np.ndarray) -> float:
        """The intersection over union of `mask` with the ellipse, as far as that is `known`."""
        ellipse = (self.distance_from(pose) < 1) & known
        return np.count_nonzero(mask & ellipse) / np.count_nonzero(mask | ellipse)

    def ellipse_of(self, mask: np.ndarray) -> Pose:
        """The ellipse with the moments of `mask`, at the angle nearest to the grid's pose."""
        points, angle, ndim = np.array(mask.nonzero(), float), self.pose.angle, mask.ndim
        points -= (mean := points.sum(axis=1) / points.shape[1])[:, None]
        centre = (mean - self.half) * self.spacing
        spread = np.vecdot(points[:, None], points) / points.shape[1] + np.eye(ndim) / 12
        spread *= self.spacing[:, None] * self.spacing
        if ndim == 2:
            towards = 0.5 * math.atan2(2 * spread[0, 1], spread[1, 1] - spread[0, 0])
            towards += math.pi / 2 * (self.pose.radius[0] > self.pose.radius[1])
            angle += least_turn(towards - angle)
        own = rotation(angle, ndim)
        return Pose(self.pose.centre + centre, np.sqrt((ndim + 2) * np.diag(own.T @ spread @ own)), angle)


def _widened(pose: Pose) -> Pose:
    """A long object bends and turns out of its ellipse."""
    if len(radius := pose.radius.tolist()) != 2 or 2 * min(radius) >= max(radius):
        return pose
    return Pose(pose.centre, np.maximum(pose.radius, pose.radius.max() / 2), pose.angle)
