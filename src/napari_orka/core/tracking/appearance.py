"""The object itself: U on a tube about its path, cut off where the object ends."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..base.memory import require_memory
from ..base.outlines import Outlines
from ..image.background import FOOTPRINT, Background
from ..image.filters import finite_median, scaled_distance, taper
from ..image.reader import PyramidLevel, spread_frames
from ..image.tiles import overlap
from ..image.tube import SHIFT_MARGIN, cut_tube, shifted, stretches
from ..image.view import View
from ..models.smoothness import smoothed
from ..orka.appearance import inverse_band, solve_appearance
from .constraints import Constraints
from .tracklet import Tracklet, crowding, repeats

CROWDED = 2.5
"""Within this many radii another object spoils the view."""

_REACH = {1: 4.5, 2: 2.5, 3: 2.2}
"""How far out the object is looked for, in radii. A seismic wavelet has side lobes."""
_MUS = (0.25, 1.0, 4.0, 16.0, 64.0, 256.0, 1024.0)
_SKIRT = 3.0
"""Pixels beyond the outline over which the cut fades out: the blur of an edge belongs to the object."""
_OVERLAP = 24
_SAMPLE_FRAMES = 64
_FAINT = 0.03


class Appearance:
    """Long paths are solved a stretch at a time, when a frame is asked for. Values are the reader's."""

    def __init__(
        self,
        level: PyramidLevel,
        background: Background | None,
        path: Tracklet,
        others: Sequence[Tracklet],
        constraints: Constraints,
        outlines: Outlines | None = None,
    ) -> None:
        """With `outlines`, which need the full resolution, the object is cut out by them."""
        self._outlines = outlines
        self._path, self.positions, radius = path, path.positions / level.steps, path.radius / level.steps
        others = [other for other in others if not repeats(path, other)]
        self.radius, self._others = radius, others
        self._view, self._constraints = View(level, [background]), constraints
        crowded = crowding(path, others, CROWDED)
        self._weights = path.seen * np.where(crowded & (path.seen & ~crowded).any(), 1e-6, 1.0)
        self.half = np.minimum(np.ceil(_REACH[level.ndim] * radius).astype(int), np.array(level.shape) - 1)
        if outlines is not None:
            first = (outlines.corners - self.positions)[outlines.present]
            reach = (
                np.maximum(-first, first + outlines.sizes[outlines.present]).max(axis=0, initial=0)
                + radius / 2
            )
            self.half = np.minimum(np.ceil(reach).astype(int), np.array(level.shape) - 1)
        self._distance = scaled_distance(2 * self.half + 1, self.half, radius)
        self._rim = self._distance >= min(
            0.8 * _REACH[level.ndim], 0.95 * (self.half / radius).min(), self._distance.max()
        )
        values = level.channels * self._distance.size
        self._stretches = stretches(level.count, values, _OVERLAP)
        require_memory(
            24 * values * len(self._stretches[0][0]),
            "An object of this size",
            "Give a smaller radius, or bin the data.",
        )
        self._solved: dict[int, np.ndarray] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solved": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_lock": threading.Lock()}

    def at(
        self, frame: int, low: Sequence[int], size: Sequence[int]
    ) -> tuple[tuple[slice, ...], np.ndarray] | None:
        """The part of the box of `size` at `low` that the object touches, and the object there."""
        centre = np.rint(self.positions[frame]).astype(int)
        corner = centre - self.half - low
        meeting = overlap(corner.tolist(), (corner + 2 * self.half + 1).tolist(), size)
        if meeting is None or not self._weights[frame]:
            return None
        index = frame // len(self._stretches[0][1])
        with self._lock:
            if index not in self._solved:
                self._solved = {**dict(list(self._solved.items())[-1:]), index: self._solve(index)}
            picture = self._solved[index][frame - self._stretches[index][1].start]
        if self._outlines is not None:
            picture = picture * self._cut_out(self._outlines, frame, centre - self.half)
        return meeting[0], picture[:, *meeting[1]]

    def _cut_out(self, outlines: Outlines, frame: int, corner: np.ndarray) -> np.ndarray:
        """1 inside the outline, and falling to 0 across the blur of an edge."""
        box, mask = outlines.at(frame)
        inside = np.zeros(self._distance.shape, bool)
        low = np.array([part.start for part in box]) - corner
        if not (meeting := overlap(low.tolist(), (low + mask.shape).tolist(), inside.shape)):
            return inside
        inside[meeting[0]] = mask[meeting[1]]
        return taper(ndimage.distance_transform_edt(~inside), _SKIRT / 2, _SKIRT)

    def _cut(self, frames: Sequence[int] | np.ndarray) -> np.ndarray:
        """The tube, less the level of its rim, which is all the background there is to a plain scene.

        What lies nearer to another object is left to that one.
        """
        tube = cut_tube(self._view, frames, self._path.positions, self.half)
        steps = self._view.steps
        for other in self._others:
            offsets, radius = other.positions[frames] / steps - self.positions[frames], other.radius / steps
            near = other.seen[frames] & (np.abs(offsets) < self.half + FOOTPRINT * radius).all(axis=1)
            for row in np.flatnonzero(near):
                distance = scaled_distance(self._distance.shape, self.half + offsets[row], radius)
                tube[row][:, distance < np.minimum(self._distance, _REACH[len(self.half)])] = np.nan
        level = finite_median(np.moveaxis(tube[:, :, self._rim], 2, 0))
        return tube - level.reshape(*level.shape, *(1,) * len(self.half))

    def _solve(self, index: int) -> np.ndarray:
        cut, kept = self._stretches[index]
        tube, weights = self._cut(cut), self._weights[cut.start : cut.stop]
        gaps = self._constraints.gaps[cut.start : cut.stop - 1]
        mu = self._constraints.chosen_mu or _best_mu(tube[:, :, self._outline > 0.5], gaps, weights)
        appearance = (
            solve_appearance(tube, mu, gaps, weights)[kept.start - cut.start :][: len(kept)] * self._outline
        )
        padded = np.pad(appearance, [(0, 0)] * 2 + [(SHIFT_MARGIN,) * 2] * len(self.half))
        places = self.positions[kept.start : kept.stop]
        return shifted(padded, np.rint(places) - places)

    @cached_property
    def _outline(self) -> np.ndarray:
        """1 on the object, out to the last ring in which its mean picture stands clear of the noise."""
        if self._outlines is not None:
            return np.ones(self._distance.shape, np.float32)
        good = np.flatnonzero(self._weights >= 0.5 * self._weights.max())
        tube = np.nan_to_num(self._cut(good[spread_frames(len(good), _SAMPLE_FRAMES)]))
        # The product of two halves' means has the object's energy and none of the noise's.
        energy = (tube[::2].mean(axis=0) * tube[min(1, len(tube) - 1) :: 2].mean(axis=0)).sum(axis=0)
        noise = tube.var(axis=0).sum(axis=0) / len(tube)
        width = max(0.1, 1 / self.radius.max())
        rings = (self._distance / width).round().astype(int).ravel()
        sizes = np.maximum(np.bincount(rings), 1)
        profile, floor = (np.bincount(rings, values.ravel()) / sizes for values in (energy, noise))
        clear = profile > np.maximum(_FAINT**2 * profile.max(), floor)
        # One faint ring may be a zero crossing; two in a row are the end.
        ended = ~clear & ~np.append(clear[1:], False) & (np.arange(len(clear)) * width > 1)
        edge = min(width * np.append(ended, True).argmax(), 0.85 * _REACH[len(self.half)])
        return taper(self._distance, edge - width / 2, edge + 0.3)


