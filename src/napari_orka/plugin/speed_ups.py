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


def speed_up(layer: Layer) -> None:
    if isinstance(layer, Tracks):
        _index_tracks(getattr(layer, "_manager", None))
        _keep_thumbnail(layer)
    elif isinstance(layer, Labels):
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
