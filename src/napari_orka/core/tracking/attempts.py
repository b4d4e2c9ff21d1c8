"""A doubtful path through pictures is searched again on a coarser grid, which fails on other frames."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from .confidence import confidence
from .follow import follow
from .search import Search
from .tracklet import Tracklet

_FIRST_SHARE = 0.85
"""Of the progress bar. The second attempt takes half the time of the first, and most paths need none."""


def surest_path(start: Search, stop: int, reporter: Reporter) -> Tracklet:
    """From the click up to and including the frame `stop`."""
    target, coarse = start.target, replace(start.target, coarse=True)
    frames = np.linspace(target.frame, stop, abs(stop - target.frame) + 1).round().astype(int)
    first = follow(start, stop, reporter.part(0, _FIRST_SHARE))
    can_retry = stop != target.frame and (coarse.radius < target.radius).any()
    if not can_retry or _after_click(first, frames).mean() > P.SURE_PATH:
        return first
    return surer(first, follow(start.anew(coarse), stop, reporter.part(_FIRST_SHARE, 1)), frames)


def surer(first: Tracklet, second: Tracklet, frames: np.ndarray) -> Tracklet:
    """Of two paths over `frames`, which begin at the click.

    If both come to where the first last saw the object, the first stands. It is the more precise, and what
    the second sees from there on may be what has hidden the object.
    """
    own, other = _after_click(first, frames), _after_click(second, frames)
    if len(visible := frames[1:][own >= P.VISIBLE]):
        last = first.pose(visible[-1])
        if last.in_radii(second.positions[visible[-1]] - last.centre) < 1:
            return first
    return second if other.mean() > own.mean() else first


def _after_click(path: Tracklet, frames: np.ndarray) -> np.ndarray:
    return confidence(path, [int(frames[0])])[frames[1:]]
