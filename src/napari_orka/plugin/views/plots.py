"""What a plot over time shows, and its place in the widget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ...io.motion import Motion
from .units_form import symbol

if TYPE_CHECKING:
    from .canvas import Canvas


@dataclass(frozen=True)
class Curve:
    values: np.ndarray
    colour: str
    label: str = ""
    width: float = 1.1


@dataclass(frozen=True)
class Chart:
    title: str
    curves: Sequence[Curve]
    is_share: bool = False
    downward: bool = False


def time_label(motion: Motion) -> str:
    if motion.time_unit is not None:
        return f"{motion.time_name} ({symbol(motion.time_unit)})"
    is_index = motion.time_name == "time" and np.array_equal(motion.time, np.arange(len(motion.time)))
    return "frame" if is_index else motion.time_name


class TimePlot(QWidget):
    """Gets its canvas with the first plot, so that the widget opens without waiting for matplotlib."""

    frame_clicked = Signal(int)

    def __init__(self, height: int) -> None:
        super().__init__()
        self.canvas: Canvas | None = None
        self._theme = "dark"
        self._frame: int | None = None
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.setMinimumHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def set_theme(self, name: str) -> None:
        self._theme = name
        if self.canvas is not None:
            self.canvas.set_theme(name)

    def set_frame(self, frame: int | None) -> None:
        self._frame = frame
        if self.canvas is not None:
            self.canvas.set_frame(frame)

    def clear(self) -> None:
        if self.canvas is not None:
            self.canvas.hide()

    def plot(self, time: np.ndarray, label: str, charts: Sequence[Chart], hidden: Any = None) -> None:
        """One chart under the other. `hidden` marks frames to shade."""
        if self.canvas is None:
            from .canvas import Canvas

            self.canvas = Canvas(self.minimumHeight())
            self.canvas.frame_clicked.connect(self.frame_clicked)
            self.canvas.set_theme(self._theme)
            self.canvas.set_frame(self._frame)
            self._layout.addWidget(self.canvas)
        self.canvas.plot(time, label, charts, hidden)
        self.canvas.show()
