"""Windows of the data as well-scaled floats. The cost depends on the window, not on the frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..errors import InputError
from ..frames import Frames, Window
from .filters import filter_box, gaussian_taps
from .tiles import TileStore, overlap

_TILE = {1: 1024, 2: 96, 3: 32}
_MOST_FRAMES_PER_READ = 16
_SAMPLE_FRAMES = 7
_SAMPLE_VALUES = 10_000
_LARGEST_VALUE = 1e9
"""In the reader's units. Squares of a stray huge value must stay within float32."""


ANTIALIAS = 0.5
"""The Gaussian that precedes thinning out, in samples of the coarser grid."""


def spread_frames(count: int, most: int) -> np.ndarray:
    """Up to `most` frame numbers, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


class Layer:
    """The data at one resolution. Its sample `i` lies at `i * steps` in the data."""

    def __init__(self, reader: Reader, steps: Sequence[int]) -> None:
        self.reader, self.steps = reader, np.array(steps)
        self.count, self.channels, self.ndim = reader.frames.count, reader.channels, len(steps)
        self.shape = tuple(
            math.ceil(size / step) for size, step in zip(reader.frames.shape, steps, strict=True)
        )
        self._steps = tuple(steps)
        self._taps = [gaussian_taps(ANTIALIAS * step * (step > 1)) for step in steps]
        self._tile = [max(_TILE[self.ndim] // step, 4) for step in steps]

    def read(self, frame: int, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
        """The box low…high of one frame, as float32 (channel, *space); NaN where missing or outside."""
        size = [stop - start for start, stop in zip(low, high, strict=True)]
        values = np.full((self.channels, *size), np.nan, np.float32)
        if meeting := overlap(low, high, self.shape):
            window, target = meeting[0], values[:, *meeting[1]]
            if max(self._steps) == 1:
                self.reader.paste(frame, window, target)
            else:
                self.reader.store.paste(
                    (self, frame), self._tile, partial(self._thin_out, frame), window, target
                )
        return values

    def _thin_out(self, frame: int, window: Window) -> np.ndarray:
        low, high = [], []
        for part, size, step, taps in zip(window, self.shape, self._steps, self._taps, strict=True):
            low.append(part.start * step - taps.shape[1] // 2)
            high.append((min(part.stop, size) - 1) * step + taps.shape[1] // 2 + 1)
        values = self.reader.full.read(frame, low, high)
        return filter_box(values[None], self._taps, self._steps, least_cover=0.1)


class Reader:
    """Gives `(data − centre) / scale` per channel, at any resolution.

    `scale` is about the channel's noise, so that units do not matter and a noisy channel counts for less.
    With `unmix`, channels that repeat each other are recombined so that they do not.
    """

    def __init__(
        self, frames: Frames, channel: int | None = None, store: TileStore | None = None, unmix: bool = True
    ) -> None:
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
        self._layers: dict[tuple[int, ...], Layer] = {}
        self._frames_per_read = _frames_per_read(frames)
        self.full = self.layer([1] * frames.ndim)

    def all_channels(self) -> Reader:
        """The reader for measuring, which sees every channel, each as it is."""
        if self.channels == self.frames.channels and self._unmixing is None:
            return self
        return Reader(self.frames, None, self.store, unmix=False)

    def layer(self, steps: Sequence[int] | np.ndarray) -> Layer:
        key = tuple(map(int, steps))
        return self._layers.get(key) or self._layers.setdefault(key, Layer(self, key))

    def paste(self, frame: int, window: Window, target: np.ndarray) -> None:
        raw = self._raw(frame, window)[self._chosen]
        if raw.dtype.kind != "f" and raw.dtype.itemsize <= 2:
            target[...] = raw
            target -= self.centre.astype(np.float32)
            target /= self.scale.astype(np.float32)
        else:
            with np.errstate(all="ignore"):
                values = raw.astype(np.float64, order="C")
                values[_no_data(values)] = np.nan
                values -= self.centre
                values /= self.scale
                np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE, out=target, casting="same_kind")
        if self._unmixing is not None:
            target[...] = np.einsum("ij,j...->i...", self._unmixing, target)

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
