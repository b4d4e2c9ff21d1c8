"""A matrix as CSV or text: one row per frame."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.base.errors import InputError
from ..axes import Axis, make_axis
from ..recording import Recording, monotone
from ..units import SECONDS, unit_name
from .text_table import Row, Table, is_missing, is_number, read_table

_TIME = re.compile(r"(?:t|time)(?:[\s_(\[/]+([^\s)\]]+)[)\]]?)?", re.IGNORECASE)
_ROW_NUMBER = {"", "frame", "frames", "index", "row", "trace", "unnamed: 0"}


def read_matrix(path: Path) -> Recording:
    table = read_table(path)
    start = next((place for place, row in enumerate(table.rows) if _is_data(row, table)), None)
    if start is None:
        raise InputError(f"{path.name} holds no row of numbers. Give a matrix with one row per frame.")
    rows, notes = _rectangular(table, start)
    notes += table.left_out_note(table.rows[start])
    above = [row.cells for row in table.rows[:start]]
    if _numbers_its_columns(rows):
        above, rows = [*above, rows[0].cells], rows[1:]
    header = _header(above, rows)
    names = {cell.lower() for cell in header}
    if {"axis-0", "axis-1"} <= names or (names & {"x", "x_px", "sample"} and "frame" in names):
        raise InputError(f"{path.name} is a table of points, not a matrix of values. Load it as seeds.")
    if above:
        notes.append(f"The numbers start on line {rows[0].line}; what is above is left out.")

    has_text_labels = not any(is_number(row.cells[0]) or is_missing(row.cells[0]) for row in rows)
    if _time_column(header) != 0 and (has_text_labels or (header and header[0].lower() in _ROW_NUMBER)):
        notes.append("The first column is taken as the rows' labels.")
        header, rows = header[1:], [replace(row, cells=row.cells[1:]) for row in rows]
    values = np.array(table.numbers(rows))
    column = _time_column(header)
    if column is None:
        return Recording.from_array(values, notes=tuple(notes))
    times = monotone(values[:, column])
    if times is None:
        raise InputError(
            f"The column {header[column]!r} of {path.name} must give every row a time, each later than the "
            "one before. Fill it in and sort the rows, or delete the column."
        )
    unit = unit_name(re.split(r"[\W_]+", header[column].rstrip(")]"))[-1])
    axis = make_axis("t", np.median(np.diff(times)), unit if unit in SECONDS else None, times[0])
    notes.append(f"The column {header[column]!r} is taken as the frames' times.")
    data = np.delete(values, column, axis=1)
    return Recording.from_array(data, (axis, Axis("x")), times=times, notes=tuple(notes))


def _header(above: list[list[str]], data: list[Row]) -> list[str]:
    """The row of column names among titles and units, if there is one."""
    width, rows = len(data[0].cells), above
    if _counts([row.cells[0] for row in data]):
        # R leaves out the corner above its row numbers.
        rows = [["", *cells] if len(cells) == width - 1 and all(cells) else cells for cells in above]
    rows = [cells for cells in rows if len(cells) == width and sum(map(bool, cells)) >= max(width - 1, 2)]
    return next((cells for cells in rows if _time_column(cells) is not None), rows[-1] if rows else [])


def _time_column(header: list[str]) -> int | None:
    for place, name in enumerate(header):
        # Further right, a lone t is more likely one of a run of letters.
        if _TIME.fullmatch(name) and (place == 0 or name.lower().startswith("time")):
            return place
    return None


def _is_data(row: Row, table: Table) -> bool:
    """Whether the row is mostly numbers. One with a slip in it must be refused, not skipped as a title."""
    first = row.cells[0]
    if _TIME.fullmatch(first) or (first and first.lower() in _ROW_NUMBER):
        return False
    numbers = sum(is_number(cell) or cell.lower() == "nan" for cell in row.cells)
    words = sum(not is_number(cell) and not is_missing(cell) for cell in row.cells)
    is_wide = 2 * (numbers + words) > sum(map(bool, table.rows[-1].cells))
    return numbers > words and (is_wide or (not words and len(row.cells) == len(table.rows[-1].cells)))


def _rectangular(table: Table, start: int) -> tuple[list[Row], list[str]]:
    """The rows from `start`, without the empty columns that spreadsheets add at either side; and a note."""
    rows = table.rows[start:]
    width = len(rows[0].cells)
    named = [row for row in table.rows[:start] if len(row.cells) == width and sum(map(bool, row.cells)) > 1]
    used = [place for row in named + rows for place, cell in enumerate(row.cells) if cell]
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
    return rows, [f"The empty columns in front of column {left + 1} are left out."] * bool(left)


def _numbers_its_columns(rows: list[Row]) -> bool:
    """Whether the first row is a header of numbers, as pandas writes: 0, 1, 2…, or any beside a gap."""
    first, rest = rows[0].cells, rows[1:]
    if not rest or len(first) < 3:
        return False
    if not first[0]:
        return _counts(first[1:]) or _counts([row.cells[0] for row in rest])
    return _counts(first)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + place) for place in range(len(cells))] for start in (0, 1))
