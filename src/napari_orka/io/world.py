"""A recording's indices as the world coordinates that napari shows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import transform
from .recording import Recording


def world_matrix(recording: Recording) -> np.ndarray:
    """From (*indices, 1) to world coordinates, each in the unit of its axis."""
    upright = transform.calibration(recording.axes)
    return upright if recording.transform is None else upright @ recording.transform


def rebased(recording: Recording) -> Recording:
    """The same world coordinates, with as much of `transform` as they can hold moved into the axes.

    Each axis's origin is then that of the first pixel, and a spatial axis's scale the length of a step.
    """
    if recording.transform is None:
        return recording
    world, space, time = world_matrix(recording), list(recording.spatial_axes), recording.time_axis
    axes = list(recording.axes)
    for index in (time, *space):
        step = world[time, time] if index == time else np.linalg.norm(world[space, index])
        axes[index] = replace(
            axes[index], scale=float(step) or axes[index].scale, origin=float(world[index, -1])
        )
    before, after, times = recording.axes[time], axes[time], recording.times
    if times is not None:
        times = after.origin + (times - before.origin) * after.scale / before.scale
    rest = transform.beyond(world, transform.calibration(axes))
    return replace(recording, axes=tuple(axes), times=times, transform=rest)


def to_world(recording: Recording, positions: np.ndarray, frames: np.ndarray | None = None) -> np.ndarray:
    """(n, axes): the world coordinates of positions on `frames`; by default there is one per frame."""
    indices = np.zeros((len(positions), len(recording.axes)))
    indices[:, recording.time_axis] = np.arange(len(positions)) if frames is None else frames
    indices[:, recording.spatial_axes] = positions
    world = world_matrix(recording)
    return indices @ world[:-1, :-1].T + world[:-1, -1]


def world_steps(recording: Recording, steps: np.ndarray) -> np.ndarray:
    """Differences of positions within a frame, (n, d), from pixels to the world."""
    return steps @ step_matrix(recording).T


def step_matrix(recording: Recording) -> np.ndarray:
    """(d, d): from a step within a frame to the world, each row in the unit of its axis."""
    return world_matrix(recording)[np.ix_(recording.spatial_axes, recording.spatial_axes)]
