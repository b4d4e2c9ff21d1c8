"""From what a user points at, tracks and a frame, to the edit that it means."""

from __future__ import annotations

import numpy as np

from ..base.errors import InputError
from .lineage import NONE, Edit, Kind, Lineage


def edit_for(
    lineage: Lineage, kind: Kind, track: int, frame: int, *, other: int = NONE, last: int = 0, text: str = ""
) -> Edit:
    """`other` is the second track of a join or a swap, or the mother. A range is `frame` to `last`."""
    own = _Track(lineage, track)
    if kind in ("delete", "name"):
        return Edit(kind, (int(own.rows[len(own.rows) // 2]),), text)
    if kind == "start":
        return Edit(kind, (own.first_from(frame),))
    if kind == "end":
        return Edit(kind, (own.last_before(frame + 1),))
    if kind == "range":
        if not ((own.frames >= frame) & (own.frames <= last)).any():
            raise InputError(f"Object {track + 1} is not visible on frames {frame} to {last}. Choose others.")
        return Edit(kind, (own.first_from(frame), own.last_before(last + 1)))
    if kind == "split":
        if lineage.mothers[track] == NONE:
            own.last_before(frame)  # on a daughter's first frame, a split parts her from her mother
        return Edit(kind, (own.first_from(frame),))
    if other == track:
        raise InputError("That needs two different objects. Choose another one.")
    second = _Track(lineage, other)
    if kind == "swap":
        rows = (
            own.last_before(frame),
            second.first_from(frame),
            second.last_before(frame),
            own.first_from(frame),
        )
        return Edit(kind, rows)
    if kind == "mother":
        born = int(own.frames[0]) if own.frames[0] > second.frames[0] else frame
        row = own.first_from(born)
        return Edit(kind, (second.last_before(int(lineage.found.frames[row])), row))
    for early, late in ((own, second), (second, own)):
        if early.frames[-1] < late.frames[0]:
            return Edit(kind, (int(early.rows[-1]), int(late.rows[0])))
    return Edit(kind, (own.last_before(frame), second.first_from(frame)))


class _Track:
    def __init__(self, lineage: Lineage, track: int) -> None:
        self._name, self.rows = f"Object {track + 1}", lineage.rows_of(track)
        self.frames = lineage.found.frames[self.rows]
        if not len(self.rows):
            raise InputError(f"{self._name} is never visible, so it has nothing to edit. Move its seed.")

    def first_from(self, frame: int) -> int:
        if frame > self.frames[-1]:
            raise InputError(f"{self._name} is last seen on frame {self.frames[-1]}. Go to an earlier frame.")
        return int(self.rows[np.searchsorted(self.frames, frame)])

    def last_before(self, frame: int) -> int:
        if frame <= self.frames[0]:
            raise InputError(f"{self._name} is first seen on frame {self.frames[0]}. Go to a later frame.")
        return int(self.rows[np.searchsorted(self.frames, frame) - 1])
