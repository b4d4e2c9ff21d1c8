"""A path as the coarse search leaves it, and how near paths come to each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..base import parameters as P
from ..base.results import ObjectPath
from ..models.pose import Pose


@dataclass
class Tracklet:
    """One row per frame, in pixels."""

    positions: np.ndarray
    """Where the object is not seen, the place where it last was."""
    variance: np.ndarray
    radii: np.ndarray
    """Along the object's own axes."""
    likeness: np.ndarray
    """To the clicked frame, in gradients."""
    sureness: np.ndarray
    """The probability that no tangle or leap has ended on a look-alike."""
    kept: np.ndarray
    """The probability that the object has not ended since the click, with another taken in its place."""
    seen: np.ndarray
    paired: np.ndarray
    """Whether it was one blob with another. The places of two spots are then fitted together."""
    angles: np.ndarray
    gain: np.ndarray
    """What each frame adds to the path's score."""
    odds: np.ndarray
    """Each frame's log-likelihood ratio against pure noise."""
    match: np.ndarray
    """The similarity, where 1 is what the object usually has."""
    margin: np.ndarray
    """The path's lead over the best hypothesis that had the object elsewhere."""
    rival: np.ndarray
    """The best match of anything more than a radius away."""
    outlined: np.ndarray
    """How far the pose was taken from a closed outline, from 0 to 1."""

    @classmethod
    def empty(cls, count: int, radius: np.ndarray) -> Tracklet:
        shape = (count, len(radius))
        columns = np.zeros(shape), np.ones(shape), np.ones(shape) * radius, *np.ones((3, count))
        return cls(*columns, *np.zeros((2, count), bool), *np.zeros((7, count)))

    @classmethod
    def of(cls, path: ObjectPath) -> Tracklet:
        tracklet = cls.empty(len(path.positions), np.array(path.radius))
        tracklet.positions, tracklet.seen = np.array(path.positions, float), np.array(path.visible, bool)
        return tracklet

    @property
    def radius(self) -> np.ndarray:
        """The typical half sizes of the upright box."""
        rows = self.seen if self.seen.any() else ~self.seen
        if not self.angles.any():
            return np.asarray(np.median(self.radii[rows], axis=0))
        radii, cos, sin = self.radii[rows], np.cos(self.angles[rows, None]), np.sin(self.angles[rows, None])
        return np.asarray(np.median(np.hypot(radii * cos, radii[:, ::-1] * sin), axis=0))

    @property
    def is_faint(self) -> bool:
        """Whether a usual frame alone hardly tells the object from noise."""
        return bool(not self.seen.any() or np.median(self.odds[self.seen]) < P.FAINT_ODDS)

    def pose(self, frame: int) -> Pose:
        return Pose(self.positions[frame], self.radii[frame], float(self.angles[frame]))

    def take(self, other: Tracklet, frames: slice) -> None:
        for field in fields(self):
            getattr(self, field.name)[frames] = getattr(other, field.name)[frames]


def neighbours(tracklets: Sequence[Tracklet], reach: float) -> list[list[int]]:
    """For each tracklet, the others that come within `reach` times their mean radius while both are seen."""
    margins = np.array([reach * tracklet.radius / 2 for tracklet in tracklets])
    low = np.array([tracklet.positions.min(axis=0) for tracklet in tracklets]) - margins
    high = np.array([tracklet.positions.max(axis=0) for tracklet in tracklets]) + margins
    found: list[list[int]] = [[] for _ in tracklets]
    for index, tracklet in enumerate(tracklets):
        for other in np.flatnonzero(
            ((low[:index] <= high[index]) & (high[:index] >= low[index])).all(axis=1)
        ):
            if closeness(tracklet, tracklets[int(other)]).min() < reach:
                found[index].append(int(other))
                found[other].append(index)
    return found


def closeness(first: Tracklet, second: Tracklet) -> np.ndarray:
    """The distance on each frame in mean radii; infinite unless both are seen."""
    return np.where(first.seen & second.seen, _apart(first, second), np.inf)


def crowding(tracklet: Tracklet, others: Sequence[Tracklet], reach: float) -> np.ndarray:
    """The frames on which another object is seen within `reach` mean radii of where this one should be."""
    near = np.zeros(len(tracklet.seen), bool)
    for other in others:
        near |= other.seen & (_apart(tracklet, other) < reach)
    return near


def repeats(tracklet: Tracklet, other: Tracklet) -> bool:
    """Whether `tracklet` is hardly ever seen anywhere but on `other`."""
    return bool(tracklet.seen.any() and crowding(tracklet, [other], 0.5)[tracklet.seen].mean() > 0.9)


def _apart(first: Tracklet, second: Tracklet) -> np.ndarray:
    return np.linalg.norm((first.positions - second.positions) / ((first.radius + second.radius) / 2), axis=1)
