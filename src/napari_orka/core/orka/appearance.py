"""The matrix A = diag(w) + μL of the object model: the appearance U that it gives, and its inverse's band.

L is the Laplacian of the chain of frames, each link weighted by 1 / gap, and w is the weight of each frame's
data: 1 in the paper, 0 where the object is hidden. The elimination adds positive numbers only, so it stays
accurate for any μ.
"""

import numpy as np

from ..base.kernels import kernel
from ..base.progress import SILENT, Reporter

_LEAST_MU = 1e-30  # keeps A regular where a frame has no weight
_VALUES_PER_CALL = 1 << 24


def solve_appearance(
    aligned: np.ndarray,
    mu: float,
    gaps: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    reporter: Reporter = SILENT,
) -> np.ndarray:
    """U with (diag(w) + μL) U = diag(w) D, for the aligned data D of shape (T, ...).

    float32 stays float32, all else gives float64. NaN is missing: that sample is filled in from the other
    frames, and is 0 if no frame has it. `gaps` is (T − 1,) and `weights` (T,).
    """
    count = len(aligned)
    dtype = np.float32 if aligned.dtype == np.float32 else np.float64
    links, weights = _chain(count, mu, gaps, weights)
    solution = np.array(aligned, dtype, order="C")
    columns = solution.reshape(count, -1)
    width = max(_VALUES_PER_CALL // count, 1)
    for start in range(0, columns.shape[1], width):
        stop = min(start + width, columns.shape[1])
        reporter.report(start / columns.shape[1])
        part = np.ascontiguousarray(columns[:, start:stop])
        _solve(part, links, weights, np.empty_like(part), np.zeros(stop - start), np.zeros(stop - start))
        if part.shape != columns.shape:
            columns[:, start:stop] = part
    return solution


def inverse_band(
    count: int, k: int, mu: float, gaps: np.ndarray | None = None, weights: np.ndarray | None = None
) -> np.ndarray:
    """The K-band of W A⁻¹ W, which is A⁻¹ without weights, as (T, K + 1).

    `band[t, j]` is the entry at (t, t − j), and 0 for j > t. With G the inner products of the aligned frames,
    the paper's objective is Σ band[t, 0] G[t, t] + 2 Σ band[t, j] G[t, t − j].
    """
    links, weights = _chain(count, mu, gaps, weights)
    earlier = _support(links[:-1], weights)
    total = earlier + weights + _support(links[-2::-1], weights[::-1])[::-1]
    decay = links / (links + earlier + weights + (links == 0))
    band = np.zeros((count, k + 1))
    entries = np.divide(weights, total, out=np.zeros(count), where=total > 0)
    for lag in range(min(k, count - 1) + 1):
        band[lag:, lag] = entries * weights[: count - lag]
        entries = entries[1:] * decay[: count - lag - 1]
    return band


def earlier_support(mu: float, gaps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(T,): Σ_{s<t} A⁻¹[t, s] w_s / A⁻¹[t, t], which is how many frames a running template is worth."""
    links, weights = _chain(len(weights), mu, gaps, weights)
    return _support(links[:-1], weights)


def _chain(
    count: int, mu: float, gaps: np.ndarray | None, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """How strongly each frame is tied to the next (the last to none), and to its data."""
    links = np.zeros(count)
    links[:-1] = max(mu, _LEAST_MU) / (1.0 if gaps is None else np.asarray(gaps, np.float64))
    return links, np.ones(count) if weights is None else np.array(weights, np.float64)


def _support(links: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight with which all earlier frames together bear on each frame."""
    support = [0.0]
    for link, weight in zip(links.tolist(), weights.tolist(), strict=False):
        held = support[-1] + weight
        support.append(held * link / (held + link))
    return np.array(support)


@kernel
def _solve(
    values: np.ndarray,
    links: np.ndarray,
    weights: np.ndarray,
    decays: np.ndarray,
    support: np.ndarray,
    carried: np.ndarray,
) -> None:
    """Thomas's algorithm down each column, in place. Each has its own pivots, as it has its own NaNs."""
    count, width = values.shape
    for t in range(count):
        link, frame_weight = links[t], weights[t]
        for i in range(width):
            value = values[t, i]
            present = value - value == 0
            held = support[i] + (frame_weight if present else 0.0)
            total = carried[i] + (frame_weight * value if present else 0.0)
            inverse = 1.0 / (held + link) if held + link > 0 else 0.0
            values[t, i] = total * inverse
            decays[t, i] = link * inverse
            support[i] = held * link * inverse
            carried[i] = total * link * inverse
    for t in range(count - 2, -1, -1):
        for i in range(width):
            carried[i] = values[t + 1, i]
        for i in range(width):
            values[t, i] += decays[t, i] * carried[i]
