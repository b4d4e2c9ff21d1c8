"""Whole frames as single-channel pictures, and the filters that the detectors apply to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..image.peaks import maxima
from ..image.reader import Reader
from .blur import smoothed

_DARK = 3.0
"""Noise units below the median. A plain ground without noise is as flat as a margin, but no darker."""


@dataclass(frozen=True)
class Pictures:
    """Frames in which objects are bright: the reader's channels, each times its weight."""

    reader: Reader
    weights: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.reader.shape

    def read(self, frame: int, steps: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """One frame thinned out by `steps`, with missing samples filled in; and where those are."""
        every = [1] * len(self.shape) if steps is None else steps.tolist()
        window = [slice(0, -(-size // step)) for size, step in zip(self.shape, every, strict=True)]
        channels = self.reader.thinned(frame, window, every)
        weights = self.weights.astype(np.float32)
        picture = (
            weights[0] * channels[0] if len(weights) == 1 else np.einsum("c,c...->...", weights, channels)
        )
        _blank_margins(picture, channels[0])
        missing = np.isnan(picture)
        if missing.all():
            return np.zeros_like(picture), missing
        if missing.any():
            nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
            total, cover = (
                smoothed(part, np.full(picture.ndim, 2.0))[tuple(nearest)]
                for part in (np.where(missing, 0, picture), ~missing)
            )
            picture = np.where(missing, total / cover, picture)
        return picture, missing


def _blank_margins(picture: np.ndarray, channel: np.ndarray) -> None:
    """Registration leaves lines of zeros along the border. They become NaN, with the line that they dim."""
    level = None
    for axis in range(picture.ndim) if picture.ndim > 1 else ():
        for way in (1, -1):
            lines, count = channel.swapaxes(axis, 0)[::way], 0
            if abs(lines[0].flat[0] - lines[0].flat[-1]) >= 1e-3:
                continue
            while count < len(lines) and lines[count].max() - lines[0].min() < 1e-3:
                count += 1
            if 0 < count < len(lines):
                level = np.median(sample_of(channel)) if level is None else level
                if lines[0].min() < level - _DARK:
                    np.moveaxis(picture, axis, 0)[::way][: count + 1] = np.nan


def thinned(picture: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return picture[tuple(slice(None, None, step) for step in steps.tolist())]


def enlarged(picture: np.ndarray, steps: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `thinned` by linear interpolation."""
    for axis in reversed(np.flatnonzero(steps > 1).tolist()):
        step, before = int(steps[axis]), (slice(None),) * axis
        slopes = np.diff(picture, axis=axis, append=picture[*before, -1:])
        larger = np.empty(
            (*picture.shape[:axis], picture.shape[axis] * step, *picture.shape[axis + 1 :]), np.float32
        )
        for offset in range(step):
            np.add(picture, slopes * np.float32(offset / step), out=larger[*before, offset::step])
        picture = larger[*before, : shape[axis]]
    return picture


def sample_of(picture: np.ndarray, count: int = 8000) -> np.ndarray:
    """About `count` values from all over the picture, enough for a median."""
    return picture.ravel()[:: (picture.size // count) | 1]


def ball_volume(radius: np.ndarray) -> float:
    """The length, area or volume of the ellipse with these half sizes."""
    return float((2, np.pi, 4 / 3 * np.pi)[len(radius) - 1] * np.prod(radius))


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = values.argsort()
    total = weights[order].cumsum()
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def peaks(picture: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places, heights and curvatures of the maxima above `least`, also on the border."""
    padded = np.ascontiguousarray(np.pad(picture, 1, "reflect"))
    for axis in np.flatnonzero(np.equal(picture.shape, 1)).tolist():
        np.moveaxis(padded, axis, 0)[::2] -= 1
    indices, heights, places, curvatures = maxima(padded, least)
    # `maxima` looks along the axes only, and so finds many on a slanting ridge.
    offsets = (np.argwhere(np.ones((3,) * picture.ndim)) - 1) @ (np.array(padded.strides) // padded.itemsize)
    values = padded.ravel()
    kept = values[indices] >= values[indices[:, None] + offsets].max(axis=1)
    return places[kept] - 1, heights[kept], curvatures[kept]


def are_meant(centres: Sequence[np.ndarray], points: np.ndarray | None, radius: np.ndarray) -> np.ndarray:
    """For the centres of all pictures in turn: whether each is at its picture's point, if it has one."""
    if points is None:
        return np.ones(sum(map(len, centres)), bool)
    distances = [
        np.linalg.norm((own - at) / radius.clip(2), axis=1) for own, at in zip(centres, points, strict=True)
    ]
    return np.concatenate([own <= own.min(initial=2) for own in distances])
