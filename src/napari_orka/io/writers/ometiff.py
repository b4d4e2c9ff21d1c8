"""Calibrated OME-TIFF, written frame by frame."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.base.frames import Frames
from ...core.base.progress import Reporter
from .. import transform
from ..axes import Axis
from ..formats import WORLD_NAMESPACE, printable
from ..motion import frame_times
from ..recording import Recording
from ..units import METRES, SECONDS
from ..world import rebased, world_matrix

_OME_UNITS = {"um": "µm", "us": "µs", "inch": "in", "angstrom": "Å", "day": "d"}
_OME_TYPES = {"bool": "uint8", "int64": "float64", "uint64": "float64", "float16": "float32"}
"""What OME has no type for, and what holds it instead."""
_CLASSIC_TIFF_BYTES = 2**31


def stored_bytes(frames: Frames) -> int:
    """The size of the pixels in the file, without compression."""
    return frames.count * frames.channels * math.prod(frames.shape) * _stored_type(frames).itemsize


def write_ome_tiff(
    draft: Path, frames: Frames, recording: Recording, reporter: Reporter, compress: bool
) -> None:
    dtype = _stored_type(frames)
    options = _layout(frames, dtype, rebased(recording), reporter)
    if compress:
        options |= {"compression": "zlib", "compressionargs": {"level": 1}}
    with tifffile.TiffWriter(draft, bigtiff=stored_bytes(frames) > _CLASSIC_TIFF_BYTES, ome=True) as writer:
        writer.write(dtype=dtype, **options)


def _stored_type(frames: Frames) -> np.dtype:
    return np.dtype(_OME_TYPES.get(frames.dtype.name, frames.dtype))


def _layout(frames: Frames, dtype: np.dtype, recording: Recording, reporter: Reporter) -> dict[str, Any]:
    """tifffile's arguments: the pages in order, their axes and their calibration."""
    is_rgb = recording.rgb and dtype.kind == "u" and frames.channels == 3
    followed = recording.axes[recording.time_axis]
    places = (recording.time_axis, *recording.spatial_axes)
    metadata: dict[str, Any] = {"Name": printable(recording.name)}

    def each_frame() -> Iterator[np.ndarray]:
        for index in range(frames.count):
            reporter.report(index / frames.count)
            yield frames.frame(index).astype(dtype, copy=False)

    if frames.ndim == 1:
        # A kymograph or a section is one picture, and stays the way round that it was.
        time_runs_down = frames.time_axis < frames.spatial_axes[0]
        blocks: Any = [np.stack(list(each_frame()), axis=1 if time_runs_down else 2)]
        leading, sizes = "", blocks[0].shape[1:]
        stored = "YX" if time_runs_down else "XY"
        axes = {letter: recording.axes[place] for letter, place in zip(stored, places, strict=True)}
        if time_runs_down and followed.unit in SECONDS:
            axes["T"] = axes.pop("Y")
    else:
        blocks, sizes = each_frame(), frames.shape
        leading = "Z" if followed.unit in METRES and frames.ndim == 2 else "T"
        stored = leading + "ZYX"[-frames.ndim :]
        axes = {letter: recording.axes[place] for letter, place in zip(stored, places, strict=True)}

    letters, count = "ZYX"[-len(sizes) :], (frames.count,) * len(leading)
    if is_rgb:
        metadata["axes"], shape = f"{leading}{letters}S", (*count, *sizes, 3)
        pages = (page for block in blocks for page in np.moveaxis(block, 0, -1).reshape(-1, *shape[-3:]))
    else:
        metadata["axes"], shape = f"{leading}C{letters}", (*count, frames.channels, *sizes)
        pages = (page for block in blocks for page in block.reshape(-1, *shape[-2:]))
        if recording.channel_names or recording.rgb:
            metadata["Channel"] = {"Name": list(map(printable, recording.channels))}
    counts = shape[: -3 if is_rgb else -2]
    indices = dict(
        zip(metadata["axes"], np.indices(counts).reshape(len(counts), math.prod(counts)), strict=False)
    )
    metadata |= _calibration(axes, recording, math.prod(counts), indices)
    if recording.transform is not None or any(
        recording.axes[axis].scale < 0 for axis in recording.spatial_axes
    ):
        matrix = json.dumps(transform.rearranged(world_matrix(recording), places).tolist())
        metadata["MapAnnotation"] = {"Namespace": WORLD_NAMESPACE, "axes": stored, "matrix": matrix}
    return {
        "data": pages,
        "shape": shape,
        "metadata": metadata,
        "photometric": "rgb" if is_rgb else "minisblack",
    }


def _calibration(
    axes: dict[str, Axis], recording: Recording, planes: int, indices: dict[str, np.ndarray]
) -> dict[str, Any]:
    """`indices` holds each plane's index on the axes along which planes are stacked."""
    metadata: dict[str, Any] = {}
    per_plane: dict[str, list[Any]] = {}
    for letter, axis in axes.items():
        unit = _OME_UNITS.get(axis.unit or "", axis.unit or "pixel")
        if letter == "T" and axis.unit in SECONDS:
            metadata |= {"TimeIncrement": abs(axis.scale), "TimeIncrementUnit": unit}
            if "T" in indices and (recording.times is not None or axis.origin or axis.scale < 0):
                per_plane["DeltaT"] = frame_times(recording)[0][indices["T"]].tolist()
                per_plane["DeltaTUnit"] = [unit] * planes
        elif letter != "T" and (axis.unit in METRES or (axis.unit is None and axis != Axis(axis.name))):
            metadata |= {f"PhysicalSize{letter}": abs(axis.scale), f"PhysicalSize{letter}Unit": unit}
            if axis.origin:
                steps = indices.get(letter, np.zeros(planes))
                per_plane[f"Position{letter}"] = (axis.origin + axis.scale * steps).tolist()
                per_plane[f"Position{letter}Unit"] = [unit] * planes
    return metadata | ({"Plane": per_plane} if per_plane else {})
