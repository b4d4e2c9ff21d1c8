"""Peaks to a fraction of a sample, in any number of dimensions: all those of a map, or one from its table."""

from functools import lru_cache, reduce

import numpy as np

from ..base.kernels import kernel

REACH = 2
"""A table holds the lags up to this on each axis: five samples, which fix a quartic."""

_DERIVATIVES = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
_FLAT = 0.02  # of the largest curvature: a direction that bends less is a ridge


def fit_peak(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step (d,) from the middle of `table` (5, ..., 5) towards its peak, and minus the Hessian there.

    It is a Newton step of at most one sample, which does not move along a ridge. If another entry is
    clearly higher than the middle, it is the step to that entry.
    """
    slopes, hessian, lags = _stencils(table.ndim)
    flat = table.reshape(-1)
    curvature, top = -(hessian @ flat), flat.argmax()
    if flat[top] > flat[len(flat) // 2] + 0.1 * (flat[top] - flat.min()) + 1e-5:
        return lags[top], curvature
    bends, directions = np.linalg.eigh(curvature)
    gains = np.maximum(bends, 0) / (bends**2 + (_FLAT * bends[-1]) ** 2 + 1e-12)
    step = directions @ (gains * (slopes @ flat @ directions))
    return step / max(np.abs(step).max(), 1), curvature


def read_tables(tables: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The quartic through each table (n, 5, ..., 5), at the lags `places` (n, d) + `steps` on every axis."""
    nodes = np.arange(-REACH, REACH + 1)
    for axis in range(places.shape[1]):
        wanted = np.clip(places[:, axis, None] + steps, -REACH, REACH)
        tables = np.einsum("nl...,nsl->n...s", tables, lagrange_weights(wanted, nodes))
    return tables


def lagrange_weights(places: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """(..., nodes): the weights that read the polynomial through the samples at `nodes` at `places`."""
    return places[..., None] ** np.arange(len(nodes)) @ np.linalg.inv(np.vander(nodes, increasing=True))


@lru_cache
def _stencils(ndim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights for the gradient (d, n) and the Hessian (d, d, n) in the middle of a table, and its lags."""
    units = np.eye(ndim, dtype=int)
    return (
        np.array([reduce(np.kron, _DERIVATIVES[a]) for a in units]),
        np.array([[reduce(np.kron, _DERIVATIVES[a + b]) for b in units] for a in units]),
        np.indices((2 * REACH + 1,) * ndim).reshape(ndim, -1).T - float(REACH),
    )


def maxima(values: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Those above `least` and off the rim, by a parabola per axis: flat index, height, place, curvature."""
    ndim = values.ndim
    found = np.empty((values.size, 2 + 2 * ndim))
    found = found[
        : _maxima(np.ascontiguousarray(values, np.float32).ravel(), np.array(values.shape), least, found)
    ]
    return found[:, 0].astype(int), found[:, 1], found[:, 2 : 2 + ndim], found[:, 2 + ndim :]


@kernel
def _maxima(values: np.ndarray, lengths: np.ndarray, least: float, found: np.ndarray) -> int:
    ndim, count = len(lengths), 0
    for place in range(len(values)):
        here, stride = values[place], len(values)
        is_peak, top = here > least, float(here)
        for axis in range(ndim if is_peak else 0):
            stride //= lengths[axis]
            index = place // stride % lengths[axis]
            if (
                not 0 < index < lengths[axis] - 1
                or values[place - stride] >= here
                or values[place + stride] > here
            ):
                is_peak = False
                break
            before, after = values[place - stride], values[place + stride]
            curvature = 2 * here - before - after + 1e-9
            offset = (after - before) / (2 * curvature)
            found[count, 2 + axis], found[count, 2 + ndim + axis] = index + offset, curvature
            top += curvature * offset * offset / 2
        if is_peak:
            found[count, 0], found[count, 1] = place, top
            count += 1
    return count
