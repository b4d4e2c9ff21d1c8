"""From a click or a box to a target: the object's size, its pose, and whether its background stands still."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..base.settings import Point, Settings
from ..image.background import Background
from ..image.filters import finite_median
from ..image.lighting import fit_lighting
from ..image.reader import Reader
from ..image.stillness import standing_structure
from ..models.pose import Pose
from ..models.region import Region, grown, usual_radius
from ..models.rim import Rim, centred_in_rim
from ..models.selection import selected
from ..models.spot import Blob, find_blob, fit_blob
from ..models.target import Target, is_resolvable
from .tracklet import Tracklet

_FRAMES_TO_STUDY = 40
NEAR = (4, 4, 2.5)
"""In radii, per number of axes: how far about a path static structure is looked for."""
_WIDE = (32, 12, 4)
"""The same about a click."""


class Detector:
    """Makes targets that share one static background."""

    def __init__(self, reader: Reader, settings: Settings) -> None:
        self.reader, self.settings = reader, settings
        self._background: Background | None = None

    def background(self, pose: Pose, reporter: Reporter) -> Background:
        """The lighting is fitted about the first pose that asks."""
        self._background = self._background or Background(
            fit_lighting(self.reader, pose.centre, pose.extent, reporter)
        )
        return self._background

    def targets(
        self, points: Sequence[Point], radius: np.ndarray | None, reporter: Reporter, static: bool = False
    ) -> tuple[Target, ...]:
        """One target per click on one object. With `static`, the search is known to need the background."""
        reader, settings, starts = self._reader_for(points[0]), self.settings, []
        for index, point in enumerate(points):
            first = int(points[index - 1][0] + point[0]) // 2 + 1 if index else 0
            last = int(points[index + 1][0] + point[0]) // 2 if index + 1 < len(points) else reader.count - 1
            starts.append((point, radius, range(first, last + 1)))
        plain, score = _target(reader, None, *starts[0], settings)
        # An object that stays about its click leaves a trace wider than itself.
        resting = Tracklet.empty(reader.count, plain.pose.extent + 2)
        resting.positions[:] = plain.pose.centre
        static = static or self.meets_background(resting, plain.frame, _WIDE[reader.ndim - 1], P.CLUTTER[0])
        background = self.background(plain.pose, reporter) if static else None
        targets, stands_out = [], False
        for index, start in enumerate(starts):
            reporter.report(1)
            chosen = _target(reader, None, *start, settings) if index else (plain, score)
            if background is not None:
                other = _target(reader, background, *start, settings)
                # Less the background, anything that changes stands out: a neighbour, or a grain in a cell.
                changes = chosen[0].textured and _has_structure(replace(chosen[0], background=background))
                stands_out |= other[1] > P.PLAIN_FIRST
                chosen = other if other[1] > chosen[1] + P.PLAIN_FIRST * changes else chosen
            targets.append(chosen)
        # Clicks on one object agree on its kind, and a spot has one size.
        best = max(targets, key=lambda option: option[1])[0]
        if best.rimmed and not stands_out:  # the background would only add noise
            background = None
        return tuple(
            replace(one, background=background)
            if one.resolved and best.resolved
            else replace(best, background=background, frame=one.frame, pose=best.pose.at(one.pose.centre))
            for one, _ in targets
        )

    def _reader_for(self, point: Point) -> Reader:
        """Spikes are taken out of the data, unless one is all that there is under the click."""
        reader, frame, click = self.reader, int(point[0]), np.array(point[1:])
        if not reader.despikes:
            return reader
        raw = reader.with_spikes()
        box = (np.rint(click).astype(int) - 2).tolist(), (np.rint(click).astype(int) + 3).tolist()
        removed = np.nan_to_num(raw.full.read(frame, *box) - reader.full.read(frame, *box)).any()
        return raw if removed and find_blob(reader, None, frame, click).fit < 0.5 else reader

    def meets_background(self, path: Tracklet, frame: int, reach: float, limits: tuple[float, ...]) -> bool:
        """Whether structure within `reach` radii is as strong and as still as one row of `CLUTTER` asks."""
        if self.settings.background != "auto":
            return self.settings.background == "static"
        found = standing_structure(self.reader, path, frame, reach)
        return found.strength > limits[0] and found.variation < limits[1] and found.creep < limits[2]


def _target(
    reader: Reader,
    background: Background | None,
    point: Point,
    radius: np.ndarray | None,
    allowed: range,
    settings: Settings,
) -> tuple[Target, float]:
    """The target in the data less `background`, and how object-like it is there."""
    frame, click = int(point[0]), np.array(point[1:])
    found: Region | Rim | None = None
    if radius is not None:
        found = _filling(reader, background, frame, Pose(click, radius))
    elif reader.ndim > 1:
        spacing = np.broadcast_to(settings.spacing or 1.0, reader.ndim)
        found = selected(reader, background, frame, click, spacing.min() / spacing)
    region, rim = found if isinstance(found, Region) else None, isinstance(found, Rim)
    # A rim must beat a region in the data less its background as clearly as it must a plain one.
    score = max(found.score - 2 * P.PLAIN_FIRST * rim, 0.0) if found else 0.0
    if reader.ndim > 1:
        guess = np.full(reader.ndim, usual_radius(reader.shape)) if radius is None else radius
        pose = found.pose if found else Pose(click, guess)
        if rim:  # as the search will centre it, or the path would creep there
            pose = centred_in_rim(reader, frame, pose, 1)
        boxed = radius is not None and not (region and region.is_on_plain_ground)
        rimmed = radius is None and reader.ndim == 2 and not region
        target = Target(reader, background, frame, pose, resolved=True, boxed=boxed, rimmed=rimmed)
        if (
            is_resolvable(pose.radius, reader)
            and _has_structure(target)
            and not (radius is None and _is_crowded_spot(target, click))
        ):
            return target, score
    largest = 2 * region.pose.radius.max() if region and region.score > 0 else math.inf
    frame, click, blob = _spot(reader, background, frame, click, radius, largest, allowed)
    # Only a blob has a centre that can be found again; on anything else the click is the point.
    centre = blob.centre if blob.fit > 0.4 or np.abs(blob.centre - click).max() <= 1.5 else click
    target = Target(reader, background, frame, Pose(centre, blob.radius), resolved=False)
    reach = _reach(target, target.crop(frame, target.pose, target.context).cells)
    if reader.ndim == 1 and reach == 1 and blob.radius[0] >= P.RESOLVED_RADIUS:
        band = grown(reader, background, frame, target.pose)
        if band and band.closed > P.CLOSED[1] and _has_structure(target):
            target = replace(target, pose=band.pose, resolved=True)
    as_spot = blob.fit * blob.strength / (1 + blob.strength)
    return replace(target, reach=reach), as_spot if rim else as_spot + score


def _filling(reader: Reader, background: Background | None, frame: int, box: Pose) -> Region | None:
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


def _is_crowded_spot(target: Target, click: np.ndarray) -> bool:
    """Whether a small region is a clean spot under the click, joined to something beside it."""
    pose = target.pose
    if pose.size > 1.25 * P.RESOLVED_RADIUS:
        return False
    blob = find_blob(target.reader, target.background, target.frame, click, pose.radius.max() / 2)
    return bool(blob.fit > P.LOOK_ALIKE and blob.radius.max() < 0.55 * pose.radius.max())


def _has_structure(target: Target) -> bool:
    """Whether single cells of the window show more than noise."""
    cells = target.crop(target.frame, target.pose, target.half).cells[-target.reader.channels :]
    values = cells[:, target.window > 0.3]
    if not values.size:
        return False
    spread = np.nan_to_num(np.abs(values - finite_median(values.T)[:, None])).mean()
    if target.textured:
        # In a picture, noise differs from pixel to pixel, and by about the reader's unit.
        pixels = max(float(np.prod(target.pose.radius / target.radius)), 1)
        noise = min(math.sqrt(target.noise.variance), 0.9 / math.sqrt(pixels))
    else:
        noise = math.sqrt(target.noise.variance)
    return bool(spread > P.STRUCTURE * noise)


def _spot(
    reader: Reader,
    background: Background | None,
    frame: int,
    click: np.ndarray,
    radius: np.ndarray | None,
    largest: float,
    allowed: range,
) -> tuple[int, np.ndarray, Blob]:
    """The blob under the click; or on a frame nearby, if the object was dark just when it was clicked."""

    def blob_at(frame: int, place: np.ndarray) -> Blob:
        if radius is None:
            return find_blob(reader, background, frame, place, largest)
        return fit_blob(reader, background, frame, place, radius)

    blob = blob_at(frame, click)
    for other_frame in np.add(frame, (1, -1, 2, -2, 3, -3)).tolist() if blob.fit < 0.55 else ():
        if other_frame in allowed:
            other = blob_at(other_frame, click)
            if other.fit > 0.65 and other.strength > 4 * blob.strength:
                return other_frame, other.centre, blob_at(other_frame, other.centre)
    return frame, click, blob


def restudied(target: Target, path: Tracklet) -> Target:
    """A faint target as the frames about its click show it together."""
    seen = np.flatnonzero(path.seen)
    frames = seen[np.argsort(np.abs(seen - target.frame), kind="stable")[:_FRAMES_TO_STUDY]]
    half = target.context
    crops = np.array([target.crop(frame, path.pose(frame), half).cells for frame in frames.tolist()])
    count = np.count_nonzero(~np.isnan(crops), axis=0)
    mean = np.divide(np.nansum(crops, axis=0), count, out=np.full_like(crops[0], np.nan), where=count > 0)
    return replace(target, reach=_reach(target, mean), studied=(mean, len(frames)))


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
