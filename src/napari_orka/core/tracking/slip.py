"""How far the clicked point has slipped within the pose, as when an outline takes in more of the object."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..base.progress import SILENT, Reporter
from ..models.key_frame import KeyFrame
from ..models.target import Target
from .tracklet import Tracklet


def slip(target: Target, click: np.ndarray, path: Tracklet, reporter: Reporter = SILENT) -> np.ndarray:
    """(T, d), in radii along the pose's axes. It is measured where the clicked picture can be found again."""
    count, start = len(path.seen), target.pose
    frames = np.arange(target.frame % P.KEY_FRAMES, count, P.KEY_FRAMES)
    window = KeyFrame.plain(target, target.frame, start)
    offset = start.inverse @ (click - start.centre)
    found = {target.frame: np.zeros(len(click))}
    for frame in frames[path.seen[frames]].tolist():
        reporter.report(frame / count)
        pose = path.pose(frame)
        here = window.best_match(frame, pose, 0.1)
        if here > P.SLIP[0]:
            found[frame] = np.zeros(len(click))
        if here > 1 - P.SLIP[1]:
            continue
        unscaled = replace(pose, radius=start.radius)
        match, place = window.locate(frame, unscaled, 1)
        # The centre of an outline slips only as far as the outline has grown or shrunk.
        leeway = np.abs(pose.radius - start.radius).max() + pose.size / 4 if path.outlined[frame] else np.inf
        if match > max(P.SLIP[0], here + P.SLIP[1]) and np.linalg.norm(place - pose.centre) < leeway:
            point = pose.inverse @ (place + unscaled.axes @ offset - pose.centre)
            if np.linalg.norm(point) < 1:  # or the picture was found on something beside the object
                found[frame] = point - offset
    known = sorted(found)
    values = ndimage.median_filter([found[frame] for frame in known], (3, 1), mode="mirror")
    values[known.index(target.frame)] = 0
    return _filled_in(known, values, count)


def slip_to(points: Mapping[int, np.ndarray], clicked: Sequence[int], path: Tracklet) -> np.ndarray:
    """The same where the point's place is known on some frames, in pixels. It is 0 on the `clicked` ones."""
    count, frames = len(path.seen), np.array(list(points))
    within = np.array([path.pose(t).inverse @ (one - path.positions[t]) for t, one in points.items()])
    is_clicked = np.isin(frames, clicked)
    at_clicks = _filled_in(frames[is_clicked], within[is_clicked], count)
    return np.asarray(_filled_in(frames, within, count) - at_clicks)


def _filled_in(frames: Sequence[int] | np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.transpose([np.interp(np.arange(count), frames, axis) for axis in values.T])
