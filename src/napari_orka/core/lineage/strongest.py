"""Start `track`'s search for many objects from what `track_all` finds, where they lie on a plain ground."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.errors import TooLargeError
from ..base.frames import Frames
from ..base.progress import Reporter
from ..base.results import ObjectPath, Tracking
from ..base.settings import Point, Settings
from ..tracking.pipeline import track_frames
from .blur import smoothed
from .detections import Detections
from .finder import Finder
from .link import Field, Linker

_MANY = 5
"""For fewer objects, `track` tries the strongest blobs one by one, which is quick enough."""
_PLAIN = 0.2
"""On a plain ground, at most this share of a frame's variance lies away from the objects."""
_CLEAR = 0.7
_FRAMES = 8
_MOVING = 3.0
"""Standard errors."""


def track_strongest(frames: Frames, settings: Settings, reporter: Reporter) -> Tracking:
    """As `track` without seeds. It looks for those objects itself that are not found here."""
    if (settings.n_objects or 1) < _MANY or frames.ndim == 1:
        return track_frames(frames, settings, {}, reporter)
    points = _moving_objects(frames, settings, reporter.part(0, 0.1, "Finding objects"))
    known: dict[int, ObjectPath] = {}
    done = 0.1 + 0.9 * len(points) / (settings.n_objects or 1)
    if points:
        clicked = track_frames(
            frames, replace(settings, seeds=points, n_objects=None), {}, reporter.part(0.1, done)
        )
        known = {index: replace(one, seeds=()) for index, one in enumerate(clicked.objects)}
    return track_frames(frames, settings, known, reporter.part(done, 1))


def _moving_objects(frames: Frames, settings: Settings, reporter: Reporter) -> list[Point]:
    """A point on each of the strongest objects that move within a few frames, strongest first."""
    try:
        finder = Finder.of(frames, settings, reporter.part(0, 0.3))
    except TooLargeError:
        return []
    # Daughters would both be followed back onto their mother, so objects are taken early.
    if finder is None or not _is_plain(finder, 0):
        return []
    count, parts = min(_FRAMES, frames.count), []
    for frame in range(count):
        reporter.report(0.3 + 0.7 * frame / count)
        parts.append(finder.find(frame, None))
    found = Detections.joined(parts)
    found = found.take(np.flatnonzero(found.evidence > 0))
    # Doubtful ones are pieces of clutter, whose outlines flicker as if they moved.
    if not len(found) or np.mean(found.evidence >= P.CERTAIN) < _CLEAR:
        return []
    chains = Linker(found, Field(frames.shape, finder.method.radius, np.arange(float(count)), None)).link()
    strays = np.zeros(len(found))
    moves = (found.positions - found.positions[chains.heads]) / np.hypot(
        found.error, found.error[chains.heads]
    )
    np.maximum.at(strays, chains.heads, np.abs(moves).max(axis=1))
    lasts = found.frames[chains.tails] >= count // 2
    rows = np.flatnonzero(
        (found.frames == 0) & lasts & ((strays > _MOVING) | (settings.background == "none"))
    )
    rows = rows[np.argsort(-found.brightness[rows], kind="stable")[: settings.n_objects]]
    return [(0, *position) for position in found.positions[rows].tolist()]


def _is_plain(finder: Finder, frame: int) -> bool:
    radius = finder.method.radius
    picture = smoothed(finder.method.pictures.read(frame)[0], radius / 2)
    away = smoothed((finder.preview(frame) > 0).astype(np.float32), radius / 2) < 0.05
    return bool(away.any() and picture[away].var() * away.mean() < _PLAIN * picture.var())
