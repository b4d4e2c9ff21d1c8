"""The places of a result that are worth a look, least certain first."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .lineage import Lineage


@dataclass(frozen=True)
class Doubt:
    kind: Literal["doubtful", "gap", "end"]
    row: int
    """Of the lineage's present rows."""
    left: int
    """How many more places have not been checked."""


def next_doubt(
    lineage: Lineage, checked: Collection[int], frame_count: int, sure_from: float
) -> Doubt | None:
    """Gaps come first, then doubtful stretches, then tracks that end early without dividing.

    Neighbouring rows of a track are one place. `checked` holds found rows; a place with one is passed over.
    """
    rows = lineage.rows
    goes_on = np.diff(rows.objects, append=-1) == 0
    before_gap = goes_on & (np.diff(rows.frames, append=0) > 1)
    ends_early = ~goes_on & (rows.frames < frame_count - 1) & ~np.isin(rows.objects, rows.mothers)
    is_doubtful = rows.confidence < sure_from
    suspects = np.flatnonzero(before_gap | ends_early | is_doubtful)
    places = np.cumsum((np.diff(suspects, prepend=-2) > 1) | ~goes_on[suspects - 1])
    is_open = ~np.isin(places, places[np.isin(lineage.order[suspects], list(checked))])
    if not is_open.any():
        return None
    suspects = suspects[is_open]
    row = int(suspects[(rows.confidence - before_gap)[suspects].argmin()])
    left = len(np.unique(places[is_open])) - 1
    return Doubt("gap" if before_gap[row] else "doubtful" if is_doubtful[row] else "end", row, left)
