"""The region under a click: outlines are grown from discs of every size, and the most object-like wins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import parameters as P
from ..image.background import Background
from ..image.filters import median_where
from ..image.masks import dilated
from ..image.reader import Reader
from .grid import Grid
from .lobes import own_lobe
from .outline import outline
from .pose import Pose

_ROUNDS = 4


FEATURES = ("constant", "closed", "fill", "support", "off centre", "smallness", "contrast", "sprawl")


@dataclass(frozen=True)
class Region:
    """Contrasts are in the reader's units, which are about the noise."""

    pose: Pose
    closed: float
    fill: float
    """Its intersection over union with its ellipse."""
    tone: np.ndarray
    """Per channel, its level less that about its rim."""
    inside: float
    outside: float
    """How much the values vary within it, and about it."""
    support: int = 1
    """How many of the starting sizes have led to it."""
    off_centre: float = 0.0
    """How many radii the click is from its centre."""
    sprawl: float = 0.0
    """If it runs out of the frame, as a road does: the logarithm of its length over a usual object's."""

    @property
    def contrast(self) -> float:
        return float(np.linalg.norm(self.tone))

    @property
    def is_on_plain_ground(self) -> bool:
        """Whether its outline has nothing to leak into."""
        return self.contrast > P.PLAIN_GROUND * self.outside and self.closed > P.CLOSED[0]

    def is_hole_in(self, other: Region) -> bool:
        """As a nucleolus is in a nucleus: smaller, and nearer to the ground that lies about both."""
        is_smaller = 1.5 * self.pose.size < other.pose.size and self.contrast < other.contrast
        return bool(is_smaller and self.tone @ other.tone < 0 and other.closed > P.CLOSED[1])

    @property
    def features(self) -> np.ndarray:
        smallness = max(math.log(P.RESOLVED_RADIUS / self.pose.size), 0)
        contrast = math.log(min(self.contrast / (self.outside + 0.1) + 1, P.PLAIN_GROUND))
        support = math.log(self.support)
        return np.array(
            [1, self.closed, self.fill, support, self.off_centre, smallness, contrast, self.sprawl]
        )

    @property
    def score(self) -> float:
        """The log-odds that this is what was clicked, against something that has no outline."""
        return float(self.features @ P.REGION_SCORE)


def grown(
    reader: Reader,
    background: Background | None,
    frame: int,
    pose: Pose,
    click: Pose | None = None,
    known_regions: Sequence[Region] = (),
) -> Region | None:
    """From `pose`, the histograms and the outline are each made from the other in turn.

    Of objects that touch, only the one under the `click` is kept. An outline that comes to one of the
    `known_regions` is that one.
    """
    for _ in range(_ROUNDS):
        grid = Grid.about(pose, P.OUTLINE_SAMPLES[reader.ndim - 1])
        values = grid.crop(reader, frame, background)[-reader.channels :]
        whole = outline(grid.odds(values), values, grid)
        if not whole.mask.any():
            return None
        mask = whole.mask if click is None else own_lobe(whole.mask, grid.distance_from(click))
        before, pose = pose, grid.ellipse_of(mask)
        for other in known_regions:
            if _is_same(pose, other.pose):
                return other
        if _is_same(pose, before):
            break
    if pose.size < 0.8 * before.size:  # still shrinking, so its grid was too coarse for it
        return None
    known, near = ~np.isnan(values).any(axis=0), dilated(mask, 1)
    rim = dilated(near, 3) & ~near
    if not ((mask & known).any() and (rim & known).any()):
        return None
    tone = median_where(values, mask) - median_where(values, rim)
    spreads = spread_where(values, mask), spread_where(values, ~near)
    return Region(pose, whole.closedness, grid.fill(mask, pose, known), tone, *spreads)


def spread_where(values: np.ndarray, chosen: np.ndarray) -> float:
    """The median deviation of the `chosen` samples of (channel, *space), over all channels."""
    level = median_where(values, chosen).reshape(-1, *(1,) * chosen.ndim)
    return float(np.linalg.norm(median_where(np.abs(values - level), chosen)))


def regions(
    reader: Reader, background: Background | None, frame: int, click: np.ndarray, aspect: np.ndarray
) -> list[Region]:
    """One per starting size, if it holds the click. `aspect` is the shape in pixels of a round object."""
    caps = np.maximum(np.array(reader.shape) / 2, 1)
    starts = (Pose(click, np.clip(size * aspect, 1, caps)) for size in start_sizes(reader.shape))
    found: list[Region] = []
    for start in starts:
        one = grown(reader, background, frame, start, start, found[-2:])
        if one and one.pose.in_radii(click - one.pose.centre) < 1.3:
            found.append(one)
    return [
        replace(
            one,
            support=sum(one.pose.is_like(other.pose) for other in found),
            off_centre=float(one.pose.in_radii(click - one.pose.centre)),
            sprawl=_sprawl(one.pose, reader.shape),
        )
        for one in found
    ]


def without_holes(options: Sequence[Region]) -> list[Region]:
    return [one for one in options if not any(one.is_hole_in(other) for other in options)]


def likeliest(options: Sequence[Region]) -> Region | None:
    return max(
        (one for one in without_holes(options) if one.score > 0), key=lambda one: one.score, default=None
    )


def start_sizes(shape: tuple[int, ...]) -> np.ndarray:
    """Radii in pixels, from a spot's to a quarter of the frame's length."""
    return np.asarray(2.5 * 2 ** (np.arange(max(2 * math.log2(max(shape) / 10), 1)) / 2))


def usual_radius(shape: tuple[int, ...]) -> float:
    """People frame what they film, so the frame's size is the best guess at an object's."""
    return float(max(P.FRAME_SHARE * math.prod(shape) ** (1 / len(shape)), 1))


def _sprawl(pose: Pose, shape: tuple[int, ...]) -> float:
    is_cut = (pose.to_border(shape) < pose.extent + 2).any()
    return max(math.log(pose.radius.max() / usual_radius(shape)), 0) if is_cut and len(shape) == 2 else 0.0


def _is_same(pose: Pose, other: Pose) -> bool:
    change = np.abs(np.log(np.sort(pose.radius) / np.sort(other.radius))).max()
    return bool(change + pose.in_radii(pose.centre - other.centre) < 0.1)
