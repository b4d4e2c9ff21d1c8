"""Drift correction: the whole field of view is the one object, and its borders are open."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .appearance import inverse_band
from .bounds import error_bounds
from .drift.resample import translated
from .drift.search import DriftSearch, stiffness
from .drift.texture import TextureReader
from .errors import InputError
from .frames import Frames
from .kernels import as_volumes
from .progress import SILENT, ProgressCallback, Reporter
from .pyramid import level_view
from .results import ArrayLike, Level, LevelPath, ObjectPath, Stabilization
from .settings import Settings

_BOUND_VALUES = 1 << 22  # of a level, held at once for its bounds


def stabilize(
    data: Any,
    max_shift: float | Sequence[float],
    *,
    time_axis: int = 0,
    channel_axis: int | None = None,
    times: Sequence[float] | np.ndarray | None = None,
    channel: int | None = None,
    mu: float | None = None,
    k: int | None = None,
    upsampling: int | None = None,
    wavelet: str = "db6",
    progress: ProgressCallback | None = None,
) -> Stabilization:
    """Measure how a recording drifts, to a fraction of a pixel, and undo it.

    Parameters
    ----------
    data
        Frames with one to three spatial axes; a lazy array is read a few frames at a time. NaN means
        missing. An axis of fewer than 4 samples is taken to stand still.
    max_shift
        The largest move per unit of `times`, in pixels; one number or one per spatial axis.
    time_axis, channel_axis
        The axes of the frames and of the channels, if there are any.
    times
        When each frame was taken, strictly monotone; 0, 1, 2… by default.
    channel
        The channel to measure the drift in; all of them by default. It is undone in all.
    mu
        How slowly the specimen changes: each frame is matched to about √mu others. The default is 1000
        times the typical gap in `times`.
    k
        How many neighbours on either side are placed together with a frame; 2 by default, 1 for volumes.
    upsampling
        Shifts are multiples of 2^−upsampling pixels. By default they are multiples of 1/256, and `levels`
        ends at 1/4.
    wavelet
        The orthogonal wavelet of the coarser levels.
    progress
        Called with a `Progress` several times a second. Raise from it to cancel.

    Returns
    -------
    Stabilization
        `shifts` (T, d) says how far each frame's content has moved since frame 0, positive towards higher
        indices. `visible` is False, and the shift interpolated, where a frame matched no better than noise
        would. `image` is lazy, has the data's type, and is 0 where nothing was recorded.
    """
    settings = Settings(
        max_shift, "stabilize", time_axis=time_axis, channel_axis=channel_axis, times=times, channel=channel,
        mu=mu, k=k, upsampling=upsampling, wavelet=wavelet,
    )  # fmt: skip
    return stabilize_frames(settings.frames_of(data), settings, {}, Reporter(progress))


def stabilize_frames(
    frames: Frames, settings: Settings, known: Mapping[int, ObjectPath], reporter: Reporter
) -> Stabilization:
    """Stabilise `frames`, or rebuild the result from `known[0]` without searching."""
    centre = (np.array(frames.shape) - 1) / 2
    levels = []
    if 0 in known:
        positions, visible, confidence = known[0].positions, known[0].visible, known[0].confidence
        for path in known[0].levels:
            levels.append(_level(frames, settings, path))
            reporter.report(len(levels) / len(known[0].levels), levels[-1])
    else:
        for estimate, stage in DriftSearch(frames, settings).estimates(reporter):
            positions, visible, confidence = centre + estimate.shifts, estimate.visible, estimate.confidence
            if estimate.shown:
                path = LevelPath(estimate.level, estimate.shifts, positions, estimate.objective)
                levels.append(_level(frames, settings, path))
                stage.report(1, levels[-1])
    reporter.report(1)
    shifts = positions - centre
    return Stabilization(
        positions=positions,
        visible=visible,
        confidence=confidence,
        levels=tuple(levels),
        shifts=shifts,
        image=_undone(frames, shifts),
        settings=settings,
    )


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
    return _undone(frames, shifts)


def _undone(frames: Frames, shifts: np.ndarray) -> ArrayLike:
    offsets = np.pad(shifts, ((0, 0), (3 - frames.ndim, 0)))

    def compute(t: int) -> np.ndarray:
        frame = frames.frame(t)
        return translated(as_volumes(frame), offsets[t]).reshape(frame.shape)

    return frames.stack(compute, frames.dtype)


def _level(frames: Frames, settings: Settings, path: LevelPath) -> Level:
    def find_bounds() -> tuple[float, float]:
        """The paper's bounds on frames of unit norm, as the objective sums correlation coefficients.

        Of a long movie a run of frames from the middle is measured, and scaled to the whole.
        """
        mu, k = stiffness(frames, settings)
        reader = TextureReader.of(frames, settings.channel, settings.wavelet, SILENT)
        reader = replace(reader, level=max(path.level, 0))
        length = min(max(_BOUND_VALUES // reader.size, k + 1), frames.count)
        start = (frames.count - length) // 2
        values = np.array(
            [
                reader.texture(frames.frame(t)).placed(reader.sigmas, np.zeros(3)).mean(axis=0)
                for t in range(start, start + length)
            ],
            np.float64,
        )
        values = values.reshape(length, *values.shape[-frames.ndim :])
        for frame in values:
            frame /= np.linalg.norm(frame) or 1
        band = inverse_band(frames.count, k, mu, settings.gaps(frames))[start : start + length]
        shift, detail = error_bounds(values, band, settings.wavelet, max(-path.level, 0))
        share = length / frames.count
        return shift / share, detail / (share * math.sqrt(share))

    view = level_view(frames, path.level, settings.wavelet)
    return Level(path.level, path.shifts, path.positions, path.objective, *view, find_bounds)
