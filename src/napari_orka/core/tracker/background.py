"""The static background: the median over time, computed only where it is asked for."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .filters import blur, finite_median
from .lighting import Lighting
from .reader import Reader, overlap, spread_frames

FOOTPRINT = 1.6
"""How far an object reaches, in radii."""

_TILE = {1: 512, 2: 64, 3: 24}
_SAMPLES = 48
_LEAST_GAIN = 0.25
_MOST_VALUES = 5e7


@dataclass(frozen=True)
class Occupant:
    """An object to be kept out of the background, even where it rests."""

    positions: np.ndarray
    radius: np.ndarray

    def covers(self, frame: int, low: Sequence[float], size: Sequence[int], steps: Sequence[int]) -> np.ndarray:
        """Which samples of a box the object touches; the box starts at `low` in the data."""
        axes = zip(np.ogrid[tuple(map(slice, size))], low, steps, self.positions[frame], self.radius, strict=True)
        return sum(((start + i * step - place) / r) ** 2 for i, start, step, place, r in axes) < FOOTPRINT**2


class Background:
    def __init__(self, reader: Reader, lighting: Lighting, occupant: Occupant | None = None) -> None:
        self.reader, self.lighting, self._occupant = reader, lighting, occupant
        self._tiles: dict[tuple[int, ...], np.ndarray] = {}
        self._size = _TILE[reader.ndim]
        lit = np.flatnonzero(lighting.gain.reshape(reader.count, -1).min(axis=1) > _LEAST_GAIN)
        self._samples = lit[spread_frames(len(lit), _SAMPLES)] if len(lit) else lit
        if occupant is not None and len(lit):
            # However briefly an object leaves its resting place, those frames show what lies beneath.
            away = np.linalg.norm((occupant.positions[lit] - np.median(occupant.positions, axis=0)) / occupant.radius, axis=1)
            gone = lit[away > 2 * FOOTPRINT]
            if 0 < len(gone) < len(lit) / 2:
                self._samples = np.union1d(self._samples, gone[spread_frames(len(gone), _SAMPLES // 2)])

    def without(self, occupant: Occupant) -> Background:
        return Background(self.reader, self.lighting, occupant)

    def at(self, frame: int, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
        """The background of one frame in the box low…high, in the reader's units."""
        size = [stop - start for start, stop in zip(low, high, strict=True)]
        values = np.zeros((self.reader.channels, *size), np.float32)
        spans = [
            range(max(start, 0) // self._size, (min(stop, length) - 1) // self._size + 1)
            for start, stop, length in zip(low, high, self.reader.shape, strict=True)
        ]
        for index in itertools.product(*spans):
            tile = self._tiles.get(index)
            if tile is None:
                if len(self._tiles) * self._size**self.reader.ndim * self.reader.channels > _MOST_VALUES:
                    self._tiles = {}
                tile = self._tiles[index] = self._tile(index)
            corner = [i * self._size - start for i, start in zip(index, low, strict=True)]
            if meeting := overlap(corner, [c + n for c, n in zip(corner, tile.shape[1:], strict=True)], size):
                values[:, *meeting[0]] = tile[:, *meeting[1]]
        values *= self.lighting.gain[frame]
        values += self.lighting.offset[frame]
        return values

    def _tile(self, index: tuple[int, ...]) -> np.ndarray:
        low = np.multiply(index, self._size)
        high = np.minimum(low + self._size, self.reader.shape)
        median, holes = self._median(low, high)
        if self._occupant is None or not holes.any():
            return median
        # The object never leaves these pixels, so the background there is guessed from around them.
        sigmas = self._occupant.radius
        outer_low = np.maximum(low - np.ceil(2.5 * sigmas).astype(int), 0)
        outer, outer_holes = self._median(outer_low, np.minimum(high + np.ceil(2.5 * sigmas).astype(int), self.reader.shape))
        guess = blur(np.where(outer_holes, np.nan, outer), sigmas)
        guess = guess[:, *map(slice, low - outer_low, high - outer_low)]
        return np.where(holes, np.where(np.isnan(guess), np.median(outer), guess), median)

    def _median(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The median without the occupant, and where too few frames were left for that."""
        size = (high - low).tolist()
        if not len(self._samples):
            return np.zeros((self.reader.channels, *size), np.float32), np.zeros(size, bool)
        stack = np.array([self.reader.read(frame, low.tolist(), high.tolist()) for frame in self._samples])
        stack = (stack - self.lighting.offset[self._samples]) / self.lighting.gain[self._samples]
        free = np.full(size, len(stack))
        if self._occupant is not None:
            places, reach = self._occupant.positions[self._samples], FOOTPRINT * self._occupant.radius
            for sample in np.flatnonzero(((places + reach >= low) & (places - reach < high)).all(axis=1)):
                covered = self._occupant.covers(self._samples[sample], low, size, [1] * len(size))
                stack[sample][:, covered] = np.nan
                free -= covered
        holes = free == 0
        return np.nan_to_num(finite_median(stack)), holes
