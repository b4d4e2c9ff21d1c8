"""The Cell Tracking Challenge's folder: a label image per frame, and the lineage in res_track.txt."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import tifffile

from ...core.base.errors import InputError
from ...core.base.progress import Reporter
from ...core.base.tracks import TrackTable


def is_ctc_result(folder: Path) -> bool:
    return all(
        re.fullmatch(r"mask\d+\.tif|res_track\.txt|\.DS_Store|Thumbs\.db", file.name)
        for file in folder.iterdir()
    )


def write_ctc(draft: Path, table: TrackTable, reporter: Reporter) -> None:
    """The format has no gaps. After one, a track goes on under a new label, as the only child of the old."""
    if len(table.shape) == 1:
        raise InputError(
            "The Cell Tracking Challenge's format holds pictures and volumes, not lines. Export geff."
        )
    rows = np.flatnonzero(table.outlines.present)
    objects, frames = table.objects[rows], table.frames[rows]
    is_first = np.diff(objects, prepend=-1) > 0
    begins = is_first | (np.diff(frames, prepend=-1) != 1)
    starts, resumes = np.flatnonzero(begins), ~is_first[begins]
    stops = np.append(starts, len(rows))[1:] - 1
    numbers = np.where(resumes, len(table.parents) + np.cumsum(resumes), objects[starts] + 1)
    last_numbers = np.zeros(len(table.parents) + 1, int)
    np.maximum.at(last_numbers, objects[starts], numbers)
    parents = np.where(resumes, np.roll(numbers, 1), last_numbers[table.parents[objects[starts]]])
    lines = np.column_stack([numbers, frames[starts], frames[stops], parents])
    np.savetxt(draft / "res_track.txt", lines[numbers.argsort()], "%d")

    values = np.zeros(len(table.frames), int)
    values[rows] = numbers[np.cumsum(begins) - 1]
    dtype, digits = np.uint16 if values.max(initial=0) < 2**16 else np.uint32, max(len(str(table.count)), 3)
    for frame in range(table.count):
        reporter.report(frame / table.count)
        image, own = np.zeros(table.shape, np.int32), table.rows_in(frame)
        table.outlines.paint(image, own, values[own])
        tifffile.imwrite(
            draft / f"mask{frame:0{digits}}.tif",
            image.astype(dtype),
            photometric="minisblack",
            compression="zlib",
            compressionargs={"level": 1},
        )
