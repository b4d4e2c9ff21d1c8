"""The outlines of all objects as one lazy label image per frame."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..base.lazy import LazyStack
from ..base.outlines import Outlines
from ..image.filters import scaled_distance


def label_stack(outlines: Sequence[Outlines], shape: tuple[int, ...]) -> LazyStack:
    """(T, *shape), in which `outlines[i]` has the value i + 1."""
    return LazyStack(partial(_labels, tuple(outlines), shape), (len(outlines[0].sizes), *shape), np.int32)


def _labels(outlines: Sequence[Outlines], shape: tuple[int, ...], frame: int) -> np.ndarray:
    """Where outlines overlap, a pixel goes to the one in which it lies deepest."""
    labels, nearest = np.zeros(shape, np.int32), np.full(shape, np.inf, np.float32)
    for number, one in enumerate(outlines, start=1):
        box, mask = one.at(frame)
        if mask.size:
            size = np.array(mask.shape)
            distance = scaled_distance(size, (size - 1) / 2, size / 2).astype(np.float32)
            mask = mask & (distance < nearest[box])
            labels[box][mask], nearest[box][mask] = number, distance[mask]
    return labels
