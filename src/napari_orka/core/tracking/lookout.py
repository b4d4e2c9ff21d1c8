"""Where the search looks in each frame."""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..models.camera import camera_shift
from ..models.likelihood import Likelihood
from ..models.observations import Observations
from ..models.pose import Pose
from ..models.target import Target
from .beam import Beam
from .identity import Identity

_EVERY = 4
"""An object that stays lost is looked for beyond its gates on one frame in so many, to save time."""
_GOLDEN_ANGLE = 2.4


class Lookout:
    """Within the gates; and if nothing there is convincing: bent, after a jolt, turned, and beyond."""

    def __init__(self, target: Target, likelihood: Likelihood, beam: Beam, identity: Identity) -> None:
        self._target, self._likelihood, self._beam, self._identity = target, likelihood, beam, identity
        self.poor_frames = 0
        """How many in a row have had no good match in the best hypothesis's gate."""

    def observe(self, frame: int, pose: Pose) -> Observations | None:
        """What could be the object; None in a blank frame."""
        beam, textured = self._beam, self._target.textured
        best, seen = self._within(frame, pose)
        if seen and (whole := self._whole(frame, pose, seen)):
            if self._target.is_slender:  # its picture is found where its bends are, and they stand still
                seen = seen.select(pose.in_radii(seen.place - whole.place) > 1)
            best, seen = max(best, whole.match[0]), whole.joined(seen).thinned(pose)
        if textured and not beam.is_strict:
            best, seen = self._after_jolt(frame, pose, seen) or (best, seen)
        if not self._looks_farther(best):
            return seen
        pose = pose.at(np.rint(np.mean(beam.bounds(), axis=0)))
        if seen is None:  # the frame is blank, or the ground is without noise
            far = self._far_and_wide(frame, pose)
            return far if len(far.match) else None
        is_good = best >= P.GOOD_MATCH
        if textured and beam.missed[0] <= P.COAST_FRAMES and not is_good:
            best, seen = self._with_turns(frame, pose, best, seen)
        least = max(self._identity.least_match(pose), (best + P.RIVAL_MARGIN) * is_good)
        if best < least < P.BEST_MATCH:
            far = self._far_and_wide(frame, pose)
            is_new = pose.in_radii(far.place[:, None] - seen.place).min(axis=1, initial=1) > 0.5
            seen = seen.joined(far.select(is_new & (far.match > P.LOOK_ALIKE * least)))
        return seen

    def _looks_farther(self, best: float) -> bool:
        """Count this frame as poor or good by its `best` match, and say whether to look beyond the gates."""
        # What has hidden the object is soon learned, and then matches fairly well, but seldom as well.
        on_probation = self._target.textured and 0 < self.poor_frames < P.PROBATION[1]
        if best >= (P.PROBATION[0] if on_probation else P.GOOD_MATCH):
            self.poor_frames = 0
            return False
        self.poor_frames += 1
        return self.poor_frames <= _EVERY or not self.poor_frames % _EVERY

    def _within(self, frame: int, pose: Pose, loss: float = 0.0) -> tuple[float, Observations | None]:
        """What is in the box that holds the gates, and the best match in the first gate."""
        low, high = self._beam.bounds()
        pose, half = pose.at(np.rint((low + high) / 2)), (high - low + 1) / 2
        reach = np.sqrt(pose.inverse**2 @ half**2)
        if (seen := self._likelihood.observe(frame, pose, np.maximum(reach, P.APART))) is None:
            return 0.0, None
        seen = seen._replace(match=seen.match - loss)
        return seen.match[self._beam.inside(seen, pose)[0]].max(initial=0), seen

    def _whole(self, frame: int, pose: Pose, seen: Observations) -> Observations | None:
        """If nothing matches as usual where the object is expected, it may have bent."""
        if not self._likelihood.body or self._beam.missed[0] > 2:
            return None
        if not self._target.is_slender and self._merit(pose, seen) >= P.UNCHANGED:
            return None
        return self._likelihood.whole(frame, pose.at(self._beam.expected[0]))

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
        self._identity.shift(offset)
        return match, seen

    def _merit(self, pose: Pose, seen: Observations | None) -> float:
        """The best match less its distance from the expected place. A jolt may bring a look-alike near."""
        if seen is None:
            return 0.0
        away = pose.in_radii(seen.place - self._beam.expected[0])
        return float((np.minimum(seen.match, 1) - P.RIVAL_MARGIN * away).max(initial=0))

    def _with_turns(
        self, frame: int, pose: Pose, upright: float, seen: Observations
    ) -> tuple[float, Observations]:
        """The best match and what is `seen`, with what the gates show at other angles."""
        best = upright
        for side in (1, -1):
            for turns in range(1, 5):
                turned = pose.turned(side * turns * P.TURN[0])
                match, other = self._within(frame, turned, P.TURN[1] * turns**0.5)
                # A long object matches badly at a wrong angle, so all are tried. A round one does not.
                if other is None or (match < upright and not pose.is_long):
                    break
                best, seen = max(best, match), seen.joined(other).thinned(pose)
        return best, seen

    def _far_and_wide(self, frame: int, pose: Pose) -> Observations:
        target, beam, identity = self._target, self._beam, self._identity
        is_blind = beam.step < 2 or beam.missed[0] > 3
        reach = target.wide_reach(pose, 2 if is_blind else 1)
        # Among look-alikes it must be within reach; but before its first step, the gate is only a guess.
        if identity.neighbours.rival > P.GOOD_MATCH and (beam.step or not target.textured):
            reach = np.minimum(reach, (beam.gate * identity.since_sure).max() / pose.radius + P.APART)
        # A long object may have turned any way since, so each look is at another angle.
        if target.textured and pose.is_long and identity.outlined > 0.5:
            pose = pose.turned(_GOLDEN_ANGLE * (self.poor_frames // _EVERY))
        return self._likelihood.around(frame, pose, reach)
