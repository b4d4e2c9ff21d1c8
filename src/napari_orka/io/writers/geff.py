"""Tracks as a GEFF graph: a node per object and visible frame, with the outlines as related labels."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from geff.core_io import write_arrays
from geff_spec import Axis, GeffMetadata, RelatedObject

from ...core.base.progress import Reporter
from ...core.base.rows import AXIS_NAMES, SIZES
from ...core.base.tracks import TrackTable
from ..recording import Recording
from ..units import METRES, SECONDS, long_name
from ..world import rebased

_LABELS = "labels"
_CHUNK = (16, 1024, 1024)


def write_geff(draft: Path, table: TrackTable, recording: Recording, reporter: Reporter) -> None:
    """Coordinates are frames and pixels, which suit the labels. Each axis holds the scale to its unit."""
    ndim, edges = len(table.shape), table.edges
    names = AXIS_NAMES[-ndim:]
    columns = {"t": table.frames} | dict(zip(names, table.positions.T, strict=True))
    columns |= {f"error_{name}": values for name, values in zip(names, table.error.T, strict=True)}
    columns |= {
        "track_id": table.objects + 1,
        "lineage_id": table.founders[table.objects] + 1,
        "confidence": table.confidence,
        SIZES[ndim][0]: np.nan_to_num(table.outlines.moments[0]),
    }
    tracks: dict[Any, str] = {"lineage": "lineage_id"}
    # A tracklet ends only where the graph branches, and a correction can leave a mother with one daughter.
    if not (np.bincount(table.parents[table.parents >= 0]) == 1).any():
        tracks["tracklet"] = "track_id"
    metadata = GeffMetadata(
        directed=True,
        axes=_axes(rebased(recording), names),
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props=tracks,
        # traccuracy still reads the older of the two names.
        related_objects=[
            RelatedObject(type="labels", path=_LABELS, node_prop="track_id", label_prop="track_id")
        ],
    )
    properties: Any = {
        name: {"values": np.ascontiguousarray(x), "missing": None} for name, x in columns.items()
    }
    nodes = np.arange(1, len(table.frames) + 1, dtype=np.uint64)
    write_arrays(draft, nodes, properties, nodes[edges], {}, metadata, overwrite=True)

    chunks = (256, 1024) if ndim == 1 else (1, *np.minimum(table.shape, _CHUNK[-ndim:]).tolist())
    labels = zarr.open_group(draft, mode="a").create_array(
        _LABELS, shape=(table.count, *table.shape), chunks=chunks, dtype=np.uint32
    )
    for start in range(0, table.count, chunks[0]):
        reporter.report(start / table.count)
        frames = range(start, min(start + chunks[0], table.count))
        labels[frames.start : frames.stop] = np.array([table.labels(frame) for frame in frames], np.uint32)


def _axes(recording: Recording, names: tuple[str, ...]) -> list[Axis]:
    axes = []
    for name, place in zip(("t", *names), (recording.time_axis, *recording.spatial_axes), strict=True):
        own, is_time = recording.axes[place], name == "t"
        described: dict[str, Any] = (
            {"type": "time", "unit": "frame"} if is_time else {"type": "space", "unit": "pixel"}
        )
        if own.unit in (SECONDS if is_time else METRES) and not (
            is_time and recording.relative_times is not None
        ):
            described |= {
                "scale": own.scale,
                "scaled_unit": long_name(own.unit),
                "offset": own.origin or None,
            }
        axes.append(Axis(name=name, **described))
    return axes
