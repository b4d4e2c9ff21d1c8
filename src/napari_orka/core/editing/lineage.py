"""Which track each found row belongs to, and the edits that change it.

An edit states a fact about rows, such as "this one follows that one". So it can be applied again to the
result of another search, where it changes nothing if the fact holds already.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..base.errors import InputError
from .rows import VisibleRows

Kind = Literal["start", "end", "range", "split", "join", "swap", "mother", "delete", "name"]
ROWS_NEEDED = {
    "start": 1, "end": 1, "range": 2, "split": 1, "join": 2, "swap": 4, "mother": 2, "delete": 1, "name": 1,
}  # fmt: skip
NONE = -1


@dataclass(frozen=True)
class Edit:
    """`rows` are rows of the search's result.

    start, end: the track's first or last row. range: both. split: the first row of a new track.
    join: a row and the one that follows it. swap: two such pairs. mother: her last row and a daughter's
    first. delete, name: any row of the track.
    """

    kind: Kind
    rows: tuple[int, ...]
    text: str = ""


@dataclass(frozen=True, eq=False)
class Lineage:
    """No track is empty or has two rows on one frame, and a mother ends before her daughters begin."""

    found: VisibleRows
    owners: np.ndarray
    """Each found row's track, or `NONE` if it was removed."""
    mothers: np.ndarray
    """Each track's mother, or `NONE`."""
    names: tuple[str, ...]
    edits: tuple[Edit, ...] = ()

    @classmethod
    def of(cls, found: VisibleRows, names: Sequence[str] = ()) -> Lineage:
        return cls(found, found.objects, found.mothers, (*names, *[""] * (found.count - len(names))))

    @property
    def is_regrouped(self) -> bool:
        found = self.found
        return not (
            np.array_equal(self.owners, found.objects) and np.array_equal(self.mothers, found.mothers)
        )

    @cached_property
    def order(self) -> np.ndarray:
        """The found rows that are kept, by track and then by frame."""
        kept = np.flatnonzero(self.owners != NONE)
        return kept[np.lexsort((self.found.frames[kept], self.owners[kept]))]

    @cached_property
    def rows(self) -> VisibleRows:
        """The tracks as they are now. Its row i is the found row `order[i]`."""
        if not self.is_regrouped:
            return self.found
        return self.found.regrouped(self.order, self.owners[self.order], self.mothers)

    def rows_of(self, track: int) -> np.ndarray:
        """Its found rows, by frame."""
        return self.order[self.rows.of_object(track)]

    def same_tracks(self, other: Lineage, tracks: Iterable[int]) -> tuple[int, ...]:
        """What these tracks of `other`, a lineage of the same rows, are here. Removed ones are left out."""
        if other is self:
            return tuple(tracks)
        owners = (self.owners[other.rows_of(track)] for track in tracks)
        return tuple(dict.fromkeys(int(kept[0]) for own in owners if len(kept := own[own != NONE])))

    def unchanged_tracks(self, other: Lineage) -> np.ndarray:
        """For each track, that of `other`, a lineage of the same rows, with just its rows; or `NONE`."""
        rows, before = self.rows, other.owners[self.order]
        same = np.full(rows.count, NONE)
        same[rows.objects] = before
        strays = np.bincount(rows.objects[before != same[rows.objects]], minlength=rows.count)
        is_same = (strays == 0) & (np.diff(rows.starts) == np.append(np.diff(other.rows.starts), -1)[same])
        return np.where(is_same, same, NONE)

    def edited(self, edit: Edit) -> Lineage:
        draft = _Draft(self)
        draft.apply(edit)
        return draft.finished((*self.edits, edit))

    def replayed(self, edits: Iterable[Edit]) -> Lineage:
        """With those of `edits` that can be applied; its own `edits` say which."""
        lineage = self
        for edit in edits:
            try:
                lineage = lineage.edited(edit)
            except InputError:
                continue
        return lineage


