"""From the object's centre to the path that is reported: through the clicks, and within `max_shift`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..settings import Point
from .course import Course
from .target import Target

_CLICK_PRECISION = 2.5
"""Pixels per axis. A click this near the centre means the centre; a large object allows a little more."""
_FRAMES_TO_BEND = 4


def place(
    centres: np.ndarray,
    visible: np.ndarray,
    clicks: Sequence[Point],
    targets: Sequence[Target],
    course: Course,
) -> np.ndarray:
    """A click farther from the centre marks another point of the object, and the path follows that point."""
    frames = [int(click[0]) for click in clicks] or [int(visible.argmax())]
    clicked = np.isin(np.arange(len(centres)), frames)
    positions = centres
    if clicks:
        places = np.array([click[1:] for click in clicks])
        precision = np.maximum(_CLICK_PRECISION, targets[0].radius * targets[0].view.steps / 4)
        offsets = np.zeros_like(centres)
        offsets[frames] = _unless_within(precision, places - [one.place * one.view.steps for one in targets])
        offsets[[frame for frame, one in zip(frames, targets, strict=True) if one.frame != frame]] = 0
        positions = centres + course.bridged(offsets, clicked)
        # Where the data still disagrees with a click, the click wins, but only about its own frame.
        offsets[frames] = _unless_within(precision * visible[frames, None], places - positions[frames])
        untouched = (
            np.convolve(clicked, np.ones(2 * _FRAMES_TO_BEND - 1))[_FRAMES_TO_BEND - 1 :][: len(clicked)] == 0
        )
        positions = positions + course.bridged(offsets, clicked | untouched)
    return course.limited(course.bridged(positions, visible | clicked), frames)


def _unless_within(precision: np.ndarray, misses: np.ndarray) -> np.ndarray:
    return misses * (np.abs(misses) > precision).any(axis=1, keepdims=True)
