"""One path of the beam, and what a frame adds to its score. Scores are log-likelihood ratios."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import motion
from .matching import Peak
from .target import Target
from .trail import Trail

VANISHING_COST = 3.0
HIDING_COST = 0.3
"""Per frame, once the object has vanished."""
SHARED_LOSS = 0.5
"""The part of a frame's score that is lost where another object claims the same place."""

_BREAK_EVEN = 0.45
"""The similarity at which a peak is as likely to be the object as something else."""
_UNEXPLAINED = 0.5
_LEAST_SIMILARITY = 0.2
_DIM, _SAME_SHAPE, _FADED = 0.4, 0.93, 0.6
"""A peak this dim counts as this similar, if its shape is the object's."""
_INDEPENDENT_LOOKS = 3.0
_BEST_MISMATCH = 0.1
"""No match counts as better than this, or the path would leave its object for a cleaner look-alike."""
_WEAKEST, _STRONGEST = 2.5, 4.0
"""The signal-to-noise ratios between which the test against noise expects the object to be."""
_JUMP_CHANCE = 0.001
_CROWDING_MEMORY = 0.75
"""In the middle of a crossing one frame can look clean, and would mislead the velocity for good."""
_LONG_LOST = 15
_EXIT_FRAMES, _EXIT_GAIN = 10, 2.0


@dataclass(slots=True)
class Sighting:
    """One frame of one path, in samples of the view. An unseen object keeps the place where it last was."""

    before: Sighting | None
    place: np.ndarray
    variance: np.ndarray
    angle: float = 0.0
    seen: bool = True
    gain: float = 0.0
    odds: float = 0.0


@dataclass(slots=True)
class Path:
    last: Sighting
    score: float
    motion: np.ndarray
    memory: np.ndarray
    """The running template, and the slow one that it is drawn to."""
    sightings: int
    mismatch: float = 0.15
    """1 − similarity, as it usually is on this path."""
    crowding: float = 0.0
    """How much worse than usual the match is, or lately was: a sign of something else in the window."""
    trust: float = 0.0
    """How far the last frame shows the object alone."""
    unseen: float = 0.0
    """For how long the object has not been seen, in typical gaps."""
    missed: int = 0
    """In how many of those frames there was data."""


class Scorer:
    """Extends paths by one frame. `others` are objects that lay claim to the data too."""

    def __init__(self, target: Target, max_shift: np.ndarray, others: Sequence[Trail]) -> None:
        self._target, self._max_shift, self._noise = target, max_shift.tolist(), target.noise_response
        self._area = target.radius**2
        # A rival is expected in every `cell`; noise offers one in every patch of the object's size.
        own_cell = float(np.prod(2 * target.radius))
        self._cell = max(own_cell, float(np.prod(2 * max_shift + 1)) / 2)
        self._noise_rivals = math.log(self._cell / own_cell)
        self._claims = None
        if others:
            places = np.stack([np.where(o.seen[:, None], o.positions, np.inf) for o in others], axis=1)
            self._claims = places / (target.view.steps * target.radius)

    def evidence(self, peak: Peak, alike: float) -> float:
        """The object must be told from other structure and from noise; whichever is harder counts."""
        ratio = (1 - _BREAK_EVEN + _BEST_MISMATCH) / (1 - min(alike, 1) + _BEST_MISMATCH)
        return min(self._against_noise(peak) - self._noise_rivals, _INDEPENDENT_LOOKS * math.log(ratio))

    def seen(self, path: Path, peak: Peak, alike: float, angle: float, frame: int, gap: float) -> Path | None:
        """`path`, whose motion has been predicted, with the object at `peak`."""
        if path.missed > _LONG_LOST and alike < 0.9 - 1.5 * path.mismatch:
            return None  # after so long, only the very picture of the object is believed
        memory = path.memory
        if self._has_faded(path, peak):
            alike, memory = max(alike, _FADED * peak.correlation), memory * np.float32(peak.brightness**0.7)
        if alike < _LEAST_SIMILARITY:
            return None
        shared = self._shared(frame, peak.place)
        by_noise = 0.02 + 0.7 * self._noise / peak.strength
        crowding = max(1 - alike - 1.5 * path.mismatch - by_noise, _CROWDING_MEMORY * path.crowding, 0.0)
        scatter = 0.2 * (1.02 - alike) + 2 * (self._noise / peak.response) ** 2
        variance = np.minimum(scatter / peak.curvature, self._area)
        if crowding or shared:
            variance += min(3 * crowding + 0.15 * shared, 0.25) * self._area
        state, density, highest = motion.observe(path.motion, peak.place, variance)
        reachable = math.prod(2 * limit * (path.unseen + gap) + 1 for limit in self._max_shift)
        density = (1 - _JUMP_CHANCE) * density + _JUMP_CHANCE / reachable
        # Measured against its own peak, so that a path gains nothing merely by being easy to predict.
        prior = math.log(density / (highest + 1 / self._cell)) - abs(angle - path.last.angle)
        gain, count = self.evidence(peak, alike) + prior, path.sightings + 1
        return Path(
            Sighting(path.last, peak.place, variance, angle, True, gain, self._odds(peak, density)),
            path.score + gain - SHARED_LOSS * shared * max(gain, 0),
            state,
            memory,
            count,
            mismatch=path.mismatch + max(0.05, 1 / count) * (1 - alike - path.mismatch),
            crowding=crowding,
            trust=(1 - shared) / (1 + (crowding / 0.1) ** 2),
        )

    @staticmethod
    def unseen(path: Path, gap: float, blank: bool, outside: bool, in_reach: float) -> Path:
        """`path` without the object. That is no surprise in a `blank` frame, and expected `outside` it.

        `in_reach` is the evidence of the best peak, which an object that vanishes leaves unexplained.
        """
        cost = (
            0.0 if blank else HIDING_COST if path.missed else VANISHING_COST + _UNEXPLAINED * max(in_reach, 0)
        )
        leaving = outside and not blank and path.missed < _EXIT_FRAMES
        last = Sighting(path.last, path.last.place, path.last.variance, path.last.angle, False, -cost)
        score = path.score + (_EXIT_GAIN if leaving else -cost)
        return replace(
            path, last=last, score=score, unseen=path.unseen + gap, missed=path.missed + (not blank)
        )

    def _has_faded(self, path: Path, peak: Peak) -> bool:
        """The object's very shape, just where it was expected, is the object, however much dimmer."""
        if (
            path.missed
            or peak.brightness > _DIM
            or peak.correlation < _SAME_SHAPE
            or peak.response < 5 * self._noise
        ):
            return False
        return bool(((peak.place - motion.place(path.motion)) ** 2 / self._area).sum() < 0.25)

    def _shared(self, frame: int, place: np.ndarray) -> float:
        if self._claims is None:
            return 0.0
        return math.exp(-((self._claims[frame] - place / self._target.radius) ** 2).sum(axis=1).min())

    def _against_noise(self, peak: Peak) -> float:
        usual = min(max(peak.strength / self._noise, _WEAKEST), _STRONGEST)
        return usual * (peak.response / self._noise - usual / 2)

    def _odds(self, peak: Peak, density: float) -> float:
        """The likelihood ratio against noise, averaged over where the object was expected (Laplace's method).

        In noise that ratio has mean 1 on every frame, so no path can collect much of it, however it is found.
        """
        sharpness = max(peak.response / self._noise, _WEAKEST) ** 2 / peak.height
        width = math.sqrt(math.prod(2 * math.pi / (sharpness * bend) for bend in peak.curvature.tolist()))
        return self._against_noise(peak) + math.log(min(density * width, 1))
