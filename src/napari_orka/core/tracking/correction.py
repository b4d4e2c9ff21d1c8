"""A click was added or removed: only the stretch about it is tracked again, until it meets the old path."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base import parameters as P
from ..base.level import LevelPath
from ..base.outlines import Outlines
from ..base.results import ObjectPath
from ..base.settings import Point
from .clicks import click_precision
from .constraints import Constraints

_FIRST_REACH = 40
_GROWTH = 4


def corrected(
    old: ObjectPath,
    clicks: tuple[Point, ...],
    constraints: Constraints,
    track_part: Callable[[range], ObjectPath],
) -> ObjectPath | None:
    """`old` made to pass through `clicks`; None if the whole recording has to be tracked again.

    `track_part` follows the clicks that lie in some frames, through those frames alone.
    """
    kept = [int(click[0]) for click in clicks if _is_among(click, old.seeds)]
    changed = [int(click[0]) for click in clicks if not _is_among(click, old.seeds)]
    changed += [int(click[0]) for click in old.seeds if not _is_among(click, clicks)]
    if not kept or not changed or old.outlines is None or old.error is None or np.isnan(old.error).all():
        return None
    # Where a click was only removed, the search has to start from another.
    changed.append(min((int(click[0]) for click in clicks), key=lambda frame: abs(frame - changed[0])))
    count, inner = len(old.positions), (min(changed), max(changed))
    # Nothing changes beyond a click that stays.
    limits = (
        max([0, *(frame for frame in kept if frame <= inner[0])]),
        min([count - 1, *(frame for frame in kept if frame >= inner[1])]),
    )
    ends = [_farther(old, inner[side], limits[side], _FIRST_REACH) for side in (0, 1)]
    while (part := range(ends[0], ends[1] + 1)) != range(count):
        new = track_part(part)
        seams = [_seam(old, new, part, inner[side], ends[side]) for side in (0, 1)]
        if all(seams[side] is not None or ends[side] == limits[side] for side in (0, 1)):
            return _spliced(old, new, part, inner, seams, clicks, constraints)
        for side in (side for side in (0, 1) if seams[side] is None):
            ends[side] = _farther(old, inner[side], limits[side], _GROWTH * abs(ends[side] - inner[side]))
    return None


def _is_among(click: Point, others: tuple[Point, ...]) -> bool:
    return any(np.allclose(click, other, rtol=0, atol=1e-3) for other in others)


def _outward(start: int, end: int) -> np.ndarray:
    return np.arange(start, end + 1) if end >= start else np.arange(start, end - 1, -1)


def _farther(old: ObjectPath, start: int, limit: int, reach: int) -> int:
    """The frame `reach` from `start`, or as much farther as it takes for the old path to be there to meet."""
    frames = _outward(start, limit)
    enough = np.searchsorted(np.cumsum(old.visible[frames]), 2 * P.REJOINED)
    return int(frames[min(max(reach, int(enough)), len(frames) - 1)])


def _seam(old: ObjectPath, new: ObjectPath, part: range, start: int, end: int) -> int | None:
    """The frame between `start` and `end` from which on the new path only repeats the old one."""
    frames = _outward(start, end)[1:]
    rows = frames - part.start
    apart = np.abs(new.positions[rows] - old.positions[frames]).max(axis=1, initial=0)
    agrees = new.visible[rows] & old.visible[frames] & (apart <= click_precision(np.array(old.radius)))
    agreeing = np.flatnonzero(agrees)
    agreeing = agreeing[agreeing > np.flatnonzero(new.visible[rows] & ~agrees).max(initial=-1)]
    if len(agreeing) < P.REJOINED:
        return None
    # The click may also have settled a doubt about frames that were right.
    surer = agreeing[new.confidence[rows[agreeing]] > old.confidence[frames[agreeing]] + 0.1]
    if agreeing[-1] in surer and old.confidence[frames[agreeing[-1]]] < P.SURE_PATH:
        return None
    return int(frames[max(agreeing[P.REJOINED // 2], surer.max(initial=0))])


def _spliced(
    old: ObjectPath,
    new: ObjectPath,
    part: range,
    inner: tuple[int, int],
    seams: list[int | None],
    clicks: tuple[Point, ...],
    constraints: Constraints,
) -> ObjectPath:
    count = len(old.positions)
    first, last = (
        end if seam is None else seam for seam, end in zip(seams, (part[0], part[-1]), strict=True)
    )
    frames = np.arange(first, last + 1)
    rows, pinned = frames - part.start, [int(click[0]) for click in clicks]

    def joined(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        values = before.copy()
        values[frames] = after[rows]
        return values

    visible = joined(old.visible, new.visible)

    def path(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Two clicks never mean quite the same point, so the new path bends to meet the old one."""
        positions = joined(before, after)
        for end, click in zip((first, last), inner, strict=True):
            if end != click and 0 < end < count - 1 and old.visible[end] and visible[end]:
                miss, between = before[end] - positions[end], _outward(click, end)
                positions[between] += np.linspace(0, 1, len(between))[:, None] * miss
        known = visible | np.isin(np.arange(count), pinned)
        return constraints.limited(constraints.bridged(positions, known), pinned)

    levels = []
    for level in new.levels:
        nearest = min(old.levels, key=lambda other: abs(other.level - level.level))
        positions = path(nearest.positions, level.positions)
        levels.append(LevelPath(level.level, positions - positions[0], positions, level.objective))
    assert old.outlines is not None
    assert new.outlines is not None
    return ObjectPath(
        positions=levels[-1].positions,
        visible=visible,
        confidence=joined(old.confidence, new.confidence),
        levels=tuple(levels),
        radius=old.radius if 2 * new.visible[rows].sum() < visible.sum() else new.radius,
        seeds=clicks,
        static_background=old.static_background,
        max_shift=tuple(map(max, old.max_shift or (), new.max_shift or ())) or None,
        error=joined(np.asarray(old.error), np.asarray(new.error)),
        outlines=Outlines.joined([old.outlines, new.outlines]).take(
            joined(np.arange(count), count + np.arange(len(part)))
        ),
        notes=new.notes or old.notes,
    )
