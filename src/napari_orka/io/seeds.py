"""Seeds from a CSV file: a table with named columns, or what napari saves for a Points layer."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass

from ..core.errors import InputError
from .axes import Axis, spatial_names
from .reading import existing
from .recording import Recording
from .tables import Row, Table, is_number, read_table
from .units import METRES, SECONDS, conversion, unit_name

_FRAME = ("frame", "frames", "frame_index", "frame_number", "t", "trace")
_OBJECT = ("object", "object_id", "track_id", "track", "particle", "id", "label", "name")
_ZEROS: tuple[list[str], ...] = ([], [""], ["0"], ["0.0"], ["0,0"])
_FALSE = {"0", "false", "no"}


@dataclass(frozen=True)
class _Column:
    place: int
    scale: float = 1.0
    origin: float = 0.0
    """The column's value at index `i` of the data is `origin + scale * i`."""


def read_seeds(path: str | os.PathLike[str], recording: Recording) -> list[list[tuple[float, ...]]]:
    """The seeds in a CSV file, for `track`: for each object, its points (frame, *position) in pixels.

    The columns are `frame` and the spatial axes (`z`, `y`, `x`; `sample` in a section), counted from 0, or
    napari's `axis-0`, `axis-1`…. Rows that share a value in an `object` column belong to one object;
    without that column each row is an object.
    """
    return list(read_named_seeds(path, recording).values())


def read_named_seeds(
    path: str | os.PathLike[str], recording: Recording
) -> dict[str | int, list[tuple[float, ...]]]:
    """The seeds by their object's name, or by their line where the file names no objects."""
    table = read_table(existing(path))
    headers = [place for place, row in enumerate(table.rows) if _is_header(row)]
    if not headers:
        raise InputError(
            f"{table.path.name} has no row of column names, so x cannot be told from y. "
            f"Put this line above the numbers: {_expected(recording)}"
        )
    # A title may mention frames and axes too, so the header is the last such row above the numbers.
    start = next(place for place in headers if place + 1 not in headers)
    header, rows = table.rows[start], table.rows[start + 1 :]
    names = [_normal(cell) for cell in header.cells]
    rows = [_padded(table, row, len(names)) for row in rows if row.cells != header.cells]
    if "visible" in names:
        rows = [row for row in rows if row.cells[names.index("visible")].lower() not in _FALSE]
    if not rows:
        raise InputError(f"{table.path.name} holds no seeds below its column names. Add a row per point.")
    if not names[0] and rows[0].cells[0] == "1" and "X" in header.cells:
        raise InputError(
            f"{table.path.name} looks like an ImageJ results table, which counts frames from 1 and may not "
            f"be in pixels. Save it with the columns {_expected(recording)}, in pixels and counted from 0."
        )
    columns, is_clicked = _columns(table, header, names, recording)
    values = table.numbers([Row(row.line, [row.cells[column.place] for column in columns]) for row in rows])
    label = next((names.index(name) for name in _OBJECT if name in names), None)
    objects: dict[str | int, list[tuple[float, ...]]] = {}
    for row, numbers in zip(rows, values, strict=True):
        point = [(value - item.origin) / item.scale for value, item in zip(numbers, columns, strict=True)]
        if not all(map(math.isfinite, point)):
            raise table.error(row, "a coordinate is missing. Fill it in, or delete the row.")
        if not is_clicked and not point[0].is_integer():
            raise table.error(
                row, f"the frame is {point[0]:g}. Give its number, counted from 0, not its time."
            )
        if label is not None and not row.cells[label]:
            raise table.error(
                row, f"{header.cells[label]!r} is empty. Name the object, or delete the column."
            )
        key = row.line if label is None else row.cells[label]
        objects.setdefault(key, []).append((round(point[0]), *point[1:]))
    return objects


def _normal(cell: str) -> str:
    """ "X (px)", "Position X" and "x_px" are all "x"; "X [µm]" is "x_µm"."""
    name = re.sub(r"[\s_\-()\[\]/]+", "_", cell.lower()).strip("_")
    return re.sub(r"^(position|pos)_|_(px|pixels?)$", "", name)


def _is_header(row: Row) -> bool:
    names = {_normal(cell).split("_")[0] for cell in row.cells}
    known = names & {"frame", "t", "trace", "time", "x", "y", "z", "sample", "twt", "axis"}
    return (len(known) > 1 or "axis" in known) and len(row.cells) > 1 and not any(map(is_number, row.cells))


def _expected(recording: Recording) -> str:
    return ",".join(["frame", *spatial_names([recording.axes[axis] for axis in recording.spatial_axes])])


def _padded(table: Table, row: Row, width: int) -> Row:
    if any(row.cells[width:]):
        raise table.error(
            row,
            f"the row has {len(row.cells)} cells, but there are {width} column names. If the comma is both "
            "the separator and the decimal mark, save the table with semicolons or decimal points.",
        )
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _columns(table: Table, header: Row, names: list[str], recording: Recording) -> tuple[list[_Column], bool]:
    """The frame's column and then the position's, and whether the frame may lie between two."""

    def find(*choices: str) -> _Column | None:
        name = next((choice for choice in choices if choice in names), None)
        if name is not None and names.count(name) > 1:
            raise table.error(header, f"there are two columns {name!r}. Delete one.")
        return None if name is None else _Column(names.index(name))

    numbered = sorted(name for name in names if re.fullmatch(r"axis_\d", name))
    if numbered:
        axes = list(range(len(recording.axes)))
        if len(numbered) != len(axes):
            axes = [axis for axis in axes if axis != recording.channel_axis]
        if len(numbered) != len(axes):
            raise table.error(
                header,
                f"the points have {len(numbered)} coordinates, but {recording.name} has {len(axes)} axes. "
                "Place the points on this data, and save them again.",
            )
        order = (recording.time_axis, *recording.spatial_axes)
        return [_Column(names.index(numbered[axes.index(axis)])) for axis in order], True

    space = [recording.axes[axis] for axis in recording.spatial_axes]
    wanted = spatial_names(space)
    frame = find(*_FRAME)
    if frame is None and len(recording.axes) == 2 and {"x", "y"} <= set(names):
        # A point on the picture of a kymograph or a section.
        down, across = _Column(names.index("y")), _Column(names.index("x"))
        return ([down, across] if recording.time_axis == 0 else [across, down]), True
    found = [frame] + [
        find(name) or _physical(names, name, axis) for name, axis in zip(wanted, space, strict=True)
    ]
    missing = [name for name, column in zip(["frame", *wanted], found, strict=True) if column is None]
    if missing:
        raise table.error(
            header,
            f"there is no column {missing[0]!r}. Seeds for {recording.name} need the columns "
            f"{_expected(recording)}, in pixels and counted from 0.",
        )
    for name in {"z", "y"} & set(names) - set(wanted):
        # Tables of flat movies often carry a z of 0.
        place = names.index(name)
        if any(row.cells[place : place + 1] not in _ZEROS for row in table.rows if row.line > header.line):
            raise table.error(
                header, f"there is a column {name!r}, but {recording.name} needs only {_expected(recording)}."
            )
    return [column for column in found if column is not None], False


def _physical(names: list[str], wanted: str, axis: Axis) -> _Column | None:
    """A column such as x_um, or twt_ms for the samples of a section, if the data is calibrated."""
    for place, name in enumerate(names):
        start, _, unit = name.partition("_")
        if start == ("twt" if wanted == "sample" else wanted) and unit_name(unit) in METRES | SECONDS:
            factor = conversion(axis.unit, unit_name(unit))
            if factor is not None:
                return _Column(place, axis.scale * factor, axis.origin * factor)
    return None
