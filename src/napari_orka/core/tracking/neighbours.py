"""The look-alikes about an object. What was there beside the object cannot later be the object."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base import parameters as P
from ..image.filters import median_where, scaled_distance
from ..models.key_frame import KeyFrame
from ..models.observations import Observations
from ..models.pose import Pose
from ..models.region import spread_where
from ..models.target import Target
from .beam import IDS_PER_FRAME, Beam

_MOST_MISSED = 2


class _Tracklets(NamedTuple):
    place: np.ndarray
    match: np.ndarray
    first_id: np.ndarray
    """Of the observation that began it."""
    last_id: np.ndarray
    missed: np.ndarray


class Neighbours:
    """Links every good observation to the nearest of the frame before."""

    def __init__(self, seen: Observations, pose: Pose, is_spot: bool) -> None:
        self._is_spot = is_spot
        others = seen.select(pose.in_radii(seen.place - pose.centre) > P.APART)
        ids = np.arange(len(others.match))
        self._tracklets = _Tracklets(others.place, others.match, ids, ids, np.zeros(len(ids)))
        self._first_ids = {-1: -1}
        self.rival = self.best_rival = float(others.match.max(initial=0))
        """The best match of anything that is known not to be the object: lately, and ever."""

    def note_rival(self, match: float) -> None:
        self.rival = max(self.rival * P.MEMORY, float(match))
        self.best_rival = max(self.best_rival, self.rival)

    def shift(self, offset: np.ndarray) -> None:
        self._tracklets = self._tracklets._replace(place=self._tracklets.place + offset)

    def advance(self, seen: Observations, pose: Pose, beam: Beam) -> np.ndarray:
        """Per hypothesis and observation, whether it belongs to a neighbour of that hypothesis."""
        old, count = self._tracklets, len(seen.match)
        ids = (beam.step + 1) * IDS_PER_FRAME + np.arange(count)
        first_ids, waiting = ids.copy(), old.missed < _MOST_MISSED
        if self._is_spot:  # it often steps by more than its radius, and leaves no neighbour behind
            waiting &= old.last_id != beam.last_id[0]
        taken = np.zeros((len(beam.score), count), bool)
        if count and len(old.match):
            between = pose.in_radii(seen.place[:, None] - old.place)
            nearest, distance = between.argmin(axis=1), between.min(axis=1)
            goes_on = (between.argmin(axis=0)[nearest] == np.arange(count)) & (distance < 1)
            goes_on &= seen.match < old.match[nearest] + 1 - P.GOOD_MATCH
            first_ids[goes_on], waiting[nearest[goes_on]] = old.first_id[nearest[goes_on]], False
            own_ids = np.array([self._first_ids[one] for one in beam.last_id.tolist()])
            coexisted = (first_ids != own_ids[:, None]) & (
                first_ids // IDS_PER_FRAME <= (beam.last_id[:, None] // IDS_PER_FRAME - _MOST_MISSED).clip(0)
            )
            own = np.minimum(
                *(pose.in_radii(seen.place - one[:, None]) for one in (beam.expected, beam.last))
            )
            taken = goes_on & coexisted & (own > distance + P.NEIGHBOUR_LEAD)
        self._first_ids = {one: self._first_ids[one] for one in beam.last_id.tolist()} | dict(
            zip(ids.tolist(), first_ids.tolist(), strict=True)
        )
        new, old = (
            _Tracklets(seen.place, seen.match, first_ids, ids, np.zeros(count)),
            old._replace(missed=old.missed + 1),
        )
        good = seen.match > P.FAIR_MATCH
        self._tracklets = _Tracklets(
            *(np.concatenate([a[good], b[waiting]]) for a, b in zip(new, old, strict=True))
        )
        return taken


def is_another(
    target: Target, frame: int, pose: Pose, sightings: Mapping[int, Pose], is_sudden: bool = False
) -> bool:
    """Whether the thing at `pose` was there already while the object was seen elsewhere.

    It is judged by its own looks. A neighbour that has changed, or that the model has come to resemble, did
    not match the object then. After a leap that `is_sudden`, it must also look as the object did.
    """
    if not target.textured:
        return False
    window = KeyFrame.plain(target, frame, pose)
    for then, own in sightings.items():
        if (apart := float(pose.in_radii(pose.centre - own.centre))) < P.LEAP[0]:
            continue
        reach = min(apart / 3, 1)  # the two places that are compared must not find the same peak
        (there, place), (like_own, _) = (window.locate(then, one, reach) for one in (pose, own))
        is_alike = there > max(like_own - 0.05 * (reach == 1), P.RESUME_MATCH[0])
        if is_alike and not _has_come(target, (frame, pose), (then, pose.at(place))):
            return True
    return is_sudden and all(window.best_match(*one, P.GLANCE) < P.SUDDEN[1] for one in sightings.items())


def _has_come(target: Target, now: tuple[int, Pose], then: tuple[int, Pose]) -> bool:
    """Whether what stands out `now` was missing `then`. Two windows may be alike by a wall alone."""
    distance = scaled_distance(2 * target.half + 1, target.half, target.radius)
    inside, around = distance < 0.7, distance > 1.2
    windows = [target.crop(*one, target.half, plain=True).cells for one in (now, then)]
    tone, earlier = (median_where(one, inside) - median_where(one, around) for one in windows)
    if spread_where(windows[0], inside) >= (size := np.linalg.norm(tone)) / 3:
        return False
    # A neighbour may have brightened since, but has not changed its hue.
    share = tone @ earlier / size**2
    return bool(share < P.FAINTEST / 2 or np.linalg.norm(earlier - share * tone) > P.FAINTEST / 2 * size)


class Pace:
    """How far the object usually moves in a frame, in radii, judged by where it matched fairly."""

    def __init__(self, frame: int, pose: Pose) -> None:
        self._frame, self._place = frame, pose.centre
        self._usual, self._steps = P.GLANCE, 1

    def note(self, frame: int, pose: Pose) -> None:
        step = float(pose.in_radii(pose.centre - self._place)) / abs(frame - self._frame)
        self._frame, self._place, self._steps = frame, pose.centre, self._steps + 1
        self._usual += max(1 / self._steps, P.LEARNING_RATE) * (step - self._usual)

    def shift(self, offset: np.ndarray) -> None:
        self._place = self._place + offset

    def is_sudden(self, frame: int, pose: Pose) -> bool:
        """Whether `pose` is a leap away, and much farther than a random walk at this pace would have come."""
        walked = self._usual * math.sqrt(abs(frame - self._frame))
        return bool(pose.in_radii(pose.centre - self._place) > max(P.LEAP[0], P.SUDDEN[0] * walked))
