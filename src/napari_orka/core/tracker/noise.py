"""The noise about a click, from the differences of neighbouring frames.

What stays from frame to frame is structure, however much of it there is; only the rest is noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from . import matching
from .filters import robust_deviation
from .templates import centred, energy
from .view import View

_HALF_SIZE = {1: 96, 2: 20, 3: 7}
_LARGEST_SHIFT = {1: 8, 2: 5, 3: 2}
_FRAME_OFFSETS = {1: range(-16, 16, 2), 2: (-3, -1, 0, 2), 3: (-2, 0, 1)}


@dataclass(frozen=True)
class Noise:
    differences: tuple[np.ndarray, ...]
    quantum: float
    """What one count in one pixel adds to the view."""

    @classmethod
    def about(cls, view: View, frame: int, place: np.ndarray, half: np.ndarray, limits: np.ndarray) -> Noise:
        """`place` and `half`, the half size of the window, are in the view's samples."""
        layer = view.layer
        half = np.maximum(_HALF_SIZE[layer.ndim], half * 3 // 2)
        low = np.clip(np.rint(place).astype(int) - half, 0, np.maximum(layer.shape - 2 * half - 1, 0))
        high = np.minimum(low + 2 * half + 1, layer.shape)
        differences = []
        for first in sorted(
            {min(max(frame + offset, 0), layer.count - 2) for offset in _FRAME_OFFSETS[layer.ndim]}
        ):
            reach = np.minimum(np.ceil(limits[first] / view.steps), _LARGEST_SHIFT[layer.ndim]).astype(int)
            earlier = view.read(first, low.tolist(), high.tolist())
            later = view.read(first + 1, (low - reach).tolist(), (high + reach).tolist())
            differences.append(_least_difference(earlier, later, reach))
        return cls(tuple(differences), layer.reader.quantum / math.prod(view.steps))

    @property
    def variance(self) -> float:
        """Of one sample. The lower median, since a dark or missing frame spoils two of the differences."""
        deviations = sorted(filter(None, map(robust_deviation, self.differences))) or [0.0]
        return deviations[(len(deviations) - 1) // 2] ** 2 / 2

    def response(self, template: np.ndarray, window: np.ndarray) -> float:
        """The standard deviation of the matched filter's output, whatever the noise's spectrum."""
        deviations = []
        for difference in self.differences:
            lacking = np.maximum(np.subtract(window.shape, difference.shape[1:]) + 1, 0) // 2
            padded = np.pad(difference, [(0, 0), *zip(lacking, lacking, strict=True)], constant_values=np.nan)
            deviations.append(robust_deviation(matching.response(matching.match(padded, template, window))))
        strength = math.sqrt(energy(template, window)) + 1e-9
        # Where most pixels count nothing, the typical response is far below what one stray photon gives.
        one_count = self.quantum * float(np.abs(window * template).max()) / strength
        floor = max(1e-3 * strength, 0.6 * one_count, 1e-9)
        return max(float(np.median(list(filter(None, deviations)) or [0])) / math.sqrt(2), floor)


def _least_difference(earlier: np.ndarray, later: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """As the frames stand, or with a motion of the whole scene undone; `later` is wider by `reach`."""
    flat = np.ones(earlier.shape[1:], np.float32)
    alike = matching.correlation(matching.match(later, earlier, flat))
    options = []
    for shift in (reach, np.unravel_index(alike.argmax(), alike.shape)):
        difference = later[:, *map(slice, shift, np.add(shift, flat.shape))] - earlier
        known = difference[np.isfinite(difference)]
        if known.size and np.median(known) != 0:  # the lamp flickered
            difference = np.where(np.isnan(difference), np.nan, centred(difference, flat))
        options.append(difference)
    # The best of many shifts always helps a little, even in pure noise.
    still, moved = options
    return moved if robust_deviation(moved) < 0.75 * robust_deviation(still) else still
