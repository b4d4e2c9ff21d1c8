"""The places in one frame that could be the object."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .pose import Pose

MOST_OBSERVATIONS = 12


class Observations(NamedTuple):
    """One row per place, in pixels."""

    place: np.ndarray
    variance: np.ndarray
    match: np.ndarray
    """The cues' joint similarity, where 1 is what the object usually has."""
    snr: np.ndarray
    contrast: np.ndarray
    """Over the template's."""
    width: np.ndarray
    """The volume of places that the noise leaves open about each."""
    cues: np.ndarray
    rivals: np.ndarray
    """Per cue, its best similarity more than a radius away."""
    angle: np.ndarray

    @classmethod
    def none(cls, ndim: int) -> Observations:
        return cls(*(np.zeros((0, *size)) for size in [(ndim,), (ndim,), (), (), (), (), (1,), (1,), ()]))

    def pose(self, index: int, like: Pose) -> Pose:
        """Of one observation, with the size of `like`."""
        return Pose(self.place[index], like.radius, self.angle[index])

    def select(self, which: np.ndarray) -> Observations:
        return Observations(*(column[which] for column in self))

    def joined(self, other: Observations) -> Observations:
        return Observations(*map(np.concatenate, zip(self, other, strict=True))) if len(self.match) else other

    def thinned(self, pose: Pose) -> Observations:
        """Of observations at about one place, the best."""
        ranked = self.select(np.argsort(-self.match, kind="stable"))
        close = np.linalg.norm(ranked.place[:, None] - ranked.place, axis=2) < pose.size / 2
        return ranked.select(np.flatnonzero(~np.tril(close, -1).any(axis=1))[:MOST_OBSERVATIONS])
