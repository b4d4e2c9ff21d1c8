"""A picture that shows at a glance whether a run went well."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ...core.base.frames import Frames
from ...core.base.progress import Reporter
from ...core.base.results import ObjectPath
from ...core.drift.result import Stabilization
from ..axes import spatial_names
from ..motion import frame_word, motion_of, positions_on_data, summary_of
from ..recording import Recording
from .fonts import make_drawable

_LARGEST_SIDE = 1200
_AVERAGED_FRAMES = 16
_MOST_LABELS = 30
_SURE = 0.9
"""A visible frame with less confidence is doubtful."""
_COLOURS = ("#ff7f0e", "#17becf", "#2ca02c", "#e377c2", "#d62728", "#1f77b4", "#bcbd22", "#9467bd")


def write_picture(
    draft: Path, objects: dict[int, ObjectPath], recording: Recording, reporter: Reporter
) -> None:
    figure = Figure(figsize=(13, 6.5), dpi=110, layout="constrained")
    panels: Any = figure.subfigures(1, 2, width_ratios=(1.2, 1))
    left, right = panels
    first, summary = next(iter(objects.values())), summary_of(list(objects.values()))
    if isinstance(first, Stabilization):
        _draw_before_and_after(left, first, recording, reporter)
    else:
        _draw_paths(left.subplots(), objects, recording, reporter)
        summary += "; dotted where hidden" * any(not path.visible.all() for path in objects.values())
    if any((path.visible & ~_is_sure(path)).any() for path in objects.values()):
        summary += "; dashed, with crosses, where doubtful"
    _plot_over_time(right, objects, recording)
    figure.suptitle(f"{recording.name}: {summary}", parse_math=False)
    for text in figure.findobj(Text):
        make_drawable(text)
    figure.savefig(draft, format="png")


def _draw_paths(axes: Any, objects: dict[int, ObjectPath], recording: Recording, reporter: Reporter) -> None:
    frames = Frames(recording.data, recording.time_axis, recording.channel_axis)
    first = next(iter(objects.values()))
    shown = int(first.seeds[0][0]) if first.seeds else int(np.argmax(first.visible))
    _show(axes, frames, [shown], recording, reporter)
    if frames.ndim > 1:
        axes.set_title(f"frame {shown}" + ", maximum over depth" * (frames.ndim == 3))
    for index, path in objects.items():
        positions = positions_on_data(path, recording)
        points = _picture_points(np.arange(frames.count), positions, frames)
        wraps = 1 + np.flatnonzero((np.abs(np.diff(positions - path.positions, axis=0)) > 0.5).any(axis=1))
        for part in np.split(np.arange(frames.count), wraps):
            colour = _line(axes, points[part, 0], points[part, 1], path, index, part)
        if path.seeds:
            seeds = np.array(path.seeds)
            axes.plot(*_picture_points(seeds[:, 0], seeds[:, 1:], frames).T, "o", color=colour, mfc="none")
        if len(objects) <= _MOST_LABELS:
            at = points[shown if path.visible[shown] else np.argmax(path.visible)]
            axes.annotate(index + 1, at, (6, 6), textcoords="offset points", color=colour, weight="bold")


def _draw_before_and_after(
    panel: Any, result: Stabilization, recording: Recording, reporter: Reporter
) -> None:
    pair = {"before": recording.data, "after": result.image}
    sizes = [recording.shape[axis] for axis in recording.spatial_axes]
    is_wide = len(sizes) == 1 or sizes[-1] > sizes[-2]
    grid = panel.subplots(*((2, 1) if is_wide else (1, 2)), sharex=True, sharey=True)
    for place, (axes, (title, data)) in enumerate(zip(grid, pair.items(), strict=True)):
        frames = Frames(data, recording.time_axis, recording.channel_axis)
        chosen = np.unique(np.linspace(0, frames.count - 1, _AVERAGED_FRAMES).astype(int)).tolist()
        _show(axes, frames, chosen, recording, reporter.share(place, 2))
        axes.set_title(title if frames.ndim == 1 else f"{title}: mean of {len(chosen)} frames")
        axes.label_outer()


def _time_runs_across(frames: Frames) -> bool:
    return frames.time_axis > frames.spatial_axes[0]


def _picture_points(numbers: np.ndarray, positions: np.ndarray, frames: Frames) -> np.ndarray:
    """(across, down) for each position."""
    if frames.ndim > 1:
        return positions[:, :-3:-1]
    points = np.column_stack([numbers, positions[:, 0]])
    return points if _time_runs_across(frames) else points[:, ::-1]


def _show(axes: Any, frames: Frames, chosen: list[int], recording: Recording, reporter: Reporter) -> None:
    """The mean of the `chosen` frames, or all of a kymograph, thinned to the size of a screen."""
    step = math.ceil(max(frames.shape[-2:]) / _LARGEST_SIDE)
    frame_step = math.ceil(frames.count / _LARGEST_SIDE)
    numbers = range(0, frames.count, frame_step) if frames.ndim == 1 else chosen
    parts = []
    for done, number in enumerate(numbers):
        reporter.report(done / len(numbers))
        frame = frames.frame(number)
        frame = np.fmax.reduce(frame, axis=1) if frames.ndim == 3 else frame
        parts.append(frame[(slice(None), *[slice(None, None, step)] * (frame.ndim - 1))].astype(float))
    names = _picture_labels(recording)
    if frames.ndim > 1:
        picture, steps = np.mean(parts, axis=0), (step, step)
    elif _time_runs_across(frames):
        picture, steps, names = np.stack(parts, axis=2), (step, frame_step), names[::-1]
    else:
        picture, steps = np.stack(parts, axis=1), (frame_step, step)

    picture = np.moveaxis(picture[:3], 0, -1) if recording.rgb and len(picture) > 2 else picture.mean(axis=0)
    finite = picture[np.isfinite(picture)]
    low, high = np.percentile(finite, (0.2, 99.9)) if finite.size else (0, 1)
    if recording.survey is not None:
        low, high = -max(-low, high), max(-low, high)
    picture = np.nan_to_num(np.clip((picture - low) / ((high - low) or 1), 0, 1))
    (top, bottom), (start, end) = (
        (-size / 2, (count - 0.5) * size) for size, count in zip(steps, picture.shape, strict=False)
    )
    aspect = "auto" if frames.ndim == 1 else 1 / recording.pixel_aspect
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1, extent=(start, end, bottom, top), aspect=aspect)
    axes.set(xlabel=names[-1], ylabel=names[-2])
    axes.autoscale(False)


def _picture_labels(recording: Recording) -> list[str]:
    """The labels of the picture's axes, which count frames and pixels as seeds do."""
    names = spatial_names([recording.axes[axis] for axis in recording.spatial_axes])
    return [frame_word(recording), *(name if name == "sample" else f"{name} (px)" for name in names)]


