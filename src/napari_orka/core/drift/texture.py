"""What is matched from frame to frame: the data at one level, without illumination, pattern or outliers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..frames import Frames
from ..kernels import as_volumes
from ..progress import Reporter
from ..pyramid import halve
from .resample import blurred, filtered

_BLOCK_VALUES = 1 << 23
_BLOCK_FRAMES = 16
_SAMPLED_VALUES = 2000  # enough for a median
_NOT_ZERO = 1e-9  # marks a flat region as present; a blank frame stays missing


@dataclass(frozen=True, eq=False)
class Texture:
    values: np.ndarray
    """float32, 0 where missing."""
    present: np.ndarray | None
    """1 or 0 for each value; None if all are present."""

    def placed(self, sigmas: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """Blurred and read at i + `fractions`. Exactly 0 means missing, and nothing else does."""
        values = blurred(self.values, sigmas, fractions)
        if self.present is not None:
            values = _normalised(values, blurred(self.present, sigmas, fractions), 0.5)
        # At the border the blur draws on one side only, which displaces what it shows.
        for axis, sigma in enumerate(sigmas.tolist(), start=1):
            if rim := min(round(2 * sigma), values.shape[axis] // 7):
                along = values.swapaxes(0, axis)
                along[:rim] = along[-rim:] = 0
        return values


@dataclass(frozen=True, eq=False)
class TextureReader:
    """Reads the frames of one level, a few at a time."""

    frames: Frames
    channel: int | None
    wavelet: str
    unit: float
    """A typical size of the data's contrast, which keeps any data within float32's range."""
    level: int = 0
    blur: float = 1.0
    """In samples of the level. It sets the band of sizes that is matched."""
    headroom: float = 2.5
    """Detail is compressed from this many times its typical size, so that no object outvotes the field."""
    pattern: np.ndarray | None = None
    """The detail that is fixed to the camera."""

    @classmethod
    def of(cls, frames: Frames, channel: int | None, wavelet: str, reporter: Reporter) -> TextureReader:
        for t in range(frames.count):
            reporter.report(t / frames.count)
            for plane in _chosen(frames.frame(t), channel):
                known = plane[np.isfinite(plane)]
                if known.size and (span := float(known.max()) / 2 - float(known.min()) / 2) > 0:
                    return cls(frames, channel, wavelet, math.ldexp(1, math.frexp(span)[1] - 1))
        raise InputError(
            "Every frame of the data is constant or missing (NaN), so there is nothing to stabilise on. "
            "Check that the right layer, channel and time_axis are chosen."
        )

    @property
    def shape(self) -> np.ndarray:
        """(z, y, x) of a frame at this level. A texture lacks a strip at the border."""
        return -(-np.array((1, 1, *self.frames.shape)[-3:]) >> self.level)

    @property
    def size(self) -> int:
        """The values in a frame at this level."""
        return int(self.shape.prod()) * (self.frames.channels if self.channel is None else 1)

    @property
    def sigmas(self) -> np.ndarray:
        """The blur on each axis. A thin axis gets little, or its borders would be all there is."""
        return np.where(self.shape > 1, np.minimum(self.blur, np.maximum(self.shape / 20, 0.7)), 0)

    def textures(self, backwards: bool, reporter: Reporter) -> Iterator[tuple[int, Texture]]:
        count, frame_size = self.frames.count, self.frames.channels * math.prod(self.frames.shape)
        length = min(max(_BLOCK_VALUES // frame_size, 1), _BLOCK_FRAMES)
        direction, done = -1 if backwards else 1, 0
        starts = range(0, count, length)[::direction]

        def read(start: int) -> list[tuple[int, Texture]]:
            block = self.frames.block(start, min(start + length, count))
            return [(t, self.texture(frame)) for t, frame in enumerate(block, start)][::direction]

        # The next block is read while the caller works on this one.
        with ThreadPoolExecutor(1, "orka") as background:
            coming = background.submit(read, starts[0])
            for following in (*starts[1:], None):
                block = coming.result()
                if following is not None:
                    coming = background.submit(read, following)
                for item in block:
                    reporter.report(done / count)
                    done += 1
                    yield item

    def texture(self, frame: np.ndarray) -> Texture:
        """The frame's detail less the pattern, at a contrast near 1 in every channel, outliers tamed."""
        detail = self.detail(frame)
        values = without(detail.values, self.pattern)
        for plane in values:
            sizes = np.abs(_sample(plane))
            sizes = sizes[sizes > 0]
            spread = math.sqrt(float(np.einsum("zyx,zyx->", plane, plane)) / plane.size)
            limit = self.headroom * max(float(_median(sizes)) if sizes.size else 0, 0.1 * spread)
            plane *= np.float32(1 / limit if limit > 1e-15 else 0)
        scale = np.square(values)
        scale += 1
        values /= np.sqrt(scale, out=scale)
        # Compressing peaks more than troughs leaves a mean, and any two frames would agree on that.
        counts = values[0].size if detail.present is None else np.maximum(detail.present.sum((1, 2, 3)), 1)
        means = np.einsum("czyx->c", values) / counts
        values += (_NOT_ZERO * values.any(axis=(1, 2, 3)) - means).astype(np.float32)[:, None, None, None]
        return Texture(values if detail.present is None else values * detail.present, detail.present)

    def detail(self, frame: np.ndarray) -> Texture:
        """A frame (channel, *space) at this level, less its local mean."""
        values, present = self._standardised(_chosen(frame, self.channel))
        if self.level:
            for _ in range(self.level):
                values = halve(values, self.wavelet, periodic=False)
                present = None if present is None else halve(present, self.wavelet, periodic=False)
            if present is not None:
                present /= 2 ** (self.level * self.frames.ndim / 2)
                values, present = _normalised(values, present, 0.5), (present > 0.5).astype(np.float32)
        values, reaches = as_volumes(values.astype(np.float32, copy=False)), self._reaches
        # A box that the border cuts off would leave a ridge that stands still, so that strip is dropped.
        whole = (
            slice(None),
            *(slice(cut, size - cut) for cut, size in zip(reaches, self.shape, strict=True)),
        )
        if present is None:
            means = np.broadcast_to(_local_mean(values, reaches), values.shape)
            return Texture(values[whole] - means[whole], None)
        present = as_volumes(present)
        values -= _normalised(_local_mean(values, reaches), _local_mean(present, reaches), 0)
        return Texture(values[whole] * present[whole], present[whole].copy())

    @property
    def _reaches(self) -> np.ndarray:
        """(z, y, x): the half size of the box whose mean is the illumination."""
        reaches = np.minimum(round(1 + 3 * self.blur), np.maximum(self.shape // 12, 2))
        return reaches * (self.shape >= 16) * (0, 1, 1)

    def _standardised(self, frame: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        narrow = frame.dtype.itemsize <= 2 or (frame.dtype.itemsize == 4 and frame.dtype.kind == "f")
        with np.errstate(all="ignore"):
            values = frame.astype(
                np.float32 if narrow and 1e-30 < self.unit < 1e30 else np.float64, order="C"
            )
            for plane in values:
                known = _sample(plane)
                known = known[np.isfinite(known)]
                plane -= _median(known) if known.size else 0
            np.multiply(values, 1 / self.unit, out=values)
            values = values.astype(np.float32, copy=False)
            # Sums of squares must stay finite, so fill values such as 1e30 count as missing too.
            if frame.dtype.kind != "f" or -1e14 < values.min() <= values.max() < 1e14:
                return values, None
            present = np.abs(values) < 1e14
        return np.where(present, values, np.float32(0)), present.astype(np.float32)


def without(detail: np.ndarray, pattern: np.ndarray | None) -> np.ndarray:
    """`detail` less `pattern`, at the strength that it has there: dust fades as the specimen bleaches."""
    if pattern is None:
        return detail
    strength = inner(detail, pattern) / (inner(pattern, pattern) or 1)
    return detail - np.float32(min(max(strength, 0), 2)) * pattern


def inner(a: np.ndarray, b: np.ndarray) -> float:
    """⟨a, b⟩ without BLAS, whose threads would compete with ours."""
    return float(np.einsum("czyx,czyx->czy", a, b).sum(dtype=np.float64))


def _chosen(frame: np.ndarray, channel: int | None) -> np.ndarray:
    return frame if channel is None else frame[channel : channel + 1]


def _sample(plane: np.ndarray) -> np.ndarray:
    stride = plane.size // _SAMPLED_VALUES + 1
    while math.gcd(stride, plane.shape[-1]) > 1:  # or it would sample a few columns only
        stride += 1
    return plane.reshape(-1)[::stride]


def _median(values: np.ndarray) -> np.ndarray:
    return np.partition(values, len(values) // 2)[len(values) // 2]


def _normalised(values: np.ndarray, share: np.ndarray, least: float) -> np.ndarray:
    return np.divide(values, share, out=np.zeros_like(values), where=share > least)


def _local_mean(values: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """The mean over a box within each plane. It spans an axis that is too short for a reach."""
    for axis in (2, 3):
        if reach := int(reaches[axis - 1]):
            values = filtered(values, axis, np.full(2 * reach + 1, 1 / (2 * reach + 1)), -reach)
        else:
            values = values.mean(axis, keepdims=True)
    return values
