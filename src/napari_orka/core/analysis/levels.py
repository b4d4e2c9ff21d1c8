"""What each level of a search did to the path."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.level import Level


@dataclass(frozen=True, eq=False)
class LevelChange:
    """Distances are root mean squares over the visible frames, in pixels. NaN without a coarser level."""

    level: Level
    positions: np.ndarray = field(repr=False)
    moved: float
    """From the path of the level before."""
    moved_most: float
    remaining: float
    """To the finest path."""
    gain: float
    """The objective's rise since the level before, as a share of the finest level's objective."""


def level_changes(levels: Sequence[Level], visible: np.ndarray, is_published: bool) -> list[LevelChange]:
    """Coarse to fine.

    The published method finds shifts alone, and each level puts them where its own energy peaks, which may
    be another object. So they are all laid on the place that the finest level chose.
    """
    if not levels:
        return []
    finest, seen = levels[-1], visible if visible.any() else slice(None)
    whole = next((abs(level.objective) for level in reversed(levels) if level.is_step), 0)
    changes: list[LevelChange] = []
    for level in levels:
        positions = level.positions
        if is_published:
            positions = level.shifts + np.median(finest.positions - level.shifts, axis=0)
        moved, gain = np.array([math.nan]), math.nan
        if changes:
            moved = np.linalg.norm(positions - changes[-1].positions, axis=1)[seen]
            gain = (level.objective - changes[-1].level.objective) / (whole or math.nan)
        remaining = np.linalg.norm(positions - finest.positions, axis=1)[seen]
        changes.append(LevelChange(level, positions, _rms(moved), float(moved.max()), _rms(remaining), gain))
    return changes


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
