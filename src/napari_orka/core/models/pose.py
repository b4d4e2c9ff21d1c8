"""Where an object is, how large, and how far turned; and the data as seen from there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..image.reader import Reader
from ..image.view import Scenery, box_about
from ..image.warp import rotation, warp


@dataclass(frozen=True)
class Pose:
    """An ellipse, in pixels. `radius` runs along the object's own axes, which are turned by `angle`."""

    centre: np.ndarray
    radius: np.ndarray
    angle: float = 0.0

    @cached_property
    def size(self) -> float:
        """The radius of a round object of the same area."""
        return float(math.prod(self.radius.tolist()) ** (1 / len(self.radius)))

    @cached_property
    def axes(self) -> np.ndarray:
        """The matrix that takes the unit ball to this ellipse."""
        return rotation(self.angle, len(self.radius)) * self.radius

    @cached_property
    def inverse(self) -> np.ndarray:
        """Of `axes`."""
        return (self.axes / self.radius**2).T

    @cached_property
    def extent(self) -> np.ndarray:
        """The half sizes of the upright box about the ellipse."""
        return np.array([math.hypot(*row) for row in self.axes.tolist()])

    @property
    def is_long(self) -> bool:
        """Whether one axis is about twice the other, or more."""
        return bool(max(self.radius) - min(self.radius) > 0.7 * self.size)

    @property
    def elongation(self) -> float:
        """From 0 for a round ellipse, whose angle is only noise, to 1 for one that clearly has an angle."""
        return min(2 * float(np.ptp(self.radius)) / self.size, 1)

    def in_radii(self, offsets: np.ndarray) -> np.ndarray:
        """The lengths of `offsets` (..., d), each in radii of this ellipse."""
        own = offsets @ self.inverse.T
        return np.asarray(np.sqrt(np.vecdot(own, own)))

    def to_border(self, end: Sequence[int] | np.ndarray) -> np.ndarray:
        """Per axis, how far the centre is from the nearer of 0 and `end`."""
        return np.asarray(np.minimum(self.centre, np.subtract(end, self.centre)))

    def is_like(self, other: Pose) -> bool:
        """Whether both may be of one thing, by their sizes and places."""
        return bool(abs(math.log(other.size / self.size)) + self.in_radii(other.centre - self.centre) < 0.3)

    def at(self, centre: np.ndarray) -> Pose:
        moved = Pose(centre, self.radius, self.angle)
        vars(moved).update(vars(self), centre=centre)  # the cached properties do not depend on the centre
        return moved

    def turned(self, angle: float) -> Pose:
        return Pose(self.centre, self.radius, self.angle + angle)


def least_turn(angle: float) -> float:
    """The least turn, in radians, that leaves an ellipse as `angle` does."""
    return (angle + math.pi / 2) % math.pi - math.pi / 2


def aligned_crop(
    reader: Reader,
    frame: int,
    centre: np.ndarray,
    axes: np.ndarray,
    size: Sequence[int] | np.ndarray,
    scenery: Scenery | None = None,
    smoothing: float = 0.0,
    spacing: np.ndarray | None = None,
) -> np.ndarray:
    """(channel, *size) about `centre`, where one sample's step is a column of `axes`, in pixels.

    It is read from the pyramid level that suits that step, or `spacing`. With `scenery`, the channels are
    followed by as many again with the scenery taken out. `smoothing` is in samples of the level.
    """
    # In plain numbers, since numpy takes longer over so few.
    rows, size = axes.tolist(), [int(length) for length in size]
    lengths = (
        [math.hypot(*column) for column in zip(*rows, strict=True)] if spacing is None else spacing.tolist()
    )
    lengths = [min(lengths)] * 2 if len(rows) == 2 else lengths
    steps = [2 ** int(math.log2(max(1.3 * length, 1))) for length in lengths]
    level = reader.level(steps)
    if 1 in level.shape:  # a lone sample has no neighbour to interpolate with, even by a rounding error
        centre = np.where(np.equal(level.shape, 1), np.rint(centre / level.steps) * level.steps, centre)
    low, high = [], []
    for row, place, step, end in zip(rows, centre.tolist(), steps, level.shape, strict=True):
        reach = sum(abs(move) * (length - 1) for move, length in zip(row, size, strict=True)) / 2 + 0.01
        # Far beyond the border all is missing, and need not be read.
        low.append(min(max(math.floor((place - reach) / step), -1), end))
        high.append(min(max(math.ceil((place + reach) / step) + 1, low[-1] + 1), end + 1))
    region, corner = box_about(level, frame, low, high, scenery, smoothing)
    return warp(region, centre / level.steps, axes / level.steps[:, None], size, corner)
