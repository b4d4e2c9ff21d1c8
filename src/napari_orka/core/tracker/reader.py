"""Windows of the data as well-scaled floats. The cost depends on the window, not on the frame."""

from __future__ import annotations

import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..frames import Frames, Window

_CACHE_BYTES = 400e6
_TILE = {1: 4096, 2: 128, 3: 48}
_FRAMES_PER_READ = 16
_SAMPLE_FRAMES = 7
_SAMPLE_VALUES = 20_000
_LARGEST_VALUE = 1e9
"""In noise units. Squares of a stray huge value must stay within float32."""


def spread_frames(count: int, most: int) -> np.ndarray:
    """Up to `most` frame numbers, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def overlap(low: Sequence[int], high: Sequence[int], shape: Sequence[int]) -> tuple[Window, Window] | None:
    """Where the box low…high meets an array of `shape`: slices of the array, and of the box."""
    in_array, in_box = [], []
    for start, stop, size in zip(low, high, shape, strict=True):
        first, last = max(start, 0), min(stop, size)
        if first >= last:
            return None
        in_array.append(slice(first, last))
        in_box.append(slice(first - start, last - start))
    return tuple(in_array), tuple(in_box)


class TileCache:
    """Keeps what was read from a lazy source, since a search passes the same place several times."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._tiles: OrderedDict[tuple[int, ...], np.ndarray] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()
        self._size = (1 if frames.ndim > 1 else _FRAMES_PER_READ, *(_TILE[frames.ndim],) * frames.ndim)
        chunks = getattr(frames.source, "chunksize", None) or getattr(frames.source, "chunks", None)
        if isinstance(chunks, tuple) and all(isinstance(size, int) for size in chunks):
            self._size = (max(self._size[0], min(chunks[frames.time_axis], _FRAMES_PER_READ)), *self._size[1:])

    def read(self, frame: int, window: Window) -> np.ndarray:
        """As `Frames.frame`."""
        group, within = divmod(frame, self._size[0])
        sizes = self._size[1:]
        spans = [range(w.start // n, (w.stop - 1) // n + 1) for w, n in zip(window, sizes, strict=True)]
        shape = [part.stop - part.start for part in window]
        with self._lock:
            tiles = {index: self._tiles.get((group, *index)) for index in itertools.product(*spans)}
        if any(tile is None for tile in tiles.values()):
            tiles = self._load(group, spans)
        result = None
        for index, tile in tiles.items():
            assert tile is not None
            if result is None:
                result = np.empty((self._frames.channels, *shape), tile.dtype)
            low = [i * n - w.start for i, n, w in zip(index, sizes, window, strict=True)]
            meeting = overlap(low, np.add(low, tile.shape[2:]).tolist(), shape)
            assert meeting is not None
            result[:, *meeting[0]] = tile[within, :, *meeting[1]]
        assert result is not None
        return result

    def _load(self, group: int, spans: list[range]) -> dict[tuple[int, ...], np.ndarray | None]:
        count, *sizes = self._size
        window = tuple(slice(s.start * n, s.stop * n) for s, n in zip(spans, sizes, strict=True))
        block = self._frames.block(group * count, (group + 1) * count, window)
        tiles: dict[tuple[int, ...], np.ndarray | None] = {}
        with self._lock:
            for index in itertools.product(*spans):
                places = zip(index, spans, sizes, strict=True)
                part = [slice((i - s.start) * n, (i - s.start + 1) * n) for i, s, n in places]
                tile = tiles[index] = block[:, :, *part].copy()
                replaced = self._tiles.pop((group, *index), None)
                self._bytes += tile.nbytes - (0 if replaced is None else replaced.nbytes)
                self._tiles[(group, *index)] = tile
            while self._bytes > _CACHE_BYTES:
                self._bytes -= self._tiles.popitem(last=False)[1].nbytes
        return tiles


class Reader:
    """Gives `(data − centre) / scale` per channel, with NaN for what is missing or outside the frame.

    `scale` is about the channel's noise, so that units do not matter and a noisy channel counts for less.
    """

    def __init__(self, frames: Frames, channel: int | None = None, cache: TileCache | None = None) -> None:
        self.frames = frames
        self.count, self.shape, self.ndim = frames.count, frames.shape, frames.ndim
        self._chosen = slice(None) if channel is None else slice(channel, channel + 1)
        self.channels = frames.channels if channel is None else 1
        self._cache = cache or (None if frames.is_array else TileCache(frames))
        self.centre, self.scale = self._levels(channel)

    def all_channels(self) -> Reader:
        """The reader for measuring, which sees the channels that were not followed too."""
        return self if self.channels == self.frames.channels else Reader(self.frames, None, self._cache)

    def read(self, frame: int, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
        """The box low…high of one frame, as float32 (channel, *space)."""
        size = tuple(stop - start for start, stop in zip(low, high, strict=True))
        meeting = overlap(low, high, self.shape)
        if meeting is None:
            return np.full((self.channels, *size), np.nan, np.float32)
        source = self.frames.frame if self._cache is None else self._cache.read
        raw = source(frame, meeting[0])[self._chosen]
        if raw.dtype.kind == "f":
            with np.errstate(all="ignore"):
                values = ((raw - self.centre) / self.scale).clip(-_LARGEST_VALUE, _LARGEST_VALUE)
            values[np.isinf(raw)] = np.nan
        else:
            values = (raw - self.centre) / self.scale
        if values.shape[1:] == size:
            return values.astype(np.float32, order="C")
        padded = np.full((self.channels, *size), np.nan, np.float32)
        padded[:, *meeting[1]] = values
        return padded

    def _levels(self, channel: int | None) -> tuple[np.ndarray, np.ndarray]:
        centre, scale = _centre_and_scale(self._sample())
        if not scale.any():
            centre, scale = self._levels_of_sparse_data(channel)
        per_channel = (-1, *(1,) * self.ndim)
        return centre.reshape(per_channel), np.where(scale > 0, scale, scale.max()).reshape(per_channel)

    def _sample(self) -> np.ndarray:
        stride = max(1, round((math.prod(self.shape) / _SAMPLE_VALUES) ** (1 / self.ndim)))
        window = (slice(None, None, stride),) * self.ndim
        numbers = spread_frames(self.count, _SAMPLE_FRAMES)
        if self.frames.is_array:
            return np.array([self.frames.frame(t, window)[self._chosen] for t in numbers], float)
        return np.array([self.frames.frame(t)[self._chosen, *window].astype(float) for t in numbers])

    def _levels_of_sparse_data(self, channel: int | None) -> tuple[np.ndarray, np.ndarray]:
        for frame in range(self.count):
            centre, scale = _centre_and_scale(np.array(self.frames.frame(frame)[None, self._chosen], float))
            if scale.any():
                return centre, scale
        subject = "The data" if channel is None else f"Channel {channel}"
        raise InputError(
            f"{subject} is constant or missing (NaN) within every frame, so there is nothing to follow. "
            "Check that the right layer, channel and axes are chosen."
        )


def _centre_and_scale(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per channel of (frame, channel, *space): the median, and the typical step between neighbours."""
    centre, scale = np.zeros((2, sample.shape[1]))
    for channel in range(sample.shape[1]):
        values = sample[:, channel].reshape(len(sample), -1)
        rows = [row[np.isfinite(row)] for row in values]
        steps = np.abs(np.concatenate([np.diff(row) for row in rows]))
        if len(steps):
            centre[channel] = np.median(np.concatenate(rows))
        if steps.any():
            # The cap keeps a few huge values, such as a no-data marker, from setting the scale.
            scale[channel] = np.minimum(steps, np.quantile(steps[steps > 0], 0.99)).mean()
    return centre, scale
