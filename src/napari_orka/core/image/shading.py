"""Uneven light within a window, as near the rim of a dish."""

from __future__ import annotations

import numpy as np

_SAMPLES = 16
"""Per axis."""
_ROUNDS = 3


def shading(values: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """The quadratic surface through the `ground` samples of (channel, y, x), unmoved by things on it."""
    y, x = (np.linspace(-1, 1, length, dtype=np.float32) for length in ground.shape)
    rows, columns = (slice(None, None, max(length // _SAMPLES, 1)) for length in ground.shape)
    known = (ground & ~np.isnan(values).any(axis=0))[rows, columns]
    if not known.any():
        return np.zeros_like(values)
    down, across = (axis[index] for axis, index in zip((y[rows], x[columns]), known.nonzero(), strict=True))
    terms = np.array([down**0, down, down**2, across, across**2, down * across], float)
    samples = values[:, rows, columns][:, known]
    level = np.median(samples, axis=1, keepdims=True)
    samples, fit = samples - level, np.zeros((len(values), len(terms)))
    for _ in range(_ROUNDS):
        misfit = np.square(samples - fit @ terms).sum(axis=0)
        weighted = terms / (1 + misfit / (4 * np.median(misfit) + 1e-12)) ** 2
        fit = np.linalg.solve(weighted @ terms.T + 0.1 * np.eye(len(terms)), weighted @ samples.T).T
    a, b, c, d, e, f = fit.astype(np.float32).T[..., None, None]
    y = y[:, None]
    return np.asarray(level[..., None] + a + (b + c * y) * y + (d + e * x + f * y) * x)
