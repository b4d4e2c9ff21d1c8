"""Which columns of a table of seeds hold the frame and the position, and how they become indices."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..axes import Axis, spatial_names
from ..recording import Recording
from ..units import METRES, SECONDS, conversion, unit_name
from .seed_dialects import PLAIN, THUNDERSTORM, Dialect
from .text_table import Row, Table

_FRAME = ("frame", "frames", "frame_index", "frame_number", "t", "trace")
_ZERO = re.compile(r"[-+]?0*([.,]0*)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Column:
    place: int
    scale: float = 1.0
    origin: float = 0.0
    """The column's value at index `i` of the data is `origin + scale * i`."""
    unit: str | None = None


def normal(cell: str) -> str:
    """ "X (px)", "Position X" and "x_px" are all "x"; "X [µm]" is "x_µm"."""
    name = re.sub(r"[\s_\-()\[\]/]+", "_", cell.lower()).strip("_")
    return re.sub(r"^(position|pos)_|_(px|pixels?)$", "", name)


def own_columns(recording: Recording) -> str:
    return ",".join(["frame", *spatial_names([recording.axes[axis] for axis in recording.spatial_axes])])


@dataclass(frozen=True)
class Heading:
    """The top of a table of seeds."""

    table: Table
    row: Row
    """The column names."""
    units: list[str]
    """Of each column, from a row of units; empty where none is given."""
    dialect: Dialect

    @property
    def names(self) -> list[str]:
        return [normal(cell) for cell in self.row.cells]

    def find(self, *choices: str) -> int | None:
        names = self.names
        name = next((choice for choice in choices if choice in names), None)
        if name is not None and names.count(name) > 1:
            raise self.table.error(self.row, f"there are two columns {name!r}. Delete one.")
        return None if name is None else names.index(name)

    def columns(self, rows: list[Row], recording: Recording) -> tuple[list[Column], bool]:
        """The frame's column and then the position's, and whether the frame may lie between two."""
        names = self.names
        if numbered := sorted(name for name in names if re.fullmatch(r"axis_\d", name)):
            return self._napari_columns(numbered, recording), True
        frame = self.find(*_FRAME)
        if frame is None and len(recording.axes) == 2 and {"x", "y"} <= set(names):
            # A point on the picture of a kymograph or a section.
            down, across = (
                self._position(name, axis) for name, axis in zip("yx", recording.axes, strict=True)
            )
            return ([down, across] if recording.time_axis == 0 else [across, down]), True
        if frame is None:
            raise self._lacks("frame", recording)
        space = [recording.axes[axis] for axis in recording.spatial_axes]
        wanted = spatial_names(space)
        if self.dialect is THUNDERSTORM and len(space) != 2:
            raise self.table.error(self.row, "ThunderSTORM's points lie in a flat movie, which this is not.")
        for name in wanted:
            if self.find(name) is None and self._with_unit(name) is None:
                raise self._lacks(name, recording)
        for name in {"z", "y"} & set(names) - set(wanted):
            # Tables of flat movies often carry a z of 0.
            if not all(_ZERO.fullmatch(row.cells[names.index(name)]) for row in rows):
                problem = (
                    f"there is a column {name!r}, but {recording.name} needs only {own_columns(recording)}."
                )
                raise self.table.error(self.row, problem)
        positions = [
            self._position(name, axis, space[-1].unit) for name, axis in zip(wanted, space, strict=True)
        ]
        return [Column(frame, origin=self.dialect.first_frame), *positions], False

    def _napari_columns(self, numbered: list[str], recording: Recording) -> list[Column]:
        axes = list(range(len(recording.axes)))
        if len(numbered) != len(axes):
            axes = [axis for axis in axes if axis != recording.channel_axis]
        if len(numbered) != len(axes):
            raise self.table.error(
                self.row,
                f"the points have {len(numbered)} coordinates, but {recording.name} has {len(axes)} axes. "
                "Place the points on this data, and save them again.",
            )
        order = (recording.time_axis, *recording.spatial_axes)
        return [Column(self.names.index(numbered[axes.index(axis)])) for axis in order]

    def _lacks(self, name: str, recording: Recording) -> Exception:
        return self.table.error(
            self.row,
            f"there is no column {name!r}. Seeds for {recording.name} need the columns "
            f"{own_columns(recording)}, in pixels and counted from 0.",
        )

    def _with_unit(self, wanted: str) -> tuple[int, str | None] | None:
        """A column such as x_um, or twt_ms for the samples of a section."""
        for place, name in enumerate(self.names):
            start, _, unit = name.partition("_")
            if start == ("twt" if wanted == "sample" else wanted) and unit_name(unit) in METRES | SECONDS:
                return place, unit_name(unit)
        return None

    def _position(self, name: str, axis: Axis, image_unit: str | None = None) -> Column:
        place = self.find(name)
        if place is None:
            found = self._with_unit(name)
            assert found is not None
            place, unit = found
        elif self.units[place] or not self.dialect.is_calibrated:
            unit = unit_name(self.units[place])
        else:
            unit = image_unit
        if unit is None:
            return Column(place, origin=self.dialect.first_centre)
        factor = conversion(axis.unit, unit)
        if factor is None:
            raise self.table.error(
                self.row,
                f"there is no column {name!r} in pixels, and the data has no pixel size that converts "
                f"{self.row.cells[place]!r} from {unit}. Give the pixel size, or save the table in pixels.",
            )
        scale = axis.scale * factor
        origin = axis.origin * factor if self.dialect is PLAIN else self.dialect.first_centre * scale
        return Column(place, scale, origin, unit)


def untransformed(points: np.ndarray, recording: Recording) -> np.ndarray:
    """Points (frame, *position) from where a layer's rotation or affine shows them, to its pixels."""
    assert recording.transform is not None
    rows = recording.transform[list(recording.spatial_axes)]
    moved = points[:, 1:] - rows[:, -1] - points[:, :1] * rows[:, recording.time_axis]
    return np.column_stack([points[:, 0], moved @ np.linalg.pinv(rows[:, recording.spatial_axes]).T])
