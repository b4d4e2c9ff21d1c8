"""From one object's coarse path to what is reported: its levels, the clicked point, errors and outlines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import parameters as P
from ..base.level import Level, LevelPath
from ..base.progress import Reporter
from ..base.results import ObjectPath
from ..base.settings import Settings
from ..image.background import Background
from ..image.view import Scenery
from .clicks import Followed, clicked_point, marks_a_point
from .constraints import Constraints
from .detect import NEAR, Detector
from .midline import midline_points
from .refine import refine
from .segment import outlines
from .slip import slip, slip_to
from .spin import with_spin
from .tracklet import Tracklet, crowding

DEFAULT_UPSAMPLING = 5


@dataclass(frozen=True)
class Surroundings:
    """What shares an object's window."""

    others: Sequence[Tracklet]
    background: Background | None
    neighbours: Sequence[Scenery]
    """Those of the `others` whose light can be taken out."""


def background_along(
    found: Followed, others: Sequence[Tracklet], detector: Detector, reporter: Reporter
) -> Background | None:
    """The static background without the objects, if the path meets any that could pull at it."""
    target = found.targets[0]
    if target.background and target.is_peak:
        return target.background.without(found.path, *others)
    near = NEAR[target.reader.ndim - 1]
    if target.is_edge or not detector.meets_background(found.path, target.frame, near, P.CLUTTER[1]):
        return None
    return (target.background or detector.background(target.pose, reporter)).without(found.path, *others)


def measure(
    index: int,
    found: Followed,
    sureness: np.ndarray,
    about: Surroundings,
    settings: Settings,
    constraints: Constraints,
    preview: Callable[[LevelPath], Level],
    reporter: Reporter,
) -> ObjectPath:
    """`preview` makes each level ready to be shown while the next is worked on."""
    coarse, target = found.path, found.targets[0]
    clicks = () if settings.seeds is None else found.points
    pinned = [int(click[0]) for click in clicks] or [int(coarse.seen.argmax())]
    # A textured object without an outline hides the background rather than adding to it.
    is_added = not target.textured or coarse.outlined[coarse.seen].sum() > coarse.seen.sum() / 2
    levels = []
    is_point = target.textured and not target.is_slender and any(map(marks_a_point, clicks, found.targets))
    if is_point:
        coarse = with_spin(target, coarse, reporter.part(0, 0))
    slipped, points = np.zeros(coarse.positions.shape), None
    if target.is_slender and settings.radius_of(index, 2) is None:
        points = midline_points(target, clicks, coarse, reporter.part(0, 0))
    elif target.textured and pinned == [target.frame] and clicks and not (target.boxed or target.rimmed):
        slipped = slip(target, np.array(clicks[0][1:]), coarse, reporter.part(0, 0))
    for level in refine(
        target,
        coarse,
        [about.background if is_added else None, *about.neighbours],
        crowding(coarse, about.others, 2),
        constraints,
        DEFAULT_UPSAMPLING if settings.upsampling is None else settings.upsampling,
        settings.wavelet,
        is_point,
        reporter.part(0, 0.7),
    ):
        posed = replace(found, path=level.poses)
        if points:
            slipped = slip_to(points.places, pinned, replace(coarse, positions=level.positions))
        free = clicked_point(level.positions, coarse.seen, posed, clicks, slipped, constraints)
        positions = constraints.limited(free, pinned)
        levels.append(LevelPath(level.level, positions - positions[0], positions, level.objective))
        reporter.report(0.7 * level.done, preview(levels[-1]))

    # A clicked point can be outside the image while its object's centre is still in it.
    inside = np.all((positions >= -1) & (positions <= target.reader.shape), axis=1)
    held_back = np.linalg.norm((positions - free) / np.maximum(coarse.radius / 4, 1), axis=1) > 1
    left_behind = coarse.seen & held_back
    sureness = sureness * inside * ~left_behind * (points.sureness if points else 1)
    centred = replace(coarse, positions=level.positions, seen=sureness >= P.VISIBLE)
    radius, max_shift = settings.radius_of(index, target.reader.ndim), constraints.max_shift
    if max_shift is None:
        max_shift = _largest_steps(positions, constraints)
    return ObjectPath(
        positions=positions,
        visible=centred.seen,
        confidence=sureness,
        levels=tuple(levels),
        radius=tuple((coarse.radius if radius is None else radius).tolist()),
        seeds=clicks,
        static_background=about.background is not None,
        max_shift=tuple((max_shift / constraints.typical_gap).tolist()),
        error=np.hypot(points.error[:, None] if points else level.error, positions - free),
        outlines=outlines(
            target, centred, about.others, about.background, constraints, reporter.part(0.7, 1)
        ),
        notes=(_too_fast(index, free, int(left_behind.sum()), constraints),) if left_behind.any() else (),
    )


def _largest_steps(positions: np.ndarray, constraints: Constraints) -> np.ndarray:
    """Per axis and typical gap, with a tenth to spare, so that it would do as `max_shift`."""
    steps = np.abs(np.diff(positions, axis=0)) / constraints.gaps[:, None]
    return np.maximum(1.1 * steps.max(axis=0), 0.5)


def _too_fast(index: int, positions: np.ndarray, lost: int, constraints: Constraints) -> str:
    enough = _largest_steps(positions, constraints).max() / constraints.typical_gap
    return (
        f"Object {index + 1} moves farther than max_shift allows, so {lost} of its frames are not visible. "
        f"Raise max_shift to {enough:.3g}, or leave it out."
    )
