"""Data association: what one object explains, another cannot claim in full."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from .clicks import Followed, join_clicks
from .constraints import Constraints
from .neighbours import is_another
from .tracklet import Tracklet, closeness, neighbours

_LEAST_SHARED_FRAMES = 6
"""Objects that cross share a few frames. More than this, and one may have been taken for the other."""


def associate(
    followed: dict[int, Followed], fixed: dict[int, Tracklet], constraints: Constraints, reporter: Reporter
) -> None:
    """Where two objects have ended up on one path, search again for one of them, aware of all the others.

    Each object is searched for once more at most. Those in `fixed` stay as they are.
    """
    reporter.report(0)
    paths = {index: one.path for index, one in followed.items()} | fixed
    indices = list(paths)
    near = neighbours(list(paths.values()), 1)
    pairs = [(indices[a], indices[b]) for a in range(len(followed)) for b in near[a] if a < b]
    waiting = set(followed)
    for done, pair in enumerate(pairs):
        shared = closeness(*(paths[index] for index in pair)) < 0.5
        if shared.sum() < _LEAST_SHARED_FRAMES:
            continue
        # The one that had the harder time getting there is tried first.
        movable = sorted(waiting.intersection(pair), key=lambda index: _arrival(followed[index], shared))
        for turn, index in enumerate(movable):
            waiting.remove(index)
            others = [path for other, path in paths.items() if other != index]
            again = join_clicks(
                followed[index].targets, constraints, others, reporter.share(done, len(pairs)).share(turn, 2)
            )
            is_better = again.gain.sum() > _shared_score(paths[index], others)
            if is_better and not _adopts_another(followed[index], again):
                paths[index], followed[index] = again, replace(followed[index], path=again)
            if (closeness(*(paths[index] for index in pair)) < 0.5).sum() < _LEAST_SHARED_FRAMES:
                break
    for first, second in pairs:
        if second in followed:
            _keep_order(followed[first], followed[second], paths[first], paths[second])


def _adopts_another(found: Followed, again: Tracklet) -> bool:
    """Whether the new path leaves the old one for something that was there already.

    Two clicks on a mother and its daughters rightly share frames, and parting would pay for any leap.
    """
    target, distance = found.targets[0], closeness(found.path, again)
    for frames in (np.arange(target.frame, len(distance)), np.arange(target.frame, -1, -1)):
        apart = again.seen[frames] & (distance[frames] > P.APART)
        if apart.any():
            first = int(apart.argmax())
            left, shared = int(frames[first]), frames[:first][distance[frames[:first]] < 0.5][-1:].tolist()
            if is_another(target, left, again.pose(left), {then: again.pose(then) for then in shared}):
                return True
    return False


def _arrival(found: Followed, shared: np.ndarray) -> float:
    """The least gain about the shared frame that is nearest to the click."""
    frames = np.flatnonzero(shared)
    first = int(frames[np.abs(frames - found.targets[0].frame).argmin()])
    return float(found.path.gain[max(first - 3, 0) : first + 4].min())


def _keep_order(first: Followed, second: Followed, one: Tracklet, other: Tracklet) -> None:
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


def _shared_score(path: Tracklet, others: Sequence[Tracklet]) -> float:
    apart = np.min([closeness(path, other) for other in others], axis=0)
    return float((path.gain - P.SHARED_LOSS * np.exp(-(apart**2)) * path.gain.clip(0)).sum())
