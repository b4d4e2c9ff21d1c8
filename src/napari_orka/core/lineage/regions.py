"""Segment the objects that are large enough to have an outline, such as nuclei and cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..base.outlines import Outlines
from .basins import hills
from .blur import smoothed
from .detections import Detections
from .foreground import Foreground, foreground
from .parts import part
from .pictures import Pictures, are_meant, ball_volume, enlarged, weighted_median

_ROUNDS = 4
_SETTLED = 0.1


@dataclass(frozen=True)
class RegionFinder:
    pictures: Pictures
    radius: np.ndarray
    """Of a typical object, in pixels."""
    contrast: float = 0.0
    """Of a typical object."""
    smoothing: float = P.SMOOTHING[0]
    """In radii."""

    @classmethod
    def measured(
        cls,
        pictures: Pictures,
        frames: Sequence[int],
        points: np.ndarray | None,
        radius: np.ndarray,
        resizes: bool,
        reshapes: bool,
    ) -> RegionFinder:
        """Starts from `radius`, of which the size and the depth beside the width may be free to change.

        With `points`, one for each of `frames`, only the regions at them are typical.
        """
        finder = cls(pictures, radius, smoothing=float(np.mean(P.SMOOTHING)))
        for _ in range(_ROUNDS):
            found = [finder.foreground(frame, 0.5) for frame in frames]
            lumps = [_lumps(one, finder.radius / finder.steps) for one in found]
            meant = are_meant([one[0] * finder.steps for one in lumps], points, finder.radius)
            _, areas, levels, spreads = (np.concatenate(column)[meant] for column in zip(*lumps, strict=True))
            if not len(areas):
                break
            light, radius = areas * levels, finder.radius
            if reshapes:
                widths = spreads * finder.steps
                depth = weighted_median(widths[:, 0] / widths[:, 1:].mean(axis=1), light)
                radius = radius[-1] * np.array([depth, 1, 1])
            if resizes:
                volume = weighted_median(areas, light) * finder.steps.prod()
                radius = radius * (volume / ball_volume(radius)) ** (1 / len(radius))
            contrast, noise = (
                weighted_median(levels, light * levels),
                float(np.median([one.noise for one in found])),
            )
            smoothing = float(np.clip(finder.smoothing * P.CLEAR * noise / contrast, *P.SMOOTHING))
            is_settled = np.abs(np.log(radius / finder.radius)).max() < _SETTLED
            finder = replace(finder, radius=radius, contrast=contrast, smoothing=smoothing)
            if is_settled:
                break
        return finder

    @property
    def steps(self) -> np.ndarray:
        return np.maximum(self.radius // P.REGION_SAMPLES, 1).astype(int)

    def faintest(self, sensitivity: float) -> float:
        """The least height of a region, however low the noise."""
        return float(max(self.contrast * P.FAINTEST_REGION ** (2 * sensitivity), 1e-3))

    def foreground(self, frame: int, sensitivity: float) -> Foreground:
        picture, missing = self.pictures.read(frame, self.steps)
        floor, sigmas = self.faintest(sensitivity), _least_height(sensitivity)
        return foreground(picture, missing, self.radius / self.steps, self.smoothing, floor, sigmas)

    def find(self, frame: int, sensitivity: float) -> Detections:
        found = self.foreground(frame, sensitivity)
        labels = part(found, self.radius / self.steps)
        levels, features = self.describe(labels, found)
        evidence = features @ P.REGION + P.SENSITIVITY * (sensitivity - 0.5)
        # The model tells objects from haze, in a recording that has objects. One of pure noise has none.
        clearness = np.maximum(levels, self.contrast) / max(found.noise, 1e-6) / _least_height(sensitivity)
        evidence = np.minimum(evidence, 4 * P.CERTAIN * (clearness - 1.2))
        # A swell of the background can have any size and shape, but it has no edge.
        is_haze = (levels < P.HAZE[0] * self.contrast) & (features[:, 2] < P.HAZE[1])
        evidence[is_haze] = evidence[is_haze].clip(max=-P.CERTAIN / 2)
        outlines = Outlines.of_labels(self.in_pixels(labels, found), len(levels))
        rows = np.flatnonzero(outlines.present & (evidence > -P.CERTAIN))
        return Detections.of_outlines(
            frame, outlines.take(rows), levels[rows], evidence[rows].clip(max=2 * P.CERTAIN)
        )

    def describe(self, labels: np.ndarray, found: Foreground) -> tuple[np.ndarray, np.ndarray]:
        """Each region's mean height, and its features for `P.REGION`."""
        radius, count = self.radius / self.steps, int(labels.max())
        outlines, rows = Outlines.of_labels(labels, count), np.arange(count)
        levels = outlines.statistics(found.height, rows)[0].clip(1e-6)
        # Haze and the halo of a neighbour are no higher than what lies about them.
        about = outlines.statistics(smoothed(found.height, 0.4 * radius), rows)[0]
        is_cut = ((outlines.corners == 0) | (outlines.corners + outlines.sizes == labels.shape))[:, -2:].any(
            axis=1
        )
        sizes = np.log(outlines.moments[0] / ball_volume(radius)).clip(-3, 0)
        ellipses = ball_volume(np.full(labels.ndim, np.sqrt(labels.ndim + 2))) * np.sqrt(
            np.linalg.det(outlines.moments[2])
        )
        # The border may have cut off any share of an object, so a small size says less there.
        features = [
            np.ones(count),
            sizes * np.where(is_cut, 0.5, 1),
            (1 - about / levels).clip(-0.3, 0.5),
            np.log(levels / max(found.noise, 1e-6)).clip(0, 3),
            np.log(levels / max(self.contrast, 1e-6)).clip(-3, 0),
            np.log(outlines.moments[0] / ellipses).clip(-0.6, 0),
        ]
        return levels, np.column_stack(features)

    def in_pixels(self, labels: np.ndarray, found: Foreground) -> np.ndarray:
        """Outlines are interpolated. The seams between objects keep the steps of the coarse grid."""
        steps, shape = self.steps, self.pictures.shape
        if steps.max() == 1:
            return labels
        grown = np.where(found.inside, labels, ndimage.maximum_filter(labels, 3))
        for axis, (size, step) in enumerate(zip(shape, steps.tolist(), strict=True)):
            grown = grown.take((np.arange(size) + step // 2) // step, axis, mode="clip")
        excess = np.where(found.inside & (found.excess <= 0), np.float32(self.contrast + 1), found.excess)
        return np.asarray(grown * (enlarged(excess, steps, shape) > 0))


def _least_height(sensitivity: float) -> float:
    """In noise units."""
    return float(P.REGION_FLOOR * 2 ** (1 - 2 * sensitivity))


def _lumps(found: Foreground, radius: np.ndarray) -> tuple[np.ndarray, ...]:
    """The foreground cut at its necks alone, which needs no size: centres, areas, mean heights and widths."""
    labels, count = hills(smoothed(found.depth, P.RELIEF[0] * radius), found.inside, 0.9)
    outlines = Outlines.of_labels(labels, count)
    areas, centres, spreads = outlines.moments
    levels = outlines.statistics(found.height, np.arange(count))[0].clip(1e-6)
    return centres, areas, levels, np.sqrt(np.diagonal(spreads, axis1=1, axis2=2))
