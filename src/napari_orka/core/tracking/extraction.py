"""What is read from the data once a path is known: the object, its crop and its intensity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..base.lazy import LazyStack
from ..base.outlines import Outlines
from ..base.progress import SILENT, Reporter
from ..image.background import FOOTPRINT, Background
from ..image.filters import finite_median, scaled_distance
from ..image.lighting import Lighting, fit_lighting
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
_RING_PIXELS = 5000
"""So many tell the level about an object well enough."""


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
        clicked: int | None = None,
    ) -> None:
        """The lighting is fitted about the object on the frame `clicked`, where the search read too."""
        self._outlines, self._cut_out = outlines, cut_out
        self._home = int(path.seen.argmax()) if clicked is None else clicked
        self._lighting: Lighting | None = None
        self._measured: np.ndarray | None = None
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

    def intensities(self, reporter: Reporter) -> np.ndarray:
        if self._measured is None:
            reader, frames = self._reader, np.flatnonzero(self._path.seen).tolist()
            lit = 0.4 * self._static
            if self._static:
                self._lit(reporter.part(0, lit))
            measured, radius = np.full((3, reader.count, reader.channels), np.nan), self._path.radius
            for done, frame in enumerate(frames):
                if not done % 8:
                    reporter.report(lit + (1 - lit) * done / len(frames))
                measured[:2, frame] = self._within_radius(frame, radius)
                measured[2, frame] = self._within_outline(frame)
            measured *= reader.scale.ravel()
            measured[::2] += reader.centre.ravel()
            self._measured = measured
        return self._measured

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

    def _lit(self, reporter: Reporter) -> Lighting:
        if self._lighting is None:
            self._lighting = fit_lighting(
                self._reader, self._path.positions[self._home], self._path.radius, reporter
            )
        return self._lighting

    @cached_property
    def _background(self) -> Background | None:
        if not self._static:
            return None
        own, outlines = self._path, self._outlines
        if outlines is not None and self._cut_out:
            # The path may follow a point at one end, and the other end must stay out of the background too.
            middles = outlines.corners + (outlines.sizes - 1) / 2
            own = replace(own, positions=np.where(outlines.present[:, None], middles, own.positions))
        return Background(self._lit(SILENT), [own, *self._others])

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

    def _within_radius(self, frame: int, radius: np.ndarray) -> np.ndarray:
        """The mean, and the mean above the background, per channel."""
        reader, centre = self._reader, self._path.positions[frame]
        half = np.minimum(np.ceil(1.6 * FOOTPRINT * radius).astype(int) + 1, reader.shape)
        low = np.rint(centre).astype(int) - half
        values = reader.full.read(frame, low.tolist(), (low + 2 * half + 1).tolist())
        above = values.copy()
        if self._background is not None:
            self._background.remove(above, reader.full, frame, low.tolist())
        distance = scaled_distance(values.shape[1:], centre - low, radius).ravel()
        values, above = values.reshape(reader.channels, -1), above.reshape(reader.channels, -1)
        # A pixel on the edge counts in part, so that the mean does not jump as the path crosses pixels.
        near = np.flatnonzero(distance < 1 + 0.5 / radius.min())
        inside = np.minimum((1 - distance[near]) * radius.min() + 0.5, 1) * np.isfinite(values[:, near])
        means = np.array([_mean(part[:, near], inside) for part in (values, above)])
        ring = np.flatnonzero(distance > min(FOOTPRINT, 0.99 * distance.max()))
        means[1] -= _level(above[:, ring[:: len(ring) // _RING_PIXELS + 1]])
        return means

    def _within_outline(self, frame: int) -> np.ndarray | float:
        if self._outlines is None or not self._outlines.sizes[frame].any():
            return np.nan
        box, mask = self._outlines.at(frame)
        values = self._reader.full.read(frame, [part.start for part in box], [part.stop for part in box])[
            :, mask
        ]
        return _mean(values, np.isfinite(values))


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    total = weights.sum(axis=1)
    return np.asarray(np.nansum(weights * values, axis=1, dtype=float) / np.where(total > 0, total, np.nan))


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
