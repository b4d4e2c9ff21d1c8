"""Each resolution of the search: its data with its path on it, and what it did to the path."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QLabel,
    QSlider,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ...core.analysis.levels import LevelChange, level_changes
from ...core.base.lazy_levels import LazyLevels
from ...core.base.progress import Progress, ProgressCallback, Reporter
from ...core.base.results import ObjectPath
from ...io.writers.levels import changes_of, level_title, level_window, percent, typical_frame
from ..drawings import path_lines, rings
from ..layers import LayerSpec, ResultLayers
from ..pictures import level_picture
from ..source import Source
from ..worker import Runner
from .fields import column, note, row, tip
from .object_table import ROW_HEIGHT, plain

if TYPE_CHECKING:
    from napari.layers import Image

    from .level_gallery import LevelGallery

_FIRST_DRAW_MS, _REDRAW_MS, _GALLERY_MS = 1500, 400, 150
"""A quick search is over before drawing its levels could slow it down."""
_ROWS_SHOWN = 7
_COLUMNS = {
    "Level": "A sample of level L is 2<sup>L</sup> pixels. Levels below 0 are finer than the data. "
    "“Path” is what Track all reports: a spot's fitted centre, or the centre of an outline.",
    "Moved\npx": "How far this level moved the path of the one before, as a root mean square.",
    "Gained": "How much the objective rose at this level, as a share of its final value.",
    "Shift\nbound": "The most that rounding the path to the coarser level changes the objective (Eq. 13).",
    "Detail\nbound": "The most that the objective can change by leaving out this level's detail (Eq. 14).",
}
_SCALES = {
    True: "The bounds are worst cases, as shares of the level's objective.",
    False: "The bounds are shares of their largest, since this method has its own objective.",
}


class LevelsPanel(QWidget):
    """The viewer shows a level while this panel is on show, and the newest while a published method runs."""

    failed = Signal(str)

    def __init__(self, layers: ResultLayers) -> None:
        super().__init__()
        self._layers, self._theme = layers, "dark"
        self._source: Source | None = None
        self._shown_on: Image | None = None
        self._item: Any = None
        self._frame: int | None = None
        self._changes: list[LevelChange] = []
        self._bounds: list[tuple[float, float]] = []
        self._index, self._wraps, self._is_live, self._is_open = 0, False, False, False
        self.gallery: LevelGallery | None = None
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setPageStep(1)
        self.slider.setToolTip(tip("From the coarsest copy of the data, on the left, to the finest."))
        self.label, self._scale = QLabel(), note()
        self.label.setMinimumWidth(130)
        self.table = QTableWidget(0, len(_COLUMNS))
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        for place, (title, text) in enumerate(_COLUMNS.items()):
            self.table.setHorizontalHeaderItem(place, heading := QTableWidgetItem(title))
            heading.setToolTip(tip(text))
        self._header = plain(self.table, 2)
        self._header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._place: Any = column()
        column(row(self.label, self.slider), self._place, self.table, self._scale, parent=self)
        self.layout().setStretch(1, 1)  # type: ignore[union-attr]
        self._runners = [Runner(self) for _ in range(4)]
        self.levels_runner, self.picture_runner, self.bounds_runner, self.gallery_runner = self._runners
        self._timer, self._gallery_timer = QTimer(self), QTimer(self)
        for timer, action in ((self._timer, self._redraw), (self._gallery_timer, self._draw_gallery)):
            timer.setSingleShot(True)
            timer.timeout.connect(action)
        self.slider.valueChanged.connect(self._redraw)
        self.table.currentCellChanged.connect(lambda index, *_: self.slider.setValue(index))
        for runner in self._runners:
            runner.failed.connect(self.failed)

    @property
    def busy(self) -> bool:
        return self._gallery_timer.isActive() or any(runner.busy for runner in self._runners)

    def set_theme(self, name: str) -> None:
        self._theme = name
        if self.gallery is not None:
            self.gallery.set_theme(name)

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._find_levels()
        self._redraw()
        self._renew_gallery()

    def set_frame(self, frame: int | None) -> None:
        if frame != self._frame:
            self._frame = frame
            self._renew_gallery()

    def show_path(self, source: Source | None, item: Any = None, index: int = 0, wraps: bool = False) -> None:
        """The levels of a finished object, or none."""
        self._source, self._item, self._index, self._wraps, self._is_live = source, item, index, wraps, False
        self._set_levels([] if item is None or _lacks_levels(item) else changes_of(item))
        self._find_levels()
        self._redraw()

    def begin(self, source: Source, wraps: bool) -> None:
        self._source, self._item, self._wraps, self._is_live = source, None, wraps, True
        self._set_levels([])
        self._find_levels()
        self._redraw()
        self._timer.start(_FIRST_DRAW_MS)

    def add(self, progress: Progress) -> None:
        """Take the level that has just finished, if there is one."""
        if (level := progress.level) is None or not self._is_live:
            return
        earlier = [x.level for x in self._changes if progress.object_index == self._index]
        self._index = progress.object_index
        levels = [*(x for x in earlier if x.level > level.level), level]
        self._set_levels(level_changes(levels, np.ones(len(level.positions), bool), self._wraps))
        self._fill_table()
        if not self._timer.isActive():
            self._timer.start(_REDRAW_MS)

    def _find_levels(self) -> None:
        """Those of Track all are computed only when they are looked at."""
        self.levels_runner.cancel()
        if not self._is_open or (item := self._item) is None or self._changes:
            return

        def done(changes: list[LevelChange]) -> None:
            self._set_levels(changes)
            self._redraw()

        self.levels_runner.start(lambda report: changes_of(item, Reporter(report)), done)

    def _set_levels(self, changes: list[LevelChange]) -> None:
        self.bounds_runner.cancel()
        self._changes, self._bounds = changes, []
        self.slider.blockSignals(True)
        self.slider.setRange(0, max(len(changes) - 1, 0))
        self.slider.setValue(self.slider.maximum() if self._is_live else 0)
        self.slider.blockSignals(False)
        self._renew_gallery()

    def _redraw(self, *_: Any) -> None:
        self._timer.stop()
        self.picture_runner.cancel()
        source, change = self._source, self._changes[self.slider.value()] if self._changes else None
        self.slider.setEnabled(change is not None)
        waiting = "Refining the path…" if self.levels_runner.busy else "No result yet."
        self.label.setText(level_title(change.level) if change else waiting)
        self._fill_table()
        # The other methods show their search as a growing path.
        if source is None or change is None or not (self._is_open or (self._is_live and self._wraps)):
            self.bounds_runner.cancel()
            if not (self._is_open and self._is_live):
                self._put(None, [])
            return
        index, wraps, is_open, count = self._index, self._wraps, self._is_open, len(change.positions)
        path = ObjectPath(
            positions=change.positions,
            visible=np.ones(count, bool) if self._item is None else self._item.visible,
            confidence=np.ones(count),
            levels=(),
            radius=self._item and self._item.radius,
        )

        def work(_: ProgressCallback) -> list[LayerSpec]:
            specs = [path_lines(source, [path], wraps=wraps, role="level path", first=index)]
            if is_open and len(source.frame_shape) > 1:
                specs.append(rings(source, [path], wraps=wraps, role="level outline", first=index))
            picture = level_picture(source, change.level) if is_open else None
            return specs if picture is None else [picture, *specs]

        self.picture_runner.start(work, lambda specs: self._put(source.layer, specs))
        if self.gallery is not None:
            self.gallery.choose(self.slider.value())
        if is_open:
            self._find_bounds()

    def _put(self, layer: Image | None, specs: list[LayerSpec]) -> None:
        if self._shown_on is not None and self._shown_on is not layer:
            self._layers.show(self._shown_on, "level", [])
            self._layers.cover(self._shown_on, False)
        self._shown_on = layer
        if layer is not None:
            self._layers.show(layer, "level", specs)
            self._layers.cover(layer, self._is_open)
            if self._is_open and specs[0].kind != "image":
                self.label.setText(f"{self.label.text()}\n(drawn on the original data)")

    def _renew_gallery(self) -> None:
        self.gallery_runner.cancel()
        if self._is_open:
            self._gallery_timer.start(_GALLERY_MS)

    def _draw_gallery(self) -> None:
        source, item, changes = self._source, self._item, self._changes
        if source is None or item is None or not changes:
            if self.gallery is not None:
                self.gallery.hide()
            return
        frame = typical_frame(item) if self._frame is None else min(self._frame, len(item.positions) - 1)

        def done(windows: list[Any]) -> None:
            if self.gallery is None:
                from .level_gallery import LevelGallery  # loads matplotlib

                self.gallery = LevelGallery(150)
                self.gallery.set_theme(self._theme)
                self.gallery.level_clicked.connect(self.slider.setValue)
                self._place.layout().addWidget(self.gallery)
            self.gallery.show_levels(changes, windows, frame, source.recording)
            self.gallery.choose(self.slider.value())
            self.gallery.show()

        self.gallery_runner.start(
            lambda _: [level_window(x, item, frame, source.recording) for x in changes], done
        )

    def _find_bounds(self) -> None:
        """They read all the data, so only when they are looked at, and one level at a time."""
        if self._is_live or self.bounds_runner.busy or len(self._bounds) == len(self._changes):
            return
        level = self._changes[len(self._bounds)].level

        def done(bounds: tuple[float, float]) -> None:
            self._bounds.append(bounds)
            self._fill_table()
            self._find_bounds()

        self.bounds_runner.start(lambda _: (level.shift_bound, level.detail_bound), done)

    def _fill_table(self) -> None:
        largest = (
            np.max(self._bounds, axis=0).tolist() if len(self._bounds) == len(self._changes) > 0 else None
        )
        self.table.blockSignals(True)
        self.table.setRowCount(len(self._changes))
        for index, change in enumerate(self._changes):
            scales = [abs(change.level.objective)] * 2 if self._wraps else largest
            bounds = ["…" if change.level.is_step else "–"] * 2
            if scales and change.level.is_step and index < len(self._bounds):
                bounds = [
                    percent(x / (scale or math.nan))
                    for x, scale in zip(self._bounds[index], scales, strict=True)
                ]
            moved = (
                "–"
                if math.isnan(change.moved)
                else f"{change.moved:.3g}"
                if change.moved > 10
                else f"{change.moved:.2g}"
            )
            name = str(change.level.level) if change.level.is_step else "Path"
            for place, text in enumerate([name, moved, percent(change.gain), *bounds]):
                self.table.setItem(index, place, cell := QTableWidgetItem(text))
                cell.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        self.table.selectRow(self.slider.value())
        self.table.blockSignals(False)
        self.table.setFixedHeight(
            self._header.maximumHeight() + ROW_HEIGHT * min(len(self._changes), _ROWS_SHOWN) + 2
        )
        self._scale.setText(_SCALES[self._wraps] if self._changes else "")


def _lacks_levels(item: Any) -> bool:
    return isinstance(item.levels, LazyLevels) and not item.levels.are_ready
