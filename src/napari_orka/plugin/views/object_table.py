"""The table of objects. Only the rows on screen are made, so ten thousand cost no more than ten."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QSize,
    Qt,
    Signal,
)
from qtpy.QtGui import QColor, QKeyEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ...core.base.results import Tracking
from ..certainty import SURE_FROM
from ..outcome import Outcome
from ..palette import BY_NUMBER, Colouring
from ..track_measures import Measure, frame_counts
from ..wording import notes_on
from .fields import tip

ROW_HEIGHT, _LINE_HEIGHT = 18, 14
_CONFIDENCE = "The confidence is the probability that the position is on the object that was meant."
_COLUMNS = {
    "Object": "Double-click to name an object, and right-click to edit it. Click a heading to sort.",
    "Sure\nframes": f"Frames with a confidence of {SURE_FROM} or more, drawn solid. {_CONFIDENCE}",
    "Doubtful\nframes": f"Visible frames with a confidence below {SURE_FROM}, dotted yellow. {_CONFIDENCE}",
    "Not\nvisible": "Frames on which the object is hidden, gone or lost, drawn dashed.",
    "": "Over the visible frames. Choose another measurement above.",
}
_COMPARISON = re.compile(r"([<>])(=?) *([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)")
_Role = Qt.ItemDataRole


def plain(view: QTableView, lines: int) -> QHeaderView:
    """Compact, without a grid, and with whole rows selected. Returns the header, of this many lines."""
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.setShowGrid(False)
    view.setWordWrap(False)
    view.setStyleSheet("QHeaderView::section { padding: 1px 2px; } QTableView { border: none; }")
    across, down = view.horizontalHeader(), view.verticalHeader()
    assert across is not None
    assert down is not None
    across.setMinimumSectionSize(30)
    across.setFixedHeight(ROW_HEIGHT + 2 + _LINE_HEIGHT * (lines - 1))
    across.setHighlightSections(False)
    down.setMinimumSectionSize(ROW_HEIGHT)
    down.setDefaultSectionSize(ROW_HEIGHT)
    down.hide()
    return across


class ObjectModel(QAbstractTableModel):
    renamed = Signal(int, str)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.order = np.zeros(0, int)
        """The index of each row's object."""
        self._outcome: Outcome | None = None
        self._columns, self._heading = np.zeros((len(_COLUMNS), 0)), ""
        self._colours, self._filter, self._sorting = BY_NUMBER, "", (0, False)

    def show(self, outcome: Outcome | None, measure: Measure | None, colours: Colouring) -> None:
        self.beginResetModel()
        self._outcome, self._colours = outcome, colours
        self._columns = np.full((len(_COLUMNS), 0 if outcome is None else outcome.rows.count), np.nan)
        self._columns[0] = np.arange(self._columns.shape[1])
        if outcome is not None and isinstance(outcome.result, Tracking):  # the published methods cannot tell
            self._columns[1:4] = frame_counts(outcome)
        if measure is not None:
            self._columns[4] = measure.values
        self._heading = "" if measure is None else f"{measure.title}\n{measure.unit}".strip()
        self._arrange()
        self.endResetModel()

    def set_filter(self, text: str) -> None:
        self.beginResetModel()
        self._filter = text.strip().casefold()
        self._arrange()
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sorting = max(column, 0), order == Qt.SortOrder.DescendingOrder
        self.set_filter(self._filter)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        title, text = list(_COLUMNS.items())[section]
        return (
            tip(text)
            if role == _Role.ToolTipRole
            else title or self._heading
            if role == _Role.DisplayRole
            else None
        )

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        is_name = (
            index.column() == 0 and self._outcome is not None and isinstance(self._outcome.result, Tracking)
        )
        return super().flags(index) | Qt.ItemFlag.ItemIsEditable if is_name else super().flags(index)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if (outcome := self._outcome) is None or not index.isValid():
            return None
        item, column = int(self.order[index.row()]), index.column()
        if role == _Role.DisplayRole:
            value = self._columns[column, item]
            is_long = column < 4 or 1000 <= abs(value) < 1e7
            return (
                outcome.title(item)
                if column == 0
                else "–"
                if np.isnan(value)
                else f"{value:{'.0f' if is_long else '.3g'}}"
            )
        if role == _Role.EditRole:
            return outcome.lineage.names[item]
        if role == _Role.DecorationRole and column == 0:
            return QColor(self._colours(item))
        if role == _Role.TextAlignmentRole and column:
            return Qt.AlignmentFlag.AlignCenter
        if role == _Role.ToolTipRole:
            notes = notes_on(outcome.result.objects[item], item + 1)
            return tip(html.escape(" ".join(notes or [f"Object {outcome.title(item)}"])))
        return None

    def setData(self, index: QModelIndex, value: Any, role: int = _Role.EditRole) -> bool:
        if (name := " ".join(str(value).split())) != self.data(index, _Role.EditRole):
            self.renamed.emit(int(self.order[index.row()]), name)
        return False

    def _arrange(self) -> None:
        """The filter's comparisons are of the last column; the rest is a number or part of a name."""
        values, kept = self._columns[-1], np.ones(self._columns.shape[1], bool)
        for sign, or_equal, number in _COMPARISON.findall(self._filter):
            beyond = values < float(number) if sign == "<" else values > float(number)
            kept &= beyond | (bool(or_equal) & (values == float(number)))
        if self._outcome is not None and (text := _COMPARISON.sub("", self._filter).strip()):
            names = enumerate(self._outcome.lineage.names, start=1)
            kept &= np.array([text == str(number) or text in name.casefold() for number, name in names], bool)
        (column, descends), rows = self._sorting, np.flatnonzero(kept)
        self.order = rows[np.argsort(self._columns[column, rows] * (-1 if descends else 1), kind="stable")]


