"""Tracks as one table, whose memory grows with its rows and not with objects × frames."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar, overload

import numpy as np

from .cache import Cache
from .outlines import Outlines
from .settings import Point

T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackTable:
    """One row per object and frame on which it is visible, ordered by object and then by frame."""

    count: int
    """The number of frames."""
    shape: tuple[int, ...]
    """Of one frame."""
    objects: np.ndarray = field(repr=False)
    """(N,): the index of each row's object."""
    frames: np.ndarray = field(repr=False)
    positions: np.ndarray = field(repr=False)
    error: np.ndarray = field(repr=False)
    confidence: np.ndarray = field(repr=False)
    outlines: Outlines = field(repr=False)
    """No two of one frame share a pixel."""
    parents: np.ndarray = field(repr=False)
    """(objects,): the index of each object's mother, whose last frame is before its first; or −1."""
    radii: np.ndarray = field(repr=False)
    """(objects, d): each object's typical half sizes."""
    seeds: tuple[tuple[Point, ...], ...] = ()
    """The entries of the settings' seeds that have been followed."""
    notes: tuple[str, ...] = ()

    @cached_property
    def starts(self) -> np.ndarray:
        """(objects + 1,): object i has the rows from `starts[i]` up to `starts[i + 1]`."""
        return np.searchsorted(self.objects, np.arange(len(self.parents) + 1))

    @property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """Each object's first and last frame; 0 and −1 if it has no row."""
        first, last = np.zeros(len(self.parents), int), np.full(len(self.parents), -1)
        seen = np.diff(self.starts) > 0
        first[seen], last[seen] = self.frames[self.starts[:-1][seen]], self.frames[self.starts[1:][seen] - 1]
        return first, last

    @property
    def edges(self) -> np.ndarray:
        """(n, 2): the rows that follow each other in a track, and those of each mother and daughter."""
        later, daughters = np.flatnonzero(np.diff(self.objects) == 0) + 1, np.flatnonzero(self.parents >= 0)
        divisions = [self.starts[self.parents[daughters] + 1] - 1, self.starts[daughters]]
        return np.concatenate([[later - 1, later], divisions], axis=1).T

    @cached_property
    def founders(self) -> np.ndarray:
        """(objects,): the index of each object's earliest ancestor, or its own."""
        return chain_ends(self.parents)

    def rows_of(self, index: int) -> np.ndarray:
        return np.arange(self.starts[index], self.starts[index + 1])

    def rows_in(self, frame: int) -> np.ndarray:
        order, starts = self._by_frame
        return order[starts[frame] : starts[frame + 1]]

    def labels(self, frame: int) -> np.ndarray:
        labels, rows = np.zeros(self.shape, np.int32), self.rows_in(frame)
        self.outlines.paint(labels, rows, self.objects[rows] + 1)
        return labels

    def regrouped(self, rows: np.ndarray, objects: np.ndarray, parents: np.ndarray) -> TrackTable:
        """These `rows`, ordered by their new `objects` and then by frame, with one parent per new object."""
        radii = np.ones((len(parents), len(self.shape)))
        present, groups = np.unique(objects, return_inverse=True)
        radii[present] = group_medians(groups, self.radii[self.objects[rows]])
        return replace(
            self,
            objects=objects.astype(np.int32),
            frames=self.frames[rows],
            positions=self.positions[rows],
            error=self.error[rows],
            confidence=self.confidence[rows],
            outlines=self.outlines.take(rows),
            parents=parents.astype(np.int32),
            radii=radii,
        )

    def only(self, index: int) -> TrackTable:
        """Without the rows of the other objects, and so without divisions. The object keeps its number."""
        rows = self.rows_of(index)
        return self.regrouped(rows, self.objects[rows], np.full(len(self.parents), -1))

    @cached_property
    def _by_frame(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.frames, kind="stable")
        return order, np.searchsorted(self.frames[order], np.arange(self.count + 1))


def chain_ends(links: np.ndarray) -> np.ndarray:
    """Where each index ends up by following `links`, in which −1 is an end. There must be no circle."""
    ends = np.where(links >= 0, links, np.arange(len(links)))
    while not np.array_equal(farther := ends[ends], ends):
        ends = farther
    return ends


def group_medians(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(groups, d): the median of the rows (n, d) of each group. Groups are numbered from 0, without holes."""
    counts = np.bincount(groups)
    starts = np.cumsum(counts) - counts
    ordered = np.transpose([column[np.lexsort((column, groups))] for column in values.T])
    return np.asarray((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)


class OnDemand(Sequence[T], Generic[T]):
    """A sequence whose items are built when they are asked for. The most recent `kept` are remembered."""

    def __init__(self, length: int, build: Callable[[int], T], kept: int) -> None:
        self._length, self._build, self._cache = length, build, Cache(kept)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[T]:
        return (self[index] for index in range(self._length))

    def __repr__(self) -> str:
        return f"<{self._length} objects>"

    @overload
    def __getitem__(self, key: int) -> T: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[T, ...]: ...
    def __getitem__(self, key: Any) -> Any:
        index = range(self._length)[key]
        if isinstance(index, range):
            return tuple(self[one] for one in index)
        if (item := self._cache.get(index)) is None:
            self._cache.put(index, item := self._build(index), 1)
        return item
