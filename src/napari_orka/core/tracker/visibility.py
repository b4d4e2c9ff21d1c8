"""Where the object is really to be seen. A search always returns a path, so the path must prove itself."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from . import matching
from .tune import P

_SWITCH = 2.5
"""The log-likelihood that it costs to appear or to vanish."""
_MOST_EVIDENCE = 8.0
_SHORT_GAP = 5


def judge(sums: np.ndarray, seen: np.ndarray, inside: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """`visible` and `confidence`, from each frame's match with the other frames and the search's view."""
    significance = matching.response(sums) / noise
    alike = matching.correlation(sums)
    usual = np.maximum(_running_median(significance, seen), 1.0)
    evidence = (usual * (significance - P["vamp"] * usual)).clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
    unlike = (usual > 8) & (alike < P["vncc"])
    evidence = np.where(seen, np.maximum(evidence, 1.0), np.where(unlike, -_MOST_EVIDENCE, np.minimum(evidence, 1.0)))
    possible = inside & (sums[matching.COVER] >= matching.LEAST_COVER) & (sums[matching.DATA] > 1e-6 * sums[matching.TEMPLATE])
    visible = _likeliest(np.where(possible, evidence, -1e3))
    runs, count = ndimage.label(ndimage.maximum_filter1d(visible, _SHORT_GAP + 1))
    excess = np.bincount(runs, np.where(visible & seen, significance - P["zn"], 0), count + 1)
    visible &= (excess > 4)[runs]
    certainty = 1 - np.exp(-((significance.clip(0) / 3) ** 2))
    quality = (alike.clip(0, 1) * certainty)
    return visible, np.where(visible, 0.3 + 0.7 * quality, 0.3 * quality * possible)


def _running_median(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    frames = np.flatnonzero(known)
    medians = ndimage.median_filter(values[frames], min(15, len(frames)), mode="mirror")
    return np.interp(np.arange(len(values)), frames, medians)


def _likeliest(evidence: np.ndarray) -> np.ndarray:
    """The best sequence of visible and hidden (Viterbi's algorithm for two states)."""
    leads, lead = [], 0.0
    for value in evidence.tolist():
        lead = min(max(lead, -_SWITCH), _SWITCH) + value
        leads.append(lead)
    visible, state = np.empty(len(leads), bool), lead > 0
    for frame in range(len(leads) - 1, -1, -1):
        if abs(leads[frame]) > _SWITCH:
            state = leads[frame] > 0
        visible[frame] = state
    return visible
