"""From what the form says to a run's settings, and what a run leaves behind."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..core.base.errors import InputError
from ..core.base.results import ObjectPath, Tracking, table_of
from ..core.base.settings import OPTIONS, Background, Method, Point, Settings
from ..core.editing.carry_over import carried_edits, carried_rows
from ..io.chunked import select
from ..io.motion import pixel_spacing
from .outcome import Outcome
from .roles import Role
from .source import Source, layer_shape

Seeds = Sequence[Sequence[Point]]
Box = tuple[float, ...] | None
"""An object's half size on each spatial axis, if the user drew a box around it."""
MOVE_KEY = "orka_max_shift"
"""The entry of a layer's metadata with which a sample suggests a largest move to the published methods."""
AS_PUBLISHED = ("multiresolution", "original")
_PUBLISHED_UPSAMPLING = 3
"""The API's default is the paper's 0, which would leave the widget no sub-pixel level to show."""


@dataclass(frozen=True)
class Marks:
    """What the user has marked on one slice. The first three have one entry per object."""

    seeds: tuple[tuple[Point, ...], ...] = ()
    names: tuple[str, ...] = ()
    boxes: tuple[Box, ...] = ()
    examples: tuple[Point, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> Marks:
        seeds = settings.seeds or ()
        return cls(seeds, ("",) * len(seeds), settings.boxes or (None,) * len(seeds), settings.examples or ())


@dataclass(frozen=True)
class Options:
    """The part of `Settings` that the user types. The layer and the seeds give the rest."""

    max_shift: tuple[float, ...] | None = None
    method: Method = "track"
    radius: tuple[float, ...] | None = None
    n_objects: int | None = None
    channel: int | None = None
    mu: float | None = None
    k: int | None = None
    upsampling: int | None = None
    wavelet: str = "db6"
    background: Background = "auto"
    sensitivity: float | None = None
    labels: Any = None
    """The Labels layer whose objects are linked."""

    @classmethod
    def of(cls, settings: Settings) -> Options:
        return cls(
            **{part.name: getattr(settings, part.name) for part in fields(cls) if part.name != "labels"}
        )

    def settings(
        self, source: Source, seeds: Seeds = (), boxes: Sequence[Box] = (), examples: Sequence[Point] = ()
    ) -> Settings:
        """Leaves out what the method has no use for; the form hides those fields."""
        recording = source.recording
        values: dict[str, Any] = vars(self) | {
            "from_labels": self.labels is not None,
            "examples": (self.labels is None and examples) or None,
            "seeds": seeds or None,
            "boxes": boxes if any(boxes) else None,
            "spacing": pixel_spacing(recording),
            "time_axis": recording.time_axis,
            "channel_axis": recording.channel_axis,
            "times": recording.relative_times,
        }
        if source.channel is not None or recording.channel_axis is None:
            values["channel"] = source.channel
        if self.method == "multiresolution" and self.upsampling is None:
            values["upsampling"] = _PUBLISHED_UPSAMPLING
        if seeds and self.method == "track":
            values["n_objects"] = None
        return Settings(**{name: value for name, value in values.items() if name in OPTIONS[self.method]})


def plan(source: Source, options: Options, marks: Marks, before: Outcome | None) -> tuple[Settings, Any]:
    """The settings of the next run, and the paths that it keeps because only other objects' seeds changed."""
    settings = options.settings(source, marks.seeds, marks.boxes)
    if before is None or not _only_seeds_differ(source, options, settings, before):
        return settings, {}
    # The earlier settings may come from a file, and hold more digits than the form shows.
    settings = replace(
        before.found.settings,
        seeds=settings.seeds,
        boxes=settings.boxes,
        spacing=settings.spacing,
        n_objects=None,
    )
    earlier = list(zip(before.seeds, before.boxes, before.found.objects, strict=True))
    known: dict[int, ObjectPath] = {}
    for index, points in enumerate(settings.seeds):
        box = settings.boxes and settings.boxes[index]
        same = next((one for one in earlier if _same_points(one[0], points) and one[1] == box), None)
        if same is not None:
            known[index] = same[2]
            earlier = [one for one in earlier if one is not same]
    # With nothing changed, the user can only mean that the data was edited in place.
    return settings, {} if len(known) == len(settings.seeds) and not earlier else known


def earlier_paths(
    source: Source, options: Options, settings: Settings, known: Container[int], before: Outcome | None
) -> dict[int, ObjectPath]:
    """The paths of the objects that have kept some of their seeds, by their new index."""
    if before is None or not _only_seeds_differ(source, options, settings, before):
        return {}
    paths = {}
    for old_points, box, path in zip(before.seeds, before.boxes, before.found.objects, strict=True):
        old = set(map(_rounded, old_points))
        for index, points in enumerate(settings.seeds):
            has_same_box = box == (settings.boxes and settings.boxes[index])
            if index not in known and has_same_box and old.intersection(map(_rounded, points)):
                paths[index] = path
    return paths


def _only_seeds_differ(source: Source, options: Options, settings: Settings, before: Outcome) -> bool:
    return (
        settings.seeds is not None
        and not table_of(before.found)
        and source.same_data(before.source)
        and replace(options, n_objects=None) == replace(before.options, n_objects=None)
    )


def keeps_tracks(source: Source, options: Options, marks: Marks, before: Outcome | None) -> bool:
    """Whether Track all only has clicked objects to add to `before`."""
    if before is None or not source.same_data(before.source) or options != before.options:
        return False
    earlier = before.found.settings
    has_same_examples = earlier.from_labels or _same_points(marks.examples, earlier.examples or ())
    return has_same_examples and bool(new_seeds(marks, earlier))


def new_seeds(marks: Marks, settings: Settings) -> list[tuple[Point, ...]]:
    followed = {_rounded(point) for points in settings.seeds or () for point in points}
    return [points for points in marks.seeds if _rounded(points[0]) not in followed]


def label_movie(source: Source, layer: Any) -> Any:
    """The part of a Labels layer that lies on the source, with the recording's axes but for the channels."""
    shape, channels = layer_shape(source.layer), source.roles.axes(Role.CHANNEL)
    kept = [axis for axis in range(len(shape)) if axis not in channels]
    if layer_shape(layer) != tuple(shape[axis] for axis in kept):
        raise InputError(
            f"{layer.name} has the shape {layer_shape(layer)}, but {source.layer.name} needs labels of "
            f"{tuple(shape[axis] for axis in kept)}. Choose the labels that belong to it."
        )
    data = layer.data[0] if layer.multiscale else layer.data
    return select(data, {kept.index(axis): index for axis, index in source.choice.fixed.items()})


def carried_over(before: Outcome | None, after: Outcome) -> tuple[Outcome, int]:
    """`after` with the edits of `before`, and the number of edits that no longer apply."""
    if before is None or not (before.lineage.edits or before.search.checked):
        return after, 0
    is_alike = isinstance(after.found, Tracking) and isinstance(before.found, Tracking)
    if not is_alike or before.place != after.place or before.source.roles != after.source.roles:
        return after, len(before.lineage.edits) * (before.place == after.place)
    kept: dict[int, int] = {}
    if before.options.method == after.options.method == "track":
        owners = {_rounded(point): index for index, points in enumerate(after.seeds) for point in points}
        for index, points in enumerate(before.seeds):
            kept.update((index, owners[key]) for key in map(_rounded, points) if key in owners)
    old, new = before.lineage.found, after.lineage.found
    if np.array_equal(old.positions, new.positions[: len(old.positions)]):  # objects were only added
        kept = {index: index for index in range(old.count)}
    after.search.checked.update(carried_rows(before.search.checked.copy(), old, new, kept))
    edited = after.with_edits(carried_edits(before.lineage.edits, old, new, kept))
    if after.rows.count and not edited.rows.count:
        edited = after
    return edited, len(before.lineage.edits) - len(edited.lineage.edits)


def suggested_move(source: Source, method: Method) -> float | None:
    """A largest move to start from, in pixels. None for the methods that measure it."""
    if method not in AS_PUBLISHED:
        return None
    return float(source.layer.metadata.get(MOVE_KEY, np.clip(max(source.frame_shape) // 2, 1, 3)))


def _same_points(first: Sequence[Point], second: Sequence[Point]) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=0, atol=1e-3)


def _rounded(point: Point) -> Point:
    return tuple(round(part, 3) for part in point)
