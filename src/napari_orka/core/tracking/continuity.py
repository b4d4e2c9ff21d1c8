"""Whether what is seen after a gap or a hard step is still the object.

Where look-alikes come and go, a search always finds one to go on with. So each step is weighed: the motion
prior's density there, against the density of look-alikes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..base import parameters as P
from ..image.reader import spread_frames
from ..models import motion
from ..models.likelihood import Likelihood
from ..models.pose import Pose
from ..models.target import Target
from .beam import click_variance, least_gate
from .confidence import presence
from .constraints import Constraints
from .tracklet import Tracklet


def continuity(target: Target, path: Tracklet, stop: int, constraints: Constraints) -> np.ndarray:
    """Per frame, the probability that `path` has kept to its object from the click to the frame `stop`."""
    kept, direction = np.ones(len(path.seen)), 1 if stop >= target.frame else -1
    # In clutter, things match well that are no look-alikes. The gaps of a faint horizon are only noise.
    if target.boxed or (target.is_wavelet and path.is_faint):
        return kept
    frames = np.arange(target.frame, stop + direction, direction)
    crowd, clear = cache(partial(_crowd, target, path, frames, constraints)), _clear_frames(path, frames)
    # An object with an inside is known by its looks from one frame to the next.
    gap_frames, ending, returns = P.ENDING[0], P.ENDING[1] * target.is_peak, 1.0
    if not ending and len(clear) == len(frames):
        return kept
    has_data = path.seen | (path.gain != 0)  # a blank frame costs nothing
    steps = zip(itertools.pairwise(clear), _densities(target, path, clear, constraints), strict=True)
    for age, ((before, frame), density) in enumerate(steps):
        # What has lasted long seldom ends, and what has come back before is likely to again.
        gap = int(has_data[min(before, frame) + 1 : max(before, frame)].sum())
        by_gap = gap * min(gap, 2 * gap_frames) / gap_frames**2 / returns
        if prior := ending / (P.SAMPLE_FRAMES + age) + by_gap:
            odds = prior * crowd() / density
            kept[before + direction] = 1 / (1 + odds)
            returns += bool(gap) / (1 + odds)
    kept[frames] = kept[frames].cumprod()
    return kept


def _clear_frames(path: Tracklet, frames: np.ndarray) -> list[int]:
    """The click, and the later `frames` but for the bumps of noise over which a path steps to a neighbour."""
    usual = np.median(path.odds[frames[: P.SURE_FRAMES + 1]])
    least = P.FAINTEST / 2 * np.clip(usual, 0, 3 * P.FAINT_ODDS)
    # The click stands for the frames on its other side, which this path lacks.
    odds = np.where(np.arange(len(path.odds)) == frames[0], P.FAINT_ODDS, path.odds)
    is_clear = (presence(replace(path, odds=odds)) > 0.5) & (odds > least)
    return [int(frames[0]), *frames[1:][is_clear[frames[1:]]].tolist()]


def _densities(
    target: Target, path: Tracklet, frames: list[int], constraints: Constraints
) -> Iterator[float]:
    """Of the motion prior at each of `frames` but the first, from those before it."""
    gate = constraints.max_shift
    gate = least_gate(target.pose, target.reader.shape) if gate is None else gate
    states = motion.start(path.positions[target.frame], click_variance(target.pose), gate)
    for before, frame in itertools.pairwise(frames):
        gaps = constraints.gaps[min(before, frame) : max(before, frame)].tolist()
        for gap in gaps:
            motion.predict(states, gap, gate, np.ones(1))
        seen = path.positions[frame, None], path.variance[frame, None]
        yield motion.densities(states, *seen)[0].item() + P.JERK / math.prod(2 * gate * sum(gaps) + 1)
        motion.observe(states, *seen)


def _crowd(target: Target, path: Tracklet, frames: np.ndarray, constraints: Constraints) -> float:
    """Look-alikes per pixel about the path, as far as they come and go. One that stays is no newcomer."""

    def things(frame: int, pose: Pose) -> np.ndarray:
        seen = likelihood.around(frame, pose)
        return seen.place[(seen.match > P.GOOD_MATCH) & (seen.snr > P.SPOT_RATIO[1])]

    likelihood, count, volume = Likelihood(target, constraints.template_rate), 0, 0.0
    reach, shape = target.wide_reach(target.pose) * target.pose.radius, target.reader.shape
    for frame in frames[spread_frames(len(frames), P.SAMPLE_FRAMES // 2)].tolist():
        pose = target.pose.at(path.positions[frame].clip(0, shape))
        now = things(frame, pose)
        others = now[pose.in_radii(now - pose.centre) > 1]
        if not target.is_wavelet:  # any cycle may take a horizon's place
            other = abs(frame - P.COAST_FRAMES) if frame > len(path.seen) / 2 else frame + P.COAST_FRAMES
            then = things(min(other, len(path.seen) - 1), pose)
            others = others[pose.in_radii(others[:, None] - then).min(axis=1, initial=np.inf) > 1]
        count += min(len(others), max(len(now) - 1, 0))  # one may be the object, if the path has missed it
        volume += np.prod(np.minimum(pose.centre + reach, shape) - (pose.centre - reach).clip(0))
    return float(count / volume)
