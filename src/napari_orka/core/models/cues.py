"""The cues that tell an object from its surroundings. Each maps a crop to a similarity per place."""

from __future__ import annotations

import math

import numpy as np

from ..base import parameters as P
from ..image import matching
from ..image.filters import finite_median, ramp, scaled_distance, taper
from ..image.gradients import oriented_gradients
from .ground import Ground, Weights
from .odds import Odds, separation
from .pose import Pose
from .target import Crop, Target, middle, pooled
from .template import Template
from .whitened import CorrelationFilter


class BrightnessCue:
    """The share of the window's energy that the running template explains.

    With a static background there are two templates, and the better one counts: the object may be passing in
    front of the background, or may have rested for so long that it is part of it.
    """

    def __init__(self, target: Target, crop: Crop, rate: float) -> None:
        self._target, self._rate, self._channels = target, rate, target.reader.channels
        variance = 0.0 if target.textured else target.noise.variance
        patches, frames = target.studied or (crop.cells, 1)
        self._templates = [
            Template(one, target.radius, target.window, variance, frames, not target.textured)
            for one in self._split(middle(patches, target.half))
        ]
        self._first_light = self._lights()[0]
        self.moving = self._moving()
        """How far the object is absent from the static background, from 0 to 1."""
        self._frames, self._noise = 1, self._noise_response()
        self._sums: list[np.ndarray] = []
        self._best = np.zeros(0, int)

    @property
    def is_moving(self) -> bool:
        """Whether the object is rather absent from the static background than part of it."""
        return self.moving > 0.5

    @property
    def template(self) -> np.ndarray:
        """Less the static background, unless the object is part of that."""
        return self._templates[self._own].values

    def own_part(self, crop: Crop) -> np.ndarray:
        """The cells that go with `template`."""
        return self._split(crop.cells)[self._own]

    @property
    def strength(self) -> float:
        """The object's signal-to-noise ratio in one frame."""
        return math.sqrt(self._energies[self._own]) / self._noise

    @property
    def expected(self) -> float:
        """The similarity that noise alone would leave."""
        own = 2 * self._energies[self._own]
        return own / (own + self._templates[0].noise_energy + 1e-30)

    def __call__(self, crop: Crop, places: np.ndarray) -> np.ndarray:
        cells = middle(crop.cells, places + self._target.half)
        self._sums = [one.match(part) for one, part in zip(self._templates, self._split(cells), strict=True)]
        maps = np.array([matching.similarity(one) for one in self._sums])
        if len(maps) > 1:
            moving = self.moving
            maps[0] *= 1 - P.RESTING_LOSS * moving
            maps[1] *= moving
        self._best = maps.argmax(axis=0).ravel()
        return np.asarray(maps.max(axis=0))

    def vacated(self, crop: Crop, places: np.ndarray) -> np.ndarray | float:
        """Per place, from 0 to 1: how far an object that rested in the background is now missing from it."""
        if len(self._templates) == 1 or self.is_moving:
            return 0.0
        change = middle(crop.cells, places + self._target.half)[self._channels :]
        return np.asarray((-matching.similarity(self._templates[0].match(change))).clip(0, 1))

    def foreground(self, crop: Crop) -> np.ndarray | float:
        """Per cell, from 0 where the static background shows to 1. It is 1 all over for an object at rest."""
        if not (moving := self.moving):
            return 1.0
        contrast = math.sqrt(self._energies[1] / float(self._target.window.sum()))
        change = pooled(
            np.sqrt(np.square(crop.fine[self._channels :]).sum(axis=0, keepdims=True)),
            self._target.samples_per_cell,
        )
        return np.asarray(1 - moving * np.fmax(1 - change / np.float32(contrast / 2), 0), np.float32)

    @property
    def covered(self) -> np.ndarray:
        """Where the last map had enough data."""
        return np.asarray(self._sums[0][matching.COVER] >= matching.LEAST_COVER)

    def snr(self, places: np.ndarray) -> np.ndarray:
        """The matched filter's output over the noise, at flat indices of the last map."""
        responses = np.array([matching.response(one.reshape(4, -1)[:, places]) for one in self._sums], float)
        return np.asarray(responses[self._best[places], np.arange(len(places))] / self._noise)

    def contrast(self, places: np.ndarray) -> np.ndarray:
        """The data's over the template's, at flat indices of the last map."""
        sums = self._sums[0].reshape(4, -1)[:, places]
        return np.sqrt(sums[matching.DATA] / (sums[matching.TEMPLATE] + 1e-30))

    def at_rest(self) -> float:
        """The best similarity in the last map of the data itself, with the background left in."""
        return float((matching.similarity(self._sums[0]) * self.covered).max())

    def is_reversed(self, crop: Crop) -> bool:
        """Whether the object fits the template clearly better after half a turn."""
        patch, template = middle(crop.cells, self._target.half)[: self._channels], self._templates[0]
        straight, turned = (
            matching.correlation(template.match(one)).item() for one in (patch, patch[:, ::-1, ::-1])
        )
        return bool(1 - turned < P.FLIP * (1 - straight))

    def learn(self, crop: Crop, trust: float) -> None:
        for one, patch in zip(
            self._templates, self._split(middle(crop.cells, self._target.half)), strict=True
        ):
            one.learn(np.ascontiguousarray(patch), self._rate, trust)
        self._frames, self.moving = self._frames + 1, self._moving()
        if self._frames.bit_count() == 1:  # the template changes ever more slowly
            self._noise = self._noise_response()

    def _noise_response(self) -> float:
        target = self._target
        return target.noise.response(self.template, target.window) if target.is_peak else 1e-6

    @property
    def _own(self) -> int:
        """Which template shows the object alone."""
        return int(self.is_moving)

    @property
    def _energies(self) -> list[float]:
        return [one.energy for one in self._templates]

    def _lights(self) -> list[float]:
        """The object's own energy in each template. A spot's window also holds the structure about it."""
        if self._target.resolved:
            return self._energies
        shape = self._target.spot_weights
        return [
            float(np.square(one.values.reshape(self._channels, -1) @ shape).sum()) for one in self._templates
        ]

    def _moving(self) -> float:
        if len(self._templates) == 1:
            return 0.0
        plain, moving = self._lights()
        if not self._target.resolved:  # what it passes over adds to its light
            plain = min(plain, self._first_light)
        return ramp(moving / (plain + 1e-30), *P.MOVING_SHARE)

    def _split(self, cells: np.ndarray) -> list[np.ndarray]:
        return [cells[start : start + self._channels] for start in range(0, len(cells), self._channels)]


