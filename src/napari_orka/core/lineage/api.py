"""`track_all`: every object of a recording, with births, gaps and divisions."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.progress import ProgressCallback, Reporter
from ..base.results import Tracking
from ..base.settings import Settings
from .pipeline import track_all_frames


def track_all(
    data: Any,
    max_shift: float | Sequence[float] | None = None,
    *,
    radius: float | Sequence[float] | None = None,
    examples: Sequence[Any] | np.ndarray | None = None,
    sensitivity: float | None = None,
    labels: Any = None,
    seeds: Sequence[Any] | np.ndarray | None = None,
    spacing: float | Sequence[float] | None = None,
    time_axis: int = 0,
    channel_axis: int | None = None,
    times: Sequence[float] | np.ndarray | None = None,
    channel: int | None = None,
    progress: ProgressCallback | None = None,
) -> Tracking:
    """Find every nucleus, cell, bead, particle or kymograph line, and link them into tracks and lineages.

    Parameters
    ----------
    data
        Frames along `time_axis`, with one to three spatial axes. NaN means missing. Dask, zarr and
        memory-mapped arrays are read a frame at a time. The data is never changed.
    max_shift
        The largest move per frame, or per unit of `times`, in pixels: a number, or one per spatial axis.
        It is strict within a track, and does not bind the step to a daughter. By default the steps are
        learned from the data.
    radius
        A typical object's half size in pixels: one per spatial axis, or a number for the finest axis. By
        default it is measured. Objects up to 5 pixels are fitted as spots, and larger ones are outlined.
    examples
        Points `(frame, *position)` on a few typical objects. Only objects of about their size, brightness
        and colour are tracked.
    sensitivity
        From 0, for only the objects that are at least as clear as a typical one, to 1, for the faintest.
        0.5 by default.
    labels
        A label movie from any segmenter, shaped like the data without its channels. Its objects are linked
        and keep their outlines. The numbers need not agree between frames; 0 is the background.
    seeds
        Clicks on objects that are missed, as for `track`. Each is followed and joins the result at its end.
    spacing
        The size of a pixel on each spatial axis, in any one unit. It says what shape a round object has.
        Without it, the depth of the objects in a volume is measured.
    time_axis, channel_axis
        The axis to follow along, and the axis of colours or channels if there is one.
    times
        When or where each frame was taken, strictly monotone; 0, 1, 2… by default.
    channel
        Search this channel alone. Intensities and images still cover every channel.
    progress
        Called often with a `Progress`. Raise from it to cancel.

    Returns
    -------
    Tracking
        Its `objects` are in the order of their first frames, and are built when they are asked for. A
        mother ends where it divides, and `graph` names the daughters. If nothing is found there are no
        objects, and a warning says so.

    Raises
    ------
    InputError
        If the data, the labels or a setting cannot be used. The message says what to change.
    """
    settings = Settings(
        max_shift,
        "track_all",
        radius=radius,
        examples=examples,
        sensitivity=sensitivity,
        from_labels=labels is not None,
        seeds=seeds,
        spacing=spacing,
        time_axis=time_axis,
        channel_axis=channel_axis,
        times=times,
        channel=channel,
    )
    result = track_all_frames(settings.frames_of(data), settings, labels, None, Reporter(progress))
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    return result
