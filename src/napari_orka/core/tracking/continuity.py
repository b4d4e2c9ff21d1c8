"""Whether a spot that is seen again after a gap or a hard step is the same one.

It has no looks to be known by, and where others come and go, a search always finds one to go on with. So each
step is weighed: the motion prior's density there, against the density of look-alikes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..base import parameters as P
from ..image.reader import spread_frames
from ..models import motion
from ..models.likelihood import Likelihood
from ..models.target import Target
from .beam import click_variance, least_gate
from .confidence import presence
from .constraints import Constraints
from .tracklet import Tracklet


def continuity(targets: Sequence[Target], path: Tracklet, constraints: Constraints) -> np.ndarray:
    """Per frame, the probability that `path` has kept to its object beyond the first and the last click."""
    kept, (gap_frames, ending) = np.ones(len(path.seen)), P.ENDING
    if not (crowd := _crowd(targets[0], path, constraints)):
        return kept
    for target, direction in ((targets[0], -1), (targets[-1], 1)):
        frames, returns = _clear_frames(path, target.frame, direction), 1.0
        steps = zip(itertools.pairwise(frames), _densities(target, path, frames, constraints), strict=True)
        for age, ((before, frame), density) in enumerate(steps):
            # What has lasted long seldom ends, and what has come back before is likely to again.
            gap = abs(frame - before) - 1
            odds = crowd / density * (ending / (P.SAMPLE_FRAMES + age) + (gap / gap_frames) ** 2 / returns)
            kept[frame::direction] /= 1 + odds
            returns += bool(gap) / (1 + odds)
    return kept


def _clear_frames(path: Tracklet, click: int, direction: int) -> list[int]:
    """From the click outward, without the bumps of noise over which a path steps to a neighbour."""
    usual = np.median(path.odds[max(click - P.SURE_FRAMES, 0) : click + P.SURE_FRAMES + 1])
    is_clear = (presence(path) > 0.5) & (path.odds > P.FAINTEST / 2 * np.clip(usual, 0, 3 * P.FAINT_ODDS))
    frames = np.arange(len(is_clear))[click::direction][1:]
    return [click, *frames[is_clear[frames]].tolist()]


def _densities(target: Target, path: Tracklet, frames: list[int], constraints: Constraints) -> Iterator[float]:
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


def _crowd(target: Target, path: Tracklet, constraints: Constraints) -> float:
    """Look-alikes per pixel about the path."""
    likelihood, count, volume = Likelihood(target, constraints.template_rate), 0, 0.0
    reach, shape = target.wide_reach(target.pose) * target.pose.radius, target.reader.shape
    for frame in spread_frames(len(path.seen), P.SAMPLE_FRAMES).tolist():
        pose = target.pose.at(path.positions[frame].clip(0, shape))
        seen = likelihood.around(frame, pose)
        is_other = (pose.in_radii(seen.place - pose.centre) > 1) | ~path.seen[frame]
        count += np.count_nonzero(is_other & (seen.match > P.GOOD_MATCH) & (seen.snr > P.SPOT_RATIO[1]))
        volume += np.prod(np.minimum(pose.centre + reach, shape) - (pose.centre - reach).clip(0))
    return float(count / volume)
