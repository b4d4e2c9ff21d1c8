"""Small building blocks that magicgui and Qt lack."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, LineEdit, Widget
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from ...core.base.errors import InputError
from ...core.base.frames import MAX_SPATIAL_AXES

AUTOMATIC = -1


def tip(text: str) -> str:
    """Qt wraps a tooltip only if it is rich text."""
    return f"<p>{text}</p>"


def button(text: str, tooltip: str, checkable: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip(tooltip))
    made.setCheckable(checkable)
    return made


def note(text: str = "") -> QLabel:
    """Plain text, since it may hold names from files."""
    return _as_note(QLabel(text))


def _as_note(label: QLabel) -> QLabel:
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setMinimumWidth(1)
    return label


class Message(QLabel):
    """Plain text, in another colour if it is a warning."""

    def __init__(self) -> None:
        super().__init__()
        _as_note(self)
        self.is_warning, self._colour = False, ""

    def set_theme(self, is_dark: bool) -> None:
        self._colour = "#ffb454" if is_dark else "#a63a00"
        self.tell(self.text(), self.is_warning)

    def tell(self, text: str, is_warning: bool = False) -> None:
        if is_warning or self.is_warning:
            self.setStyleSheet(f"QLabel {{ color: {self._colour}; }}" if is_warning else "")
        self.is_warning = is_warning
        self.setText(text)


def choice(label: str, tooltip: str, choices: Any, **options: Any) -> ComboBox:
    """A combo box that a long layer name does not widen."""
    box = ComboBox(label=label, tooltip=tip(tooltip), choices=choices, **options)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(6)
    return box


def named(layers: Sequence[Any]) -> list[tuple[str, Any]]:
    """Layers as choices. magicgui needs distinct texts, and during a renaming two layers can share a name."""
    names = [layer.name for layer in layers]
    return [(layer.name + " " * names[:index].count(layer.name), layer) for index, layer in enumerate(layers)]


def count(label: str, tooltip: str, least: int, most: int) -> ComboBox:
    """A whole number, or `AUTOMATIC`."""
    return choice(label, tooltip, [("automatic", AUTOMATIC), *((str(n), n) for n in range(least, most + 1))])


def form(widgets: Sequence[Widget], **options: Any) -> Container:
    container = Container(widgets=list(widgets), **options)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    return container


def align_labels(*forms: Container) -> None:
    """One width for all their labels. magicgui measures them before napari's font is set."""
    labels = [field.native.parent().layout().itemAt(0).widget() for each in forms for field in each]
    width = max((label.fontMetrics().horizontalAdvance(label.text()) for label in labels), default=0)
    for label in labels:
        label.setFixedWidth(width + 10)


def _laid_out(layout: Any, parts: Sequence[Any], parent: QWidget | None) -> QWidget:
    holder = parent or QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part.native if isinstance(part, Widget) else part)
    holder.setLayout(layout)
    return holder


def row(*parts: Any, parent: QWidget | None = None) -> QWidget:
    holder = _laid_out(QHBoxLayout(), parts, parent)
    holder.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
    return holder


def column(*parts: Any, parent: QWidget | None = None) -> QWidget:
    return _laid_out(QVBoxLayout(), parts, parent)


class Numbers(Container):
    """Positive numbers side by side, one for each axis or one for all. They may be left empty."""

    edited = Signal()
    """When the user has changed one and left the box."""

    def __init__(self, label: str, tooltip: str, empty: str = "", unit: str | Widget = "") -> None:
        self._boxes = [LineEdit() for _ in range(MAX_SPATIAL_AXES)]
        self._empty, self._count = empty, 1
        self._names: Sequence[str] = ()
        after = [Label(value=unit) if isinstance(unit, str) else unit] if unit != "" else []
        super().__init__(
            widgets=[*self._boxes, *after],
            layout="horizontal",
            labels=False,
            label=label,
            tooltip=tip(tooltip),
        )
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)
        for box in self._boxes:
            box.native.setMinimumWidth(30)
            box.native.editingFinished.connect(self._on_finished)
        self.set_axes([""])

    def set_empty(self, text: str) -> None:
        """What an empty box says."""
        self._empty = text
        self.set_axes(self._names)

    def set_axes(self, names: Sequence[str]) -> None:
        self._names = names
        self._count = min(max(len(names), 1), MAX_SPATIAL_AXES)
        for index, box in enumerate(self._boxes):
            box.native.setVisible(index < self._count)
            name = names[index] if 1 < len(names) > index else ""
            box.native.setPlaceholderText(
                f"{name}: {self._empty}" if name and self._empty else name or self._empty
            )

    def texts(self) -> list[str]:
        return [box.value.strip() for box in self._boxes[: self._count]]

    def numbers(self) -> tuple[float, ...] | None:
        """None if all are empty. An empty one beside others takes the last value given."""
        texts = self.texts()
        given = [text for text in texts if text]
        return tuple(self._parsed(text or given[-1]) for text in texts) if given else None

    def set_numbers(self, values: Sequence[float] | None, digits: int = 6) -> None:
        """One value fills every box."""
        for index, box in enumerate(self._boxes):
            box.value = f"{values[min(index, len(values) - 1)]:.{digits}g}" if values else ""
            box.native.setCursorPosition(0)

    def _parsed(self, text: str) -> float:
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise InputError(f"“{self.label}” is {text}, but it must be a positive number.")
        return value

    def _on_finished(self) -> None:
        modified = [box.native for box in self._boxes if box.native.isModified()]
        for box in modified:
            box.setModified(False)
        if modified:
            self.edited.emit()


class Section(QWidget):
    """A title that folds its contents away. Unlike superqt's, it grows when they do."""

    def __init__(self, title: str, contents: QWidget) -> None:
        super().__init__()
        self._title, self._contents = title, contents
        self.toggle = QPushButton()
        self.toggle.setCheckable(True)
        self.toggle.setStyleSheet("QPushButton { text-align: left; background: transparent; padding: 1px; }")
        self.toggle.toggled.connect(self._show)
        column(self.toggle, contents, parent=self)
        self._show(False)

    def _show(self, is_open: bool) -> None:
        self.toggle.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._contents.setVisible(is_open)
