"""Answers from a result: summaries, diffusion, distances and velocities, in the units of its source.

In every function, `result` comes from tracking, and `source` is the `Recording` that it was made from;
without one, all is in pixels and frames. Objects are given by their index in `result.objects`. Only visible
frames count. `drift` is taken out first: a `Stabilization` of the same recording, or "common" for the mean
motion of the objects. `frames` is the first and the last frame to use.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from .core.analysis import summaries
from .core.analysis.diffusion import LEAST_POINTS, Diffusion
from .core.base.errors import InputError
from .io.exports import described_source
from .io.measurements import Drift, Measurements

__all__ = ["Diffusion", "diffusion", "distance", "positions", "summary", "velocity"]


def summary(
    result: Any, source: Any = None, *, drift: Drift = None, frames: Sequence[int] | None = None
) -> DataFrame:
    """One row per object: duration, distance, straightness, speed, velocity, diffusion, size, intensity."""
    return DataFrame(_measured(result, source, drift, frames).summary(range(len(result.objects))))


def positions(
    result: Any, source: Any = None, *, drift: Drift = None, frames: Sequence[int] | None = None
) -> DataFrame:
    """One row per object and visible frame, with its time and its position less the drift."""
    return DataFrame(_measured(result, source, drift, frames).positions(range(len(result.objects))))


def diffusion(
    result: Any,
    source: Any = None,
    *,
    index: int | None = None,
    drift: Drift = None,
    frames: Sequence[int] | None = None,
) -> Diffusion:
    """The mean squared displacement and the diffusion coefficient of object `index`, or of all pooled.

    The position error is allowed for. A warning says if the motion is clearly not free diffusion.
    """
    measured = _measured(result, source, drift, frames)
    found = measured.diffusion(range(len(result.objects)) if index is None else [measured.checked(index)])
    if math.isnan(found.coefficient):
        raise InputError(f"Diffusion needs a track with {LEAST_POINTS} visible frames. Use a longer one.")
    for note in found.notes:
        warnings.warn(note, stacklevel=2)
    return found


def distance(
    result: Any, source: Any = None, *, between: Sequence[int] = (0, 1), frames: Sequence[int] | None = None
) -> DataFrame:
    """How far two objects are apart, on each frame where both are visible."""
    measured = _measured(result, source, None, frames)
    if np.shape(between) != (2,):
        raise InputError(f"between is {between!r}. Give the indices of two objects, such as (0, 1).")
    return DataFrame(measured.distance(*map(measured.checked, between)))


def velocity(
    result: Any,
    source: Any = None,
    *,
    index: int = 0,
    drift: Drift = None,
    frames: Sequence[int] | None = None,
) -> np.ndarray:
    """(d,): the signed velocity of object `index`, as the slope of a line fitted to its positions."""
    measured = _measured(result, source, drift, frames)
    track = measured.tracks[measured.checked(index)]
    if len(track) < 2:
        raise InputError("A velocity needs two frames on which the object is visible. Choose other frames.")
    return summaries.velocity(track)


def _measured(result: Any, source: Any, drift: Drift, frames: Sequence[int] | None) -> Measurements:
    if not hasattr(result, "objects"):
        raise InputError(f"The result is a {type(result).__name__}. Give that of track, or of a restore().")
    if source is None:  # any array of the data's shape says "pixels and frames"
        source = result.residual if hasattr(result, "residual") else result.image
    return Measurements.of(result, described_source(result, source), drift, frames)
