"""Evidence: how much likelier a place is to be the object than its surroundings.

The cues' maps are added, each weighted by how far it has set the object apart from its best rival so far.
"""

from __future__ import annotations

import math

import numpy as np

from ..base import parameters as P
from ..image.filters import scaled_distance
from ..image.peaks import maxima
from .body import Body
from .cues import BrightnessCue, ColourCue, ContextCue, GradientCue
from .ground import Ground, Weights
from .key_frame import KeyFrame
from .observations import MOST_OBSERVATIONS, Observations
from .pair import Light
from .pose import Pose
from .shape import Shape
from .target import Target, middle

_SURE_SNR = 1e3


class Likelihood:
    """The appearance model of one search. It learns from the frames that it is shown."""

    def __init__(self, target: Target, rate: float) -> None:
        self._target, self._frames = target, 1.0
        crop = target.crop(target.frame, target.pose, target.context)
        self.brightness = BrightnessCue(target, crop, rate)
        self._colour = ColourCue(target, crop.fine) if target.resolved else None
        self._shape = self._colour and Shape(target, self._colour, self.brightness.is_moving)
        self._gradient = self._layers = None
        self.ground = Ground(target) if target.is_in_clutter and not target.background else None
        usual = [P.FIRST_MATCH[0] * self.brightness.expected]
        if target.is_wavelet and self.brightness.strength > P.CLEAR_SNR:
            self._layers = ContextCue(target, crop)
            usual.append(P.FIRST_MATCH[0] * math.sqrt(self.brightness.expected))
        if self._colour and target.textured:
            share = self._colour.share(crop.fine)
            self._gradient = GradientCue(target, crop, share, self.brightness)
            usual.append(P.FIRST_MATCH[1] * self._gradient.first_answer)
            usual.append(self._colour(middle(share, target.half)).item())
        self._usual, self._rivals = np.maximum(usual, 0.01), np.zeros(len(usual))
        reach = np.full(target.reader.ndim, P.LAYER_REACH if self._layers else 1 + P.CONTEXT)
        around = self.observe(target.frame, target.pose, reach)
        if around is not None and len(around.match):
            own = target.pose.in_radii(around.place - target.pose.centre).argmin()
            self._rivals = around.rivals[own].astype(float)
        self._first_moving = self.brightness.moving
        self.likeness = 1.0
        """Of the last frame that was learned to the clicked one, in gradients."""
        self.outlined = 0.0
        """How far the last pose was taken from the outline."""
        self.key_frame: KeyFrame | None = None
        """The last frame that was learned."""

    @property
    def break_even(self) -> float:
        """The match at which a place is as likely to be the object as something else."""
        low, high, plain = P.BREAK_EVEN
        return min(max(float(self._weights @ self._rivals) + 0.05, low), high) if self._gradient else plain

    @property
    def faded(self) -> float:
        """How far the window has turned into the static background since the click, from 0 to 1."""
        return max(self._first_moving - self.brightness.moving, 0.0)

    @property
    def body(self) -> Body | None:
        return self._shape.body if self._shape else None

    @property
    def is_merged(self) -> bool:
        """Whether it was one blob with a neighbour on the last frame, from which nothing was learned."""
        return bool(self._shape and self._shape.is_merged)

    @property
    def sureness(self) -> float:
        """The probability that the object has come out of its tangles as itself."""
        return self._shape.sureness if self._shape else 1.0

    def evidence(self, match: np.ndarray) -> np.ndarray:
        """The log-likelihood ratio of the object against other structure."""
        even = self.break_even
        return np.asarray(P.USUAL_EVIDENCE * (np.minimum(match, P.BEST_MATCH) - even) / (1 - even))

    def against_noise(self, snr: np.ndarray) -> np.ndarray:
        """The log-likelihood ratio of the object against noise, for either of two strengths."""
        strength, (low, high) = 0 if self._target.resolved else self.brightness.strength, P.EXPECTED_SNR
        expected = np.maximum([[low], [min(strength, high)]], max(P.FAINTEST * strength, low))
        return np.asarray(np.logaddexp(*expected * (snr - expected / 2)) - math.log(2))

    def trust(self, match: float) -> float:
        """How far a frame with this match shows the object alone, and may be learned from."""
        return min(max((match - self.break_even) / P.TRUST_SPAN, 0.0), 1.0)

    def observe(
        self, frame: int, pose: Pose, reach: np.ndarray, neighbour: Light | None = None
    ) -> Observations | None:
        """What could be the object within `reach` radii of `pose` on its own axes; None in a blank frame."""
        target = self._target
        shift, places = target.within_frame(pose, np.ceil(reach * target.radius).astype(int) + 1)
        about = pose.at(pose.centre + pose.axes @ (shift / target.radius)) if shift.any() else pose
        crop = target.crop(frame, about, places + (target.context if self._layers else target.half))
        plain = crop.cells[: target.reader.channels]
        if not np.fmax.reduce(plain, axis=None) > np.fmin.reduce(plain, axis=None):
            return None
        if neighbour:
            crop = neighbour.taken_from(crop, target, about)
        maps = [self.brightness(crop, places)]
        if self._layers:
            maps.append(self._layers(crop))
        if self._colour and self._gradient:
            share, weights = self._off_the_ground(frame, about, self._colour.share(crop.fine))
            maps += [self._gradient(crop, share, weights, places), self._colour(share)]
        cues = np.reshape(maps, (len(maps), -1))
        total = sum(np.float32(weight) * one for weight, one in zip(self._weights, maps, strict=True))
        if self._gradient:  # the ground that was learned with a resting object still matches when it has gone
            total = total * (1 - self.brightness.vacated(crop, places))
        index, match, place, curvature = maxima(total * self.brightness.covered, self.break_even / 2)
        offsets = (place - places + shift) / target.radius
        merit = match - P.RIVAL_MARGIN * np.linalg.norm(offsets / reach, axis=1)
        best = np.argsort(-merit, kind="stable")[:MOST_OBSERVATIONS]
        index, match, offsets, curvature = index[best], match[best], offsets[best], curvature[best]
        contrast = self.brightness.contrast(index)
        if not target.is_peak:
            # Noise has gradients too. A poor match in a window that is all but flat is nothing.
            snr = _SURE_SNR * ((contrast > P.FAINTEST / 2) | (match > P.RESUME_MATCH[0]))
        else:
            snr = self.brightness.snr(index)
        scatter = P.SCATTER * (1.05 - np.minimum(match, 1)) + 2 / np.maximum(snr, 1) ** 2
        cell = pose.axes / target.radius
        variance = np.minimum(scatter[:, None] / curvature, target.radius**2) @ (cell**2).T
        sharpness = (np.maximum(snr, P.EXPECTED_SNR[0]) ** 2 / match)[:, None] * curvature
        width = np.sqrt(2 * np.pi / sharpness).prod(axis=1) * np.prod(pose.radius / target.radius)
        rivals = np.tile(self._rivals, (len(index), 1))
        if len(index) and (self._gradient or reach.min() >= P.LAYER_REACH):
            away = scaled_distance(2 * places + 1, place[best[0]], target.radius).ravel() > 1
            rivals[0] = (cues * away).max(axis=1, initial=0)
        where, angle = pose.centre + offsets @ pose.axes.T, np.full(len(index), pose.angle)
        return Observations(where, variance, match, snr, contrast, width, cues[:, index].T, rivals, angle)

    def around(self, frame: int, pose: Pose, reach: np.ndarray | None = None) -> Observations:
        """As `observe`, by default far and wide. A blank frame has no observations."""
        reach = self._target.wide_reach(pose) if reach is None else reach
        return self.observe(frame, pose, reach) or Observations.none(len(reach))

    def whole(self, frame: int, pose: Pose) -> Observations | None:
        """The object's body about `pose`. It counts as a usual match, whatever shape it has taken."""
        if not (found := self.body and self.body.near(frame, pose)):
            return None
        variance, match, snr, contrast = np.full(2, (pose.size / 4) ** 2), 1.0, _SURE_SNR, 1.0
        row = found.centre, variance, match, snr, contrast, pose.size, self._usual, self._rivals, found.angle
        return Observations(*(np.array([value]) for value in row))

    def learn(
        self,
        frame: int,
        pose: Pose,
        seen: Observations,
        index: int,
        alone: float,
        neighbour: Light | None = None,
    ) -> Pose:
        """Take in a frame where the object is at one of the observations, and return its pose there.

        `alone` falls from 1 to 0 as another object claims the same place. A `neighbour` is taken out first.
        """
        target, trust = self._target, alone * self.trust(seen.match[index])
        self._frames += trust
        rate = max(trust, P.LEAST_TRUST) * max(P.LEARNING_RATE, 1 / (self._frames + 1))
        self._usual += rate * (np.maximum(seen.cues[index], 0.01) - self._usual)
        if not target.resolved:  # or noise would become what is usual
            self._usual = np.maximum(self._usual, self.brightness.expected / 2)
        self._rivals += rate * (seen.rivals[index] - self._rivals)
        pose = seen.pose(index, pose)
        if self._gradient and self.outlined < P.CLOSED[1] and not self.is_merged:
            pose = self._gradient.fitted(frame, pose, self._usual[1], trust, self.ground)
        if self._shape:
            by_gradients = self._weights[1] * self._usual[1] if self._gradient else 0.0
            pose, self.outlined = self._shape.fitted(frame, pose, by_gradients, self.brightness.is_moving)
            if self.is_merged:
                return pose
            trust = max(trust, alone * (1 - P.LEAST_TRUST) * self.outlined)
        crop = target.crop(frame, pose, target.context)
        if neighbour:
            crop = neighbour.taken_from(crop, target, pose)
        # An outline does not tell head from tail.
        is_long = self._gradient and np.ptp(pose.radius) > pose.size / 2
        if self.outlined and is_long and self.brightness.is_reversed(crop):
            pose = pose.turned(math.pi)
            crop = target.crop(frame, pose, target.context)
        if self._gradient:
            self._gradient.settle(pose, max(trust * P.LEARNING_RATE / 2, self.outlined))
        self.brightness.learn(crop, trust)
        if self._layers:
            self._layers.learn(crop, trust)
        if self._colour and self._gradient:
            share, weights = self._off_the_ground(frame, pose, self._colour.share(crop.fine))
            self.likeness = self._gradient.learn(crop, share, weights, trust)
        if self.ground:
            self.ground.learn(pose)
        if self._colour:
            self._colour.learn(crop.fine, trust * (1 + 2 * self.outlined))
            self.key_frame = KeyFrame(target, crop, self.brightness.is_moving)
        return pose

    def _off_the_ground(self, frame: int, pose: Pose, share: np.ndarray) -> tuple[np.ndarray, Weights]:
        """The colours' `share` about `pose` without what the ground explains, and the cells' weights."""
        if not self.ground:
            return share, 1.0
        weights = self.ground.weights(frame, pose, share.shape[1:])
        return (share + 0.5) * weights - 0.5, weights

    @property
    def _weights(self) -> np.ndarray:
        weights = np.maximum(self._usual - self._rivals, 0.05)
        if self._gradient:
            plain, gradients, colours, moving = P.CUE_WEIGHTS
            weights *= [plain + moving * self.brightness.moving, gradients, colours]
        return np.asarray(weights / (weights @ self._usual))
