"""One door to everything that can be written from a result."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.base.errors import InputError
from ..core.base.frames import Frames
from ..core.base.progress import ProgressCallback, Reporter
from ..core.base.results import ObjectPath, Reconstruction, Tracking, as_table, rows_of, table_of
from ..core.base.rows import Rows
from ..core.drift.result import Stabilization
from ..core.run import Result
from .atomic import atomic, atomic_folder
from .formats import FOLDERS, is_geff, printable
from .recording import Recording, as_recording
from .world import rebased
from .writers.catalog import ANALYSES, exports_of, usual_suffix


def available(result: Result | Reconstruction, recording: Recording) -> dict[str, str]:
    """What can be exported from this result, each with the usual ending of its file."""
    from .writers.horizon import has_horizons

    return {
        what: usual_suffix(what, recording.survey is not None)
        for what in exports_of(result.settings.method)
        if (what != "horizon" or has_horizons(recording))
        and (what != "ctc" or len(recording.spatial_axes) > 1)
    }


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
    "picture" (PNG), "summary" (CSV), "horizon" (text), "levels" (CSV, PNG or SVG), "movie" (MP4 or GIF), or
    one of the stacks "object", "residual", "crop", "labels" and "stabilized". A stack is OME-TIFF; all but
    "labels" are SEG-Y if `path` ends in .sgy. `index` picks one object, counted from 0; without it, "object"
    is the sum of all. `names`, one per object, label them in the tables, the horizon and the movie.
    "geff" writes a GEFF graph, and "ctc" the Cell Tracking Challenge's layout; for both `path` is a folder.
    """
    method = result.settings.method
    if what not in exports_of(method):
        raise InputError(
            f"A result of '{method}' has no {what!r}. Export one of: {', '.join(exports_of(method))}."
        )
    recording = described_source(result, source)
    table = table_of(result)
    indices = _chosen(result, index, may_be_empty=table is not None and what == "csv")
    if names is not None and len(names) != len(result.objects):
        raise InputError(f"There are {len(names)} names for {len(result.objects)} objects. Give one each.")
    reporter = Reporter(progress, stage=f"Writing {printable(Path(path).name)}")
    if what in FOLDERS:
        assert isinstance(result, Tracking)
        _export_folder(result, Path(path), what, recording, index, reporter)
        return
    suffix = usual_suffix(what, is_segy=False)
    if suffix == ".ome.tif":
        _export_stack(result, Path(path), what, recording, indices, progress)
        return
    allowed, suffix = ANALYSES.get(what, (suffix,)), Path(path).suffix.lower()
    if suffix not in allowed:
        endings = " or ".join(allowed)
        raise InputError(
            f"The {what} export cannot be written as {Path(path).name}. End the name in {endings}."
        )
    table = table if table is None or index is None else table.only(index)
    with atomic(path, recording.path) as draft:
        if what in ANALYSES:
            from .writers.analyses import write_analysis

            write_analysis(draft, what, suffix, result, indices, recording, names, reporter)
        elif what == "csv":
            from .writers.table import write_table

            write_table(draft, _parts(result, index, reporter), recording, names, table is not None)
        elif what == "trackmate":
            from .writers.trackmate import write_trackmate

            write_trackmate(draft, _parts(result, index, reporter), recording, names, table)
        elif table is not None and index is None:
            from .writers.lineage_picture import write_lineage_picture

            write_lineage_picture(draft, table, recording, reporter)
        else:
            from .writers.picture import write_picture

            write_picture(draft, {one: result.objects[one] for one in indices}, recording, reporter)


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


def _chosen(result: Result | Reconstruction, index: int | None, may_be_empty: bool) -> Sequence[int]:
    indices = range(len(result.objects))
    if not indices and not may_be_empty:
        raise InputError("The result holds no object, so there is nothing to export. Set a seed on one.")
    if index is not None and index not in indices:
        raise InputError(f"index is {index}, but the result has objects 0 to {len(indices) - 1}.")
    return indices if index is None else [index]


