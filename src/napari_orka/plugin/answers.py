"""The Measure tab's questions, each answered in a sentence, a plot and a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.analysis.diffusion import LEAST_POINTS, Diffusion
from ..core.analysis.summaries import velocity
from ..core.base.errors import InputError
from ..io.measurements import Columns, Measurements, with_names
from ..io.motion import motion_of
from .charts import MOST_PLOTTED, Chart, Curve, Plot, frame_axis
from .outcome import Outcome
from .palette import COLOURS, Colouring
from .terms import unit_text

_MOST_LISTED = 4
_LEAST_LAGS_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Answer:
    text: str
    plot: Plot
    table: Columns
    is_warning: bool = False


def answer(
    question: str, outcome: Outcome, measured: Measurements, selection: Sequence[int], colours: Colouring
) -> Answer:
    """Of the selected objects where there are several, and else of all that the question allows."""
    everything = range(len(measured.tracks))
    if question == "diffusion":
        return _diffusion(outcome, measured, selection if len(selection) > 1 else everything, selection[0])
    if question == "distance":
        pair = everything if len(everything) == 2 else selection
        if len(pair) != 2:
            raise InputError("A distance needs two objects. Click one, and Shift-click the other.")
        return _distance(outcome, measured, *pair)
    are_few = len(selection) == 1 and len(everything) <= _MOST_LISTED
    return _velocities(outcome, measured, everything if are_few else selection[:MOST_PLOTTED], colours)


def _diffusion(outcome: Outcome, measured: Measurements, indices: Sequence[int], selected: int) -> Answer:
    found = measured.diffusion(indices)
    if math.isnan(found.coefficient):
        raise InputError(f"Diffusion needs a track with {LEAST_POINTS} visible frames. Use a longer one.")
    area, per = f"{unit_text(measured.length_unit)}²", unit_text(measured.per)

    def said(one: Diffusion) -> str:
        return f"{one.coefficient:.3g} ± {one.error:.2g} {area}/{per}"

    text = f"D = {said(found)}" + (f", pooled over {len(indices)} objects." if len(indices) > 1 else ".")
    if len(indices) > 1 and math.isfinite((own := measured.diffusion([selected])).coefficient):
        text += f" Object {outcome.title(selected)} alone: {said(own)}."
    shown = slice(max(4 * found.fitted, _LEAST_LAGS_SHOWN))
    lags, msd = np.append(0, found.lags[shown]), np.append(np.nan, found.msd[shown])
    line = found.offset + 2 * len(measured.axis_names) * found.coefficient * lags
    curves = [Curve(msd, COLOURS[0], "measured", "o"), Curve(line, COLOURS[3], "fit")]
    plot = Plot(
        lags, f"lag ({per})", [Chart(f"Mean squared displacement ({area})", curves)], has_frames=False
    )
    return Answer(" ".join([text, *found.notes]), plot, measured.msd(found), bool(found.notes))


def _distance(outcome: Outcome, measured: Measurements, first: int, second: int) -> Answer:
    table = measured.distance(first, second)
    frames, times, apart = table.values()
    unit, (time, label) = unit_text(measured.length_unit), _axis(measured)
    text = (
        f"Objects {outcome.title(first)} and {outcome.title(second)} are {apart.mean():.3g} {unit} apart on "
        f"average, from {apart.min():.3g} to {apart.max():.3g}."
    )
    if len(frames) > 1:
        text += f" That changes by {np.polyfit(times, apart, 1)[0]:+.3g} {unit}/{unit_text(measured.per)}."
    chart = Chart(f"Distance ({unit})", [Curve(_spread(apart, frames, len(time)), COLOURS[0])])
    return Answer(text, Plot(time, label, [chart]), table)


def _velocities(
    outcome: Outcome, measured: Measurements, indices: Sequence[int], colours: Colouring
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
            name = outcome.title(index) * (axis == 0)
            own.append(Curve(_spread(track.positions[:, axis], track.frames, len(time)), colour, name))
            own.append(Curve(_spread(fitted[:, axis], track.frames, len(time)), colour, style="--"))
        names = ["dip"] if measured.is_section else measured.axis_names
        parts = ", ".join(f"{name} {slope:+.3g}" for name, slope in zip(names, slopes, strict=True))
        lines.append(f"Object {outcome.title(index)}: {parts} {unit}/{unit_text(measured.per)}")
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"Save the values for {len(lines) - _MOST_LISTED} more."]
    charts = [
        Chart(f"{name} ({unit})", own, downward=measured.is_section)
        for name, own in zip(measured.axis_names, curves, strict=True)
    ]
    rows = [measured.motion_row(index) for index in indices]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Answer("\n".join(lines), Plot(time, label, charts), with_names(table, outcome.names))


def _axis(measured: Measurements) -> tuple[np.ndarray, str]:
    return frame_axis(motion_of(measured.result.objects[0], measured.recording), measured.recording)


def _spread(values: np.ndarray, frames: np.ndarray, count: int) -> np.ndarray:
    spread = np.full(count, np.nan)
    spread[frames] = values
    return spread
