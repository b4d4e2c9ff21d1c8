"""How well an appearance fits a picture at many places, and what that says once the motion prior is known."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..base.kernels import as_triples, as_volumes, kernel, summing_kernel

_REACH = 3.0
"""An object is looked for within so many standard deviations of its prior, and within so many radii."""


def match(values: np.ndarray, picture: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Fit a plane and a multiple of `picture`, centred on each of `places` (n, d), to what is not NaN.

    Returns (3, n): the multiple, the misfit's standard deviation, and the factor that turns the first over
    the second into a ratio of signal to noise. All are NaN where most of the object is missing.
    """
    fits, volumes = np.empty((3, len(places))), (as_volumes(one[None])[0] for one in (values, picture))
    _match(*volumes, as_triples(places), np.zeros((6, 6)), fits)
    return fits


@summing_kernel
def _match(
    values: np.ndarray, picture: np.ndarray, places: np.ndarray, sums: np.ndarray, fits: np.ndarray
) -> None:
    """`sums` gets the products of 1, z, y, x, the picture and the values, in its upper triangle."""
    (depth, height, width), whole = picture.shape, 0.0
    for value in picture.flat:
        whole += value * value
    for row in range(len(places)):
        z0, y0, x0 = places[row, 0] - depth // 2, places[row, 1] - height // 2, places[row, 2] - width // 2
        first, last = max(-x0, 0), min(width, values.shape[2] - x0)
        n = nz = ny = nx = zz = zy = zx = yy = yx = xx = uu = uv = vv = 0.0
        u = uz = uy = ux = v = vz = vy = vx = 0.0
        for z in range(max(-z0, 0), min(depth, values.shape[0] - z0)):
            for y in range(max(-y0, 0), min(height, values.shape[1] - y0)):
                count = across = a = b = 0.0
                for x in range(first, last):
                    value = np.float64(values[np.uint64(z0 + z), np.uint64(y0 + y), np.uint64(x0 + x)])
                    if value == value:
                        own = np.float64(picture[np.uint64(z), np.uint64(y), np.uint64(x)])
                        count, across, a, b = count + 1, across + x, a + own, b + value
                        xx, ux, vx = xx + x * x, ux + own * x, vx + value * x
                        uu, uv, vv = uu + own * own, uv + own * value, vv + value * value
                n, nz, ny, nx = n + count, nz + count * z, ny + count * y, nx + across
                zz, zy, yy = zz + count * z * z, zy + count * z * y, yy + count * y * y
                zx, yx = zx + across * z, yx + across * y
                u, uz, uy, v, vz, vy = u + a, uz + a * z, uy + a * y, v + b, vz + b * z, vy + b * y
        terms = (n, nz, ny, nx, u, v, zz, zy, zx, uz, vz, yy, yx, uy, vy, xx, ux, vx, uu, uv, vv)
        at, free = 0, n - 1
        for i in range(6):
            for j in range(i, 6):
                sums[i, j], at = terms[at], at + 1
        # Gaussian elimination takes the plane out. An axis with one sample has no slope.
        for pivot in range(4):
            if sums[pivot, pivot] > 1e-6:
                free -= 1
                for i in range(pivot + 1, 6):
                    share = sums[pivot, i] / sums[pivot, pivot]
                    for j in range(i, 6):
                        sums[i, j] -= share * sums[pivot, j]
        if free > 0 and 2 * uu > whole and sums[4, 4] > 1e-6 * whole:
            fits[0, row], fits[2, row] = sums[4, 5] / sums[4, 4], np.sqrt(sums[4, 4])
            fits[1, row] = np.sqrt(max(sums[5, 5] - fits[0, row] * sums[4, 5], 0.0) / free)
        else:
            fits[0, row] = fits[1, row] = fits[2, row] = np.nan


@dataclass(frozen=True)
class Hypothesis:
    """The object is there, but barely to be detected: `ratio` standard errors high, and at least `lowest`."""

    ratio: float
    lowest: float
    misfit: float
    """The usual misfit. A smaller one is chance. More is structure, which does not average out."""
    colour: float
    """The standard deviation of a ratio of signal to noise where there is no object."""

    def weighed(
        self,
        values: np.ndarray,
        picture: np.ndarray,
        highest: float,
        mean: np.ndarray,
        variance: np.ndarray,
        radius: np.ndarray,
    ) -> tuple[float, float, np.ndarray, np.ndarray]:
        """The log-likelihood ratio against no object, over a Gaussian prior of its place; in samples.

        Then the height, and the mean and variance of the place, if it is there. What is above `highest`
        is something else.
        """
        variance, centre = variance + 1 / 12, np.rint(mean)
        half = np.ceil(_REACH * np.minimum(np.sqrt(variance), radius) - 0.5).astype(int)
        places, moments = _ball(*half.tolist()) + centre, np.zeros((2, len(mean)))
        numbers = self.ratio, self.lowest, highest, self.misfit, self.colour
        odds, height = _weigh(match(values, picture, places), places, mean, variance, numbers, moments)
        return odds, height, mean + moments[0], moments[1] - moments[0] ** 2 + 1 / 12


@lru_cache(maxsize=64)
def _ball(*half: int) -> np.ndarray:
    offsets = np.argwhere(np.ones(2 * np.array(half) + 1)) - half
    return np.asarray(offsets[np.linalg.norm(offsets / np.add(half, 0.5), axis=1) <= 1])


@kernel
def _weigh(
    fits: np.ndarray,
    places: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    numbers: tuple[float, ...],
    moments: np.ndarray,
) -> tuple[float, float]:
    """`moments` gets the first two of the offset from `mean`. `fits[1]` is overwritten."""
    ratio, lowest, highest, usual, colour = numbers
    best, covered, area = -np.inf, 0.0, 1.0
    for axis in range(len(mean)):
        area *= math.sqrt(2 * math.pi * variance[axis])
    for row in range(len(places)):
        prior, misfit, gain = 0.0, max(fits[1, row], usual), fits[2, row]
        for axis in range(len(mean)):
            prior -= (places[row, axis] - mean[axis]) ** 2 / (2 * variance[axis])
        error = colour * misfit / gain * min(misfit / usual, max(gain / colour, 1.0))
        expected = max(ratio, lowest / error)
        odds = expected * (fits[0, row] / error - expected / 2)
        fits[1, row] = prior + odds if fits[0, row] < highest else -np.inf
        best, covered = max(best, fits[1, row]), covered + math.exp(prior)
    total = height = 0.0
    for row in range(len(places)):
        if fits[1, row] > -np.inf:
            weight = math.exp(fits[1, row] - best)
            total, height = total + weight, height + weight * fits[0, row]
            for axis in range(len(mean)):
                offset = places[row, axis] - mean[axis]
                moments[0, axis] += weight * offset
                moments[1, axis] += weight * offset * offset
    if total == 0:
        return -np.inf, 0.0
    for axis in range(len(mean)):
        moments[0, axis], moments[1, axis] = moments[0, axis] / total, moments[1, axis] / total
    return best + math.log(total / max(covered, area)), height / total
