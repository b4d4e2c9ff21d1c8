"""Which outline a click or a box means: a region or a rim, and not the ground that it lies on."""

from __future__ import annotations

import math

import numpy as np

from ..base import parameters as P
from ..image import matching
from ..image.background import Background
from ..image.reader import SAMPLE_FRAMES, Reader, spread_frames
from .grid import Grid
from .pose import Pose
from .region import Region, grown, likeliest, regions, usual_radius
from .rim import Rim, rims


def selected(
    reader: Reader, background: Background | None, frame: int, click: np.ndarray, aspect: np.ndarray
) -> Region | Rim | None:
    """In the data less `background`. `aspect` is the shape in pixels of a round object."""
    options = regions(reader, background, frame, click, aspect)
    options = [one for one in options if not _is_field_of_view(reader, frame, one)]
    region = likeliest(options)
    if background is not None:  # a still ground is then gone, and rims are drawn in the plain data
        return region
    found: Region | Rim | None = region
    if reader.ndim == 2:
        rivals = [one for one in rims(reader, frame, click, region) if one.beats(region)]
        # A nucleus has a rim too, but the cell about it is meant.
        found = max(
            rivals, key=lambda one: one.score + P.LARGER_RIM * math.log(one.pose.size), default=region
        )
    while found:
        part = likeliest([one for one in options if P.GROUND_RATIO[0] * one.pose.size < found.pose.size])
        if not (part and part.score > P.PLAIN_FIRST and _is_ground(reader, frame, found.pose, part)):
            break
        found = part
    return found


def filling(reader: Reader, background: Background | None, frame: int, box: Pose) -> Region | None:
    """The largest region that fills the box."""
    # Only a start that lies mostly on the object finds it, and a thin one fills little of its box.
    starts = (Pose(box.centre, np.maximum(box.radius * share, 1)) for share in 2 ** (-np.arange(6) / 2))
    found = (grown(reader, background, frame, start) for start in starts)
    return max(
        (one for one in found if one and _fills(one, box)), key=lambda one: one.pose.size, default=None
    )


def _fills(region: Region, box: Pose) -> bool:
    """Whether a region is the whole object in a box. On a plain ground, the box may be loose or tight."""
    pose, shares = region.pose, region.pose.extent / box.radius
    if box.in_radii(pose.centre - box.centre) > 0.4 or pose.size > 1.3 * box.size:
        return False
    if region.is_on_plain_ground:
        return bool(pose.radius.max() > 0.6 * box.radius.max() and shares.max() > 0.6)
    return bool(region.closed > P.CLOSED[1] - 0.05 and shares.min() > 0.8 and shares.max() < 1.25)


def _is_field_of_view(reader: Reader, frame: int, region: Region) -> bool:
    """As a picture is in its black border: very large, with things in it, and a rim that never moves."""
    (size, least), pose = P.FIELD_OF_VIEW, region.pose
    if pose.size < size * usual_radius(reader.shape):
        return False
    noise = math.prod(Grid.about(pose, P.OUTLINE_SAMPLES[reader.ndim - 1]).spacing) ** -0.5
    has_things = region.inside >= P.STRUCTURE * noise
    return bool(has_things and np.median(_unchanged(reader, frame, pose, 0.8)) > least)


def _is_ground(reader: Reader, frame: int, whole: Pose, part: Region) -> bool:
    """As a table is to a ball. A part goes where its whole goes, and a click seldom hits a tiny one."""
    if whole.size > P.GROUND_RATIO[1] * part.pose.size and part.is_on_plain_ground:
        return True
    has_left = _unchanged(reader, frame, part.pose, 0) < P.FAIR_MATCH
    return bool(has_left.any() and np.median(_unchanged(reader, frame, whole, 0.8)[has_left]) > P.UNCHANGED)


def _unchanged(reader: Reader, frame: int, pose: Pose, inner: float) -> np.ndarray:
    """The correlation of `frame` with a few others, from `inner` radii to just beyond the rim of `pose`."""
    grid = Grid.about(pose, P.OUTLINE_SAMPLES[reader.ndim - 1])
    own, window = grid.crop(reader, frame), (grid.distance >= inner) & (grid.distance < 1.4)
    others = (grid.crop(reader, one) for one in spread_frames(reader.count, SAMPLE_FRAMES).tolist())
    return np.array([matching.correlation(matching.match(one, own, window)).item() for one in others])
