"""The background: the median over time, computed only where it is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ..base import parameters as P
from ..base.frames import Window
from .filters import blur, finite_median, scaled_distance
from .lighting import Lighting
from .reader import PyramidLevel, Reader, spread_frames
from .tiles import overlap

FOOTPRINT = 1.6
"""How far an object reaches, in radii."""

_TILE = {1: 512, 2: 48, 3: 24}
SAMPLE_FRAMES = 40
_LEAST_GAIN = 0.25


class Occupant(Protocol):
    """An object that is not part of the background; in pixels."""

    @property
    def positions(self) -> np.ndarray: ...
    @property
    def radius(self) -> np.ndarray: ...


def blank_out(
    occupant: Occupant, stack: np.ndarray, level: PyramidLevel, frames: np.ndarray, low: np.ndarray
) -> None:
    """Make an object missing in (frame, channel, *space). While unseen it is taken to stay where it was."""
    size = stack.shape[2:]
    places, reach = occupant.positions[frames] / level.steps - low, FOOTPRINT * occupant.radius / level.steps
    for row in np.flatnonzero(((places + reach >= 0) & (places - reach < size)).all(axis=1)):
        stack[row][:, scaled_distance(size, places[row], reach) < 1] = np.nan


class Background:
    """`occupants` are kept out of it, even where they rest. The first is the object that it is meant for."""

    def __init__(self, lighting: Lighting, occupants: Sequence[Occupant] = ()) -> None:
        self._lighting, self._occupants = lighting, occupants
        self._name = object()
        lit = np.flatnonzero(lighting.gain.reshape(len(lighting.gain), -1).min(axis=1) > _LEAST_GAIN)
        self._samples = lit[spread_frames(len(lit), SAMPLE_FRAMES)]
        if occupants:
            # However briefly an object leaves its resting place, those frames show what lies beneath.
            path, radius = occupants[0].positions, occupants[0].radius
            gone = lit[np.linalg.norm((path - np.median(path, axis=0)) / radius, axis=1)[lit] > 2 * FOOTPRINT]
            if len(gone) < len(lit) / 2:
                self._samples = np.union1d(self._samples, gone[spread_frames(len(gone), SAMPLE_FRAMES // 2)])

    def without(self, *occupants: Occupant) -> Background:
        return type(self)(self._lighting, occupants)

    def _frames_for(self, frame: int) -> np.ndarray:
        """Those whose median is its background."""
        return self._samples

    def remove(self, values: np.ndarray, level: PyramidLevel, frame: int, low: Sequence[int]) -> None:
        high = [start + size for start, size in zip(low, values.shape[1:], strict=True)]
        if meeting := overlap(low, high, level.shape):
            inside = values[:, *meeting[1]]
            still, tile = np.empty(inside.shape, np.float32), [_TILE[level.ndim]] * level.ndim
            frames = self._frames_for(frame)
            key = self._name, level, *frames[:1].tolist()
            level.reader.store.paste(key, tile, partial(self._tiles, level, frames), meeting[0], still)
            inside -= still * self._lighting.gain[frame] + self._lighting.offset[frame]

    def _tiles(self, level: PyramidLevel, frames: np.ndarray, window: Window) -> np.ndarray:
        low = np.array([part.start for part in window])
        high = np.minimum([part.stop for part in window], level.shape)
        if np.prod(high - low) > 16 * _TILE[level.ndim] ** level.ndim:
            return self._in_halves(level, frames, window, int(np.argmax(high - low)), high)
        median = self._median(level, frames, low, high)
        if self._occupants and np.isnan(median).any():
            # An object never leaves these places, so the background there is guessed from around them.
            sigmas = self._occupants[0].radius / level.steps
            margin = np.ceil(2.5 * sigmas).astype(int)
            outer_low = np.maximum(low - margin, 0)
            outer = self._median(level, frames, outer_low, np.minimum(high + margin, level.shape))
            guess = blur(outer, sigmas)[:, *map(slice, low - outer_low, high - outer_low)]
            ground = finite_median(outer.reshape(len(outer), -1).T).reshape(-1, *(1,) * level.ndim)
            median = np.where(np.isnan(median), np.where(np.isnan(guess), ground, guess), median)
        return np.nan_to_num(median)[None]

    def _in_halves(
        self, level: PyramidLevel, frames: np.ndarray, window: Window, axis: int, high: np.ndarray
    ) -> np.ndarray:
        """Keeps the stack of samples small when a whole frame is asked for."""
        middle = (window[axis].start + int(high[axis])) // 2
        halves = (slice(window[axis].start, middle), slice(middle, window[axis].stop))
        parts = [self._tiles(level, frames, (*window[:axis], half, *window[axis + 1 :])) for half in halves]
        return np.concatenate(parts, axis + 2)

    def _median(
        self, level: PyramidLevel, frames: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        """The median without the occupants; NaN where no frame is left for that."""
        # A coarser level has less noise to average away.
        frames = frames if level.steps.max() == 1 else frames[::2]
        if not len(frames):
            return np.zeros((level.channels, *(high - low)), np.float32)
        stack = np.array([level.read(frame, low.tolist(), high.tolist()) for frame in frames.tolist()])
        stack -= self._lighting.offset[frames]
        stack /= self._lighting.gain[frames]
        for occupant in self._occupants:
            blank_out(occupant, stack, level, frames, low)
        return finite_median(stack)


class SlowBackground(Background):
    """Structure that creeps or changes, as in a living cell: the median over the frames about each one."""

    @classmethod
    def of(cls, reader: Reader) -> SlowBackground:
        shape = (reader.count, reader.channels, *(1,) * reader.ndim)
        return cls(Lighting(np.ones(shape, np.float32), np.zeros(shape, np.float32)))

    def _frames_for(self, frame: int) -> np.ndarray:
        # A few frames share one median, which saves time.
        share = P.LATELY[0] // 3
        return frames_about(frame - frame % share + share // 2, len(self._lighting.gain))


def frames_about(frame: int, count: int) -> np.ndarray:
    """As many at the ends of a recording as elsewhere."""
    first = max(min(frame - P.LATELY[0], count - 2 * P.LATELY[0] - 1), 0)
    return np.arange(first, min(first + 2 * P.LATELY[0] + 1, count))
