"""Whether a window moves as one with its surroundings, as background does however the camera moves."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..image import matching
from ..image.filters import blur, ramp, scaled_distance
from .pose import Pose
from .target import Target, middle


def rigidity(target: Target, frames: tuple[int, int], pose: Pose, later_place: np.ndarray) -> float:
    """From 0 to 1: how far both what is in `pose` and what is about it come unchanged to `later_place`."""
    half = np.ceil(2 * P.APART * target.radius).astype(int)
    before, after = (
        _detail(target.crop(frame, pose.at(place), half + 1, plain=True).cells)
        for frame, place in zip(frames, (pose.centre, later_place), strict=True)
    )
    distance = scaled_distance(2 * half + 1, half, target.radius)
    least = min(
        matching.correlation(matching.match(after, middle(before, half), part.astype(np.float32))).max()
        for part in (distance < 1, (distance > P.APART) & (distance < 2 * P.APART))
    )
    return ramp(float(least), *P.RIGID)


def _detail(cells: np.ndarray) -> np.ndarray:
    """Broad shading would match after any shift."""
    return np.asarray(cells - blur(cells, np.full(2, 1.5)))
