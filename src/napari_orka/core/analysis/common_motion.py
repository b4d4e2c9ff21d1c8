"""Drift as the motion that all objects share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.errors import InputError
from .trajectory import Trajectory, joined


def without_common_motion(tracks: Sequence[Trajectory], times: np.ndarray) -> list[Trajectory]:
    """Subtract the mean step of the objects that are visible on both of two neighbouring frames.

    `times` has every frame's time. Where fewer than two objects take a step, the drift's velocity is
    interpolated. The mean of n steps holds 1/n of each one's own variance, which `retained` records.
    """
    starts, frames, _, positions = joined(tracks)
    owners = np.repeat(np.arange(len(tracks)), np.diff(starts))
    rows = np.flatnonzero((np.diff(frames) == 1) & (np.diff(owners) == 0))
    counts = np.bincount(frames[rows], minlength=len(times) - 1)
    moves = positions[rows + 1] - positions[rows]
    totals = np.transpose([np.bincount(frames[rows], axis, len(counts)) for axis in moves.T])
    known, gaps = np.flatnonzero(counts > 1), np.diff(times)[:, None]
    if not len(known):
        raise InputError(
            "The common motion needs at least two objects that are visible at the same time. Track more "
            "objects, or take the drift from a stabilisation."
        )
    measured = totals[known] / counts[known, None] / gaps[known]
    steps = np.transpose([np.interp(np.arange(len(gaps)), known, axis) for axis in measured.T]) * gaps
    drift = np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])
    lost = np.where(counts > 1, 1 / np.maximum(counts, 1), 0)
    taken = np.maximum(np.bincount(owners[rows], minlength=len(tracks)), 1)
    retained = 1 - np.bincount(owners[rows], lost[frames[rows]], len(tracks)) / taken
    positions -= drift[frames]
    return [
        Trajectory(track.frames, track.times, positions[start : start + len(track)], share)
        for track, start, share in zip(tracks, starts.tolist(), retained.tolist(), strict=False)
    ]