class _Draft:
    """A lineage while an edit is applied. A track that loses all its rows gives its number to the last."""

    def __init__(self, lineage: Lineage) -> None:
        self._before, self._frames = lineage, lineage.found.frames
        self._owners, self._mothers, self._names = (
            lineage.owners.copy(),
            lineage.mothers.copy(),
            [*lineage.names],
        )
        self._emptied: list[int] = []

    def apply(self, edit: Edit) -> None:
        rows = edit.rows
        if (self._owners[list(rows)] == NONE).any():
            raise InputError("That part of the track has been removed. Undo that first.")
        pairs = list(zip(rows[::2], rows[1::2], strict=False))
        if any(
            self._frames[second] - self._frames[first] < (edit.kind != "range") for first, second in pairs
        ):
            raise InputError("A track cannot go back in time. Choose a later frame for its second part.")
        if edit.kind == "range" and self._owners[rows[0]] != self._owners[rows[1]]:
            raise InputError("The two ends of the range are on different tracks. Join them first.")
        if edit.kind in ("end", "range") and (tail := self._cut_after(rows[-1])) is not None:
            self._remove(tail)
        if edit.kind in ("start", "range"):
            self._start_at(rows[0])
        elif edit.kind == "split":
            self._cut_before(rows[0])
            self._mothers[self._owners[rows[0]]] = NONE
        elif edit.kind in ("join", "swap"):
            for head, tail in pairs:
                self._join(head, tail)
        elif edit.kind == "mother":
            self._set_mother(*rows)
        elif edit.kind == "delete":
            self._remove(self._owners[rows[0]])
        elif edit.kind == "name":
            self._names[self._owners[rows[0]]] = edit.text

    def finished(self, edits: tuple[Edit, ...]) -> Lineage:
        for track in sorted(self._emptied, reverse=True):
            last = len(self._names) - 1
            self._owners[self._owners == last] = track
            self._mothers[self._mothers == last] = track
            self._mothers[track], self._names[track] = self._mothers[last], self._names[last]
            self._mothers, self._names = self._mothers[:-1], self._names[:-1]
        names = tuple(self._names)
        return replace(self._before, owners=self._owners, mothers=self._mothers, names=names, edits=edits)

    def _cut(self, track: int, frame: int) -> int | None:
        """The rows from `frame` on become a new track, with the daughters. None if that parts nothing."""
        own = np.flatnonzero(self._owners == track)
        later = own[self._frames[own] >= frame]
        if len(later) in (0, len(own)):
            return None
        self._owners[later] = new = len(self._names)
        self._mothers = np.append(np.where(self._mothers == track, new, self._mothers), NONE)
        self._names.append("")
        return new

    def _cut_before(self, row: int) -> int | None:
        return self._cut(self._owners[row], self._frames[row])

    def _cut_after(self, row: int) -> int | None:
        return self._cut(self._owners[row], self._frames[row] + 1)

    def _remove(self, track: int) -> None:
        self._merge(track, NONE)

    def _merge(self, track: int, into: int) -> None:
        self._owners[self._owners == track] = into
        self._mothers[self._mothers == track] = into
        self._emptied.append(int(track))

    def _start_at(self, row: int) -> None:
        track = self._owners[row]
        earlier = (self._owners == track) & (self._frames < self._frames[row])
        if earlier.any():
            self._owners[earlier], self._mothers[track] = NONE, NONE

    def _join(self, head: int, tail: int) -> None:
        """What followed `head`, and what came before `tail`, stay as tracks of their own."""
        self._cut_after(head)
        self._cut_before(tail)
        first, second = self._owners[[head, tail]]
        self._mothers[self._mothers == first] = NONE
        self._names[first] = self._names[first] or self._names[second]
        self._merge(second, first)

    def _set_mother(self, head: int, tail: int) -> None:
        """A mother that goes on after `head` does so as the other daughter."""
        if (sister := self._cut_after(head)) is not None:
            self._mothers[sister] = self._owners[head]
        self._cut_before(tail)
        self._mothers[self._owners[tail]] = self._owners[head]
