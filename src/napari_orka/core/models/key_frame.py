"""A frame whose window is as it was on the last key frame has nothing new to tell, but for a shift."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..image import matching
from ..image.peaks import maxima
from .pose import Pose
from .target import Crop, Target, middle


class KeyFrame:
    """The window on a frame where all cues were weighed."""

    def __init__(self, target: Target, crop: Crop, is_moving: bool) -> None:
        """An object that `is_moving` is compared without the static background."""
        channels = target.reader.channels
        self._target, self._is_plain = target, not is_moving
        self._channels = slice(channels * is_moving, channels * (1 + is_moving))
        self._patch = np.ascontiguousarray(middle(crop.cells, target.half)[self._channels])
        self._places = np.ceil(P.GLANCE * target.radius).astype(int) + 1

    @classmethod
    def plain(cls, target: Target, frame: int, pose: Pose) -> KeyFrame:
        """The window at `pose`, with the background left in."""
        return cls(target, target.crop(frame, pose, target.half, plain=True), is_moving=False)

    def best_match(self, frame: int, pose: Pose, reach: float) -> float:
        return self.locate(frame, pose, reach)[0]

    def locate(self, frame: int, pose: Pose, reach: float) -> tuple[float, np.ndarray]:
        """The similarity and place of what is most like the window, within `reach` radii of `pose`."""
        places = np.ceil(reach * self._target.radius).astype(int)
        sums = self._sums(frame, pose, places)
        alike = matching.similarity(sums) * (sums[matching.COVER] >= matching.LEAST_COVER)
        offset = (np.unravel_index(alike.argmax(), alike.shape) - places) / self._target.radius
        return float(alike.max()), pose.centre + pose.axes @ offset

    def place_in(self, frame: int, pose: Pose) -> np.ndarray | None:
        """Where the window is near `pose`, if it is there unchanged."""
        target = self._target
        sums = self._sums(frame, pose, self._places)
        index, height, place, _ = maxima(matching.similarity(sums), P.UNCHANGED - 0.1)
        if len(index) != 1 or height[0] < P.UNCHANGED or sums[matching.COVER].flat[index[0]] < P.UNCHANGED:
            return None
        return np.asarray(pose.centre + pose.axes @ ((place[0] - self._places) / target.radius))

    def _sums(self, frame: int, pose: Pose, places: np.ndarray) -> np.ndarray:
        target = self._target
        cells = target.crop(frame, pose, places + target.half, self._is_plain).cells[self._channels]
        return matching.match(cells, self._patch, target.window)
