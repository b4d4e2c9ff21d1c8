"""Objects that are followed together share the data: what one explains, another cannot claim in full."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from ..progress import Reporter
from .course import Course
from .paths import SHARED_LOSS
from .pursuit import Pursuit, follow
from .trail import Trail, closeness, neighbours

_MOST_TURNS = 2


def share_out(
    pursuits: dict[int, Pursuit], fixed: dict[int, Trail], course: Course, reporter: Reporter
) -> None:
    """Search again for the objects that met, each aware of the others. Those in `fixed` stay as they are.

    When two have ended up on one path, either could make way. The one that gains most by it goes first.
    """
    indices = [*pursuits, *fixed]
    trails = [pursuit.trail for pursuit in pursuits.values()] + list(fixed.values())
    near = neighbours(trails, 1)
    for place, in_view in enumerate(neighbours(trails, 3)[: len(pursuits)]):
        pursuits[indices[place]] = pursuits[indices[place]].among(
            [trails[other] for other in in_view], course
        )
    turns = dict.fromkeys(range(len(pursuits)), 0)
    waiting = {place for place in turns if near[place]}
    offers: dict[int, tuple[float, Trail]] = {}
    searches = 0
    while waiting:
        for place in sorted(waiting - set(offers)):
            others = trails[:place] + trails[place + 1 :]
            # How many searches it will take is not known, so the progress creeps towards the end.
            part = reporter.part(
                searches / (searches + len(turns)), (searches + 1) / (searches + 1 + len(turns))
            )
            trail = follow(pursuits[indices[place]].targets, course, others, part)
            offers[place] = (_score(trail, others) - _score(trails[place], others), trail)
            searches += 1
        place = max(waiting, key=lambda one: (offers[one][0], -one))
        waiting.remove(place)
        before, trails[place] = trails[place], offers.pop(place)[1]
        turns[place] += 1
        moved = (np.linalg.norm((before.positions - trails[place].positions) / before.radius, axis=1) > 1) | (
            before.seen != trails[place].seen
        )
        if moved.sum() > 2:
            for other in turns:
                touched = np.minimum(
                    closeness(trails[other], before), closeness(trails[other], trails[place])
                )
                if other != place and turns[other] < _MOST_TURNS and (touched[moved] < 1).any():
                    waiting.add(other)
                    offers.pop(other, None)
    for first in turns:
        for second in near[first]:
            if first < second < len(pursuits):
                _keep_order(
                    pursuits[indices[first]], pursuits[indices[second]], trails[first], trails[second]
                )
    for place in turns:
        pursuits[indices[place]] = replace(pursuits[indices[place]], trail=trails[place])


def _keep_order(first: Pursuit, second: Pursuit, one: Trail, other: Trail) -> None:
    """Objects that were clicked while they formed one blob part to the sides on which they were clicked."""
    if len(first.points) > 1 or len(second.points) > 1:
        return
    (frame, *click), (other_frame, *other_click) = first.points[0], second.points[0]
    start, stop = sorted((int(frame), int(other_frame)))
    distance = closeness(one, other)
    if distance[start : stop + 1].max() > 1:
        return
    middle = (one.positions + other.positions) / 2
    side = (click - middle[int(frame)]) - (other_click - middle[int(other_frame)])
    parted = np.flatnonzero(np.isfinite(distance) & (distance > 1.5))
    after, before = parted[parted > stop], parted[parted < start]
    for frames, part in ((after[:1], slice(stop + 1, None)), (before[-1:], slice(start))):
        if len(frames) and side @ (one.positions - other.positions)[frames[0]] < 0:
            kept = deepcopy(one)
            one.take(other, part)
            other.take(kept, part)


def _score(trail: Trail, others: Sequence[Trail]) -> float:
    apart = np.min([closeness(trail, replace(other, radius=trail.radius)) for other in others], axis=0)
    return float((trail.gain - SHARED_LOSS * np.exp(-(apart**2)) * trail.gain.clip(0)).sum())
