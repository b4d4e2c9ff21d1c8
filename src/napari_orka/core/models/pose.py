"""Where an object is, how large, and how far turned; and the data as seen from there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..image.filters import filter_box, gaussian_taps
from ..image.reader import Reader
from ..image.view import Scenery
from ..image.warp import rotation, warp


@dataclass(frozen=True)
class Pose:
    """An ellipse, in pixels. `radius` runs along the object's own axes, which are turned by `angle`."""

    centre: np.ndarray
    radius: np.ndarray
    angle: float = 0.0

    @cached_property
    def size(self) -> float:
        """The radius of a round object of the same area."""
        return float(self.radius.prod() ** (1 / len(self.radius)))

    @cached_property
    def axes(self) -> np.ndarray:
        """The matrix that takes the unit ball to this ellipse."""
        return rotation(self.angle, len(self.radius)) * self.radius

    @property
    def extent(self) -> np.ndarray:
        """The half sizes of the upright box about the ellipse."""
        return np.linalg.norm(self.axes, axis=1)

    @property
    def is_long(self) -> bool:
        """Whether one axis is about twice the other, or more."""
        return bool(np.ptp(self.radius) > 0.7 * self.size)

    def in_radii(self, offsets: np.ndarray) -> np.ndarray:
        """The lengths of `offsets` (..., d), each in radii of this ellipse."""
        return np.asarray(np.sqrt(np.square(offsets @ self.axes / self.radius**2).sum(axis=-1)))

    def at(self, centre: np.ndarray) -> Pose:
        return replace(self, centre=centre)


def aligned_crop(
    reader: Reader,
    frame: int,
    centre: np.ndarray,
    axes: np.ndarray,
    size: Sequence[int] | np.ndarray,
    scenery: Scenery | None = None,
    smoothing: float = 0.0,
    spacing: np.ndarray | None = None,
) -> np.ndarray:
    """(channel, *size) about `centre`, where one sample's step is a column of `axes`, in pixels.

    It is read from the pyramid level that suits that step, or `spacing`. With `scenery`, the channels are
    followed by as many again with the scenery taken out. `smoothing` is in samples of the level.
    """
    spacing = np.linalg.norm(axes, axis=0) if spacing is None else spacing
    spacing = spacing if len(centre) != 2 else np.full(2, spacing.min())
    level = reader.level(2 ** np.log2(np.maximum(1.3 * spacing, 1)).astype(int))
    centre, axes = centre / level.steps, axes / level.steps[:, None]
    taps = gaussian_taps(smoothing)
    margin = taps.shape[1] // 2
    reach = np.abs(axes) @ (np.subtract(size, 1) / 2)
    # Far beyond the border all is missing, and need not be read.
    low = np.floor(centre - reach).astype(int).clip(-1, level.shape)
    high = (np.ceil(centre + reach).astype(int) + 1).clip(low + 1, np.add(level.shape, 1))
    region = level.read(frame, (low - margin).tolist(), (high + margin).tolist())
    if scenery is not None:
        region = np.concatenate([region, region])
        scenery.remove(region[reader.channels :], level, frame, (low - margin).tolist())
    if margin:
        region = filter_box(region[None], [taps] * len(centre), least_cover=0.35)[0]
    return warp(region, centre - low, axes, tuple(size))
