"""Clicks are constraints: the path runs through all of them, and follows the point that was clicked."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..base.settings import Point
from ..models.target import Target
from .confidence import beyond_noise, confidence
from .constraints import Constraints
from .continuity import continuity
from .detect import NEAR, Detector
from .follow import follow
from .retrace import adopted
from .search import Search
from .spot_target import outgrown, restudied
from .tracklet import Tracklet, closeness

_CLICK_PRECISION = 2.5
"""Pixels per axis. A click this near the centre means the centre; a large object allows a little more."""
_FRAMES_TO_BEND = 4
_MOST_RETRIES = 3


@dataclass(frozen=True)
class Followed:
    """One object after the coarse search."""

    points: tuple[Point, ...]
    targets: tuple[Target, ...]
    """One per point."""
    path: Tracklet

    @property
    def confidence(self) -> np.ndarray:
        return confidence(self.path, [target.frame for target in self.targets], not self.targets[0].resolved)


def follow_clicks(
    detector: Detector,
    points: tuple[Point, ...],
    radius: np.ndarray | None,
    constraints: Constraints,
    reporter: Reporter,
) -> Followed:
    targets = detector.targets(points, radius, reporter.part(0, 0.1))
    first = targets[0]
    done = 0.8 if first.resolved else 0.6
    path = join_clicks(targets, constraints, (), reporter.part(0.1, done))
    near = NEAR[first.reader.ndim - 1]
    # A picture shows by its own looks whether the path has stayed on the object. A spot does not.
    is_sure = (
        first.textured and path.seen.all() and Followed(points, targets, path).confidence.mean() > P.SURE_PATH
    )
    if not (first.background or first.rimmed or first.is_edge or is_sure) and detector.meets_background(
        path, first.frame, near, P.CLUTTER[0]
    ):
        # The ground about the click was plain, but the path has met structure farther on.
        targets = detector.targets(points, radius, reporter.part(done, done), static=True)
        path, done = join_clicks(targets, constraints, (), reporter.part(done, 0.95)), 0.95
    rest = reporter.part(done, 1)
    if (beyond_noise(path) > 0.5).sum() >= 8 and (path.is_faint or first.is_wavelet):
        studied = tuple(restudied(target, path) for target in targets)
        if path.is_faint or not studied[0].is_wavelet:  # its side lobes were noise
            targets, path = studied, join_clicks(studied, constraints, (), rest.part(0, 0.5))
    if not first.resolved:
        path = _without_adopted(targets, path, constraints, rest.part(0.5, 0.8))
    found = Followed(points, targets, path)
    if radius is None and len(points) == 1 and (later := outgrown(targets[0], path)):
        return _from_grown(detector, found, later, constraints, rest.part(0.8, 1))
    return found


def _from_grown(
    detector: Detector, spot: Followed, point: Point, constraints: Constraints, reporter: Reporter
) -> Followed:
    """The search from a `point` where the spot has grown an outline, if that shrinks back into the spot."""
    targets, own = detector.targets((point,), None, reporter.part(0, 0)), spot.targets[0]
    if not targets[0].resolved or targets[0].rimmed or targets[0].pose.size < P.APART * own.pose.size:
        return spot
    path = join_clicks(targets, constraints, (), reporter)
    back = path.pose(own.frame)
    is_near = path.seen[own.frame] and own.pose.in_radii(back.centre - own.pose.centre) < P.GLANCE
    return Followed(spot.points, targets, path) if is_near and back.size < P.APART * own.pose.size else spot


def _without_adopted(
    targets: Sequence[Target], path: Tracklet, constraints: Constraints, reporter: Reporter
) -> Tracklet:
    """Search again while the path ends on a neighbour, with those found so far barred."""
    ends, barred = ((targets[0], 0), (targets[-1], len(constraints.gaps))), list[Tracklet]()
    for turn in range(_MOST_RETRIES):
        part = reporter.share(turn, _MOST_RETRIES)
        found = [
            one
            for side, (target, stop) in enumerate(ends)
            if (one := adopted(target, path, stop, constraints, part.share(side, 4)))
        ]
        if not found:
            break
        barred += found
        path = join_clicks(targets, constraints, (), part.part(0.5, 1), barred)
    return path


def join_clicks(
    targets: Sequence[Target],
    constraints: Constraints,
    others: Sequence[Tracklet],
    reporter: Reporter,
    barred: Sequence[Tracklet] = (),
) -> Tracklet:
    """Outward from the first and last click; between two clicks from both, joined where that suits best."""
    last = len(constraints.gaps)
    clicks = [target.frame for target in targets]
    legs = [(0, 0), (len(clicks) - 1, last)]
    for index in range(len(clicks) - 1):
        legs += [(index, clicks[index + 1]), (index + 1, clicks[index])]
    done = np.cumsum([0] + [abs(stop - clicks[index]) + 1 for index, stop in legs])
    searches = [Search(target, constraints, others, barred) for target in targets]
    path, after, *inner = (
        _leg(
            searches[index], stop, constraints, reporter.part(done[leg] / done[-1], done[leg + 1] / done[-1])
        )
        for leg, (index, stop) in enumerate(legs)
    )
    for (start, stop), forward, backward in zip(
        itertools.pairwise(clicks), inner[::2], inner[1::2], strict=True
    ):
        for one, other, end in ((forward, backward, stop), (backward, forward, start)):
            if closeness(one, other)[end] < 1:  # it has arrived at the other click, so it was the object
                one.kept[:] = one.sureness[:] = 1
        leave, join = _best_join(forward, backward, start, stop, constraints)
        path.take(forward, slice(start, leave + 1))
        path.positions[leave + 1 : join] = forward.positions[leave]
        path.take(backward, slice(join, stop))
    path.take(after, slice(clicks[-1], None))
    for click in clicks:
        # A template matches its own frame whatever that holds, so the frames beside it must speak for it.
        beside = [frame for frame in (click - 1, click + 1) if 0 <= frame <= last and path.seen[frame]]
        path.odds[click] = min(path.odds[beside], default=0)
    for stop, forward in zip(clicks[1:], inner[::2], strict=True):
        if path.pose(stop).in_radii(forward.positions[stop] - path.positions[stop]) < 1:
            path.odds[stop] = forward.odds[stop]
    return path


def _leg(start: Search, stop: int, constraints: Constraints, reporter: Reporter) -> Tracklet:
    path = follow(start, stop, reporter)
    kept = continuity(start.target, path, stop, constraints)
    # A horizon does not end at a fault, so there the doubt is only of a swap.
    return replace(path, sureness=kept) if start.target.is_wavelet else replace(path, kept=kept)


def _best_join(
    forward: Tracklet, backward: Tracklet, start: int, stop: int, constraints: Constraints
) -> tuple[int, int]:
    """The last frame to take from `forward` and the first from `backward`; the object is unseen between."""
    frames, clock = np.arange(start, stop + 1), constraints.clock
    ahead, back = ((one.seen & (one.kept >= P.VISIBLE))[frames] for one in (forward, backward))
    before = np.where(ahead, np.cumsum(forward.gain[frames]), -np.inf)
    after = np.where(back, np.cumsum(backward.gain[frames][::-1])[::-1], -np.inf)
    max_shift = np.inf if constraints.max_shift is None else constraints.max_shift
    radius, best, most = forward.radius, (start, stop), -np.inf
    lengths = np.unique(np.geomspace(1, stop - start, 96).round().astype(int))
    for length in lengths:
        leave, join = frames[:-length], frames[length:]
        apart = np.abs(backward.positions[join] - forward.positions[leave])
        joinable = (apart <= (clock[join] - clock[leave])[:, None] * max_shift + 0.5).all(axis=1)
        cost = P.HIDING_COST * (length - 1) + P.USUAL_EVIDENCE * np.linalg.norm(apart / radius, axis=1)
        scores = np.where(joinable, before[:-length] + after[length:] - cost, -np.inf)
        if scores.max() > most:
            best, most = (int(leave[scores.argmax()]), int(join[scores.argmax()])), scores.max()
    return best


def marks_a_point(click: Point, target: Target) -> bool:
    """Whether a click is too far from the object's centre to mean it. A rim gives no sure centre."""
    precision = 0.0 if target.rimmed or target.is_slender else click_precision(target.pose.radius)
    return target.frame == click[0] and bool(np.abs(click[1:] - target.pose.centre).max() > precision)


