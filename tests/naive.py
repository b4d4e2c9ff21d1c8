"""Slow, obviously right versions of the engine's parts. Frames lie along axis 0."""

import itertools

import numpy as np
import pywt


def shifted(values, shifts):
    """S_λ for whole shifts."""
    axes = tuple(range(values.ndim - 1))
    moves = np.rint(shifts).astype(int)
    return np.array([np.roll(frame, move, axes) for frame, move in zip(values, moves, strict=True)])


def system_matrix(count, mu, gaps=None, weights=None):
    """A, from the penalty Σ ‖U_t − U_{t+1}‖² / gap."""
    differences = np.diff(np.eye(count), axis=0)
    gaps = np.ones(count - 1) if gaps is None else gaps
    weights = np.ones(count) if weights is None else weights
    return np.diag(weights) + mu * differences.T @ np.diag(1 / gaps) @ differences


def appearance(aligned, mu, gaps=None, weights=None):
    count = len(aligned)
    weights = np.ones(count) if weights is None else weights
    right = weights[:, None] * aligned.reshape(count, -1)
    return np.linalg.solve(system_matrix(count, mu, gaps, weights), right).reshape(aligned.shape)


def banded_inverse(count, k, mu, gaps=None, weights=None):
    """Eq. 5, as a dense matrix."""
    inverse = np.linalg.inv(system_matrix(count, mu, gaps, weights))
    if weights is not None:
        inverse = np.outer(weights, weights) * inverse
    return np.triu(np.tril(inverse, k), -k)


def objective(values, shifts, matrix):
    """⟨matrix, (S_−λ D)ᵀ S_−λ D⟩."""
    aligned = shifted(values, -np.asarray(shifts)).reshape(len(values), -1)
    return float((matrix * (aligned @ aligned.T)).sum())


def box(radii):
    return list(itertools.product(*(range(-radius, radius + 1) for radius in radii)))


def all_paths(limits):
    """Every path from 0 whose steps keep to `limits`, (T − 1, d) whole numbers."""
    for steps in itertools.product(*(box(limit) for limit in limits)):
        yield np.cumsum([(0,) * len(limits[0]), *steps], axis=0)


def pair_sum(pairs, path):
    """Σ_t Σ_j pairs[t, j − 1, path_t − path_{t−j}], with a move of 0 in the middle."""
    middle = np.array(pairs.shape[2:]) // 2
    return sum(
        pairs[(t, j - 1, *(path[t] - path[t - j] + middle))]
        for t in range(len(path))
        for j in range(1, min(t, pairs.shape[1]) + 1)
    )


def anchored_sum(own, pairs, offsets):
    return sum(own[(t, *(offset + 1))] for t, offset in enumerate(offsets)) + pair_sum(pairs, offsets)


def correlations(values, distance, centres, radii):
    axes = tuple(range(values.ndim - 1))
    table = [
        [np.vdot(values[i + distance], np.roll(values[i], centre + lag, axes)) for lag in box(radii)]
        for i, centre in enumerate(centres)
    ]
    return np.reshape(table, (len(centres), *(2 * radius + 1 for radius in radii)))


def low_pass(values, wavelet):
    for axis in range(1, values.ndim):
        values = pywt.dwt(values, wavelet, "periodization", axis)[0]
    return values


def upsampled(values, wavelet, doublings=1):
    """Eq. 8."""
    for _, axis in itertools.product(range(doublings), range(1, values.ndim)):
        values = pywt.idwt(values, None, wavelet, "periodization", axis)
    return values
