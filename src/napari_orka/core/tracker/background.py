"""The static background: the median over time, computed only where it is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..frames import Window
from .filters import blur, finite_median, scaled_distance
from .lighting import Lighting
from .reader import Layer, spread_frames
from .tiles import overlap

FOOTPRINT = 1.6
"""How far an object reaches, in radii."""

_TILE = {1: 512, 2: 48, 3: 24}
_SAMPLES = 40
_LEAST_GAIN = 0.25


@dataclass(frozen=True)
class Occupant:
    """An object to be kept out of the background, even where it rests."""

    positions: np.ndarray
    radius: np.ndarray

    def blank_out(self, stack: np.ndarray, layer: Layer, frames: np.ndarray, low: np.ndarray) -> np.ndarray:
        """Make the object missing in (frame, channel, *space); count the frames in which each place is free."""
        size = stack.shape[2:]
        free = np.full(size, len(stack))
        places, reach = self.positions[frames] / layer.steps - low, FOOTPRINT * self.radius / layer.steps
        for row in np.flatnonzero(((places + reach >= 0) & (places - reach < size)).all(axis=1)):
            covered = scaled_distance(size, places[row], reach) < 1
            stack[row][:, covered] = np.nan
            free -= covered
        return free


class Background:
    def __init__(self, lighting: Lighting, occupant: Occupant | None = None) -> None:
        self._lighting, self._occupant = lighting, occupant
        self._name = object()
        lit = np.flatnonzero(lighting.gain.reshape(len(lighting.gain), -1).min(axis=1) > _LEAST_GAIN)
        self._samples = lit[spread_frames(len(lit), _SAMPLES)]
        if occupant is not None:
            # However briefly an object leaves its resting place, those frames show what lies beneath.
            away = (occupant.positions[lit] - np.median(occupant.positions, axis=0)) / occupant.radius
            gone = lit[np.linalg.norm(away, axis=1) > 2 * FOOTPRINT]
            if len(gone) < len(lit) / 2:
                self._samples = np.union1d(self._samples, gone[spread_frames(len(gone), _SAMPLES // 2)])

    def without(self, occupant: Occupant) -> Background:
        return Background(self._lighting, occupant)

    def remove(self, values: np.ndarray, layer: Layer, frame: int, low: Sequence[int]) -> None:
        high = [start + size for start, size in zip(low, values.shape[1:], strict=True)]
        if meeting := overlap(low, high, layer.shape):
            inside = values[:, *meeting[1]]
            still, tile = np.empty(inside.shape, np.float32), [_TILE[layer.ndim]] * layer.ndim
            layer.reader.store.paste(
                (self._name, layer), tile, partial(self._tiles, layer), meeting[0], still
            )
            inside -= still * self._lighting.gain[frame] + self._lighting.offset[frame]

    def _tiles(self, layer: Layer, window: Window) -> np.ndarray:
        low = np.array([part.start for part in window])
        high = np.minimum([part.stop for part in window], layer.shape)
        if np.prod(high - low) > 16 * _TILE[layer.ndim] ** layer.ndim:
            return self._in_halves(layer, window, int(np.argmax(high - low)), high)
        median, holes = self._median(layer, low, high)
        if self._occupant is None or not holes.any():
            return median[None]
        # The object never leaves these places, so the background there is guessed from around them.
        sigmas = self._occupant.radius / layer.steps
        margin = np.ceil(2.5 * sigmas).astype(int)
        outer_low = np.maximum(low - margin, 0)
        outer, outer_holes = self._median(layer, outer_low, np.minimum(high + margin, layer.shape))
        guess = blur(np.where(outer_holes, np.nan, outer), sigmas)[
            :, *map(slice, low - outer_low, high - outer_low)
        ]
        return np.where(holes, np.where(np.isnan(guess), np.median(outer), guess), median)[None]

    def _in_halves(self, layer: Layer, window: Window, axis: int, high: np.ndarray) -> np.ndarray:
        """Keeps the stack of samples small when a whole frame is asked for."""
        middle = (window[axis].start + int(high[axis])) // 2
        halves = (slice(window[axis].start, middle), slice(middle, window[axis].stop))
        parts = [self._tiles(layer, (*window[:axis], half, *window[axis + 1 :])) for half in halves]
        return np.concatenate(parts, axis + 2)

    def _median(self, layer: Layer, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The median without the occupant, and where no frame was left for that."""
        frames, nowhere = self._samples, np.zeros(high - low, bool)
        if not len(frames):
            return np.zeros((layer.channels, *nowhere.shape), np.float32), nowhere
        stack = np.array([layer.read(frame, low.tolist(), high.tolist()) for frame in frames.tolist()])
        stack -= self._lighting.offset[frames]
        stack /= self._lighting.gain[frames]
        holes = (
            nowhere if self._occupant is None else self._occupant.blank_out(stack, layer, frames, low) == 0
        )
        return np.nan_to_num(finite_median(stack)), holes
