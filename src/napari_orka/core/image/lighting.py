"""How bleaching and flicker change the static background from frame to frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.progress import Reporter
from .filters import finite_median, robust_deviation, scaled_distance
from .reader import Reader, spread_frames, steps_for

SAMPLE_FRAMES = 15

_HALF_SIZE = {1: 1024, 2: 56, 3: 16}
_PIXELS = 1200
_FRAMES_PER_FIT = 256
_TREND_FRAMES = 41


@dataclass(frozen=True)
class Lighting:
    """The background of frame `t` is `gain[t] * B + offset[t]`; both are (T, channel, 1, ...)."""

    gain: np.ndarray
    offset: np.ndarray


def fit_lighting(reader: Reader, centre: np.ndarray, radius: np.ndarray, reporter: Reporter) -> Lighting:
    """Fitted on the surroundings of an object, which may itself be at rest and so is left out."""
    level = reader.level(steps_for(radius, 6.0))
    centre, radius = centre / level.steps, radius / level.steps
    half = np.maximum(_HALF_SIZE[reader.ndim], 3 * radius)
    low = np.maximum(centre - half, 0).astype(int).tolist()
    high = np.minimum(centre + half + 1, level.shape).astype(int).tolist()
    still = finite_median(
        np.array([level.read(t, low, high) for t in spread_frames(reader.count, SAMPLE_FRAMES)])
    )
    usable = np.isfinite(still).all(axis=0) & (scaled_distance(still.shape[1:], centre - low, radius) > 1.5)
    gain, offset = np.ones((reader.count, reader.channels)), np.zeros((reader.count, reader.channels))
    if usable.sum() >= 16:
        pixels = _telling_pixels(still.reshape(reader.channels, -1), np.flatnonzero(usable))
        reference = still.reshape(reader.channels, -1)[:, pixels]
        middle = reference.mean(axis=1)
        for start in range(0, reader.count, _FRAMES_PER_FIT):
            rows = []
            for frame in range(start, min(start + _FRAMES_PER_FIT, reader.count)):
                reporter.report(frame / reader.count)
                rows.append(level.read(frame, low, high).reshape(reader.channels, -1)[:, pixels])
            part = slice(start, start + len(rows))
            gain[part], offset[part] = _fit_lines(np.array(rows), reference - middle[:, None])
        gain = np.transpose([_steadied(*pair) for pair in zip(gain.T, offset.T, strict=True)])
        offset -= gain * middle
    shape = (reader.count, reader.channels, *(1,) * reader.ndim)
    return Lighting(gain.astype(np.float32).reshape(shape), offset.astype(np.float32).reshape(shape))


def _telling_pixels(still: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Evenly spread pixels, which tell the offset, and those that stand out, which tell the gain."""
    values = still[:, usable]
    standing_out = np.argsort(np.abs(values - np.median(values, axis=1, keepdims=True)).sum(axis=0))
    return usable[np.union1d(spread_frames(len(usable), _PIXELS), standing_out[-_PIXELS // 6 :])]


def _fit_lines(values: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Robust `values ≈ gain * reference + level` for each frame and channel of (frame, channel, pixel)."""
    present = np.isfinite(values)
    excess = np.where(present, values - reference, np.float32(0))
    weights = present.astype(np.float32)
    for _ in range(4):
        total = weights.sum(axis=2) + 1e-9
        leaning = weights * reference
        mean, mean_excess = leaning.sum(axis=2) / total, np.vecdot(weights, excess) / total
        spread = np.vecdot(leaning, reference) / total - mean**2
        # The reader's unit is about the noise. Where the reference holds little more, the gain stays 1.
        change = (np.vecdot(leaning, excess) / total - mean * mean_excess) / (spread + 0.1)
        level = mean_excess - change * mean
        misfit = np.abs(excess - change[..., None] * reference - level[..., None])
        typical = np.vecdot(weights, misfit) / total + 1e-6
        weights = present / (1 + (misfit / (4 * typical[..., None])) ** 2)
    return 1 + change, level


def _trend(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, min(_TREND_FRAMES, len(values)) // 2, "edge")
    return np.median(sliding_window_view(padded, len(padded) - len(values) + 1), axis=1)


def _steadied(gain: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Keeps the slow trend and what the level confirms, since a passing object can pose as a gain."""
    trend = _trend(gain)
    flicker = level - _trend(level)
    slope = np.dot(flicker, gain - trend) / max(np.dot(flicker, flicker), 1e-30)
    confirmed = robust_deviation(gain - trend - slope * flicker) < 0.7 * robust_deviation(gain - trend)
    return trend + slope * flicker if confirmed or np.abs(flicker).max() > 1 else trend
