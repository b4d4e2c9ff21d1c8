"""Where the search looks in each frame, and when something beyond its gates is taken for the lost object."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..models.camera import camera_shift
from ..models.likelihood import Likelihood
from ..models.observations import Observations
from ..models.pose import Pose
from ..models.target import Target
from .beam import Beam
from .neighbours import Neighbours, Pace, is_another

_EVERY = 4
"""An object that stays lost is looked for beyond its gates on one frame in so many, to save time."""
_GOLDEN_ANGLE = 2.4


class Lookout:
    """It remembers where the object was last surely seen, and what looked like it there."""

    def __init__(self, target: Target, likelihood: Likelihood, beam: Beam) -> None:
        self._target, self._likelihood, self._beam = target, likelihood, beam
        self._shape = np.array(target.reader.shape)
        self.neighbours = Neighbours(self.far_about(target.frame, target.pose), target.pose)
        self.sure_pose, self._sure_frame, self._sure_place = target.pose, target.frame, target.pose.centre
        self._since_sure = self._outlined = 0.0
        self._last_outline: dict[int, Pose] = {}
        """The latest since the sure frame. A cell that divides matches poorly, but keeps an outline."""
        self._good_frames, self._poor_frames = P.SURE_FRAMES, 0
        self._pace = Pace(target.frame, target.pose)

    def observe(self, frame: int, gap: float, pose: Pose) -> Observations | None:
        """Look within the gates. If nothing there is convincing, try other angles, and then far and wide."""
        beam = self._beam
        self._since_sure += gap
        best, seen = self._within(frame, pose)
        if self._target.textured and not beam.is_strict:
            best, seen = self._after_jolt(frame, pose, seen) or (best, seen)
        pose = pose.at(np.rint(np.mean(beam.bounds(), axis=0)))
        # What has hidden the object is soon learned, and then matches fairly well, but seldom as well.
        on_probation = self._target.textured and 0 < self._poor_frames < P.PROBATION[1]
        is_poor = best < (P.PROBATION[0] if on_probation else P.GOOD_MATCH)
        self._poor_frames = self._poor_frames + 1 if is_poor else 0
        self._good_frames *= not self._poor_frames
        if not self._poor_frames or (self._poor_frames > _EVERY and self._poor_frames % _EVERY):
            return seen
        if seen is None:  # the frame is blank, or the ground is without noise
            far = self._far_and_wide(frame, pose)
            return far if len(far.match) else None
        is_fair = best >= P.GOOD_MATCH
        if self._target.textured and beam.missed[0] <= P.COAST_FRAMES and not is_fair:
            upright = best
            for side in (1, -1):
                for turns in range(1, 5):
                    turned = Pose(pose.centre, pose.radius, pose.angle + side * turns * P.TURN[0])
                    match, other = self._within(frame, turned, P.TURN[1] * turns**0.5)
                    # A long object matches badly at a wrong angle, so all are tried. A round one does not.
                    if other is None or (match < upright and not pose.is_long):
                        break
                    best, seen = max(best, match), seen.joined(other).thinned(pose)
        least = max(self._least_match(pose), (best + P.RIVAL_MARGIN) * is_fair)
        if best < least < P.BEST_MATCH:
            far = self._far_and_wide(frame, pose)
            is_new = pose.in_radii(far.place[:, None] - seen.place).min(axis=1, initial=1) > 0.5
            seen = seen.joined(far.select(is_new & (far.match > P.LOOK_ALIKE * least)))
        return seen

    def recognised(self, frame: int, pose: Pose, seen: Observations, inside: np.ndarray) -> np.ndarray:
        """Which observation, of those not `inside` the best hypothesis's gate, can be told to be the object.

        Nothing like it may have been within its reach while the object was still elsewhere.
        """
        found = np.zeros(len(seen.match), bool)
        if not self._poor_frames:
            return found
        reach = self._beam.gate * self._since_sure
        least = max(self._least_match(pose), seen.match[inside].max(initial=0) + P.RIVAL_MARGIN)
        hopeful = np.flatnonzero((seen.match > least) & ~inside & ~self._outshine(pose, seen))
        # Of places that match about as well, the nearest comes first.
        away = pose.in_radii(seen.place - self._beam.expected[0]) / P.WIDE_REACH[pose.radius.size - 1]
        for index in hopeful[np.argsort((P.RIVAL_MARGIN * away - seen.match)[hopeful])][:2]:
            there, match = Pose(seen.place[index], pose.radius, seen.angle[index]), seen.match[index]
            is_too_far = (np.abs(there.centre - self._sure_place) > reach + there.extent).any()
            rival = (
                match if is_too_far and self._beam.has_left(there)[0] else self._double(frame, there, reach)
            )
            if rival < P.LOOK_ALIKE * match and not self._is_other(frame, there):
                found[index] = True
                break
            self.neighbours.note_rival(rival)
        return found

    def may_have_darted(self, frame: int, seen: Observations) -> np.ndarray:
        """Per observation: the object was surely seen on the last frame, and nothing has matched like it."""
        is_free = self._target.textured and not self._beam.is_strict and abs(frame - self._sure_frame) == 1
        return np.asarray(is_free & (self.neighbours.best_rival < P.LOOK_ALIKE * seen.match))

    def known_others(self, frame: int, pose: Pose, seen: Observations, allowed: np.ndarray) -> np.ndarray:
        """Per hypothesis and observation, whether an `allowed` step would leap onto another thing."""
        leaps = pose.in_radii(seen.place - self._beam.foothold[:, None]) > P.LEAP[0]
        near = seen.match[~leaps[0]].max(initial=0)
        best = seen.match[allowed.any(axis=0)].max(initial=0)
        least = max(min(P.FAIR_MATCH, P.LOOK_ALIKE * best), near - P.LEAP[1])
        known = (allowed & leaps).any(axis=0) & leaps[0] & (seen.match > least)
        # While the object looks as usual, what matches worse needs no closer look.
        for index in np.flatnonzero(known & (seen.match > near * (near > P.UNCHANGED))):
            known[index] = self._is_other(frame, Pose(seen.place[index], pose.radius, seen.angle[index]))
        # What comes in over the border has no past to be judged by, so it must be `recognised`.
        is_out = (self._beam.missed > 0) & self._beam.has_left(pose)
        return np.asarray((known | is_out[:, None]) & leaps | self._outshine(pose, seen))

    def learn(self, frame: int, pose: Pose, seen: Observations, index: int) -> None:
        """The best hypothesis has taken an observation, where the object has `pose`."""
        self._good_frames += 1
        if seen.match[index] > P.FAIR_MATCH:
            self._pace.note(frame, pose)
        if self._likelihood.outlined > 0.5:
            self._last_outline = {frame: pose}
        if seen.match[index] > P.GOOD_MATCH and self._good_frames > P.SURE_FRAMES:
            self._note_sure(frame, pose, seen.place[index])
            self._outlined += P.QUICK_RATE * (self._likelihood.outlined - self._outlined)
            apart = pose.in_radii(seen.place - seen.place[index]) > P.APART
            self.neighbours.note_rival(seen.match[apart].max(initial=0))

    def unchanged(self, frame: int, gap: float, pose: Pose) -> None:
        """The object has only moved since a frame where it matched well."""
        self._pace.note(frame, pose)
        self._good_frames, self._since_sure = self._good_frames + 1, self._since_sure + gap
        if self._good_frames > P.SURE_FRAMES:
            self._note_sure(frame, pose, pose.centre)

    def far_about(self, frame: int, pose: Pose) -> Observations:
        return self._around(frame, pose, self._wide_reach(pose))

    def _note_sure(self, frame: int, pose: Pose, place: np.ndarray) -> None:
        # The border leaves a sliver of an object that crosses it, and a sliver matches anything.
        is_cut = (np.minimum(pose.centre, self._shape - 1 - pose.centre) < 1.2 * pose.extent).any()
        if is_cut and pose.size < self.sure_pose.size:
            pose = self.sure_pose.at(pose.centre)
        self.sure_pose, self._sure_frame, self._sure_place, self._since_sure = pose, frame, place, 0.0
        self._last_outline = {}

    def _after_jolt(
        self, frame: int, pose: Pose, seen: Observations | None
    ) -> tuple[float, Observations | None] | None:
        """If the whole scene has leapt, and the object is clearly better seen there, the gates go along."""
        beam = self._beam
        if (merit := self._merit(pose, seen)) > P.GOOD_MATCH + P.RIVAL_MARGIN:
            return None
        before = frame - (1 if frame > self._target.frame else -1)
        offset = camera_shift(self._target.reader, (before, frame), pose)
        if min(pose.in_radii(offset), pose.in_radii(beam.last[0] + offset - beam.expected[0])) < 1:
            return None
        beam.shift(offset)
        match, seen = self._within(frame, pose)
        if match < P.FAIR_MATCH or self._merit(pose, seen) < merit + P.RIVAL_MARGIN:
            beam.shift(-offset)
            return None
        beam.loosen(pose)
        self._sure_place = self._sure_place + offset
        self._pace.shift(offset)
        self.neighbours.shift(offset)
        return match, seen

    def _merit(self, pose: Pose, seen: Observations | None) -> float:
        """The best match less its distance from the expected place. A jolt may bring a look-alike near."""
        if seen is None:
            return 0.0
        away = pose.in_radii(seen.place - self._beam.expected[0])
        return float((np.minimum(seen.match, 1) - P.RIVAL_MARGIN * away).max(initial=0))

    def _within(self, frame: int, pose: Pose, loss: float = 0.0) -> tuple[float, Observations | None]:
        """What is in the box that holds the gates, and the best match in the first gate."""
        low, high = self._beam.bounds()
        pose, half = pose.at(np.rint((low + high) / 2)), (high - low + 1) / 2
        reach = np.sqrt((pose.axes / pose.radius**2).T ** 2 @ half**2)
        if (seen := self._likelihood.observe(frame, pose, np.maximum(reach, P.APART))) is None:
            return 0.0, None
        seen = seen._replace(match=seen.match - loss)
        return seen.match[self._beam.inside(seen, pose)[0]].max(initial=0), seen

    def _far_and_wide(self, frame: int, pose: Pose) -> Observations:
        is_blind = abs(frame - self._target.frame) <= 2 or self._beam.missed[0] > 3
        reach = self._wide_reach(pose, 2 if is_blind else 1)
        # Among look-alikes it must be within reach; but before its first step, the gate is only a guess.
        if self.neighbours.rival > P.GOOD_MATCH and (self._beam.step or not self._target.textured):
            reach = np.minimum(reach, (self._beam.gate * self._since_sure).max() / pose.radius + P.APART)
        # A long object may have turned any way since, so each look is at another angle.
        turns = (
            self._poor_frames // _EVERY * (self._target.textured and pose.is_long and self._outlined > 0.5)
        )
        return self._around(frame, Pose(pose.centre, pose.radius, pose.angle + _GOLDEN_ANGLE * turns), reach)

    def _least_match(self, pose: Pose) -> float:
        """After a short absence the object is known by its place too; after a long one, by its looks."""
        has_left = bool(self._beam.has_left(pose)[0])
        least = P.RESUME_MATCH[has_left or self._beam.is_strict]
        # Where there have been look-alikes, more may come in over the border; with an inside, closer ones.
        margin = P.RIVAL_MARGIN * (1 + self._target.resolved)
        rival = self.neighbours.best_rival + margin if has_left else self.neighbours.rival
        distinct = max(least, rival + P.RIVAL_MARGIN)
        is_short = self._since_sure <= 10 and not has_left
        return min(distinct, max(least, P.GOOD_MATCH)) if is_short else distinct

    def _double(self, frame: int, pose: Pose, reach: np.ndarray) -> float:
        """The best match of anything else near `pose` on the last sure frame that may have come here."""
        around = np.minimum(P.APART + reach.max() / 2 / pose.radius, self._wide_reach(pose))
        before, now = (self._around(one, pose, around) for one in (self._sure_frame, frame))
        # A look-alike that is still to be seen, nearer to where it was, is accounted for.
        moved = pose.in_radii(before.place[:, None] - now.place)
        stayed = moved < pose.in_radii(before.place - pose.centre)[:, None] / 2
        stayed &= now.match > P.LOOK_ALIKE * before.match[:, None]
        stayed &= pose.in_radii(now.place - pose.centre) > 1
        is_other = pose.in_radii(before.place - self._sure_place) > P.APART
        return float(before.match[is_other & ~stayed.any(axis=1)].max(initial=0))

    def _outshine(self, pose: Pose, seen: Observations) -> np.ndarray:
        """An object may flash up where it is. What is far brighter elsewhere is another."""
        own = next(iter(self._last_outline.values()), self.sure_pose)
        is_elsewhere = pose.in_radii(seen.place - own.centre) > P.LEAP[0]
        return np.asarray(is_elsewhere & (seen.contrast * P.FAINTEST > 2))

    def _is_other(self, frame: int, pose: Pose) -> bool:
        sightings = {self._sure_frame: self.sure_pose} | self._last_outline
        return is_another(self._target, frame, pose, sightings, self._pace.is_sudden(frame, pose))

    def _around(self, frame: int, pose: Pose, reach: np.ndarray) -> Observations:
        return self._likelihood.observe(frame, pose, reach) or Observations.none(len(reach))

    def _wide_reach(self, pose: Pose, factor: float = 1) -> np.ndarray:
        ndim = len(self._shape)
        size = pose.radius if ndim == 3 else max(pose.size, P.RESOLVED_RADIUS)
        ends = self._shape.max() if self._target.textured else self._shape
        return np.asarray(np.minimum(factor * P.WIDE_REACH[ndim - 1] * size, ends) / pose.radius)
