"""The table of objects, the plots of the selected ones, and which layers to add."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import QCheckBox, QLineEdit, QSplitter, QWidget

from ...core.base.results import Decomposition, Tracking
from ..charts import object_plot
from ..palette import colour_limits
from ..pictures import PICTURES
from ..track_measures import MEASURES
from ..wording import sizes_used
from .edit_bar import EditBar
from .fields import button, choice, column, named, note, row, tip
from .object_table import ROW_HEIGHT, ObjectTable
from .plots import TimePlot

if TYPE_CHECKING:
    from collections.abc import Callable

    from napari.layers import Layer

    from ..session import Session

_ROWS_SHOWN = 4
_PLOT_WAIT_MS = 400
"""Intensities are mostly read by then, and the plots are drawn once instead of twice."""
_QUANTITIES = [
    ("Intensity", "intensity"),
    ("Mean in outline", "outline_intensity"),
    ("Area", "area"),
]
_PICTURE_TIPS = {
    "object": "A layer of the objects alone, denoised along their paths: orange if bright, blue if dark.",
    "residual": "A layer of the data without the objects.",
    "crop": "A small movie that keeps the selected object at its centre. It is put beside the data.",
}


class _Splitter(QSplitter):
    def sizeHint(self) -> QSize:
        """Qt's own counts a wrapping label as many lines, and the dock would scroll with room to spare."""
        return self.minimumSizeHint() + QSize(0, ROW_HEIGHT * (_ROWS_SHOWN - 1))


class ObjectsPanel(QWidget):
    wanted_changed = Signal()
    column_changed = Signal(str, bool)
    apply_requested = Signal(object)

    def __init__(self, other_layers: Callable[[], list[Layer]]) -> None:
        super().__init__()
        self.empty = note("No result yet.")
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.bar, self.table, self.filter = EditBar(), ObjectTable(), QLineEdit()
        self.table.addActions(self.bar.actions())
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.filter.setPlaceholderText("Name, or > 2")
        self.filter.setToolTip(tip("A number, part of a name, or limits on the last column: &gt; 2 &lt; 5."))
        self.column = choice("", "What the last column gives.", [(x.capitalize(), x) for x in MEASURES])
        self.coloured = QCheckBox("colour")
        self.coloured.setToolTip(tip("Colour the objects by this measurement, from blue to red."))
        self.sizes = note()
        self.sizes.setToolTip(
            tip("To override either, type it in above. Empty the field to have it measured.")
        )
        self.quantity = choice("", "What the third plot shows.", _QUANTITIES)
        self.quantity.native.setStyleSheet("QComboBox { min-width: 30px; }")
        self.quantity.native.setMinimumContentsLength(2)
        self.plot = TimePlot(height=150)
        self.boxes = {name: QCheckBox(name) for name in PICTURES}
        for name, box in self.boxes.items():
            box.setToolTip(tip(_PICTURE_TIPS[name]))
            box.setChecked(name == "object")
            box.clicked.connect(self.wanted_changed)
        self.target = choice("", "An image or labels of the same shape.", lambda _: named(other_layers()))
        self.apply = button("Apply to", "Undo the same drift in this layer.")
        self._filter_row = row(self.filter, self.column, self.coloured)
        self._boxes_row = row(self.quantity, *self.boxes.values())
        self._boxes_row.layout().setStretch(0, 1)  # type: ignore[union-attr]
        self._apply_row = row(self.apply, self.target)
        self._upper, self._rows_shown = column(self._filter_row, self.table), 0
        self.splitter = _Splitter(Qt.Orientation.Vertical)
        self.splitter.addWidget(self._upper)
        self.splitter.addWidget(column(self.sizes, self.plot))
        self.splitter.setStretchFactor(1, 1)
        self.splitter.setCollapsible(0, False)
        column(self.empty, self.splitter, self._boxes_row, self._apply_row, self.bar, parent=self)
        self._draw: Callable[[], object] = self.plot.clear
        self._plot_timer = QTimer(self)
        self._plot_timer.setSingleShot(True)
        self._plot_timer.timeout.connect(lambda: self._draw())
        self.filter.textChanged.connect(self.table.objects.set_filter)
        self.column.changed.connect(self._on_column)
        self.coloured.clicked.connect(self._on_column)
        self.apply.clicked.connect(lambda: self.apply_requested.emit(self.target.value))

    @property
    def busy(self) -> bool:
        return self._plot_timer.isActive()

    def wanted(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def set_busy(self, busy: bool) -> None:
        for part in (self._boxes_row, self._apply_row, self.column.native, self.coloured):
            part.setEnabled(not busy)

    def refresh_targets(self) -> None:
        self.target.reset_choices()
        self.apply.setEnabled(bool(self.target.choices))

    def show_history(self, can_undo: bool, can_redo: bool) -> None:
        self.bar.undo.setEnabled(can_undo)
        self.bar.redo.setEnabled(can_redo)
        self.bar.setVisible(can_undo or can_redo or self.empty.isHidden())

    def show_outcome(self, session: Session) -> None:
        outcome = session.outcome if session.outcome and session.outcome.rows.count else None
        is_drift, result = bool(outcome and outcome.is_drift), outcome and outcome.result
        is_tracking = isinstance(result, Tracking)
        self.empty.setVisible(outcome is None)
        self.splitter.setVisible(outcome is not None)
        self._upper.setVisible(not is_drift)
        self._boxes_row.setVisible(outcome is not None and not is_drift)
        self._apply_row.setVisible(is_drift)
        self.boxes["crop"].setVisible(is_tracking)
        self.quantity.native.setVisible(is_tracking)
        self.bar.next_doubt.setEnabled(outcome is not None and not isinstance(result, Decomposition))
        for part in (self.bar.edit, *self.bar.edits.values()):
            part.setEnabled(is_tracking)
        self.refresh_targets()
        self.column.native.setItemText(0, "Dip" if outcome and outcome.source.is_section else "Speed")
        self.table.objects.show(outcome, session.measure, session.colours)
        rows = 0 if outcome is None else min(outcome.rows.count, _ROWS_SHOWN)
        if rows > self._rows_shown:  # beyond that, its size is the user's
            self._rows_shown, height = (
                rows,
                self.table.height_for(rows) + self._filter_row.sizeHint().height() + 4,
            )
            self.splitter.setSizes([height, max(self.splitter.height() - height, self.plot.minimumHeight())])
        self.show_selection(session)

    def show_selection(self, session: Session) -> None:
        outcome, measure = session.outcome, session.measure
        self._plot_timer.stop()
        self._draw = self.plot.clear
        if outcome is None or not outcome.rows.count:
            self.plot.clear()
            return
        self.table.select(session.selection)
        boxes = outcome.found.settings.boxes
        self.bar.remove_box.setEnabled(bool(boxes and boxes[outcome.origin(session.selected, 0)]))
        text = sizes_used(outcome, session.selected)
        if session.is_coloured and measure is not None and np.isfinite(measure.values).any():
            low, high = colour_limits(measure.values)
            text = f"{measure.title}: blue {low:.3g} to red {high:.3g} {measure.unit}"
        self.sizes.setText(text)
        self.sizes.setVisible(bool(text))
        quantity = session.quantity if session.is_measured else None
        plot = partial(object_plot, outcome, session.selection, quantity, session.colours)
        self._draw = lambda: self.plot.plot(plot())
        self._plot_timer.start(0 if session.is_measured else _PLOT_WAIT_MS)  # an edit asks several times

    def _on_column(self, *_: object) -> None:
        self.column_changed.emit(self.column.value, self.coloured.isChecked())
