"""Two spots whose light overlaps, fitted together. Each alone would be taken to lie nearer to the other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base import parameters as P
from ..image.filters import blur, scaled_distance
from .pose import Pose
from .target import Crop, Target

_WIDTHS = 2 ** np.linspace(-0.6, 0.6, 13)
"""Of a spot, over what its radius says."""
_REACH = 3.0
"""Standard deviations within which a spot's light counts."""
_ROUNDS = 8
_SETTLED = 0.02


class Light(NamedTuple):
    """A Gaussian spot, in pixels."""

    centre: np.ndarray
    sigma: np.ndarray
    height: np.ndarray
    """Per channel."""

    def apart(self, other: Light) -> float:
        """In standard deviations."""
        return float(np.linalg.norm((self.centre - other.centre) / self.sigma))

    def taken_from(self, crop: Crop, target: Target, pose: Pose) -> Crop:
        """`crop`, which lies about `pose`, without this light."""
        size, cell = crop.cells.shape[1:], pose.radius / target.radius
        centre = (self.centre - pose.centre) / cell + np.array(size) // 2
        shape = np.exp(-(scaled_distance(size, centre, self.sigma / cell) ** 2) / 2)
        cells = crop.cells - np.multiply.outer(
            np.resize(self.height, len(crop.cells)), shape, dtype=np.float32
        )
        return Crop(cells, cells)


class Profile(NamedTuple):
    """The Gaussian that is most like a template, in cells."""

    sigma: np.ndarray
    height: np.ndarray
    """Per channel."""
    fit: float
    """The share of the template's energy that it explains."""

    @classmethod
    def of(cls, template: np.ndarray, target: Target) -> Profile:
        window, values = target.window.ravel(), template.reshape(len(template), -1)
        shapes = target.gaussians(_WIDTHS)
        cross, energy = shapes * window @ values.T, shapes**2 @ window
        explained = (cross**2).sum(axis=1) / energy
        best = int(explained.argmax())
        fit = explained[best] / ((values**2 @ window).sum() + 1e-30)
        return cls(target.radius / 2 * _WIDTHS[best], cross[best] / energy[best], float(fit))

    @property
    def half(self) -> np.ndarray:
        """The half size of the picture that `fit_pair` needs."""
        return np.ceil((P.PAIR_APART[1] + _REACH) * self.sigma).astype(int)


def fit_pair(
    cells: np.ndarray, profile: Profile, peak: np.ndarray, snr: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The places (2, d) of two spots in (channel, *space), and their heights over the profile's.

    One starts at `peak`, and the other where that leaves most light unexplained. `snr` is the profile's.
    """
    sigma, size = profile.sigma, cells.shape[1:]
    picture = np.tensordot(profile.height / (profile.height @ profile.height), cells, 1)
    distance, known = scaled_distance(size, peak, sigma), ~np.isnan(picture)
    if not (near := known & (distance < P.PAIR_APART[1])).any():
        return None
    rest = blur((picture - np.exp(-(distance**2) / 2)).astype(np.float32)[None], sigma / 1.5)[0]
    other = np.array(np.unravel_index(np.where(near, rest, -np.inf).argmax(), size), float)
    used = known & (np.minimum(distance, scaled_distance(size, other, sigma)) < _REACH)
    places, heights = _least_squares(
        picture[used], np.argwhere(used) / sigma, np.array([peak, other]) / sigma, snr
    )
    return places * sigma, heights


def _least_squares(
    values: np.ndarray, at: np.ndarray, places: np.ndarray, snr: float
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Newton for two Gaussians with σ = 1 on one level.

    As they merge the data tells only the sum of their heights, so each is drawn to 1.
    """
    heights, count = np.ones(2), places.size
    for _ in range(_ROUNDS):
        offsets = at.T - places[..., None]
        shapes = np.exp(-(offsets**2).sum(axis=1) / 2)
        slopes = np.vstack([*(offsets * (heights[:, None] * shapes)[:, None]), shapes])
        slopes -= slopes.mean(axis=1, keepdims=True)  # which takes the level out
        energy = float(shapes[0] @ shapes[0]) + 1e-9
        # The places are only damped, since their distance is ill defined when it is small.
        stiffness = energy * np.r_[np.full(count, 0.05), np.full(2, (snr * P.PAIR_HEIGHTS[0]) ** -2)]
        pull = stiffness * np.r_[np.zeros(count), 1 - heights]
        step = np.linalg.solve(
            slopes @ slopes.T + np.diag(stiffness), slopes @ (values - heights @ shapes) + pull
        )
        places = places + step[:count].reshape(2, -1).clip(-0.7, 0.7)
        heights = np.maximum(heights + step[count:], 0.05)
        if np.abs(step).max() < _SETTLED:
            break
    return places, heights
