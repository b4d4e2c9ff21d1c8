"""From the object's centre to the path that is reported: through the clicks, and within `max_shift`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..settings import Point
from .course import Course

_CLICK_PRECISION = 2.5
"""Pixels per axis. A click this near the centre means the centre; a large object allows a little more."""


def place(
    centres: np.ndarray, visible: np.ndarray, clicks: Sequence[Point], radius: np.ndarray, course: Course
) -> np.ndarray:
    """A click farther from the centre marks another point of the object, and the path follows that point."""
    frames = [int(click[0]) for click in clicks]
    known = visible.copy()
    known[frames] = True
    if not known.any():
        known[0] = True
    positions, offsets = centres.copy(), np.zeros_like(centres)
    anchored = np.zeros(len(centres), bool)
    for frame, click in zip(frames, clicks, strict=True):
        miss = np.subtract(click[1:], centres[frame])
        anchored[frame] = visible[frame]
        if visible[frame] and np.any(np.abs(miss) > np.maximum(_CLICK_PRECISION, radius / 4)):
            offsets[frame] = miss
    if anchored.any():
        positions += course.bridged(offsets, anchored)
    for frame, click in zip(frames, clicks, strict=True):
        if not visible[frame]:
            positions[frame] = click[1:]
    return course.limited(course.bridged(positions, known), frames or [int(known.argmax())])
