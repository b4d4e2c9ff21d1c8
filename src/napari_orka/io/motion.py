"""A path in physical units: the numbers behind the table, the TrackMate file and every plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.results import ObjectPath, Reconstruction, Stabilization
from .axes import Axis, spatial_names
from .recording import Recording
from .units import METRES, conversion

SCALED = "world"
"""Stands for the unit where a layer has a scale or a translation but no unit."""


@dataclass(frozen=True, eq=False)
class Motion:
    time: np.ndarray
    """(T,): where each frame lies on the axis that is followed."""
    time_name: str
    """ "time", or "offset", "z"… where that axis is no time."""
    time_unit: str | None
    names: tuple[str, ...]
    """Of the spatial axes."""
    positions: np.ndarray
    """(T, d), each column in its entry of `units`."""
    units: tuple[str, ...]
    """ "px" on an axis without calibration."""
    speed: np.ndarray
    """(T,): the mean over the steps to the visible frames before and after; NaN where there is neither."""
    speed_unit: str
    """Such as "um/s" or "px/frame"."""
    pixel_speed: np.ndarray
    """`speed` in pixels per frame."""


def motion_of(path: ObjectPath, recording: Recording) -> Motion:
    space = [recording.axes[axis] for axis in recording.spatial_axes]
    units = tuple(unit_of(axis) for axis in space)
    scales = np.array([axis.scale for axis in space])
    positions = path.positions * scales + [axis.origin for axis in space]
    time, time_name, time_unit = frame_times(recording)
    factors = [conversion(unit, units[-1]) for unit in units]
    # Lengths along axes that measure different things do not add up, except in pixels.
    steps, length = (path.positions, "px") if None in factors else (positions * np.array(factors), units[-1])
    frames = np.arange(len(time))
    per = time_unit or (frame_word(recording) if np.array_equal(time, frames) else time_name)
    return Motion(
        time=time,
        time_name=time_name,
        time_unit=time_unit,
        names=tuple(spatial_names(space)),
        positions=positions,
        units=units,
        speed=_speed(steps, time, path.visible),
        speed_unit=f"{length}/{per}",
        pixel_speed=_speed(path.positions, frames, path.visible),
    )


def positions_on_data(path: ObjectPath, recording: Recording) -> np.ndarray:
    """The method as published shifts circularly, so its path may leave one side and mean the other."""
    if not isinstance(path, Reconstruction):
        return path.positions
    return (path.positions + 0.5) % [recording.shape[axis] for axis in recording.spatial_axes] - 0.5


def summary_of(paths: Sequence[ObjectPath]) -> str:
    if isinstance(paths[0], Stabilization):
        return f"drift of up to {np.linalg.norm(paths[0].shifts, axis=1).max():.1f} px"
    share = np.mean([path.visible for path in paths])
    return f"{len(paths)} object{'s' * (len(paths) > 1)}, visible on {share:.0%} of frames"


def unit_of(axis: Axis) -> str:
    return axis.unit or ("px" if (axis.scale, axis.origin) == (1, 0) else SCALED)


def frame_times(recording: Recording) -> tuple[np.ndarray, str, str | None]:
    """Each frame's place on the axis that is followed, what that is called, and its unit."""
    axis = recording.axes[recording.time_axis]
    times = recording.times
    if recording.survey is not None and times is not None and axis.unit is None:
        return times, "offset", recording.survey.length_unit
    if times is None:
        times = axis.origin + axis.scale * np.arange(recording.shape[recording.time_axis])
    if axis.unit is None and axis.name in ("trace", "inline", "crossline"):
        return times, axis.name, None
    return times, "distance" if axis.unit in METRES else "time", axis.unit


def frame_word(recording: Recording) -> str:
    return "trace" if recording.axes[recording.time_axis].name == "trace" else "frame"


def _speed(positions: np.ndarray, time: np.ndarray, visible: np.ndarray) -> np.ndarray:
    seen = visible[1:] & visible[:-1]
    steps = np.where(seen, np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.abs(np.diff(time)), 0)
    total, count = (np.convolve(values, [1, 1]) for values in (steps, seen.astype(int)))
    return np.divide(total, count, out=np.full(len(time), np.nan), where=count > 0)
