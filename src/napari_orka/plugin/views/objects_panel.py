"""The table of objects, the plots of the selected one, and which layers to add."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QAction, QColor
from qtpy.QtWidgets import QAbstractItemView, QCheckBox, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from ...core.results import ObjectPath, Stabilization, TrackedObject, Tracking
from ...io.motion import motion_of
from ..drawings import COLOURS, colour_of
from ..pictures import PICTURES
from ..request import Outcome
from .fields import button, choice, column, named, note, row, tip
from .plots import Chart, Curve, TimePlot, time_label
from .units_form import symbol

if TYPE_CHECKING:
    from collections.abc import Callable

    from napari.layers import Layer

_ROW_HEIGHT, _ROWS_SHOWN = 18, 4
_AXIS_COLOURS = ("#4cc94c", "#22b8f0", "#ff9f1c")
_RGB_COLOURS = ("#ff5a5f", "#4cc94c", "#22b8f0", "#9aa0a6")
_PICTURE_TIPS = {
    "object": "The objects alone, cut out and denoised along their paths: orange if bright, blue if dark.",
    "residual": "The data without the objects.",
    "crop": "A small movie that keeps the selected object at its centre. It is put beside the data.",
}


def table(columns: list[str]) -> QTableWidget:
    made = QTableWidget(0, len(columns))
    made.setHorizontalHeaderLabels(columns)
    made.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    made.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    made.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    made.setShowGrid(False)
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    made.setStyleSheet("QHeaderView::section { padding: 1px 2px; } QTableView { border: none; }")
    across, down = made.horizontalHeader(), made.verticalHeader()
    assert across is not None
    assert down is not None
    across.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    across.setSectionResizeMode(len(columns) - 1, QHeaderView.ResizeMode.Stretch)
    across.setFixedHeight(_ROW_HEIGHT + 2)
    across.setHighlightSections(False)
    down.setMinimumSectionSize(_ROW_HEIGHT)
    down.setDefaultSectionSize(_ROW_HEIGHT)
    down.hide()
    return made


def fill(target: QTableWidget, rows: list[list[str]], colours: list[str], most: int = _ROWS_SHOWN) -> None:
    target.blockSignals(True)
    target.setRowCount(len(rows))
    for index, (cells, colour) in enumerate(zip(rows, colours, strict=True)):
        for place, text in enumerate(cells):
            item = QTableWidgetItem(text)
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            if place == 0:
                item.setData(Qt.ItemDataRole.DecorationRole, QColor(colour))
            target.setItem(index, place, item)
    target.blockSignals(False)
    target.setFixedHeight(_ROW_HEIGHT * (min(len(rows), most) + 1) + 4)


def unit_text(unit: str) -> str:
    return "/".join(map(symbol, unit.split("/")))


class ObjectsPanel(QWidget):
    selected = Signal(int)
    wanted_changed = Signal()
    apply_requested = Signal(object)

    def __init__(self, other_layers: Callable[[], list[Layer]]) -> None:
        super().__init__()
        self.empty = note("No result yet.")
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.table = table(["Object", "Seen", "Confidence", "Speed"])
        self.table.setToolTip(tip("Select an object to plot or correct it. Right-click to remove it."))
        self.remove = QAction("Remove this object", self.table)
        self.table.addAction(self.remove)
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.plot = TimePlot(height=210)
        self.boxes = {name: QCheckBox(name) for name in PICTURES}
        for name, box in self.boxes.items():
            box.setToolTip(tip(_PICTURE_TIPS[name]))
            box.setChecked(name == "object")
            box.toggled.connect(self.wanted_changed)
        self.target = choice("", "An image or labels of the same shape.", lambda _: named(other_layers()))
        self.apply = button("Apply to", "Undo the same drift in this layer.")
        self._boxes_row = row(note("Layers:"), *self.boxes.values())
        self._apply_row = row(self.apply, self.target)
        column(self.empty, self.table, self.plot, self._boxes_row, self._apply_row, parent=self)
        self.table.currentCellChanged.connect(lambda index, *_: index < 0 or self.selected.emit(index))
        self.apply.clicked.connect(lambda: self.apply_requested.emit(self.target.value))
        self.show_outcome(None, 0, False)

    def wanted(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def set_busy(self, busy: bool) -> None:
        self._boxes_row.setEnabled(not busy)
        self._apply_row.setEnabled(not busy)

    def refresh_targets(self) -> None:
        self.target.reset_choices()
        self.apply.setEnabled(bool(self.target.choices))

    def show_outcome(self, outcome: Outcome | None, selected: int, is_measured: bool) -> None:
        result = outcome and outcome.result
        is_drift = isinstance(result, Stabilization)
        self.empty.setVisible(outcome is None)
        self.plot.setVisible(outcome is not None)
        self.table.setVisible(outcome is not None and not is_drift)
        self._boxes_row.setVisible(outcome is not None and not is_drift)
        self._apply_row.setVisible(is_drift)
        self.boxes["crop"].setVisible(isinstance(result, Tracking))
        self.remove.setEnabled(isinstance(result, Tracking))
        self.refresh_targets()
        if outcome is None:
            self.table.setRowCount(0)
            self.plot.clear()
            return
        objects = outcome.result.objects
        rows = [_row(number, item, outcome) for number, item in enumerate(objects, start=1)]
        fill(self.table, rows, [colour_of(index) for index in range(len(rows))])
        self.table.blockSignals(True)
        self.table.selectRow(selected)
        self.table.blockSignals(False)
        self.show_plots(outcome, selected, is_measured)

    def show_plots(self, outcome: Outcome, selected: int, is_measured: bool) -> None:
        item, recording = outcome.result.objects[selected], outcome.source.recording
        motion, colour = motion_of(item, recording), colour_of(selected)
        unit = ", ".join(dict.fromkeys(map(unit_text, motion.units)))
        if len(motion.names) == 1 and not isinstance(item, Stabilization):
            curve = Curve(motion.positions[:, 0], colour)
            charts = [Chart(f"Position ({unit})", [curve], downward=motion.names == ("sample",))]
        else:
            # From the start, or the distance between y and x would flatten both.
            moved = zip(
                (motion.positions - motion.positions[0]).T,
                _AXIS_COLOURS[-len(motion.names) :],
                motion.names,
                strict=True,
            )
            title = "Drift" if isinstance(item, Stabilization) else "Position from start"
            charts = [Chart(f"{title} ({unit})", [Curve(*parts) for parts in moved])]
        charts.append(Chart(f"Speed ({unit_text(motion.speed_unit)})", [Curve(motion.speed, colour)]))
        if isinstance(item, TrackedObject):
            charts.append(_intensity(item, outcome, colour) if is_measured else Chart("Intensity", []))
        if isinstance(item, TrackedObject | Stabilization):
            charts.append(Chart("Confidence", [Curve(item.confidence, colour)], is_share=True))
        self.plot.plot(motion.time, time_label(motion), charts, ~item.visible)


def _row(number: int, item: ObjectPath, outcome: Outcome) -> list[str]:
    motion = motion_of(item, outcome.source.recording)
    speeds = motion.speed[np.isfinite(motion.speed)]
    speed = f"{speeds.mean():.3g} {unit_text(motion.speed_unit)}" if speeds.size else "–"
    name = outcome.names[number - 1][:10] if outcome.names else ""
    title = f"{number} {name}" if name not in ("", str(number)) else str(number)
    if not isinstance(item, TrackedObject):
        return [title, "–", "–", speed]  # the method as published cannot tell
    return [title, f"{item.visible.mean():.0%}", f"{item.confidence.mean():.2f}", speed]


def _intensity(item: TrackedObject, outcome: Outcome, colour: str) -> Chart:
    recording = outcome.source.recording
    if (
        outcome.source.spatial_names == ["sample"]
        and recording.time_axis == 1
        and isinstance(recording.data, np.ndarray)
    ):
        # A wavelet averages to nothing, so its mean says little.
        samples = np.clip(np.round(item.positions[:, 0]).astype(int), 0, len(recording.data) - 1)
        picked = recording.data[samples, np.arange(len(samples))]
        return Chart("Amplitude", [Curve(np.where(item.visible, picked, np.nan), colour)])
    values: Any = item.corrected_intensity.T
    if len(values) == 1:
        return Chart("Intensity over background", [Curve(values[0], colour)])
    colours = _RGB_COLOURS if recording.rgb else (COLOURS[1], COLOURS[2], COLOURS[0], COLOURS[3])
    curves = [Curve(part, colours[i % 4], recording.channels[i]) for i, part in enumerate(values)]
    return Chart("Intensity over backgr.", curves)
