"""A path in physical units: the numbers behind the table, the TrackMate file and every plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.base.results import ObjectPath, Reconstruction
from ..core.base.rows import Rows, speeds
from ..core.base.tracks import TrackTable
from ..core.drift.result import Stabilization
from .axes import spatial_names
from .recording import Recording
from .units import METRES, conversion
from .world import rebased, step_matrix, to_world

SCALED = "world"
"""Stands for the unit where a layer has a scale, a translation or a transform but no unit."""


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


def frames_of(path: ObjectPath | Rows) -> np.ndarray:
    return path.frames if isinstance(path, Rows) else np.arange(len(path.positions))


def motion_of(path: ObjectPath | Rows, recording: Recording) -> Motion:
    space = [recording.axes[axis] for axis in recording.spatial_axes]
    frames = frames_of(path)
    objects = path.objects if isinstance(path, Rows) else np.zeros(len(frames))
    units, (time, positions) = spatial_units(recording), world_points(recording, path.positions, frames)
    _, time_name, time_unit = frame_times(recording)
    factors = [conversion(unit, units[-1]) for unit in units]
    # Lengths along axes that measure different things do not add up, except in pixels.
    steps, length = (path.positions, "px") if None in factors else (positions * np.array(factors), units[-1])
    per = time_unit or (frame_word(recording) if np.array_equal(time, frames) else time_name)
    return Motion(
        time=time,
        time_name=time_name,
        time_unit=time_unit,
        names=tuple(spatial_names(space)),
        positions=positions,
        units=units,
        speed=speeds(steps, time, path.visible, objects),
        speed_unit=f"{length}/{per}",
        pixel_speed=speeds(path.positions, frames, path.visible, objects),
    )


def world_points(
    recording: Recording, pixels: np.ndarray, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The times (n,) and the positions (n, d) of points on these frames, each axis in its own unit."""
    world, transform = to_world(recording, pixels, frames), recording.transform
    # Time depends on the position in, for example, a kymograph that is shown turned.
    is_mixed = transform is not None and transform[recording.time_axis, recording.spatial_axes].any()
    time = world[:, recording.time_axis] if is_mixed else frame_times(recording)[0][frames]
    return time, world[:, recording.spatial_axes]


def positions_on_data(path: ObjectPath | Rows, recording: Recording) -> np.ndarray:
    """The method as published shifts circularly, so its path may leave one side and mean the other."""
    if not isinstance(path, Reconstruction):
        return path.positions
    return (path.positions + 0.5) % [recording.shape[axis] for axis in recording.spatial_axes] - 0.5


def summary_of(paths: Sequence[ObjectPath]) -> str:
    if isinstance(paths[0], Stabilization):
        return f"drift of up to {np.linalg.norm(paths[0].shifts, axis=1).max():.1f} px"
    share = np.mean([path.visible for path in paths])
    return f"{len(paths)} object{'s' * (len(paths) > 1)}, visible on {share:.0%} of frames"


def summary_of_table(table: TrackTable) -> str:
    first, last = table.spans
    counts = {
        "track": np.count_nonzero(last >= first),
        "division": len(np.unique(table.parents[table.parents >= 0])),
    }
    parts = [f"{count} {word}{'' if count == 1 else 's'}" for word, count in counts.items() if count]
    return " and ".join(parts) or "no tracks"


def spatial_units(recording: Recording) -> tuple[str, ...]:
    """Once one axis of an image is scaled without a unit, its others are in the same world."""
    space = [recording.axes[axis] for axis in recording.spatial_axes]
    scaled = [axis.unit is None and (axis.scale, axis.origin) != (1, 0) for axis in space]
    if recording.survey is None:
        scaled = [any(scaled) or recording.transform is not None] * len(space)
    return tuple(axis.unit or (SCALED if flag else "px") for axis, flag in zip(space, scaled, strict=True))


def metric(recording: Recording) -> tuple[np.ndarray, str] | None:
    """The (d, d) matrix from a step in pixels to one unit for all axes, and that unit.

    None without a calibration, or where the axes measure different things.
    """
    units = spatial_units(recording)
    factors = [conversion(unit, units[-1]) for unit in units]
    if not units or None in factors or units[-1] == "px":
        return None
    return np.array(factors)[:, None] * step_matrix(recording), units[-1]


def pixel_spacing(recording: Recording) -> tuple[float, ...] | None:
    """`spacing` for `track`: a pixel's size on each spatial axis, if they can be given in one unit."""
    found = metric(recording)
    sizes = () if found is None else tuple(np.linalg.norm(found[0], axis=0).tolist())
    return sizes if sizes and all(sizes) else None


def frame_times(recording: Recording) -> tuple[np.ndarray, str, str | None]:
    """Each frame's place on the axis that is followed, what that is called, and its unit."""
    recording = rebased(recording)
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
