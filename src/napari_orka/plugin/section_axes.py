"""Numbers along the edges of a seismic section: its traces, its times and its line."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import QObject, QTimer

from ..io.plots import trace_numbers
from ..io.units import unit_text
from .drawings import ON_TOP
from .layers import LayerSpec, ResultLayers
from .source import Source

if TYPE_CHECKING:
    from napari.components import ViewerModel


class SectionAxes(QObject):
    """Keeps the numbers on the line on show. If the user deletes them, they return with the next line."""

    def __init__(self, viewer: ViewerModel, layers: ResultLayers, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._layers = viewer, layers
        self._source: Source | None = None
        self._shown: Any = None
        # A layer must not be added while napari is still announcing another.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._draw)

    def use(self, source: Source | None) -> None:
        self._source = (
            source if source is not None and source.is_section and source.recording.survey else None
        )
        if self._source is not None:
            self._timer.start(0)

    def _draw(self) -> None:
        if (source := self._source) is None or source.layer not in self._viewer.layers:
            return
        key = (id(source.layer), source.slice_name, source.recording.axes)
        if key != self._shown:
            is_first, self._shown = self._layers.find(source.layer, "axes") is None, key
            self._layers.show(
                source.layer, "axes", [section_axes(source, get_theme(self._viewer.theme).text.as_hex())]
            )
            if is_first:
                self._viewer.reset_view()


def section_axes(source: Source, colour: str) -> LayerSpec:
    from matplotlib.ticker import MaxNLocator

    recording, ticks = source.recording, MaxNLocator(6, steps=[1, 2, 5, 10], integer=True)
    samples, traces = source.frame_shape[0], recording.shape[recording.time_axis]
    down = recording.axes[recording.spatial_axes[0]]
    numbers, name = trace_numbers(recording) or (np.arange(traces), "trace")
    above, left = -0.5 - 0.025 * samples, -0.5 - 0.045 * traces
    title = " · ".join(filter(None, [source.slice_name, f"{name} →"]))
    labels = [
        ((traces - 1) / 2, above - 0.04 * samples, title),
        (left, above, unit_text(down.unit or "sample")),
    ]
    order = np.argsort(numbers)
    for value in ticks.tick_values(numbers.min(), numbers.max()):
        if numbers.min() <= value <= numbers.max():
            labels.append((float(np.interp(value, numbers[order], order)), above, f"{value:g}"))
    for value in ticks.tick_values(down.origin, down.origin + down.scale * (samples - 1)):
        if 0.02 * samples <= (sample := (value - down.origin) / down.scale) <= samples - 1:
            labels.append((left, sample, f"{value:g}"))
    frames, positions, texts = zip(*labels, strict=True)
    options = {
        "size": 0,
        "canvas_size_limits": (0, 1),
        "features": {"label": list(texts)},
        "text": {"string": "{label}", "size": 9, "color": colour},
        "blending": ON_TOP,
    }
    return LayerSpec("axes", "points", source.to_layer(frames, np.array(positions)[:, None]), options=options)
