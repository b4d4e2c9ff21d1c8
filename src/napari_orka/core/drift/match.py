"""Matches one frame to a template: where it lies, how precisely, and whether that beats chance."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base import parameters as P
from ..base.kernels import as_triples, as_volumes, summing_kernel
from ..image.correlation import correlations, products, tile_sums
from ..image.peaks import REACH, fit_peak
from ..image.translate import cut
from .texture import Textures, mean_product

_SETTLED = 0.25  # samples: closer than this, one Newton step on a table finds its peak
_MOST_STEPS = 5
_DENSE_VALUES = 50_000  # larger frames need not be read row by row, as they are blurred


def corner(place: np.ndarray) -> np.ndarray:
    """The sample of the specimen at which a frame begins whose content has moved by `place`."""
    return -np.rint(place).astype(np.int64)


class Template:
    """The specimen as all frames so far show it: the forward half of the solve for U.

    A⁻¹ decays by a fixed ratio from frame to frame, so its sum over all earlier frames is this one image.
    That is the paper's objective with K = ∞. It lies on a canvas that follows the frames, so its size does
    not grow with the drift.
    """

    def __init__(self, frame: np.ndarray, place: np.ndarray) -> None:
        self._margin = np.array(frame.shape[1:]) // 8 + 2
        self.values = cut(frame, -self._margin, frame.shape[1:] + 2 * self._margin)
        self._support = (~np.isnan(self.values)).astype(np.float32)
        self._origin = corner(place) - self._margin
        self.usual = np.inf
        """The correlation of the last frame that matched."""

    def offset(self, place: np.ndarray) -> np.ndarray:
        """Where on the canvas a frame at `place` begins."""
        return corner(place) - self._origin

    def add(self, frame: np.ndarray, place: np.ndarray, link: float) -> None:
        """Take in a frame. `link` is μ / gap, which ties it to those before."""
        excess, size = self.offset(place) - self._margin, self.values.shape[1:]
        if (np.abs(excess) > self._margin).any():
            self.values, self._support = cut(self.values, excess, size), cut(self._support, excess, size, 0)
            self._origin = self._origin + excess
        volumes = (as_volumes(each) for each in (frame, self.values, self._support))
        _add(*volumes, as_triples(self.offset(place)), np.float32(min(max(link, 1e-6), 1e15)))


@dataclass(frozen=True, eq=False)
class Match:
    place: np.ndarray
    """How far the frame's content has moved, in samples of the level."""
    centre: np.ndarray
    table: np.ndarray
    """The correlations with the template at the lags around `centre`."""
    variance: np.ndarray
    """(d,): of `place`, from the noise and the peak's curvature."""
    correlation: float
    has_movers: bool
    ambiguous: bool = False
    """Whether it is an unusual jump that rests on one object, which may be a look-alike."""


