"""Tracks from a GEFF graph, with the outlines of its related labels if it has any."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from geff.core_io import read_to_memory

from ...core.base.errors import InputError
from ...core.base.frames import Frames
from ...core.base.outlines import Outlines
from ...core.base.progress import Reporter
from ...core.base.rows import AXIS_NAMES
from ...core.base.tracks import TrackTable
from ...core.lineage.discs import discs
from ...core.lineage.given import outlines_of
from ...core.lineage.graph import table_of_graph
from ..axes import Axis
from ..damage import damaged, reading
from ..recording import Recording
from ..units import conversion, unit_name
from ..world import rebased

_KIND = "a GEFF graph"
_USUAL_RADIUS = 3.0


def read_geff(folder: Path, recording: Recording, frames: Frames, reporter: Reporter) -> TrackTable:
    with reading(folder, _KIND):
        graph = read_to_memory(folder)
    metadata, nodes, recording = graph["metadata"], graph["node_ids"], rebased(recording)
    columns = {
        name: column["values"]
        for name, column in graph["node_props"].items()
        if (column["missing"] is None or not column["missing"].any())
        and column["values"].ndim == 1
        and column["values"].dtype.kind in "iuf"
    }
    time, space = _axes(folder, metadata.axes or [], frames.ndim, columns)
    own = [recording.axes[place] for place in (recording.time_axis, *recording.spatial_axes)]
    places = np.transpose(
        [_indices(columns[one.name], one, axis) for one, axis in zip([time, *space], own, strict=True)]
    )
    is_whole = np.abs(places[:, 0] - np.rint(places[:, 0])) < 0.01
    if not (
        is_whole.all()
        and ((places >= -1) & (places <= (frames.count - 0.5, *frames.shape))).all()
        and (places[:, 0] > -0.5).all()
    ):
        raise InputError(
            f"Points of {folder.name} lie between the frames or outside the data, which has {frames.count} "
            f"frames of {frames.shape}. Open the data that these tracks belong to, and check its calibration."
        )
    numbers, positions, order = np.rint(places[:, 0]).astype(int), places[:, 1:], nodes.argsort()
    if not np.isin(graph["edge_ids"], nodes).all() or (np.diff(nodes[order]) == 0).any():
        raise damaged(folder, _KIND, "a link names a node that is missing or repeated")
    edges = order[np.searchsorted(nodes[order], graph["edge_ids"])].reshape(-1, 2)
    labels, values = _related_labels(folder, metadata, columns, frames)
    sizes = columns.get(metadata.sphere or "", ())
    steps = np.abs(
        [_indices(np.array([0, 1]), one, axis) @ (-1, 1) for one, axis in zip(space, own[1:], strict=True)]
    )
    radius = (np.nanmedian(sizes) * steps if len(sizes) else np.full(frames.ndim, _USUAL_RADIUS)).clip(
        0.5, frames.shape
    )
    by_frame = np.argsort(numbers, kind="stable")
    parts = [Outlines.of(0, frames.ndim, {})]
    for rows in np.split(by_frame, np.flatnonzero(np.diff(numbers[by_frame])) + 1) if len(nodes) else ():
        frame = int(numbers[rows[0]])
        reporter.report(frame / frames.count)
        if labels is None:
            parts.append(discs(positions[rows], radius, frames.shape))
            continue
        with reading(folder, _KIND):
            used, outlines = outlines_of(np.asarray(labels[frame]), frame)
        wanted = np.isin(values[rows], used)
        parts.append(outlines.take(np.where(wanted, np.searchsorted(used, values[rows]), -1)))
    ranks = columns.get((metadata.track_node_props or {}).get("tracklet", "track_id"), numbers)
    errors = [columns.get(f"error_{one.name}") for one in space]
    confidence = columns.get("confidence")
    return table_of_graph(
        frames.count,
        frames.shape,
        numbers,
        positions,
        edges,
        Outlines.joined(parts).take(by_frame.argsort()),
        ranks,
        confidence if confidence is not None and ((confidence >= 0) & (confidence <= 1)).all() else None,
        None if any(one is None for one in errors) else np.abs(np.array(errors).T) * steps,
    )


def _axes(folder: Path, axes: list[Any], ndim: int, columns: dict[str, np.ndarray]) -> tuple[Any, list[Any]]:
    """The axis of time, and those of space in the array's order. TrackMate gives a flat movie a z of 0."""
    time = [
        one
        for one in axes
        if one.type == "time" or (one.type is None and one.name.lower() in ("t", "time", "frame"))
    ]
    space = [one for one in axes if one not in time and one.type in ("space", None)]
    if all(one.name[-1].lower() in AXIS_NAMES for one in space):
        space.sort(key=lambda one: AXIS_NAMES.index(one.name[-1].lower()))
    while len(space) > ndim and not np.any(columns.get(space[0].name, 1)):
        del space[0]
    if len(time) != 1 or len(space) != ndim or any(one.name not in columns for one in time + space):
        raise InputError(
            f"{folder.name} has the axes ({', '.join(one.name for one in axes)}), but this data needs a "
            f"time and {ndim} spatial coordinates for every node. Open the data that these tracks belong to."
        )
    return time[0], space


def _indices(values: np.ndarray, stored: Any, axis: Axis) -> np.ndarray:
    """Coordinates in pixels or frames. Those with a unit are counted from the first pixel or frame."""
    if (unit := unit_name(stored.unit or "")) is None:
        return values.astype(float)
    if (factor := conversion(unit, axis.unit)) is None:
        raise InputError(
            f"The tracks' axis {stored.name} is in {unit}, but the data has no such calibration. "
            "Set its pixel size and frame interval first."
        )
    return values * factor / axis.scale


def _related_labels(
    folder: Path, metadata: Any, columns: dict[str, np.ndarray], frames: Frames
) -> tuple[Any, np.ndarray]:
    """The label movie and each node's value in it; None if there is none, or it was not copied along."""
    for related in metadata.related_objects or ():
        name = related.node_prop or related.model_dump().get("label_prop")
        if related.type != "labels" or name not in columns or not (folder / related.path).is_dir():
            continue
        with reading(folder, _KIND):
            labels: Any = zarr.open((folder / related.path).resolve(), mode="r")
            labels = labels if hasattr(labels, "shape") else labels["0"]
        if labels.shape != (frames.count, *frames.shape):
            raise InputError(
                f"The labels of {folder.name} have the shape {labels.shape}, but this data needs "
                f"{(frames.count, *frames.shape)}. Open the data that these tracks belong to."
            )
        return labels, columns[name]
    return None, np.zeros(0)
