"""Windows of the data as well-scaled floats. The cost depends on the window, not on the frame."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames, Window
from ..base.kernels import as_volumes, summing_kernel
from .thinning import SPIKE_MARGIN, despike, thin_out
from .tiles import TileStore, overlap

_TILE = {1: 1024, 2: 96, 3: 32}
_MOST_FRAMES_PER_READ = 16
_MOST_KEPT = 1_000_000
_SAMPLE_FRAMES = 7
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
        self.reader, self.steps = reader, np.array(steps)
        self.count, self.channels, self.ndim = reader.frames.count, reader.channels, len(steps)
        self.shape = tuple(
            math.ceil(size / step) for size, step in zip(reader.frames.shape, steps, strict=True)
        )
        self._tile = [max(_TILE[self.ndim] // step, 4 * self.ndim) for step in steps]
        self._is_cached = max(steps) > 1
        self._last: tuple[int, Window, np.ndarray] = -1, (), np.zeros(0)
        """The search cuts many crops out of the first box that it reads in a frame."""

    def read(self, frame: int, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
        """The box low…high of one frame, as float32 (channel, *space); NaN where missing or outside."""
        size = [stop - start for start, stop in zip(low, high, strict=True)]
        values = np.full((self.channels, *size), np.nan, np.float32)
        if meeting := overlap(low, high, self.shape):
            window, target = meeting[0], values[:, *meeting[1]]
            last_frame, last_window, last = self._last
            pairs = list(zip(window, last_window, strict=False))
            if frame == last_frame and all(b.start <= a.start and a.stop <= b.stop for a, b in pairs):
                target[...] = last[:, *(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)]
                return values
            if self._is_cached:
                self.reader.store.paste((self, frame), self._tile, partial(self._load, frame), window, target)
            else:
                target[...] = self._load(frame, window)[0]
            if target.size < _MOST_KEPT:
                self._last = frame, window, target.copy()
        return values

    def _load(self, frame: int, window: Window) -> np.ndarray:
        inside = [
            slice(part.start, min(part.stop, size)) for part, size in zip(window, self.shape, strict=True)
        ]
        return self.reader.thinned(frame, inside, self.steps.tolist())[None]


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
        outer, first = [], [0] * (3 - self.ndim)
        for part, step, size in zip(window, steps, self.shape, strict=True):
            margin = step - 1 + SPIKE_MARGIN * self.despikes
            outer.append(
                slice(max(part.start * step - margin, 0), min((part.stop - 1) * step + margin + 1, size))
            )
            first.append(part.start * step - outer[-1].start)
        raw = np.moveaxis(self._raw(frame, tuple(outer))[self._chosen], 0, -1)
        is_small = raw.dtype in (np.uint8, np.uint16)
        raw = np.array(raw, order="C") if is_small else self._scaled(raw)
        raw = raw.reshape(*(1,) * (3 - self.ndim), *raw.shape)
        if self.despikes:
            despike(raw, P.SPIKE[0] * float(self.scale.max() if is_small else 1), P.SPIKE[1])
        level = np.empty((self.channels, *(part.stop - part.start for part in window)), np.float32)
        if max(steps) > 1:
            thin_out(raw, np.array([1] * (3 - self.ndim) + list(steps)), np.array(first), as_volumes(level))
        else:
            inner = (
                slice(start, start + size)
                for start, size in zip(first, as_volumes(level).shape[1:], strict=True)
            )
            as_volumes(level)[...] = np.moveaxis(raw[*inner], -1, 0)
        if is_small:
            level -= self.centre.astype(np.float32)
            level /= self.scale.astype(np.float32)
        if self._unmixing is not None:
            _unmix(self._unmixing, level.reshape(self.channels, -1))
        return level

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
        if frames.is_array:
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
        numbers = spread_frames(self.count, _SAMPLE_FRAMES)
        return np.array([self.frames.frame(t)[self._chosen, *window].astype(float) for t in numbers])

    def _levels_of_sparse_data(self, channel: int | None) -> tuple[np.ndarray, np.ndarray]:
        for frame in range(self.count):
            centre, scale = _centre_and_scale(np.array(self.frames.frame(frame)[None, self._chosen], float))
            if scale.any():
                self.telling_frames.append(frame)
                return centre, scale
        subject = "The data" if channel is None else f"Channel {channel}"
        raise InputError(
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
def _unmix(matrix: np.ndarray, values: np.ndarray) -> None:
    """values = matrix @ values, without BLAS, whose threads would fight over so small a product."""
    mixed = values.copy()
    for row in range(len(matrix)):
        target = values[row]
        target[:] = 0
        for column in range(len(matrix)):
            weight, source = matrix[row, column], mixed[column]
            for at in range(len(target)):
                target[at] += weight * source[at]
