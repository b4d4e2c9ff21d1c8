"""A plot's place in the widget."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ...io.plots import Plot

if TYPE_CHECKING:
    from .canvas import Canvas


class TimePlot(QWidget):
    """Gets its canvas with the first plot, so that the widget opens without waiting for matplotlib."""

    frame_clicked = Signal(int)
    save_requested = Signal(object, str)
    """The plot, and the file's ending."""

    def __init__(self, height: int) -> None:
        super().__init__()
        self.canvas: Canvas | None = None
        self._plot = Plot()
        self._theme = "dark"
        self._frame: int | None = None
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.setMinimumHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        for suffix in (".png", ".svg"):
            action = QAction(f"Save the plot as {suffix[1:].upper()}…", self)
            action.triggered.connect(lambda _, suffix=suffix: self.save_requested.emit(self._plot, suffix))
            self.addAction(action)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.clear()

    def set_theme(self, name: str) -> None:
        self._theme = name
        if self.canvas is not None:
            self.canvas.set_theme(name)

    def set_frame(self, frame: int | None) -> None:
        self._frame = frame
        if self.canvas is not None:
            self.canvas.set_frame(frame)

    def clear(self) -> None:
        for action in self.actions():
            action.setEnabled(False)
        if self.canvas is not None:
            self.canvas.hide()

    def plot(self, plot: Plot) -> None:
        if self.canvas is None:
            from .canvas import Canvas

            self.canvas = Canvas(self.minimumHeight())
            self.canvas.frame_clicked.connect(self.frame_clicked)
            self.canvas.set_theme(self._theme)
            self.canvas.set_frame(self._frame)
            self._layout.addWidget(self.canvas)
        self._plot = plot
        for action in self.actions():
            action.setEnabled(True)
        self.canvas.plot(plot)
        self.canvas.show()
