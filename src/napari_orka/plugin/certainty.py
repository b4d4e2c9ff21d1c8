"""Sorts a path's frames into those that are sure, doubtful and not visible."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ..core.base.results import ObjectPath, Reconstruction

SURE_FROM = 0.9
"""The least confidence of a frame that is drawn solid."""


class Certainty(IntEnum):
    SURE = 0
    DOUBTFUL = 1
    HIDDEN = 2
    ABSENT = 3
    """Before a track begins, or after it has ended."""


def certainty_of(path: ObjectPath, has_range: bool = False) -> np.ndarray:
    """(T,) values of `Certainty`. The method as published cannot tell, so its frames all count as sure."""
    if isinstance(path, Reconstruction):
        return np.full(len(path.visible), Certainty.SURE)
    seen = np.where(path.confidence >= SURE_FROM, Certainty.SURE, Certainty.DOUBTFUL)
    within = np.maximum.accumulate(path.visible) & np.maximum.accumulate(path.visible[::-1])[::-1]
    return np.where(
        path.visible, seen, np.where(within | (not has_range), Certainty.HIDDEN, Certainty.ABSENT)
    )
