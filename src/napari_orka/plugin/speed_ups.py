"""Replaces the steps of napari's Tracks and Labels that are slow for thousands of objects or large frames.

Only our own layers are changed, and they show the same. In a napari that is built otherwise, the replacements
are never called.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Tracks

_THICKEST = 3
"""Of the contours that are drawn here. The work grows with its square."""
_MANY_ROWS = 5000
"""Fewer are drawn sooner than they are sorted out."""
_FRAMES_AT_ONCE = 4


def speed_up(layer: Layer) -> None:
    if isinstance(layer, Tracks):
        _index_tracks(getattr(layer, "_manager", None))
        _keep_thumbnail(layer)
        _keep_extent(layer)
        _draw_trails_only(layer)
    elif isinstance(layer, Labels):
        _keep_extent(layer)
        _compare_neighbours(layer)


def _index_tracks(manager: Any) -> None:
    """napari builds several sparse matrices to find each end of each division."""

    def rows_of(track: int) -> Any:
        rows = manager._id2idxs
        return rows.indices[rows.indptr[track] : rows.indptr[track + 1]]

    if getattr(getattr(manager, "_id2idxs", None), "format", None) == "csr":
        manager._vertex_indices_from_id = rows_of


def _keep_thumbnail(layer: Any) -> None:
    """napari goes through all rows for it on each frame. Once for each data is enough."""
    drawn = None

    def update() -> None:
        nonlocal drawn
        if drawn is not layer.data:
            type(layer)._update_thumbnail(layer)
            drawn = layer.data

    layer._update_thumbnail = update


def _keep_extent(layer: Any) -> None:
    """napari measures it anew on each frame, from all rows, though it does not depend on the frame."""

    def slice_dims(*arguments: Any, **options: Any) -> None:
        layer._clear_extent = lambda: None
        try:
            type(layer)._slice_dims(layer, *arguments, **options)
        finally:
            vars(layer).pop("_clear_extent", None)

    layer._slice_dims = slice_dims


def _draw_trails_only(layer: Any) -> None:
    """napari draws every step of every track on each frame, and makes most of them transparent."""
    manager = getattr(layer, "_manager", None)
    if not isinstance(getattr(type(manager), "track_connex", None), property):
        return

    def span() -> tuple[float, float] | None:
        """The frames to draw, if not all. It is wider than the trails, so that it serves several frames."""
        if len(layer.data) < _MANY_ROWS or not layer.use_fade:
            return None
        first = layer.current_time // _FRAMES_AT_ONCE * _FRAMES_AT_ONCE
        return first - layer.tail_length, first + _FRAMES_AT_ONCE + layer.head_length

    drawn = None

    class Trails(type(manager)):  # type: ignore[misc]
        @property
        def track_connex(self) -> Any:
            nonlocal drawn
            joined, times, drawn = super().track_connex, self.track_times, span()
            if joined is None or drawn is None:
                return joined
            return joined & (np.roll(times, -1) > drawn[0]) & (times < drawn[1])

    def redraw() -> None:
        if span() != drawn:
            layer.events.rebuild_tracks()

    manager.__class__ = Trails
    for event in (layer.events.set_data, layer.events.tail_length, layer.events.head_length):
        event.connect(redraw)


def _compare_neighbours(layer: Any) -> None:
    def contour(labels: np.ndarray, data_slice: Any, *more: Any, **options: Any) -> Any:
        is_usual = labels.ndim == 2 and not (more or options or layer.colormap.background_value)
        if is_usual and 1 <= layer.contour <= _THICKEST:
            return _contours(labels, layer.contour)[data_slice]
        return type(layer)._calculate_contour(layer, labels, data_slice, *more, **options)

    layer._calculate_contour = contour


def _contours(labels: np.ndarray, thickness: int) -> np.ndarray:
    """Keeps the pixels beside another value, and those within `thickness` steps of a lower one."""
    kept, (height, width) = np.zeros(labels.shape, bool), labels.shape
    for down, right in itertools.product(range(thickness + 1), range(-thickness, thickness + 1)):
        steps = down + abs(right)
        if (down, right) > (0, 0) and steps <= thickness and down < height and abs(right) < width:
            here = slice(0, height - down), slice(max(-right, 0), width - max(right, 0))
            there = slice(down, height), slice(max(right, 0), width - max(-right, 0))
            if steps == 1:
                differs = labels[here] != labels[there]
                kept[here] |= differs
                kept[there] |= differs
            else:
                kept[here] |= labels[there] < labels[here]
                kept[there] |= labels[here] < labels[there]
    return np.asarray(labels * kept)
