"""The data as a search sees it: at one resolution, without what is not the object, and smoothed."""

from __future__ import annotations

from collections.abc import Sequence
from operator import le
from typing import Protocol

import numpy as np

from .filters import filter_box, gaussian_taps
from .reader import PyramidLevel


class Scenery(Protocol):
    """Something in the data that is not the object: the static background, or another object."""

    def remove(self, values: np.ndarray, level: PyramidLevel, frame: int, low: Sequence[int]) -> None:
        """Take it out of `values`, the box of one frame of `level` that starts at `low`."""


class View:
    """`smoothing` is the standard deviation of a Gaussian, in samples of the level."""

    def __init__(
        self, level: PyramidLevel, scenery: Sequence[Scenery | None] = (), smoothing: np.ndarray | float = 0.0
    ) -> None:
        self.level, self.steps = level, level.steps
        self.smoothing = np.broadcast_to(smoothing, level.ndim)
        self._scenery = [part for part in scenery if part is not None]
        self._taps = [gaussian_taps(float(sigma)) for sigma in self.smoothing]
        self._margins = [taps.shape[1] // 2 for taps in self._taps]

    def read(self, frame: int, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
        """The box low…high, as float32 (channel, *space) with NaN for what is missing."""
        return self.boxes([frame], [low], [stop - start for start, stop in zip(low, high, strict=True)])[0]

    def around(self, frames: Sequence[int] | np.ndarray, centres: np.ndarray, half: np.ndarray) -> np.ndarray:
        """For each frame the box of `2 * half + 1` samples about its centre, or about one for all."""
        lows = np.broadcast_to(centres - half, (len(frames), len(half)))
        return self.boxes(np.asarray(frames).tolist(), lows.tolist(), (2 * half + 1).tolist())

    def boxes(self, frames: Sequence[int], lows: Sequence[Sequence[int]], size: Sequence[int]) -> np.ndarray:
        boxes = []
        for frame, low in zip(frames, lows, strict=True):
            start = [first - margin for first, margin in zip(low, self._margins, strict=True)]
            stop = [first + n + margin for first, n, margin in zip(low, size, self._margins, strict=True)]
            boxes.append(values := self.level.read(frame, start, stop))
            for part in self._scenery:
                part.remove(values, self.level, frame, start)
        stack = boxes[0][None] if len(boxes) == 1 else np.array(boxes)
        if not any(self._margins):
            return stack
        # Lone missing samples are filled in; the world beyond the border is not.
        return filter_box(stack, self._taps, least_cover=0.35)


def box_about(
    level: PyramidLevel,
    frame: int,
    low: list[int],
    high: list[int],
    scenery: Scenery | None,
    smoothing: float,
) -> tuple[np.ndarray, list[int]]:
    """A box that holds low…high, to be read only, and its corner.

    With `scenery`, the channels are followed by as many again with the scenery taken out. A search cuts many
    crops out of the first box that it reads in a frame, so the last one is kept.
    """
    if last := level.last_box:
        key, last_scenery, corner, end, values = last
        holds = all(map(le, corner, low)) and all(map(le, high, end))
        if holds and key == (frame, smoothing) and (scenery is None or scenery is last_scenery):
            return values if scenery else values[: level.channels], corner
    taps = gaussian_taps(smoothing)
    margin = taps.shape[1] // 2
    outer = [start - margin for start in low]
    values = level.read(frame, outer, [stop + margin for stop in high])
    if scenery is not None:
        values = np.concatenate([values, values])
        scenery.remove(values[level.channels :], level, frame, outer)
    if margin:
        values = filter_box(values[None], [taps] * level.ndim, least_cover=0.35)[0]
    level.last_box = (frame, smoothing), scenery, low, high, values
    return values, low
