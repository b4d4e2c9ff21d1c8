"""A result as the widget holds it: what the search found, and the user's edits to that."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.base.level import LevelPath
from ..core.base.results import ObjectPath, Tracking, table_of
from ..core.base.settings import Point, Settings
from ..core.drift.result import Stabilization
from ..core.editing.lineage import Edit, Lineage
from ..core.editing.regroup import regrouped, visible_rows
from ..core.editing.rows import VisibleRows
from ..core.run import Result
from ..io.plots import title_of
from .source import Source
from .worker import interruptible

if TYPE_CHECKING:
    from .request import Box, Options, Seeds


@dataclass(frozen=True, eq=False)
class Search:
    """Enough to make a result again without searching. It holds none of a result's caches of the data."""

    source: Source
    options: Options
    settings: Settings
    known: Any
    """The table of tracks, or each object's path by its index."""
    names: tuple[str, ...]
    checked: set[int]
    """The found rows that the user has looked at. Looking is not undone, so this changes in place."""


@dataclass(frozen=True, eq=False)
class Outcome:
    source: Source
    options: Options
    search: Search
    found: Result
    """What the search gave."""
    lineage: Lineage
    result: Result
    """`found` with the edits."""
    made: float = field(default_factory=time.monotonic)

    @classmethod
    def of(cls, source: Source, options: Options, found: Result, names: Sequence[str] = ()) -> Outcome:
        known = table_of(found) or dict(enumerate(map(_plain, found.objects)))
        search = Search(source, options, found.settings, known, tuple(names), set())
        return cls(source, options, search, found, Lineage.of(visible_rows(found), names), found)

    def with_edits(self, edits: Iterable[Edit]) -> Outcome:
        """With these instead of its own."""
        return self.with_lineage(Lineage.of(self.lineage.found, self.search.names).replayed(edits))

    def with_lineage(self, lineage: Lineage) -> Outcome:
        result, before = self.found, self.lineage
        if np.array_equal(lineage.owners, before.owners) and np.array_equal(lineage.mothers, before.mothers):
            result = self.result
        elif lineage.is_regrouped:
            assert isinstance(self.found, Tracking)
            result = regrouped(self.found, lineage, interruptible(self.source.recording.data))
        return replace(self, lineage=lineage, result=result, made=time.monotonic())

    def recalibrated(self) -> Outcome:
        return replace(self, source=self.source.recalibrated())

    @property
    def rows(self) -> VisibleRows:
        return self.lineage.rows

    @property
    def names(self) -> tuple[str, ...] | None:
        """One per object, if any has one."""
        return self.lineage.names if any(self.lineage.names) else None

    def title(self, index: int) -> str:
        return title_of(index, self.lineage.names[index])

    @property
    def is_drift(self) -> bool:
        return isinstance(self.result, Stabilization)

    @property
    def has_ranges(self) -> bool:
        """Whether an object is absent, rather than hidden, before it is first and after it is last seen."""
        return table_of(self.result) is not None

    @property
    def slice_key(self) -> tuple[tuple[int, int], ...]:
        return self.source.slice_key

    @property
    def place(self) -> tuple[Any, ...]:
        """An outcome replaces the one before it in the same place."""
        return self.source.place(self.is_drift)

    @property
    def seeds(self) -> Seeds:
        """Of each found object. One that was found without a click is given a point of its path."""
        return self.found.settings.seeds or [(_anchor(path),) for path in self.found.objects]

    @property
    def boxes(self) -> Sequence[Box]:
        return self.found.settings.boxes or [None] * self.lineage.found.count

    def origin(self, index: int, frame: int) -> int:
        """The found object that object `index` consists of on, or nearest to, this frame."""
        row = self.rows.nearest(index, frame)
        return index if row is None else int(self.lineage.found.objects[self.lineage.order[row]])


def _plain(path: ObjectPath) -> ObjectPath:
    levels = tuple(LevelPath(x.level, x.shifts, x.positions, x.objective) for x in path.levels)
    values = {part.name: getattr(path, part.name) for part in fields(ObjectPath)}
    return replace(ObjectPath(**values), levels=levels)


def _anchor(path: ObjectPath) -> Point:
    """An early frame on which the path is sure: where a path goes wrong, it is mostly later."""
    sure = np.where(path.visible, path.confidence, -1.0)
    frame = int(np.argmax(sure >= 0.9 * sure.max()))
    return (frame, *map(float, path.positions[frame]))
