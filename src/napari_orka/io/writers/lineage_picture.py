"""A picture of many tracks: their paths on the data, and the lineages over time."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...core.base.frames import Frames
from ...core.base.progress import Reporter
from ...core.base.tracks import TrackTable
from ..motion import frame_word, summary_of_table
from ..recording import Recording
from .fonts import make_drawable
from .picture import _picture_points, _show

_MOST_DRAWN = 3000


def write_lineage_picture(draft: Path, table: TrackTable, recording: Recording, reporter: Reporter) -> None:
    figure = Figure(figsize=(13, 6.5), dpi=110, layout="constrained")
    paths, tree = figure.subplots(1, 2, width_ratios=(1.2, 1))
    frames, (first, last) = Frames(recording.data, recording.time_axis, recording.channel_axis), table.spans
    shown, title = int(last.max()), f"{recording.name}: {summary_of_table(table)}"
    _show(paths, frames, [shown], recording, reporter)
    if frames.ndim > 1:
        paths.set_title(f"frame {shown}" + ", maximum over depth" * (frames.ndim == 3))
    drawn = np.flatnonzero(last >= 0)
    if len(drawn) > _MOST_DRAWN:
        drawn = np.sort(drawn[np.argsort((first - last)[drawn], kind="stable")[:_MOST_DRAWN]])
        title += f"; the {_MOST_DRAWN} longest are drawn"
    colours = colormaps["tab10"](table.founders[drawn] % 10)
    points = _picture_points(table.frames, table.positions, frames)
    lines = [points[table.rows_of(index)] for index in drawn.tolist()]
    paths.add_collection(LineCollection(lines, colors=colours, linewidths=0.9), autolim=False)

    heights = _heights(drawn.tolist(), table.parents)
    branches = []
    for index, mother in zip(drawn.tolist(), table.parents[drawn].tolist(), strict=True):
        stem = [(last[mother], heights[mother])] if mother in heights else []
        branches.append([*stem, (first[index], heights[index]), (last[index] + 0.2, heights[index])])
    tree.add_collection(LineCollection(branches, colors=colours, linewidths=0.9))
    tree.autoscale()
    tree.set(xlabel=frame_word(recording), yticks=[], title="lineages")
    figure.suptitle(title, parse_math=False)
    for text in figure.findobj(Text):
        make_drawable(text)
    figure.savefig(draft, format="png")


def _heights(indices: list[int], parents: np.ndarray) -> dict[int, float]:
    """A line for each track without daughters, and each mother midway between hers."""
    daughters: dict[int, list[int]] = {index: [] for index in indices}
    pending: list[int] = []
    for index in indices:
        daughters.get(int(parents[index]), pending).append(index)
    order = []
    while pending:
        order.append(pending.pop())
        pending += daughters[order[-1]]
    heights: dict[int, float] = {}
    for line, index in enumerate(index for index in order if not daughters[index]):
        heights[index] = line
    for index in reversed(order):
        if daughters[index]:
            heights[index] = float(np.mean([heights[one] for one in daughters[index]]))
    return heights