class ContextCue:
    """A wavelet's neighbours. Layers move together, so they tell one cycle from the next, even at a fault."""

    def __init__(self, target: Target, crop: Crop) -> None:
        self._half, self._channels = target.context, target.reader.channels
        window = taper(scaled_distance(2 * self._half + 1, self._half, self._half + 1.0), 0.3, 1)
        patches, frames = target.studied or (crop.cells, 1)
        self._template = Template(
            middle(patches, self._half)[: self._channels], target.radius, window, 0.0, frames
        )

    def __call__(self, crop: Crop) -> np.ndarray:
        return matching.correlation(self._template.match(crop.cells[: self._channels]))

    def learn(self, crop: Crop, trust: float) -> None:
        self._template.learn(
            np.ascontiguousarray(middle(crop.cells, self._half)[: self._channels]), P.QUICK_RATE / 2, trust
        )


class ColourCue:
    """Whether the samples within the object's ellipse have its colours, in whatever arrangement."""

    def __init__(self, target: Target, fine: np.ndarray) -> None:
        self._target, self._channels = target, target.reader.channels
        size = np.array(fine.shape[1:])
        distance = scaled_distance(size, (size - 1) / 2, target.radius * target.samples_per_cell)
        self._regions = distance < 0.9, distance > 1.3
        self._odds = [Odds(part, *self._regions) for part in self._inputs(fine)]
        self.separation = separation(self.odds(fine), *self._regions)
        """Of its ellipse from what lies about it, as it has lately been."""
        distance = scaled_distance(2 * target.half + 1, target.half, target.radius)
        inner, ring = taper(distance, 0.6, 1.2), taper(distance, 1.3, 1.7) * (1 - taper(distance, 0.9, 1.3))
        self._disc = (inner / inner.sum() - P.RING_SHARE * ring / (ring.sum() + 1e-9))[None]

    def odds(self, fine: np.ndarray) -> np.ndarray:
        """The logarithm of the odds per sample."""
        return np.asarray(sum(one(part) for one, part in zip(self._odds, self._inputs(fine), strict=True)))

    def share(self, fine: np.ndarray) -> np.ndarray:
        """The object's probability per cell, less a half, as one channel."""
        return pooled(np.tanh(self.odds(fine) / 2)[None] / 2, self._target.samples_per_cell)

    def __call__(self, share: np.ndarray) -> np.ndarray:
        return matching.correlate(share + 0.5, self._disc)

    def learn(self, fine: np.ndarray, trust: float) -> None:
        rate = trust * P.LEARNING_RATE
        self.separation += rate * (separation(self.odds(fine), *self._regions) - self.separation)
        for one, part in zip(self._odds, self._inputs(fine), strict=True):
            one.learn(part, *self._regions, rate)

    def _inputs(self, fine: np.ndarray) -> list[np.ndarray]:
        colours, moving = fine[: self._channels], fine[self._channels :]
        return [colours, np.abs(moving).sum(axis=0, keepdims=True)] if len(moving) else [colours]