def _is_sure(path: ObjectPath) -> np.ndarray:
    return path.visible & (path.confidence >= _SURE)


def _line(
    axes: Any, across: np.ndarray, down: np.ndarray, path: ObjectPath, index: int, frames: Any = slice(None)
) -> str:
    """Each step is drawn like the less certain of its two ends."""
    colour = _COLOURS[index % len(_COLOURS)]
    grades = (path.visible.astype(int) + _is_sure(path))[frames]
    steps = np.minimum(grades[:-1], grades[1:])
    for grade, (style, width) in enumerate([(":", 0.9), ("--", 1.2), ("-", 1.2)]):
        chosen = steps == grade
        if chosen.any():
            ends = np.flatnonzero(np.append(chosen, False) | np.insert(chosen, 0, False))
            breaks = np.flatnonzero(~chosen[ends[:-1]]) + 1
            points = (np.insert(values[ends].astype(float), breaks, np.nan) for values in (across, down))
            axes.plot(*points, style, color=colour, linewidth=width)
    if (doubtful := grades == 1).any():
        axes.plot(across[doubtful], down[doubtful], "x", color=colour, markersize=4, markeredgewidth=0.8)
    return colour


def _plot_over_time(panel: Any, objects: dict[int, ObjectPath], recording: Recording) -> None:
    *rows, last = panel.subplots(len(recording.spatial_axes) + 1, 1, sharex=True)
    for index, path in objects.items():
        motion, is_drift = motion_of(path, recording), isinstance(path, Stabilization)
        values = motion.positions - motion.positions[0] if is_drift else motion.positions
        for axes, column, name, unit in zip(rows, values.T, motion.names, motion.units, strict=True):
            _line(axes, motion.time, column, path, index)
            label = "time" if name == "sample" and unit == "ms" else name
            axes.set_ylabel(f"{'shift in ' * is_drift}{label} ({unit})", parse_math=False)
            axes.yaxis.set_inverted(name in ("y", "sample") and not is_drift)
        _line(last, motion.time, path.confidence, path, index)
    label = (
        f"{motion.time_name} ({motion.time_unit})" if motion.time_unit else motion.speed_unit.split("/")[-1]
    )
    last.set(ylabel="confidence", ylim=(-0.03, 1.03))
    last.set_xlabel(label, parse_math=False)
    last.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=motion.time_unit is None))
