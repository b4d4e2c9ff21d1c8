"""The motion that all objects share: slow drift, and sudden jumps of the stage."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from .chains import Chains
from .detections import Detections

_LEAST_OBJECTS = 8
_MOST_VOTERS = 40
_MOST_TARGETS = 200


def common_drift(frames: np.ndarray, steps: np.ndarray, count: int) -> np.ndarray:
    """(count, d): the sum of the median of the `steps` that end on each frame, where that is significant."""
    counts, moves = np.bincount(frames, minlength=count), np.zeros((count, steps.shape[1]))
    enough = counts >= _LEAST_OBJECTS
    middles = (np.cumsum(counts) - (counts + 1) // 2)[enough]
    for axis, column in enumerate(steps.T if enough.any() else ()):
        moves[enough, axis] = column[np.lexsort((column, frames))[middles]]
        error = 1.25 * 1.48 * np.median(np.abs(column - moves[frames, axis])) / np.sqrt(counts.clip(1))
        moves[np.abs(moves[:, axis]) < 3 * error, axis] = 0
    return np.cumsum(moves, axis=0)


def stage_jumps(found: Detections, nearest: Chains, radius: np.ndarray, count: int) -> np.ndarray:
    """(count, d): the sum of the jumps. Where few objects have a near successor, pairs vote on a shift."""
    jumps, (first, second) = np.zeros((count, len(radius))), nearest.links
    if not len(first):
        return jumps
    places, strong = found.positions / radius, np.flatnonzero(found.evidence > 0)
    lengths = np.linalg.norm(places[second] - places[first], axis=1)
    reach = float(np.clip(2 * np.median(lengths), 0.3, 1))
    near = np.bincount(found.frames[first], lengths < reach, count)
    counts = np.bincount(found.frames[strong], minlength=count)
    rows = np.split(strong[np.argsort(found.frames[strong], kind="stable")], np.cumsum(counts))
    least = np.minimum(counts[:-1], counts[1:])
    for frame in np.flatnonzero((least >= _LEAST_OBJECTS / 2) & (near[:-1] < 0.3 * least)).tolist():
        sources, targets = places[rows[frame]], places[rows[frame + 1]]
        sources = sources[:: -(-len(sources) // _MOST_VOTERS)]
        partners = KDTree(targets).query(sources, range(1, min(len(targets), _MOST_TARGETS) + 1))[1]
        shifts = (targets[partners] - sources[:, None]).reshape(-1, len(radius))
        pairs = KDTree(shifts, balanced_tree=False).query_pairs(reach, output_type="ndarray")
        votes = 1 + np.bincount(pairs.ravel(), minlength=len(shifts))
        agreeing = shifts[np.linalg.norm(shifts - shifts[votes.argmax()], axis=1) <= reach]
        if len(agreeing) > max(0.6 * len(sources), 3, 3 * np.median(votes)):
            jumps[frame + 1] = agreeing.mean(axis=0) * radius
    return np.cumsum(jumps, axis=0)
