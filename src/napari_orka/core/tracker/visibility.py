"""Where the object is really to be seen. A search always returns a path, so the path must prove itself."""

from __future__ import annotations

import numpy as np

from . import matching
from .filters import running_median
from .trail import Trail

_SWITCH = 4.0
"""The log-likelihood that it costs to appear or to vanish."""
_MOST_EVIDENCE = 12.0
_FAINTEST = 0.35
"""Below this share of its usual strength, an object that the search missed is taken to be gone."""
_FAINTEST_SEEN = 0.2
_LEAST_CORRELATION = 0.3
_SHORT_GAP = 5
_CLEAR = 5.0
"""A signal-to-noise ratio that speaks for itself, even in a single frame."""
_LEAST_ODDS = 12.0
_NOISE_DOUBT = 0.5
"""Taken off each frame's odds, since the noise is itself only an estimate."""


def judge(
    sums: np.ndarray, trail: Trail, inside: np.ndarray, crowded: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """`visible` and `confidence`, from how each frame matches the appearance that the other frames give."""
    significance, alike = matching.response(sums) / noise, matching.correlation(sums)
    usual = np.maximum(running_median(significance, trail.seen), 1.0)
    evidence = np.minimum(2 * _FAINTEST * usual * (significance - _FAINTEST * usual), 1).clip(-_MOST_EVIDENCE)
    evidence[(usual > 8) & (alike < _LEAST_CORRELATION)] = -_MOST_EVIDENCE
    # Beside another object the picture says little either way.
    evidence[crowded] = np.maximum(evidence[crowded], -0.25)
    evidence[trail.seen & (crowded | (significance > _FAINTEST_SEEN * usual))] = _SWITCH
    evidence[trail.seen & (significance > _CLEAR) & (evidence > 0)] = _MOST_EVIDENCE
    has_data = (sums[matching.COVER] >= matching.LEAST_COVER) & (
        sums[matching.DATA] > 1e-6 * sums[matching.TEMPLATE]
    )
    possible = inside & has_data
    visible = _likeliest(np.where(possible, evidence, 0)) & possible
    visible = _beyond_noise(visible, trail)
    quality = alike.clip(0, 1) * (1 - np.exp(-((significance.clip(0) / 3) ** 2)))
    quality[crowded] *= 0.6  # another object is near enough to be mistaken for this one
    return visible, np.where(visible, 0.3 + 0.7 * quality, 0.3 * quality * possible)


def _beyond_noise(visible: np.ndarray, trail: Trail) -> np.ndarray:
    """Keeps the stretches whose odds against noise are more than a search could find in noise alone."""
    frames = np.flatnonzero(visible)
    stretch = np.cumsum(np.diff(frames, prepend=0) > _SHORT_GAP + 1)
    odds = np.bincount(stretch, (trail.odds - _NOISE_DOUBT * trail.seen)[frames])
    kept = np.zeros(len(visible), bool)
    kept[frames] = odds[stretch] > _LEAST_ODDS
    return kept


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
