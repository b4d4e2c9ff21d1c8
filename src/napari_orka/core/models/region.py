"""The region under a click: outlines are grown from discs of every size, and the most object-like wins."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..image.background import Background
from ..image.reader import Reader
from .outline import Grid, outline, own_lobe
from .pose import Pose, aligned_crop

_ROUNDS = 4


FEATURES = ("constant", "closed", "fill", "support", "off centre", "smallness", "contrast")


@dataclass(frozen=True)
class Region:
    """Contrasts are in the reader's units, which are about the noise."""

    pose: Pose
    closed: float
    fill: float
    """Its intersection over union with its ellipse."""
    tone: np.ndarray
    """Per channel, its level less that about its rim."""
    outside: float
    """How much the values vary about it."""
    support: int = 1
    """How many of the starting sizes have led to it."""
    off_centre: float = 0.0
    """How many radii the click is from its centre."""

    @property
    def contrast(self) -> float:
        return float(np.linalg.norm(self.tone))

    def is_hole_in(self, other: Region) -> bool:
        """As a nucleolus is in a nucleus: smaller, and nearer to the ground that lies about both."""
        is_smaller = 1.5 * self.pose.size < other.pose.size and self.contrast < other.contrast
        return bool(is_smaller and self.tone @ other.tone < 0 and other.closed > P.CLOSED[1])

    @property
    def features(self) -> np.ndarray:
        smallness = max(math.log(P.RESOLVED_RADIUS / self.pose.size), 0)
        contrast = math.log(min(self.contrast / (self.outside + 0.1) + 1, P.PLAIN_GROUND))
        return np.array(
            [1, self.closed, self.fill, math.log(self.support), self.off_centre, smallness, contrast]
        )

    @property
    def score(self) -> float:
        """The log-odds that this is what was clicked, against something that has no outline."""
        return float(self.features @ P.REGION_SCORE)


def grown(
    reader: Reader, background: Background | None, frame: int, pose: Pose, click: Pose | None = None
) -> Region | None:
    """From `pose`, the histograms and the outline are each made from the other in turn.

    Of objects that touch, only the one under the `click` is kept.
    """
    for _ in range(_ROUNDS):
        grid = Grid.about(pose, P.OUTLINE_SAMPLES[reader.ndim - 1])
        values = aligned_crop(reader, frame, pose.centre, np.diag(grid.spacing), grid.size, background)[
            -reader.channels :
        ]
        mask, closed = outline(grid.odds(values), values, grid)
        if not mask.any():
            return None
        if click is not None:
            mask = own_lobe(mask, grid.distance_from(click))
        before, pose = pose, grid.ellipse_of(mask)
        if (
            np.abs(np.log(pose.radius / before.radius)).max() + pose.in_radii(pose.centre - before.centre)
            < 0.1
        ):
            break
    if pose.size < 0.8 * before.size:  # still shrinking, so its grid was too coarse for it
        return None
    known, near = ~np.isnan(values).any(axis=0), ndimage.maximum_filter(mask, 3)
    parts = [values[:, part & known] for part in (mask, ndimage.maximum_filter(near, 7) & ~near, ~near)]
    if not all(part.size for part in parts):
        return None
    own, rim, rest = (np.median(part, axis=1, keepdims=True) for part in parts)
    ellipse = (grid.distance_from(pose) < 1) & known
    outside = float(np.linalg.norm(np.median(np.abs(parts[2] - rest), axis=1)))
    fill = (mask & ellipse).sum() / (mask | ellipse).sum()
    return Region(pose, closed, fill, (own - rim).ravel(), outside)


def regions(
    reader: Reader, background: Background | None, frame: int, click: np.ndarray, aspect: np.ndarray
) -> list[Region]:
    """One per starting size, if it holds the click. `aspect` is the shape in pixels of a round object."""
    largest = max(reader.shape) / 4
    sizes = 2.5 * 2 ** (np.arange(max(2 * math.log2(largest / 2.5), 1)) / 2)
    caps = np.maximum(np.array(reader.shape) / 2, 1)
    starts = (Pose(click, np.clip(size * aspect, 1, caps)) for size in sizes)
    grew = (grown(reader, background, frame, start, start) for start in starts)
    found = [one for one in grew if one and one.pose.in_radii(click - one.pose.centre) < 1.3]
    return [
        replace(
            one,
            support=sum(_difference(one.pose, other.pose) < 0.3 for other in found),
            off_centre=float(one.pose.in_radii(click - one.pose.centre)),
        )
        for one in found
        if not any(one.is_hole_in(other) for other in found)
    ]


def _difference(pose: Pose, other: Pose) -> float:
    return abs(math.log(other.size / pose.size)) + float(pose.in_radii(other.centre - pose.centre))
