"""Marks the selected objects on the canvas."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .drawings import ON_TOP, channel_axes, line_width, placed, sections
from .layers import LayerSpec
from .outcome import Outcome
from .picking import positions_on_show
from .placement import Placement

_MOST_MARKED = 50
_CORNERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])


def highlight(outcome: Outcome, selection: Sequence[int], cursor: int | None) -> LayerSpec:
    """The corners of a box on each frame of a movie. In a kymograph a line, with a bar on `cursor`."""
    source, rows = outcome.source, outcome.rows
    chosen = np.flatnonzero(np.isin(rows.objects, selection[:_MOST_MARKED]))
    frames, positions, width = rows.frames[chosen], positions_on_show(outcome, chosen), line_width(source)
    halves = 1.25 * rows.radii[chosen] + 2 * width
    if len(source.frame_shape) == 1:
        is_step = (np.diff(rows.objects[chosen]) == 0) & (np.diff(frames) == 1)
        is_step &= np.abs(np.diff(positions[:, 0])) < source.frame_shape[0] / 2
        at = np.flatnonzero((frames == cursor) & (rows.objects[chosen] == selection[0]))
        first, second = np.flatnonzero(is_step), np.flatnonzero(is_step) + 1
        starts = (
            np.append(frames[first], frames[at]),
            np.vstack([positions[first], (positions - 2 * halves)[at]]),
        )
        stops = (
            np.append(frames[second], frames[at]),
            np.vstack([positions[second], (positions + 2 * halves)[at]]),
        )
    else:
        which, centres, _ = sections(
            np.arange(len(chosen)), positions, rows.radii[chosen], source.frame_shape
        )
        signs = np.pad(np.repeat(_CORNERS, 2, axis=0), ((0, 0), (positions.shape[1] - 2, 0)))
        corners = centres[:, None] + signs * halves[which, None]
        arms = signs * np.tile(np.eye(positions.shape[1])[-2:], (4, 1)) * halves[which, None] / 2
        starts = frames[which].repeat(8), corners.reshape(-1, positions.shape[1])
        stops = starts[0], (corners - arms).reshape(starts[1].shape)
    channels = channel_axes(source)
    placement = Placement.across(source.layer, channels)
    start, stop = (placed(source, *ends, channels, placement) for ends in (starts, stops))
    options = {
        "edge_color": "white",
        "edge_width": width,
        "vector_style": "line",
        "blending": ON_TOP,
        "opacity": 1.0,
    }
    return LayerSpec("selected", "vectors", np.stack([start, stop - start], axis=1), placement, options)
