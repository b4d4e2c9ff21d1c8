"""Whether a path has ended up on something that was elsewhere all along, by following that back to the click.

A faint spot or line has no looks to be known by, and noise offers stepping stones to a stronger neighbour.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..models.target import Target
from .constraints import Constraints
from .follow import follow
from .search import Search
from .tracklet import Tracklet, closeness


def adopted(
    target: Target, path: Tracklet, stop: int, constraints: Constraints, reporter: Reporter
) -> Tracklet | None:
    """The neighbour that `path` has gone over to between the click and the frame `stop`, if it has."""
    direction = 1 if stop >= target.frame else -1
    frames = np.arange(target.frame, stop + direction, direction)
    good = np.flatnonzero(path.seen[frames] & (path.match[frames] > P.GOOD_MATCH))
    frames = frames[: good.max(initial=0) + 1]
    hard = P.USUAL_EVIDENCE / 2  # the cost of a step that may have left the object
    if path.gain[frames].min() > -hard:
        return None
    end = replace(target, frame=int(frames[-1]), pose=path.pose(frames[-1]), studied=None)
    back = follow(Search(end, constraints, ()), target.frame, reporter)
    distance = closeness(path, back)[frames]
    joined = int((distance < 1).argmax())
    beside = np.isfinite(distance[:joined]) & (distance[:joined] > P.APART)
    if not joined or beside.mean() < 0.5:
        return None
    if np.median(back.match[frames[:joined][beside]]) < P.GOOD_MATCH:  # it has lost its way among scraps
        return None
    # The search back may be the one that errs. So it must have had an easy way, and the path a hard one.
    parted = np.flatnonzero(beside & (path.match[frames[:joined]] > P.GOOD_MATCH)).max(initial=0)
    about = frames[max(parted - P.COAST_FRAMES, 0) : joined + P.SURE_FRAMES]
    forward, backward = (-one.gain[about].clip(max=0).sum() for one in (path, back))
    return back if backward < P.USUAL_EVIDENCE and max(2 * backward, hard) < forward else None
