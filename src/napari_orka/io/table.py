"""The tidy CSV: one row per object and frame, with each column's unit in its name."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.progress import Reporter
from ..core.results import ObjectPath, Stabilization, TrackedObject
from .motion import Motion, motion_of, positions_on_data
from .recording import Recording

_SPLINE_REACH = 8
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")
_NUMBER_OR_DATE = re.compile(
    r"(?![1-9]\d{0,10}$|0$)[\d.,:/ -]+([e]\d+|%)?|true|false"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d+",
    re.IGNORECASE,
)


def write_table(
    draft: Path,
    objects: dict[int, ObjectPath],
    recording: Recording,
    names: Sequence[str] | None,
    reporter: Reporter,
) -> None:
    with draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for done, (index, path) in enumerate(objects.items()):
            reporter.report(done / len(objects))
            label = {} if names is None else {"name": as_text(names[index])}
            first = {"object": index + 1, **label}
            columns = columns_of(path, recording)
            if not done:
                if not "".join([*columns, *(names or ())]).isascii():
                    file.write(codecs.BOM_UTF8.decode())  # without it, Excel reads another encoding
                writer.writerow([*first, *columns])
            cells = zip(*map(_cells, columns.values()), strict=True)
            writer.writerows([*first.values(), *row] for row in cells)


def columns_of(path: ObjectPath, recording: Recording) -> dict[str, np.ndarray]:
    motion = motion_of(path, recording)
    columns = {"frame": np.arange(len(motion.time))}
    if recording.survey is None:
        columns[_named(motion.time_name, motion.time_unit)] = motion.time
    columns |= (
        _shift_columns(path, motion, recording) if isinstance(path, Stabilization) else _places(path, motion)
    )
    columns["speed_px_per_frame"] = motion.pixel_speed
    if motion.speed_unit not in ("px/frame", "px/trace"):
        columns[_named("speed", motion.speed_unit.replace("/", "_per_"))] = motion.speed
    if isinstance(path, TrackedObject):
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
    return columns


def as_text(name: str) -> str:
    """`name` so that a spreadsheet neither runs it as a formula nor turns it into a number or a date."""
    return f"'{name}" if _NUMBER_OR_DATE.fullmatch(name) and name[0] != "-" else _FORMULA.sub(r"\1'", name)


def _places(path: ObjectPath, motion: Motion) -> dict[str, np.ndarray]:
    columns = {f"{name}_px": values for name, values in zip(motion.names, path.positions.T, strict=True)}
    physical = zip(motion.names, motion.units, motion.positions.T, strict=True)
    return columns | {_named(name, unit): values for name, unit, values in physical}


def _shift_columns(path: Stabilization, motion: Motion, recording: Recording) -> dict[str, np.ndarray]:
    columns = {f"shift_{name}_px": values for name, values in zip(motion.names, path.shifts.T, strict=True)}
    for name, unit, axis, values in zip(
        motion.names, motion.units, recording.spatial_axes, path.shifts.T, strict=True
    ):
        columns[_named(f"shift_{name}", unit)] = values * recording.axes[axis].scale
    return columns


def _seismic_columns(path: ObjectPath, recording: Recording) -> dict[str, np.ndarray]:
    survey = recording.survey
    assert survey is not None
    positions = positions_on_data(path, recording)
    places = np.insert(positions, recording.time_axis, np.arange(len(path.positions)), axis=1)
    nearest = np.clip(np.rint(places).astype(int), 0, np.array(recording.shape) - 1)
    traces = survey.traces[tuple(np.delete(nearest, -2, axis=1).T)]

    def header(name: str) -> np.ndarray:
        return np.where(traces < 0, np.nan, survey.headers[name][traces])

    columns = {"trace": np.where(traces < 0, np.nan, traces), "cdp": header("cdp")}
    columns |= {
        name: header(name) for name in ("inline", "crossline", "offset") if survey.headers[name].any()
    }
    columns |= {"x": header("x"), "y": header("y")}
    if isinstance(path, Stabilization):
        return columns
    sample = recording.axes[-2]
    if sample.unit == "ms":
        columns["twt_ms"] = header("delay") + sample.scale * places[:, -2]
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
    return [f"{value + 0.0:.12g}" if np.isfinite(value) else "" for value in _without_float32_noise(values)]


def _without_float32_noise(values: np.ndarray) -> list[float]:
    return [float(str(value)) for value in values] if values.dtype == np.float32 else values.tolist()