class ObjectTable(QTableView):
    chosen = Signal(list)
    """The objects that the user has selected, in the order in which they were clicked."""

    def __init__(self) -> None:
        super().__init__()
        self.objects = ObjectModel(self)
        self.setModel(self.objects)
        self._selection: Sequence[int] = ()
        self._is_filling = False
        header = plain(self, 2)
        header.setStretchLastSection(True)
        for column, width in enumerate((70, 46, 56, 46, 50)):
            header.resizeSection(column, width)
        self.setEditTriggers(
            QAbstractItemView.EditTrigger.DoubleClicked | QAbstractItemView.EditTrigger.EditKeyPressed
        )
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.setSortIndicatorShown(False)  # it would cover the heading of a narrow column
        self.setMinimumHeight(self.height_for(1))
        self.objects.modelReset.connect(lambda: self.select(self._selection))

    def sizeHint(self) -> QSize:
        return QSize(100, self.minimumHeight())  # the splitter gives it more

    def height_for(self, rows: int) -> int:
        return ROW_HEIGHT + _LINE_HEIGHT + 4 + ROW_HEIGHT * rows

    def select(self, objects: Sequence[int]) -> None:
        self._selection, model, chosen = objects, self.objects, QItemSelection()
        rows = np.flatnonzero(np.isin(model.order, objects))
        if (selection := self.selectionModel()) is None or set(rows.tolist()) == set(self._selected_rows()):
            return
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
            chosen.select(model.index(int(run[0]), 0), model.index(int(run[-1]), len(_COLUMNS) - 1))
        self._is_filling = True
        selection.select(chosen, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        for row in rows[model.order[rows] == objects[-1]].tolist() if len(rows) else ():
            selection.setCurrentIndex(model.index(row, 0), QItemSelectionModel.SelectionFlag.NoUpdate)
            self.scrollTo(model.index(row, 0))
        self._is_filling = False

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        now = dict.fromkeys(self.objects.order[self._selected_rows()].tolist())
        if now and not self._is_filling:
            self.chosen.emit(
                list(dict.fromkeys([*(index for index in self._selection if index in now), *now]))
            )

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_N:
            event.ignore()  # so that it reaches the viewer, and is not taken for a search in the table
        else:
            super().keyPressEvent(event)

    def _selected_rows(self) -> list[int]:
        selection: Any = self.selectionModel()
        return [row for part in selection.selection() for row in range(part.top(), part.bottom() + 1)]
