"""Each resolution of the search: its data with its path on it, and how the paths compare."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.utils.colormaps import ensure_colormap
from napari.utils.colormaps.standardize_color import rgb_to_hex
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QLabel, QSlider, QWidget

from ...core.progress import Progress, ProgressCallback
from ...core.results import Level, ObjectPath
from ...io.motion import motion_of
from ..drawings import outlines, path_lines
from ..layers import LayerSpec, ResultLayers
from ..pictures import level_picture
from ..source import Source
from ..worker import Runner
from .fields import column, row, tip
from .objects_panel import fill, table
from .plots import Chart, Curve, TimePlot, time_label

if TYPE_CHECKING:
    from napari.layers import Image

_FIRST_DRAW_MS, _REDRAW_MS = 1500, 400
"""A quick search is over before drawing its levels could slow it down."""
_COLUMN_TIPS = (
    "A sample of level L is 2<sup>L</sup> pixels. Levels below 0 are finer than the data.",
    "What the search maximised at this level.",
    "The most that the objective can change by rounding the path to the next coarser level (Eq. 13).",
    "The most that the objective can change by leaving out this level's detail (Eq. 14).",
)


class LevelsPanel(QWidget):
    """The viewer shows a level while this panel is on show, and the newest path while a search runs."""

    failed = Signal(str)

    def __init__(self, layers: ResultLayers) -> None:
        super().__init__()
        self._layers = layers
        self._source: Source | None = None
        self._shown_on: Image | None = None
        self._levels: list[Level] = []
        self._bounds: list[tuple[float, float]] = []
        self._index, self._wraps, self._is_live, self._is_open = 0, False, False, False
        self._radius: tuple[float, ...] | None = None
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setPageStep(1)
        self.slider.setToolTip(tip("From the coarsest copy of the data, on the left, to the finest."))
        self.label = QLabel()
        self.label.setMinimumWidth(130)
        self.table = table(["Level", "Objective", "Shift bound", "Detail bound"])
        for place, text in enumerate(_COLUMN_TIPS):
            if (header := self.table.horizontalHeaderItem(place)) is not None:
                header.setToolTip(tip(text))
        self.plot = TimePlot(height=140)
        column(row(self.label, self.slider), self.plot, self.table, parent=self)
        self.picture_runner, self.bounds_runner = Runner(self), Runner(self)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._redraw)
        self.slider.valueChanged.connect(self._redraw)
        self.table.currentCellChanged.connect(lambda index, *_: self.slider.setValue(index))
        self.picture_runner.failed.connect(self.failed)
        self.bounds_runner.failed.connect(self.failed)

    @property
    def level(self) -> Level | None:
        return self._levels[self.slider.value()] if self._levels else None

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._redraw()

    def show_path(self, source: Source | None, path: Any = None, index: int = 0, wraps: bool = False) -> None:
        """The levels of a finished object, or none."""
        self._source, self._index, self._wraps, self._is_live = source, index, wraps, False
        self._radius = None if path is None else path.radius
        self._set_levels([] if path is None else path.levels)
        self._redraw()

    def begin(self, source: Source, wraps: bool) -> None:
        self._source, self._wraps, self._is_live, self._radius = source, wraps, True, None
        self._set_levels([])
        self._redraw()
        self._timer.start(_FIRST_DRAW_MS)

    def add(self, progress: Progress) -> None:
        """Take the level that has just finished, if there is one."""
        if progress.level is None or not self._is_live:
            return
        earlier = self._levels if progress.object_index == self._index else []
        self._index = progress.object_index
        self._set_levels([*(x for x in earlier if x.level > progress.level.level), progress.level])
        self._fill_table()
        if not self._timer.isActive():
            self._timer.start(_REDRAW_MS)

    def _set_levels(self, levels: Sequence[Level]) -> None:
        self.bounds_runner.cancel()
        self._levels, self._bounds = list(levels), []
        self.slider.blockSignals(True)
        self.slider.setRange(0, max(len(levels) - 1, 0))
        self.slider.setValue(self.slider.maximum() if self._is_live else 0)
        self.slider.blockSignals(False)

    def _redraw(self, *_: Any) -> None:
        self._timer.stop()
        self.picture_runner.cancel()
        source, level = self._source, self.level
        self.slider.setEnabled(level is not None)
        self.label.setText(
            "No result yet." if level is None else f"Level {level.level}: {_step(level)} px steps"
        )
        self._fill_table()
        if source is None or level is None or not (self._is_open or self._is_live):
            self.bounds_runner.cancel()
            if not (self._is_open and self._is_live):
                self._put(None, [])
            self.plot.clear()
            return
        path, index, wraps, is_open = _as_path(level, self._radius), self._index, self._wraps, self._is_open

        def work(_: ProgressCallback) -> list[LayerSpec]:
            specs = [path_lines(source, [path], wraps=wraps, role="level path", first=index)]
            if is_open and len(source.frame_shape) > 1:
                specs.append(outlines(source, [path], wraps=wraps, role="level outline", first=index))
            picture = level_picture(source, level) if is_open else None
            return specs if picture is None else [picture, *specs]

        self.picture_runner.start(work, lambda specs: self._put(source.layer, specs))
        if is_open:
            self._plot(source, level)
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

    def _find_bounds(self) -> None:
        """They read all the data, so only when they are looked at, and one level at a time."""
        if self._is_live or self.bounds_runner.busy or len(self._bounds) == len(self._levels):
            return
        level = self._levels[len(self._bounds)]

        def done(bounds: tuple[float, float]) -> None:
            self._bounds.append(bounds)
            self._fill_table()
            self._find_bounds()

        self.bounds_runner.start(lambda _: (level.shift_bound, level.detail_bound), done)

    def _fill_table(self) -> None:
        bounds = [[_number(value, 3) for value in pair] for pair in self._bounds] + [["…"] * 2] * len(
            self._levels
        )
        rows = [
            [str(x.level), _number(x.objective, 4), *pair]
            for x, pair in zip(self._levels, bounds, strict=False)
        ]
        fill(self.table, rows, self._colours(), most=7)
        self.table.blockSignals(True)
        self.table.selectRow(self.slider.value())
        self.table.blockSignals(False)

    def _colours(self) -> list[str]:
        colours = ensure_colormap("turbo").map(np.linspace(0.12, 0.9, len(self._levels)))
        return [str(name)[:7] for name in rgb_to_hex(colours)] if self._levels else []

    def _plot(self, source: Source, chosen: Level) -> None:
        motion = motion_of(_as_path(chosen, None), source.recording)
        pairs = sorted(zip(self._levels, self._colours(), strict=True), key=lambda pair: pair[0] is chosen)
        finest = self._levels[-1].positions

        def curves(values: Any) -> list[Curve]:
            return [Curve(values(x), colour, width=1.8 if x is chosen else 0.7) for x, colour in pairs]

        charts = [
            Chart(
                f"{name} (px)",
                curves(lambda level, axis=axis: level.positions[:, axis]),
                downward=name == "sample",
            )
            for axis, name in enumerate(motion.names)
        ]
        away = curves(lambda level: np.linalg.norm(level.positions - finest, axis=1))
        self.plot.plot(
            motion.time, time_label(motion), [*charts, Chart("Distance from the finest path (px)", away)]
        )


def _as_path(level: Level, radius: tuple[float, ...] | None) -> ObjectPath:
    count = len(level.positions)
    return ObjectPath(
        positions=level.positions,
        visible=np.ones(count, bool),
        confidence=np.ones(count),
        levels=(),
        radius=radius,
    )


def _number(value: float, digits: int) -> str:
    return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _step(level: Level) -> str:
    return str(2**level.level) if level.level >= 0 else f"1/{2**-level.level}"
