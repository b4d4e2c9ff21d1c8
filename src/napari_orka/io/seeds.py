"""Seeds from a table: one with named columns, napari's Points, TrackMate's spots or ThunderSTORM's."""

from __future__ import annotations

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.base.errors import InputError, TooLargeError
from .limits import MOST_SEED_ROWS
from .readers.seed_columns import Column, Heading, normal, own_columns, untransformed
from .readers.seed_dialects import PLAIN, TRACKMATE, as_key, dialect_of
from .readers.text_table import Row, Table, has_more_lines, is_missing, is_number, read_table
from .reading import existing
from .recording import Recording

_OBJECT = ("object", "object_id", "track_id", "track", "particle", "id", "label", "name")
_FALSE = {"0", "false", "no"}
_UNIT = re.compile(r"[(\[](.*)[)\]]")
_TITLE_LINES = 100


@dataclass(frozen=True)
class SeedTable:
    objects: dict[str | int, list[tuple[float, ...]]]
    """The seeds by their object's name, or by their line where the file names no objects."""
    notes: tuple[str, ...]
    """The rows that were left out, and how the others were converted."""


def read_seeds(path: str | os.PathLike[str], recording: Recording) -> list[list[tuple[float, ...]]]:
    """The seeds in a CSV file, for `track`: for each object, its points (frame, *position) in pixels.

    The columns are `frame` and the spatial axes (`z`, `y`, `x`; `sample` in a section), counted from 0, or
    napari's `axis-0`, `axis-1`…. Rows that share a value in an `object` column belong to one object;
    without that column each row is an object. The tables of TrackMate and ThunderSTORM are converted.
    That, and a row that is left out as a comment, gives a warning.
    """
    return list(read_named_seeds(path, recording).values())


def read_named_seeds(
    path: str | os.PathLike[str], recording: Recording
) -> dict[str | int, list[tuple[float, ...]]]:
    """`read_seed_table`, with its notes as warnings."""
    table = read_seed_table(path, recording)
    for note in table.notes:
        warnings.warn(note, stacklevel=3)
    return table.objects


def read_seed_table(path: str | os.PathLike[str], recording: Recording) -> SeedTable:
    table = _read_within_limit(existing(path))
    heading, rows = _split(table, recording)
    notes = table.left_out_note(heading.row)
    for place in (
        heading.find("visible"),
        heading.find("visibility") if heading.dialect is TRACKMATE else None,
    ):
        rows = [row for row in rows if place is None or row.cells[place].lower() not in _FALSE]
    if not rows:
        raise _no_seeds(table, heading.row)
    columns, is_clicked = heading.columns(rows, recording)
    values = table.numbers([Row(row.line, [row.cells[column.place] for column in columns]) for row in rows])
    points = (np.array(values) - [item.origin for item in columns]) / [item.scale for item in columns]
    if recording.transform is not None and heading.dialect is PLAIN and any(item.unit for item in columns):
        if not all(item.unit for item in columns[1:]):
            raise table.error(heading.row, "the layer is transformed, so give all axes in pixels, or none.")
        points = untransformed(points, recording)
    names = heading.names
    label = next((names.index(name) for name in _OBJECT if name in names), None)
    objects: dict[str | int, list[tuple[float, ...]]] = {}
    for row, is_whole, point in zip(rows, np.isfinite(points).all(axis=1), points.tolist(), strict=True):
        if not is_whole:
            raise table.error(row, "a coordinate is missing. Fill it in, or delete the row.")
        if not is_clicked and not point[0].is_integer():
            raise table.error(
                row, f"the frame is {point[0]:g}. Give its number, counted from 0, not its time."
            )
        objects.setdefault(_object_of(row, label, heading), []).append((round(point[0]), *point[1:]))
    return SeedTable(objects, notes + _conversion_note(heading, columns, recording))


