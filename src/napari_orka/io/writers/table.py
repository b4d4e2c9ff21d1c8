"""The tidy CSV: one row per object and frame, with each column's unit in its name."""

from __future__ import annotations

import codecs
import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...core.base.results import ObjectPath
from ...core.base.rows import SIZES as _SIZES
from ...core.base.rows import Rows
from ...core.drift.result import Stabilization
from .. import geometry
from ..motion import Motion, frames_of, metric, motion_of, positions_on_data
from ..recording import Recording
from ..world import step_matrix, to_world, world_steps

_SPLINE_REACH = 8
_ELLIPSE_AXES = {2: ("major_axis", "minor_axis"), 3: ("major_axis", "middle_axis", "minor_axis")}
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")
_NUMBER_OR_DATE = re.compile(
    r"(?![1-9]\d{0,10}$|0$)[\d.,:/ -]+([e]\d+|%)?|true|false"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d+",
    re.IGNORECASE,
)


def write_table(
    draft: Path,
    parts: Iterable[tuple[np.ndarray, ObjectPath | Rows]],
    recording: Recording,
    names: Sequence[str] | None,
    has_parents: bool,
) -> None:
    """Each of `parts` comes with the index of the object in each of its rows."""
    texts = None if names is None else list(map(as_text, names))
    with draft.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        for done, (indices, path) in enumerate(parts):
            columns = columns_of(path, recording)
            if has_parents and isinstance(path, Rows):
                columns["parent"] = np.where(path.parents >= 0, path.parents + 1, np.nan)
            first = {"object": _cells(indices + 1)}
            first |= {} if texts is None else {"name": [texts[index] for index in indices.tolist()]}
            if not done:
                if not "".join([*columns, *(names or ())]).isascii():
                    file.write(codecs.BOM_UTF8.decode())  # without it, Excel reads another encoding
                writer.writerow([*first, *columns])
            writer.writerows(zip(*first.values(), *map(_cells, columns.values()), strict=True))


def columns_of(path: ObjectPath | Rows, recording: Recording) -> dict[str, np.ndarray]:
    motion = motion_of(path, recording)
    columns = {"frame": frames_of(path)}
    if recording.survey is None:
        columns[_named(motion.time_name, motion.time_unit)] = motion.time
    columns |= (
        _shift_columns(path, motion, recording) if isinstance(path, Stabilization) else _places(path, motion)
    )
    columns["speed_px_per_frame"] = motion.pixel_speed
    if motion.speed_unit not in ("px/frame", "px/trace"):
        columns[_named("speed", motion.speed_unit.replace("/", "_per_"))] = motion.speed
    if isinstance(path, Rows):
        for title, values in (
            ("intensity", path.intensity),
            ("corrected_intensity", path.corrected_intensity),
        ):
            for name, column in zip(_channel_words(recording), values.T, strict=True):
                columns[_named(title, name)] = np.where(path.visible, column, np.nan)
    columns |= {"confidence": np.round(path.confidence, 4), "visible": path.visible.astype(int)}
    if recording.survey is not None:
        if not isinstance(path, Stabilization):
            columns.pop("sample_ms", None)  # twt_ms has each trace's own delay
        columns |= _seismic_columns(path, recording)
    if isinstance(path, Rows):
        measured = _per_axis_columns(path, motion, recording) | _outline_columns(path, recording)
        columns |= {name: np.where(path.visible, values, np.nan) for name, values in measured.items()}
    return columns


def as_text(name: str) -> str:
    """`name` so that a spreadsheet neither runs it as a formula nor turns it into a number or a date."""
    return f"'{name}" if _NUMBER_OR_DATE.fullmatch(name) and name[0] != "-" else _FORMULA.sub(r"\1'", name)


def _places(path: ObjectPath | Rows, motion: Motion) -> dict[str, np.ndarray]:
    columns = {f"{name}_px": values for name, values in zip(motion.names, path.positions.T, strict=True)}
    physical = zip(motion.names, motion.units, motion.positions.T, strict=True)
    return columns | {_named(name, unit): values for name, unit, values in physical}


def _per_axis_columns(path: Rows, motion: Motion, recording: Recording) -> dict[str, np.ndarray]:
    matrix = step_matrix(recording)
    columns: dict[str, np.ndarray] = {}
    for title, pixels, world in (
        ("error", path.error, geometry.errors(path, matrix)),
        ("centre", path.centres, to_world(recording, path.centres, path.frames)[:, recording.spatial_axes]),
        ("radius", path.radii, geometry.half_sizes(path, matrix)),
    ):
        columns |= {f"{title}_{name}_px": values for name, values in zip(motion.names, pixels.T, strict=True)}
        for name, unit, values in zip(motion.names, motion.units, world.T, strict=True):
            if recording.survey is not None and (title, name, unit) == ("centre", "sample", "ms"):
                columns["centre_twt_ms"] = _two_way_times(path.centres, path.frames, recording)
            else:
                columns[_named(f"{title}_{name}", unit)] = values
    return columns


