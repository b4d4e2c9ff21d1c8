"""A point that is clicked on a slender object keeps its place along the midline, however that bends."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..base.progress import Reporter
from ..base.settings import Point
from ..models.slender import midline, patch_at
from ..models.target import Target
from .tracklet import Tracklet


def midline_points(
    target: Target, clicks: Sequence[Point], path: Tracklet, reporter: Reporter
) -> dict[int, np.ndarray]:
    """The clicked point in pixels, on the frames that show a midline."""
    lines, changes = _midlines(target, path, reporter)
    own = {
        int(frame): np.linalg.norm(lines[int(frame)] - place, axis=1).argmin()
        for frame, *place in clicks
        if frame in lines
    }
    if not own:
        return {}
    chosen = np.full(len(path.seen), own[min(own)])
    for before, after in itertools.pairwise(own):
        # If head and tail were swapped between two clicks, it was where the shape changed most.
        chosen[before + 1 + changes[before + 1 : after + 1].argmax() :] = own[after]
    return {frame: line[chosen[frame]] for frame, line in lines.items()}


def _midlines(target: Target, path: Tracklet, reporter: Reporter) -> tuple[dict[int, np.ndarray], np.ndarray]:
    """Each from the same end as the one before; and per frame, how much the shape has changed since that."""
    lines = {}
    for frame in np.flatnonzero(path.seen).tolist():
        reporter.report(frame / len(path.seen))
        if (own := patch_at(target, frame, path.pose(frame))) and (line := midline(own)) is not None:
            lines[frame] = line
    # Where it touches itself, or another at its end, the midline takes a wrong way.
    lengths = np.log([np.linalg.norm(np.diff(line, axis=0), axis=1).sum() + 1e-9 for line in lines.values()])
    is_usual = np.abs(lengths - ndimage.median_filter(lengths, 2 * P.MASS_FRAMES + 1)) < P.MASS[0]
    lines, changes = dict(itertools.compress(lines.items(), is_usual)), np.zeros(len(path.seen))
    for before, frame in itertools.pairwise(lines):
        options = lines[frame], lines[frame][::-1]
        moves = [(one - lines[before]).std(axis=0).sum() for one in options]
        lines[frame], changes[frame] = options[np.argmin(moves)], min(moves)
    return lines, changes
