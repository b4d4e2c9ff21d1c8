"""A spot or a line that meets another. The two make one peak, or the brighter puts out the other's."""

from __future__ import annotations

import math

import numpy as np

from ..base import parameters as P
from ..models.likelihood import Likelihood
from ..models.observations import Observations
from ..models.pair import Light, Profile, fit_pair
from ..models.pose import Pose
from ..models.target import Target

_CLEAREST = 30.0
"""A signal-to-noise ratio. Beyond it the misfit is that of the Gaussian shape, not of the noise."""


class Companion:
    """Observes each of the two without the other's light. Which is the object is left to the hypotheses."""

    def __init__(self, target: Target, likelihood: Likelihood) -> None:
        self._target, self._likelihood = target, likelihood
        self._pair: tuple[Light, Light] | None = None
        self._alone = P.COAST_FRAMES
        """For how many frames there has been no second peak."""

    @property
    def is_there(self) -> bool:
        """On the last frame."""
        return self._pair is not None

    def beside(self, index: int) -> Light | None:
        """The other's light beside an observation of the last frame, unless the two are too near to tell."""
        if self._pair is None or index > 1 or Light.apart(*self._pair) < P.PAIR_APART[0]:
            return None
        return self._pair[1 - index]

    def parted(self, frame: int, expected: Pose, seen: Observations) -> Observations:
        """What is `seen`, after two observations for the light about the `expected` pose if it is of two."""
        was_there, self._pair = self.is_there, None
        self._alone = 0 if was_there or np.count_nonzero(seen.match > P.GOOD_MATCH) > 1 else self._alone + 1
        if (peak := self._shared_peak(expected, seen, was_there)) is None:
            return seen
        lights = self._lights(frame, expected.at(seen.place[peak]), was_there)
        pair = lights and self._each_alone(frame, expected, *lights)
        # A long spot is fitted by two as well, but neither half is more like it than the whole.
        if pair is None or not (was_there or pair.match.max() > seen.match[peak] + P.RIVAL_MARGIN):
            return seen
        self._pair = lights
        return pair.joined(seen.select(expected.in_radii(seen.place[:, None] - pair.place).min(axis=1) > 1))

    def _shared_peak(self, expected: Pose, seen: Observations, was_there: bool) -> int | None:
        """The nearest, unless it is clearly of the object alone."""
        target, strength = self._target, self._likelihood.brightness.strength
        if not target.is_peak or target.is_wavelet or not len(seen.match) or strength < P.PAIR_SNR:
            return None
        if target.resolved and self._alone >= P.COAST_FRAMES:  # a band that widens is fitted by two as well
            return None
        away = expected.in_radii(seen.place - expected.centre)
        nearest = int((away - seen.match).argmin())
        is_alone = seen.match[nearest] > P.ALONE and not was_there
        return None if is_alone or away[nearest] > P.PAIR_APART[1] / 2 else nearest

    def _lights(self, frame: int, peak: Pose, was_there: bool) -> tuple[Light, Light] | None:
        target, brightness = self._target, self._likelihood.brightness
        profile = Profile.of(brightness.template, target)
        if profile.fit < P.GOOD_MATCH:
            return None
        about, cell, half = peak.at(np.rint(peak.centre)), peak.radius / target.radius, profile.half
        cells = brightness.own_part(target.crop(frame, about, half))
        snr = min(brightness.strength, _CLEAREST)
        found = fit_pair(cells, profile, (peak.centre - about.centre) / cell + half, snr)
        if found is None:
            return None
        first, second = (
            Light(about.centre + (place - half) * cell, profile.sigma * cell, height * profile.height)
            for place, height in zip(*found, strict=True)
        )
        heights, apart, (nearest, farthest) = found[1], first.apart(second), P.PAIR_APART
        are_two = heights.min() > P.FAINTEST and heights.sum() > P.PAIR_HEIGHTS[1] and apart < farthest + 1
        # A spot that flares up would pass for two in one place, so they must first be seen apart.
        are_distinct = apart > nearest and heights.min() * brightness.strength > P.PAIR_SNR
        return (first, second) if are_two and (was_there or are_distinct) else None

    def _each_alone(self, frame: int, pose: Pose, first: Light, second: Light) -> Observations | None:
        pair = Observations.none(len(pose.radius))
        for own, other in ((first, second), (second, first)):
            about = pose.at(np.rint(own.centre))
            seen = self._likelihood.observe(frame, about, np.full(len(pose.radius), P.GLANCE), other)
            if seen is None or not len(seen.match):
                return None
            pair = pair.joined(seen.select(pose.in_radii(seen.place - own.centre).argsort()[:1]))
        if pair.match.min() < P.FAIR_MATCH:
            return None
        overlap = math.exp(-(first.apart(second) ** 2) / 2)
        return pair._replace(variance=pair.variance + overlap * (first.sigma / 2) ** 2)
