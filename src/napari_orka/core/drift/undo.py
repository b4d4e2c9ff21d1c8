"""The data with a known motion undone."""

from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.frames import Frames
from ..base.results import ArrayLike
from ..image.translate import translated


def undo_motion(data: Any, shifts: Any, *, time_axis: int = 0, channel_axis: int | None = None) -> ArrayLike:
    """`data` with each frame moved back by its row of `shifts` (T, d): lazy, and in the data's type."""
    frames, shifts = Frames(data, time_axis, channel_axis), np.array(shifts, float)
    if shifts.shape != (frames.count, frames.ndim):
        raise InputError(
            f"The motion has shape {shifts.shape}, but this data has {frames.count} frames and {frames.ndim} "
            "spatial axes. Use a recording with as many of each, and check time_axis and channel_axis."
        )
    if not np.isfinite(shifts).all():
        raise InputError("The motion holds NaN or infinite shifts. Give a finite shift for every frame.")
    return undone(frames, shifts)


def undone(frames: Frames, shifts: np.ndarray) -> ArrayLike:
    return frames.stack(partial(_undone_frame, frames, shifts), frames.dtype)


def _undone_frame(frames: Frames, shifts: np.ndarray, t: int) -> np.ndarray:
    return translated(frames.frame(t), shifts[t])
