"""Search: one object's best path from a click outward, on the coarse grid. Frames are read in order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..image.filters import ramp
from ..models.likelihood import Likelihood
from ..models.observations import Observations
from ..models.pose import Pose
from ..models.target import Target
from .beam import Beam, Choices, click_variance
from .constraints import Constraints
from .lookout import Lookout
from .tracklet import Tracklet


class _Step(NamedTuple):
    """One frame of the search. The last three belong to the hypothesis that was then the best."""

    seen: Observations
    against_noise: np.ndarray
    choices: Choices
    pose: Pose
    likeness: np.ndarray
    outlined: float

    def far_from(self, row: int) -> np.ndarray:
        """Which observations are more than a radius from the one that a hypothesis took."""
        return np.asarray(self.pose.in_radii(self.seen.place - self.seen.place[self.choices.taken[row]]) > 1)

    def margin(self, row: int) -> float:
        """A hypothesis's lead over the best one that has the object elsewhere."""
        taken, score = self.choices.taken, self.choices.score
        return float(score[row] - score[(taken < 0) | self.far_from(row)[taken]].max(initial=-P.BEAM[1]))


class Search:
    """All hypotheses are scored by one appearance model, which learns from the best of them."""

    def __init__(self, target: Target, constraints: Constraints, others: Sequence[Tracklet]) -> None:
        """`others` are objects that lay claim to the data too."""
        self._target, self._pose, self._gaps = target, target.pose, constraints.gaps
        self._likelihood = Likelihood(target, constraints.template_rate)
        surprise = P.JERK if target.textured else P.RARE
        self._beam = Beam(target.pose, constraints.max_shift, target.reader.shape, surprise)
        self._lookout = Lookout(target, self._likelihood, self._beam)
        claims = [np.where(other.seen[:, None], other.positions, 1e9) for other in others]
        self._claims = np.stack(claims, axis=1) if claims else None
        self._crowding = self._spin = 0.0
        self._key: _Step | None = None
        """The last key frame, while it leaves no doubt about the object."""
        self._since_key = 0

    def path_to(self, stop: int, reporter: Reporter) -> Tracklet:
        """The best path from the click up to and including the frame `stop`; other frames stay unseen."""
        target, steps = self._target, []
        direction = 1 if stop >= target.frame else -1
        frames = range(target.frame + direction, stop + direction, direction)
        # A copy, so that the other direction starts from the click's appearance too.
        search = deepcopy(self, {id(target): target})
        for done, frame in enumerate(frames):
            steps.append(step := search._advance(frame, float(self._gaps[frame - (direction > 0)])))
            point = (frame, *step.pose.centre.tolist()) if step.choices.taken[0] >= 0 else None
            reporter.report((done + 1) / len(frames), point=point)
        return _best_path(target, frames, steps)

    def _advance(self, frame: int, gap: float) -> _Step:
        self._beam.predict(gap, self._pose)
        self._since_key += 1
        if self._key and self._since_key < P.KEY_FRAMES and (step := self._shifted(frame, gap, self._key)):
            return step
        before, self._since_key = self._pose, 0
        step = self._judged(frame, gap)
        is_steady = abs(math.log(step.pose.size / before.size)) < P.STEADY
        self._key = step if is_steady and self._leaves_no_doubt(step) else None
        return step

    def _shifted(self, frame: int, gap: float, key: _Step) -> _Step | None:
        """The key frame's step over again, if the object has only moved since."""
        window, beam, taken = self._likelihood.key_frame, self._beam, key.choices.taken[0]
        place = window.place_in(frame, self._pose.at(beam.expected[0])) if window else None
        if place is None or not beam.keep_best(place, key.seen.variance[taken]):
            return None
        self._pose = self._pose.at(place)
        self._lookout.unchanged(frame, gap, self._pose)
        choices = Choices(np.zeros(1, int), *(column[:1] for column in key.choices[1:]))
        return key._replace(choices=choices, pose=self._pose)

    def _leaves_no_doubt(self, step: _Step) -> bool:
        taken = step.choices.taken[0]
        if taken < 0 or not self._target.textured or self._claims is not None:
            return False
        is_usual = step.seen.match[taken] > max(P.UNCHANGED, step.seen.match[step.far_from(0)].max(initial=0))
        return bool(is_usual and step.margin(0) > P.USUAL_EVIDENCE)

    def _judged(self, frame: int, gap: float) -> _Step:
        beam, likelihood, lookout = self._beam, self._likelihood, self._lookout
        # The last frames before an object vanishes spoil its pose.
        before = lookout.sure_pose if beam.missed[0] > 2 else self._pose
        pose = self._pose = replace(before, angle=before.angle + self._spin * (beam.missed[0] == 0))
        found = lookout.observe(frame, gap, pose)
        seen = found or Observations.none(len(pose.radius))

        # The object must be told from other structure and from noise; whichever is harder counts.
        against_noise = likelihood.against_noise(seen.snr)
        chances = math.log(beam.clutter_cell(pose) / math.prod(2 * pose.radius))
        evidence = np.minimum(likelihood.evidence(seen.match), against_noise - chances)
        shared, crowding = self._shared(frame, seen), self._crowded(seen)
        evidence -= P.SHARED_LOSS * shared * evidence.clip(0)
        spread = np.minimum(P.CROWDING[0] * crowding + 0.15 * shared, 0.25)
        seen = seen._replace(variance=seen.variance + spread[:, None] * pose.extent**2)

        inside = beam.inside(seen, pose)
        allowed = inside & ~lookout.neighbours.advance(seen, pose, beam)
        allowed |= lookout.recognised(frame, pose, seen, inside[0])
        choices = beam.advance(pose, seen, np.where(allowed, evidence, -np.inf), blank=found is None)

        if (taken := int(choices.taken[0])) >= 0:
            self._crowding = crowding[taken]
            is_spot = not self._target.resolved
            alone = (1 - shared[taken]) / (1 + is_spot * (self._crowding / P.CROWDING[2]) ** 2)
            self._pose = likelihood.learn(frame, pose, seen, taken, alone)
            turn = (self._pose.angle - before.angle + math.pi / 2) % math.pi - math.pi / 2
            # A turn that matches poorly is a guess, and carrying it on would spin the window off the object.
            borne_out = max(likelihood.outlined, ramp(seen.match[taken], P.GOOD_MATCH, 1))
            self._spin += P.QUICK_RATE * (borne_out * min(max(turn, -0.3), 0.3) - 1.5 * self._spin)
            lookout.learn(frame, self._pose, seen, taken)
            beam.widen(self._pose, likelihood.trust(seen.match[taken]))
        return _Step(seen, against_noise, choices, self._pose, likelihood.likeness, likelihood.outlined)

    def _shared(self, frame: int, seen: Observations) -> np.ndarray:
        """How far another tracked object lays claim to each observation, from 0 to 1."""
        if self._claims is None:
            return np.zeros(len(seen.match))
        return np.exp(-(self._pose.in_radii(seen.place[:, None] - self._claims[frame]).min(axis=1) ** 2))

    def _crowded(self, seen: Observations) -> np.ndarray:
        """A poor match, now or lately, is a sign of something else in the window, which pulls at the peak."""
        excess = 0.95 - seen.match - 0.7 / max(self._likelihood.brightness.strength, 1)
        return np.maximum(excess, P.CROWDING[1] * self._crowding) * (not self._target.textured)


