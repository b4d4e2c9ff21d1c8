"""Answers from a result: summaries, diffusion, distances and velocities, in the units of its source.

In every function, `result` comes from tracking, and `source` is the `Recording` that it was made from;
without one, all is in pixels and frames. Objects are given by their index in `result.objects`. Only visible
frames count. `drift` is taken out first: a `Stabilization` of the same recording, or "common" for the mean
motion of the objects. `frames` is the first and the last frame to use.
"""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame

from .core.analysis import summaries
from .core.analysis.diffusion import LEAST_POINTS, Diffusion
from .core.base.errors import InputError
from .io.answers import diffusion_answer, distance_answer, velocity_answer
from .io.exports import described_source
from .io.measurements import Drift, Measurements
from .io.plots import MOST_PLOTTED
from .io.writers.plot import write_plot

__all__ = ["Diffusion", "diffusion", "distance", "positions", "save_plot", "summary", "velocity"]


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


def save_plot(
    result: Any,
    path: str | os.PathLike[str],
    what: str,
    source: Any = None,
    *,
    indices: Sequence[int] | None = None,
    names: Sequence[str] | None = None,
    drift: Drift = None,
    frames: Sequence[int] | None = None,
) -> None:
    """Write a plot as PNG or SVG, by the ending of `path`.

    `what` is "diffusion" (the pooled mean squared displacement and its line), "distance" (of two objects) or
    "velocity" (the positions of up to 12 objects, with their fitted lines). `indices` are the objects; by
    default all, or for a distance the first two. `names`, one per object of the result, label them.
    """
    if what not in ("diffusion", "distance", "velocity"):
        raise InputError(f"There is no plot {what!r}. Choose 'diffusion', 'distance' or 'velocity'.")
    measured = _measured(result, source, drift, frames)
    count = len(measured.tracks)
    if names is not None and len(names) != count:
        raise InputError(f"There are {len(names)} names for {count} objects. Give one each.")
    if indices is None:
        indices = (0, 1) if what == "distance" else range(count)
    if np.ndim(indices) != 1 or not len(indices):
        raise InputError(f"indices is {indices!r}. Give those of one or more objects, such as (0, 1).")
    chosen = list(dict.fromkeys(map(measured.checked, indices)))
    if what == "distance" and len(chosen) != 2:
        raise InputError(f"indices is {indices!r}, but a distance needs two different objects. Give two.")
    if what == "velocity" and len(chosen) > MOST_PLOTTED:
        raise InputError(
            f"{len(chosen)} objects do not fit one plot. Choose up to {MOST_PLOTTED} with indices."
        )
    if what == "diffusion":
        answer = diffusion_answer(measured, chosen)
    elif what == "distance":
        answer = distance_answer(measured, chosen[0], chosen[1])
    else:
        answer = velocity_answer(measured, chosen, names)
    write_plot(Path(path), answer.plot, measured.recording.path)


def _measured(result: Any, source: Any, drift: Drift, frames: Sequence[int] | None) -> Measurements:
    if not hasattr(result, "objects"):
        raise InputError(f"The result is a {type(result).__name__}. Give that of track, or of a restore().")
    if source is None:  # any array of the data's shape says "pixels and frames"
        source = result.residual if hasattr(result, "residual") else result.image
    return Measurements.of(result, described_source(result, source), drift, frames)
