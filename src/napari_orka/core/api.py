"""`track`: multiresolution ORKA for chosen objects in real data."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .base.progress import ProgressCallback
from .base.results import Tracking
from .base.settings import Background, Settings
from .run import run


def track(
    data: Any,
    max_shift: float | Sequence[float] | None = None,
    *,
    seeds: Sequence[Any] | np.ndarray | None = None,
    radius: float | Sequence[float] | None = None,
    n_objects: int | None = None,
    time_axis: int = 0,
    channel_axis: int | None = None,
    times: Sequence[float] | np.ndarray | None = None,
    channel: int | None = None,
    mu: float | None = None,
    k: int | None = None,
    upsampling: int | None = None,
    wavelet: str = "db6",
    background: Background = "auto",
    spacing: float | Sequence[float] | None = None,
    progress: ProgressCallback | None = None,
) -> Tracking:
    """Follow objects through a kymograph, a seismic section, a movie or a series of volumes.

    Parameters
    ----------
    data
        Frames along `time_axis`, with one to three spatial axes. NaN means missing. Dask, zarr and
        memory-mapped arrays are read a few frames at a time. The data is never changed.
    max_shift
        The largest move per frame, or per unit of `times`, in pixels: a number, or one per spatial axis.
        By default it is measured, and widened while steps touch it. If it is given it is strict: frames that
        the path cannot reach are not visible, and a warning names a value that is large enough.
    seeds
        One entry per object: a point `(frame, *position)`, or a list of points that the path must pass
        through. The frame comes first whatever `time_axis` is. A point within 2.5 pixels of the object's
        centre (or a quarter of its radius) means the centre; farther out, the path follows that point.
    radius
        The object's half size in pixels: a number, or one per spatial axis; with a seed at its centre, a
        box. By default each object's own is measured.
    n_objects
        Without seeds, how many of the strongest moving objects to find; one by default.
    time_axis, channel_axis
        The axis to follow along, and the axis of colours or channels if there is one.
    times
        When or where each frame was taken, strictly monotone; 0, 1, 2… by default.
    channel
        Follow this channel alone. Intensities and images still cover every channel.
    mu
        How slowly the object's appearance changes; it is averaged over about √mu frames either way.
        By default 20 for the path, and for the image whichever value predicts the data best.
    k
        How many earlier frames the graph compares each frame with: 4, 2 or 1 for 1, 2 or 3 spatial axes.
    upsampling
        Positions are refined to 2**-upsampling pixels; 5 by default.
    wavelet
        The orthogonal wavelet that upsamples the correlations and makes each level's data.
    background
        "static" takes out what stands still, "none" does not, and "auto" decides for each object.
    spacing
        The size of a pixel on each spatial axis, in any one unit. It says what shape a round object has.
    progress
        Called often with a `Progress`. Raise from it to cancel.

    Returns
    -------
    Tracking
        Its `objects` are in the order of `seeds`, or strongest first. Positions are `(T, d)`, in pixels
        of `data` and in the order of its spatial axes.

    Raises
    ------
    InputError
        If the data or a setting cannot be used. The message says what to change.
    """
    settings = Settings(
        max_shift,
        seeds=seeds,
        radius=radius,
        n_objects=n_objects,
        time_axis=time_axis,
        channel_axis=channel_axis,
        channel=channel,
        times=times,
        mu=mu,
        k=k,
        upsampling=upsampling,
        wavelet=wavelet,
        background=background,
        spacing=spacing,
    )
    result = run(data, settings, progress=progress)
    assert isinstance(result, Tracking)
    for note in (note for found in result.objects for note in found.notes):
        warnings.warn(note, stacklevel=2)
    return result
