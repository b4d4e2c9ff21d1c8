"""Viterbi's recursion over the observations of each frame, pruned to a beam of hypotheses.

Scores are log-likelihood ratios. A hypothesis takes one observation per frame, or none.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import parameters as P
from ..models import motion
from ..models.observations import Observations
from ..models.pose import Pose

IDS_PER_FRAME = 64


class Choices(NamedTuple):
    """What each hypothesis did on one frame."""

    parent: np.ndarray
    taken: np.ndarray
    """The observation, or −1."""
    gain: np.ndarray
    density: np.ndarray
    """Of the motion prior at the observation."""
    score: np.ndarray


class Beam:
    """The hypotheses, best first, as one array per property. Positions are in pixels."""

    def __init__(
        self, pose: Pose, max_shift: np.ndarray | None, shape: tuple[int, ...], surprise: float = P.RARE
    ) -> None:
        """`surprise` is the probability of a step to anywhere within the gate."""
        self._surprise = surprise
        self._shape, self.is_strict = np.array(shape), max_shift is not None
        self.gate = least_gate(pose, self._shape) if max_shift is None else max_shift
        """The largest move per typical gap. Unless it is strict, it counts from the predicted place."""
        self._states = motion.start(pose.centre, click_variance(pose), self.gate)
        self.score, self.last, self.expected = np.zeros(1), pose.centre[None], pose.centre[None]
        self._low = self._high = self.last
        self.foothold = self.last
        """The last place that matched fairly. Poor matches must not be stepping stones to a neighbour."""
        self.since_foothold = np.zeros(1, int)
        """In frames with data."""
        self._unseen = np.zeros(1)
        """For how long the object has not been seen, in typical gaps."""
        self.missed = np.zeros(1, int)
        """In how many of those frames there was data."""
        self.last_id = np.array([-1])
        """The last observation taken."""
        self.step, self._gap, self._speed = 0, 1.0, 0.0

    def predict(self, gap: float, pose: Pose) -> None:
        """Go on to the next frame, and set the box in which each hypothesis looks."""
        self._gap, gate = gap, self.gate
        motion.predict(self._states, gap, gate, np.where(self.missed > 0, P.COASTING, 1.0))
        self.expected = motion.places(self._states).copy()
        reach = gate * (self._unseen[:, None] + gap) + 0.5 + 0.15 * pose.extent
        low, high, hidden = self.last - reach, self.last + reach, self._unseen[:, None] > 0
        middle, half = self.expected.clip(low, high), gate * gap + hidden * pose.extent
        if self.is_strict:
            half = np.where(hidden, half + gate, np.inf)
            self._low, self._high = np.maximum(low, middle - half), np.minimum(high, middle + half)
        else:
            self._low, self._high = middle - half, middle + half
            if not hidden[0]:  # the best one may also bounce back, as fast as it came
                back = 2 * self.last[0] - middle[0]
                self._low[0] = np.minimum(self._low[0], back - gate / 3)
                self._high[0] = np.maximum(self._high[0], back + gate / 3)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the box that holds the gates of all hypotheses that still matter."""
        live = (self.missed <= P.COAST_FRAMES) & (self.score > -P.BEAM[1] / 2)
        live[0] = True
        low, high = self._low[live].min(axis=0), self._high[live].max(axis=0)
        return low.clip(-1, self._shape), high.clip(-1, self._shape)

    def inside(self, seen: Observations, pose: Pose) -> np.ndarray:
        """Per hypothesis and observation: in its gate. After a long absence the last place says nothing."""
        inside = ((seen.place >= self._low[:, None]) & (seen.place <= self._high[:, None])).all(axis=2)
        has_left = self.has_left(pose)
        # Poor matches along the border must not keep a hypothesis alive until someone else comes in.
        least = np.where(self.missed > 0, P.GOOD_MATCH, P.LEAST_MATCH)
        inside &= ~has_left[:, None] | (seen.match > least[:, None])
        is_recent = np.where(
            has_left & (self.missed > 0), self.since_foothold <= 2, self.missed <= P.COAST_FRAMES
        )
        return np.asarray(inside & is_recent[:, None])

    def advance(
        self,
        pose: Pose,
        seen: Observations,
        evidence: np.ndarray,
        blank: bool,
        known: np.ndarray | bool = False,
    ) -> Choices:
        """`evidence` is per hypothesis and observation, and −inf forbids.

        An observation that is `known` by its looks to be the object shows that the gate was too small.
        """
        count, (width, depth), elapsed = len(seen.match), P.BEAM, self._unseen + self._gap
        self.step += 1
        density, highest = motion.densities(self._states, seen.place, seen.variance)
        reachable = np.prod(2 * self.gate * elapsed[:, None] + 1, axis=1, keepdims=True)
        density = (1 - self._surprise) * density + self._surprise / reachable
        if not self.is_strict and (doubt := P.GATE_DOUBT**self.step) > self._surprise:
            density += doubt * (~self.inside(seen, pose) & (seen.snr > P.CLEAR_SNR)) / reachable
        # Measured against its own peak, so that a hypothesis gains nothing merely by being easy to predict.
        prior = np.log(density / (highest + 1 / self.clutter_cell(pose)))
        prior = np.where(known, np.maximum(prior, math.log(P.GATE_DOUBT)), prior)
        hiding = np.zeros(len(self.score)) if blank else self._hiding(evidence.max(axis=1, initial=0), pose)
        gain = np.column_stack([evidence + prior, hiding])
        total = self.score[:, None] + gain
        order = np.argsort(-total, axis=None, kind="stable")[: 4 * width]
        parent, taken = np.divmod(order[total.ravel()[order] > total.max() - depth], count + 1)
        # Hypotheses with the same last two observations share a future, so only the best of them is kept.
        kept = np.sort(np.unique(self.last_id[parent] * IDS_PER_FRAME + taken, return_index=True)[1])[:width]
        parent, taken = parent[kept], taken[kept]
        is_seen, nothing = taken < count, np.full(len(self.gate), np.nan)
        places = np.vstack([seen.place, nothing])[taken]
        self._states = self._states[parent]
        motion.observe(self._states, places, np.vstack([seen.variance, nothing])[taken])
        # Each frame, a hypothesis's gap to the best score grows. So a crossing is settled by what happens
        # there, not by which of the two objects looks better for the rest of the movie.
        self.score = (total[parent, taken] - total.max()) * (1 + P.LAG_GROWTH * is_seen)
        self._speed = np.abs(places[0] - self.last[parent[0]]).max() / elapsed[parent[0]]
        self.last = np.where(is_seen[:, None], places, self.last[parent])
        is_fair = np.append(seen.match, 0)[taken] > P.FAIR_MATCH
        self.foothold = np.where(is_fair[:, None], places, self.foothold[parent])
        self.since_foothold = np.where(is_fair, 0, self.since_foothold[parent] + (not blank))
        self._unseen = np.where(is_seen, 0, elapsed[parent])
        self.missed = np.where(is_seen, 0, self.missed[parent] + (not blank))
        self.last_id = np.where(is_seen, self.step * IDS_PER_FRAME + taken, self.last_id[parent])
        densities = np.column_stack([density, hiding])[parent, taken]
        return Choices(parent, np.where(is_seen, taken, -1), gain[parent, taken], densities, self.score)

    def recentre(self, place: np.ndarray, outlined: float) -> None:
        """The best hypothesis's observation proves to lie at `place`, as when its outline is one daughter.

        A broad peak has hardly moved the motion's state. As far as it was `outlined`, that is made up for.
        """
        same, offset = (self.last_id == self.last_id[0])[:, None], place - self.last[0]
        motion.shift(self._states, same * (offset + outlined * (self.last[0] - motion.places(self._states))))
        self.last = self.last + same * offset

    def shift(self, offset: np.ndarray) -> None:
        """The camera has moved, and every hypothesis with it."""
        motion.shift(self._states, offset[None])
        self.last, self.foothold, self.expected = (
            self.last + offset,
            self.foothold + offset,
            self.expected + offset,
        )
        self._low, self._high = self._low + offset, self._high + offset

    def loosen(self, pose: Pose) -> None:
        """The expected places are no more exact than a click, as after a `shift`."""
        motion.loosen(self._states, click_variance(pose))

    def keep_best(self, place: np.ndarray, variance: np.ndarray) -> bool:
        """Go on with the best hypothesis alone, whose last observation has moved to `place`; if it may."""
        if not ((self._low[0] <= place) & (place <= self._high[0])).all():
            return False
        self._only_best(place)
        motion.observe(self._states, self.last, variance[None])
        return True

    def restart(self, pose: Pose) -> None:
        """The object proves to be at `pose`, and nothing is known of how it moves."""
        self._only_best(pose.centre)
        self._states = motion.start(pose.centre, click_variance(pose), self.gate)

    def widen(self, pose: Pose, trust: float) -> None:
        """Fit a measured gate to the step that the best hypothesis has just made."""
        if not self.is_strict:
            least = np.maximum(least_gate(pose, self._shape), P.GATE_MARGIN * trust * self._speed)
            self.gate = np.maximum(self.gate * P.MEMORY, least)

    def has_left(self, pose: Pose, slack: float = 0.5) -> np.ndarray:
        """Whether it last matched fairly at a border, and is expected within `slack` radii of it or beyond.

        What is still to be seen of an object that is leaving lags behind its centre.
        """
        margin, near, end = 2 * pose.extent.max(), slack * pose.extent, self._shape - 1
        before = (self.expected < near) & (self.foothold < margin)
        after = (self.expected > end - near) & (self.foothold > end - margin)
        return np.asarray((before | after).any(axis=1))

    def clutter_cell(self, pose: Pose) -> float:
        """The volume in which one rival is expected."""
        return max(math.prod(2 * pose.radius), math.prod(2 * self.gate + 1) / 2)

    def _only_best(self, place: np.ndarray) -> None:
        self._states, self.score, self.last_id = self._states[:1], self.score[:1], self.last_id[:1]
        self.last = self.foothold = place[None]
        self._unseen, self.missed, self.since_foothold = self._unseen[:1], self.missed[:1], np.zeros(1, int)

    def _hiding(self, in_reach: np.ndarray, pose: Pose) -> np.ndarray:
        """An object that vanishes leaves the best observation `in_reach` unexplained, unless it has left."""
        cost = np.where(self.missed > 0, P.HIDING_COST, P.USUAL_EVIDENCE + in_reach / 2)
        return np.where(self.has_left(pose, 0) & (self.missed < P.COAST_FRAMES), P.EXIT_GAIN, -cost)


def least_gate(pose: Pose, shape: Sequence[int] | np.ndarray) -> np.ndarray:
    size = pose.radius if len(pose.radius) == 3 else max(pose.size, 0.7 * pose.radius.max())
    return np.asarray(np.minimum(P.GATE_MARGIN * np.maximum(size, 3), shape))


def click_variance(pose: Pose) -> np.ndarray:
    return (pose.extent / 10) ** 2
