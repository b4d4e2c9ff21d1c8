"""A watershed that joins two hills where the pass between them is high."""

from __future__ import annotations

import numpy as np

from ..base.kernels import kernel


def hills(relief: np.ndarray, inside: np.ndarray, share: float, slack: float = 0.0) -> tuple[np.ndarray, int]:
    """Label the samples `inside` from 1 by the peak that they climb to, and count the labels.

    From the highest pass down, two hills are joined if the pass is above `share` of the lower peak, or less
    than `slack` below it. Samples touch along the axes only.
    """
    padded = np.full(np.add(relief.shape, 2), -np.inf, np.float32)
    inner = (slice(1, -1),) * relief.ndim
    np.copyto(padded[inner], relief, where=inside)
    heights = padded.ravel()
    order = np.flatnonzero(heights > -np.inf)
    order = order[np.argsort(-heights[order], kind="stable")]
    strides = np.array(padded.strides) // padded.itemsize
    labels, roots = np.zeros(padded.size, np.int32), np.zeros(len(order) + 1, np.int32)
    peaks = np.zeros(len(order) + 1, np.float32)
    count = _flood(heights, order, np.concatenate([strides, -strides]), share, slack, labels, roots, peaks)
    return labels.reshape(padded.shape)[inner], count


@kernel
def _flood(
    heights: np.ndarray,
    order: np.ndarray,
    offsets: np.ndarray,
    share: float,
    slack: float,
    labels: np.ndarray,
    roots: np.ndarray,
    peaks: np.ndarray,
) -> int:
    """Hills are numbered as they appear, so of two the higher has the lower number."""
    count = 0
    for place in order:
        here, own, highest = heights[place], 0, -np.inf
        for offset in offsets:
            if labels[place + offset] and heights[place + offset] > highest:
                own, highest = labels[place + offset], heights[place + offset]
        if not own:
            count += 1
            own, roots[count], peaks[count] = count, count, here
        while roots[own] != own:
            own = roots[own]
        for offset in offsets:
            other = labels[place + offset]
            while roots[other] != other:
                other = roots[other]
            lower = max(own, other)
            if other and other != own and (here > share * peaks[lower] or here > peaks[lower] - slack):
                own = roots[lower] = min(own, other)
        labels[place] = own
    kept = 0
    for hill in range(1, count + 1):
        if roots[hill] == hill:
            kept += 1
            roots[hill] = -kept
        else:
            roots[hill] = roots[roots[hill]]
    for place in order:
        labels[place] = -roots[labels[place]]
    return kept
