"""SEG-Y: sections with traces across and milliseconds downward, and 3D surveys."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from io import FileIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...core.base.errors import InputError
from ..axes import Axis
from ..chunked import ChunkedArray, loaded_if_small
from ..damage import reading
from ..handles import FileStamp, Handle
from ..recording import Recording, monotone
from . import segy_layout as segy

_TRACES_PER_READ = 256
_FULLNESS = 0.25
"""Inline and crossline numbers that fill less of their grid than this are a crooked line, not a survey."""
_COORDINATES = {"source_x": 73, "source_y": 77, "group_x": 81, "group_y": 85, "cdp_x": 181, "cdp_y": 185}
_FIELDS = {
    "inline": (189, "i4"),
    "crossline": (193, "i4"),
    "cdp": (21, "i4"),
    "shot": (9, "i4"),
    "offset": (37, "i4"),
    "coordinate_scalar": (71, "i2"),
    "delay": segy.DELAY,
    "time_scalar": segy.TIME_SCALAR,
} | {name: (byte, "i4") for name, byte in _COORDINATES.items()}
_OVERRIDES = {
    "shot": (240 + 17, "i8"),
    "cdp": (240 + 25, "i8"),
    "source_x": (240 + 97, "f8"),
    "source_y": (240 + 105, "f8"),
    "group_x": (240 + 113, "f8"),
    "group_y": (240 + 121, "f8"),
    "offset": (240 + 129, "f8"),
    "cdp_x": (240 + 161, "f8"),
    "cdp_y": (240 + 169, "f8"),
}
"""In revision 2's first extension of the trace header. Each holds where it is not 0, and takes no scalar."""
LINE_KINDS = ("inline", "crossline", "cdp", "shot")


@dataclass(frozen=True, eq=False)
class Survey:
    """Which trace of a SEG-Y file each column of a recording is, and what its header says."""

    path: Path
    file: Handle[BinaryIO] = field(repr=False)
    layout: segy.Layout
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
        dtype = self.layout.dtype
        dtype = np.result_type(dtype, np.float32) if (self.traces < 0).any() else dtype
        shape = (*self.traces.shape[:-1], self.layout.samples, self.traces.shape[-1])
        chunks = (1, self.layout.samples, _TRACES_PER_READ)[-len(shape) :]
        return loaded_if_small(ChunkedArray(partial(self._read_chunk, dtype), shape, chunks, dtype))

    def _read_chunk(self, dtype: np.dtype, index: tuple[int, ...]) -> np.ndarray:
        first = index[-1] * _TRACES_PER_READ
        traces = self.traces[index[:-2]][first : first + _TRACES_PER_READ]
        values = np.empty((self.layout.samples, len(traces)), dtype)
        with reading(self.path, segy.KIND), self.file.use() as file:
            for column, trace in enumerate(traces):
                values[:, column] = np.nan if trace < 0 else self.layout.values(file, int(trace))
        return values[None] if self.is_volume else values


class _File(FileIO):
    """Stays open for as long as its data is in use, so being closed last is no cause for a warning."""

    def __del__(self) -> None:
        self.close()


def read_segy(path: Path, *, legacy: bool = False) -> Recording:
    with reading(path, segy.KIND):
        handle: Handle[BinaryIO] = Handle(FileStamp.of(path), partial(_File, path))
        with handle.use() as file:
            layout = (segy.legacy_layout if legacy else segy.find_layout)(path, file)
            header = segy.read_at(file, 0, segy.FILE_HEADER_BYTES)
            micros = _interval(layout, header, layout.header(file, 0))
        headers = _headers(path, layout)
        survey = Survey(
            path=path,
            file=handle,
            layout=layout,
            interval=micros / 1000 or None,
            length_unit={1: "m", 2: "ft"}.get(layout.get(header, segy.UNIT)),
            headers=headers,
            traces=_grid(headers["inline"], headers["crossline"]),
        )
        return survey.recording()


def _interval(layout: segy.Layout, header: bytes, trace_header: bytes) -> float:
    """In microseconds, from the first of the four places that holds one; else 0."""
    stated = (
        layout.is_revision_2 and layout.get(header, segy.LONG_INTERVAL),
        layout.get(header, segy.INTERVAL),
        layout.has_extension_1 and layout.get(trace_header, segy.TRACE_LONG_INTERVAL),
        layout.get(trace_header, segy.TRACE_INTERVAL),
    )
    return next((value for value in stated if 0 < value < math.inf), 0)


def _headers(path: Path, layout: segy.Layout) -> dict[str, np.ndarray]:
    raw = layout.columns(path, _FIELDS)
    raw |= {name: _scaled(raw[name], raw["coordinate_scalar"]) for name in _COORDINATES}
    if layout.has_extension_1:
        overrides = layout.columns(path, _OVERRIDES)
        raw |= {name: np.where(values != 0, values, raw[name]) for name, values in overrides.items()}
    headers = {name: raw[name] for name in (*LINE_KINDS, "offset")}
    headers["delay"] = _scaled(raw["delay"], raw["time_scalar"])
    for name in "xy":
        if raw["cdp_x"].any() or raw["cdp_y"].any():
            headers[name] = raw[f"cdp_{name}"]
        else:
            # The midpoint; stacked data often keeps its one position in the source's fields.
            ends = [end for end in ("source", "group") if raw[f"{end}_x"].any() or raw[f"{end}_y"].any()]
            headers[name] = np.mean([raw[f"{end}_{name}"] for end in ends or ["source"]], axis=0)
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
