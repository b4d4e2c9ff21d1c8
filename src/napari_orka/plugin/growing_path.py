"""Shows on the canvas how far a search has come."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer

from ..core.base.progress import Progress
from .drawings import ON_TOP, line_width, path_placement, placed
from .layers import LayerSpec, ResultLayers
from .source import Source

_FIRST_DRAW_MS, _REDRAW_MS = 800, 300
"""A quick search is over before adding and removing a layer could slow it down."""
_PAINT_MS, _REST_FACTOR, _LONGEST_REST_MS = 30, 8, 3000


class GrowingPath(QObject):
    """A dot on each place that the search has reached. Dots cost napari far less to draw than lines."""

    def __init__(self, layers: ResultLayers, parent: Any) -> None:
        super().__init__(parent)
        self._layers = layers
        self._source: Source | None = None
        self._points: dict[tuple[int, float], tuple[float, ...]] = {}
        self._began, self._is_stale = 0.0, False
        self._timer, self._painted = QTimer(self), QTimer(self)
        for timer, action in ((self._timer, self._draw), (self._painted, self._rest)):
            timer.setSingleShot(True)
            timer.timeout.connect(action)

    def begin(self, source: Source) -> None:
        self.end()
        self._source = source
        self._timer.start(_FIRST_DRAW_MS)

    def add(self, progress: Progress) -> None:
        if self._source is not None and progress.point is not None:
            self._points[progress.object_index, progress.point[0]] = progress.point
            self._is_stale = True
            if not (self._timer.isActive() or self._painted.isActive()):
                self._timer.start(_REDRAW_MS)

    def end(self) -> None:
        self._timer.stop()
        self._painted.stop()
        source, self._source, self._points = self._source, None, {}
        if source is not None:
            self._layers.show(source.layer, "search", [])

    def _draw(self) -> None:
        if (source := self._source) is None or not (self._points and self._is_stale):
            return
        self._began, self._is_stale = time.monotonic(), False
        points, (across, placement) = np.array(list(self._points.values())), path_placement(source)
        scale = np.abs(source.layer.scale)
        options = {
            "size": 2.5 * line_width(source) * scale[source.roles.space[-1]] / scale[-1],
            "face_color": "white",
            "border_width": 0,
            "blending": ON_TOP,
        }
        data = placed(source, points[:, 0], points[:, 1:], across, placement)
        self._layers.show(source.layer, "search", [LayerSpec("search", "points", data, placement, options)])
        self._painted.start(_PAINT_MS)

    def _rest(self) -> None:
        """Drawing holds the search up, so the longer it took, the longer is the pause."""
        took = 1000 * (time.monotonic() - self._began) - _PAINT_MS
        self._timer.start(int(np.clip(_REST_FACTOR * took, _REDRAW_MS, _LONGEST_REST_MS)))
