"""One door to everything that can be written from a result."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.frames import Frames
from ..core.progress import ProgressCallback, Reporter
from ..core.results import ObjectPath, Reconstruction, Result, Stabilization
from .atomic import atomic
from .formats import EXPORTS, export_suffix
from .recording import Recording, as_recording


def available(result: Result | Reconstruction, recording: Recording) -> dict[str, str]:
    """What can be exported from this result, each with the usual ending of its file."""
    is_segy = recording.survey is not None
    return {what: export_suffix(what, is_segy) for what in EXPORTS[result.settings.method]}


def export(
    result: Result | Reconstruction,
    path: str | os.PathLike[str],
    what: str,
    source: Any,
    *,
    index: int | None = None,
    names: Sequence[str] | None = None,
    progress: ProgressCallback | None = None,
) -> None:
    """Write part of a result to `path`, atomically, in the units of `source`.

    `source` is the `Recording` or the array that the result was made from. `what` is "csv", "trackmate",
    "picture" (PNG), or one of the stacks "object", "residual", "crop" and "stabilized". A stack is
    OME-TIFF, or SEG-Y if `path` ends in .sgy. `index` picks one object, counted from 0; without it,
    "object" is the sum of all. `names`, one per object, label them in the CSV and the TrackMate file.
    """
    method = result.settings.method
    if what not in EXPORTS[method]:
        raise InputError(
            f"A result of '{method}' has no {what!r}. Export one of: {', '.join(EXPORTS[method])}."
        )
    recording = described_source(result, source)
    objects = _chosen(result, index)
    if names is not None and len(names) != len(result.objects):
        raise InputError(f"There are {len(names)} names for {len(result.objects)} objects. Give one each.")
    suffix = export_suffix(what, is_segy=False)
    if suffix == ".ome.tif":
        _export_stack(result, Path(path), what, recording, objects, progress)
        return
    if Path(path).suffix.lower() != suffix:
        raise InputError(
            f"The {what} export cannot be written as {Path(path).name}. End the name in {suffix}."
        )
    reporter = Reporter(progress, stage=f"Writing {Path(path).name}")
    with atomic(path, recording.path) as draft:
        if what == "csv":
            from .table import write_table

            write_table(draft, objects, recording, names, reporter)
        elif what == "trackmate":
            from .trackmate import write_trackmate

            write_trackmate(draft, objects, recording, names, reporter)
        else:
            from .picture import write_picture

            write_picture(draft, objects, recording, reporter)


def described_source(result: Result | Reconstruction, source: Any) -> Recording:
    """`source` with the roles of the run, once it is known to have the shape of the run's data."""
    recording = as_recording(source, result.settings)
    shape = tuple((result.image if isinstance(result, Stabilization) else result.residual).shape)
    if recording.shape != shape:
        raise InputError(
            f"The result is of data with shape {shape}, but {recording.name} has {recording.shape}. "
            "Pass the data that the result was made from."
        )
    return recording


def _chosen(result: Result | Reconstruction, index: int | None) -> dict[int, ObjectPath]:
    objects: dict[int, ObjectPath] = dict(enumerate(result.objects))
    if not objects:
        raise InputError("The result holds no object, so there is nothing to export. Set a seed on one.")
    if index is not None and index not in objects:
        raise InputError(f"index is {index}, but the result has objects 0 to {len(objects) - 1}.")
    return objects if index is None else {index: objects[index]}


def _export_stack(
    result: Any,
    path: Path,
    what: str,
    recording: Recording,
    objects: dict[int, Any],
    progress: ProgressCallback | None,
) -> None:
    from .stacks import write_stack

    if what == "crop":
        if len(objects) > 1:
            raise InputError(f"Each of the {len(objects)} objects has its own crop. Choose one with index.")
        array = next(iter(objects.values())).crop
        # The crop moves with its object, so it has no fixed place.
        axes = [
            replace(axis, origin=0.0) if place in recording.spatial_axes else axis
            for place, axis in enumerate(recording.axes)
        ]
        recording = replace(recording, axes=tuple(axes))
    elif what == "object":
        array = _sum([item.image for item in objects.values()], recording)
    elif len(objects) < len(result.objects):
        raise InputError("The residual is the data minus all objects. Leave index out.")
    else:
        array = result.image if what == "stabilized" else result.residual
    # An object is zero nearly everywhere; noise does not compress enough to pay for the time.
    write_stack(path, array, recording, progress, compress=what == "object")


def _sum(images: list[Any], recording: Recording) -> Any:
    if len(images) == 1:
        return images[0]
    parts = [Frames(image, recording.time_axis, recording.channel_axis) for image in images]
    return parts[0].stack(lambda index: np.asarray(sum(part.frame(index) for part in parts)), parts[0].dtype)
