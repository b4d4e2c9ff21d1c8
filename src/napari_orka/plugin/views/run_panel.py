"""The tool buttons, Run, the progress bar and the line of messages."""

from __future__ import annotations

from functools import partial

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QProgressBar, QWidget

from ...core.progress import Progress
from ..tools import Tool
from .fields import button, column, note, row

_TOOL_TIPS = {
    Tool.CLICK: "Click objects on the canvas, on any frame. Each click is a new object.",
    Tool.BOX: "Drag a box around an object. That marks it, and sets the size for all objects.",
    Tool.CORRECT: "Click where the selected object really is. Its path then goes through that point, and "
    "the other paths stay as they are.",
    Tool.MOVE: "Drag a seed to move it, or select it and press Delete.",
}
_STEPS = 1000


class RunPanel(QWidget):
    tool_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.tools = {tool: button(tool.value, _TOOL_TIPS[tool], checkable=True) for tool in Tool}
        for tool, part in self.tools.items():
            part.clicked.connect(partial(self._on_tool, tool))
        self.clear = button("Clear", "Delete all seeds.")
        self.tool_row = row(*self.tools.values(), self.clear)
        self.run = button("Run", "Find the paths.")
        self.run.setStyleSheet("QPushButton { font-weight: bold; }")
        self.cancel = button("Cancel", "Stop. The last result stays.")
        self.progress = QProgressBar()
        self.progress.setRange(0, _STEPS)
        self.progress.setTextVisible(False)
        self._busy_row = row(self.progress, self.cancel)
        self.message = note()
        self.is_warning = False
        self._warning_colour = ""
        column(self.tool_row, self.run, self._busy_row, self.message, parent=self)
        self.set_busy(False)

    def set_theme(self, is_dark: bool) -> None:
        self._warning_colour = "#ffb454" if is_dark else "#a63a00"
        self.tell(self.message.text(), self.is_warning)

    def show_tool(self, armed: Tool | None) -> None:
        for tool, part in self.tools.items():
            part.setChecked(tool is armed)

    def set_busy(self, busy: bool) -> None:
        self.run.setVisible(not busy)
        self._busy_row.setVisible(busy)
        self.progress.setValue(0)

    def show_progress(self, progress: Progress) -> None:
        self.progress.setValue(round(progress.fraction * _STEPS))
        self.tell(f"{progress.stage or 'Working'}…")

    def tell(self, text: str, is_warning: bool = False) -> None:
        if is_warning or self.is_warning:
            self.message.setStyleSheet(f"QLabel {{ color: {self._warning_colour}; }}" if is_warning else "")
        self.is_warning = is_warning
        self.message.setText(text)

    def _on_tool(self, tool: Tool, *_: object) -> None:
        self.tool_chosen.emit(tool if self.tools[tool].isChecked() else None)
