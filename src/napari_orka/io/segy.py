"""SEG-Y, through segyio: sections with traces across and milliseconds downward, and 3D surveys."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from segyio import BinField, TraceField

from ..core.errors import InputError
from .axes import Axis
from .chunked import ChunkedArray, loaded_if_small
from .damage import damaged, reading
from .recording import Recording, monotone

_KIND = "SEG-Y"
_FORMATS = {1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16}
"""The sample formats that segyio decodes. It would read any other as IBM floats, with only a warning."""
_FORMAT_BYTES = slice(3224, 3226)
_TRACES_PER_READ = 256
_FULLNESS = 0.25
"""Inline and crossline numbers that fill less of their grid than this are a crooked line, not a survey."""
_FIELDS = {
    "inline": TraceField.INLINE_3D,
    "crossline": TraceField.CROSSLINE_3D,
    "cdp": TraceField.CDP,
    "shot": TraceField.FieldRecord,
    "offset": TraceField.offset,
    "cdp_x": TraceField.CDP_X,
    "cdp_y": TraceField.CDP_Y,
    "source_x": TraceField.SourceX,
    "source_y": TraceField.SourceY,
    "group_x": TraceField.GroupX,
    "group_y": TraceField.GroupY,
    "coordinate_scalar": TraceField.SourceGroupScalar,
    "delay": TraceField.DelayRecordingTime,
    "time_scalar": TraceField.ScalarTraceHeader,
}
LINE_KINDS = ("inline", "crossline", "cdp", "shot")


@dataclass(frozen=True, eq=False)
class Survey:
    """Which trace of a SEG-Y file each column of a recording is, and what its header says."""

    path: Path
    endian: str
    sample_count: int
    dtype: np.dtype
    interval: float | None
    """Milliseconds per sample, if the file says."""
    length_unit: str | None
    headers: dict[str, np.ndarray] = field(repr=False)
    """For every trace of the file, scalars applied: inline, crossline, cdp, shot, offset, x, y, delay."""
    traces: np.ndarray = field(repr=False)
    """Indices into the file: (trace,) for a section, (inline, crossline) for a volume; −1 in a hole."""

    @property
    def is_volume(self) -> bool:
        return self.traces.ndim == 2

    def numbers(self, kind: str) -> np.ndarray:
        """The inline, crossline, cdp or shot numbers that occur, in order."""
        if kind not in LINE_KINDS:
            raise InputError(f"A line cannot be chosen by {kind!r}. Use one of: {', '.join(LINE_KINDS)}.")
        return np.unique(self.headers[kind][self.traces[self.traces >= 0]])

    def line(self, kind: str, number: int) -> Survey:
        numbers = self.numbers(kind)
        if number not in numbers:
            raise InputError(
                f"{self.path.name} has no {kind} {number}. Its {len(numbers)} {kind} numbers run from "
                f"{numbers[0]} to {numbers[-1]}."
            )
        if self.is_volume and kind in ("inline", "crossline"):
            # A hole within the line stays one, so that neighbouring columns are neighbouring traces.
            row = self.traces.take(np.searchsorted(numbers, number), axis=LINE_KINDS.index(kind))
            first, last = np.flatnonzero(row >= 0)[[0, -1]]
            return replace(self, traces=row[first : last + 1])
        present = self.traces[self.traces >= 0]
        return replace(self, traces=present[self.headers[kind][present] == number])

    def open(self) -> Any:
        return _open(self.path, self.endian)

    def recording(self) -> Recording:
        delays = self.headers["delay"][self.traces[self.traces >= 0]]
        sample, notes = Axis("sample"), []
        if self.interval is None:
            notes.append("The file gives no sample interval, so times are in samples.")
        else:
            sample = Axis("sample", self.interval, float(delays[0]), "ms")
        if np.ptp(delays):
            notes.append(
                "The traces start at different times. They are shown and followed sample by sample; "
                "exported two-way times use each trace's own delay."
            )
        common = {"data": self._data(), "path": self.path, "survey": self, "notes": tuple(notes)}
        if not self.is_volume:
            offsets = monotone(np.where(self.traces < 0, np.nan, self.headers["offset"][self.traces]))
            return Recording(axes=(sample, Axis("trace")), time_axis=1, times=offsets, **common)
        inlines, crosslines = self.numbers("inline"), self.numbers("crossline")
        question = (
            f"This is a 3D survey, of inlines {inlines[0]} to {inlines[-1]} and crosslines {crosslines[0]} "
            f"to {crosslines[-1]}. Choose one line to track."
        )
        axes = (_numbered_axis("inline", inlines), sample, _numbered_axis("crossline", crosslines))
        return Recording(axes=axes, time_axis=2, question=question, **common)

    def _data(self) -> Any:
        lock, file = threading.Lock(), self.open()
        dtype = np.result_type(self.dtype, np.float32) if (self.traces < 0).any() else self.dtype

        def read_chunk(index: tuple[int, ...]) -> np.ndarray:
            first = index[-1] * _TRACES_PER_READ
            traces = self.traces[index[:-2]][first : first + _TRACES_PER_READ]
            values = np.empty((self.sample_count, len(traces)), dtype)
            with lock, reading(self.path, _KIND):
                for column, trace in enumerate(traces):
                    values[:, column] = np.nan if trace < 0 else file.trace[int(trace)]
            return values[None] if self.is_volume else values

        shape = (*self.traces.shape[:-1], self.sample_count, self.traces.shape[-1])
        chunks = (1, self.sample_count, _TRACES_PER_READ)[-len(shape) :]
        return loaded_if_small(ChunkedArray(read_chunk, shape, chunks, dtype))


def read_segy(path: Path) -> Recording:
    with reading(path, _KIND):
        endian = _byte_order(path)
        with _open(path, endian) as file:
            headers = _headers(file)
            # segyio's own answer falls back to 4 ms, also where the two headers merely disagree.
            micros = file.bin[BinField.Interval] or file.header[0][TraceField.TRACE_SAMPLE_INTERVAL]
            survey = Survey(
                path=path,
                endian=endian,
                sample_count=len(file.samples),
                dtype=np.dtype(file.dtype),
                interval=micros % 2**16 / 1000 or None,
                length_unit={1: "m", 2: "ft"}.get(file.bin[BinField.MeasurementSystem]),
                headers=headers,
                traces=_grid(headers["inline"], headers["crossline"]),
            )
        return survey.recording()


def _open(path: Path, endian: str) -> Any:
    with reading(path, _KIND):
        return segyio.open(str(path), ignore_geometry=True, endian=endian)


def _byte_order(path: Path) -> str:
    """The code of the sample format is a small number in only one of the two orders."""
    with path.open("rb") as file:
        header = file.read(3600)
    if len(header) < 3600:
        raise damaged(path, _KIND, "it is shorter than a file header")
    big, little = (
        int.from_bytes(header[_FORMAT_BYTES], "big"),
        int.from_bytes(header[_FORMAT_BYTES], "little"),
    )
    code = min(big, little)
    if code in (4, 7, 15):
        raise InputError(
            f"{path.name} has sample format {code}, which segyio cannot read. Export it with 4-byte floats."
        )
    if code not in _FORMATS:
        raise damaged(path, _KIND, "its header names no known sample format")
    return "big" if code == big else "little"


def _headers(file: Any) -> dict[str, np.ndarray]:
    raw = {name: np.asarray(file.attributes(place)[:], np.int64) for name, place in _FIELDS.items()}
    headers = {name: raw[name] for name in (*LINE_KINDS, "offset")}
    headers["delay"] = _scaled(raw["delay"], raw["time_scalar"])
    for name in "xy":
        if raw["cdp_x"].any() or raw["cdp_y"].any():
            place = raw[f"cdp_{name}"]
        else:
            # The midpoint; stacked data often keeps its one position in the source's fields.
            ends = [end for end in ("source", "group") if raw[f"{end}_x"].any() or raw[f"{end}_y"].any()]
            place = np.mean([raw[f"{end}_{name}"] for end in ends or ["source"]], axis=0)
        headers[name] = _scaled(place, raw["coordinate_scalar"])
    return headers


def _scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies, a negative one divides, and 0 stands for 1."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def _grid(inlines: np.ndarray, crosslines: np.ndarray) -> np.ndarray:
    rows, columns = (np.unique(numbers, return_inverse=True)[1] for numbers in (inlines, crosslines))
    shape, in_file_order = (rows.max() + 1, columns.max() + 1), np.arange(len(rows))
    if min(shape) < 2 or len(rows) < max(_FULLNESS * math.prod(shape), sum(shape)):
        return in_file_order
    grid = np.full(shape, -1)
    grid[rows, columns] = in_file_order
    is_stacked = np.count_nonzero(grid >= 0) == len(rows)
    return grid if is_stacked else in_file_order


def _numbered_axis(name: str, numbers: np.ndarray) -> Axis:
    steps = np.unique(np.diff(numbers))
    return Axis(name, float(steps[0]), float(numbers[0])) if len(steps) == 1 else Axis(name)
