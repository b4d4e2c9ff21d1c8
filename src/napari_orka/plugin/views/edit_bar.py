"""Next doubt, the menu of edits, undo and redo."""

from __future__ import annotations

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QMenu, QWidget
from superqt import QLabeledRangeSlider

from .fields import button, column, row

_EDITS = {
    "start": ("Start here", "Remove the frames before the one on show."),
    "end": ("End here", "Remove the frames after the one on show."),
    "range": ("Keep a range of frames…", "Remove the frames outside a range."),
    "split": (
        "Split here",
        "A new track begins on the frame on show. On a daughter's first, she has no mother.",
    ),
    "join": ("Join with…", "Make one track of two. If they overlap in time, at the frame on show."),
    "swap": ("Swap with…", "Exchange two tracks from the frame on show."),
    "mother": ("Set the mother…", "If she goes on after this track's start, that part becomes a sister."),
    "delete": ("Delete", "Remove this object."),
}


class EditBar(QWidget):
    edit_requested = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.next_doubt = button(
            "Next doubt", "Go to the least certain place that you have not seen yet (N)."
        )
        self.edit = button("Edit", "Change the selected track. Edits hold after another run.")
        self.undo, self.redo = button("Undo", "Ctrl+Z"), button("Redo", "Ctrl+Shift+Z")
        self.edits = {kind: QAction(text, self) for kind, (text, _) in _EDITS.items()}
        self.remove_box = QAction("Forget its box and measure its size", self)
        menu = QMenu(self)
        menu.setToolTipsVisible(True)
        for kind, action in self.edits.items():
            action.setToolTip(_EDITS[kind][1])
            action.triggered.connect(lambda _, kind=kind: self.edit_requested.emit(kind))
        self.addActions([*self.edits.values(), self.remove_box])
        menu.addActions(self.actions())
        self.edit.setMenu(menu)
        row(self.next_doubt, self.edit, self.undo, self.redo, parent=self)


def frame_slider() -> QLabeledRangeSlider:
    slider = QLabeledRangeSlider(Qt.Orientation.Horizontal)
    slider.setHandleLabelPosition(slider.LabelPosition.NoLabel)
    slider.setEdgeLabelMode(slider.EdgeLabelMode.LabelIsValue)
    return slider


def ask_for_range(parent: QWidget, first: int, last: int) -> tuple[int, int] | None:
    dialog, slider = QDialog(parent), frame_slider()
    dialog.setWindowTitle("Frames to keep")
    dialog.setMinimumWidth(360)
    slider.setRange(first, max(last, first + 1))
    slider.setValue((first, last))
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    column(slider, buttons, parent=dialog).setContentsMargins(8, 8, 8, 8)
    is_accepted, (first, last) = dialog.exec(), slider.value()
    dialog.deleteLater()
    return (first, last) if is_accepted else None
