"""From a search's result and its edited lineage to a result that has the edits."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.frames import Frames
from ..base.outlines import Outlines
from ..base.progress import Reporter
from ..base.results import TrackedObject, Tracking, as_table, table_of
from ..base.settings import Point
from ..base.tracks import TrackTable
from ..lineage.clicked import with_clicks
from ..lineage.objects import tracking_of
from .lineage import NONE, Lineage
from .rows import VisibleRows

_INTENSITIES = ("intensity", "corrected_intensity", "outline_intensity")


def visible_rows(result: Any) -> VisibleRows:
    if (table := table_of(result)) is None:
        return VisibleRows.of_paths(result.objects)
    objects, frames, mothers = (column.astype(int) for column in (table.objects, table.frames, table.parents))
    sizes = table.radii[objects], table.outlines.moments[0]
    return VisibleRows(objects, frames, table.positions, table.confidence, *sizes, mothers)


def regrouped(found: Tracking, lineage: Lineage, data: Any) -> Tracking:
    """Nothing is searched for or measured again: every row keeps its values."""
    frames, rows = found.settings.frames_of(data), lineage.found
    result = tracking_of(edited_table(found, lineage), frames, found.settings)
    if table_of(found) is not None:
        return result
    # A clicked object has levels and a background of its own, which a table does not hold.
    objects = []
    for index, item in enumerate(result.objects):
        own = lineage.rows_of(index)
        origins = np.full(frames.count, NONE)
        origins[rows.frames[own]] = rows.objects[own]
        objects.append(_spliced(item, origins, found, frames))

    def residual(frame: int) -> np.ndarray:
        removed = rows.objects[(rows.frames == frame) & (lineage.owners == NONE)]
        stacks = [found.residual, *(found.objects[index].image for index in removed)]
        return np.asarray(sum(_frame_of(stack, frames, frame) for stack in stacks))

    def measure(table: TrackTable, _: object) -> np.ndarray:
        values = np.empty((len(_INTENSITIES), len(table.frames), frames.channels))
        for index in np.unique(table.objects).tolist():
            own = table.rows_of(index)
            values[:, own] = [getattr(objects[index], name)[table.frames[own]] for name in _INTENSITIES]
        return values

    stack = frames.stack(residual, found.residual.dtype)
    return replace(result, objects=tuple(objects), residual=stack, _measure=measure)


def with_click(
    found: Tracking, lineage: Lineage, points: tuple[Point, ...], data: Any, reporter: Reporter
) -> Tracking:
    """`found` with one more object, which may lie where the edits have removed another."""
    before, edited = as_table(found), edited_table(found, lineage)
    settings = replace(found.settings, seeds=[*before.seeds, points])
    frames = settings.frames_of(data)
    followed = with_clicks(edited, frames, settings, reporter)
    rows = np.arange(len(edited.frames), len(followed.frames))
    if not len(rows):
        raise InputError("That place has been clicked before. Undo the edit that removed its object.")
    names = ("frames", "positions", "error", "confidence")
    columns: Any = {
        name: np.concatenate([getattr(before, name), getattr(followed, name)[rows]]) for name in names
    }
    table = replace(
        before,
        objects=np.append(before.objects, np.full(len(rows), len(before.parents), np.int32)),
        outlines=Outlines.joined([before.outlines, followed.outlines.take(rows)]),
        parents=np.append(before.parents, np.int32(NONE)),
        radii=np.concatenate([before.radii, followed.radii[-1:]]),
        seeds=followed.seeds,
        notes=followed.notes,
        **columns,
    )
    return tracking_of(table, frames, settings)


def edited_table(found: Tracking, lineage: Lineage) -> TrackTable:
    return as_table(found).regrouped(lineage.order, lineage.rows.objects, lineage.mothers)


def _spliced(item: TrackedObject, origins: np.ndarray, found: Tracking, frames: Frames) -> TrackedObject:
    """`origins` has, for each frame, the found object that `item` consists of there."""
    parts = {index: found.objects[index] for index in np.unique(origins[origins != NONE]).tolist()}
    if not parts:
        return item
    main = parts[int(np.bincount(origins[origins != NONE]).argmax())]
    if len(parts) == 1 and np.array_equal(main.visible, item.visible):
        return main
    extraction = _Spliced(item, parts, origins, frames)
    return replace(item, levels=main.levels if len(parts) == 1 else item.levels, _extraction=extraction)


class _Spliced:
    """An extraction that takes each frame from that of a found object."""

    def __init__(
        self, item: TrackedObject, parts: dict[int, TrackedObject], origins: np.ndarray, frames: Frames
    ) -> None:
        self._item, self._parts, self._origins, self._frames = item, parts, origins, frames

    @property
    def image(self) -> Any:
        dtype = next(iter(self._parts.values())).image.dtype
        return self._frames.stack(partial(self._image, dtype), dtype)

    @property
    def crop(self) -> Any:
        return self._item.crop

    def intensities(self, reporter: Reporter) -> np.ndarray:
        values = np.full((3, self._frames.count, self._frames.channels), np.nan)
        for done, (index, part) in enumerate(self._parts.items()):
            own = self._origins == index
            values[:, own] = part._extraction.intensities(reporter.share(done, len(self._parts)))[:, own]
        return values

    def _image(self, dtype: np.dtype, frame: int) -> np.ndarray:
        if (part := self._parts.get(int(self._origins[frame]))) is None:
            return np.zeros((self._frames.channels, *self._frames.shape), dtype)
        return _frame_of(part.image, self._frames, frame)


def _frame_of(stack: Any, like: Frames, frame: int) -> np.ndarray:
    return Frames(stack, like.time_axis, like.channel_axis).frame(frame)