class Agreement:
    """How a placed frame agrees with a template, tile by tile."""

    def __init__(self, frame: np.ndarray, template: Template, place: np.ndarray, blur: float) -> None:
        self._frame, stride = frame, round(2 * blur)
        self._tile = np.array([4, 4 * stride, (4 if frame.ndim > 2 else 12) * stride][1 - frame.ndim :])
        self._sums = tile_sums(frame, template.values, template.offset(place), self._tile, stride)
        self._thinning = stride ** min(frame.ndim - 1, 2)

    @cached_property
    def _lengths(self) -> np.ndarray:
        return _correlation_lengths(self._frame)

    def score(self, tiles: np.ndarray | bool = True) -> tuple[float, float]:
        """The correlation over `tiles`, and their number of independent samples."""
        own, product, others, count = (self._sums * tiles).reshape(4, -1).sum(axis=1).tolist()
        correlation = min(product / math.sqrt(own * others), 1 - 1e-7) if product > 0 else 0.0
        return correlation, count * self._thinning / self._lengths.prod()

    def beats_noise(self, radii: np.ndarray, tiles: np.ndarray | bool = True) -> bool:
        """Whether Fisher's z exceeds what the best of the lags within `radii` gives on noise."""
        correlation, samples = self.score(tiles)
        z = math.atanh(correlation) * math.sqrt(max(samples - 2, 1))
        return z > math.sqrt(2 * np.log1p(2 * radii / self._lengths).sum()) + P.SIGNIFICANCE

    def beats(self, other: Agreement, step: np.ndarray) -> bool:
        """Whether it beats noise and `other` without the one object that could have made a jump by `step`.

        An object that is mistaken for a look-alike is no wider than the distance between the two.
        """
        strongest = np.unravel_index(self._sums[1].argmax(), self._sums[1].shape)
        reach = np.minimum(np.abs(step).max(), np.array(self._frame.shape[1:]) / 3) / self._tile
        rest = (np.abs(np.indices(self._sums[1].shape).T - strongest) > reach + 0.5).any(axis=-1).T
        (correlation, samples), rival = self.score(rest), other.score(rest)[0]
        gain = (math.atanh(correlation) - math.atanh(rival)) * math.sqrt(samples / 2)
        return gain > P.SIGNIFICANCE and self.beats_noise(np.abs(step), rest)

    def without_movers(self) -> np.ndarray:
        """The frame, missing in the tiles where something has moved on its own."""
        own, product, others = self._sums[:3]
        if product.sum() <= 0:
            return self._frame
        gain, correlation = (
            math.sqrt(own.sum() / others.sum()),
            product.sum() / math.sqrt(own.sum() * others.sum()),
        )
        energy = own + gain * gain * others
        misfit = energy - 2 * gain * product
        known = misfit[energy > 0]
        movers = misfit > P.MOVER_MISFIT * np.partition(known, len(known) // 2)[len(known) // 2]
        # Bright structure has a large misfit too, but not for its energy.
        movers &= misfit > (1.2 * (1 - correlation) + 1e-3) * energy
        frame = self._frame.copy() if movers.any() else self._frame
        for low in np.argwhere(movers) * self._tile:
            frame[:, *map(slice, low, low + self._tile)] = np.nan
        return frame


@dataclass(frozen=True, eq=False)
class Matcher:
    """One frame's texture, and the template that it is matched to."""

    textures: Textures
    texture: np.ndarray
    template: Template

    def search(self, origin: np.ndarray, near: np.ndarray, gate: np.ndarray) -> Match | None:
        """The best match within `near` of `origin`, unless the field as a whole prefers one farther away.

        Where nothing is near, the best within `gate` is taken without that test.
        """
        frame, free = placed(self.textures, self.texture, origin), self.textures.free
        widest = 2 * np.array(frame.shape[1:]) // 3 * free
        near = np.minimum(np.ceil(near), widest).astype(np.int64)
        short = best_lag(frame, self.template, origin, near)
        match = self.climb(origin + short, near)
        if match and match.correlation > P.MOST * self.template.usual:
            return match
        long = best_lag(frame, self.template, origin, widest)
        if np.abs(origin + long - (match.place if match else origin + short)).max() <= bool(match):
            return match
        far = self.climb(origin + long, widest)
        if not far or (not match and (np.abs(long) <= gate).all()):
            return far or match
        first, second = (
            Agreement(frame, self.template, origin + lag, self.textures.blur) for lag in (long, short)
        )
        return far if first.beats(second, long - short) else match or replace(far, ambiguous=True)

    def climb(self, centre: np.ndarray, searched: np.ndarray | int = 0) -> Match | None:
        """The peak next to `centre`, if it beats noise. `searched` is how far it was looked for."""
        free, step = self.textures.free, np.zeros(len(centre))
        for _ in range(_MOST_STEPS):
            centre = centre + step
            frame = placed(self.textures, self.texture, centre)
            agreement = Agreement(frame, self.template, centre, self.textures.blur)
            steady = agreement.without_movers()
            table = lag_table(steady, self.template.values, self.template.offset(centre), free)
            step[free], curvature = fit_peak(table)
            if np.abs(step).max() < _SETTLED:
                break
        if np.abs(step).max() >= 1 or not agreement.beats_noise(REACH * free + searched):
            return None
        correlation, samples = agreement.score()
        bends, directions = np.linalg.eigh(curvature)
        variance = np.zeros(len(centre))
        variance[free] = directions**2 @ (1 / np.maximum(bends, 1e-9))
        variance *= (1 - correlation**2) / (correlation * samples)
        return Match(centre + step, centre, table, variance, correlation, steady is not frame)


def placed(textures: Textures, texture: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The texture on the specimen's grid, for a frame whose content has moved by `place`."""
    return textures.smooth(texture, place + corner(place))


def lag_table(
    frame: np.ndarray, other: np.ndarray, offset: np.ndarray, free: np.ndarray, stride: int = 2
) -> np.ndarray:
    """(5, ..., 5): the correlations around `offset` on the `free` axes."""
    thinly = frame.size > _DENSE_VALUES and frame.ndim > 2 and frame.shape[-2] > 32
    return correlations(frame, other, offset, REACH * free, stride if thinly else 1).squeeze()


def best_lag(frame: np.ndarray, template: Template, place: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The best whole step from `place`, up to `radii`; of like ones, as on a lattice, the shortest."""
    scores = products(frame, template.values, template.offset(place), radii)
    for lags, size in zip(np.ogrid[tuple(map(slice, -radii, radii + 1))], frame.shape[1:], strict=True):
        scores *= (1 - np.abs(lags) / (2 * size)).astype(np.float32)
    return np.array(np.unravel_index(scores.argmax(), scores.shape)) - radii


def _correlation_lengths(frame: np.ndarray) -> np.ndarray:
    """On each axis, how many samples are worth one independent sample: Σ ρ² for a Gaussian ρ."""
    lengths = []
    for axis, size in enumerate(frame.shape[1:], start=1):
        lines = frame.swapaxes(axis, -1)
        lines = lines[:, *(slice(None, None, count // 12 + 1) for count in lines.shape[1:-1])]
        steps = lines[..., 1:] - lines[..., :-1]
        change = mean_product(steps, steps) / (mean_product(lines, lines) + 1e-30) if size > 1 else 0
        lengths.append(min(max(math.sqrt(math.pi / (change + 1e-9)), 1), size))
    return np.array(lengths)


@summing_kernel
def _add(frame: np.ndarray, values: np.ndarray, support: np.ndarray, offset: np.ndarray, link: float) -> None:
    channels, depth, height, width = frame.shape
    one, left = np.float32(1), offset[2]
    for channel in range(channels):
        for z in range(depth):
            for y in range(height):
                plane, line = z + offset[0], y + offset[1]
                for x in range(width):
                    new, column = frame[channel, z, y, x], np.uint64(left + x)
                    old, held = values[channel, plane, line, column], support[channel, plane, line, column]
                    total = held * link / (held + link) + one
                    mean = old + (new - old) / total if old == old else new
                    values[channel, plane, line, column] = mean if new == new else old
                    support[channel, plane, line, column] = total if new == new else held
