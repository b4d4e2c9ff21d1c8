"""The tool buttons, Run, the progress bar and the line of messages."""

from __future__ import annotations

import time
from functools import partial

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QCheckBox, QProgressBar, QWidget

from ...core.base.progress import Progress
from ..tools import TOOLS, Tool
from ..wording import time_left
from .fields import Message, button, column, row, tip

_TOOL_TIPS = {
    Tool.CLICK: "Click objects on the canvas, on any frame. Each click is a new object.",
    Tool.BOX: "Drag a box around an object. That marks it, and gives it its size.",
    Tool.CORRECT: "Click where the selected object really is. Its path then goes through that point, and "
    "the other paths stay as they are.",
    Tool.MOVE: "Drag a seed to move it, or select it and press Delete.",
    Tool.EXAMPLE: "Click a few typical objects, to find the others that are like them.",
}
_STEPS = 1000
_REDRAW_MS = 250
"""Each change repaints the whole window, which without a graphics card takes longer than the search."""


class RunPanel(QWidget):
    tool_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.tools = {tool: button(tool.value, _TOOL_TIPS[tool], checkable=True) for tool in Tool}
        for tool, part in self.tools.items():
            part.clicked.connect(partial(self._on_tool, tool))
        self.clear = button("Clear", "Delete all seeds and examples.")
        self.tool_row = row(*self.tools.values(), self.clear)
        self.run = button("Run", "Find the paths.")
        self.track_all = button("Track all", "Find every object, with births, gaps and divisions.")
        for part in (self.run, self.track_all):
            part.setStyleSheet("QPushButton { font-weight: bold; }")
        self.automatic = QCheckBox("run on click")
        self.automatic.setToolTip(tip("Search as soon as an object is clicked or boxed."))
        self.automatic.setChecked(True)
        self._run_row = row(self.run, self.track_all, self.automatic)
        self.cancel = button("Cancel", "Stop. The last result stays.")
        self.progress = QProgressBar()
        self.progress.setRange(0, _STEPS)
        self.progress.setStyleSheet("QProgressBar { text-align: center; }")
        self._busy_row = row(self.progress, self.cancel)
        for holder, stretched in ((self._run_row, 2), (self._busy_row, 1)):
            for place in range(stretched):
                holder.layout().setStretch(place, 1)  # type: ignore[union-attr]
        self.message = Message()
        self._began, self._counts, self._count = 0.0, (0, 0), ""
        self._latest, self._timer = Progress(0, ""), QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._draw_progress)
        column(self.tool_row, self._run_row, self._busy_row, self.message, parent=self)
        self.show_method("track")
        self.set_busy(False)

    @property
    def is_warning(self) -> bool:
        return self.message.is_warning

    def show_method(self, method: str) -> None:
        for tool, part in self.tools.items():
            part.setVisible(tool in TOOLS.get(method, ()))
        for other in (self.tool_row, self.track_all, self.automatic):
            other.setVisible(method in TOOLS)
        self.run.setVisible(method != "track_all")

    def show_tool(self, armed: Tool | None) -> None:
        for tool, part in self.tools.items():
            part.setChecked(tool is armed)

    def set_busy(self, busy: bool) -> None:
        self._busy_row.setFixedHeight(self._run_row.sizeHint().height())  # so that nothing below jumps
        self._run_row.setVisible(not busy)
        self._busy_row.setVisible(busy)
        self._timer.stop()
        self.progress.setValue(0)
        self.progress.setFormat("")
        self._began, self._count = time.monotonic(), ""

    def count(self, objects: int, frames: int) -> None:
        """What the search that has just begun will go through."""
        self._counts = objects, frames

    def show_progress(self, progress: Progress) -> None:
        objects, frames = self._counts
        if progress.point is not None or progress.level is not None:
            which = [f"object {progress.object_index + 1}/{objects}"] * (objects > 1)
            where = [] if progress.point is None else [f"frame {progress.point[0]:.0f}/{frames - 1}"]
            self._count = ", ".join(which + where)
        self._latest = progress
        if not self._timer.isActive():
            self._timer.start(_REDRAW_MS)

    def _draw_progress(self) -> None:
        progress = self._latest
        left = time_left(time.monotonic() - self._began, progress.fraction)
        self.progress.setValue(round(progress.fraction * _STEPS))
        self.progress.setFormat(", ".join(filter(None, [self._count or "%p%", left])))
        self.tell(f"{progress.stage or 'Working'}…")

    def tell(self, text: str, is_warning: bool = False) -> None:
        self._timer.stop()  # or an earlier report would replace this
        self.message.tell(text, is_warning)

    def _on_tool(self, tool: Tool, *_: object) -> None:
        self.tool_chosen.emit(tool if self.tools[tool].isChecked() else None)
