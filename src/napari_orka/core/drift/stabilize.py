"""Drift correction: the whole field of view is the one object, and its borders are open."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..base import parameters as P
from ..base.frames import Frames
from ..base.level import Level, LevelPath
from ..base.progress import ProgressCallback, Reporter
from ..base.results import ObjectPath
from ..base.settings import Settings
from ..orka.appearance import inverse_band
from ..orka.bounds import error_bounds
from ..orka.pyramid import level_view
from .result import Stabilization
from .search import DriftSearch, stiffness
from .texture import Textures, frame_reader
from .undo import undone

_BOUND_VALUES = 1 << 22  # of a level, held at once for its bounds


def stabilize(
    data: Any,
    max_shift: float | Sequence[float] | None = None,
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
        The largest move per unit of `times`, in pixels; one number or one per spatial axis. By default it
        is measured, and widened where a step needs it. If given, no step of the result exceeds it.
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
        indices. `confidence` is the probability that a frame is registered to within a pixel, and `visible`
        says where that is 0.3 or more. The shift of a frame that matched nothing is interpolated.
        `max_shift` is the bound on each axis, as given or as measured. `image` is lazy, has the data's
        type, and is 0 where nothing was recorded.

    Warns
    -----
    UserWarning
        If `max_shift` keeps frames from their match. They are not visible.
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
        max_shift = known[0].max_shift or _given_bound(frames, settings)
        for path in known[0].levels:
            levels.append(_level(frames, settings, path))
            reporter.report(len(levels) / len(known[0].levels), levels[-1])
    else:
        for estimate, stage in DriftSearch(frames, settings).estimates(reporter):
            positions, confidence = centre + estimate.shifts, estimate.confidence
            if estimate.shown:
                path = LevelPath(estimate.level, estimate.shifts, positions, estimate.objective)
                levels.append(_level(frames, settings, path))
                stage.report(1, levels[-1])
        visible, enough = confidence >= P.VISIBLE, tuple(map(_rounded_up, estimate.needed.tolist()))
        max_shift = _given_bound(frames, settings) or enough
        if estimate.held_back:
            warnings.warn(
                f"max_shift is too small for the drift, so {estimate.held_back} of {frames.count} frames are "
                f"not registered. Use max_shift={max(enough):g}, or leave it out to have it measured.",
                UserWarning,
                stacklevel=3,
            )
    reporter.report(1)
    shifts = positions - centre
    return Stabilization(
        positions=positions,
        visible=visible,
        confidence=confidence,
        levels=tuple(levels),
        max_shift=max_shift,
        shifts=shifts,
        image=undone(frames, shifts),
        settings=settings,
    )


def _given_bound(frames: Frames, settings: Settings) -> tuple[float, ...] | None:
    return settings.max_shift and tuple(np.broadcast_to(settings.max_shift, frames.ndim).tolist())


def _rounded_up(step: float) -> float:
    """To two digits, with a little to spare: another run measures a slightly different step."""
    return float(f"{1.1 * step:.2g}")


def _level(frames: Frames, settings: Settings, path: LevelPath) -> Level:
    view, bounds = (
        level_view(frames, path.level, settings.wavelet),
        partial(_bounds, frames, settings, path.level),
    )
    return Level(path.level, path.shifts, path.positions, path.objective, *view, bounds)


def _bounds(frames: Frames, settings: Settings, level: int) -> tuple[float, float]:
    """The paper's bounds on frames of unit norm, as the objective sums correlation coefficients.

    Of a long movie a run of frames from the middle is measured, and scaled to the whole.
    """
    mu, k = stiffness(frames, settings)
    textures = Textures(frame_reader(frames, settings.channel), settings.wavelet, max(level, 0))
    length = min(max(_BOUND_VALUES // int(textures.shape.prod()), k + 1), frames.count)
    start = (frames.count - length) // 2
    run = (
        np.nan_to_num(textures.smooth(textures.texture(t))).mean(axis=0) for t in range(start, start + length)
    )
    values = np.array([frame / (np.linalg.norm(frame) or 1) for frame in run], np.float64)
    band = inverse_band(frames.count, k, mu, settings.gaps(frames))[start : start + length]
    shift, detail = error_bounds(values, band, settings.wavelet, max(-level, 0))
    share = length / frames.count
    return shift / share, detail / (share * math.sqrt(share))
