"""The Cell Tracking Challenge's folder of a result, or of the ground truth (TRA)."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import tifffile

from ...core.base.errors import InputError
from ...core.base.frames import Frames
from ...core.base.outlines import Outlines
from ...core.base.progress import Reporter
from ...core.base.tracks import TrackTable
from ...core.lineage.given import outlines_of
from ...core.lineage.graph import table_of_graph
from ..damage import damaged, reading

_KIND = "the Cell Tracking Challenge's tracks"


def read_ctc(lineage: Path, frames: Frames, reporter: Reporter) -> TrackTable:
    """A track with one child is one object with a gap."""
    with reading(lineage, _KIND):
        lines = [
            line.split() for line in lineage.read_text(encoding="utf-8-sig").splitlines() if line.strip()
        ]
        parents = {int(label): int(parent) for label, _, _, parent in lines}
        spans = {int(label): (int(first), int(last)) for label, first, last, _ in lines}
    matches = (
        re.fullmatch(r"(?:mask|man_track)(\d+)\.tiff?", file.name) for file in lineage.parent.iterdir()
    )
    files = {int(match[1]): lineage.parent / match[0] for match in matches if match}
    if not files or max(files) >= frames.count:
        raise InputError(
            f"{lineage.parent.name} has label images for {max(files, default=-1) + 1} frames, but the data "
            f"has {frames.count}. Open the data that these tracks belong to."
        )
    labels, numbers, parts = [], [], []
    for frame, file in sorted(files.items()):
        reporter.report(frame / frames.count)
        with reading(file, _KIND):
            image = tifffile.imread(file)
        if image.shape != frames.shape:
            raise InputError(
                f"{file.name} has the shape {image.shape}, but a frame of the data has {frames.shape}. "
                "Open the data that these tracks belong to."
            )
        values, outlines = outlines_of(image, frame)
        labels.append(values.astype(np.int64))
        numbers.append(np.full(len(values), frame))
        parts.append(outlines)
    label, frame_of, outlines = np.concatenate(labels), np.concatenate(numbers), Outlines.joined(parts)
    order = np.lexsort((frame_of, label))
    used, starts, counts = np.unique(label[order], return_index=True, return_counts=True)
    heads, tails = (
        dict(zip(used.tolist(), order[at].tolist(), strict=True)) for at in (starts, starts + counts - 1)
    )
    for one in sorted(heads.keys() | spans.keys()):
        if one not in heads or spans.get(one) != (frame_of[heads[one]], frame_of[tails[one]]):
            raise damaged(lineage, _KIND, f"it and the label images disagree about the frames of track {one}")
        if parents[one] and spans.get(parents[one], (0, np.inf))[1] >= spans[one][0]:
            raise damaged(lineage, _KIND, f"the parent of track {one} is missing, or does not end before it")
    within = np.column_stack([order[:-1], order[1:]])[np.diff(label[order]) == 0]
    between = np.array([(tails[parent], heads[one]) for one, parent in parents.items() if parent], int)
    edges = np.concatenate([within, between.reshape(-1, 2)])
    return table_of_graph(frames.count, frames.shape, frame_of, outlines.moments[1], edges, outlines, label)
