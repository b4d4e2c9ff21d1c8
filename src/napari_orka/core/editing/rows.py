"""A result as flat columns, so that thousands of tracks can be searched and summed at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.results import ObjectPath, TrackedObject

_USUAL_RADIUS = 3.0


@dataclass(frozen=True, eq=False)
class VisibleRows:
    """One row per object and visible frame, by object and then by frame. Objects count from 0."""

    objects: np.ndarray
    frames: np.ndarray
    positions: np.ndarray
    confidence: np.ndarray
    radii: np.ndarray
    """(n, d): half sizes."""
    areas: np.ndarray
    """NaN without an outline."""
    mothers: np.ndarray
    """One per object; −1 for none."""

    @classmethod
    def of_paths(cls, paths: Sequence[ObjectPath]) -> VisibleRows:
        parts = []
        for index, path in enumerate(paths):
            frames, ndim = np.flatnonzero(path.visible), path.positions.shape[1]
            radii = np.broadcast_to(path.radius or _USUAL_RADIUS, (len(frames), ndim))
            areas = path.area[frames] if isinstance(path, TrackedObject) else np.full(len(frames), np.nan)
            own = np.full(len(frames), index), frames, path.positions[frames], path.confidence[frames]
            parts.append((*own, radii, areas))
        objects, frames, positions, confidence, radii, areas = map(np.concatenate, zip(*parts, strict=True))
        return cls(objects, frames, positions, confidence, radii, areas, np.full(len(paths), -1))

    @property
    def count(self) -> int:
        """Of the objects. One that was clicked and never seen has no row."""
        return len(self.mothers)

    @cached_property
    def starts(self) -> np.ndarray:
        """Each object's first row, and then the number of rows."""
        return np.searchsorted(self.objects, np.arange(self.count + 1))

    @cached_property
    def spans(self) -> np.ndarray:
        """(objects, 2): the first and the last visible frame; (0, −1) if there is none."""
        spans, seen = np.tile((0, -1), (self.count, 1)), np.diff(self.starts) > 0
        spans[seen] = np.transpose(
            [self.frames[self.starts[:-1][seen]], self.frames[self.starts[1:][seen] - 1]]
        )
        return spans

    def of_object(self, index: int) -> slice:
        return slice(*self.starts[index : index + 2])

    def nearest(self, index: int, frame: int) -> int | None:
        """The object's row that is nearest in time."""
        own = self.of_object(index)
        return int(own.start + np.abs(self.frames[own] - frame).argmin()) if own.stop > own.start else None

    def regrouped(self, order: np.ndarray, objects: np.ndarray, mothers: np.ndarray) -> VisibleRows:
        columns = self.frames, self.positions, self.confidence, self.radii, self.areas
        frames, positions, confidence, radii, areas = (column[order] for column in columns)
        return VisibleRows(objects, frames, positions, confidence, radii, areas, mothers)