class GradientCue:
    """A correlation filter on oriented gradients, colours and the object's probability."""

    def __init__(self, target: Target, crop: Crop, share: np.ndarray, brightness: BrightnessCue) -> None:
        self._target, self._frames, self._brightness = target, 1.0, brightness
        colours = crop.cells[: target.reader.channels]
        self._ground = np.nan_to_num(finite_median(colours.reshape(len(colours), -1).T))[:, None, None]
        self._contrast = float(np.sqrt(np.mean(np.nan_to_num(colours - self._ground) ** 2))) + 1e-6
        features = self._features(crop, share, 1.0)
        self._filter = CorrelationFilter(features, target.radius, P.FILTER_RIDGE[target.boxed])
        self._half = np.array(self._filter.weights.shape[1:]) // 2
        self._first, self._usual_pose = self._filter.weights.copy(), _coordinates(target.pose)
        self.first_answer = max(float(np.vdot(middle(features, self._half), self._first)), 1e-6)

    def __call__(self, crop: Crop, share: np.ndarray, weights: Weights, places: np.ndarray) -> np.ndarray:
        return self._filter(middle(self._features(crop, share, weights), places + self._half))

    def learn(self, crop: Crop, share: np.ndarray, weights: Weights, trust: float) -> float:
        """Returns how the clicked frame's filter answers this frame; 1 on that frame."""
        self._frames += trust
        features = self._features(crop, share, weights)
        if trust > 0.05:
            rate = max(P.LEARNING_RATE / 2, P.LEAST_TRUST / (self._frames + 3))
            self._filter.learn(features, trust * rate)
        return float(np.vdot(middle(features, self._half), self._first)) / self.first_answer

    def fitted(
        self, frame: int, pose: Pose, usual: float, trust: float, ground: Ground | None = None
    ) -> Pose:
        """`pose` with its size, aspect and angle each moved by a damped parabola through three answers.

        Where the answers say little, as of a half-hidden object, the pose is drawn to the usual one. Left
        free it would wander, and the filter would learn the object askew.
        """

        def changed(size: float, aspect: float, turn: float) -> Pose:
            return Pose(pose.centre, pose.radius * np.exp([size + aspect, size - aspect]), pose.angle + turn)

        def answer(step: np.ndarray) -> float:
            tried = changed(*step)
            fine = self._target.samples(frame, tried, self._half + 1, plain=True, like=pose)
            gradients = self._gradients(fine)[:, 1:-1, 1:-1]
            if ground:
                gradients = gradients * ground.weights(frame, tried, gradients.shape[1:])
            return float(np.vdot(gradients, weights[: len(gradients)])) / usual

        # The running filter alone would bear out any size that it has learned.
        weights = self._filter.weights + P.POSE_ANCHOR * self._first
        here, steps = answer(np.zeros(3)), np.zeros(3)
        pulls = np.tanh((self._usual_pose - _coordinates(pose)) / P.POSE_PROBE / 2) * P.POSE_PULL
        probes = list(zip(np.diag(P.POSE_PROBE), P.POSE_STIFFNESS, pulls, strict=True))
        # Where only a rim bounds the object, the filter would fit its size to its neighbours' edges.
        for probe, stiffness, pull in probes[-1:] if self._target.rimmed else probes:
            before, after = answer(-probe), answer(probe)
            bend = max(2 * here - before - after, abs(after - before) / 2) + stiffness
            steps += probe * (trust * (after - before) / 2 + pull) / bend
        return changed(*steps)

    def settle(self, pose: Pose, rate: float) -> None:
        """Move the usual pose towards this one."""
        self._usual_pose += rate * (_coordinates(pose) - self._usual_pose)

    def _gradients(self, fine: np.ndarray) -> np.ndarray:
        return oriented_gradients(fine[: len(self._ground)], self._target.samples_per_cell, P.GRADIENT_FLOOR)

    def _features(self, crop: Crop, share: np.ndarray, weights: Weights) -> np.ndarray:
        colours = np.tanh((crop.cells[: len(self._ground)] - self._ground) / self._contrast) * P.COLOUR_GAIN
        colours[np.isnan(colours)] = 0
        foreground = self._brightness.foreground(crop) * weights
        return np.concatenate(
            [self._gradients(crop.fine) * foreground, colours * foreground, share], dtype=np.float32
        )


def _coordinates(pose: Pose) -> np.ndarray:
    """Log size, log aspect and angle."""
    first, second = np.log(pose.radius)
    return np.array([(first + second) / 2, (first - second) / 2, pose.angle])