def _best_path(target: Target, frames: range, steps: Sequence[_Step]) -> Tracklet:
    path, row = Tracklet.empty(target.reader.count, target.pose.radius), 0
    for frame, step in zip(reversed(frames), reversed(steps), strict=True):
        seen, choices, pose, taken = step.seen, step.choices, step.pose, step.choices.taken[row]
        path.radii[frame], path.angles[frame], path.likeness[frame] = pose.radius, pose.angle, step.likeness
        path.gain[frame] = choices.gain[row]
        if taken >= 0:
            led = taken == choices.taken[0]
            path.positions[frame] = pose.centre if led else seen.place[taken]
            path.seen[frame], path.outlined[frame] = True, step.outlined * led
            path.variance[frame], path.match[frame] = seen.variance[taken], seen.match[taken]
            # Averaged over where the object was expected (Laplace's method). In noise that ratio has mean 1
            # on every frame, so no path can collect much of it, however it is found.
            expected = min(choices.density[row] * seen.width[taken], 1)
            path.odds[frame] = step.against_noise[taken] + math.log(expected)
            path.margin[frame], path.rival[frame] = (
                step.margin(row),
                seen.match[step.far_from(row)].max(initial=0),
            )
        row = choices.parent[row]
    click, pose = target.frame, target.pose
    path.positions[click], path.angles[click] = pose.centre, pose.angle
    path.seen[click], path.match[click], path.margin[click] = True, 1, P.BEAM[1]
    path.variance[click] = click_variance(pose)
    for frame in frames:
        if not path.seen[frame]:
            path.positions[frame] = path.positions[frame - frames.step]
    return path
