"""Drift as the motion that all objects share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from .trajectory import Trajectory


def without_common_motion(tracks: Sequence[Trajectory], times: np.ndarray) -> list[Trajectory]:
    """Subtract the mean step of the objects that are visible on both of two neighbouring frames.

    `times` has every frame's time. Where fewer than two objects take a step, the drift's velocity is
    interpolated. The mean of n steps holds 1/n of each one's own variance, which `retained` records.
    """
    totals = np.zeros((len(times) - 1, tracks[0].positions.shape[1]))
    counts = np.zeros(len(totals), int)
    starts = []
    for track in tracks:
        is_step = np.diff(track.frames) == 1
        starts.append(track.frames[:-1][is_step])
        totals[starts[-1]] += np.diff(track.positions, axis=0)[is_step]
        counts[starts[-1]] += 1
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
    return [
        replace(
            track,
            positions=track.positions - drift[track.frames],
            retained=1 - float(lost[own].mean()) if len(own) else 1.0,
        )
        for track, own in zip(tracks, starts, strict=True)
    ]
