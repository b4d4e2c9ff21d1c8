"""An object on a plain ground keeps its mass, however it bends and turns.

So a patch of that mass is the object whole, and one of much more is a tangle with a neighbour. Look-alikes
seldom have the same mass, so it also tells which is which when they part.
"""

from __future__ import annotations

import math

from scipy import special

from ..base import parameters as P
from .patches import Patch, patches
from .pose import Pose
from .target import Target


class Body:
    """The object's usual patch, and the tangle that it is in."""

    def __init__(self, target: Target, own: Patch, is_moving: bool) -> None:
        """An object that `is_moving` is measured without the static background."""
        self._target, self._usual, self._is_moving = target, own, is_moving
        self._spread = P.MASS_SPREAD[1]
        """How much the logarithm of its mass has lately varied."""
        self._place = own.pose.centre
        """Where it was last seen alone."""
        self.tangle: Pose | None = None
        """The ellipse of the patch that it shares with a neighbour."""
        self._swap_odds, self._kept = 0.0, 1.0
        self.unusual_frames = 0
        """How many in a row have not shown it whole and alone."""
        self.swap_frame: int | None = None
        """The last one on which it proved to be the other one of a tangle."""

    @classmethod
    def at(cls, target: Target, frame: int, pose: Pose, is_moving: bool) -> Body | None:
        """If the object at `pose` is a long patch on its own.

        A round one does not bend, and it may divide, which keeps the mass too.
        """
        may_bend = pose.is_long or target.is_slender
        for own in patches(target, frame, pose, target.tone, is_moving=False) if may_bend else ():
            # The outline at a click may lack a thin tail.
            is_near = pose.in_radii(own.pose.centre - pose.centre) < P.GLANCE and frame == target.frame
            is_near &= abs(math.log(own.pose.size / pose.size)) < P.MASS[1]
            if own.is_whole and (is_near or pose.is_like(own.pose)):
                # The background hides walls, but it may hold a trace of a slow object too.
                moving = patches(target, frame, pose, own.tone, is_moving) if is_moving else []
                is_free = any(abs(math.log(one.mass / own.mass)) < P.MASS_SPREAD[1] for one in moving)
                return cls(target, own, is_free)
        return None

    @property
    def sureness(self) -> float:
        """The probability that no tangle so far has left the search on a neighbour."""
        return self._kept / (1 + self._swap_odds)

    def near(self, frame: int, pose: Pose) -> Pose | None:
        """Where it is, if it lies on `pose` alone. It has not left while half of it is within the border."""
        for own in self._patches(frame, pose) if self._is_steady else ():
            # Missing data within the picture leaves pieces on both sides, and neither is the object.
            to_border = own.pose.to_border(self._target.reader.shape)
            is_cut = own.is_closed and not own.is_whole and (to_border < 2 * own.pose.extent).any()
            if self._is_usual(own) or (is_cut and math.log(0.5) < self._excess(own) < 0):
                return own.pose
        return None

    def followed(self, frame: int, pose: Pose) -> Pose | None:
        """Its own pose, if it is whole and alone at the `pose` that the search has taken. It learns there."""
        self.unusual_frames += 1
        if not (found := self._patches(frame, pose)):
            return None
        own = self._untangled(frame, pose, found[0])
        if own.skew * self._usual.skew < -(P.SKEW**2):
            own = own._replace(pose=own.pose.turned(math.pi), skew=-own.skew)
        is_usual = self._is_usual(own)
        if not self.tangle and own.is_whole and self._excess(own) < P.MASS[0]:
            self._learn(own)
        if not self.tangle and is_usual:
            self.unusual_frames, self._place = 0, own.pose.centre
        return own.pose if is_usual and (self._is_steady or self.swap_frame == frame) else None

    @property
    def _is_steady(self) -> bool:
        """A mass that is not, as a cell's in phase contrast, says nothing."""
        return self._spread < P.MASS_SPREAD[1] or self._target.is_slender

    def _untangled(self, frame: int, pose: Pose, own: Patch) -> Patch:
        """Begin, go on with or end a tangle. Returns the search's `own` patch, unless that is a neighbour."""
        if self._excess(own) > P.MASS[1]:
            self.tangle = own.pose
        elif self.tangle and own.is_closed:
            near = self._patches(frame, self.tangle, 3)
            if others := [one for one in near if own.pose.in_radii(one.pose.centre - own.pose.centre) > 0.5]:
                return self._parted(frame, own, others)
            self.tangle = own.pose  # a neighbour that is nowhere to be seen is beneath it
        if self.tangle and self._is_steady:
            # Things that only touch stay on their sides. It takes a move to get past each other.
            travel = math.dist(pose.centre, self._place) / self._usual.pose.radius.max()
            self._swap_odds = max(self._swap_odds, P.SWAP[0] * min(float(travel), P.SWAP[1]) ** 2)
        return own

    def _parted(self, frame: int, own: Patch, others: list[Patch]) -> Patch:
        """The patch that is the object."""
        other = max(filter(self._is_usual, others), key=self._fit, default=None)
        odds = math.log(self._swap_odds + 1e-9)
        if own.is_whole:
            odds += (self._fit(other) if other else P.SWAP[2]) - self._fit(own)
        if other and odds > 0:
            own, odds, self.swap_frame = other, -odds, frame
        self._kept *= float(special.expit(-odds))
        self.tangle, self._swap_odds = None, 0.0
        return own

    def _learn(self, own: Patch) -> None:
        usual, rate, most = self._usual, P.QUICK_RATE, P.JUMP * (self._spread + P.MASS_SPREAD[0] / 2)
        change = min(max(self._excess(own), -most), most)  # a neighbour that it hides may add some
        self._spread += rate * (abs(change) - self._spread)
        self._usual = own._replace(
            mass=usual.mass * math.exp(rate * change),
            tone=usual.tone + rate * (own.tone - usual.tone),
            skew=usual.skew + rate * (own.skew - usual.skew),
        )

    def _patches(self, frame: int, pose: Pose, most: int = 1) -> list[Patch]:
        return patches(self._target, frame, pose, self._usual.tone, self._is_moving, most)

    def _excess(self, patch: Patch) -> float:
        return math.log(patch.mass / self._usual.mass)

    def _is_usual(self, patch: Patch) -> bool:
        return patch.is_closed and abs(self._excess(patch)) < P.MASS[0]

    def _fit(self, patch: Patch) -> float:
        """The log-likelihood of its mass, under Student's distribution with four degrees of freedom."""
        return -2.5 * math.log(1 + (self._excess(patch) / (self._spread + P.MASS_SPREAD[0])) ** 2 / 4)
