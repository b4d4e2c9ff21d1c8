"""What is read from the data once a path is known: the object, its crop and its intensity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..base.lazy import LazyStack
from ..base.outlines import Outlines
from ..base.progress import SILENT
from ..image.background import FOOTPRINT, Background
from ..image.filters import finite_median, scaled_distance
from ..image.lighting import fit_lighting
from ..image.reader import Reader
from ..image.tube import cut_tube, stretches
from ..image.view import View
from ..orka.appearance import inverse_band
from ..orka.bounds import error_bounds
from ..orka.pyramid import halve
from .appearance import Appearance
from .constraints import Constraints
from .tracklet import Tracklet, repeats

_CROP_RADII = 3


class Extraction:
    """Everything is computed on first use, in all channels and in the data's own units."""

    def __init__(
        self,
        reader: Reader,
        constraints: Constraints,
        path: Tracklet,
        others: Sequence[Tracklet],
        static: bool,
        outlines: Outlines | None = None,
        cut_out: bool = False,
    ) -> None:
        self._outlines, self._cut_out = outlines, cut_out
        self._reader, self._constraints = reader, constraints
        self._path, self._others, self._static = path, others, static

    @cached_property
    def image(self) -> LazyStack:
        return self._reader.frames.stack(self._image, float_type(self._reader))

    @cached_property
    def crop(self) -> LazyStack:
        reader = self._reader
        half = np.minimum(np.ceil(_CROP_RADII * self._path.radius).astype(int), np.array(reader.shape) - 1)
        return reader.frames.stack(partial(self._crop, half), reader.frames.dtype, tuple(2 * half + 1))

    @cached_property
    def outline_intensity(self) -> np.ndarray:
        reader = self._reader
        means = np.full((reader.count, reader.channels), np.nan)
        assert self._outlines is not None
        for frame in np.flatnonzero(self._outlines.present).tolist():
            box, mask = self._outlines.at(frame)
            low, high = [part.start for part in box], [part.stop for part in box]
            values = reader.full.read(frame, low, high)[:, mask]
            counts = np.count_nonzero(~np.isnan(values), axis=1)
            np.divide(np.nansum(values, axis=1, dtype=float), counts, out=means[frame], where=counts > 0)
        return np.asarray(means * reader.scale.ravel() + reader.centre.ravel())

    @property
    def intensity(self) -> np.ndarray:
        return self._intensities[0]

    @property
    def corrected_intensity(self) -> np.ndarray:
        return self._intensities[1]

    def add_to(self, picture: np.ndarray, frame: int, sign: int) -> None:
        """Add the object to one frame, (channel, *space), or take it away."""
        if self._path.seen[frame] and (
            touched := self._appearance.at(frame, [0] * self._reader.ndim, self._reader.shape)
        ):
            picture[:, *touched[0]] += sign * touched[1] * self._reader.scale

    def repeats(self, earlier: Sequence[Extraction]) -> bool:
        """Whether this is one of those objects over again, as when it was clicked twice."""
        twins = {id(other) for other in self._others if repeats(self._path, other)}
        return bool(twins) and any(id(one._path) in twins for one in earlier)

    def bounds(self, level: int, k: int, wavelet: str) -> tuple[float, float]:
        """The paper's two error bounds, for the tube about the path at one level, summed over channels."""
        reader, constraints, total = self._reader, self._constraints, np.zeros(2)
        half = np.ceil(2 * self._path.radius).astype(int)
        for cut, _ in stretches(reader.count, reader.channels * math.prod(2 * half + 1), k):
            tube = cut_tube(View(reader.full, [self._background]), cut, self._path.positions, half)
            band = inverse_band(len(cut), k, constraints.mu, constraints.gaps[cut.start : cut.stop - 1])
            for values in np.moveaxis(np.nan_to_num(tube) * reader.scale, 1, 0):
                for _ in range(level):
                    values = halve(values, wavelet)
                total += error_bounds(values, band, wavelet, max(-level, 0))
        return float(total[0]), float(total[1])

    def _image(self, frame: int) -> np.ndarray:
        picture = np.zeros((self._reader.channels, *self._reader.shape), float_type(self._reader))
        self.add_to(picture, frame, 1)
        return picture

    def _crop(self, half: np.ndarray, frame: int) -> np.ndarray:
        reader, dtype = self._reader, self._reader.frames.dtype
        values = cut_tube(View(reader.full), [frame], self._path.positions, half)[0]
        values = values * reader.scale + reader.centre
        if dtype.kind == "f":
            return np.asarray(values.clip(np.finfo(dtype).min, np.finfo(dtype).max))
        least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        return np.asarray(np.rint(np.nan_to_num(values)).clip(least, np.nextafter(most + 1.0, 0) // 1))

    @cached_property
    def _background(self) -> Background | None:
        if not self._static:
            return None
        path = self._path
        lighting = fit_lighting(self._reader, path.positions[path.seen.argmax()], path.radius, SILENT)
        return Background(lighting, [path, *self._others])

    @cached_property
    def _appearance(self) -> Appearance:
        return Appearance(
            self._reader.full,
            self._background,
            self._path,
            self._others,
            self._constraints,
            self._outlines if self._cut_out else None,
        )

    @cached_property
    def _intensities(self) -> np.ndarray:
        reader, path = self._reader, self._path
        measured = np.full((2, reader.count, reader.channels), np.nan)
        half = np.minimum(np.ceil(1.6 * FOOTPRINT * path.radius).astype(int) + 1, reader.shape)
        for frame in np.flatnonzero(path.seen).tolist():
            low = np.rint(path.positions[frame]).astype(int) - half
            box = low.tolist(), (low + 2 * half + 1).tolist()
            values = reader.full.read(frame, *box)
            above = values.copy()
            if self._background is not None:
                self._background.remove(above, reader.full, frame, box[0])
            distance = scaled_distance(values.shape[1:], path.positions[frame] - low, path.radius)
            # A pixel on the edge counts in part, so that the mean does not jump as the path crosses pixels.
            inside = np.clip((1 - distance) * path.radius.min() + 0.5, 0, 1) * np.isfinite(values)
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
    return reader.frames.stack(partial(_without, reader, distinct), float_type(reader))


def _without(reader: Reader, extractions: Sequence[Extraction], frame: int) -> np.ndarray:
    picture = reader.frames.frame(frame).astype(float_type(reader))
    for extraction in extractions:
        extraction.add_to(picture, frame, -1)
    return picture
