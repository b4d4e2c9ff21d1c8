"""The search for one object on the coarse grid, one frame at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..base import parameters as P
from ..image.filters import ramp
from ..models.key_frame import KeyFrame
from ..models.likelihood import Likelihood
from ..models.observations import Observations
from ..models.pose import Pose, least_turn
from ..models.target import Target
from .beam import Beam, Choices
from .companion import Companion
from .constraints import Constraints
from .identity import Identity
from .lookout import Lookout
from .tracklet import Tracklet


class Step(NamedTuple):
    """One frame of the search. What follows `choices` belongs to the hypothesis that was then the best."""

    seen: Observations
    against_noise: np.ndarray
    choices: Choices
    pose: Pose
    likeness: float
    outlined: float
    faded: float
    is_paired: bool
    sureness: float

    @property
    def is_seen(self) -> bool:
        return bool(self.choices.taken[0] >= 0)

    def repeated(self, count: int) -> Step:
        """The best `count` hypotheses each do the same once more."""
        return self._replace(choices=Choices(np.arange(count), *(one[:count] for one in self.choices[1:])))

    def far_from(self, row: int) -> np.ndarray:
        """Which observations are more than a radius from the one that a hypothesis took."""
        return np.asarray(self.pose.in_radii(self.seen.place - self.seen.place[self.choices.taken[row]]) > 1)

    def margin(self, row: int) -> float:
        """A hypothesis's lead over the best one that has the object elsewhere."""
        taken, score = self.choices.taken, self.choices.score
        return float(score[row] - score[(taken < 0) | self.far_from(row)[taken]].max(initial=-P.BEAM[1]))


