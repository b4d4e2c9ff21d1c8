"""One object's best path from a click outward. Frames are read in order, but for short stretches redone."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..models.rigidity import rigidity
from ..models.target import Target
from .beam import click_variance
from .search import Search, Step
from .tracklet import Tracklet


def follow(start: Search, stop: int, reporter: Reporter) -> Tracklet:
    """The best path from the click up to and including the frame `stop`; other frames stay unseen."""
    target = start.target
    direction = 1 if stop >= target.frame else -1
    leg = _Leg(start, range(target.frame + direction, stop + direction, direction))
    for done, frame in enumerate(leg.frames, start=1):
        leg.steps.append(step := leg.search.advance(frame, direction))
        point = (frame, *step.pose.centre.tolist()) if step.is_seen else None
        reporter.report(share := done / len(leg.frames), point=point)
        if target.textured and (not done % P.CHECKPOINT[0] or frame == stop):
            leg.check(reporter.part(share, share))
    return _best_path(target, leg.frames, leg.steps, leg.stranded)


class _Leg:
    """The steps from a click in one direction, which an earlier model checks now and then."""

    def __init__(self, start: Search, frames: range) -> None:
        # A copy, so that the other direction starts from the click's appearance too.
        self.search, self.frames, self._checkpoint = start.copy(), frames, _Checkpoint(start, 0)
        self.steps: list[Step] = []
        self.stranded = np.zeros(len(frames), bool)
        """Per step, whether the window held nothing but background."""
        self._first_rigidity: float | None = None
        self._free = 0
        """The last check at which the window was not yet turning into background."""

    def check(self, reporter: Reporter) -> None:
        """Take the checkpoint's path if that is better, give up a stranded window, or move the checkpoint."""
        checkpoint, steps, (every, greatest_age) = self._checkpoint, self.steps, P.CHECKPOINT
        done, since = len(steps), checkpoint.start
        is_outlined = max(one.outlined for one in steps[-every:]) > 0.5
        faded = steps[-1].faded if is_outlined and self._first_rigidity is not None else self._faded()
        if faded < P.STRANDED / 2 or is_outlined:
            self._free = done
        match = checkpoint.search.match_of(self.frames[done - 1], steps[-1], faded)
        if match < P.LOOK_ALIKE:
            if checkpoint.does_better(self.frames[:done], steps[-1], match, reporter):
                self.search, steps[since:] = checkpoint.search.copy(), checkpoint.steps
                self.stranded[since:] = False
            elif faded > P.STRANDED and not is_outlined:
                # An object that had come to rest would still look like itself, or have its outline.
                self.stranded[max(since + every, self._free) : done] = True
                return
            elif done - since < greatest_age or self.stranded[since:].any():
                return
        self._checkpoint = _Checkpoint(self.search, done)

    def _faded(self) -> float:
        """How far the window has turned into background since the click, under a still or a moving camera."""
        target, frames, steps = self.search.target, self.frames, self.steps
        back = len(steps) - 1 - P.CHECKPOINT[0]
        if not steps[-1].is_seen or (back >= 0 and not steps[back].is_seen):
            return steps[-1].faded
        then, pose = (frames[back], steps[back].pose) if back >= 0 else (target.frame, target.pose)
        rigid = rigidity(target, (then, frames[len(steps) - 1]), pose, steps[-1].pose.centre)
        if self._first_rigidity is None:
            self._first_rigidity = rigid
        return max(steps[-1].faded, rigid - self._first_rigidity)


class _Checkpoint:
    """The search as it was when an earlier model last recognised the object. It learns nothing.

    A model that learns soon takes whatever it follows for the object: an occluder, or the background.
    """

    def __init__(self, search: Search, start: int) -> None:
        self.search, self.start = search.copy(learns=False), start
        self.steps: list[Step] = []

    def does_better(self, frames: range, last: Step, match: float, reporter: Reporter) -> bool:
        """Whether it sees a better place than the `last` step's, and its own path leads there."""
        seen = self.search.far_about(frames[-1], last.pose.centre)
        is_better = seen.match > max(P.GOOD_MATCH, match + P.RIVAL_MARGIN)
        places = seen.place[is_better & (last.pose.in_radii(seen.place - last.pose.centre) > 1)]
        if not len(places):
            return False
        for frame in frames[self.start + len(self.steps) :]:
            self.steps.append(self.search.advance(frame, frames.step))
            reporter.report(0)
        end = self.steps[-1]
        return end.is_seen and bool(end.pose.in_radii(places - end.pose.centre).min() < 1)


def _best_path(target: Target, frames: range, steps: Sequence[Step], stranded: np.ndarray) -> Tracklet:
    path, row = Tracklet.empty(target.reader.count, target.pose.radius), 0
    lasts = target.noise.lasts if target.is_peak else 1.0
    for frame, step in zip(reversed(frames), reversed(steps), strict=True):
        seen, choices, pose, taken = step.seen, step.choices, step.pose, step.choices.taken[row]
        path.radii[frame], path.angles[frame], path.likeness[frame] = pose.radius, pose.angle, step.likeness
        path.gain[frame], path.sureness[frame] = choices.gain[row], step.sureness
        if taken >= 0:
            led = taken == choices.taken[0]
            path.positions[frame] = pose.centre if led else seen.place[taken]
            path.seen[frame], path.outlined[frame] = True, step.outlined * led
            path.paired[frame] = step.is_paired
            path.variance[frame], path.match[frame] = seen.variance[taken], seen.match[taken]
            # Averaged over where the object was expected (Laplace's method). In noise that ratio has mean 1
            # on every frame, so no path can collect much of it, however it is found.
            expected = min(choices.density[row] * seen.width[taken], 1)
            odds = step.against_noise[taken] + math.log(expected)
            path.odds[frame] = min(odds, odds / lasts)  # a bump of noise must count only once
            path.margin[frame], path.rival[frame] = (
                step.margin(row),
                seen.match[step.far_from(row)].max(initial=0),
            )
        row = choices.parent[row]
    click, pose = target.frame, target.pose
    path.positions[click], path.angles[click] = pose.centre, pose.angle
    path.seen[click], path.match[click], path.margin[click] = True, 1, P.BEAM[1]
    path.variance[click] = click_variance(pose)
    for frame, is_stranded in zip(frames, stranded.tolist(), strict=True):
        if is_stranded:
            path.seen[frame], path.gain[frame] = False, -P.HIDING_COST
        if not path.seen[frame]:
            path.positions[frame] = path.positions[frame - frames.step]
    return path
