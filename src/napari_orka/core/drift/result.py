"""What `stabilize` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.level import Level
from ..base.results import ArrayLike, ObjectPath
from ..base.settings import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Stabilization(ObjectPath):
    """The result of `stabilize`. `positions` follows the centre of frame 0."""

    levels: tuple[Level, ...] = field(repr=False)
    shifts: np.ndarray = field(repr=False)
    """(T, d): how far each frame's content has moved since frame 0."""
    image: ArrayLike = field(repr=False)
    """The data with that motion undone, in the data's shape and type."""
    settings: Settings = field(repr=False)

    @property
    def objects(self) -> tuple[Stabilization]:
        """The whole field of view is the one object, so that every kind of result lists its paths alike."""
        return (self,)

    def apply(self, data: Any, *, time_axis: int = 0, channel_axis: int | None = None) -> ArrayLike:
        """Undo the same motion in another channel or recording with as many frames and spatial axes."""
        from .undo import undo_motion  # loads numba, which naming this class must not

        return undo_motion(data, self.shifts, time_axis=time_axis, channel_axis=channel_axis)
