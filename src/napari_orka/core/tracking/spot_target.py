"""The target for an object without an inside: a spot, a line or a wavelet."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..base import parameters as P
from ..base.settings import Point
from ..image.background import Background
from ..image.filters import median_where, scaled_distance
from ..image.reader import Reader, spread_frames
from ..models.outline import contrast_along, ground_noise
from ..models.pose import Pose
from ..models.spot import Blob, find_blob, fit_blob
from ..models.target import Target, is_resolvable
from .tracklet import Tracklet

CENTRED = 1.5
"""Pixels per axis. A click this near a blob's centre is on it."""
_FRAMES_TO_STUDY = 40


def spot_target(
    reader: Reader,
    background: Background | None,
    frame: int,
    click: np.ndarray,
    radius: np.ndarray | None,
    largest: float,
    allowed: range,
) -> tuple[Target, Blob]:
    """The blob under the click; or on an `allowed` frame nearby, if the object was dark just then.

    Without a `radius`, sizes up to `largest` are tried.
    """

    def blob_at(frame: int, place: np.ndarray) -> Blob:
        if radius is None:
            return find_blob(reader, background, frame, place, largest)
        return fit_blob(reader, background, frame, place, radius)

    blob = blob_at(frame, click)
    for other_frame in np.add(frame, (1, -1, 2, -2, 3, -3)).tolist() if blob.fit < 0.55 else ():
        if other_frame in allowed:
            other = blob_at(other_frame, click)
            if other.fit > 0.65 and other.strength > 4 * blob.strength:
                frame, click, blob = other_frame, other.centre, blob_at(other_frame, other.centre)
                break
    # Only a blob has a centre that can be found again; on anything else the click is the point.
    centre = blob.centre if blob.fit > 0.4 or np.abs(blob.centre - click).max() <= CENTRED else click
    target = Target(reader, background, frame, Pose(centre, blob.radius), resolved=False)
    reach = _reach(target, target.crop(frame, target.pose, target.context).cells)
    return replace(target, reach=reach), blob


def is_small_picture(target: Target) -> bool:
    """Whether a box of a spot's size holds no spot but a thing in clutter, as a far car on a street.

    Other spots only add their light. Clutter also lies on the other side of the ground's level.
    """
    reader, pose = target.reader, target.pose
    if target.resolved or reader.ndim != 2 or not is_resolvable(2 * pose.radius, reader):
        return False
    blob = fit_blob(reader, target.background, target.frame, pose.centre, pose.radius)
    if blob.fit > P.LOOK_ALIKE or not blob.tone.any():
        return False
    half = np.ceil(pose.radius + (P.CONTEXT + P.GLANCE) * pose.size).astype(int)
    cells = target.crop(target.frame, pose, half).cells[-reader.channels :]
    around = (scaled_distance(2 * half + 1, half, pose.radius) > 1.3) & ~np.isnan(cells[0])
    contrast = contrast_along(cells, median_where(cells, around), blob.tone / np.linalg.norm(blob.tone))
    return bool(
        around.any() and ground_noise(contrast[around]) > P.STRUCTURE * math.sqrt(target.noise.variance)
    )


def restudied(target: Target, path: Tracklet) -> Target:
    """A faint target as the frames about its click show it together."""
    seen = np.flatnonzero(path.seen)
    frames = seen[np.argsort(np.abs(seen - target.frame), kind="stable")[:_FRAMES_TO_STUDY]]
    half = target.context
    crops = np.array([target.crop(frame, path.pose(frame), half).cells for frame in frames.tolist()])
    count = np.count_nonzero(~np.isnan(crops), axis=0)
    mean = np.divide(np.nansum(crops, axis=0), count, out=np.full_like(crops[0], np.nan), where=count > 0)
    return replace(target, reach=_reach(target, mean), studied=(mean, len(frames)))


def outgrown(target: Target, path: Tracklet) -> Point | None:
    """The nearest of a few places where a spot's `path` is rather on a blob large enough to outline."""
    reader, radius = target.reader, target.pose.radius
    if target.resolved or target.is_wavelet or path.is_faint:
        return None
    frames = spread_frames(reader.count, P.SAMPLE_FRAMES // 2)
    sizes = np.outer(P.RESOLVED_RADIUS * 1.5 ** np.arange(5), radius / radius.max())
    for frame in sorted(frames[path.seen[frames]].tolist(), key=lambda one: abs(one - target.frame)):
        blob = partial(fit_blob, reader, target.background, frame, path.positions[frame])
        if (own := blob(radius)).fit < P.FAIR_MATCH:
            large = max(map(blob, sizes), key=lambda one: one.strength)
            is_clear = large.fit > P.LOOK_ALIKE and large.strength > 2 * own.strength
            if is_clear and large.radius.max() > max(P.RESOLVED_RADIUS, 2 * radius.max()):
                return (frame, *large.centre.tolist())
    return None


def _reach(target: Target, cells: np.ndarray) -> float:
    """Wider if the lobe in the middle of a line has lobes of the other sign: two, or one deep one."""
    if target.reader.ndim > 1:
        # A window of a few pixels would hold too little of the surroundings to tell a spot from a slope.
        return max(1.0, 4 / float(target.pose.radius.max()))
    channels, near = target.reader.channels, math.ceil(2.2 * target.radius[0])
    two = all(sides.min() > 0.1 and sides.sum() > 0.4 for sides in _side_lobes(cells[-channels:], near))
    # Less the background, a slow line has one deep lobe too: its own trace.
    one = all(sides.max() > 0.6 for sides in _side_lobes(cells[:channels], near))
    return P.WAVELET_REACH if one or two else 1.0


def _side_lobes(profiles: np.ndarray, near: int) -> Iterator[np.ndarray]:
    """Their depths as shares of the middle's height: below the surroundings, then below the data's median."""
    half = profiles.shape[1] // 2
    profile = np.nan_to_num(profiles[np.argmax(np.nan_to_num(np.abs(profiles[:, half])))])
    for level in (np.median(profile), 0):
        lobes = (profile - level) * np.sign(profile[half] - np.median(profile))
        sides = np.array([lobes[half - near : half].min(), lobes[half + 1 : half + near + 1].min()])
        yield -sides / lobes[half] if lobes[half] > 0 else np.zeros(2)
