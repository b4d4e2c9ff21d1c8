"""The noise of a match in the residual, measured by looking for an object where there is none."""

from __future__ import annotations

import math

import numpy as np

from ..base import parameters as P
from ..image.filters import robust_deviation
from ..image.reader import spread_frames
from .detections import Detections
from .matching import Hypothesis, match
from .regions import RegionFinder
from .residuals import Residual, typical_picture
from .spots import SpotFinder, strictness

_PLACES = 400
_PAIRS_OF_FRAMES = 2


def faint_hypothesis(
    method: SpotFinder | RegionFinder, found: Detections, sensitivity: float
) -> Hypothesis | None:
    """From the same random places on neighbouring frames. None if the objects leave no room for that."""
    picture, pairs = typical_picture(method), []
    shape = -(-np.array(method.pictures.shape) // method.steps)
    places = np.random.default_rng(0).integers(0, shape, (_PLACES, len(shape)))
    firsts = spread_frames(method.pictures.reader.count - 1, _PAIRS_OF_FRAMES + 2)
    for first in firsts[1:-1].tolist() or [0]:
        both = (Residual(method, found, np.flatnonzero(found.frames == t), t) for t in (first, first + 1))
        pairs.append([match(residual.values, picture, places) for residual in both])
    fits = np.concatenate(pairs, axis=2)
    height, misfit, gain = fits[:, :, np.isfinite(fits).all(axis=(0, 1))].swapaxes(0, 1)
    if height.shape[1] < _PLACES / 10:
        return None
    usual = max(float(np.median(misfit)), 1e-6)
    ratios = height * gain / np.maximum(misfit, usual)
    colour = max(robust_deviation(ratios), 1.0)
    # The part of the noise that is still there on the next frame, as dirt and haze are, would add up along a
    # path. The odds turn at half the ratio, so that half must be out of its reach.
    variance = (
        robust_deviation(ratios[0] + ratios[1]) ** 2 - robust_deviation(ratios[0] - ratios[1]) ** 2
    ) / 4
    ratio = P.SPOT_RATIO[0] * strictness(sensitivity) * max(2 * math.sqrt(max(variance, 0)) / colour, 1)
    return Hypothesis(ratio, method.faintest(sensitivity), usual, colour)
