"""A matrix as CSV or text: one row per frame."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from .axes import Axis, make_axis
from .recording import Recording, monotone
from .tables import Row, Table, is_missing, is_number, read_table
from .units import SECONDS, unit_name

_TIME = re.compile(r"(?:t|time)(?:[\s_(\[/]+([^\s)\]]+)[)\]]?)?", re.IGNORECASE)
_ROW_NUMBER = {"", "frame", "frames", "index", "row", "trace", "unnamed: 0"}


def read_matrix(path: Path) -> Recording:
    table = read_table(path)
    start = next((place for place, row in enumerate(table.rows) if _is_data(row, table)), None)
    if start is None:
        raise InputError(f"{path.name} holds no row of numbers. Give a matrix with one row per frame.")
    rows = _rectangular(table, table.rows[start:])
    width = len(rows[0].cells)
    header = table.rows[start - 1].cells if start else []
    if _numbers_its_columns(rows):
        header, rows = rows[0].cells, rows[1:]
    if len(header) == width - 1 and all(header):
        header = ["", *header]  # R leaves out the corner above its row names
    if sum(map(bool, header)) < width - 1:
        header = []
    names = {cell.lower() for cell in header}
    if {"axis-0", "axis-1"} <= names or (names & {"x", "x_px", "sample"} and "frame" in names):
        raise InputError(f"{path.name} is a table of points, not a matrix of values. Load it as seeds.")

    notes = [f"The numbers start on line {rows[0].line}; what is above is left out."] * (rows[0].line > 1)
    time = _TIME.fullmatch(header[0]) if header else None
    has_text_labels = not any(is_number(row.cells[0]) or is_missing(row.cells[0]) for row in rows)
    if has_text_labels or (header and header[0].lower() in _ROW_NUMBER):
        notes.append("The first column is taken as the rows' labels.")
        rows, time = [replace(row, cells=row.cells[1:]) for row in rows], None
    values = np.array(table.numbers(rows))
    if time is None:
        return Recording.from_array(values, notes=tuple(notes))
    times = monotone(values[:, 0])
    if times is None:
        raise InputError(
            f"The column {header[0]!r} of {path.name} is not strictly monotone. Sort the rows by time and "
            "drop repeated ones, or delete the column."
        )
    unit = unit_name(time[1]) if unit_name(time[1]) in SECONDS else None
    axis = make_axis("t", np.median(np.diff(times)), unit, times[0])
    notes.append("The first column is taken as the frames' times.")
    return Recording.from_array(values[:, 1:], (axis, Axis("x")), times=times, notes=tuple(notes))


def _is_data(row: Row, table: Table) -> bool:
    """Whether the row is mostly numbers. One with a slip in it must be refused, not skipped as a title."""
    first = row.cells[0]
    if _TIME.fullmatch(first) or (first and first.lower() in _ROW_NUMBER):
        return False
    numbers = sum(is_number(cell) or cell.lower() == "nan" for cell in row.cells)
    words = sum(not is_number(cell) and not is_missing(cell) for cell in row.cells)
    is_wide = 2 * (numbers + words) > sum(map(bool, table.rows[-1].cells))
    return numbers > words and (is_wide or (not words and len(row.cells) == len(table.rows[-1].cells)))


def _rectangular(table: Table, rows: list[Row]) -> list[Row]:
    """Without the empty columns that spreadsheets add at either side."""
    used = [place for row in rows for place, cell in enumerate(row.cells) if cell]
    left, right = min(used), max(used) + 1
    longest = next(row for row in rows if len(row.cells) >= right)
    for row in rows:
        if len(row.cells) < right:
            raise table.error(
                row,
                f"the row has {len(row.cells)} cells, but line {longest.line} has {right}. Every row needs "
                "the same number; write nan for a missing value.",
            )
    for row in table.rows:
        row.cells[:] = row.cells[left:right] or [""]
    return rows


def _numbers_its_columns(rows: list[Row]) -> bool:
    """Whether the first row is a header of numbers, as pandas writes: 0, 1, 2…, or any beside a gap."""

    def counts(cells: list[str]) -> bool:
        return any(cells == [str(start + place) for place in range(len(cells))] for start in (0, 1))

    first, rest = rows[0].cells, rows[1:]
    if not rest or len(first) < 3:
        return False
    if not first[0]:
        return counts(first[1:]) or counts([row.cells[0] for row in rest])
    return counts(first)
