"""A point that is clicked on a slender object keeps its place along the midline, however that bends."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..base import parameters as P
from ..base.progress import Reporter
from ..base.settings import Point
from ..models.markov import two_states
from ..models.slender import mass_along, midline, patch_at
from ..models.target import Target
from .tracklet import Tracklet

_CERTAIN = 1e4
"""The log-odds that a click gives."""


class MidlinePoints(NamedTuple):
    places: dict[int, np.ndarray]
    """In pixels, on the frames that show a midline."""
    sureness: np.ndarray
    """Per frame, the probability that the point has not gone to the other end."""
    error: np.ndarray
    """Per frame, in pixels."""


def midline_points(
    target: Target, clicks: Sequence[Point], path: Tracklet, reporter: Reporter
) -> MidlinePoints | None:
    """None unless a clicked frame shows a midline."""
    frames, lines, masses = _midlines(target, path, reporter)
    rows = {frame: row for row, frame in enumerate(frames.tolist())}
    known = [(rows[int(frame)], place) for frame, *place in clicks if frame in rows]
    if not known:
        return None
    switches = _align(lines, masses)
    nearest = {row: np.linalg.norm(lines[row] - place, axis=1).argmin() for row, place in known}
    sides = {row: np.sign(index - lines.shape[1] / 2) for row, index in nearest.items()}
    given = np.zeros(len(frames))
    given[list(sides)] = _CERTAIN * np.array(list(sides.values()))
    odds = _with_looks(given, switches, masses)
    # Each frame takes its distance from the end from the nearest click.
    from_end = np.array([min(index, lines.shape[1] - 1 - index) for index in nearest.values()])
    from_end = from_end[np.abs(frames[:, None] - frames[list(nearest)]).argmin(axis=1)]
    chosen, every = np.where(odds > 0, -1 - from_end, from_end), np.arange(len(frames))
    places, mirrored = lines[every, chosen], lines[every, -1 - chosen]
    matters = np.linalg.norm(places - mirrored, axis=1) > P.GLANCE * target.pose.size
    sureness = np.where(matters, special.expit(np.abs(odds)), 1)
    return MidlinePoints(
        dict(zip(rows, places, strict=True)),
        np.interp(np.arange(len(path.seen)), frames, sureness),
        _error(frames, places, path, target.pose.size),
    )


def _midlines(target: Target, path: Tracklet, reporter: Reporter) -> tuple[np.ndarray, ...]:
    """The frames that show one, its points (n, points, 2), and the mass along it (n, pieces)."""
    frames, lines, masses = [], [], []
    for frame in np.flatnonzero(path.seen).tolist():
        reporter.report(frame / len(path.seen))
        if (own := patch_at(target, frame, path.pose(frame))) and (line := midline(own)) is not None:
            frames.append(frame)
            lines.append(line)
            masses.append(mass_along(own, line))
    # Where it touches itself, or another at its end, the midline takes a wrong way.
    lengths = np.log([np.linalg.norm(np.diff(line, axis=0), axis=1).sum() + 1e-9 for line in lines])
    is_usual = np.abs(lengths - ndimage.median_filter(lengths, 2 * P.MASS_FRAMES + 1)) < P.MASS[0]
    return tuple(np.array(one)[is_usual] for one in (frames, lines, masses))


def _align(lines: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Start each from the end that changes the shape least. Returns the log-odds that a step is wrong."""
    switches = np.zeros(len(lines) - 1)
    for before, row in itertools.pairwise(range(len(lines))):
        moves = [(one - lines[before]).std(axis=0).sum() + 1e-3 for one in (lines[row], lines[row, ::-1])]
        if moves[1] < moves[0]:
            lines[row], masses[row] = lines[row, ::-1], masses[row, ::-1]
        switches[before] = -min((max(moves) / min(moves) - 1) ** 2, _CERTAIN / 10)
    return switches


def _with_looks(given: np.ndarray, switches: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The log-odds that the point is on the second half of each midline, from what clicks have `given`.

    A worm comes out of a coil any way round, but its head is not built like its tail.
    """
    odds, lopsided = two_states(given, switches), masses - masses[:, ::-1]
    for _ in range(2):
        sure = (np.sign(odds)[:, None] * lopsided)[np.abs(odds) > P.USUAL_EVIDENCE]
        if not len(sure):
            break
        evidence = (
            lopsided @ sure.mean(axis=0) / (sure.var(axis=0).sum() + P.LOPSIDED[0] ** 2) / P.LOPSIDED[1]
        )
        odds = two_states(given + evidence, switches)
    return odds


def _error(frames: np.ndarray, places: np.ndarray, path: Tracklet, size: float) -> np.ndarray:
    """Without a midline, the point may have gone on moving about the centre as fast as it usually does."""
    moves = np.abs(np.diff(places - path.positions[frames], axis=0)).mean(axis=1) / np.diff(frames)
    unknown_for = ndimage.distance_transform_edt(~np.isin(np.arange(len(path.seen)), frames))
    drift = np.minimum(unknown_for * (moves.mean() if len(moves) else size), size / 2)
    return np.asarray(np.hypot(P.MIDLINE_ERROR * size, drift))