def click_precision(radius: np.ndarray) -> float:
    return max(_CLICK_PRECISION, float(radius.min()) / 4)


def clicked_point(
    centres: np.ndarray,
    visible: np.ndarray,
    found: Followed,
    clicks: Sequence[Point],
    slipped: np.ndarray,
    constraints: Constraints,
) -> np.ndarray:
    """A click far from the centre marks another point, which turns and grows with the object."""
    if not clicks:
        return constraints.bridged(centres, visible) if visible.any() else centres
    frames, places = [int(click[0]) for click in clicks], np.array([click[1:] for click in clicks])
    clicked, path = np.isin(np.arange(len(centres)), frames), found.path
    precision = click_precision(found.targets[0].pose.radius)
    offsets = np.zeros_like(centres)
    for frame, click, target in zip(frames, clicks, found.targets, strict=True):
        if marks_a_point(click, target):
            centre = centres[frame] if visible[frame] else target.pose.centre
            offsets[frame] = path.pose(frame).inverse @ (click[1:] - centre)
    positions = centres
    if offsets.any() or slipped.any():
        axes = np.array([path.pose(frame).axes for frame in range(len(centres))])
        positions = centres + np.einsum("tij,tj->ti", axes, constraints.bridged(offsets, clicked) + slipped)
    # Where the data still disagrees with a click, the click wins, but only about its own frame.
    misses = places - positions[frames]
    offsets[frames] = misses * (np.abs(misses) > precision * visible[frames, None]).any(axis=1, keepdims=True)
    untouched = (
        np.convolve(clicked, np.ones(2 * _FRAMES_TO_BEND - 1))[_FRAMES_TO_BEND - 1 :][: len(clicked)] == 0
    )
    positions = positions + constraints.bridged(offsets * clicked[:, None], clicked | untouched)
    return constraints.bridged(positions, visible | clicked)
