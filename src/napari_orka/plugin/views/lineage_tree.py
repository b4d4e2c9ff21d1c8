"""The families as trees, with time running to the right."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QLineF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QFrame, QScrollArea, QWidget

from ..families import family_lines
from ..outcome import Outcome
from ..palette import BY_NUMBER, Colouring

_LINE, _LEFT, _RIGHT, _TOP = 13, 8, 36, 22
"""In pixels of the screen."""


class LineageTree(QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.drawing = _Drawing()
        self.setWidget(self.drawing)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setToolTip(
            "Click a track to select it and go to that frame. Only families that divide are shown."
        )

    def show_selection(self, selection: Sequence[int]) -> None:
        self.drawing.selection = selection
        self.drawing.update()
        if selection[-1] < len(self.drawing.heights) and np.isfinite(
            y := self.drawing.heights[selection[-1]]
        ):
            self.ensureVisible(0, round(y), 0, 3 * _LINE)


class _Drawing(QWidget):
    clicked = Signal(int, int, bool)
    """An object, a frame, and whether Shift or Ctrl was held."""

    def __init__(self) -> None:
        super().__init__()
        self.heights = np.zeros(0)
        """Of each object's line; NaN if it has none."""
        self.selection: Sequence[int] = ()
        self.ink = "white"
        self._outcome: Outcome | None = None
        self._colours, self._last = BY_NUMBER, 1
        self._frame: int | None = None

    def show_outcome(self, outcome: Outcome | None, colours: Colouring) -> None:
        self._outcome, self._colours, self.heights = outcome, colours, np.zeros(0)
        if outcome is not None:
            self.heights = _TOP + _LINE * family_lines(outcome.rows.mothers)
            self._last = outcome.source.recording.shape[outcome.source.recording.time_axis] - 1
        self.setMinimumHeight(int(np.nan_to_num(self.heights).max(initial=0)) + _LINE)
        self.update()

    def set_frame(self, frame: int | None) -> None:
        self._frame = frame
        self.update()

    def x_of(self, frame: float) -> float:
        return _LEFT + (self.width() - _LEFT - _RIGHT) * frame / self._last

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if (outcome := self._outcome) is None or event is None:
            return
        rows, heights, painter, font = outcome.rows, self.heights, QPainter(self), self.font()
        font.setPixelSize(10)
        painter.setFont(font)
        painter.setPen(QColor(self.ink))
        if self._frame is not None:
            x = self.x_of(self._frame)
            painter.drawLine(QLineF(x, 12, x, self.height()))
            painter.drawText(QRectF(min(x, self.width() - 70), 0, 70, 12), f"frame {self._frame}")
        above = np.where(rows.mothers >= 0, heights[rows.mothers], heights)
        in_view = (np.maximum(heights, above) > event.rect().top() - _LINE) & (
            np.minimum(heights, above) < event.rect().bottom() + _LINE
        )
        is_leaf = ~np.isin(np.arange(rows.count), rows.mothers)
        for index in np.flatnonzero(in_view).tolist():
            y, (start, stop), mother = heights[index], map(self.x_of, rows.spans[index]), rows.mothers[index]
            if mother >= 0:
                painter.setPen(QPen(QColor(self._colours(index)), 1))
                painter.drawLine(QLineF(self.x_of(rows.spans[mother, 1]), above[index], start, y))
            if index in self.selection:
                painter.setPen(QPen(QColor(self.ink), 7))
                painter.drawLine(QLineF(start, y, stop + 0.1, y))
            painter.setPen(QPen(QColor(self._colours(index)), 3))
            painter.drawLine(QLineF(start, y, stop + 0.1, y))
            place = (stop + 6, y - 7) if is_leaf[index] else (start + 2, y - 15)
            painter.drawText(QRectF(*place, 90, 13), outcome.title(index))
        painter.end()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if self._outcome is None or event is None or not np.isfinite(self.heights).any():
            return
        x, y, spans = event.pos().x(), event.pos().y(), self._outcome.rows.spans
        per_frame = self.x_of(1) - self.x_of(0)
        frames = np.clip((x - _LEFT) / per_frame, *spans.T)
        distances = np.hypot(_LEFT + per_frame * frames - x, self.heights - y)
        if distances[index := int(np.nanargmin(distances))] < _LINE:
            held = event.modifiers() & (
                Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
            )
            self.clicked.emit(index, round(frames[index]), bool(held))
