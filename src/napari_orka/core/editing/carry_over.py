"""Finds the rows that edits name again in the result of another search."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from .lineage import Edit
from .rows import VisibleRows


def same_row(row: int, old: VisibleRows, new: VisibleRows, kept: Mapping[int, int]) -> int | None:
    """`kept` gives the new index of each object that is known to be the same; others go by their place."""
    frame = int(old.frames[row])
    if (index := kept.get(int(old.objects[row]))) is not None:
        return new.nearest(index, frame)
    candidates = np.flatnonzero(new.frames == frame)
    distances = np.linalg.norm((new.positions[candidates] - old.positions[row]) / old.radii[row], axis=1)
    return int(candidates[distances.argmin()]) if len(candidates) and distances.min() <= 1 else None


def carried_edits(
    edits: Iterable[Edit], old: VisibleRows, new: VisibleRows, kept: Mapping[int, int]
) -> list[Edit]:
    """Without those whose objects are no longer found."""
    moved = ((edit, carried_rows(edit.rows, old, new, kept)) for edit in edits)
    return [replace(edit, rows=rows) for edit, rows in moved if len(rows) == len(edit.rows)]


def carried_rows(
    rows: Iterable[int], old: VisibleRows, new: VisibleRows, kept: Mapping[int, int]
) -> tuple[int, ...]:
    return tuple(found for row in rows if (found := same_row(row, old, new, kept)) is not None)
