"""Part touching objects: cut the foreground at every neck and dark seam, then join what belongs together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base import parameters as P
from .basins import hills
from .blur import smoothed
from .foreground import Foreground
from .pictures import ball_volume


@dataclass(frozen=True)
class Parts:
    """Row 0 stands for the background. Lengths are in radii."""

    moments: np.ndarray
    """(n, 1 + d, 1 + d): Σ v vᵀ over the part's samples, with v = (1, *position)."""
    light: np.ndarray
    """(n,): the sum of the height."""
    peaks: np.ndarray
    """(n, 2): the largest depth and the largest height."""
    pairs: np.ndarray
    """(m, 2): the parts that touch."""
    seams: np.ndarray
    """(m, 2): the number of samples on the seam between them, and the sum of their heights."""
    passes: np.ndarray
    """(m, 2): the largest depth and the largest height on the seam."""
    radius: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, count: int, found: Foreground, radius: np.ndarray) -> Parts:
        places = np.nonzero(labels)
        owners, size = labels[places], 1 + labels.ndim
        vectors = [np.ones(len(owners)), *(place / own for place, own in zip(places, radius, strict=True))]
        moments, peaks = np.zeros((count + 1, size, size)), np.zeros((2, count + 1), np.float32)
        for i, j in zip(*np.triu_indices(size), strict=True):
            moments[:, i, j] = moments[:, j, i] = np.bincount(owners, vectors[i] * vectors[j], count + 1)
        fields = np.stack([found.depth, found.height.clip(1e-6)])
        for peak, field in zip(peaks, fields, strict=True):
            np.maximum.at(peak, owners, field[places])
        pairs, values, flat = [], [], fields.reshape(2, -1)
        for axis in range(labels.ndim):
            beside = list(places)
            beside[axis] = np.minimum(places[axis] + 1, labels.shape[axis] - 1)
            others = labels[*beside]
            seam = np.flatnonzero((others != owners) & (others > 0))
            pairs.append(np.column_stack([owners[seam], others[seam]]))
            sides = (
                np.ravel_multi_index([one[seam] for one in side], labels.shape) for side in (places, beside)
            )
            values.append(np.minimum(*(flat[:, side] for side in sides)).T)
        passes = np.concatenate(values)
        seams = np.column_stack([np.ones(len(passes)), passes[:, 1]])
        light = np.bincount(owners, fields[1][places], count + 1)
        return cls(moments, light, peaks.T, np.concatenate(pairs), seams, passes, radius).joined(
            np.arange(count + 1)
        )

    def joined(self, into: np.ndarray) -> Parts:
        """Part i becomes part `into[i]`."""
        pairs = np.sort(into[self.pairs], axis=1)
        apart = pairs[:, 0] != pairs[:, 1]
        keys, seam = np.unique(pairs[apart] @ [len(into), 1], return_inverse=True)
        return Parts(
            _gathered(np.add, self.moments, into, len(into)),
            _gathered(np.add, self.light, into, len(into)),
            _gathered(np.maximum, self.peaks, into, len(into)),
            np.column_stack(np.divmod(keys, len(into))),
            _gathered(np.add, self.seams[apart], seam, len(keys)),
            _gathered(np.maximum, self.passes[apart], seam, len(keys)),
            self.radius,
        )

    def features(self) -> np.ndarray:
        """(m, features) for `P.JOIN`. None depends on the unit of length or of brightness."""
        moments, peaks = self.moments[self.pairs], self.peaks[self.pairs].min(axis=1)
        areas, ndim = moments[:, :, 0, 0], len(self.radius)
        levels = self.light[self.pairs] / areas
        sizes = areas / ball_volume(self.radius)
        hulls = self._hull(moments).sum(axis=1), self._hull(moments.sum(axis=1))
        return np.column_stack(
            [
                np.ones(len(areas)),
                np.log(sizes.min(axis=1).clip(0.03)),
                np.log(sizes.sum(axis=1).clip(0.3)),
                self.passes[:, 0] / peaks[:, 0],
                self.passes[:, 1] / peaks[:, 1],
                (self.seams[:, 1] / self.seams[:, 0] / levels.min(axis=1)).clip(0, 1.5),
                np.log(hulls[1] / hulls[0]),
                np.log(self.seams[:, 0] / areas.min(axis=1) ** (1 - 1 / ndim)),
                np.log(levels.max(axis=1) / levels.min(axis=1)).clip(0, 2),
                np.log(self.passes[:, 0].clip(0.1)),
            ]
        )

    def _hull(self, moments: np.ndarray) -> np.ndarray:
        """The volume of the ellipse with these moments, but for a constant."""
        pixel = np.diag(np.append(0, 1 / (12 * self.radius**2)))
        return np.sqrt(np.linalg.det(moments / moments[..., :1, :1] + pixel))


def join_odds(parts: Parts) -> np.ndarray:
    """The log-odds that each pair of touching parts is one object."""
    return np.asarray(parts.features() @ P.JOIN)


def part(
    found: Foreground, radius: np.ndarray, judge: Callable[[Parts], np.ndarray] = join_odds
) -> np.ndarray:
    """Labels for the foreground, not all of which are used."""
    labels, count = cut(found, radius)
    parts, numbers = Parts.of(labels, count, found, radius), np.arange(count + 1)
    while len(parts.pairs) and (odds := judge(parts)).max() > 0:
        # Join each pair that is the likeliest of both its parts.
        rank, best = odds.argsort().argsort(), np.zeros(count + 1, int)
        np.maximum.at(best, parts.pairs.ravel(), np.repeat(rank, 2))
        chosen = parts.pairs[(odds > 0) & (best[parts.pairs] == rank[:, None]).all(axis=1)]
        into = np.arange(count + 1)
        into[chosen[:, 1]] = chosen[:, 0]
        parts, numbers = parts.joined(into), into[numbers]
    numbers[parts.moments[numbers, 0, 0] < P.SPECK * ball_volume(radius)] = 0
    return np.unique(numbers, return_inverse=True)[1].astype(np.int32)[labels]


def cut(found: Foreground, radius: np.ndarray) -> tuple[np.ndarray, int]:
    blur = P.RELIEF[0] * radius
    relief = smoothed(found.depth, blur) ** P.RELIEF[1] * smoothed(found.height, blur).clip(1e-6)
    return hills(relief, found.inside, 0.99)


def _gathered(how: np.ufunc, values: np.ndarray, into: np.ndarray, count: int) -> np.ndarray:
    result = np.zeros((count, *values.shape[1:]), values.dtype)
    how.at(result, into, values)
    return result
