"""Draws charts over time in napari's colours, with a cursor that follows the slider."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Signal
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QSizePolicy

from ...io.plots import Chart, Plot
from ..certainty import Certainty
from ..palette import DOUBT_COLOUR, HIDDEN_COLOUR

_FONT = 7.5
_LEFT, _RIGHT, _TITLE, _BOTTOM = 42, 12, 14, 30
"""Margins in screen pixels. matplotlib's own layout takes longer than the drawing."""


def _shade(axes: Any, time: np.ndarray, frames: np.ndarray, colour: str) -> None:
    if frames.any():
        edges = np.interp(np.arange(len(time) + 1) - 0.5, np.arange(len(time)), time)
        spans = edges[np.flatnonzero(np.diff(frames, prepend=False, append=False))].reshape(-1, 2)
        bars = [(start, stop - start) for start, stop in spans]
        axes.broken_barh(
            bars, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.3, linewidth=0
        )


def _emptied(axes: Any) -> Any:
    for artist in (*axes.lines, *axes.collections, *axes.texts):
        artist.remove()
    return axes


class Canvas(FigureCanvasQTAgg):
    frame_clicked = Signal(int)

    def __init__(self, height: int) -> None:
        super().__init__(Figure(figsize=(2.5, height / 100)))
        self.setMinimumHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setToolTip("Click or drag to go to that frame. Right-click to save the plot.")
        self._theme = get_theme("dark")
        self._content = Plot()
        self._frame: int | None = None
        self.mpl_connect("button_press_event", self._on_mouse)
        self.mpl_connect("motion_notify_event", self._on_mouse)
        self.mpl_connect("resize_event", lambda _: self._lay_out())

    def sizeHint(self) -> QSize:
        return QSize(100, self.minimumHeight())  # matplotlib's is its present size, so it would never shrink

    def set_theme(self, name: str) -> None:
        self._theme = get_theme(name)
        self.figure.clear()
        self.plot(self._content)

    def plot(self, plot: Plot) -> None:
        self._content, time, charts, kinds = plot, plot.time, plot.charts, plot.kinds
        ink = self._theme.text.as_hex()
        if len(charts) != len(self.figure.axes):
            self._make_axes(len(charts), ink)
        self.figure.set_facecolor(self._theme.background.as_hex())
        for index, chart in enumerate(charts):
            axes = _emptied(self.figure.axes[index])
            for curve in chart.curves:
                axes.plot(time, curve.values, curve.style, color=curve.colour, linewidth=1.1, markersize=3)
            if kinds is not None:
                _shade(axes, time, kinds == Certainty.HIDDEN, HIDDEN_COLOUR)
                _shade(axes, time, kinds == Certainty.DOUBTFUL, DOUBT_COLOUR)
            axes.set_xlim(time[0], time[-1])
            self._dress(axes, chart, ink)
        if charts:
            self.figure.axes[-1].set_xlabel(plot.label, fontsize=_FONT, color=ink)
        self._lay_out()
        self.draw_idle()

    def set_frame(self, frame: int | None) -> None:
        if frame != self._frame:
            self._frame = frame
            self.update()

    def paintEvent(self, event: Any) -> None:
        # The cursor is painted over the finished figure, so playing a movie redraws no plot.
        super().paintEvent(event)
        time = self._content.time
        if self._content.has_frames and self._frame is not None and self._frame < len(time):
            x = round(
                self.figure.axes[0].transData.transform((time[self._frame], 0))[0] / self.device_pixel_ratio
            )
            painter = QPainter(self)
            painter.setPen(QColor(self._theme.secondary.as_hex()))
            painter.drawLine(x, _TITLE, x, self.height() - _BOTTOM)
            painter.end()

    def _make_axes(self, count: int, ink: str) -> None:
        """They are used again, because making and styling them is what takes matplotlib longest."""
        self.figure.clear()
        for index in range(count):
            axes = self.figure.add_axes((0, 0, 1, 1), facecolor="none")
            # Given places, or matplotlib measures every tick label on each draw to find them.
            axes.set_title("", y=1)
            axes.yaxis.set_label_coords(0, 0.5)
            axes.xaxis.set_label_coords(
                0.5, 0, offset_copy(axes.transAxes, self.figure, y=-12, units="points")
            )
            axes.yaxis.set_major_formatter("{x:.4g}")
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            is_last = index == count - 1
            axes.tick_params(colors=ink, labelsize=_FONT - 0.5, length=2, pad=1.5, labelbottom=is_last)
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[["left", "bottom"]].set_color(self._theme.primary.as_hex())

    def _dress(self, axes: Any, chart: Chart, ink: str) -> None:
        axes.text(
            0,
            1.02,
            chart.title,
            transform=axes.transAxes,
            fontsize=_FONT,
            color=ink,
            va="bottom",
            parse_math=False,
        )
        named = [curve for curve in chart.curves if curve.label][:4]
        anchor: Any = axes.transAxes
        for curve in reversed(named):
            place = (1, 1.02) if anchor is axes.transAxes else (0, 0)
            anchor = axes.annotate(
                f"  {curve.label[:12]}",
                place,
                xycoords=anchor,
                ha="right",
                va="bottom",
                fontsize=_FONT,
                color=curve.colour,
                parse_math=False,
            )
        axes.relim()
        axes.autoscale(axis="y")
        axes.yaxis.set_inverted(chart.downward)
        low, high = sorted(axes.get_ylim())
        ticks = [y for y in MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= y <= high]
        axes.set_yticks(ticks[::2] if len(ticks) > 3 else ticks)
        if chart.is_share:
            axes.set(ylim=(0, 1.08), yticks=(0, 1))

    def _lay_out(self) -> None:
        width, height = max(self.width(), 100), max(self.height(), 100)
        each = (height - _BOTTOM) / max(len(self.figure.axes), 1)
        for index, axes in enumerate(reversed(self.figure.axes)):
            box = (_LEFT, _BOTTOM + index * each, width - _LEFT - _RIGHT, max(each - _TITLE - 3, 1))
            axes.set_position(tuple(np.divide(box, (width, height, width, height))))

    def _on_mouse(self, event: Any) -> None:
        if event.button == 1 and self._content.has_frames and len(self._content.time):
            time = self.figure.axes[0].transData.inverted().transform((event.x, event.y))[0]
            self.frame_clicked.emit(int(np.argmin(np.abs(self._content.time - time))))
