"""Diffusion, a distance and velocities, each as a sentence, a plot and a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.analysis.diffusion import LEAST_POINTS, Diffusion
from ..core.analysis.summaries import velocity
from ..core.base.errors import InputError
from .measurements import Columns, Measurements, with_names
from .motion import motion_of
from .plots import COLOURS, Chart, Curve, Plot, colour_of, frame_axis, title_of
from .units import unit_text

MOST_LISTED = 4
_LEAST_LAGS_SHOWN = 12

Names = Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Answer:
    text: str
    plot: Plot
    table: Columns
    is_warning: bool = False


def diffusion_answer(
    measured: Measurements, indices: Sequence[int], names: Names = None, selected: int | None = None
) -> Answer:
    """Pooled. The sentence also gives the coefficient of `selected` alone."""
    found = measured.diffusion(indices)
    if math.isnan(found.coefficient):
        raise InputError(f"Diffusion needs a track with {LEAST_POINTS} visible frames. Use a longer one.")
    area, per = f"{unit_text(measured.length_unit)}²", unit_text(measured.per)

    def said(one: Diffusion) -> str:
        return f"{one.coefficient:.3g} ± {one.error:.2g} {area}/{per}"

    text = f"D = {said(found)}" + (f", pooled over {len(indices)} objects." if len(indices) > 1 else ".")
    if selected is not None and math.isfinite((own := measured.diffusion([selected])).coefficient):
        text += f" Object {_title(names, selected)} alone: {said(own)}."
    shown = slice(max(4 * found.fitted, _LEAST_LAGS_SHOWN))
    lags, msd = np.append(0, found.lags[shown]), np.append(np.nan, found.msd[shown])
    line = found.offset + 2 * len(measured.axis_names) * found.coefficient * lags
    curves = [Curve(msd, COLOURS[0], "measured", "o"), Curve(line, COLOURS[3], "fit")]
    plot = Plot(
        lags, f"lag ({per})", [Chart(f"Mean squared displacement ({area})", curves)], has_frames=False
    )
    return Answer(" ".join([text, *found.notes]), plot, measured.msd(found), bool(found.notes))


def distance_answer(measured: Measurements, first: int, second: int, names: Names = None) -> Answer:
    table = measured.distance(first, second)
    frames, times, apart = table.values()
    unit, (time, label) = unit_text(measured.length_unit), _axis(measured)
    text = (
        f"Objects {_title(names, first)} and {_title(names, second)} are {apart.mean():.3g} {unit} apart on "
        f"average, from {apart.min():.3g} to {apart.max():.3g}."
    )
    if len(frames) > 1:
        text += f" That changes by {np.polyfit(times, apart, 1)[0]:+.3g} {unit}/{unit_text(measured.per)}."
    chart = Chart(f"Distance ({unit})", [Curve(_spread(apart, frames, len(time)), COLOURS[0])])
    return Answer(text, Plot(time, label, [chart]), table)


def velocity_answer(
    measured: Measurements,
    indices: Sequence[int],
    names: Names = None,
    colours: Callable[[int], str] = colour_of,
) -> Answer:
    indices = [index for index in indices if len(measured.tracks[index]) > 1]
    if not indices:
        raise InputError("A velocity needs two frames on which the object is visible. Choose other frames.")
    unit, (time, label) = unit_text(measured.length_unit), _axis(measured)
    curves: list[list[Curve]] = [[] for _ in measured.axis_names]
    lines = []
    for index in indices:
        track, colour = measured.tracks[index], colours(index)
        slopes = velocity(track)
        fitted = track.positions.mean(axis=0) + np.outer(track.times - track.times.mean(), slopes)
        for axis, own in enumerate(curves):
            name = _title(names, index) * (axis == 0)
            own.append(Curve(_spread(track.positions[:, axis], track.frames, len(time)), colour, name))
            own.append(Curve(_spread(fitted[:, axis], track.frames, len(time)), colour, style="--"))
        titles = ["dip"] if measured.is_section else measured.axis_names
        parts = ", ".join(f"{name} {slope:+.3g}" for name, slope in zip(titles, slopes, strict=True))
        lines.append(f"Object {_title(names, index)}: {parts} {unit}/{unit_text(measured.per)}")
    if len(lines) > MOST_LISTED:
        lines[MOST_LISTED:] = [f"Save the values for {len(lines) - MOST_LISTED} more."]
    charts = [
        Chart(f"{name} ({unit})", own, downward=measured.is_section)
        for name, own in zip(measured.axis_names, curves, strict=True)
    ]
    rows = [measured.motion_row(index) for index in indices]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Answer("\n".join(lines), Plot(time, label, charts), with_names(table, names))


def _title(names: Names, index: int) -> str:
    return title_of(index, "" if names is None else names[index])


def _axis(measured: Measurements) -> tuple[np.ndarray, str]:
    return frame_axis(motion_of(measured.result.objects[0], measured.recording), measured.recording)


def _spread(values: np.ndarray, frames: np.ndarray, count: int) -> np.ndarray:
    spread = np.full(count, np.nan)
    spread[frames] = values
    return spread
