"""A result as tidy rows, a block of objects at a time: what the CSV and the data frame hold."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .outlines import Outlines, ranges
from .tracks import TrackTable

_BLOCK = 20_000
AXIS_NAMES = ("z", "y", "x")
SIZES = {1: ("length", ""), 2: ("area", "2"), 3: ("volume", "3")}
"""By the number of spatial axes: what an outline's size is called, and the power of its unit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Ordered by object and frame. Its arrays are named as those of a `TrackedObject`."""

    objects: np.ndarray
    frames: np.ndarray
    parents: np.ndarray
    """The index of each row's mother, or −1."""
    positions: np.ndarray
    visible: np.ndarray
    confidence: np.ndarray
    error: np.ndarray
    outlines: Outlines
    centres: np.ndarray
    radii: np.ndarray
    own_radii: np.ndarray
    """The `radius` of each row's object."""
    intensity: np.ndarray
    corrected_intensity: np.ndarray
    outline_intensity: np.ndarray

    @classmethod
    def of(cls, index: int, one: Any) -> Rows:
        """A row for every frame of a `TrackedObject`."""
        count = len(one.positions)
        names = ("positions", "visible", "confidence", "error", "outlines", "centres", "radii")
        return cls(
            objects=np.full(count, index),
            frames=np.arange(count),
            parents=np.full(count, -1),
            own_radii=np.tile(one.radius, (count, 1)),
            **{
                name: getattr(one, name)
                for name in (*names, "intensity", "corrected_intensity", "outline_intensity")
            },
        )

    @property
    def area(self) -> np.ndarray:
        return self.outlines.moments[0]


def table_rows(table: TrackTable, intensities: np.ndarray, clock: np.ndarray) -> Iterator[Rows]:
    """From each object's first frame to its last, gaps included. There is always one block at least."""
    first, last = table.spans
    lengths = (last - first + 1).astype(np.int64)
    for indices in np.split(np.arange(len(first)), np.flatnonzero(np.diff(np.cumsum(lengths) // _BLOCK)) + 1):
        objects, frames = np.repeat(indices, lengths[indices]), ranges(first[indices], lengths[indices])
        own = ranges(table.starts[indices], np.diff(table.starts)[indices])
        keys = table.objects[own].astype(np.int64) * table.count + table.frames[own]
        after = own[np.searchsorted(keys, objects * table.count + frames)]
        visible = table.frames[after] == frames
        before = after - ~visible
        start, stop = clock[table.frames[before]], clock[table.frames[after]]
        share = ((clock[frames] - start) / np.where(visible, 1, stop - start))[:, None]
        positions = table.positions[before] + share * (table.positions[after] - table.positions[before])
        outlines, measured = table.outlines.take(np.where(visible, after, -1)), intensities[:, after]
        yield Rows(
            objects=objects,
            frames=frames,
            parents=table.parents[objects],
            positions=positions,
            visible=visible,
            confidence=table.confidence[after] * visible,
            error=table.error[after],
            outlines=outlines,
            centres=outlines.moments[1],
            radii=outlines.sizes / 2,
            own_radii=table.radii[objects],
            intensity=measured[0],
            corrected_intensity=measured[1],
            outline_intensity=measured[2],
        )


def speeds(positions: np.ndarray, time: np.ndarray, visible: np.ndarray, objects: np.ndarray) -> np.ndarray:
    """The mean over the steps to the visible rows before and after; NaN where there is neither."""
    gaps = np.abs(np.diff(time))
    seen = visible[1:] & visible[:-1] & (gaps > 0) & (np.diff(objects) == 0)
    distances = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    steps = np.divide(distances, gaps, out=np.zeros(len(gaps)), where=seen)
    total, count = ((np.append(values, 0) + np.append(0, values))[: len(time)] for values in (steps, seen))
    return np.divide(total, count, out=np.full(len(time), np.nan), where=count > 0)


def pixel_columns(rows: Rows, has_channels: bool, has_parents: bool) -> dict[str, np.ndarray]:
    """Named as the CSV names them for an array without a calibration."""
    ndim = rows.positions.shape[1]
    names, (size, power) = AXIS_NAMES[-ndim:], SIZES[ndim]
    columns = {"object": rows.objects + 1, "frame": rows.frames}
    columns |= {f"{name}_px": values for name, values in zip(names, rows.positions.T, strict=True)}
    columns["speed_px_per_frame"] = speeds(rows.positions, rows.frames, rows.visible, rows.objects)
    measured = {}
    for title in ("intensity", "corrected_intensity", "outline_intensity"):
        for channel, values in enumerate(getattr(rows, title).T):
            measured[f"{title}_{channel}" if has_channels else title] = values
    for title, vectors in (("error", rows.error), ("centre", rows.centres), ("radius", rows.radii)):
        measured |= {f"{title}_{name}_px": values for name, values in zip(names, vectors.T, strict=True)}
    measured[f"{size}_px{power}"] = rows.area
    columns |= {"confidence": rows.confidence, "visible": rows.visible.astype(int)}
    columns |= {name: np.where(rows.visible, values, np.nan) for name, values in measured.items()}
    return columns | (
        {"parent": np.where(rows.parents >= 0, rows.parents + 1, np.nan)} if has_parents else {}
    )
