"""The mouse tools: click an object, draw a box around it, correct its path, move or delete seeds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np
from psygnal import Signal

from ..core.base.settings import Point
from .drawings import line_width
from .layers import LayerSpec, ResultLayers
from .request import Box, Marks, Seeds
from .seeds import SeedPoints, empty_seed_layer, marks_on
from .source import Source, layer_shape

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Points, Shapes


class Tool(Enum):
    CLICK = "Click"
    BOX = "Box"
    CORRECT = "Correct"
    MOVE = "Move"
    EXAMPLE = "Example"


TOOLS = {"track": (Tool.CLICK, Tool.BOX, Tool.CORRECT, Tool.MOVE), "track_all": (Tool.CLICK, Tool.EXAMPLE)}
"""By method."""


class SeedTools:
    """Drives napari's own Points and Shapes modes, so the mouse and the keys work as they do elsewhere."""

    seeds_changed = Signal()
    examples_changed = Signal()
    marked = Signal()
    """The user has changed the seeds with the mouse or the keys."""

    def __init__(self, viewer: ViewerModel, layers: ResultLayers) -> None:
        self._viewer, self._layers = viewer, layers
        self.source: Source | None = None
        self._points: Points | None = None
        self._box: Shapes | None = None
        self._examples: Points | None = None
        self._editing = False
        self.tool: Tool | None = None
        self.corrected: Callable[[int], int] = lambda _: 1
        """The number of the object that a correction on this frame belongs to."""

    def use(self, source: Source | None) -> None:
        """Work on the seeds of this source from now on."""
        if source is None or self.source is None or source.layer is not self.source.layer:
            self.arm(None)
        self.source = source
        self._watch(None if source is None else self._layers.find(source.layer, "seeds"))

    def by_object(self) -> dict[int, list[Point]]:
        return self._seed_points().by_object() if self._has_points() else {}

    def marks(self) -> Marks:
        return Marks() if self.source is None else marks_on(self._viewer.layers, self.source)

    def restore(self, marks: Marks) -> None:
        now = self.marks()
        if marks.examples != now.examples and self.source is not None:
            points, self._editing = SeedPoints(self._example_layer(), self.source), True
            try:
                points.replace([[point] for point in marks.examples])
            finally:
                self._editing = False
            self.examples_changed.emit()
        if (marks.seeds, marks.names, marks.boxes) != (now.seeds, now.names, now.boxes):
            self.replace(marks.seeds, marks.names, marks.boxes)

    def boxes(self) -> dict[int, Box]:
        return self._seed_points().boxes() if self._has_points() else {}

    def arm(self, tool: Tool | None) -> None:
        self.tool = tool
        if self._box is not None and tool is not Tool.BOX:
            box, self._box = self._box, None
            if box in self._viewer.layers.selection and self._points in self._viewer.layers:
                self._viewer.layers.selection.active = self._points
            self._layers.remove(box)
        for points in (self._points, self._examples):
            if points is not None:
                points.mode = "pan_zoom"
        if tool is not None:
            if tool is not Tool.EXAMPLE:
                self._seed_points()
            makers = {Tool.BOX: self._box_layer, Tool.EXAMPLE: self._example_layer}
            layer: Any = makers[tool]() if tool in makers else self._points
            assert layer is not None
            layer.visible = True
            self._viewer.layers.selection.active = layer
            layer.mode = {Tool.BOX: "add_rectangle", Tool.MOVE: "select"}.get(tool, "add")

    def has_the_mouse(self) -> bool:
        """False once the user has selected another layer."""
        active = self._viewer.layers.selection.active
        own: dict[Tool | None, Any] = {Tool.BOX: self._box, Tool.EXAMPLE: self._examples}
        return active is not None and active is own.get(self.tool, self._points)

    def replace(self, seeds: Seeds, names: Sequence[str] = (), boxes: Sequence[Box] = ()) -> None:
        if not seeds and not self._has_points():
            return
        points, self._editing = self._seed_points(), True
        try:
            points.replace(seeds, names, boxes)
        finally:
            self._editing = False
        self.seeds_changed.emit()

    def remove_object(self, number: int) -> None:
        self._editing = True
        try:
            self._seed_points().remove_object(number)
        finally:
            self._editing = False
        self.seeds_changed.emit()

    def remove_box(self, number: int) -> None:
        self._seed_points().set_box(number, None)

    def renumber(self, new_numbers: dict[int, int]) -> None:
        if self._has_points():
            self._seed_points().renumber(new_numbers)

    def _has_points(self) -> bool:
        if self.source is None or self._points is None:
            return False
        return self._points in self._viewer.layers and self._points.ndim == self.source.layer.ndim

    def _seed_points(self) -> SeedPoints:
        source = self.source
        assert source is not None
        if not self._has_points():
            self._watch(self._layers.show(source.layer, "seeds", [empty_seed_layer(source)])[0])
        assert self._points is not None
        return SeedPoints(self._points, source)

    def _watch(self, points: Any) -> None:
        if self._points is not None:
            self._points.events.data.disconnect(self._on_points)
        self._points = points
        if points is not None:
            points.events.data.connect(self._on_points)

    def _on_points(self, event: Any) -> None:
        if self._editing or event.action not in ("added", "changed", "removed"):
            return
        if event.action == "added":
            if self._viewer.dims.ndisplay == 3 and self.tool in (Tool.CLICK, Tool.CORRECT):
                self._move_to_brightest(event.source)
            frame = round(event.source.data[-1, self.source.roles.follow]) if self.source else 0
            number = self.corrected(frame) if self.tool is Tool.CORRECT else None
            self._seed_points().assign(len(event.data_indices), number)
        self.seeds_changed.emit()
        self.marked.emit()

    def _move_to_brightest(self, points: Points) -> None:
        """A click in the 3D view is a line of sight. What the user sees on it is its brightest point."""
        assert self.source is not None
        layer, dims = self.source.layer, self._viewer.dims
        direction = self._viewer.scene.camera.calculate_nd_view_direction(dims.ndim, dims.displayed)
        position = np.array(dims.point, float)
        position[-points.ndim :] = points.data_to_world(points.data[-1])
        near, far = layer.get_ray_intersections(position, direction, list(dims.displayed))
        if near is None or far is None or layer.multiscale:
            return
        ray = np.linspace(near, far, int(2 * np.linalg.norm(far - near)) + 2)
        ray = np.clip(np.round(ray), 0, np.subtract(layer_shape(layer), 1)).astype(int)
        low, high = ray.min(axis=0), ray.max(axis=0)
        block = np.asarray(layer.data[tuple(map(slice, low, high + 1))], float)
        values = np.nan_to_num(block[tuple((ray - low).T)], nan=-np.inf).reshape(len(ray), -1).sum(axis=1)
        points.data[-1] = ray[np.argmin(values) if layer.rendering == "minip" else np.argmax(values)]
        points.refresh()

    def _example_layer(self) -> Points:
        assert self.source is not None
        layer: Any = self._layers.find(self.source.layer, "examples")
        if layer is None or layer.ndim != self.source.layer.ndim:
            (layer,) = self._layers.show(
                self.source.layer, "examples", [empty_seed_layer(self.source, "examples")]
            )
        layer.events.data.connect(self._on_examples)
        self._examples = layer
        return layer

    def _on_examples(self, event: Any) -> None:
        if self._editing or self.source is None or event.action not in ("added", "changed", "removed"):
            return
        if event.action == "added":
            if self._viewer.dims.ndisplay == 3:
                self._move_to_brightest(event.source)
            SeedPoints(event.source, self.source).assign(len(event.data_indices), None)
        self.examples_changed.emit()

    def _box_layer(self) -> Shapes:
        assert self.source is not None
        if self._box is None or self._box not in self._viewer.layers:
            options = {
                "ndim": self.source.layer.ndim,
                "edge_color": "white",
                "face_color": "transparent",
                "edge_width": line_width(self.source),
            }
            box: Any = self._layers.show(
                self.source.layer, "box", [LayerSpec("box", "shapes", [], options=options)]
            )[0]
            box.events.data.connect(self._on_box)
            self._box = box
        return self._box

    def _on_box(self, event: Any) -> None:
        if event.action != "added" or self.source is None or self._box is None or not self._box.data:
            return
        source, corners = self.source, np.array(self._box.data[-1], float)
        space = list(source.roles.space)
        centre, half = corners.mean(axis=0), np.ptp(corners, axis=0) / 2
        seeds, point = self._seed_points(), (round(centre[source.roles.follow]), *centre[space])
        number = seeds.object_in(point, half[space])
        if number is None:
            seeds.add(point)
            number = max(seeds.by_object())
        if half[space].max() >= 0.5:
            # A box has no depth, so the object is taken to be about as deep as it is wide.
            scale, drawn = np.abs(source.layer.scale[space]), half[space] > 0
            radius = np.where(drawn, half[space], np.mean((half[space] * scale)[drawn]) / scale)
            seeds.set_box(number, tuple(np.clip(radius, 0.5, np.divide(source.frame_shape, 2)).tolist()))
        self.seeds_changed.emit()
        self.marked.emit()
