"""The numbers that describe one trajectory."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .trajectory import Trajectory


@dataclass(frozen=True)
class Travel:
    """NaN where there are too few points to tell. A gap counts as a straight step."""

    duration: float = math.nan
    distance: float = math.nan
    """Along the path."""
    displacement: float = math.nan
    """From the first point to the last."""

    @property
    def straightness(self) -> float:
        return self.displacement / self.distance if self.distance else math.nan

    @property
    def speed(self) -> float:
        return self.distance / self.duration if self.duration else math.nan


def travel(track: Trajectory) -> Travel:
    if not len(track):
        return Travel()
    return Travel(
        duration=float(abs(track.times[-1] - track.times[0])),
        distance=float(np.linalg.norm(np.diff(track.positions, axis=0), axis=1).sum()),
        displacement=float(np.linalg.norm(track.positions[-1] - track.positions[0])),
    )


def velocity(track: Trajectory) -> np.ndarray:
    """(d,): the slope of the least-squares line through position against time; NaN below two points."""
    if len(track) < 2:
        return np.full(track.positions.shape[1], np.nan)
    times = track.times - track.times.mean()
    return np.asarray(times @ (track.positions - track.positions.mean(axis=0)) / (times @ times))


def step_velocities(track: Trajectory) -> np.ndarray:
    """(n, d): the signed velocity at each point, from its neighbours; NaN for a single point."""
    if len(track) < 2:
        return np.full(track.positions.shape, np.nan)
    return np.asarray(np.gradient(track.positions, track.times, axis=0))