def _outline_columns(path: Rows, recording: Recording) -> dict[str, np.ndarray]:
    ndim, world = len(recording.spatial_axes), metric(recording)
    spaces = [(np.eye(ndim), "px"), *([world] if world else [])]
    size, power = _SIZES[ndim]
    columns = {_named(size, unit + power): geometry.areas(path, matrix) for matrix, unit in spaces}
    for name, values in zip(_channel_words(recording), path.outline_intensity.T, strict=True):
        columns[_named("outline_intensity", name)] = values
    for matrix, unit in spaces if ndim > 1 else ():
        for name, values in zip(_ELLIPSE_AXES[ndim], geometry.axis_lengths(path, matrix).T, strict=True):
            columns[_named(name, unit)] = values
    if ndim == 2:
        truest = spaces[-1][0]
        columns["orientation_deg"] = geometry.orientations(path, truest)
        columns["eccentricity"] = geometry.eccentricities(path, truest)
    return columns


def _shift_columns(path: Stabilization, motion: Motion, recording: Recording) -> dict[str, np.ndarray]:
    columns = {f"shift_{name}_px": values for name, values in zip(motion.names, path.shifts.T, strict=True)}
    for name, unit, values in zip(
        motion.names, motion.units, world_steps(recording, path.shifts).T, strict=True
    ):
        columns[_named(f"shift_{name}", unit)] = values
    return columns


def _nearest_traces(
    positions: np.ndarray, frames: np.ndarray, recording: Recording
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per frame: the place on all axes, the nearest sample, and its trace in the file, or −1 in a hole."""
    assert recording.survey is not None
    places = np.insert(positions, recording.time_axis, frames, axis=1)
    nearest = np.clip(np.rint(places).astype(int), 0, np.array(recording.shape) - 1)
    return places, nearest, recording.survey.traces[tuple(np.delete(nearest, -2, axis=1).T)]


def _two_way_times(positions: np.ndarray, frames: np.ndarray, recording: Recording) -> np.ndarray:
    assert recording.survey is not None
    places, _, traces = _nearest_traces(positions, frames, recording)
    delays = np.where(traces < 0, np.nan, recording.survey.headers["delay"][traces])
    return delays + recording.axes[-2].scale * places[:, -2]


def _seismic_columns(path: ObjectPath | Rows, recording: Recording) -> dict[str, np.ndarray]:
    survey = recording.survey
    assert survey is not None
    positions = positions_on_data(path, recording)
    places, nearest, traces = _nearest_traces(positions, frames_of(path), recording)

    def header(name: str) -> np.ndarray:
        return np.where(traces < 0, np.nan, survey.headers[name][traces])

    columns = {"trace": np.where(traces < 0, np.nan, traces), "cdp": header("cdp")}
    columns |= {
        name: header(name) for name in ("inline", "crossline", "offset") if survey.headers[name].any()
    }
    columns |= {"x": header("x"), "y": header("y")}
    if isinstance(path, Stabilization):
        return columns
    if recording.axes[-2].unit == "ms":
        columns["twt_ms"] = _two_way_times(positions, frames_of(path), recording)
    columns["amplitude"] = np.array(
        [
            _amplitude(recording.data, index, place[-2]) if seen else np.nan
            for index, place, seen in zip(nearest, places, path.visible, strict=True)
        ]
    )
    return columns


def _amplitude(data: Any, nearest: np.ndarray, sample: float) -> float:
    """The trace between its samples. A straight line would cut off the peaks that horizons follow."""
    first = max(int(nearest[-2]) - _SPLINE_REACH, 0)
    values = np.asarray(
        data[(*nearest[:-2], slice(first, nearest[-2] + _SPLINE_REACH + 1), nearest[-1])], float
    )
    if len(values) < 2 or not np.isfinite(values).all():
        return float(values[nearest[-2] - first])
    return float(CubicSpline(np.arange(len(values)), values)(np.clip(sample - first, 0, len(values) - 1)))


def _named(name: str, unit: str | None) -> str:
    """Only letters, digits and underscores reach the header, so no name can split it or start a formula."""
    return "_".join(filter(None, [name, re.sub(r"\W+", "_", unit or "").strip("_")]))


def _channel_words(recording: Recording) -> list[str]:
    if recording.channel_axis is None:
        return [""]
    words = [_named("", name) for name in recording.channels]
    is_distinct = all(words) and len(set(words)) == len(words)
    return words if is_distinct else [f"{index}_{word}" for index, word in enumerate(words)]


def _cells(values: np.ndarray) -> list[str]:
    return [f"{value + 0.0:.12g}" if math.isfinite(value) else "" for value in _without_float32_noise(values)]


def _without_float32_noise(values: np.ndarray) -> list[float]:
    return [float(str(value)) for value in values] if values.dtype == np.float32 else values.tolist()
