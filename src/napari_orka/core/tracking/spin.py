"""How far a round object has turned. Its outline cannot tell, so the pattern within it does."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from ..base import parameters as P
from ..base.progress import Reporter
from ..models.target import Target
from .tracklet import Tracklet

_RINGS = np.linspace(0.2, 0.8, 5)
"""In radii. The rim is left out, since it looks the same at any angle."""
_TURNS = fft.fftfreq(96) * 2 * math.pi


def with_spin(target: Target, path: Tracklet, reporter: Reporter) -> Tracklet:
    """`path` turned wherever the clicked pattern is found again, and clearly better than at its own angle."""
    if target.pose.elongation == 1:
        return path
    first, spin = _rings(target, path, target.frame), np.zeros(len(path.seen))
    for direction, stop in ((1, len(spin)), (-1, -1)):
        turn = speed = 0.0
        for frame in range(target.frame + direction, stop, direction):
            reporter.report(0)
            if path.outlined[frame] and path.seen[frame]:
                alike = fft.irfft((_rings(target, path, frame) * first.conj()).sum(axis=0))
                # Of a pattern's like sides, as of spokes, the one nearest to where it was heading counts.
                steps = (_TURNS - turn - speed + math.pi) % (2 * math.pi) - math.pi
                best = int((alike - P.TURN[1] * np.abs(steps) / P.TURN[0]).argmax())
                is_found = alike[best] > max(P.GOOD_MATCH, alike[0] + P.SLIP[1] * (not turn))
                speed = (speed + steps[best]) * is_found
                turn += speed
            spin[frame] = turn
    return replace(path, angles=path.angles + spin)


def _rings(target: Target, path: Tracklet, frame: int) -> np.ndarray:
    """Their spectra, one row per channel and ring; without each ring's mean, and of unit norm together."""
    fine = target.samples(frame, path.pose(frame), target.half, plain=True)
    reach, middle = target.radius * target.samples_per_cell, (np.array(fine.shape[1:]) - 1) / 2
    places = middle + reach * _RINGS[:, None, None] * np.c_[np.cos(_TURNS), -np.sin(_TURNS)]
    rings = np.concatenate([ndimage.map_coordinates(one, places.transpose(2, 0, 1), order=1) for one in fine])
    rings = np.nan_to_num(rings - rings.mean(axis=1, keepdims=True))
    return np.asarray(fft.rfft(rings / (np.linalg.norm(rings) + 1e-30)))
