"""Fit many Gaussian spots of one width together, so that each is free of its neighbours' light."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.kernels import as_volumes, inlined, summing_kernel

_REACH = 3.0
"""Standard deviations: the half size of a spot's window."""
_ROUNDS = 8
_SETTLED = 0.005


@dataclass(frozen=True)
class Fit:
    places: np.ndarray
    heights: np.ndarray
    gains: np.ndarray
    """The ratio of signal to noise of a spot with a height of one noise unit."""
    excess: np.ndarray
    """(n, d, d): how far each spot's covariance exceeds the Gaussian's, as a share of it."""
    residual: np.ndarray


def fit_spots(picture: np.ndarray, places: np.ndarray, heights: np.ndarray, sigma: np.ndarray) -> Fit:
    """Least squares by Gauss–Seidel. Each spot stands on a level of its own."""
    return _fitted(np.array(picture, np.float32, order="C"), places, heights, sigma, _ROUNDS)


def subtract_spots(picture: np.ndarray, places: np.ndarray, heights: np.ndarray, sigma: np.ndarray) -> None:
    """In place. `picture` is contiguous float32."""
    _fitted(picture, places, heights, sigma, 0)


def _fitted(
    picture: np.ndarray, places: np.ndarray, heights: np.ndarray, sigma: np.ndarray, rounds: int
) -> Fit:
    ndim = picture.ndim
    spots, sums = np.zeros((len(places), 4)), np.zeros((len(places), 4, 3))
    spots[:, 3 - ndim : 3], spots[:, 3] = places, heights
    widths = np.append(np.ones(3 - ndim), sigma)
    half = np.ceil(_REACH * widths).astype(np.int64)
    work = np.zeros((2, 3, 2 * half.max() + 1))
    residual = as_volumes(picture[None])[0]
    _fit(residual, spots, widths, half, rounds, work, np.zeros((2, 3), np.int64), np.zeros(3), sums)
    return Fit(
        spots[:, 3 - ndim : 3],
        spots[:, 3],
        sums[:, 3, 0],
        sums[:, 3 - ndim : 3, 3 - ndim :],
        picture,
    )


def position_error(sigma: np.ndarray) -> np.ndarray:
    """The Cramér–Rao bound at a ratio of signal to noise of 1. A fitted level lowers only the ratio."""
    in_level = np.prod(2 * np.sqrt(np.pi) * sigma / (2 * np.ceil(_REACH * sigma) + 1))
    return np.asarray(np.sqrt(2 * (1 - in_level)) * sigma)


@inlined
def _profiles(
    shape: tuple[int, ...],
    spot: np.ndarray,
    widths: np.ndarray,
    half: np.ndarray,
    work: np.ndarray,
    box: np.ndarray,
) -> None:
    """Per axis, `box` gets the window's start and size, and `work` the Gaussian and its argument."""
    for axis in range(3):
        middle = int(spot[axis] + 0.5)
        box[0, axis] = max(middle - half[axis], 0)
        box[1, axis] = min(middle + half[axis] + 1, shape[axis]) - box[0, axis]
        for at in range(box[1, axis]):
            distance = (box[0, axis] + at - spot[axis]) / widths[axis]
            work[0, axis, at], work[1, axis, at] = np.exp(-0.5 * distance * distance), distance


@inlined
def _add(residual: np.ndarray, work: np.ndarray, box: np.ndarray, height: float) -> None:
    for z in range(box[1, 0]):
        for y in range(box[1, 1]):
            line, weight = (
                residual[box[0, 0] + z, box[0, 1] + y, box[0, 2] :],
                height * work[0, 0, z] * work[0, 1, y],
            )
            for x in range(box[1, 2]):
                line[x] += weight * work[0, 2, x]


@summing_kernel
def _fit(
    residual: np.ndarray,
    spots: np.ndarray,
    widths: np.ndarray,
    half: np.ndarray,
    rounds: int,
    work: np.ndarray,
    box: np.ndarray,
    bends: np.ndarray,
    sums: np.ndarray,
) -> None:
    for sweep in range(-1, rounds):
        for row in range(len(spots)):
            spot, own = spots[row], sums[row]
            # One that has settled is looked at once more at the end, since its neighbours may have moved.
            if own[3, 1] and sweep < rounds - 1:
                continue
            _profiles(residual.shape, spot, widths, half, work, box)
            if sweep < 0:
                _add(residual, work, box, -spot[3])
                continue
            count, level = box[1, 0] * box[1, 1] * box[1, 2], 0.0
            for z in range(box[1, 0]):
                for y in range(box[1, 1]):
                    for x in range(box[1, 2]):
                        level += residual[box[0, 0] + z, box[0, 1] + y, box[0, 2] + x]
            level /= count
            # The residual's moments under the Gaussian.
            m = mz = my = mx = zz = yy = xx = zy = zx = yx = 0.0
            for z in range(box[1, 0]):
                for y in range(box[1, 1]):
                    line, a, b, c = residual[box[0, 0] + z, box[0, 1] + y, box[0, 2] :], 0.0, 0.0, 0.0
                    for x in range(box[1, 2]):
                        value, u = (line[x] - level) * work[0, 2, x], work[1, 2, x]
                        a, b, c = a + value, b + value * u, c + value * u * u
                    g, w, v = work[0, 0, z] * work[0, 1, y], work[1, 0, z], work[1, 1, y]
                    m, mz, my, mx = m + g * a, mz + g * a * w, my + g * a * v, mx + g * b
                    zz, yy, xx = zz + g * a * w * w, yy + g * a * v * v, xx + g * c
                    zy, zx, yx = zy + g * a * w * v, zx + g * b * w, yx + g * b * v
            total = power = 1.0
            for axis in range(3):
                plain = square = bend = 0.0
                for at in range(box[1, axis]):
                    g = work[0, axis, at]
                    plain, square, bend = plain + g, square + g * g, bend + (g * work[1, axis, at]) ** 2
                total, power, bends[axis] = total * plain, power * square, max(bend / square, 0.25)
            centred = max(power - total * total / count, 1e-6)
            height = max(spot[3] + m / centred, 0.0)
            unit = 1 / (max(height, spot[3], 1e-9) * power)
            own[0, 0], own[1, 1], own[2, 2] = (
                4 * unit * (zz - m / 2),
                4 * unit * (yy - m / 2),
                4 * unit * (xx - m / 2),
            )
            own[0, 1] = own[1, 0] = 4 * unit * zy
            own[0, 2] = own[2, 0] = 4 * unit * zx
            own[1, 2] = own[2, 1] = 4 * unit * yx
            own[3, 0] = np.sqrt(centred)
            moves = (mz * unit / bends[0], my * unit / bends[1], mx * unit / bends[2])
            own[3, 1] = max(abs(moves[0]), abs(moves[1]), abs(moves[2]), abs(m) * unit) <= _SETTLED
            if not own[3, 1]:
                _add(residual, work, box, spot[3])
                for axis in range(3):
                    moved = spot[axis] + widths[axis] * min(max(moves[axis], -0.4), 0.4)
                    spot[axis] = min(max(moved, -0.49), residual.shape[axis] - 0.51)
                spot[3] = height
                _profiles(residual.shape, spot, widths, half, work, box)
                _add(residual, work, box, -height)
