"""Writes a stack in the format that its name says: OME-TIFF or SEG-Y."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

from ..core.base.errors import InputError
from ..core.base.frames import Frames
from ..core.base.progress import ProgressCallback, Reporter
from .atomic import atomic
from .formats import SEGY_SUFFIXES
from .recording import Recording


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
        from .writers.segy import write_segy

        with atomic(target, recording.path, 4 * math.prod(array.shape)) as draft:
            write_segy(draft, array, recording, reporter)
    elif target.suffix.lower() in (".tif", ".tiff"):
        from .writers.ometiff import stored_bytes, write_ome_tiff

        with atomic(target, recording.path, 0 if compress else stored_bytes(frames)) as draft:
            write_ome_tiff(draft, frames, recording, reporter, compress)
    else:
        raise InputError(f"A stack cannot be written as {target.name}. End the name in .ome.tif, or .sgy.")
