"""Seeds as a Points layer: which point belongs to which object."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.settings import Point
from .drawings import colour_of, line_width
from .layers import LayerSpec
from .request import Seeds
from .source import Source

if TYPE_CHECKING:
    from napari.layers import Points


def empty_seed_layer(source: Source) -> LayerSpec:
    scale = np.abs(source.layer.scale)
    # napari measures a point's size along the last axis.
    size = 8 * line_width(source) * scale[source.roles.space[-1]] / scale[-1]
    options = {
        "ndim": source.layer.ndim,
        "features": {"object": np.empty(0, int), "name": np.empty(0, object)},
        "feature_defaults": {"object": 0, "name": ""},
        "size": size,
        "symbol": "cross",
        "canvas_size_limits": (0, 14),  # with a least size, napari draws a dot where there is no point
        "blending": "translucent_no_depth",
    }
    return LayerSpec("seeds", "points", np.empty((0, source.layer.ndim)), options=options)


class SeedPoints:
    """The points of a seed layer that lie on the source's slice. Each has its object's number, from 1."""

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
        numbers, names = self._numbers(), self._names()
        return {int(numbers[row]): names[row] for row in self._rows() if names[row]}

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
        names = self._names()
        names[fresh] = next((names[row] for row in earlier if numbers[row] == number), "")
        self._set_numbers(numbers, names)
        self._layer.remove([row for row in earlier if (numbers[row], points[row][0]) in taken])

    def replace(self, seeds: Seeds, names: Sequence[str] = ()) -> None:
        others = np.setdiff1d(np.arange(len(self._layer.data)), self._rows())
        points = [point for entry in seeds for point in entry]
        numbers = [number for number, entry in enumerate(seeds, start=1) for _ in entry]
        texts = [*self._names()[others], *(names[number - 1] if names else "" for number in numbers)]
        numbers = [*self._numbers()[others], *numbers]
        positions = np.reshape([point[1:] for point in points], (-1, len(self._source.roles.space)))
        added = self._source.to_layer([point[0] for point in points], positions)
        self._layer.selected_data, self._layer.visible = set(), True
        self._layer.data = np.concatenate([self._layer.data[others], added])
        self._set_numbers(np.array(numbers, int), np.array(texts, object))

    def remove_object(self, number: int) -> None:
        self._layer.visible = True
        self._layer.remove([row for row in self._rows() if self._numbers()[row] == number])

    def renumber(self, new_numbers: Mapping[int, int]) -> None:
        """Objects that `new_numbers` does not name come after those that it does."""
        later = [number for number in self.by_object() if number not in new_numbers]
        mapping = {**new_numbers, **{old: new for new, old in enumerate(later, start=len(new_numbers) + 1)}}
        numbers, rows = self._numbers(), self._rows()
        numbers[rows] = [mapping[number] for number in numbers[rows]]
        self._set_numbers(numbers, self._names())

    def _rows(self) -> list[int]:
        fixed = self._source.choice.fixed
        on_slice = np.abs(self._layer.data[:, list(fixed)] - list(fixed.values())) <= 0.5
        return np.flatnonzero(on_slice.all(axis=1)).tolist()

    def _points(self) -> list[Point]:
        roles = self._source.roles
        return [(round(row[roles.follow]), *row[list(roles.space)].tolist()) for row in self._layer.data]

    def _numbers(self) -> np.ndarray:
        return np.array(self._layer.features["object"], int)

    def _names(self) -> np.ndarray:
        return np.array(
            [name if isinstance(name, str) else "" for name in self._layer.features["name"]], object
        )

    def _set_numbers(self, numbers: np.ndarray, names: np.ndarray) -> None:
        self._layer.features = {"object": numbers, "name": names}
        if len(numbers):
            self._layer.face_color = self._layer.border_color = [colour_of(number - 1) for number in numbers]
