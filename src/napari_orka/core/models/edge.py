"""A step in a line, as the end of a filament or the edge of a cell is in a kymograph."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..image import matching
from ..image.filters import finite_median
from ..image.reader import Reader
from ..image.view import View
from .pose import Pose
from .target import Target, middle

_WIDTHS = 2, 4, 8
"""Pixels from the middle of a step to where it is nearly done. The click must be no farther from it."""
_HALVES = 4.5, 9
"""In widths, of the windows that must both show it. In a short one, the flank of a line is a step too."""


def edge_target(reader: Reader, frame: int, click: np.ndarray) -> Target | None:
    """If the click is on a step, not a slope. Its window holds the step alone, not what that bounds."""
    place, reach = round(click[0]), round((_HALVES[-1] + 1) * _WIDTHS[-1]) + 1
    frames = range(max(frame - 1, 0), min(frame + 2, reader.count))
    line = finite_median(View(reader.full).around(frames, np.array([place]), np.array([reach])))
    for width in _WIDTHS:
        if (offset := _step_in(line, width)) is not None:
            pose = Pose(np.full(1, place + offset, float), np.full(1, P.RESOLVED_RADIUS * width / _WIDTHS[0]))
            return Target(reader, None, frame, pose, resolved=False, is_edge=True)
    return None


def _step_in(line: np.ndarray, width: int) -> int | None:
    """How far from the middle of `line` a step of about this width is."""
    for half in (round(one * width) for one in _HALVES):
        block, along = middle(line, np.array([half + width + 1])), np.arange(-half, half + 1.0)
        step, rivals = _fit(block, np.tanh(along / width)), _fit(block, along)
        if width > _WIDTHS[0]:  # or a click beside a sharp step would mean that
            rivals = np.maximum(rivals, _fit(block, np.tanh(3 * along / width)))
        best = int(step.argmax())
        if best in (0, len(step) - 1) or step[best] < max(P.SAME_SHAPE, rivals[best]):
            return None
    return best - width - 1


def _fit(block: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The correlation at each place, where each channel may have `shape` with a height of its own."""
    sums = np.array([matching.match(channel[None], shape[None], np.ones(len(shape))) for channel in block])
    explained = sum(matching.response(one) ** 2 for one in sums)
    return np.asarray(np.sqrt(explained / (sums[:, matching.DATA].sum(axis=0) + 1e-30)))
