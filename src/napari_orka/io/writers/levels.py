"""The levels of a search as a table, and side by side as a picture."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from ...core.analysis.levels import LevelChange, level_changes
from ...core.base.errors import InputError
from ...core.base.frames import Frames
from ...core.base.lazy_levels import LazyLevels
from ...core.base.level import Level
from ...core.base.progress import SILENT, Reporter
from ...core.base.results import Reconstruction
from ..recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 10
_PATH_COLOUR = "#ff9f1c"
_FRAMES_EITHER_WAY, _LINES_EITHER_WAY = 5, 15


def changes_of(item: Any, reporter: Reporter = SILENT) -> list[LevelChange]:
    levels = item.levels.computed(reporter) if isinstance(item.levels, LazyLevels) else item.levels
    return level_changes(levels, item.visible, isinstance(item, Reconstruction))


def level_columns(objects: Mapping[int, Any], reporter: Reporter) -> dict[str, np.ndarray]:
    """One row per object and level."""
    rows = []
    for done, (index, item) in enumerate(objects.items()):
        part = reporter.share(done, len(objects))
        for change in changes_of(item, part.part(0, 0.5)):
            part.report(0.5)
            level = change.level
            # Only the published method maximises the objective that the bounds are about.
            scale = abs(level.objective) if isinstance(item, Reconstruction) and level.objective else math.nan
            bounds = (level.shift_bound, level.detail_bound) if level.is_step else (math.nan, math.nan)
            rows.append(
                {
                    "object": index + 1,
                    "level": level.level,
                    "step_px": 2.0**level.level if level.is_step else math.nan,
                    "moved_px": change.moved,
                    "moved_most_px": change.moved_most,
                    "to_finest_px": change.remaining,
                    "objective": level.objective,
                    "gain": change.gain,
                    "shift_bound": bounds[0],
                    "detail_bound": bounds[1],
                    "relative_shift_bound": bounds[0] / scale,
                    "relative_detail_bound": bounds[1] / scale,
                }
            )
    if not rows:
        raise InputError("These objects have no levels to export. Choose an object that was searched for.")
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def write_level_picture(
    draft: Path, kind: str, objects: Mapping[int, Any], recording: Recording, reporter: Reporter
) -> None:
    """A row of levels per object. `kind` is "png" or "svg"."""
    from matplotlib.figure import Figure

    if len(objects) > _MOST_ROWS:
        raise InputError(
            f"A picture has room for the levels of {_MOST_ROWS} objects, not {len(objects)}. Choose one with "
            "index, or export a .csv."
        )
    every = [
        changes_of(item, reporter.part(0, 0.5).share(done, len(objects)))
        for done, item in enumerate(objects.values())
    ]
    columns = max(1, *map(len, every))
    figure: Figure = Figure(figsize=(2.1 * columns, 2.7 * len(objects)), dpi=110, layout="constrained")
    grid = figure.subplots(len(objects), columns, squeeze=False)
    for done, (row, (index, item)) in enumerate(zip(grid, objects.items(), strict=True)):
        changes, frame = every[done], typical_frame(item)
        for axes in row[len(changes) :]:
            axes.set_axis_off()
        for axes, change in zip(row, changes, strict=False):
            reporter.report(0.5 + 0.5 * done / len(objects))
            draw_level(axes, change, *level_window(change, item, frame, recording), frame, recording)
            axes.set_title(level_title(change.level).lower(), fontsize=9)
            if change is not changes[0]:
                gained = f", gained {percent(change.gain)}" if change.level.is_step else ""
                axes.set_xlabel(f"moved {change.moved:.2g} px{gained}", fontsize=8)
        row[0].set_ylabel(f"object {index + 1}, frame {frame}", fontsize=9)
    figure.savefig(draft, format=kind)


def level_title(level: Level) -> str:
    return f"Level {level.level}: {step_text(level.level)} px steps" if level.is_step else "The reported path"


def step_text(level: int) -> str:
    return str(2**level) if level >= 0 else f"1/{2**-level}"


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "–"
    value = 100 * share
    return f"{value:.0f}%" if abs(value) >= 10 else f"{value:.2g}%" if abs(value) >= 0.005 else "0%"


def typical_frame(item: Any) -> int:
    seen = np.flatnonzero(item.visible)
    return int(seen[len(seen) // 2]) if len(seen) else 0


def level_window(
    change: LevelChange, item: Any, frame: int, recording: Recording
) -> tuple[np.ndarray, Sequence[float]]:
    """The level's data around the object, and its extent in pixels and frames as `imshow` takes it.

    A level finer than the data is interpolated from the window alone, because all of it can be huge.
    """
    level = change.level
    is_coarse = level.level > 0
    frames = Frames(level.data if is_coarse else recording.data, recording.time_axis, recording.channel_axis)
    scale, offset = np.array(
        (level.scale, level.offset) if is_coarse else np.outer((1, 0), [1] * frames.ndim)
    )
    near = _near(frame, item.positions)
    path = _on_data(item.positions, item, frame, recording)[near]
    margin = np.maximum(1.5 * np.array(item.radius or [6.0] * frames.ndim), 4)
    centre = _on_data(item.positions, item, frame, recording)[frame]
    low, high = (path.min(axis=0), path.max(axis=0)) if frames.ndim == 1 else (centre, centre)
    first = np.clip(np.floor((low - margin - offset) / scale), 0, np.subtract(frames.shape, 1)).astype(int)
    last = np.clip(np.ceil((high + margin - offset) / scale), first, np.subtract(frames.shape, 1)).astype(int)
    window = tuple(map(slice, first, last + 1))
    edges = np.transpose([offset + scale * (first - 0.5), offset + scale * (last + 0.5)])
    if frames.ndim == 1:
        values = frames.block(near.start, near.stop, window).mean(axis=1, dtype=float)
        edges = np.array([(near.start - 0.5, near.stop - 0.5), edges[0]])
    else:
        values = frames.frame(frame, window).mean(axis=0, dtype=float)
        values = np.fmax.reduce(values) if frames.ndim == 3 else values
    if level.level < 0 and np.isfinite(values).all():
        factor = 2 ** min(-level.level, 3)
        values = ndimage.zoom(
            values, (1 if frames.ndim == 1 else factor, factor), grid_mode=True, mode="nearest"
        )
    shift = centre - item.positions[frame]  # back to where an unwrapped path lies
    edges[-len(shift[-2:]) :] -= shift[-2:, None]
    (top, bottom), (left, right) = edges[-2:]
    return values, (left, right, bottom, top)


def draw_level(
    axes: Any,
    change: LevelChange,
    values: np.ndarray,
    extent: Sequence[float],
    frame: int,
    recording: Recording,
) -> None:
    near = _near(frame, change.positions)
    points = np.column_stack([np.arange(len(change.positions)), change.positions])[:, :-3:-1]
    is_flat = len(recording.spatial_axes) == 1
    if is_flat and recording.time_axis > recording.spatial_axes[0]:
        values, extent, points = values.T, extent[::-1], points[:, ::-1]
    axes.imshow(values, cmap="gray", extent=extent, interpolation="nearest", aspect="auto" if is_flat else 1)
    axes.autoscale(False)
    axes.plot(*points[near].T, ".-", color=_PATH_COLOUR, linewidth=0.9, markersize=2.5)
    axes.plot(*points[frame], "+", color="#22b8f0", markersize=7)
    axes.set(xticks=[], yticks=[])


def _near(frame: int, positions: np.ndarray) -> slice:
    reach = _LINES_EITHER_WAY if positions.shape[1] == 1 else _FRAMES_EITHER_WAY
    return slice(max(frame - reach, 0), min(frame + reach + 1, len(positions)))


def _on_data(positions: np.ndarray, item: Any, frame: int, recording: Recording) -> np.ndarray:
    """A published path may have left the frame. It is moved by whole frames so that `frame` is inside."""
    if not isinstance(item, Reconstruction):
        return positions
    shape = np.array([recording.shape[axis] for axis in recording.spatial_axes])
    return np.asarray(positions - np.floor_divide(positions[frame] + 0.5, shape) * shape)
