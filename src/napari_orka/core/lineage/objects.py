"""A full result from a table of tracks. An object's arrays and pictures are made when it is asked for."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames
from ..base.lazy import LazyStack
from ..base.lazy_levels import LazyLevels
from ..base.level import Level, LevelPath
from ..base.progress import Reporter
from ..base.results import ArrayLike, ObjectPath, TrackedObject, Tracking
from ..base.settings import Settings
from ..base.tracks import OnDemand, TrackTable
from ..image.reader import Reader
from ..tracking.constraints import Constraints
from ..tracking.extraction import Extraction
from ..tracking.tracklet import Tracklet
from .intensities import measure_rows

_IN_VIEW = 4.0
"""Within this many radii another object reaches into the window."""
_KEPT_FRAMES = 200_000
"""Objects × frames that stay built."""


def tracking_of(table: TrackTable, frames: Frames, settings: Settings) -> Tracking:
    if (table.count, table.shape) != (frames.count, frames.shape):
        raise InputError("The saved tracks do not fit this data. Open the data that they were found in.")
    builder = _Builder(table, frames, settings)
    return Tracking(
        OnDemand(len(table.parents), builder.tracked_object, builder.kept),
        frames.stack(builder.residual, np.result_type(frames.dtype, np.float32)),
        settings,
        LazyStack(table.labels, (table.count, *table.shape), np.int32),
        table,
        partial(measure_rows, frames),
    )


def path_of(table: TrackTable, index: int, clock: np.ndarray) -> ObjectPath:
    """One object on every frame. Its position is interpolated over gaps by `clock`, and held outside."""
    own, rows, radius = table.rows_of(index), np.full(table.count, -1), table.radii[index]
    frames = table.frames[own]
    rows[frames] = own
    positions = np.tile(np.subtract(table.shape, 1) / 2, (table.count, 1))
    if len(own):
        positions[:] = np.transpose(
            [np.interp(clock, clock[frames], axis) for axis in table.positions[own].T]
        )
    # Away from its rows, an object could be anywhere within its own size.
    error, confidence = np.tile(radius, (table.count, 1)), np.zeros(table.count)
    error[frames], confidence[frames] = table.error[own], table.confidence[own]
    clicks = (point for points in table.seeds for point in points if rows[int(point[0])] >= 0)
    return ObjectPath(
        positions=positions,
        visible=rows >= 0,
        confidence=confidence,
        levels=(LevelPath(0, positions - positions[0], positions, float(confidence.sum())),),
        radius=tuple(radius.tolist()),
        seeds=tuple(
            at for at in clicks if (np.abs(positions[int(at[0])] - at[1:]) <= radius.clip(2.5)).all()
        ),
        error=error,
        outlines=table.outlines.take(rows),
    )


class _Builder:
    def __init__(self, table: TrackTable, frames: Frames, settings: Settings) -> None:
        self._table, self._frames, self._settings = table, frames, settings
        self._constraints = Constraints.of(frames, settings)
        self.kept = _KEPT_FRAMES // table.count + 1
        # A frame of the residual needs all its objects, and the next frame needs them again.
        at_once = int(np.bincount(table.frames).max(initial=0))
        self.extractions = OnDemand(len(table.parents), self._extraction, max(self.kept, 2 * at_once))

    def tracked_object(self, index: int) -> TrackedObject:
        path = path_of(self._table, index, self._constraints.clock)
        assert path.error is not None
        assert path.outlines is not None
        steps = np.abs(np.diff(path.positions, axis=0)) / self._settings.gaps(self._frames)[:, None]
        max_shift = self._settings.max_shift or np.maximum(1.1 * steps.max(axis=0), 0.5)
        return TrackedObject(
            positions=path.positions,
            visible=path.visible,
            confidence=path.confidence,
            levels=LazyLevels(partial(self._levels, index)),
            radius=path.radius,
            seeds=path.seeds,
            max_shift=tuple(np.broadcast_to(max_shift, steps.shape[1]).tolist()),
            error=path.error,
            outlines=path.outlines,
            _extraction=_Deferred(self, index, path),
        )

    def residual(self, frame: int) -> np.ndarray:
        picture = self._frames.frame(frame).astype(np.result_type(self._frames.dtype, np.float32))
        for index in self._table.objects[self._table.rows_in(frame)].tolist():
            self.extractions[index].add_to(picture, frame, -1)
        return picture

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self._frames, unmix=False)

    def _levels(self, index: int, reporter: Reporter) -> tuple[Level, ...]:
        from .levels import levels_of  # slow to import, and most objects' levels are never asked for

        path = path_of(self._table, index, self._constraints.clock)
        return levels_of(path, self._neighbours(index), self._frames, self._settings, reporter)

    def alone(self, path: ObjectPath) -> Extraction:
        """For what does not depend on the neighbours."""
        return Extraction(self._reader, self._constraints, Tracklet.of(path), (), False, path.outlines)

    def _neighbours(self, index: int) -> list[ObjectPath]:
        table = self._table
        near: set[int] = set()
        for row in table.rows_of(index).tolist():
            rows = table.rows_in(table.frames[row])
            reach = _IN_VIEW * (table.radii[table.objects[rows]] + table.radii[index]) / 2
            near.update(
                table.objects[
                    rows[(np.abs(table.positions[rows] - table.positions[row]) < reach).all(axis=1)]
                ].tolist()
            )
        return [path_of(table, other, self._constraints.clock) for other in sorted(near - {index})]

    def _extraction(self, index: int) -> Extraction:
        table, path = self._table, path_of(self._table, index, self._constraints.clock)
        others = [Tracklet.of(other) for other in self._neighbours(index)]
        cut_out = len(table.shape) > 1 and bool(table.radii[index].max() > P.LARGEST_SPOT)
        return Extraction(
            self._reader, self._constraints, Tracklet.of(path), others, False, path.outlines, cut_out
        )


class _Deferred:
    """An object's extraction, which reads no data and looks for no neighbours until it is used."""

    def __init__(self, builder: _Builder, index: int, path: ObjectPath) -> None:
        self._builder, self._index, self._path = builder, index, path

    @cached_property
    def _alone(self) -> Extraction:
        return self._builder.alone(self._path)

    @property
    def image(self) -> ArrayLike:
        return self._builder.extractions[self._index].image

    @property
    def crop(self) -> ArrayLike:
        return self._alone.crop

    def intensities(self, reporter: Reporter) -> np.ndarray:
        return self._alone.intensities(reporter)
