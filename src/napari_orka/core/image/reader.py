"""Windows of the data as well-scaled floats. The cost depends on the window, not on the frame."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..base import parameters as P
from ..base.errors import BlankDataError
from ..base.frames import Frames, Window
from ..base.kernels import as_volumes, summing_kernel
from .thinning import SPIKE_MARGIN, despike, thin_out
from .tiles import TileStore, overlap

_TILE = {1: 1024, 2: 96, 3: 32}
_MOST_FRAMES_PER_READ = 16
SAMPLE_FRAMES = 7
_SAMPLE_VALUES = 10_000
_LARGEST_VALUE = 1e9
"""In the reader's units. Squares of a stray huge value must stay within float32."""


def spread_frames(count: int, most: int) -> np.ndarray:
    """Up to `most` frame numbers, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def steps_for(radius: np.ndarray, least_samples: float = 3.0) -> np.ndarray:
    """The coarsest power of two per axis at which `radius` is still a few samples."""
    return 2 ** np.floor(np.log2(np.maximum(radius / least_samples, 1))).astype(int)


class PyramidLevel:
    """The data at one resolution. Its sample `i` lies at `i * steps` in the data."""

    def __init__(self, reader: Reader, steps: Sequence[int]) -> None:
        self.reader, self.steps, self._steps = reader, np.array(steps), steps
        self.count, self.channels, self.ndim = reader.frames.count, reader.channels, len(steps)
        self.shape = tuple(
            math.ceil(size / step) for size, step in zip(reader.frames.shape, steps, strict=True)
        )
        self.last_box: Any = None
        """Kept by `view.box_about`."""

    def read(self, frame: int, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
        """The box low…high of one frame, as float32 (channel, *space); NaN where missing or outside."""
        size = (self.channels, *(stop - start for start, stop in zip(low, high, strict=True)))
        meeting = overlap(low, high, self.shape)
        inside = meeting and self.reader.thinned(frame, meeting[0], self._steps)
        if inside is not None and inside.shape == size:
            return inside
        values = np.full(size, np.nan, np.float32)
        if meeting:
            values[:, *meeting[1]] = inside
        return values


class Reader:
    """Gives `(data − centre) / scale` per channel, at any resolution.

    `scale` is about the channel's noise, so that units do not matter and a noisy channel counts for less.
    With `unmix`, channels that repeat each other are recombined so that they do not.
    """

    def __init__(
        self,
        frames: Frames,
        channel: int | None = None,
        store: TileStore | None = None,
        unmix: bool = True,
        despikes: bool = False,
    ) -> None:
        self.despikes = despikes
        self.frames, self.store = frames, store or TileStore()
        self.count, self.shape, self.ndim = frames.count, frames.shape, frames.ndim
        self.channels = frames.channels if channel is None else 1
        self._chosen = slice(None) if channel is None else slice(channel, channel + 1)
        self.telling_frames: list[int] = []
        """The first frame that shows anything, where frames taken at random would all be blank."""
        sample = self._sample()
        self.centre, self.scale = self._levels(sample, channel)
        self._unmixing = _unmixing(sample / self.scale) if unmix and self.channels > 1 else None
        # Small whole numbers are thinned out as they are, and scaled afterwards.
        self._is_small = frames.frame(0, (slice(1),) * self.ndim).dtype in (np.uint8, np.uint16)
        unit = self.scale.ravel() if self._is_small else np.ones(self.channels)
        gains = np.eye(self.channels) if self._unmixing is None else self._unmixing
        self._gains, self._offsets = (
            np.float32(gains / unit),
            np.float32(self.centre.ravel() * self._is_small),
        )
        # Whole frames that need no copy are quicker to thin a window out of than the window is to cut out.
        self._is_ready = (
            self._is_small and frames.is_array and self._channels_last(frames.frame(0)).flags.c_contiguous
        )
        self._least_spike = P.SPIKE[0] * float(unit.max())
        self.quantum = _quantum(sample / self.scale)
        """The least step that the values take, such as one photon, in the reader's units."""
        self._pyramid: dict[tuple[int, ...], PyramidLevel] = {}
        self._frames_per_read = _frames_per_read(frames)
        self.full = self.level([1] * frames.ndim)

    def all_channels(self) -> Reader:
        """The reader for measuring, which sees every channel, each as it is."""
        if self.channels == self.frames.channels and self._unmixing is None and not self.despikes:
            return self
        return Reader(self.frames, None, self.store, unmix=False)

    def with_spikes(self) -> Reader:
        """The same, but hot pixels and cosmic rays stay in."""
        other = copy.copy(self)
        other.despikes, other._pyramid = False, {}
        other.full = other.level([1] * self.ndim)
        return other

    def level(self, steps: Sequence[int] | np.ndarray) -> PyramidLevel:
        key = tuple(map(int, steps))
        return self._pyramid.get(key) or self._pyramid.setdefault(key, PyramidLevel(self, key))

    def thinned(self, frame: int, window: Sequence[slice], steps: Sequence[int]) -> np.ndarray:
        """`window` of the level with these `steps`, as (channel, *space)."""
        # Thinning leaves too little of a spike in 8 bits to matter.
        despikes = self.despikes and (max(steps) == 1 or self.frames.dtype.itemsize > 1)
        outer = []
        for part, step, size in zip(window, steps, self.shape, strict=True):
            margin = step - 1 + SPIKE_MARGIN * despikes
            if self._is_ready and not despikes:
                margin = size
            outer.append(
                slice(max(part.start * step - margin, 0), min((part.stop - 1) * step + margin + 1, size))
            )
        first = [0] * (3 - self.ndim)
        first += [part.start * step - out.start for part, step, out in zip(window, steps, outer, strict=True)]
        raw = self._channels_last(self._raw(frame, tuple(outer)))
        raw = np.array(raw, order="C", copy=despikes or None) if self._is_small else self._scaled(raw)
        raw = raw.reshape(*(1,) * (3 - self.ndim), *raw.shape)
        if despikes:
            despike(raw, self._least_spike, P.SPIKE[1])
        level = np.empty((self.channels, *(part.stop - part.start for part in window)), np.float32)
        volumes = as_volumes(level)
        if max(steps) > 1:
            thin_out(raw, np.array([1] * (3 - self.ndim) + list(steps)), np.array(first), volumes)
        else:
            inner = (slice(start, start + n) for start, n in zip(first, volumes.shape[1:], strict=True))
            volumes[...] = raw[*inner].transpose(3, 0, 1, 2)
        if self._is_small or self._unmixing is not None:
            flat = level.reshape(self.channels, -1)
            _mix(self._gains, self._offsets, flat.copy(), flat)
        return level

    def _channels_last(self, raw: np.ndarray) -> np.ndarray:
        return raw[self._chosen].transpose(*range(1, self.ndim + 1), 0)

    def _scaled(self, raw: np.ndarray) -> np.ndarray:
        """(*space, channel) in the reader's units. A large offset needs float64 until it is taken off."""
        with np.errstate(all="ignore"):
            values = raw.astype(np.float64, order="C")
            values[_no_data(values)] = np.nan
            values -= self.centre.ravel()
            values /= self.scale.ravel()
            return np.asarray(values.clip(-_LARGEST_VALUE, _LARGEST_VALUE), np.float32)

    def _raw(self, frame: int, window: Window) -> np.ndarray:
        frames, count = self.frames, self._frames_per_read
        if frames.is_array or frames.keeps_windows:
            return frames.frame(frame, window)
        # A lazy source is slow to read, and a search passes the same place several times.
        group, item = divmod(frame, count)
        raw = np.empty((frames.channels, *(part.stop - part.start for part in window)), frames.dtype)
        load = partial(frames.block, group * count, (group + 1) * count)
        self.store.paste(group, [_TILE[self.ndim]] * self.ndim, load, window, raw, item)
        return raw

    def _levels(self, sample: np.ndarray, channel: int | None) -> tuple[np.ndarray, np.ndarray]:
        centre, scale = _centre_and_scale(sample)
        if not scale.any():
            centre, scale = self._levels_of_sparse_data(channel)
        per_channel = (-1, *(1,) * self.ndim)
        return centre.reshape(per_channel), np.where(scale > 0, scale, scale.max()).reshape(per_channel)

    def _sample(self) -> np.ndarray:
        """Whole rows of a few frames."""
        rows = max(_SAMPLE_VALUES // self.shape[-1], 1) ** (1 / max(self.ndim - 1, 1))
        window = (*(slice(None, None, math.ceil(size / rows)) for size in self.shape[:-1]), slice(None))
        numbers = spread_frames(self.count, SAMPLE_FRAMES)
        return np.array([self.frames.frame(t)[self._chosen, *window].astype(float) for t in numbers])

    def _levels_of_sparse_data(self, channel: int | None) -> tuple[np.ndarray, np.ndarray]:
        for frame in range(self.count):
            centre, scale = _centre_and_scale(np.array(self.frames.frame(frame)[None, self._chosen], float))
            if scale.any():
                self.telling_frames.append(frame)
                return centre, scale
        subject = "The data" if channel is None else f"Channel {channel}"
        raise BlankDataError(
            f"{subject} is constant or missing (NaN) within every frame, so there is nothing to follow. "
            "Check that the right layer, channel and axes are chosen."
        )


def _frames_per_read(frames: Frames) -> int:
    """As many as the source keeps in one chunk, which it decodes together; lines are always cheap."""
    chunks = getattr(frames.source, "chunksize", None) or getattr(frames.source, "chunks", None)
    if frames.ndim == 1:
        return _MOST_FRAMES_PER_READ
    if (
        isinstance(chunks, tuple)
        and len(chunks) > frames.time_axis
        and isinstance(chunks[frames.time_axis], int)
    ):
        return min(max(chunks[frames.time_axis], 1), _MOST_FRAMES_PER_READ)
    return 1


def _no_data(values: np.ndarray) -> np.ndarray:
    """NaN, infinity, and the values near the limit of a float with which some formats fill their gaps."""
    size = np.abs(values)
    return ~(size < 1e307) | ((size > 9e36) & (size < 3.5e38))


def _quantum(sample: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(sample))
    steps = steps[(steps > 0) & (steps < _LARGEST_VALUE)]
    return float(steps.min()) if steps.size else 0.0


def _unmixing(sample: np.ndarray) -> np.ndarray | None:
    """Red, green and blue mostly repeat the brightness, drowning the colour that tells objects apart.

    This matrix goes most of the way to making the channels of (frame, channel, *space) independent.
    """
    with np.errstate(all="ignore"):
        steps = np.moveaxis(np.diff(sample), 1, 0).reshape(sample.shape[1], -1)
    steps = steps[:, (np.abs(steps) < _LARGEST_VALUE).all(axis=0)].clip(-100, 100)
    products = steps @ steps.T
    powers, directions = np.linalg.eigh(products)
    if powers[-1] <= 1.5 * products.diagonal().max():
        return None
    gains = (powers.clip(0) / powers[-1] + 0.01) ** -0.35 / np.sqrt(len(powers))
    return ((directions * gains) @ directions.T).astype(np.float32)


def _centre_and_scale(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per channel of (frame, channel, *space): the median, and the typical step between neighbours."""
    centre, scale = np.zeros((2, sample.shape[1]))
    for channel in range(sample.shape[1]):
        rows = [row[~_no_data(row)] for row in sample[:, channel].reshape(len(sample), -1)]
        steps = np.abs(np.concatenate([np.diff(row) for row in rows]))
        if len(steps):
            centre[channel] = np.median(np.concatenate(rows))
        if steps.any():
            # The cap keeps a few hot pixels from setting the scale.
            typical = np.minimum(steps, np.quantile(steps[steps > 0], 0.99)).mean()
            scale[channel] = max(typical, 1e-6 * steps.max())
    return centre, scale


@summing_kernel
def _mix(matrix: np.ndarray, offsets: np.ndarray, values: np.ndarray, mixed: np.ndarray) -> None:
    """mixed = matrix @ (values − offsets), without BLAS, whose threads would fight over so little."""
    for row in range(len(matrix)):
        for at in range(mixed.shape[1]):
            mixed[row, at] = 0
        for column in range(len(matrix)):
            weight, offset = matrix[row, column], offsets[column]
            for at in range(mixed.shape[1] if weight else 0):
                mixed[row, at] += weight * (values[column, at] - offset)
