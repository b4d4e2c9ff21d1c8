"""What a search has found at one resolution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class LevelPath:
    """The path found at one resolution."""

    level: int
    """A sample of this level is 2**level samples of the data; below 0 the data is upsampled."""
    shifts: np.ndarray = field(repr=False)
    """(T, d) moves since frame 0, in samples of the data."""
    positions: np.ndarray = field(repr=False)
    """(T, d) places of the object, in samples of the data."""
    objective: float
    """The value that the search maximised at this level."""


@dataclass(frozen=True, eq=False)
class Level(LevelPath):
    """The path found at one resolution, with the data at that resolution."""

    data: Any = field(repr=False)
    """The data at this level, with its axes in the same order."""
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    """On each spatial axis, sample `i` of this level lies at `offset + scale * i` in the data."""
    _find_bounds: Callable[[], tuple[float, float]] = field(repr=False)
    is_step: bool = True
    """False for the last entry of an object of `track_all`: its own path, which lies on no level's grid."""

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        return self._find_bounds()

    @property
    def shift_bound(self) -> float:
        """Eq. 13 of the paper: how much the objective can change by moving to the next coarser grid."""
        return self._bounds[0]

    @property
    def detail_bound(self) -> float:
        """Eq. 14 of the paper: how much the objective can change by dropping this level's detail."""
        return self._bounds[1]
