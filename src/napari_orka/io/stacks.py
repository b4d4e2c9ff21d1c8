"""Stacks out: calibrated OME-TIFF, written frame by frame, and SEG-Y with the source's headers."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.errors import InputError
from ..core.frames import Frames
from ..core.progress import ProgressCallback, Reporter
from .atomic import atomic
from .axes import Axis
from .formats import SEGY_SUFFIXES
from .motion import frame_times
from .recording import Recording
from .units import METRES, SECONDS

_OME_UNITS = {"um": "µm", "us": "µs", "inch": "in", "angstrom": "Å", "day": "d"}
_OME_TYPES = {"bool": "uint8", "int64": "float64", "uint64": "float64", "float16": "float32"}
"""What OME has no type for, and what holds it instead."""
_CLASSIC_TIFF_BYTES = 2**31


def write_stack(
    path: str | os.PathLike[str],
    array: Any,
    recording: Recording,
    progress: ProgressCallback | None = None,
    *,
    compress: bool = False,
) -> None:
    """Write `array`, which has the axes of `recording`, in the format that the name of `path` says."""
    target, reporter = Path(path), Reporter(progress, stage="Writing the stack")
    frames = Frames(array, recording.time_axis, recording.channel_axis)
    if len(array.shape) != len(recording.axes) or frames.count != recording.shape[recording.time_axis]:
        raise InputError(f"An array of shape {array.shape} does not fit {recording.name}, {recording.shape}.")
    if target.suffix.lower() in SEGY_SUFFIXES:
        from .segy_writer import write_segy

        with atomic(target, recording.path, 4 * math.prod(array.shape)) as draft:
            write_segy(draft, array, recording, reporter)
    elif target.suffix.lower() in (".tif", ".tiff"):
        dtype = np.dtype(_OME_TYPES.get(frames.dtype.name, frames.dtype))
        size = math.prod(array.shape) * dtype.itemsize
        with atomic(target, recording.path, 0 if compress else size) as draft:
            options = _layout(frames, dtype, recording, reporter)
            if compress:
                options |= {"compression": "zlib", "compressionargs": {"level": 1}}
            with tifffile.TiffWriter(draft, bigtiff=size > _CLASSIC_TIFF_BYTES, ome=True) as writer:
                writer.write(dtype=dtype, **options)
    else:
        raise InputError(f"A stack cannot be written as {target.name}. End the name in .ome.tif, or .sgy.")


def _layout(frames: Frames, dtype: np.dtype, recording: Recording, reporter: Reporter) -> dict[str, Any]:
    """tifffile's arguments: the pages in order, their axes and their calibration."""
    is_rgb = recording.rgb and dtype.kind == "u" and frames.channels == 3
    followed = recording.axes[recording.time_axis]
    space = [recording.axes[axis] for axis in recording.spatial_axes]
    metadata: dict[str, Any] = {"Name": recording.name}

    def each_frame() -> Iterator[np.ndarray]:
        for index in range(frames.count):
            reporter.report(index / frames.count)
            yield frames.frame(index).astype(dtype, copy=False)

    if frames.ndim == 1:
        # A kymograph or a section is one picture, and stays the way round that it was.
        time_runs_down = frames.time_axis < frames.spatial_axes[0]
        blocks: Any = [np.stack(list(each_frame()), axis=1 if time_runs_down else 2)]
        leading, sizes = "", blocks[0].shape[1:]
        axes = dict(zip("YX" if time_runs_down else "XY", (followed, *space), strict=True))
        if time_runs_down and followed.unit in SECONDS:
            axes["T"] = axes.pop("Y")
    else:
        blocks, sizes = each_frame(), frames.shape
        leading = "Z" if followed.unit in METRES and frames.ndim == 2 else "T"
        axes = dict(zip(leading + "ZYX"[-frames.ndim :], (followed, *space), strict=True))

    letters, count = "ZYX"[-len(sizes) :], (frames.count,) * len(leading)
    if is_rgb:
        metadata["axes"], shape = f"{leading}{letters}S", (*count, *sizes, 3)
        pages = (page for block in blocks for page in np.moveaxis(block, 0, -1).reshape(-1, *shape[-3:]))
    else:
        metadata["axes"], shape = f"{leading}C{letters}", (*count, frames.channels, *sizes)
        pages = (page for block in blocks for page in block.reshape(-1, *shape[-2:]))
        if recording.channel_names or recording.rgb:
            metadata["Channel"] = {"Name": list(recording.channels)}
    metadata |= _calibration(axes, recording, math.prod(shape[: -3 if is_rgb else -2]), leading == "T")
    return {
        "data": pages,
        "shape": shape,
        "metadata": metadata,
        "photometric": "rgb" if is_rgb else "minisblack",
    }


def _calibration(axes: dict[str, Axis], recording: Recording, planes: int, is_timed: bool) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    per_plane: dict[str, list[Any]] = {}
    for letter, axis in axes.items():
        unit = _OME_UNITS.get(axis.unit or "", axis.unit or "pixel")
        if letter == "T" and axis.unit in SECONDS:
            metadata |= {"TimeIncrement": abs(axis.scale), "TimeIncrementUnit": unit}
            if is_timed and (recording.times is not None or axis.origin):
                times = frame_times(recording)[0]
                per_plane["DeltaT"] = np.repeat(times, planes // len(times)).tolist()
                per_plane["DeltaTUnit"] = [unit] * planes
        elif letter != "T" and (axis.unit in METRES or (axis.unit is None and axis.scale != 1)):
            metadata |= {f"PhysicalSize{letter}": abs(axis.scale), f"PhysicalSize{letter}Unit": unit}
            if axis.origin and letter != "Z":
                per_plane[f"Position{letter}"] = [axis.origin] * planes
                per_plane[f"Position{letter}Unit"] = [unit] * planes
    return metadata | ({"Plane": per_plane} if per_plane else {})
