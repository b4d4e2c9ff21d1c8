"""A path as the coarse search leaves it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..results import ObjectPath


@dataclass
class Trail:
    """One row per frame, in samples of the data."""

    positions: np.ndarray
    """Where the object is not seen, the place where it last was."""
    variance: np.ndarray
    angles: np.ndarray
    """How far the object has turned since its click, in radians."""
    seen: np.ndarray
    gain: np.ndarray
    """What each frame adds to the path's score."""
    odds: np.ndarray
    """Each frame's log-likelihood ratio against pure noise."""
    radius: np.ndarray

    @classmethod
    def empty(cls, count: int, radius: np.ndarray) -> Trail:
        shape = (count, len(radius))
        return cls(
            np.zeros(shape),
            np.ones(shape),
            np.zeros(count),
            np.zeros(count, bool),
            np.zeros(count),
            np.zeros(count),
            radius,
        )

    @classmethod
    def of(cls, path: ObjectPath) -> Trail:
        trail = cls.empty(len(path.positions), np.array(path.radius))
        trail.positions, trail.seen = np.array(path.positions, float), np.array(path.visible, bool)
        return trail

    @property
    def away(self) -> np.ndarray:
        """How many radii the object is from where it usually is."""
        return np.linalg.norm((self.positions - np.median(self.positions, axis=0)) / self.radius, axis=1)

    @property
    def score(self) -> float:
        return float(self.gain.sum())

    def take(self, other: Trail, frames: slice) -> None:
        self.positions[frames], self.variance[frames] = other.positions[frames], other.variance[frames]
        self.seen[frames], self.gain[frames] = other.seen[frames], other.gain[frames]
        self.odds[frames], self.angles[frames] = other.odds[frames], other.angles[frames]


def neighbours(trails: Sequence[Trail], reach: float) -> list[list[int]]:
    """For each trail, the others that come within `reach` times their mean radius while both are seen."""
    low = np.array([trail.positions.min(axis=0) - reach * trail.radius / 2 for trail in trails])
    high = np.array([trail.positions.max(axis=0) + reach * trail.radius / 2 for trail in trails])
    found: list[list[int]] = [[] for _ in trails]
    for index, trail in enumerate(trails):
        for other in np.flatnonzero(
            ((low[:index] <= high[index]) & (high[:index] >= low[index])).all(axis=1)
        ):
            if closeness(trail, trails[int(other)]).min() < reach:
                found[index].append(int(other))
                found[other].append(index)
    return found


def closeness(first: Trail, second: Trail) -> np.ndarray:
    """The distance on each frame in mean radii; infinite unless both are seen."""
    return np.where(first.seen & second.seen, _apart(first, second), np.inf)


def crowding(trail: Trail, others: Sequence[Trail], reach: float) -> np.ndarray:
    """The frames on which another object is seen within `reach` mean radii of where this one should be."""
    near = np.zeros(len(trail.seen), bool)
    for other in others:
        near |= other.seen & (_apart(trail, other) < reach)
    return near


def repeats(trail: Trail, other: Trail) -> bool:
    """Whether `trail` is hardly ever seen anywhere but on `other`."""
    return bool(trail.seen.any() and crowding(trail, [other], 0.5)[trail.seen].mean() > 0.9)


def _apart(first: Trail, second: Trail) -> np.ndarray:
    return np.linalg.norm((first.positions - second.positions) / ((first.radius + second.radius) / 2), axis=1)
