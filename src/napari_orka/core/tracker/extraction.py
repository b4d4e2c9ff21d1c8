"""What is read from the data once a path is known: the object, its crop and its intensity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..appearance import inverse_band
from ..bounds import error_bounds
from ..lazy import LazyStack
from ..progress import SILENT
from ..pyramid import halve
from .background import FOOTPRINT, Background
from .course import Course
from .filters import finite_median, scaled_distance
from .lighting import fit_lighting
from .portrait import Portrait
from .reader import Reader
from .trail import Trail, repeats
from .tube import cut_tube, stretches
from .view import View

_CROP_RADII = 3


class Extraction:
    """Everything is computed on first use, in all channels and in the data's own units."""

    def __init__(
        self, reader: Reader, course: Course, trail: Trail, others: Sequence[Trail], static: bool
    ) -> None:
        self._reader, self._course = reader, course
        self._trail, self._others, self._static = trail, others, static

    @cached_property
    def image(self) -> LazyStack:
        def compute(frame: int) -> np.ndarray:
            picture = np.zeros((self._reader.channels, *self._reader.shape), float_type(self._reader))
            self.add_to(picture, frame, 1)
            return picture

        return self._reader.frames.stack(compute, float_type(self._reader))

    @cached_property
    def crop(self) -> LazyStack:
        reader, dtype = self._reader, self._reader.frames.dtype
        half = np.minimum(np.ceil(_CROP_RADII * self._trail.radius).astype(int), np.array(reader.shape) - 1)

        def compute(frame: int) -> np.ndarray:
            values = cut_tube(View(reader.full), [frame], self._trail.positions, half)[0]
            values = values * reader.scale + reader.centre
            if dtype.kind == "f":
                return values.clip(np.finfo(dtype).min, np.finfo(dtype).max)
            least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
            return np.rint(np.nan_to_num(values)).clip(least, np.nextafter(most + 1.0, 0) // 1)

        return reader.frames.stack(compute, dtype, tuple(2 * half + 1))

    @property
    def intensity(self) -> np.ndarray:
        return self._intensities[0]

    @property
    def corrected_intensity(self) -> np.ndarray:
        return self._intensities[1]

    def add_to(self, picture: np.ndarray, frame: int, sign: int) -> None:
        """Add the object to one frame, (channel, *space), or take it away."""
        if self._trail.seen[frame] and (
            touched := self._portrait.at(frame, [0] * self._reader.ndim, self._reader.shape)
        ):
            picture[:, *touched[0]] += sign * touched[1] * self._reader.scale

    def repeats(self, earlier: Sequence[Extraction]) -> bool:
        """Whether this is one of those objects over again, as when it was clicked twice."""
        twins = {id(other) for other in self._others if repeats(self._trail, other)}
        return bool(twins) and any(id(one._trail) in twins for one in earlier)

    def bounds(self, level: int, k: int, wavelet: str) -> tuple[float, float]:
        """The paper's two error bounds, for the tube about the path at one level, summed over channels."""
        reader, course, total = self._reader, self._course, np.zeros(2)
        half = np.ceil(2 * self._trail.radius).astype(int)
        for cut, _ in stretches(reader.count, reader.channels * math.prod(2 * half + 1), k):
            tube = cut_tube(View(reader.full, [self._background]), cut, self._trail.positions, half)
            band = inverse_band(len(cut), k, course.mu, course.gaps[cut.start : cut.stop - 1])
            for values in np.moveaxis(np.nan_to_num(tube) * reader.scale, 1, 0):
                for _ in range(level):
                    values = halve(values, wavelet)
                total += error_bounds(values, band, wavelet, max(-level, 0))
        return float(total[0]), float(total[1])

    @cached_property
    def _background(self) -> Background | None:
        if not self._static:
            return None
        trail = self._trail
        lighting = fit_lighting(self._reader, trail.positions[trail.seen.argmax()], trail.radius, SILENT)
        return Background(lighting, [trail, *self._others])

    @cached_property
    def _portrait(self) -> Portrait:
        return Portrait(self._reader.full, self._background, self._trail, self._others, self._course)

    @cached_property
    def _intensities(self) -> np.ndarray:
        reader, trail = self._reader, self._trail
        measured = np.full((2, reader.count, reader.channels), np.nan)
        half = np.minimum(np.ceil(1.6 * FOOTPRINT * trail.radius).astype(int) + 1, reader.shape)
        for frame in np.flatnonzero(trail.seen).tolist():
            low = np.rint(trail.positions[frame]).astype(int) - half
            box = low.tolist(), (low + 2 * half + 1).tolist()
            values = reader.full.read(frame, *box)
            above = values.copy()
            if self._background is not None:
                self._background.remove(above, reader.full, frame, box[0])
            distance = scaled_distance(values.shape[1:], trail.positions[frame] - low, trail.radius)
            # A pixel on the edge counts in part, so that the mean does not jump as the path crosses pixels.
            inside = np.clip((1 - distance) * trail.radius.min() + 0.5, 0, 1) * np.isfinite(values)
            ring = above[:, distance > min(FOOTPRINT, 0.99 * distance.max())]
            areas = inside.reshape(reader.channels, -1).sum(axis=1)
            for row, part in enumerate((values, above)):
                total = (inside * np.nan_to_num(part)).reshape(reader.channels, -1).sum(axis=1)
                np.divide(total, areas, out=measured[row, frame], where=areas > 0)
            measured[1, frame] -= _level(ring)
        measured *= reader.scale.ravel()
        measured[0] += reader.centre.ravel()
        return measured


def _level(ring: np.ndarray) -> np.ndarray:
    """Per channel, the mean of what lies near the median: robust to neighbours, and finer than a count."""
    middle = finite_median(ring.T)[:, None]
    spread = finite_median(np.abs(ring - middle).T)[:, None]
    near = np.abs(ring - middle) <= 4.5 * spread
    return np.where(near, ring, 0).sum(axis=1) / np.maximum(near.sum(axis=1), 1)


def float_type(reader: Reader) -> np.dtype:
    return np.result_type(reader.frames.dtype, np.float32)


def residual(reader: Reader, extractions: Sequence[Extraction]) -> LazyStack:
    distinct = [one for index, one in enumerate(extractions) if not one.repeats(extractions[:index])]

    def compute(frame: int) -> np.ndarray:
        picture = reader.frames.frame(frame).astype(float_type(reader))
        for extraction in distinct:
            extraction.add_to(picture, frame, -1)
        return picture

    return reader.frames.stack(compute, float_type(reader))
