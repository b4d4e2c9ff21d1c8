"""The noise in a part of the data, from the differences of neighbouring frames.

What stays from frame to frame is structure, however much of it there is; only the rest is noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..base import parameters as P
from . import matching
from .filters import finite_median, robust_deviation

_LEAST_SAMPLES = 20
_MOST_GAIN = 4.0
"""Of a matched filter over one sample. It takes noise that is smooth over 16 samples."""
_HALF_SIZE = {1: 96, 2: 20, 3: 7}
_LARGEST_SHIFT = {1: 8, 2: 5, 3: 2}
_FRAME_OFFSETS = {1: range(-16, 16, 2), 2: (-3, -1, 0, 2), 3: (-2, 0, 1)}


@dataclass(frozen=True)
class Noise:
    differences: tuple[np.ndarray, ...]
    quantum: float
    """What one count in one pixel adds to a sample."""
    lasts: float
    """How many frames it takes to show one frame's worth of new noise."""

    @classmethod
    def about(
        cls,
        crop: Callable[[int, np.ndarray], np.ndarray],
        frame: int,
        count: int,
        half: np.ndarray,
        quantum: float,
        may_last: bool,
    ) -> Noise:
        """`crop(frame, half)` gives one of `count` frames about a place; `half` is the object's window.

        Noise that `may_last`, as after a walking average or an enlargement, shows between farther frames.
        """

        def differences(lag: int) -> tuple[np.ndarray, ...]:
            firsts = sorted({min(max(frame + step, 0), count - 1 - lag) for step in _FRAME_OFFSETS[ndim]})
            return tuple(_least_difference(crop(t, half), crop(t + lag, half + reach), reach) for t in firsts)

        ndim, (lag, growth) = len(half), P.LASTING_NOISE
        half, reach = np.maximum(_HALF_SIZE[ndim], half * 3 // 2), _LARGEST_SHIFT[ndim]
        steps, lasts = differences(1), 1.0
        if may_last and count > 4 * lag and (near := _grain(steps)):
            # Structure that creeps goes on changing, whereas noise has soon changed altogether.
            far = _grain(differences(lag))
            if far > growth * near and _grain(differences(2 * lag)) < growth * far:
                lasts = min(far / near, lag)
        return cls(tuple(one * math.sqrt(lasts) for one in steps), quantum, lasts)

    @property
    def variance(self) -> float:
        """Of one sample."""
        return _variance(self.differences)

    def response(self, template: np.ndarray, window: np.ndarray) -> float:
        """The standard deviation of the matched filter's output, whatever the noise's spectrum."""
        sums = [matching.match(difference, template, window) for difference in self.differences]
        deviations = [
            robust_deviation(matching.response(one)[one[matching.COVER] >= 0.9 * one[matching.COVER].max()])
            for one in sums
        ]
        strength = math.sqrt(float((window * template**2).sum())) + 1e-9
        # Where most pixels count nothing, the typical response is far below what one stray photon gives.
        one_count = self.quantum * float(np.abs(window * template).max()) / strength
        floor = max(1e-3 * strength, 0.6 * one_count, 1e-9)
        if sum(np.isfinite(one).sum() for one in self.differences) < _LEAST_SAMPLES:
            floor = max(floor, 1.0)  # the reader's unit
        measured = float(np.median(list(filter(None, deviations)) or [0])) / math.sqrt(2)
        # A wide window meets something that moves wherever it lies, and would take that for noise.
        return max(min(measured, _MOST_GAIN * math.sqrt(self.variance)), floor)


def _variance(differences: Iterable[np.ndarray]) -> float:
    """The lower median, since a dark or missing frame spoils two of the differences."""
    deviations = sorted(filter(None, map(robust_deviation, differences))) or [0.0]
    return deviations[(len(deviations) - 1) // 2] ** 2 / 2


def _grain(differences: Iterable[np.ndarray]) -> float:
    """The variance from sample to sample, to which things that move add little."""
    return _variance(np.diff(one, 2) for one in differences)


def _least_difference(earlier: np.ndarray, later: np.ndarray, reach: int) -> np.ndarray:
    """As the frames stand, or with a motion of the whole scene undone; `later` is wider by `reach`."""
    flat = np.ones(earlier.shape[1:], np.float32)
    alike = matching.correlation(matching.match(later, earlier, flat))
    options = []
    for shift in ((reach,) * flat.ndim, np.unravel_index(alike.argmax(), alike.shape)):
        difference = later[:, *map(slice, shift, np.add(shift, flat.shape))] - earlier
        flicker = finite_median(difference.reshape(len(difference), -1).T)
        options.append(difference - np.nan_to_num(flicker).reshape(-1, *(1,) * flat.ndim))
    # The best of many shifts always helps a little, even in pure noise.
    still, moved = options
    return moved if robust_deviation(moved) < 0.75 * robust_deviation(still) else still
