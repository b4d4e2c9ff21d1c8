"""A picked reflector as the text that interpretation programs import: inline, crossline, x, y, time."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.base.errors import InputError
from ...core.base.results import ObjectPath
from ..formats import printable
from ..motion import positions_on_data
from ..recording import Recording
from .table import _nearest_traces, _two_way_times


def has_horizons(recording: Recording) -> bool:
    """Whether this is a line of a SEG-Y file that states its sample interval, followed along its traces."""
    survey = recording.survey
    return survey is not None and not survey.is_volume and recording.time_axis == 1 and bool(survey.interval)


def write_horizon(draft: Path, name: str, picks: Sequence[tuple[ObjectPath, Recording]]) -> None:
    """`picks` has the horizon on one or more lines of a file. A trace where it is hidden gets no row."""
    rows = []
    for path, recording in picks:
        if not has_horizons(recording):
            raise InputError(
                f"A horizon needs a line of a SEG-Y file with a sample interval, which {recording.name} is "
                "not. Export the csv instead."
            )
        assert recording.survey is not None
        headers, positions = recording.survey.headers, positions_on_data(path, recording)
        traces = _nearest_traces(positions, np.arange(len(positions)), recording)[2]
        # A 2D line has no inline and crossline numbers.
        keys = ("inline", "crossline") if headers["inline"].any() or headers["crossline"].any() else ("cdp",)
        numbers = [headers[key][traces] for key in (*keys, "x", "y")]
        table = np.column_stack(
            [
                *[traces] * (len(keys) == 1),
                *numbers,
                _two_way_times(positions, np.arange(len(positions)), recording),
            ]
        )
        rows.append(table[path.visible & (traces >= 0)])
    titles = " ".join([*["trace"] * (len(keys) == 1), *keys, "x", "y", "time_ms"])
    with draft.open("w", encoding="utf-8") as file:
        formats = ["%d", "%d", "%.12g", "%.12g", "%.3f"]
        np.savetxt(file, np.concatenate(rows), formats, header=f"{printable(name)}\n{titles}")
