"""Whether a place can be the object, judged by where that was last surely seen and what was beside it."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..models.likelihood import Likelihood
from ..models.observations import Observations
from ..models.pose import Pose
from ..models.target import Target
from .beam import Beam
from .neighbours import Neighbours, Pace, is_another


class Identity:
    """Bars observations in the gates that are other things, and admits one beyond them that is the object."""

    def __init__(self, target: Target, likelihood: Likelihood, beam: Beam) -> None:
        self._target, self._likelihood, self._beam = target, likelihood, beam
        self.neighbours = Neighbours(
            likelihood.around(target.frame, target.pose), target.pose, not target.resolved
        )
        self._pace = Pace(target.frame, target.pose)
        self.sure_pose, self._sure_frame, self._sure_place = target.pose, target.frame, target.pose.centre
        self.since_sure = 0.0
        """In typical gaps."""
        self._good_frames = P.SURE_FRAMES
        """How many in a row have had no poor match."""
        self.outlined = 0.0
        """How far the sure poses have lately come from a closed outline, from 0 to 1."""
        self._last_outline: dict[int, Pose] = {}
        """The latest since the sure frame. A cell that divides matches poorly, but keeps an outline."""

    def allowed(
        self, frame: int, pose: Pose, seen: Observations, is_missed: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Per hypothesis and observation, whether it may be taken; and per observation, whether it darted.

        Only while the object `is_missed` in the best hypothesis's gate can it be recognised elsewhere.
        """
        inside = self._beam.inside(seen, pose)
        allowed = inside & ~self.neighbours.advance(seen, pose, self._beam)
        allowed &= ~self._known_others(frame, pose, seen, allowed)
        if not is_missed:
            return allowed, np.zeros(len(seen.match), bool)
        self._good_frames = 0
        recognised = self._recognised(frame, pose, seen, inside[0])
        return allowed | recognised, recognised & self._may_have_darted(seen)

    def least_match(self, pose: Pose) -> float:
        """What a place beyond the gates must reach.

        After a short absence the object is known by its place too; after a long one, by its looks alone.
        """
        has_left = bool(self._beam.has_left(pose)[0])
        least = P.RESUME_MATCH[has_left or self._beam.is_strict]
        # Where there have been look-alikes, more may come in over the border; with an inside, closer ones.
        margin = P.RIVAL_MARGIN * (1 + self._target.resolved)
        rival = self.neighbours.best_rival + margin if has_left else self.neighbours.rival
        distinct = max(least, rival + P.RIVAL_MARGIN)
        is_short = self.since_sure <= 10 and not has_left
        return min(distinct, max(least, P.GOOD_MATCH)) if is_short else distinct

    def learn(self, frame: int, pose: Pose, seen: Observations, index: int) -> None:
        """The best hypothesis has taken an observation, where the object has `pose`."""
        self._good_frames += 1
        if seen.match[index] > P.FAIR_MATCH:
            self._pace.note(frame, pose)
        if self._likelihood.outlined > 0.5:
            self._last_outline = {frame: pose}
        if seen.match[index] > P.GOOD_MATCH and self._good_frames > P.SURE_FRAMES:
            self._note_sure(frame, pose, seen.place[index])
            self.outlined += P.QUICK_RATE * (self._likelihood.outlined - self.outlined)
            apart = pose.in_radii(seen.place - seen.place[index]) > P.APART
            self.neighbours.note_rival(seen.match[apart].max(initial=0))

    def unchanged(self, frame: int, pose: Pose) -> None:
        """The object has only moved since a frame where it matched well."""
        self._pace.note(frame, pose)
        self._good_frames += 1
        if self._good_frames > P.SURE_FRAMES:
            self._note_sure(frame, pose, pose.centre)

    def shift(self, offset: np.ndarray) -> None:
        """The camera has moved, and every remembered place with it."""
        self._sure_place = self._sure_place + offset
        self._pace.shift(offset)
        self.neighbours.shift(offset)

    def _note_sure(self, frame: int, pose: Pose, place: np.ndarray) -> None:
        # The border leaves a sliver of an object that crosses it, and a sliver matches anything.
        to_border = pose.to_border(np.subtract(self._target.reader.shape, 1))
        if (to_border < 1.2 * pose.extent).any() and pose.size < self.sure_pose.size:
            pose = self.sure_pose.at(pose.centre)
        self.sure_pose, self._sure_frame, self._sure_place, self.since_sure = pose, frame, place, 0.0
        self._last_outline = {}

    def _known_others(self, frame: int, pose: Pose, seen: Observations, allowed: np.ndarray) -> np.ndarray:
        """Per hypothesis and observation, whether an `allowed` step would leap onto another thing."""
        leaps = pose.in_radii(seen.place - self._beam.foothold[:, None]) > P.LEAP[0]
        near = seen.match[~leaps[0]].max(initial=0)
        best = seen.match[allowed.any(axis=0)].max(initial=0)
        least = max(min(P.FAIR_MATCH, P.LOOK_ALIKE * best), near - P.LEAP[1])
        known = (allowed & leaps).any(axis=0) & leaps[0] & (seen.match > least)
        # While the object looks as usual, what matches worse needs no closer look; unless it was foreseen.
        is_foreseen = pose.in_radii(seen.place - self._beam.expected[0]) < P.GLANCE
        for index in np.flatnonzero(
            known & (is_foreseen | (seen.match > near * (near > P.UNCHANGED)))
        ).tolist():
            known[index] = self._is_other(frame, seen.pose(index, pose))
        # What comes in over the border has no past to be judged by, so it must be recognised.
        is_out = (self._beam.since_foothold > 0) & self._beam.has_left(pose)
        return np.asarray((known | is_out[:, None]) & leaps | self._outshine(pose, seen))

    def _recognised(self, frame: int, pose: Pose, seen: Observations, inside: np.ndarray) -> np.ndarray:
        """Which observation, of those not `inside` the best hypothesis's gate, can be told to be the object.

        Nothing like it may have been within its reach while the object was still elsewhere.
        """
        found, reach = np.zeros(len(seen.match), bool), self._beam.gate * self.since_sure
        least = max(self.least_match(pose), seen.match[inside].max(initial=0) + P.RIVAL_MARGIN)
        hopeful = np.flatnonzero((seen.match > least) & ~inside & ~self._outshine(pose, seen))
        # Of places that match about as well, the nearest comes first.
        away = pose.in_radii(seen.place - self._beam.expected[0]) / P.WIDE_REACH[pose.radius.size - 1]
        for index in hopeful[np.argsort((P.RIVAL_MARGIN * away - seen.match)[hopeful])][:2].tolist():
            there, match = seen.pose(index, pose), seen.match[index]
            is_too_far = (np.abs(there.centre - self._sure_place) > reach + there.extent).any()
            has_come_in = is_too_far and self._beam.has_left(there)[0]
            rival = match if has_come_in else self._double(frame, there, reach)
            if rival < P.LOOK_ALIKE * match and not self._is_other(frame, there):
                found[index] = True
                break
            self.neighbours.note_rival(rival)
        return found

    def _may_have_darted(self, seen: Observations) -> np.ndarray:
        """Per observation: the object was surely seen on the last frame, and nothing has matched like it."""
        is_free = not self._beam.is_strict and self.since_sure < 1.5
        is_clear = self._target.textured | (seen.snr > P.CLEAR_SNR)
        return np.asarray(is_free & is_clear & (self.neighbours.best_rival < P.LOOK_ALIKE * seen.match))

    def _double(self, frame: int, pose: Pose, reach: np.ndarray) -> float:
        """The best match of anything else near `pose` on the last sure frame that may have come here."""
        around = np.minimum(P.APART + reach.max() / 2 / pose.radius, self._target.wide_reach(pose))
        before, now = (self._likelihood.around(one, pose, around) for one in (self._sure_frame, frame))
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
