"""The coarse search for one object: its size, its background, and one trail through all its clicks."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..progress import Reporter
from ..settings import Background as BackgroundChoice
from ..settings import Point
from .background import Background, Occupant
from .blobs import Blob, find_blob, fit_blob
from .course import Course
from .lighting import fit_lighting
from .paths import HIDING_COST, VANISHING_COST
from .reader import Reader
from .search import Search
from .stillness import meets_still_structure
from .target import Target, make_target, restudied
from .trail import Trail

_FAINT = 8.0
"""Below this signal-to-noise ratio, the template is made again from the frames of a first search."""


@dataclass(frozen=True)
class Pursuit:
    points: tuple[Point, ...]
    targets: tuple[Target, ...]
    """One per point."""
    trail: Trail
    background: Background | None

    @property
    def target(self) -> Target:
        return self.targets[0]


def pursue(
    reader: Reader,
    course: Course,
    points: tuple[Point, ...],
    radius: np.ndarray | None,
    choice: BackgroundChoice,
    reporter: Reporter,
) -> Pursuit:
    """Follow the object in the plain data, and then, if need be, again without the static background."""

    def attempt(background: Background | None, part: Reporter) -> Pursuit:
        part.report(0)
        targets = _targets(reader, background, course, points, radius)
        faint = min(target.significance for target in targets) < _FAINT
        trail = follow(targets, course, (), part.part(0, 0.5 if faint else 1))
        if faint and trail.seen.sum() >= 8:
            targets = tuple(restudied(target, trail, course.limits) for target in targets)
            trail = follow(targets, course, (), part.part(0.5, 1))
        return Pursuit(points, targets, trail, background)

    plain = attempt(None, reporter.part(0, 0.4))
    if choice == "none" or (
        choice == "auto" and not meets_still_structure(plain.target, plain.trail.positions)
    ):
        return plain
    frame, click = int(points[0][0]), np.array(points[0][1:])
    median = Background(fit_lighting(reader, click, plain.trail.radius, reporter.part(0.4, 0.5)))
    background = median.without(Occupant(plain.trail.positions, plain.trail.radius))
    if _never_leaves(plain.trail) and _passes_by(reader, median, frame, click, radius):
        background = median
    best = attempt(background, reporter.part(0.5, 0.9))
    background = median.without(Occupant(best.trail.positions, best.trail.radius))
    if best.trail.seen.mean() < 0.9:
        # It may have vanished into a background that the first path left it in.
        again = attempt(background, reporter.part(0.9, 1))
        if again.trail.score > best.trail.score:
            best = again
            background = median.without(Occupant(best.trail.positions, best.trail.radius))
    return replace(best, background=background)


def follow(targets: Sequence[Target], course: Course, others: Sequence[Trail], reporter: Reporter) -> Trail:
    """Outward from the first and last click; between two clicks from both, joined where that suits best."""
    last = len(course.gaps)
    searches = [Search(target, course, others) for target in targets]
    clicks = [target.frame for target in targets]
    legs = [(0, 0), (len(clicks) - 1, last)]
    for index in range(len(clicks) - 1):
        legs += [(index, clicks[index + 1]), (index + 1, clicks[index])]
    done = np.cumsum([0] + [abs(stop - clicks[index]) + 1 for index, stop in legs])
    trail, after, *inner = (
        searches[index].follow(stop, reporter.part(done[leg] / done[-1], done[leg + 1] / done[-1]))
        for leg, (index, stop) in enumerate(legs)
    )
    for (start, stop), forward, backward in zip(
        itertools.pairwise(clicks), inner[::2], inner[1::2], strict=True
    ):
        leave, join = _best_join(forward, backward, start, stop, course)
        trail.take(forward, slice(start, leave + 1))
        trail.positions[leave + 1 : join] = forward.positions[leave]
        trail.take(backward, slice(join, stop))
    trail.take(after, slice(clicks[-1], None))
    return trail


def _best_join(forward: Trail, backward: Trail, start: int, stop: int, course: Course) -> tuple[int, int]:
    """The last frame to take from `forward` and the first from `backward`; the object is unseen between."""
    frames, clock = np.arange(start, stop + 1), course.clock
    before = np.where(forward.seen[frames], np.cumsum(forward.gain[frames]), -np.inf)
    after = np.where(backward.seen[frames], np.cumsum(backward.gain[frames][::-1])[::-1], -np.inf)
    best, most = (start, stop), -np.inf
    lengths = np.unique(np.geomspace(1, stop - start, 96).round().astype(int))
    for length in lengths:
        leave, join = frames[:-length], frames[length:]
        apart = np.abs(backward.positions[join] - forward.positions[leave])
        joinable = (apart <= (clock[join] - clock[leave])[:, None] * course.max_shift + 0.5).all(axis=1)
        cost = HIDING_COST * (length - 1) + VANISHING_COST * np.linalg.norm(apart / forward.radius, axis=1)
        scores = np.where(joinable, before[:-length] + after[length:] - cost, -np.inf)
        if scores.max() > most:
            best, most = (int(leave[scores.argmax()]), int(join[scores.argmax()])), scores.max()
    return best


def _blob(reader: Reader, background: Background | None, point: Point, radius: np.ndarray | None) -> Blob:
    frame, click = int(point[0]), np.array(point[1:])
    if radius is None:
        return find_blob(reader, background, frame, click)
    return fit_blob(reader, background, frame, click, radius)


def _targets(
    reader: Reader,
    background: Background | None,
    course: Course,
    points: Sequence[Point],
    radius: np.ndarray | None,
) -> tuple[Target, ...]:
    blobs = [_blob(reader, background, point, radius) for point in points]
    if len(points) > 1:
        clearest = max(blobs, key=lambda blob: blob.strength)
        blobs = [_blob(reader, background, point, clearest.radius) for point in points]
    return tuple(
        make_target(reader, background, int(point[0]), np.array(point[1:]), blob, course.limits)
        for point, blob in zip(points, blobs, strict=True)
    )


def _never_leaves(trail: Trail) -> bool:
    away = np.linalg.norm((trail.positions - np.median(trail.positions, axis=0)) / trail.radius, axis=1)
    return bool(np.count_nonzero(away > 2) < 3)


def _passes_by(
    reader: Reader, median: Background, frame: int, click: np.ndarray, radius: np.ndarray | None
) -> bool:
    """Whether the click is on something that is absent from the median, and so cannot be at rest."""
    moving = _blob(reader, median, (frame, *click), radius)
    plain = fit_blob(reader, None, frame, click, moving.radius)
    return moving.fit > 0.6 and moving.contrast > 0.35 * plain.contrast
