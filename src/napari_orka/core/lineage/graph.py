"""A table of tracks from another program's points and links."""

from __future__ import annotations

import numpy as np

from ..base.errors import InputError
from ..base.outlines import Outlines
from ..base.tracks import TrackTable, group_medians
from .chains import Chains


def table_of_graph(
    count: int,
    shape: tuple[int, ...],
    frames: np.ndarray,
    positions: np.ndarray,
    edges: np.ndarray,
    outlines: Outlines,
    ranks: np.ndarray,
    confidence: np.ndarray | None = None,
    error: np.ndarray | None = None,
) -> TrackTable:
    """`edges` (n, 2) join rows, either way round. Objects are numbered by their first rows' `ranks`."""
    first, second = np.unique(np.take_along_axis(edges, frames[edges].argsort(axis=1), axis=1), axis=0).T
    if (same := frames[first] == frames[second]).any():
        raise InputError(
            f"A link joins two points of frame {frames[first[same][0]]}. Remove it and export again."
        )
    if (merged := np.flatnonzero(np.bincount(second) > 1)).size:
        raise InputError(
            f"Two tracks merge on frame {frames[merged[0]]}, but here an object has one mother at most. "
            "Cut one of the two links and export again."
        )
    divides = np.bincount(first, minlength=len(frames))[first] > 1
    chains = Chains.empty(len(frames)).with_links(first[~divides], second[~divides], 0, 1)
    heads = np.flatnonzero(chains.preceding < 0)
    numbers, parents = np.zeros(len(frames), np.int32), np.full(len(heads), -1, np.int32)
    numbers[heads[np.lexsort((frames[heads], ranks[heads]))]] = np.arange(len(heads))
    numbers = numbers[chains.heads]
    parents[numbers[second[divides]]] = numbers[first[divides]]
    order = np.lexsort((frames, numbers))
    return TrackTable(
        count=count,
        shape=shape,
        objects=numbers[order],
        frames=frames[order].astype(np.int32),
        positions=positions[order],
        error=np.full(positions.shape, np.nan) if error is None else error[order],
        confidence=np.ones(len(order)) if confidence is None else confidence[order],
        outlines=outlines.take(order),
        parents=parents,
        radii=group_medians(numbers, np.maximum(outlines.sizes, 1) / 2),
    )
