"""How far two objects are apart."""

from __future__ import annotations

import numpy as np

from .trajectory import Trajectory


def separation(first: Trajectory, second: Trajectory) -> Trajectory:
    """The vector from `first` to `second`, on the frames where both are visible."""
    frames, mine, theirs = np.intersect1d(first.frames, second.frames, True, return_indices=True)
    return Trajectory(frames, first.times[mine], second.positions[theirs] - first.positions[mine])