def _best_mu(values: np.ndarray, gaps: np.ndarray, weights: np.ndarray) -> float:
    """The μ under which each frame is best foretold by the others."""
    values = values.reshape(len(values), -1)
    values = values[:, :: math.ceil(values.shape[1] / 1000)]
    errors = []
    for mu in _MUS:
        own_share = inverse_band(len(values), 0, mu, gaps, weights)[:, 0] / np.maximum(weights, 1e-9)
        misfit = (np.nan_to_num(values - solve_appearance(values, mu, gaps, weights)) ** 2).sum(axis=1)
        errors.append(weights @ (misfit / np.maximum(1 - own_share, 1e-6) ** 2))
    return _MUS[int(np.argmin(errors))]


class Neighbour:
    """Another object, as scenery to take out of a view."""

    def __init__(
        self,
        background: Background | None,
        path: Tracklet,
        others: Sequence[Tracklet],
        constraints: Constraints,
    ) -> None:
        # How an object that turns would look where it is crowded cannot be told from other frames.
        self._turns = np.ptp(path.angles) > 0.5
        if path.variance.std() > 0:
            # Where two objects are one blob, the search has put both in its middle.
            precision = path.seen[:, None] / path.variance
            path = replace(path, positions=smoothed(path.positions, precision, constraints.gaps))
        self._appearance = cache(lambda level: Appearance(level, background, path, others, constraints))

    def remove(self, values: np.ndarray, level: PyramidLevel, frame: int, low: Sequence[int]) -> None:
        if not self._turns and (touched := self._appearance(level).at(frame, low, values.shape[1:])):
            values[:, *touched[0]] -= touched[1]