def _parts(
    result: Result | Reconstruction, index: int | None, reporter: Reporter
) -> Iterator[tuple[np.ndarray, ObjectPath | Rows]]:
    """The result's rows in turn, with the index of each row's object."""
    if isinstance(result, Tracking):
        yield from ((rows.objects, rows) for rows in rows_of(result, index, reporter))
        return
    for one in range(len(result.objects)) if index is None else [index]:
        reporter.report(one / len(result.objects))
        yield np.full(len(result.objects[one].positions), one), result.objects[one]


def _export_folder(
    result: Tracking, path: Path, what: str, recording: Recording, index: int | None, reporter: Reporter
) -> None:
    table = as_table(result) if index is None else as_table(result).only(index)
    if not len(table.frames):
        raise InputError("No object is visible on any frame, so there is nothing to export. Track one first.")
    if what == "geff":
        from .writers.geff import write_geff

        with atomic_folder(path, recording.path, is_geff) as draft:
            write_geff(draft, table, recording, reporter)
    else:
        from .writers.ctc import is_ctc_result, write_ctc

        with atomic_folder(path, recording.path, is_ctc_result) as draft:
            write_ctc(draft, table, reporter)


def _export_stack(
    result: Any,
    path: Path,
    what: str,
    recording: Recording,
    indices: Sequence[int],
    progress: ProgressCallback | None,
) -> None:
    from .stacks import write_stack

    if what == "crop":
        if len(indices) > 1:
            raise InputError(f"Each of the {len(indices)} objects has its own crop. Choose one with index.")
        array = result.objects[indices[0]].crop
        # The crop moves with its object, so it has no fixed place.
        recording = rebased(recording)
        axes = [
            replace(axis, origin=0.0) if place in recording.spatial_axes else axis
            for place, axis in enumerate(recording.axes)
        ]
        recording = replace(recording, axes=tuple(axes))
    elif what == "object" and table_of(result) and len(indices) > 1:
        array = _explained(result.residual, recording)
    elif what == "object":
        array = _sum([result.objects[index].image for index in indices], recording)
    elif what == "labels":
        if path.suffix.lower() not in (".tif", ".tiff"):
            raise InputError(f"The labels cannot be written as {path.name}. End the name in .ome.tif.")
        array, recording = _labels(result, list(indices), recording)
    elif len(indices) < len(result.objects):
        raise InputError("The residual is the data minus all objects. Leave index out.")
    else:
        array = result.image if what == "stabilized" else result.residual
    # Objects and labels are zero nearly everywhere; noise does not compress enough to pay for the time.
    write_stack(path, array, recording, progress, compress=what in ("object", "labels"))


def _labels(result: Tracking, indices: list[int], recording: Recording) -> tuple[Any, Recording]:
    """The labels of these objects with their axes in the data's order, and the recording without channels."""
    if recording.channel_axis is not None:
        recording = recording.without_axes({recording.channel_axis: 0})
    recording = replace(recording, channel_names=())
    # ImageJ has no 32-bit integers.
    dtype = np.uint16 if len(result.objects) < 2**16 else np.int32
    values = np.zeros(len(result.objects) + 1, dtype)
    values[1:][indices] = np.add(indices, 1)
    frames = Frames(recording.data, recording.time_axis)
    return frames.stack(lambda index: values[result.labels[index]][None], dtype), recording


def _explained(residual: Any, recording: Recording) -> Any:
    """The sum of all objects, without building those that are absent from a frame."""
    data, rest = (
        Frames(one, recording.time_axis, recording.channel_axis) for one in (recording.data, residual)
    )
    return data.stack(lambda index: np.nan_to_num(data.frame(index) - rest.frame(index)), rest.dtype)


def _sum(images: list[Any], recording: Recording) -> Any:
    if len(images) == 1:
        return images[0]
    parts = [Frames(image, recording.time_axis, recording.channel_axis) for image in images]
    return parts[0].stack(lambda index: np.asarray(sum(part.frame(index) for part in parts)), parts[0].dtype)
