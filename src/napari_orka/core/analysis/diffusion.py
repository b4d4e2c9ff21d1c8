"""The mean squared displacement (MSD), and the diffusion coefficient from its slope.

Notes
-----
For free diffusion in d dimensions, MSD(τ) = 2 d D τ + b. The offset b holds the position error, 2 d σ², less
what motion blur takes away, so neither biases D. The line is fitted to the first few lags: the larger
x = σ² / (D Δt) is, the more of them. Their number is 2 + 1.35 x^0.6, and the error of D is the
Cramér-Rao bound; the tests compare it with the scatter of simulated walks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.kernels import kernel
from .trajectory import Trajectory, joined

LEAST_POINTS = 5
_MOST_LAGS = 100
_LEAST_TRACKS_FOR_SCATTER = 5
_STEPS_PER_LAG, _MOST_SPARE_LAGS = 500, 8
"""Compressed video smooths positions over a few frames, which flattens the first lags. Where that shows, and
steps are so many that precision can be spared, more lags are fitted."""
_BEND = 0.3
"""How far the MSD's exponent must be from 1 before the motion is said not to be free."""


@dataclass(frozen=True, eq=False)
class Diffusion:
    """A line through the mean squared displacement. Its numbers are NaN where the tracks are too short."""

    coefficient: float
    """D. For an object at rest it scatters about 0, and so may be negative."""
    error: float
    """The standard error of D."""
    offset: float
    """The line's value at lag 0: 2 d σ² for a position error σ, less the effect of motion blur."""
    lags: np.ndarray = field(repr=False)
    """In units of time."""
    msd: np.ndarray = field(repr=False)
    pairs: np.ndarray = field(repr=False)
    """How many displacements each value of `msd` is the mean of."""
    fitted: int = 0
    """The line was fitted to this many of the first lags."""
    unit: str = ""
    """Of D, such as "um2/s"."""
    notes: tuple[str, ...] = ()
    """Why D may not describe this motion."""


def diffusion_of(tracks: Sequence[Trajectory]) -> Diffusion:
    """Of one trajectory, or pooled over several, in which every displacement counts alike."""
    tracks = [track for track in tracks if len(track) > 1]
    span = max((track.frames[-1] - track.frames[0] for track in tracks), default=0)
    sums = displacement_sums(tracks, min(max(span // 2, 2), _MOST_LAGS))
    sums = sums[:, :, sums[:, 0].any(axis=0)]
    pairs, lags, msd = _means(sums.sum(axis=0))
    steps = sum(len(track) - 1 for track in tracks)
    if len(lags) < 2 or steps < LEAST_POINTS - 1:
        return Diffusion(math.nan, math.nan, math.nan, lags, msd, pairs)
    ndim = tracks[0].positions.shape[1]
    fitted = _best_count(lags, msd, steps)
    slope, offset = _line(lags[:fitted], msd[:fitted])
    # The bound, sqrt(2 / (d n)) D sqrt(1 + 2 sqrt(1 + 2 x)), in a form that stays finite as D goes to 0.
    # A slope below what the noise allows to be measured is replaced by that least one.
    noise = max(offset, 0) / lags[0]
    rate = max(slope, noise / (2 * len(lags)) ** (4 / 3))
    error = math.sqrt(2 / (ndim * steps) * (rate**2 + 2 * rate * math.sqrt(rate**2 + 2 * rate * noise)))
    wide = min(steps // _STEPS_PER_LAG, _MOST_SPARE_LAGS, len(lags))
    if wide > fitted and (line := _line(lags[:wide], msd[:wide]))[0] > slope + 3 * error:
        error *= (wide / fitted) ** 0.25  # as simulated walks scatter, for this few lags
        fitted, (slope, offset) = wide, line
    if len(tracks) >= _LEAST_TRACKS_FOR_SCATTER:
        error = max(error, _jackknife_error(sums[:, :, :fitted]))  # real objects differ in size
    notes = _bend_note(lags, msd, fitted, error / slope) if slope > 0 else ()
    return Diffusion(slope / (2 * ndim), error / (2 * ndim), offset, lags, msd, pairs, fitted, notes=notes)


def displacement_sums(tracks: Sequence[Trajectory], lags: int) -> np.ndarray:
    """(tracks, 3, lags): the number of pairs, and the sums of their times and of their squared distances."""
    sums = np.zeros((len(tracks), 3, lags))
    if tracks:
        starts, frames, times, positions = joined(tracks)
        _add_pairs(starts, frames, times, np.ascontiguousarray(positions), sums)
        sums[:, 2] /= [[track.retained] for track in tracks]
    return sums


@kernel
def _add_pairs(
    starts: np.ndarray, frames: np.ndarray, times: np.ndarray, positions: np.ndarray, sums: np.ndarray
) -> None:
    for track in range(len(sums)):
        for first in range(starts[track], starts[track + 1]):
            for second in range(first + 1, starts[track + 1]):
                place, square = frames[second] - frames[first] - 1, 0.0
                if place >= sums.shape[2]:
                    break
                for axis in range(positions.shape[1]):
                    move = positions[second, axis] - positions[first, axis]
                    square += move * move
                sums[track, 0, place] += 1
                sums[track, 1, place] += abs(times[second] - times[first])
                sums[track, 2, place] += square


def _means(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return sums[0].astype(int), sums[1] / sums[0], sums[2] / sums[0]


def _line(lags: np.ndarray, msd: np.ndarray) -> tuple[float, float]:
    middle = lags.sum() / len(lags)
    centred = lags - middle
    slope = float(centred @ msd / (centred @ centred))
    return slope, float(msd.sum() / len(msd) - slope * middle)


def _best_count(lags: np.ndarray, msd: np.ndarray, steps: int) -> int:
    """The number of lags depends on the fit, so the two are found in turn."""
    count, tried = min(max(steps // 10, 2), len(lags), 10), set()
    while count not in tried:
        tried.add(count)
        slope, offset = _line(lags[:count], msd[:count])
        x = max(offset, 0) / (slope * lags[0]) if slope > 0 else math.inf
        count = int(min(2 + 1.35 * x**0.6, len(lags)))
    return count


def _jackknife_error(sums: np.ndarray) -> float:
    """Of the slope, from leaving out one track at a time."""
    rests = sums.sum(axis=0) - sums
    _, lags, msd = _means(rests[rests[:, 0].all(axis=1)].swapaxes(0, 1))
    if not len(lags):
        return 0.0
    centred = lags - lags.mean(axis=1, keepdims=True)
    slopes = (centred * msd).sum(axis=1) / np.square(centred).sum(axis=1)
    return float(slopes.std() * math.sqrt(len(slopes) - 1))


def _bend_note(lags: np.ndarray, msd: np.ndarray, fitted: int, relative_error: float) -> tuple[str, ...]:
    """Compares the MSD's rise over the fitted lags with its rise further on. The offset drops out."""
    far = 4 * fitted
    if far > len(lags):
        return ()
    near, later = (_line(lags[part], msd[part])[0] for part in (slice(fitted), slice(fitted, far)))
    ratio = lags[fitted:far].mean() / lags[:fitted].mean()
    change, allowed = later / near - 1, 6 * relative_error
    if change > max(ratio**_BEND - 1, allowed):
        return ("The MSD bends upward, so the motion is directed or drifts, and D does not describe it.",)
    if -change > max(1 - ratio**-_BEND, allowed):
        return ("The MSD levels off, so the motion is confined, and D holds for short times only.",)
    return ()
