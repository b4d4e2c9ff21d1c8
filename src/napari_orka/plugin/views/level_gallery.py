"""All levels side by side, each zoomed on the object."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Signal
from qtpy.QtWidgets import QSizePolicy

from ...core.analysis.levels import LevelChange
from ...io import Recording
from ...io.writers.levels import draw_level, step_text

_ACROSS = 4


class LevelGallery(FigureCanvasQTAgg):
    level_clicked = Signal(int)

    def __init__(self, height: int) -> None:
        super().__init__(Figure(figsize=(3, height / 100)))
        self.setMinimumHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setToolTip("Each level's data with its path near the frame on show. Click one to see it large.")
        self._theme, self._chosen = get_theme("dark"), 0
        self.mpl_connect("button_press_event", self._on_click)

    def sizeHint(self) -> QSize:
        return QSize(100, self.minimumHeight())

    def show_levels(
        self, changes: Sequence[LevelChange], windows: Sequence[Any], frame: int, recording: Recording
    ) -> None:
        self.figure.clear()
        across, down = min(len(changes), _ACROSS), math.ceil(len(changes) / _ACROSS)
        for place, (change, (values, extent)) in enumerate(zip(changes, windows, strict=True)):
            line, column = divmod(place, across)
            axes = self.figure.add_axes(
                ((column + 0.03) / across, 1 - (line + 0.98) / down, 0.94 / across, 0.8 / down)
            )
            draw_level(axes, change, values, extent, frame, recording)
            level = change.level
            title = f"{level.level}: {step_text(level.level)} px" if level.is_step else "Path"
            axes.set_title(title, fontsize=7, pad=2)
        self.choose(self._chosen)

    def set_theme(self, name: str) -> None:
        self._theme = get_theme(name)
        self.choose(self._chosen)

    def choose(self, index: int) -> None:
        self._chosen, ink, ground = index, self._theme.text.as_hex(), self._theme.background.as_hex()
        self.figure.set_facecolor(ground)
        for place, axes in enumerate(self.figure.axes):
            axes.title.set_color(ink)
            axes.spines[:].set(color=ink if place == index else ground, linewidth=1.5)
        self.draw_idle()

    def _on_click(self, event: Any) -> None:
        if event.inaxes is not None:
            self.level_clicked.emit(self.figure.axes.index(event.inaxes))