class Search:
    """All hypotheses are scored by one appearance model, which learns from the best of them."""

    def __init__(
        self,
        target: Target,
        constraints: Constraints,
        others: Sequence[Tracklet],
        barred: Sequence[Tracklet] = (),
    ) -> None:
        """`others` are objects that lay claim to the data too. The `barred` are known not to be this one."""
        self.target, self._pose, self._gaps = target, target.pose, constraints.gaps
        self._likelihood = Likelihood(target, constraints.template_rate)
        surprise = P.JERK if target.textured else P.RARE
        self._beam = Beam(target.pose, constraints.max_shift, target.reader.shape, surprise)
        self._identity = Identity(target, self._likelihood, self._beam)
        self._lookout = Lookout(target, self._likelihood, self._beam, self._identity)
        self._companion = Companion(target, self._likelihood)
        self._claims, self._barred = _places(others), _places(barred)
        self._crowding = self._spin = 0.0
        self._key: Step | None = None
        """The last key frame, while it leaves no doubt about the object."""
        self._since_key, self._learns = 0, True
        self._last: Step | None = None
        self._fast_frame: int | None = target.frame
        """The last frame that was no repeat, unless the object is known to have been slow or unseen there."""

    def copy(self, learns: bool = True) -> Search:
        shared = self.target, self._gaps, self._claims, self._barred
        other = deepcopy(self, {id(one): one for one in shared})
        other._learns = learns
        return other

    def match_of(self, frame: int, step: Step, faded: float) -> float:
        """How well what a later search has taken matches this one's model."""
        seen = self._likelihood.observe(frame, step.pose, np.full(2, P.GLANCE)) if step.is_seen else None
        if seen is None:
            return 0.0
        # An object that has come to rest is part of the background, and only its plain picture knows it.
        resting = self._likelihood.brightness.at_rest() if faded else 0.0
        return float(seen.match.max(initial=resting))

    def far_about(self, frame: int, place: np.ndarray) -> Observations:
        return self._likelihood.around(frame, self._pose.at(place))

    def advance(self, frame: int, direction: int) -> Step:
        if self._is_repeat(frame, direction):
            # The click has no step to repeat, so a copy makes one.
            step = self._last or self.copy(learns=False)._stepped(frame, direction)
            return step.repeated(len(self._beam.score))
        place = self._pose.centre
        self._last = step = self._stepped(frame, direction)
        is_fast = step.is_seen and step.pose.in_radii(step.pose.centre - place) > P.GLANCE
        self._fast_frame = frame if is_fast else None
        return step

    def _is_repeat(self, frame: int, direction: int) -> bool:
        """Whether a fast object seems to stop dead, as where a video repeats frames to keep up its rate."""
        target, last, count = self.target, self._fast_frame, self.target.reader.count
        if last is None or abs(frame - last) > P.REPEAT[1]:
            return False
        window = KeyFrame(target, target.crop(last, self._pose, target.half), target.background is not None)
        ahead = (one for one in range(frame, frame + direction * P.REPEAT[1], direction) if 0 <= one < count)
        matches = (window.best_match(one, self._pose, 0) for one in ahead)
        if next(matches) < P.REPEAT[0]:
            return False
        # At the click it may just be slow. Then its first change is a small one.
        return self._last is not None or next((one for one in matches if one < P.REPEAT[0]), 1) < P.UNCHANGED

    def _stepped(self, frame: int, direction: int) -> Step:
        gap = float(self._gaps[frame - (direction > 0)])
        self._beam.predict(gap, self._pose)
        self._identity.since_sure += gap
        self._since_key += 1
        may_shift = self._learns and self._since_key < P.KEY_FRAMES
        if self._key and may_shift and (step := self._shifted(frame, self._key)):
            return step
        before, elapsed, self._since_key = self._pose, self._since_key, 0
        step = self._judged(frame)
        # The running speed of turning lags when a turn begins.
        spin = max(abs(self._spin), abs(least_turn(step.pose.angle - before.angle)) / elapsed)
        swing = spin * before.elongation * before.radius.max() / before.size
        is_steady = max(abs(math.log(step.pose.size / before.size)), swing) < P.STEADY
        self._key = step if is_steady and self._leaves_no_doubt(step) else None
        return step

    def _shifted(self, frame: int, key: Step) -> Step | None:
        """The key frame's step over again, if the object has only moved since."""
        window, beam, taken = self._likelihood.key_frame, self._beam, key.choices.taken[0]
        place = window.place_in(frame, self._pose.at(beam.expected[0])) if window else None
        if place is None or not beam.keep_best(place, key.seen.variance[taken]):
            return None
        self._pose = self._pose.at(place)
        self._identity.unchanged(frame, self._pose)
        return key.repeated(1)._replace(pose=self._pose)

    def _leaves_no_doubt(self, step: Step) -> bool:
        taken = step.choices.taken[0]
        if taken < 0 or not self.target.textured or self._claims is not None:
            return False
        if self.target.is_slender:  # a worm's bends stand still as it glides through them
            return False
        body = self._likelihood.body
        if step.is_paired or (body and body.tangle):  # the frame on which they part must not be missed
            return False
        is_usual = step.seen.match[taken] > max(P.UNCHANGED, step.seen.match[step.far_from(0)].max(initial=0))
        return bool(is_usual and step.margin(0) > P.USUAL_EVIDENCE)

    def _judged(self, frame: int) -> Step:
        """Observe, weigh the evidence, bar what is not the object, choose, and learn."""
        beam, likelihood, identity = self._beam, self._likelihood, self._identity
        # The last frames before an object vanishes spoil its pose.
        before = identity.sure_pose if beam.missed[0] > 2 else self._pose
        pose = self._pose = before.turned(self._spin * (beam.missed[0] == 0))
        if likelihood.ground:
            likelihood.ground.advance(frame, pose.at(beam.expected[0]))
        found = self._lookout.observe(frame, pose)
        seen = self._companion.parted(
            frame, pose.at(beam.expected[0]), found or Observations.none(len(pose.radius))
        )

        # The object must be told from other structure and from noise; whichever is harder counts.
        against_noise = likelihood.against_noise(seen.snr)
        chances = math.log(beam.clutter_cell(pose) / math.prod(2 * pose.radius))
        evidence = np.minimum(likelihood.evidence(seen.match), against_noise - chances)
        shared, crowding = self._shared(frame, seen, self._claims), self._crowded(seen)
        evidence -= P.SHARED_LOSS * shared * evidence.clip(0)
        spread = np.minimum(P.CROWDING[0] * crowding + 0.15 * shared, 0.25)
        seen = seen._replace(variance=seen.variance + spread[:, None] * pose.extent**2)

        is_missed = self._lookout.poor_frames > 0 and not self._companion.is_there
        allowed, darted = identity.allowed(frame, pose, seen, is_missed)
        if self._barred is not None:
            allowed &= self._shared(frame, seen, self._barred) < 1 / math.e
        choices = beam.advance(pose, seen, np.where(allowed, evidence, -np.inf), found is None, darted)

        if (taken := int(choices.taken[0])) >= 0:
            self._crowding = crowding[taken]
            self._take(frame, seen, taken, shared[taken], before.angle)
        is_paired = self._companion.is_there or likelihood.is_merged
        state = likelihood.likeness, likelihood.outlined, likelihood.faded, is_paired
        return Step(seen, against_noise, choices, self._pose, *state, likelihood.sureness)

    def _take(self, frame: int, seen: Observations, index: int, shared: float, last_angle: float) -> None:
        """Learn from the observation that the best hypothesis has taken."""
        likelihood, match = self._likelihood, seen.match[index]
        # A wide line's outline would take in its companion.
        if self._learns and not (self.target.resolved and self._companion.is_there):
            is_spot = not self.target.resolved
            alone = (1 - shared) / (1 + is_spot * (self._crowding / P.CROWDING[2]) ** 2)
            neighbour = self._companion.beside(index)
            alone *= bool(neighbour) or not self._companion.is_there
            self._pose = likelihood.learn(frame, self._pose, seen, index, alone, neighbour)
        else:
            self._pose = self._pose.at(seen.place[index])
        self._beam.recentre(self._pose.centre, likelihood.outlined * self._learns)
        if likelihood.body and likelihood.body.swap_frame == frame:
            self._beam.restart(self._pose)
            last_angle = self._pose.angle
        turn = least_turn(self._pose.angle - last_angle)
        # A turn that matches poorly is a guess, and carrying it on would spin the window off the object.
        borne_out = max(likelihood.outlined, ramp(match, P.GOOD_MATCH, 1))
        self._spin += P.QUICK_RATE * (borne_out * min(max(turn, -0.3), 0.3) - 1.5 * self._spin)
        self._identity.learn(frame, self._pose, seen, index)
        self._beam.widen(self._pose, likelihood.trust(match))

    def _shared(self, frame: int, seen: Observations, claims: np.ndarray | None) -> np.ndarray:
        """How far one of the `claims` lies on each observation, from 0 to 1; 1/e at a radius."""
        if claims is None:
            return np.zeros(len(seen.match))
        return np.exp(-(self._pose.in_radii(seen.place[:, None] - claims[frame]).min(axis=1) ** 2))

    def _crowded(self, seen: Observations) -> np.ndarray:
        """A poor match, now or lately, is a sign of something else in the window, which pulls at the peak."""
        excess = 0.95 - seen.match - 0.7 / max(self._likelihood.brightness.strength, 1)
        least = max(P.CROWDING[1] * self._crowding, P.CROWDING[2] * self._likelihood.is_merged)
        return np.maximum(excess * (not self.target.textured), least)


def _places(tracklets: Sequence[Tracklet]) -> np.ndarray | None:
    """(T, n, d), and far away where one is not seen."""
    places = [np.where(one.seen[:, None], one.positions, 1e9) for one in tracklets]
    return np.stack(places, axis=1) if places else None
