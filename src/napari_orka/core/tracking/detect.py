"""From a click or a box to a target: the object's size, its pose, and whether its background stands still."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..base.settings import Point, Settings
from ..image.background import Background, SlowBackground, frames_about
from ..image.filters import finite_median
from ..image.lighting import fit_lighting
from ..image.reader import Reader
from ..image.stillness import standing_structure
from ..models.edge import edge_target
from ..models.pose import Pose
from ..models.region import Region, grown, usual_radius
from ..models.rim import Rim, centred_in_rim
from ..models.selection import filling, selected
from ..models.slender import slender_target
from ..models.spot import find_blob
from ..models.target import Target, is_resolvable
from .spot_target import CENTRED, is_small_picture, spot_target
from .tracklet import Tracklet

NEAR = (4, 4, 2.5)
"""In radii, per number of axes: how far about a path static structure is looked for."""
_WIDE = (32, 12, 4)
"""The same about a click."""
_LARGEST_FOCUS = P.RESOLVED_RADIUS * 2 / 3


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
        resting = _resting(plain.pose, reader.count)
        static = static or self.meets_background(resting, plain.frame, _WIDE[reader.ndim - 1], P.CLUTTER[0])
        background = self.background(plain.pose, reporter) if static else None
        is_vague = not plain.resolved or (radius is None and score < P.PLAIN_FIRST)
        if settings.background == "auto" and not static and is_vague:
            background = _slow_background(reader, plain.frame, np.array(points[0][1:]))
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
        # The background would only add noise, or was meant for a spot.
        if (best.rimmed and not stands_out) or (best.resolved and not static) or best.is_edge:
            background = None
        if radius is not None and is_small_picture(replace(best, background=background)):
            poses = (Pose(np.array(point[1:]), radius) for point in points)
            return tuple(
                Target(reader, background if static else None, int(point[0]), pose, resolved=True, boxed=True)
                for point, pose in zip(points, poses, strict=True)
            )
        return tuple(
            replace(_of_kind(one, best, point), background=background)
            for (one, _), point in zip(targets, points, strict=True)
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
        return standing_structure(self.reader, path, frame, reach).stands(limits)


def _of_kind(own: Target, best: Target, point: Point) -> Target:
    """The target of a click, as the kind of thing that the `best` click on the same object has found."""
    if own.resolved and best.resolved:
        return own
    centre = np.array(point[1:]) if best.is_edge and not own.is_edge else own.pose.centre
    return replace(best, frame=own.frame, pose=best.pose.at(centre))


def _resting(pose: Pose, count: int) -> Tracklet:
    """An object that stays about its click leaves a trace wider than itself."""
    path = Tracklet.empty(count, pose.extent + 2)
    path.positions[:] = pose.centre
    return path


def _slow_background(reader: Reader, frame: int, click: np.ndarray) -> SlowBackground | None:
    """If the click is on a spot that hurries over structure which stands still for a while only."""
    # In a line, layers and slow lines stand still for a while too.
    if reader.ndim == 1 or len(frames_about(frame, reader.count)) == reader.count:
        return None
    background, small = SlowBackground.of(reader), P.RESOLVED_RADIUS
    blob = find_blob(reader, background, frame, click, small)
    if blob.radius.max() >= small or blob.fit < P.RESUME_MATCH[0]:
        return None
    if blob.fit < find_blob(reader, None, frame, click, small).fit - P.LATELY[1]:
        return None
    resting = _resting(Pose(blob.centre, blob.radius), reader.count)
    structure = standing_structure(reader, resting, frame, _WIDE[reader.ndim - 1], lately=True)
    return background if structure.stands(P.CLUTTER[0]) else None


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
    if reader.ndim == 2 and (slender := slender_target(reader, frame, click, radius)):
        return slender, math.inf
    may_be_edge = reader.ndim == 1 and radius is None and settings.background != "static"
    if may_be_edge and (edge := edge_target(reader, frame, click)):
        return edge, math.inf
    found: Region | Rim | None = None
    if radius is not None:
        found = filling(reader, background, frame, Pose(click, radius))
    elif reader.ndim > 1:
        spacing = np.broadcast_to(settings.spacing or 1.0, reader.ndim)
        found = selected(reader, background, frame, click, spacing.min() / spacing)
    region, rim = found if isinstance(found, Region) else None, isinstance(found, Rim)
    # A rim must beat a region in the data less its background as clearly as it must a plain one.
    score = max(found.score - 2 * P.PLAIN_FIRST * rim, 0.0) if found else 0.0
    is_focus = radius is None and region is not None and _is_focus(reader, background, frame, click, region)
    if reader.ndim > 1 and not is_focus:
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
            and not (rimmed and not score and _is_spot_in_smooth_noise(target, click))
        ):
            return target, score
    largest = 2 * region.pose.radius.max() if region and region.score > 0 else math.inf
    largest = _LARGEST_FOCUS if is_focus else largest
    target, blob = spot_target(reader, background, frame, click, radius, largest, allowed)
    if reader.ndim == 1 and target.reach == 1 and blob.radius[0] >= P.RESOLVED_RADIUS:
        band = grown(reader, background, target.frame, target.pose)
        if band and band.closed > P.CLOSED[1] and _has_structure(target):
            target = replace(target, pose=band.pose, resolved=True)
    as_spot = blob.fit * blob.strength / (1 + blob.strength)
    return target, as_spot if rim else as_spot + score


def _is_focus(
    reader: Reader, background: Background | None, frame: int, click: np.ndarray, region: Region
) -> bool:
    """Whether the click is right on a spot that stands out within the `region`, as a locus in a nucleus does.

    One of the ground's tone is rather a hole in the region, as a nucleolus is.
    """
    # A cell in phase contrast has its tone from its halo, and granules of any tone.
    if region.pose.size < P.RESOLVED_RADIUS or region.closed < P.CLOSED[1]:
        return False
    blob = find_blob(reader, background, frame, click, _LARGEST_FOCUS)
    if np.abs(blob.centre - click).max() > CENTRED or 2 * blob.radius.max() > region.pose.radius.max():
        return False
    least = max(P.FOCUS[0] * region.contrast, P.FOCUS[reader.ndim - 1] * region.inside)
    return bool(blob.fit > P.RESUME_MATCH[0] and blob.contrast > least and blob.tone @ region.tone > 0)


def _is_crowded_spot(target: Target, click: np.ndarray) -> bool:
    """Whether a small region is a clean spot under the click, joined to something beside it."""
    pose = target.pose
    if pose.size > 1.25 * P.RESOLVED_RADIUS:
        return False
    blob = find_blob(target.reader, target.background, target.frame, click, pose.radius.max() / 2)
    return bool(blob.fit > P.LOOK_ALIKE and blob.radius.max() < 0.55 * pose.radius.max())


def _is_spot_in_smooth_noise(target: Target, click: np.ndarray) -> bool:
    """Noise that has been smoothed or enlarged passes for texture, but no two frames share it."""
    if _spread(target) > P.STRUCTURE * math.sqrt(target.noise.variance):
        return False
    blob = find_blob(target.reader, target.background, target.frame, click, P.RESOLVED_RADIUS)
    return bool(blob.fit > P.GOOD_MATCH and np.abs(blob.centre - click).max() <= CENTRED)


def _has_structure(target: Target) -> bool:
    """Whether single cells of the window show more than noise."""
    noise = math.sqrt(target.noise.variance)
    if target.textured:
        # In a picture, noise differs from pixel to pixel, and by about the reader's unit.
        pixels = max(float(np.prod(target.pose.radius / target.radius)), 1)
        noise = min(noise, 0.9 / math.sqrt(pixels))
    return _spread(target) > P.STRUCTURE * noise


def _spread(target: Target) -> float:
    cells = target.crop(target.frame, target.pose, target.half).cells[-target.reader.channels :]
    values = cells[:, target.window > 0.3]
    return (
        float(np.nan_to_num(np.abs(values - finite_median(values.T)[:, None])).mean()) if values.size else 0
    )
