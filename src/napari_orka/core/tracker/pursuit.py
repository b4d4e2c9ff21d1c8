"""The coarse search for one object: its size, its background, and one trail through all its clicks."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..progress import Reporter
from ..settings import Background as BackgroundChoice
from ..settings import Point
from .background import Background
from .blobs import Blob, find_blob, fit_blob
from .course import Course
from .lighting import fit_lighting
from .paths import HIDING_COST, VANISHING_COST
from .reader import Reader
from .search import Search
from .stillness import stillness
from .target import Target, make_target, recentred, restudied
from .trail import Trail, crowding
from .view import View

_BETTER = 0.15
"""Per frame: by how much a doubtful background must raise the score."""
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

    def among(self, others: Sequence[Trail], course: Course) -> Pursuit:
        """With the `others` out of the background, where they leave ghosts, and out of the templates."""
        if not others:
            return self
        background = self.background and self.background.without(self.trail, *others)
        crowded = crowding(self.trail, others, 2)
        alone = replace(self.trail, seen=self.trail.seen & ~crowded)
        targets = []
        for target in self.targets:
            target = replace(target, view=View(target.view.layer, [background], target.view.smoothing))
            if crowded[target.frame] and alone.seen.sum() >= 8 and not target.can_turn:
                target = restudied(target, alone, course.limits)
            targets.append(target)
        return replace(self, targets=tuple(targets), background=background)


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
            targets = tuple(
                restudied(*recentred(target, trail, np.array(point[1:]), course), course.limits)
                for target, point in zip(targets, points, strict=True)
            )
            trail = follow(targets, course, (), part.part(0.5, 1))
        return Pursuit(points, targets, trail, background)

    plain = attempt(None, reporter.part(0, 0.5))
    still = stillness(plain.target, plain.trail) if choice == "auto" else None
    if choice == "none" or (still is not None and not any(still)):
        return plain
    frame, click = int(points[0][0]), np.array(points[0][1:])
    median = Background(fit_lighting(reader, click, plain.trail.radius, reporter.part(0.5, 0.55)))
    best = None
    if not _leaves(plain.trail) and _passes_by(reader, median, frame, click, radius):
        # Either the first path stuck to the background under the click, or the object creeps.
        passing = attempt(median, reporter.part(0.55, 0.7))
        best = passing if _leaves(passing.trail) else None
    best = best or attempt(median.without(plain.trail), reporter.part(0.7, 0.95))
    if best.trail.seen.mean() < 0.9:
        # It may have vanished into a background that the first path left it in.
        again = attempt(median.without(best.trail), reporter.part(0.95, 1))
        best = max(best, again, key=lambda pursuit: pursuit.trail.score)
    if still is not None and not still.beside_it:
        # Perhaps all that stood still was the object itself, or neighbours that are merely slow.
        fits_better = (
            still.perhaps_beside_it and best.trail.score > plain.trail.score + _BETTER * reader.count
        )
        if not (fits_better or (still.on_the_path and _frees(best, plain))):
            return plain
    return replace(best, background=median.without(best.trail))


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
    for stop, forward in zip(clicks[1:], inner[::2], strict=True):
        # A search has no odds for its own first frame; the one that arrives there does.
        if np.linalg.norm((forward.positions[stop] - trail.positions[stop]) / trail.radius) < 1:
            trail.odds[stop] = forward.odds[stop]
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
    starts = []
    for index, point in enumerate(points):
        first = int(points[index - 1][0] + point[0]) // 2 + 1 if index else 0
        last = int(points[index + 1][0] + point[0]) // 2 if index + 1 < len(points) else reader.count - 1
        starts.append(_clearest_start(reader, background, point, radius, range(first, last + 1)))
    if len(points) > 1:
        size = max((blob for _, blob in starts), key=lambda blob: blob.strength).radius
        starts = [(point, _blob(reader, background, point, size)) for point, _ in starts]
    return tuple(
        make_target(reader, background, int(point[0]), np.array(point[1:]), blob, course.limits)
        for point, blob in starts
    )


def _clearest_start(
    reader: Reader,
    background: Background | None,
    point: Point,
    radius: np.ndarray | None,
    allowed: range,
) -> tuple[Point, Blob]:
    """The click and its blob; or a frame nearby, if the object was dark just when it was clicked."""
    blob = _blob(reader, background, point, radius)
    for offset in (1, -1, 2, -2, 3, -3) if blob.fit < 0.55 else ():
        if (frame := int(point[0]) + offset) in allowed:
            other = _blob(reader, background, (frame, *point[1:]), radius)
            if other.fit > 0.65 and other.strength > 4 * blob.strength:
                centred = (frame, *other.centre.tolist())
                return centred, _blob(reader, background, centred, radius)
    return point, blob


def _leaves(trail: Trail) -> bool:
    return bool(np.count_nonzero(trail.seen & (trail.away > 2)) >= 3)


def _frees(static: Pursuit, plain: Pursuit) -> bool:
    """Whether taking the background out shows that the plain path had stuck where the object went on."""
    apart = np.linalg.norm((static.trail.positions - plain.trail.positions) / plain.trail.radius, axis=1)
    went_on = static.trail.seen & ((apart > 1) | ~plain.trail.seen)
    return bool(
        went_on.sum() >= 3
        and _leaves(static.trail)
        and static.trail.seen.mean() > 0.5 * plain.trail.seen.mean()
    )


def _passes_by(
    reader: Reader, median: Background, frame: int, click: np.ndarray, radius: np.ndarray | None
) -> bool:
    """Whether the click is on something that is absent from the median, and so cannot be at rest."""
    moving = _blob(reader, median, (frame, *click), radius)
    plain = fit_blob(reader, None, frame, click, moving.radius)
    return moving.fit > 0.6 and moving.contrast > 0.35 * plain.contrast
