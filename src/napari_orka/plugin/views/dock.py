"""Where each part of the widget stands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from napari.layers import Image, Labels
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize
from qtpy.QtGui import QColor, QShowEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QWidget

from ..layers import ResultLayers, mark_of
from ..outcome import Outcome
from ..request import AS_PUBLISHED
from ..session import Session
from .data_form import DataForm
from .fields import align_labels, column, form
from .files_panel import FilesPanel
from .levels_panel import LevelsPanel
from .lineage_tree import LineageTree
from .measure_panel import MeasurePanel
from .objects_panel import ObjectsPanel
from .options_form import OptionsForm
from .recovery_bar import RecoveryBar
from .run_panel import RunPanel

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer

_WIDTH = 340


class Dock(QWidget):
    """Fits a laptop's screen with its sections folded, and scrolls when they are open."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        layers = self._layers = ResultLayers(viewer)
        self.session = Session(viewer, layers, self)
        data = self.data = DataForm(viewer)

        def other_layers() -> list[Layer]:
            stacks = [x for x in viewer.layers if isinstance(x, Image | Labels) and mark_of(x) is None]
            return [layer for layer in stacks if layer is not data.layer.value]

        def drift_of(outcome: Outcome) -> Any:
            steady = self.session.outcome_on(outcome.source, is_drift=True)
            return None if steady is None else steady.result

        options = self.options = OptionsForm(lambda: [x for x in other_layers() if isinstance(x, Labels)])
        self.recovery, self.controls, self.files = RecoveryBar(), RunPanel(), FilesPanel()
        self.objects, self.levels = ObjectsPanel(other_layers), LevelsPanel(layers)
        self.measure, self.tree = MeasurePanel(self.session, drift_of), LineageTree()
        what = [data.layer, options.method, data.follow, data.channel, data.others_row, options.labels]
        self.fields = form(
            [*what, options.max_shift, options.size, options.n_objects, options.sensitivity_row]
        )
        self._inputs = column(self.fields, data.summary, data.axes, options.advanced)
        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { min-width: 0px; padding: 3px 6px; }")
        panels = self.objects, self.measure, self.tree, self.levels, self.files
        for panel, title in zip(panels, ("Objects", "Measure", "Lineage", "Levels", "Files"), strict=True):
            self.tabs.addTab(panel, title)
        data.layer_changed.connect(self._align)
        self.tabs.currentChanged.connect(self._on_tab)
        contents = column(self.recovery, self._inputs, self.controls, self.tabs)
        contents.layout().setStretch(3, 1)  # type: ignore[union-attr]
        contents.setContentsMargins(6, 4, 6, 2)
        self.scroll_area = QScrollArea()
        self.scroll_area.setWidgetResizable(True)
        self.scroll_area.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll_area.setWidget(contents)
        column(self.scroll_area, parent=self)
        self.setMinimumWidth(_WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 700)

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._align()

    def _align(self) -> None:
        align_labels(self.fields, self.data.role_boxes, self.data.units.fields, self.options.advanced_fields)

    def set_theme(self, name: str) -> None:
        for message in (self.controls.message, self.measure.text):
            message.set_theme(is_dark=QColor(get_theme(name).background.as_hex()).lightness() < 128)
        for part in (self.objects.plot, self.measure.plot, self.levels):
            part.set_theme(name)
        self.tree.drawing.ink = get_theme(name).text.as_hex()

    def show_outcome(self) -> None:
        outcome = self.session.outcome
        self.objects.show_outcome(self.session)
        self.files.show_outcome(outcome)
        self.tree.drawing.show_outcome(outcome, self.session.colours)
        has_families = outcome is not None and bool((outcome.rows.mothers >= 0).any())
        self.tabs.setTabVisible(self.tabs.indexOf(self.tree), has_families)
        self._show_selected()

    def show_selection(self) -> None:
        self.objects.show_selection(self.session)
        self._show_selected()

    def show_frame(self, frame: int | None) -> None:
        for part in (self.objects.plot, self.measure.plot, self.levels, self.tree.drawing):
            part.set_frame(frame)

    def _show_selected(self) -> None:
        outcome, index = self.session.outcome, self.session.selected
        self.tree.show_selection(self.session.selection)
        self.measure.refresh()
        if outcome is None or not outcome.rows.count:
            self.levels.show_path(None)
        else:
            wraps = outcome.options.method in AS_PUBLISHED
            self.levels.show_path(outcome.source, outcome.result.objects[index], index, wraps)

    def set_busy(self, busy: bool) -> None:
        self.controls.set_busy(busy)
        self.objects.set_busy(busy)
        self._inputs.setEnabled(not busy)
        self.files.setEnabled(not busy)

    def _on_tab(self, index: int) -> None:
        self.levels.set_open(self.tabs.widget(index) is self.levels)
