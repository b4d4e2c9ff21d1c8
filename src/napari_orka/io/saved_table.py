"""A table of tracks in the result file: an entry of the header, and the arrays named "tracks/…"."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.base.settings import Settings
from ..core.base.tracks import TrackTable
from .saved_paths import Stored, outline_arrays

_PREFIX = "tracks"
_COLUMNS = ("objects", "frames", "positions", "error", "confidence", "parents", "radii")


def packed_table(table: TrackTable) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    arrays = {name: getattr(table, name) for name in _COLUMNS} | outline_arrays(table.outlines)
    entry = {
        "rows": len(table.frames),
        "objects": len(table.parents),
        "seeds": table.seeds,
        "notes": table.notes,
    }
    return entry, {f"{_PREFIX}/{name}": values for name, values in arrays.items()}


def unpacked_table(
    archive: Mapping[str, np.ndarray], entry: dict[str, Any], count: int, space: tuple[int, ...]
) -> TrackTable:
    """The table on `count` frames of the size `space`. Raises ValueError for what no run can have saved."""
    stored, rows, size, ndim = (
        Stored(archive, _PREFIX, "the tracks'"),
        entry["rows"],
        entry["objects"],
        len(space),
    )
    objects, frames = (stored.array(name, (rows,), "iu").astype(np.int64) for name in ("objects", "frames"))
    stored.require(
        (objects >= 0) & (objects < size) & (frames >= 0) & (frames < count), "rows are out of range"
    )
    stored.require(np.diff(objects * count + frames) > 0, "rows are not in order")
    parents, radii = stored.array("parents", (size,), "iu"), stored.finite("radii", (size, ndim))
    stored.require((parents >= -1) & (parents < size), "parents are out of range")
    stored.require((radii > 0) & (radii <= 2 * max(space)), "radii are out of range")
    confidence, error = stored.finite("confidence", (rows,)), stored.array("error", (rows, ndim), "fiu")
    stored.require(np.abs(confidence - 0.5) <= 0.5 + 1e-6, "confidence is not from 0 to 1")
    stored.require(~(error < 0), "error is negative")
    seeds = Settings(seeds=entry["seeds"] or None).seeds or ()
    stored.require(
        [len(at) == ndim + 1 and 0 <= at[0] < count for own in seeds for at in own], "seeds are outside"
    )
    table = TrackTable(
        count=count,
        shape=space,
        objects=objects.astype(np.int32),
        frames=frames.astype(np.int32),
        positions=stored.finite("positions", (rows, ndim)),
        error=error,
        confidence=confidence,
        outlines=stored.outlines(rows, space),
        parents=parents.astype(np.int32),
        radii=radii,
        seeds=seeds,
        notes=stored.notes(entry),
    )
    (first, last), daughters = table.spans, parents >= 0
    ends = last[parents[daughters]]
    stored.require((ends >= 0) & (ends < first[daughters]), "daughters begin before their mothers end")
    return table
