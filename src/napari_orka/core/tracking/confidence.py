"""Calibration: the probability that a position is on the object that was meant."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from ..base import parameters as P
from ..models.markov import two_states
from .tracklet import Tracklet

FEATURES = ("constant", "likeness", "least lead", "rival", "mean rival")


def confidence(path: Tracklet, clicks: Sequence[int], is_spot: bool = False) -> np.ndarray:
    """A logistic model of `features`, times the probability that anything is there at all."""
    odds = features(path, clicks) @ P.CONFIDENCE
    # A spot has no looks that would show a swap. A faint one's rivals are mostly noise, which does not last.
    if is_spot and not path.is_faint:
        odds -= P.CLOSE_CALL * (1 - _least_lead(path, clicks, path.rival > P.GOOD_MATCH).clip(0)) ** 2
    if not is_spot:  # looks say nothing either of which way it has left a blob of two
        parting = ndimage.binary_dilation(path.paired, iterations=P.KEY_FRAMES)
        odds = np.minimum(odds, 2 * P.USUAL_EVIDENCE * _least_lead(path, clicks, parting).clip(0))
    return np.asarray(presence(path) * path.kept * np.minimum(special.expit(odds), path.sureness.clip(0.5)))


def presence(path: Tracklet) -> np.ndarray:
    return np.asarray(path.seen * special.expit((path.match - P.LEAST_MATCH) / 0.03) * beyond_noise(path))


def features(path: Tracklet, clicks: Sequence[int]) -> np.ndarray:
    """(T, n), in the order of `FEATURES`.

    The match alone would mislead: a patch of background matches its own past better than an object does.
    """
    likeness = _smoothed(path.likeness.clip(-0.2, 1.2), path.seen)
    rival = (path.rival / np.maximum(path.match, P.LEAST_MATCH)).clip(0, 1.5)
    frames = np.arange(len(rival))
    crowds = [_since(click, rival, np.add) / (np.abs(frames - click) + 1) for click in clicks]
    columns = 1, likeness, _least_lead(path, clicks, path.seen), rival, np.min(crowds, axis=0)
    return np.column_stack(np.broadcast_arrays(*columns))


def _least_lead(path: Tracklet, clicks: Sequence[int], counts: np.ndarray) -> np.ndarray:
    """Since a click, on the frames that count. One close call leaves all that follows in doubt."""
    lead = np.where(path.seen & counts, path.margin / (2 * P.USUAL_EVIDENCE), 1).clip(-0.5, 1)
    return np.asarray(np.max([_since(click, lead, np.minimum) for click in clicks], axis=0))


def _since(click: int, values: np.ndarray, operation: np.ufunc) -> np.ndarray:
    """`values` accumulated from the frame `click` outward, both ways."""
    return np.r_[operation.accumulate(values[click::-1])[:0:-1], operation.accumulate(values[click:])]


def _smoothed(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    total, weight = ndimage.gaussian_filter1d([values * known, 1.0 * known], 3, mode="constant")
    return np.asarray(total / np.maximum(weight, 1e-9))


def beyond_noise(path: Tracklet) -> np.ndarray:
    """Test each stretch of the path against noise, since a search always returns a path."""
    odds = np.where(path.seen, path.odds, -1.0).clip(-50, 50)
    return np.asarray(special.expit(two_states(odds, math.log(P.RARE), at_ends=math.log(P.RARE))))
