"""Find the objects that are too small to have an outline: particles, beads and the lines of a kymograph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..base import parameters as P
from ..image.filters import robust_deviation
from .blur import smoothed
from .detections import Detections
from .gaussians import Fit, fit_spots, position_error
from .pictures import Pictures, are_meant, enlarged, peaks, sample_of, thinned, weighted_median

_SURROUNDINGS = 3.0
"""Widths: the scale of the background that is taken out to find candidates."""
_NARROWEST = 0.6
_NOISE_BLOCK = 32
_SETTLED = 0.1
_LEAST_PHOTONS = 10
_NARROW = 0.6
_TAIL_SAMPLES = np.outer((-1, 1), np.arange(2, 4.1, 0.5)).ravel()
"""Widths from a spot's centre."""


@dataclass(frozen=True)
class SpotFinder:
    pictures: Pictures
    sigma: np.ndarray
    """Of a typical spot, in pixels."""
    contrast: float = 0.0
    """The height of a typical spot."""
    elongation: float = np.inf
    """Of a typical spot. One that is far longer is two."""
    colour: float | None = None
    """The white noise that would move a spot's fit as much as the noise does, over the `_roughness`."""
    lead: float = 0.0
    """In widths: how far the brightest point lies ahead of the centre, if spots have tails as comets do."""

    @classmethod
    def measured(
        cls,
        pictures: Pictures,
        frames: Sequence[int],
        points: np.ndarray | None,
        sigma: np.ndarray,
        resizes: bool,
    ) -> SpotFinder:
        """Starts from `sigma`. With `points`, one per frame, only the spots at them are typical."""
        finder = cls(pictures, sigma.clip(_NARROWEST))
        read, missing = zip(*map(pictures.read, frames), strict=True)
        roughness = list(map(_roughness, read, missing))
        for done in range(4):
            fits, each = zip(
                *(finder.fit(*one, 0.5) for one in zip(read, roughness, strict=True)), strict=True
            )
            colours = [
                _colour(_band(fit.residual, finder.sigma)[~gaps], rough, finder.sigma)
                for fit, rough, gaps in zip(fits, roughness, missing, strict=True)
            ]
            finder, ratios = replace(finder, colour=float(np.median(colours))), np.concatenate(each)
            weights = (ratios - P.SPOT_RATIO[1]).clip(0, 10) * are_meant(
                [fit.places for fit in fits], points, finder.radius
            )
            if not weights.any():
                return finder
            excess = np.concatenate([fit.excess for fit in fits])
            growth = np.array(
                [weighted_median(own, weights) for own in np.diagonal(excess, axis1=1, axis2=2).T]
            )
            finder = replace(
                finder,
                sigma=(finder.sigma * np.sqrt(1 + resizes * growth.clip(-0.6, 1))).clip(_NARROWEST),
                contrast=weighted_median(np.concatenate([fit.heights for fit in fits]), weights),
            )
            if done and (not resizes or np.abs(growth).max() < _SETTLED):
                break
        leads = [_leads(picture, fit, finder.sigma) for fit, picture in zip(fits, read, strict=True)]
        lead = weighted_median(np.abs(np.concatenate(leads)), weights)
        has_tails = len(sigma) > 1 and lead > P.TAIL[0] + P.TAIL[1] / weighted_median(ratios, weights)
        elongation = weighted_median(_longest(excess - np.diag(growth))[0], weights)
        return replace(finder, elongation=elongation, lead=lead * has_tails)

    @property
    def radius(self) -> np.ndarray:
        return 2 * self.sigma

    @property
    def steps(self) -> np.ndarray:
        return np.ones(len(self.sigma), int)

    def faintest(self, sensitivity: float) -> float:
        """The least height of a spot, however low the noise."""
        return float(max(self.contrast * P.FAINTEST_SPOT ** (2 * sensitivity), 1e-3))

    def find(self, frame: int, sensitivity: float) -> Detections:
        picture, missing = self.pictures.read(frame)
        fit, ratios = self.fit(picture, _roughness(picture, missing), sensitivity)
        even = P.SPOT_RATIO[1] * strictness(sensitivity)
        evidence = ((ratios**2 - even**2) / 2).clip(-P.CERTAIN, P.CERTAIN)
        # A clear spot at either end of the recording cannot be asked to last.
        evidence += P.CERTAIN * (ratios > 2 * even) * (frame in (0, self.pictures.reader.count - 1))
        error = position_error(self.sigma) / ratios[:, None]
        kept = ~missing[*np.rint(fit.places).astype(int).T]
        if self.lead:
            length = _longest(fit.excess)[1] * self.sigma
            places = fit.places + self.lead * _heads(fit, length)[:, None] * length
            fit = replace(fit, places=places.clip(-0.49, np.subtract(picture.shape, 0.51)))
            error = np.hypot(error, 0.2 * self.lead * self.sigma)
            kept &= ~_repeated(fit, self.sigma)
        found = Detections(np.full(len(ratios), frame), fit.places, error, fit.heights, evidence, None)
        return found.take(np.flatnonzero(kept))

    def fit(self, picture: np.ndarray, roughness: np.ndarray, sensitivity: float) -> tuple[Fit, np.ndarray]:
        """The spots of a picture, and each one's ratio of signal to noise."""
        sigma, least = self.sigma, P.SPOT_RATIO[0] * strictness(sensitivity)
        floor = self.faintest(sensitivity)
        band = _band(picture, sigma)
        response, spread = _band_response(sigma)
        colour = min(_colour(band, roughness, sigma), P.COLOURED) if self.colour is None else self.colour
        noise, quantum = colour * roughness, self.pictures.reader.quantum
        # Where most pixels count nothing, a few stray photons stand far above the noise.
        photons = _LEAST_PHOTONS * min(quantum, 5 * noise.min()) * strictness(sensitivity)
        floor = max(floor, photons / np.prod(np.sqrt(2 * np.pi) * sigma))
        noise = noise.clip(max(0.3 * min(quantum, 0.2 * self.contrast or quantum), 1e-6))
        places, heights, _ = peaks(band, max(0.8 * least * spread * noise.min(), response * floor))
        heights = heights / response

        def noise_at(places: np.ndarray) -> np.ndarray:
            return np.asarray(noise[*(places * np.divide(noise.shape, picture.shape)).astype(int).T])

        rows = heights * response > 0.8 * least * spread * noise_at(places)
        fit = fit_spots(picture, places[rows], heights[rows], sigma)
        for attempt in range(3):
            ratios, repeated = fit.heights * fit.gains / noise_at(fit.places), _repeated(fit, sigma)
            kept = (ratios > least) & (fit.heights > floor) & ~repeated
            pairs, offsets = self._pairs(fit, ratios, kept & (attempt == 0))
            # Only a spot that was split, or that shared its light with a repeat, moves the others.
            if attempt == 2 or not (pairs.any() or repeated.any()):
                break
            places = np.concatenate(
                [fit.places[kept & ~pairs], fit.places[pairs] + offsets, fit.places[pairs] - offsets]
            )
            heights = np.concatenate([fit.heights[kept & ~pairs], *[0.65 * fit.heights[pairs]] * 2])
            fit = fit_spots(picture, places.clip(0, np.subtract(picture.shape, 1)), heights, sigma)
        return Fit(
            fit.places[kept], fit.heights[kept], fit.gains[kept], fit.excess[kept], fit.residual
        ), ratios[kept]

    def _pairs(self, fit: Fit, ratios: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which spots are too long to be one, and how far each half lies from the middle."""
        pairs = np.zeros(len(ratios), bool)
        length, direction = _longest(fit.excess[allowed])
        # 2.83 / ratio is the standard error of an entry of `excess`.
        is_long = length > np.maximum(
            P.PAIR[1] * 2.83 / ratios[allowed], max(P.PAIR[0] * self.elongation, P.PAIR[2])
        )
        pairs[allowed] = is_long
        return pairs, direction[is_long] * self.sigma * np.sqrt(length[is_long, None]).clip(0.6, 1.2)


def strictness(sensitivity: float) -> float:
    return float(2 ** (0.5 - sensitivity))


def _band_response(sigma: np.ndarray) -> tuple[float, float]:
    """The band's peak for a spot of height 1, and its standard deviation in white noise of 1."""
    ndim, wide = len(sigma), 1 + _SURROUNDINGS**2
    response = 2 ** (-ndim / 2) - (1 + wide) ** (-ndim / 2)
    power = 2 ** (-ndim / 2) - 2 * (1 + wide) ** (-ndim / 2) + (2 * wide) ** (-ndim / 2)
    return response, float(np.sqrt(power / np.prod(np.sqrt(2 * np.pi) * sigma)))


def _band(picture: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    smooth, steps = smoothed(picture, sigma), np.maximum(1.5 * sigma, 1).astype(int)
    about = smoothed(thinned(smooth, steps), _SURROUNDINGS * sigma / steps)
    smooth -= enlarged(about, steps, smooth.shape)
    return smooth


def _roughness(picture: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Each block's noise, from second differences, which hold little of the spots; at least the median."""
    if picture.shape[-1] < 3:
        return np.ones((1,) * picture.ndim)
    # Every other row is enough, if there are rows.
    rows = (slice(None, None, 2),) * (picture.ndim > 1)
    detail = np.abs(np.diff(picture[rows], 2))
    counts = np.maximum(np.array(detail.shape) // round(_NOISE_BLOCK ** (2 / detail.ndim)), 1)
    sizes = np.array(detail.shape) // counts
    if missing.any() and (known := ~missing[rows][..., 1:-1]).any():
        detail[~known] = detail[known].mean()  # what was filled in has no noise
    blocks = detail[*map(slice, counts * sizes)].clip(max=4 * sample_of(detail).mean())
    local = blocks.reshape(np.column_stack([counts, sizes]).ravel())
    for axis in range(1, detail.ndim + 1):
        local = local.mean(axis=axis)
    local = ndimage.median_filter(local, 3, mode="nearest")
    # The mean size of a second difference of white noise is √(12 / π) of its standard deviation.
    return np.asarray(np.maximum(local, np.median(local)) / np.sqrt(12 / np.pi))


def _colour(band: np.ndarray, roughness: np.ndarray, sigma: np.ndarray) -> float:
    noise = robust_deviation(sample_of(band)) / _band_response(sigma)[1]
    return noise / max(float(roughness.min()), 1e-9)


def _leads(picture: np.ndarray, fit: Fit, sigma: np.ndarray) -> np.ndarray:
    """In widths along each spot's length: the move of a narrower fit, extrapolated to no width at all."""
    moves = (fit_spots(picture, fit.places, fit.heights, _NARROW * sigma).places - fit.places) / sigma
    return np.asarray((moves * _longest(fit.excess)[1]).sum(axis=1) / (1 - _NARROW))


def _heads(fit: Fit, length: np.ndarray) -> np.ndarray:
    """1 where the head lies along `length`, else −1. The tail is what the fit leaves unexplained."""
    places = fit.places[:, None] + _TAIL_SAMPLES[:, None] * length[:, None]
    left = ndimage.map_coordinates(fit.residual, np.moveaxis(places, 2, 0), order=1, mode="nearest")
    return np.asarray(-np.sign(left @ np.sign(_TAIL_SAMPLES)))


def _longest(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much longer each spot is than it is wide, in squared widths, and along which direction."""
    values, vectors = np.linalg.eigh(excess)
    return values[:, -1] - values[:, 0] * (values.shape[1] > 1), vectors[:, :, -1]


def _repeated(fit: Fit, sigma: np.ndarray) -> np.ndarray:
    """The weaker of two spots that have run together."""
    first, second = (
        KDTree(fit.places / np.maximum(0.8 * sigma, 1)).query_pairs(1, np.inf, output_type="ndarray").T
    )
    repeated = np.zeros(len(fit.heights), bool)
    repeated[np.where(fit.heights[first] < fit.heights[second], first, second)] = True
    return repeated
