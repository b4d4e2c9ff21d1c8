"""The wavelet pyramid: data at coarser and finer resolutions, and where its samples lie.

A level is PyWavelets' low-pass in "periodization" mode, rolled by the whole number of samples that undoes
most of the filter's delay. So a level covers the same ground as the data, and the sample that pads an odd
size goes in at the border.
"""

import math
from functools import lru_cache, partial

import numpy as np
import pywt

from ..base.frames import Frames
from ..base.kernels import summing_kernel
from ..base.memory import require_memory
from ..base.results import ArrayLike


def halve(values: np.ndarray, wavelet: str, *, periodic: bool = True) -> np.ndarray:
    """The low-pass coefficients of (n, *space) along every spatial axis, as float64. Odd sizes round up.

    Unless the data is `periodic`, its outermost samples go on beyond the border.
    """
    taps, first, _ = _low_pass(wavelet)
    values = np.require(values, np.float64, ("C", "W"))
    for axis in range(1, values.ndim):
        before, size, after = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
        half = (size + 1) // 2
        sources = np.arange(2 * half + len(taps)) + first
        sources = np.minimum(sources % (2 * half) if periodic else np.maximum(sources, 0), size - 1)
        halved = np.zeros((math.prod(before), half, math.prod(after)))
        if halved.shape[2] == 1:
            phases = np.empty((2, len(sources) // 2))
            _filter_rows(values.reshape(-1, size), taps, sources, phases, halved.reshape(-1, half))
        else:
            _filter_columns(values.reshape(len(halved), size, -1), taps, sources, halved)
        values = halved.reshape(*before, half, *after)
    return values


def double(values: np.ndarray, wavelet: str) -> np.ndarray:
    """Eq. 8 along every spatial axis of (n, *space): the inverse transform without detail."""
    taps, first, _ = _low_pass(wavelet)
    roll = (first + len(taps) // 2 - 1) // 2
    for axis in range(values.ndim - 1, 0, -1):
        values = pywt.idwt(np.roll(values, roll, axis), None, wavelet, "periodization", axis)
    return values


def level_offset(level: int, wavelet: str) -> float:
    """Where sample 0 of a level lies in the data."""
    return float(_low_pass(wavelet)[2] * (2.0**level - 1))


def level_view(
    frames: Frames, level: int, wavelet: str
) -> tuple[ArrayLike, tuple[float, ...], tuple[float, ...]]:
    """The `data`, `scale` and `offset` of a `Level`.

    The data is lazy and has the source's axes and range of values. Missing samples show the frame's mean.
    """
    scale, offset = (2.0**level,) * frames.ndim, (level_offset(level, wavelet),) * frames.ndim
    if level == 0:
        return frames.source, scale, offset
    shape = tuple(math.ceil(size / 2.0**level) for size in frames.shape)
    dtype = np.float64 if frames.dtype.itemsize > 4 else np.float32
    return frames.stack(partial(_level_frame, frames, level, wavelet, dtype), dtype, shape), scale, offset


def _level_frame(frames: Frames, level: int, wavelet: str, dtype: type, index: int) -> np.ndarray:
    gain = 2.0 ** (-level * frames.ndim / 2)
    size = 3 * frames.channels * math.prod(frames.shape) * gain**2 * np.dtype(dtype).itemsize
    if size > 1e8:
        require_memory(size, f"A frame of level {level}", "Look at a coarser level.")
    values = _filled(frames.frame(index))
    if level < 0:
        values = (gain * values).astype(dtype)
    for _ in range(abs(level)):
        values = halve(values, wavelet) if level > 0 else double(values, wavelet)
    return values if level < 0 else (gain * values).astype(dtype)


def interpolation_reach(wavelet: str) -> int:
    """How many whole lags on either side an interpolated correlation depends on."""
    return len(_low_pass(wavelet)[0]) - 1


def interpolate_correlations(
    correlations: np.ndarray, centres: np.ndarray, radii: tuple[int, ...], doublings: int, wavelet: str
) -> np.ndarray:
    """The correlations that data upsampled `doublings` times would have, from those of the data itself.

    `correlations` is (n, *lags), of odd sizes with lag 0 in the middle. The result is (n, 2·radius + 1, ...):
    the lags `centres[i] − radius … centres[i] + radius`, counted in upsampled samples; `centres` is (n, d).
    It is exact if the lags given reach `interpolation_reach` beyond those asked for. If they do not, the
    outermost stand in for the rest.
    """
    profile = _autocorrelation(wavelet, doublings)
    middle, reach = len(profile) // 2, interpolation_reach(wavelet)
    for axis, radius in enumerate(radii):
        known = correlations.shape[1] // 2
        distinct, which = np.unique(centres[:, axis], return_inverse=True)
        wanted = distinct[:, None] + np.arange(-radius, radius + 1)
        span = max(known, reach + (int(np.abs(wanted).max(initial=0)) >> doublings) + 1)
        distances = wanted[:, None, :] - (np.arange(-span, span + 1) << doublings)[:, None]
        weights = profile[np.clip(distances + middle, 0, len(profile) - 1)]
        groups = np.r_[0, np.arange(span - known + 1, span + known + 1)]
        weights = np.add.reduceat(weights, groups, axis=1)[which]
        # Each product moves the axis that it has done to the end, so that d of them restore the order.
        rest = correlations.shape[2:]
        flat = correlations.reshape(len(correlations), 2 * known + 1, math.prod(rest)).transpose(0, 2, 1)
        correlations = (flat @ weights).reshape(len(correlations), *rest, 2 * radius + 1)
    return correlations


@lru_cache
def _low_pass(wavelet: str) -> tuple[np.ndarray, int, float]:
    """`taps`, `first`, `centre`: output i is Σ taps[m] · x[2i + first + m], and lies at 2i + centre."""
    taps = np.array(pywt.Wavelet(wavelet).rec_lo)
    centroid = float(np.arange(len(taps)) @ taps / taps.sum())
    first = 1 - len(taps) // 2
    first += 2 * round((0.5 - first - centroid) / 2)
    return taps, first, first + centroid


@lru_cache(maxsize=32)
def _autocorrelation(wavelet: str, doublings: int) -> np.ndarray:
    """The autocorrelation of the filter that upsamples `doublings` times, with a 0 at either end."""
    taps = _low_pass(wavelet)[0]
    profile = np.ones(1)
    for _ in range(doublings):
        spaced = np.zeros(2 * len(profile) - 1)
        spaced[::2] = profile
        profile = np.convolve(spaced, np.correlate(taps, taps, "full"))
    return np.pad(profile, 1)


def _filled(frame: np.ndarray) -> np.ndarray:
    values = frame.astype(np.float64)
    for channel in values:
        present = np.isfinite(channel)
        if not present.all():
            channel[~present] = channel[present].mean() if present.any() else 0.0
    return values


@summing_kernel
def _filter_rows(
    values: np.ndarray, taps: np.ndarray, sources: np.ndarray, phases: np.ndarray, halved: np.ndarray
) -> None:
    """Even and odd samples are set apart first, so that the sums run over adjacent memory."""
    for row in range(len(values)):
        for i in range(phases.shape[1]):
            phases[0, i] = values[row, np.uint64(sources[2 * i])]
            phases[1, i] = values[row, np.uint64(sources[2 * i + 1])]
        for m in range(len(taps) // 2):
            even, odd = taps[2 * m], taps[2 * m + 1]
            for i in range(halved.shape[1]):
                halved[row, i] += even * phases[0, np.uint64(i + m)] + odd * phases[1, np.uint64(i + m)]


@summing_kernel
def _filter_columns(values: np.ndarray, taps: np.ndarray, sources: np.ndarray, halved: np.ndarray) -> None:
    for block in range(len(values)):
        for i in range(halved.shape[1]):
            for m in range(len(taps)):
                tap, source = taps[m], sources[2 * i + m]
                for column in range(halved.shape[2]):
                    halved[block, i, column] += tap * values[block, source, column]
