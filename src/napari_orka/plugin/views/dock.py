"""Where each part of the widget stands."""

from __future__ import annotations

from typing import TYPE_CHECKING

from napari.layers import Image, Labels
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize
from qtpy.QtGui import QColor, QShowEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QWidget

from ..layers import ResultLayers, mark_of
from .data_form import DataForm
from .fields import align_labels, column, form
from .files_panel import FilesPanel
from .levels_panel import LevelsPanel
from .objects_panel import ObjectsPanel
from .options_form import OptionsForm
from .run_panel import RunPanel

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer

_WIDTH = 340


class Dock(QWidget):
    """Fits a laptop's screen with its sections folded, and scrolls when they are open."""

    def __init__(self, viewer: ViewerModel, layers: ResultLayers) -> None:
        super().__init__()
        data = self.data = DataForm(viewer)
        options = self.options = OptionsForm()

        def other_layers() -> list[Layer]:
            stacks = [x for x in viewer.layers if isinstance(x, Image | Labels) and mark_of(x) is None]
            return [layer for layer in stacks if layer is not data.layer.value]

        self.controls, self.files = RunPanel(), FilesPanel()
        self.objects, self.levels = ObjectsPanel(other_layers), LevelsPanel(layers)
        what = [data.layer, options.method, data.follow, data.channel, data.others_row]
        self.fields = form([*what, options.max_shift, options.size, options.n_objects])
        self._inputs = column(self.fields, data.summary, data.axes, options.advanced)
        self.tabs = QTabWidget()
        for panel, title in ((self.objects, "Objects"), (self.levels, "Levels"), (self.files, "Files")):
            self.tabs.addTab(panel, title)
        data.layer_changed.connect(self._align)
        self.tabs.currentChanged.connect(self._on_tab)
        contents = column(self._inputs, self.controls, self.tabs)
        contents.layout().setStretch(2, 1)  # type: ignore[union-attr]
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
        self.controls.set_theme(is_dark=QColor(get_theme(name).background.as_hex()).lightness() < 128)
        self.objects.plot.set_theme(name)
        self.levels.plot.set_theme(name)

    def set_busy(self, busy: bool) -> None:
        self.controls.set_busy(busy)
        self.objects.set_busy(busy)
        self._inputs.setEnabled(not busy)
        self.files.setEnabled(not busy)

    def _on_tab(self, index: int) -> None:
        self.levels.set_open(self.tabs.widget(index) is self.levels)
