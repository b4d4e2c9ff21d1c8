"""Tells which program wrote a table of points, since each counts frames and positions in its own way."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...core.base.errors import InputError
from .text_table import Row, Table

_TRACKMATE_COLUMNS = {"position_t", "quality", "spot_id", "manual_spot_color", "mean_intensity_ch1"}
_THUNDERSTORM_COLUMN = re.compile(
    r"(sigma\d?|uncertainty(_xy|_z)?|bkgstd) \[\w+\]|(intensity|offset) \[(photon|adu)\]"
)
_IMAGEJ_MEASUREMENTS = {
    *("area", "mean", "stddev", "mode", "min", "max", "xm", "ym", "perim.", "bx", "by", "width", "height"),
    *("major", "minor", "angle", "circ.", "feret", "intden", "median", "skew", "kurt", "%area", "rawintden"),
    *("feretx", "ferety", "feretangle", "minferet", "ar", "round", "solidity", "minthr", "maxthr", "length"),
}
_IMAGEJ_LABELS = {"", "label", "x", "y", "ch", "slice", "frame", "counter", "count", "group", "roi_group"}


@dataclass(frozen=True)
class Dialect:
    program: str = ""
    """Empty for a table in our own terms. Every other measures from the first pixel, ignoring an origin."""
    first_frame: int = 0
    first_centre: float = 0.0
    """Where the centre of the first pixel lies, in pixels."""
    is_calibrated: bool = False
    """Whether a position without a unit is in that of the image."""


PLAIN = Dialect()
TRACKMATE = Dialect("TrackMate", is_calibrated=True)
THUNDERSTORM = Dialect("ThunderSTORM", first_frame=1, first_centre=0.5)


def dialect_of(table: Table, header: Row, rows: list[Row], own_columns: str) -> Dialect:
    """Refuses a table whose terms cannot be told. `own_columns` is the header that would leave no doubt."""
    names = [cell.lower() for cell in header.cells]
    keys = set(map(as_key, names))
    if "POSITION_X" in header.cells or ({"position_x", "spot_id"} & keys and _TRACKMATE_COLUMNS & keys):
        return TRACKMATE
    frames = [row.cells[names.index("frame")] for row in rows] if "frame" in names else []
    counts_from_0 = any(re.fullmatch(r"0([.,]0*)?", cell) for cell in frames)
    remedy = f"Save it with the columns {own_columns}, in pixels and counted from 0."
    in_nanometres = {"frame", "x [nm]", "y [nm]"} <= set(names)
    if (in_nanometres or {"frame", "x [px]", "y [px]"} <= set(names)) and not counts_from_0:
        if any(map(_THUNDERSTORM_COLUMN.fullmatch, names)) or (in_nanometres and names[0] == "id"):
            return THUNDERSTORM
        if in_nanometres:
            raise InputError(
                f"{table.path.name} may be from ThunderSTORM, which counts frames from 1. If so, export it "
                "with the column id. If its frames count from 0, call the columns x_nm and y_nm."
            )
    if _is_imagej(header, rows) and not counts_from_0:
        raise InputError(
            f"{table.path.name} looks like an ImageJ results table, which counts frames from 1 and does not "
            f"say whether it is in pixels. {remedy}"
        )
    return PLAIN


def as_key(cell: str) -> str:
    """ "Position X" and "POSITION_X" are both "position_x"."""
    return cell.lower().replace(" ", "_")


def _is_imagej(header: Row, rows: list[Row]) -> bool:
    cells, names = header.cells, [cell.lower() for cell in header.cells]
    if not names[0] and rows[0].cells[0] == "1" and "X" in cells:
        return True
    # ImageJ puts X and Y side by side, and the place in the stack after them.
    start = next(
        (place for place in range(len(names)) if names[place : place + 2] in (["x", "y"], ["xm", "ym"])), None
    )
    if start is None or {"frame", "slice"} & set(names[:start]):
        return False
    measured = _IMAGEJ_MEASUREMENTS & set(names)
    if set(names) <= measured | _IMAGEJ_LABELS:
        is_spelt_alike = cells[start] == "X" and bool({"Frame", "Slice"} & set(cells))
        return is_spelt_alike or len(measured) > 1 or (bool(measured) and cells[start].isupper())
    return len(measured) > 2 and cells[start].isupper()
