"""The viewer's events that the widget needs, connected only while the widget is open."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QObject, QTimer, Signal

from .source import Source, shown_indices

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image

_Connection = tuple[Any, Callable[[Any], None]]
_ZOOM_REST_MS = 150
KEYS = {"N": "next_doubt", "Control-Z": "undo", "Control-Shift-Z": "redo"}
"""On a Mac, napari reads Control as Command."""
_CLICK_SLACK = 4
"""In pixels of the screen. A longer move is a drag."""
_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units")


class ViewerLink(QObject):
    layer_added = Signal(object)
    layer_removed = Signal(object)
    layers_changed = Signal()
    selection_changed = Signal()
    sliders_moved = Signal()
    theme_changed = Signal(str)
    zoomed = Signal()
    source_moved = Signal()
    source_replaced = Signal()
    canvas_clicked = Signal(object, bool)
    """A point of the world, and whether Shift or Ctrl was held."""
    key_pressed = Signal(str)
    """One of the values of `KEYS`."""

    def __init__(self, viewer: ViewerModel, parent: Any) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._on_viewer: list[_Connection] = []
        self._on_source: list[_Connection] = []
        self._keys: list[str] = []
        self._label_keys: list[tuple[Labels, str]] = []
        # These come in bursts and pass through half-made states, so they are reported once all has settled.
        self._selection_timer = self._delayed(self.selection_changed)
        self._geometry_timer = self._delayed(self.source_moved)
        self._zoom_timer = self._delayed(self.zoomed)

    def attach(self) -> bool:
        """False if it was attached already."""
        if self._on_viewer:
            return False
        viewer, layers = self._viewer, self._viewer.layers
        self._on_viewer = _connected(
            (layers.events.inserted, self._inserted),
            (layers.events.removed, self._removed),
            (layers.events.renamed, self._changed),
            (layers.events.reordered, self._changed),
            (layers.selection.events.active, self._selected),
            (viewer.dims.events.point, self._slid),
            (viewer.dims.events.order, self._slid),
            (viewer.scene.camera.events.zoom, self._zoomed),
            (viewer.events.theme, self._themed),
        )
        viewer.mouse_drag_callbacks.append(self._pressed)
        for key, name in KEYS.items():
            with suppress(ValueError):  # another plugin has that key
                viewer.bind_key(key, lambda _, name=name: self.key_pressed.emit(name))
                self._keys.append(key)
        self._share_keys(layers.selection.active)
        return True

    def detach(self) -> None:
        self.watch(None)
        self._selection_timer.stop()
        self._share_keys(None)
        if self._on_viewer:
            self._viewer.mouse_drag_callbacks.remove(self._pressed)
        while self._keys:
            self._viewer.bind_key(self._keys.pop(), None, overwrite=True)
        self._on_viewer = _disconnected(self._on_viewer)

    def watch(self, layer: Image | None) -> None:
        self._geometry_timer.stop()
        self._on_source = _disconnected(self._on_source)
        if layer is not None:
            moves = [(getattr(layer.events, name), self._moved) for name in _GEOMETRY]
            self._on_source = _connected(*moves, (layer.events.data, self._replaced))

    def frame_on_show(self, source: Source) -> int | None:
        """None where all frames are on show at once, as in a kymograph."""
        dims, axis = self._viewer.dims, source.roles.follow
        if axis + dims.ndim - source.layer.ndim in dims.displayed:
            return None
        return shown_indices(source.layer, dims.point, [axis])[axis]

    def go_to(self, source: Source, frame: int, position: np.ndarray) -> None:
        """Move the sliders to an object, and the view too if the object is outside it."""
        dims, layer = self._viewer.dims, source.layer
        extra = dims.ndim - layer.ndim
        inside = np.clip(np.round(position), 0, np.subtract(source.frame_shape, 1))
        world = layer.data_to_world(source.to_layer([frame], [inside])[0])
        for axis in (source.roles.follow, *source.roles.space, *source.choice.fixed):
            if axis + extra in dims.not_displayed:
                dims.set_point(axis + extra, world[axis])
        camera, shown = self._viewer.scene.camera, np.array([world[axis - extra] for axis in dims.displayed])
        away = np.abs(shown - camera.center[-len(shown) :])[-2:] * camera.zoom
        if dims.ndisplay == 2 and np.any(away > 0.48 * np.array(self._viewer.canvas.size)):
            camera.center = tuple(shown)

    def go_to_slice(self, source: Source) -> None:
        dims, layer = self._viewer.dims, source.layer
        world = layer.data_to_world(source.to_layer([0], np.zeros((1, len(source.roles.space))))[0])
        for axis in source.choice.fixed:
            dims.set_point(axis + dims.ndim - layer.ndim, world[axis])

    def _pressed(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """A click counts only where the mouse would otherwise just pan."""
        is_free = getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom"
        start, point, is_left = np.array(event.pos), tuple(event.position), event.button == 1
        extends = "Shift" in event.modifiers or "Control" in event.modifiers
        yield
        while event.type == "mouse_move":
            yield
        if is_free and is_left and np.linalg.norm(event.pos - start) <= _CLICK_SLACK:
            self.canvas_clicked.emit(point, extends)

    def _share_keys(self, layer: object) -> None:
        """The selected layer gets keys before the viewer, and Labels keep undo and redo for painting."""
        while self._label_keys:
            earlier, key = self._label_keys.pop()
            earlier.bind_key(key, None, overwrite=True)
        for key, name in KEYS.items():
            if isinstance(layer, Labels) and name in ("undo", "redo") and key in self._keys:
                with suppress(ValueError):  # another plugin has that key
                    layer.bind_key(key, lambda layer, name=name: self._on_labels_key(name, layer))
                    self._label_keys.append((layer, key))

    def _on_labels_key(self, name: str, layer: Labels) -> None:
        """Painting comes first, and keeps the keys for as long as a brush is in hand."""
        if layer.editable and (layer.mode != "pan_zoom" or getattr(layer, f"_{name}_history", True)):
            getattr(layer, name)()
        else:
            self.key_pressed.emit(name)

    def _delayed(self, signal: Any) -> QTimer:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(signal)
        return timer

    def _zoomed(self, _: Any) -> None:
        self._zoom_timer.start(_ZOOM_REST_MS)

    def _inserted(self, event: Any) -> None:
        self.layers_changed.emit()
        self.layer_added.emit(event.value)

    def _removed(self, event: Any) -> None:
        self.layers_changed.emit()
        self.layer_removed.emit(event.value)

    def _changed(self, _: Any) -> None:
        self.layers_changed.emit()

    def _selected(self, _: Any) -> None:
        self._share_keys(self._viewer.layers.selection.active)
        self._selection_timer.start(0)

    def _slid(self, _: Any) -> None:
        self.sliders_moved.emit()

    def _themed(self, _: Any) -> None:
        self.theme_changed.emit(self._viewer.theme)

    def _moved(self, _: Any) -> None:
        self._geometry_timer.start(0)

    def _replaced(self, _: Any) -> None:
        self.source_replaced.emit()


def _connected(*connections: _Connection) -> list[_Connection]:
    for emitter, callback in connections:
        emitter.connect(callback, position="last")
    return list(connections)


def _disconnected(connections: list[_Connection]) -> list[_Connection]:
    for emitter, callback in connections:
        emitter.disconnect(callback)
    return []