def _read_within_limit(path: Path) -> Table:
    if has_more_lines(path, MOST_SEED_ROWS + _TITLE_LINES):
        raise TooLargeError(
            f"{path.name} has more than {MOST_SEED_ROWS:,} rows, the most that are supported for seeds. "
            "One row per object is enough; keep those of one frame."
        )
    return read_table(path)


def _split(table: Table, recording: Recording) -> tuple[Heading, list[Row]]:
    """The table's heading, and the rows of points below it."""
    first = next((place for place, row in enumerate(table.rows) if _is_header(row)), None)
    if first is None:
        raise InputError(
            f"{table.path.name} has no row of column names, so x cannot be told from y. "
            f"Put this line above the numbers: {own_columns(recording)}"
        )
    end = next((place for place in range(first, len(table.rows)) if not _is_header(table.rows[place])), None)
    headers, below = table.rows[first:end], table.rows[end or len(table.rows) :]
    # A title may mention frames and axes too, so the header is the last such row above the numbers.
    # TrackMate, though, follows its column keys with two rows of names for people.
    header = next((row for row in headers if "position_x" in map(as_key, row.cells)), headers[-1])
    width, units = len(header.cells), [""] * len(header.cells)
    if below and any(map(_UNIT.fullmatch, below[0].cells)) and not any(map(is_number, below[0].cells)):
        headers.append(below[0])
        units = [
            cell[1:-1] if _UNIT.fullmatch(cell) else "" for cell in _padded(table, below[0], width).cells
        ]
    repeated = [row.cells for row in headers]
    rows = [_padded(table, row, width) for row in below if row.cells not in repeated]
    if not rows:
        raise _no_seeds(table, header)
    return Heading(table, header, units, dialect_of(table, header, rows, own_columns(recording))), rows


def _no_seeds(table: Table, header: Row) -> InputError:
    remedy = " ".join(table.left_out_note(header)) or "Add a row per point."
    return InputError(f"{table.path.name} holds no seeds below its column names. {remedy}")


def _is_header(row: Row) -> bool:
    names = {normal(cell).split("_")[0] for cell in row.cells}
    known = names & {"frame", "t", "trace", "time", "x", "y", "z", "sample", "twt", "axis", "xm", "ym"}
    return (len(known) > 1 or "axis" in known) and len(row.cells) > 1 and not any(map(is_number, row.cells))


def _padded(table: Table, row: Row, width: int) -> Row:
    if any(row.cells[width:]):
        raise table.error(
            row,
            f"the row has {len(row.cells)} cells, but there are {width} column names. If the comma is both "
            "the separator and the decimal mark, save the table with semicolons or decimal points.",
        )
    return Row(row.line, (row.cells + [""] * width)[:width])


def _object_of(row: Row, label: int | None, heading: Heading) -> str | int:
    if label is None:
        return row.line
    if heading.dialect is TRACKMATE and is_missing(row.cells[label]):
        return f"spot on line {row.line}"  # one that belongs to no track
    if not row.cells[label]:
        problem = f"{heading.row.cells[label]!r} is empty. Name the object, or delete the column."
        raise heading.table.error(row, problem)
    return row.cells[label]


def _conversion_note(heading: Heading, columns: list[Column], recording: Recording) -> tuple[str, ...]:
    path, dialect = heading.table.path, heading.dialect
    if dialect is PLAIN:
        is_doubtful = "position_x" in map(as_key, heading.row.cells) and not columns[-1].unit
        if is_doubtful and recording.axes[recording.spatial_axes[-1]].unit:
            return (f"{path.name} is read in pixels. If it is TrackMate's, call its column POSITION_X.",)
        return ()
    last = columns[-1]
    positions = f"{last.unit}, at {last.scale:g} {last.unit} per pixel" if last.unit else "pixels"
    return (
        f"{path.name} is read as {dialect.program}'s table: frames count from {dialect.first_frame}, and "
        f"positions are in {positions}. Check that {dialect.program} used that pixel size.",
    )
