"""The visible part of a path, in the units in which it is analysed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Hidden frames are left out, because their positions are interpolated and not measured."""

    frames: np.ndarray
    """(n,), rising."""
    times: np.ndarray
    """(n,), strictly monotone."""
    positions: np.ndarray
    """(n, d), with one unit on all axes."""
    retained: float = 1.0
    """The share of its own squared steps that is left after the common motion was subtracted."""

    def __len__(self) -> int:
        return len(self.frames)

    def between(self, first: int, last: int) -> Trajectory:
        """Both frames are included."""
        kept = slice(self.frames.searchsorted(first), self.frames.searchsorted(last, "right"))
        return Trajectory(self.frames[kept], self.times[kept], self.positions[kept], self.retained)


def joined(tracks: Sequence[Trajectory]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each track's first row and then the number of rows; and the frames, times and positions of all."""
    return (
        np.cumsum([0, *map(len, tracks)]),
        np.concatenate([track.frames for track in tracks], dtype=np.int64),
        np.concatenate([track.times for track in tracks], dtype=float),
        np.concatenate([track.positions for track in tracks], dtype=float),
    )
