"""What is matched from frame to frame: the data at one level, without illumination, pattern or outliers."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base import parameters as P
from ..base.frames import Frames, Window
from ..base.progress import Reporter
from ..image.filters import filter_box, robust_deviation
from ..image.reader import Reader
from ..image.tiles import TileStore
from ..orka.pyramid import halve

_FILL_VALUE = 1e9  # the reader clips to this, and only a mark for missing data is so large
_SAMPLED_VALUES = 2000  # enough for a median


class _LastBlock(TileStore):
    """Whole frames are read in order, so of a lazy source only the last chunk is worth keeping."""

    _last: tuple[Any, np.ndarray] | None = None

    def paste(
        self,
        name: Hashable,
        tile_size: Sequence[int],
        load: Callable[[Window], np.ndarray],
        window: Window,
        target: np.ndarray,
        item: int = 0,
    ) -> None:
        if (last := self._last) is None or last[0] != (name, window):
            last = self._last = (name, window), load(window)
        target[...] = last[1][item]


def frame_reader(frames: Frames, channel: int | None) -> Reader:
    return Reader(frames, channel, _LastBlock(), unmix=False)


@dataclass(frozen=True, eq=False)
class Textures:
    """The frames of one level of the wavelet pyramid, prepared for matching."""

    reader: Reader
    wavelet: str
    level: int = 0
    blur: float = 1.0
    """In samples of the level. It sets the band of sizes that is matched."""
    pattern: np.ndarray | None = None
    """The detail that is fixed to the camera; NaN where it hides the specimen."""
    bands: int | None = None
    """The axis along which noise is shared, if there is one."""

    @cached_property
    def shape(self) -> np.ndarray:
        """Of a frame at this level. A texture lacks a strip at the border."""
        return -(-np.array(self.reader.shape) >> self.level)

    @cached_property
    def free(self) -> np.ndarray:
        """(d,): the axes that are long enough to show motion."""
        return np.array(self.reader.shape) / 2**self.level >= (8 if self.level else 4)

    @cached_property
    def sigmas(self) -> np.ndarray:
        """The blur on each axis. A thin axis gets little, or its borders would be all there is."""
        return np.minimum(self.blur, np.maximum(self.shape / 20, 0.7))

    def each(self, order: Sequence[int], reporter: Reporter) -> Iterator[tuple[int, np.ndarray]]:
        """The textures of the frames in `order`. The next is prepared while the caller works on one."""
        with ThreadPoolExecutor(1, "orka") as background:
            coming = [background.submit(self.texture, t) for t in order[:1]]
            for done, t in enumerate(order):
                reporter.report(done / len(order))
                coming += [background.submit(self.texture, later) for later in order[done + 1 : done + 2]]
                yield t, coming.pop(0).result()

    def detail(self, t: int) -> np.ndarray:
        """A frame at this level, less its local mean within each plane, which is the illumination."""
        values = self.reader.full.read(t, [0] * self.reader.ndim, self.reader.shape)
        if self.reader.frames.dtype.kind == "f":
            values[np.abs(values) >= _FILL_VALUE] = np.nan
        values = self._reduced(values)
        reaches = np.minimum(round(1 + 3 * self.blur), np.maximum(self.shape // 12, 2)) * (self.shape >= 16)
        reaches[:-2] = 0
        # A box that the border cuts off would leave a ridge that stands still, so that strip is dropped.
        inner = values[
            :, *(slice(reach, size - reach) for reach, size in zip(reaches, self.shape, strict=True))
        ]
        if self.pattern is not None:  # masked first, or the local mean would spread it
            inner[np.isnan(self.pattern)] = np.nan
        if reaches.any():
            boxes = [np.full((1, 2 * reach + 1), 1 / (2 * reach + 1), np.float32) for reach in reaches]
            detail = inner - filter_box(values[None], boxes, least_cover=1e-3)[0]
        else:
            detail = _less_mean(values, tuple(range(max(values.ndim - 2, 1), values.ndim)))
        # Each row's mean is little of a specimen, unless that is all layers.
        return detail if self.bands is None else _less_mean(detail, self.bands)

    def texture(self, t: int) -> np.ndarray:
        """The detail less the pattern, compressed to ±1 per channel so that no object outvotes the rest."""
        values = without(self.detail(t), self.pattern)
        for plane in values:
            limit = P.HEADROOM * contrast(plane)
            if not limit > 1e-6:
                plane[...] = np.nan
                continue
            scale = np.square(plane)
            scale += limit**2
            plane /= np.sqrt(scale, out=scale)
            # Compressing peaks more than troughs leaves a mean, and any two frames would agree on that.
            plane -= mean if np.isfinite(mean := plane.mean()) else np.nanmean(plane)
        return values

    def smooth(self, values: np.ndarray, fractions: np.ndarray | float = 0.0) -> np.ndarray:
        """Blurred and read at i + `fractions` in one step, which favours no grid; less a rim."""
        taps, margins, moves = [], [(0, 0)], np.broadcast_to(fractions, len(self.shape)).tolist()
        for sigma, fraction, size in zip(self.sigmas.tolist(), moves, values.shape[1:], strict=True):
            reach = math.ceil(3 * sigma + 0.5)
            row = np.exp(-0.5 * ((np.arange(-reach, reach + 1) - fraction) / sigma) ** 2)
            taps.append((row / row.sum()).astype(np.float32)[None])
            margins.append((reach - min(reach, (size + 8) // 12),) * 2)
        padded = np.pad(values, margins, "edge") if max(margins)[0] else values
        return filter_box(padded[None], taps)[0]

    def _reduced(self, values: np.ndarray) -> np.ndarray:
        if not self.level:
            return values
        missing = np.isnan(values)
        parts = np.concatenate([np.where(missing, 0, values), ~missing]) if missing.any() else values
        for _ in range(self.level):
            parts = halve(parts, self.wavelet, periodic=False)
        parts = parts.astype(np.float32) * np.float32(2 ** (-self.level * self.reader.ndim / 2))
        if len(parts) == len(values):
            return parts
        total, cover = np.split(parts, 2)
        return np.divide(total, cover, out=np.full_like(total, np.nan), where=cover > 0.5)


def _less_mean(values: np.ndarray, axes: int | tuple[int, ...]) -> np.ndarray:
    known = np.maximum((~np.isnan(values)).sum(axes, np.float32, keepdims=True), 1)
    return np.asarray(values - np.nansum(values, axes, keepdims=True) / known)


def contrast(values: np.ndarray) -> float:
    """The typical size of zero-mean detail. Where most of it is flat, a tenth of its root mean square."""
    stride = values.size // _SAMPLED_VALUES + 1
    while math.gcd(stride, values.shape[-1]) > 1:  # or it would sample a few columns only
        stride += 1
    return max(robust_deviation(values.reshape(-1)[::stride]), 0.1 * math.sqrt(mean_product(values, values)))


def without(detail: np.ndarray, pattern: np.ndarray | None) -> np.ndarray:
    """`detail` less `pattern`, at the strength that it has there: dust fades as the specimen bleaches."""
    if pattern is None:
        return detail
    strength = mean_product(detail, pattern) / (mean_product(pattern, pattern) or 1)
    return detail - np.float32(min(max(strength, 0), 2)) * pattern


def mean_product(a: np.ndarray, b: np.ndarray) -> float:
    """The mean of a · b where both are present; 0 if they never are."""
    product = a * b
    if math.isfinite(total := float(product.sum())):
        return total / product.size
    known = product[~np.isnan(product)]
    return float(known.mean()) if known.size else 0.0
