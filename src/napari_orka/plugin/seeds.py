"""Seeds as a Points layer: which point belongs to which object."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.base.settings import Point
from ..io.plots import colour_of
from .drawings import line_width
from .layers import LayerSpec, mark_of
from .request import Box, Marks, Seeds
from .source import Source

if TYPE_CHECKING:
    from napari.layers import Layer, Points

_TEXTS = ("name", "box")


def empty_seed_layer(source: Source, role: str = "seeds") -> LayerSpec:
    scale = np.abs(source.layer.scale)
    # napari measures a point's size along the last axis.
    size = 8 * line_width(source) * scale[source.roles.space[-1]] / scale[-1]
    options = {
        "ndim": source.layer.ndim,
        "features": {"object": np.empty(0, int), "name": np.empty(0, object), "box": np.empty(0, object)},
        "feature_defaults": {"object": 0, "name": "", "box": ""},
        "size": size,
        "symbol": "cross" if role == "seeds" else "star",
        "canvas_size_limits": (0, 14),  # with a least size, napari draws a dot where there is no point
        "blending": "translucent_no_depth",
    }
    return LayerSpec(role, "points", np.empty((0, source.layer.ndim)), options=options)


def marks_on(layers: Iterable[Layer], source: Source) -> Marks:
    own = [(x, mark) for x in layers if (mark := mark_of(x)) is not None and mark.source() is source.layer]
    found: dict[Any, Any] = {mark.group: layer for layer, mark in own if layer.ndim == source.layer.ndim}
    marks = Marks()
    if "seeds" in found:
        points = SeedPoints(found["seeds"], source)
        seeds, names, boxes = points.by_object(), points.names(), points.boxes()
        marks = Marks(
            tuple(map(tuple, seeds.values())),
            tuple(names.get(n, "") for n in seeds),
            tuple(map(boxes.get, seeds)),
        )
    if "examples" in found:
        examples = SeedPoints(found["examples"], source).by_object().values()
        marks = replace(marks, examples=tuple(point for points in examples for point in points))
    return marks


class SeedPoints:
    """The points of a seed layer that lie on the source's slice.

    Each has its object's number, from 1, its name, and its box as text: a half size per axis of the layer.
    """

    def __init__(self, layer: Points, source: Source) -> None:
        self._layer, self._source = layer, source

    def by_object(self) -> dict[int, list[Point]]:
        objects: dict[int, list[Point]] = {}
        numbers, points = self._numbers(), self._points()
        for row in sorted(self._rows(), key=lambda row: numbers[row]):
            objects.setdefault(int(numbers[row]), []).append(points[row])
        return objects

    def names(self) -> dict[int, str]:
        """Of the objects that came from a file with names."""
        numbers, names = self._numbers(), self._texts("name")
        return {int(numbers[row]): names[row] for row in self._rows() if names[row]}

    def boxes(self) -> dict[int, Box]:
        """Of the objects that have one."""
        numbers, texts = self._numbers(), self._texts("box")
        return {int(numbers[row]): box for row in self._rows() if (box := self._box_from(texts[row]))}

    def set_box(self, number: int, box: Box) -> None:
        numbers, texts = self._numbers(), self._texts("box")
        texts[[row for row in self._rows() if numbers[row] == number]] = self._box_text(box)
        self._set_features(numbers, box=texts)

    def object_in(self, centre: Point, half: np.ndarray) -> int | None:
        """The object that a box is drawn around: the one whose seed is nearest to its centre.

        One with a box of its own counts only if that holds the centre, so that a box can enclose another.
        """
        boxes, found = self.boxes(), []
        for number, points in self.by_object().items():
            reach = np.maximum(np.minimum(half, boxes.get(number) or half), 0.5)
            offsets = [
                np.abs(np.subtract(point[1:], centre[1:])) for point in points if point[0] == centre[0]
            ]
            found += [
                (float(np.linalg.norm(offset)), number) for offset in offsets if np.all(offset <= reach)
            ]
        return min(found)[1] if found else None

    def add(self, point: Point) -> None:
        """As if the user had clicked there."""
        self._layer.add(self._source.to_layer([point[0]], [point[1:]]))

    def assign(self, added: int, number: int | None) -> None:
        """Give the last `added` points to object `number`, or each to a new object if that is None.

        A correction replaces what the object had on the same frame.
        """
        numbers, points = self._numbers(), self._points()
        fresh = range(len(numbers) - added, len(numbers))
        earlier = [row for row in self._rows() if row not in fresh]
        numbers[fresh] = number or max(numbers[earlier], default=0) + 1 + np.arange(added)
        taken = {(numbers[row], points[row][0]) for row in fresh}
        texts = {feature: self._texts(feature) for feature in _TEXTS}
        for values in texts.values():
            values[fresh] = next((values[row] for row in earlier if numbers[row] == number), "")
        self._set_features(numbers, **texts)
        self._layer.remove([row for row in earlier if (numbers[row], points[row][0]) in taken])

    def replace(self, seeds: Seeds, names: Sequence[str] = (), boxes: Sequence[Box] = ()) -> None:
        others = np.setdiff1d(np.arange(len(self._layer.data)), self._rows())
        points = [point for entry in seeds for point in entry]
        numbers = [number for number, entry in enumerate(seeds, start=1) for _ in entry]
        given = {"name": names, "box": [self._box_text(box) for box in boxes]}
        texts = {
            feature: np.array(
                [*self._texts(feature)[others], *(values[n - 1] if values else "" for n in numbers)], object
            )
            for feature, values in given.items()
        }
        numbers = [*self._numbers()[others], *numbers]
        positions = np.reshape([point[1:] for point in points], (-1, len(self._source.roles.space)))
        added = self._source.to_layer([point[0] for point in points], positions)
        self._layer.selected_data = set()
        self._show()
        self._layer.data = np.concatenate([self._layer.data[others], added])
        self._set_features(np.array(numbers, int), **texts)

    def remove_object(self, number: int) -> None:
        self._show()
        self._layer.remove([row for row in self._rows() if self._numbers()[row] == number])

    def renumber(self, new_numbers: Mapping[int, int]) -> None:
        """Objects that `new_numbers` does not name come after those that it does."""
        later = [number for number in self.by_object() if number not in new_numbers]
        mapping = {**new_numbers, **{old: new for new, old in enumerate(later, start=len(new_numbers) + 1)}}
        numbers, rows = self._numbers(), self._rows()
        numbers[rows] = [mapping[number] for number in numbers[rows]]
        self._set_features(numbers)

    def _show(self) -> None:
        if not self._layer.visible:  # setting it again would put napari's tool down
            self._layer.visible = True

    def _rows(self) -> list[int]:
        fixed = self._source.choice.fixed
        on_slice = np.abs(self._layer.data[:, list(fixed)] - list(fixed.values())) <= 0.5
        return np.flatnonzero(on_slice.all(axis=1)).tolist()

    def _points(self) -> list[Point]:
        roles = self._source.roles
        return [(round(row[roles.follow]), *row[list(roles.space)].tolist()) for row in self._layer.data]

    def _numbers(self) -> np.ndarray:
        return np.array(self._layer.features["object"], int)

    def _texts(self, feature: str) -> np.ndarray:
        return np.array(
            [text if isinstance(text, str) else "" for text in self._layer.features[feature]], object
        )

    def _box_text(self, box: Box) -> str:
        if box is None:
            return ""
        halves = np.zeros(self._layer.ndim)
        halves[list(self._source.roles.space)] = box
        return " ".join(map(str, halves.tolist()))

    def _box_from(self, text: str) -> Box:
        """None also where the box was drawn while other axes were space."""
        halves = text.split()
        if len(halves) != self._layer.ndim:
            return None
        box = tuple(float(halves[axis]) for axis in self._source.roles.space)
        return box if all(box) else None

    def _set_features(self, numbers: np.ndarray, **texts: np.ndarray) -> None:
        kept = {feature: self._texts(feature) for feature in _TEXTS}
        self._layer.features = {"object": numbers, **kept, **texts}
        if len(numbers):
            self._layer.face_color = self._layer.border_color = [colour_of(number - 1) for number in numbers]
