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

_NEAR = 3
"""Pixels. A step must be nearer than this to the click."""
_HALVES = 9, 18
"""Of the windows that must both show it. In a short one, the flank of a line or a wavelet is a step too."""


def edge_target(reader: Reader, frame: int, click: np.ndarray) -> Target | None:
    """If the click is on a step, not a slope. Its window holds the step alone, not what that bounds."""
    place, reach = round(click[0]), _HALVES[-1] + _NEAR
    frames = range(max(frame - 1, 0), min(frame + 2, reader.count))
    line = finite_median(View(reader.full).around(frames, np.array([place]), np.array([reach])))
    for half in _HALVES:
        block, along = middle(line, np.array([half + _NEAR])), np.arange(-half, half + 1.0)
        step, slope = _fit(block, np.tanh(along / 2)), _fit(block, along)
        best = int(step.argmax())
        if abs(best - _NEAR) == _NEAR or step[best] < max(P.SAME_SHAPE, slope[best]):
            return None
    pose = Pose(np.full(1, place + best - _NEAR, float), np.full(1, P.RESOLVED_RADIUS))
    return Target(reader, None, frame, pose, resolved=False, is_edge=True)


def _fit(block: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The correlation at each place, where each channel may have `shape` with a height of its own."""
    sums = np.array([matching.match(channel[None], shape[None], np.ones(len(shape))) for channel in block])
    explained = sum(matching.response(one) ** 2 for one in sums)
    return np.asarray(np.sqrt(explained / (sums[:, matching.DATA].sum(axis=0) + 1e-30)))
