"""Puts result layers into the viewer, and knows which of them are still ours to replace."""

from __future__ import annotations

import weakref
import zlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels, Layer, Tracks

from ..core.base.lazy import LazyStack
from ..io.transform import shear_matrix
from .placement import Placement
from .speed_ups import speed_up

if TYPE_CHECKING:
    from napari.components import ViewerModel

    from .outcome import Outcome

MARK_KEY = "orka"
_SCREEN = 800
"""The size of a picture, in screen pixels, for which the lines are made."""
_MOST_THINNED = 1000


@dataclass(frozen=True, eq=False)
class LayerSpec:
    """All that is needed to make a layer. It can be prepared in any thread."""

    role: str
    """Such as "paths". It ends the layer's name, and a rerun replaces the layer of the same role."""
    kind: str
    data: Any
    placement: Placement = field(default_factory=Placement)
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class Mark:
    """Kept in a layer's metadata, so that it outlives the widget."""

    source: weakref.ref[Image]
    group: Hashable
    role: str
    placement: Placement
    outcome: Outcome | None
    name: str
    contents: int
    colours: int
    line_width: float = 0.0
    """As made, for the whole source in view; 0 if the layer has no lines."""
    thinned_width: float = 0.0

    def describes(self, data: Any) -> bool:
        """Whether `data` is still what the layer was given."""
        return self.contents == _checksum(data)

    def __deepcopy__(self, memo: object) -> Mark:
        return self  # napari copies the metadata when it duplicates a layer


def mark_of(layer: Layer) -> Mark | None:
    mark = layer.metadata.get(MARK_KEY)
    return mark if isinstance(mark, Mark) else None


def outcomes_on(layers: Iterable[Layer]) -> list[Outcome]:
    """The latest outcome in each place, oldest first."""
    outcomes = [
        mark.outcome for mark in map(mark_of, layers) if mark is not None and mark.outcome is not None
    ]
    latest = {outcome.place: outcome for outcome in sorted(outcomes, key=lambda outcome: outcome.made)}
    return sorted(latest.values(), key=lambda outcome: outcome.made)


def is_untouched(layer: Layer) -> bool:
    """Whether this is a result layer that the user has neither renamed nor edited."""
    mark = mark_of(layer)
    return mark is not None and (mark.name, mark.contents, mark.colours) == _state(layer)


def _state(layer: Layer) -> tuple[str, int, int]:
    contents = id(layer.data) if isinstance(layer, Image) else _checksum(layer.data)
    return layer.name, contents, _checksum(getattr(layer, "edge_color", []))


def _checksum(data: Any) -> int:
    if not isinstance(data, list | np.ndarray):
        return id(data)  # a lazy stack, which cannot be edited
    arrays = data if isinstance(data, list) else [data]
    return zlib.crc32(b"".join(np.asarray(array, np.float32).tobytes() for array in arrays))


class ResultLayers:
    def __init__(self, viewer: ViewerModel) -> None:
        self._layers, self._camera = viewer.layers, viewer.scene.camera
        self._covered: Image | None = None
        self._hidden: set[tuple[Hashable, str]] = set()

    def of(self, source: Image) -> list[tuple[Layer, Mark]]:
        """The layers made for `source`, bottom to top, whatever has been done to them since."""
        marked = [(layer, mark_of(layer)) for layer in self._layers]
        return [(layer, mark) for layer, mark in marked if mark is not None and mark.source() is source]

    def find(self, source: Image, group: Hashable) -> Layer | None:
        return next((layer for layer, mark in reversed(self.of(source)) if mark.group == group), None)

    def show(
        self, source: Image, group: Hashable, specs: Sequence[LayerSpec], outcome: Outcome | None = None
    ) -> list[Layer]:
        """Make `specs` the layers of this group. Those that the user renamed or edited stay as they are."""
        old = {m.role: layer for layer, m in self.of(source) if m.group == group and is_untouched(layer)}
        with self._selection_kept():
            made = [self._put(source, group, spec, old.pop(spec.role, None), outcome) for spec in specs]
            if old:
                with self._layers.batched_update():
                    for layer in old.values():
                        self._layers.remove(layer)
        if source is self._covered:
            self.cover(source, True)
        return made

    def outcomes(self, source: Image) -> list[Outcome]:
        """Oldest first."""
        return [outcome for outcome in outcomes_on(self._layers) if outcome.source.layer is source]

    def cover(self, source: Image, covered: bool) -> None:
        """Hide the results on `source`, so that a level can be seen alone; or bring them back."""
        self._covered = source if covered else None
        for layer, mark in self.of(source):
            key = (mark.group, mark.role)
            if covered and layer.visible and (mark.outcome is not None or mark.group == "selection"):
                self._hidden.add(key)
                layer.visible = False
            elif not covered and key in self._hidden:
                layer.visible = True
        if not covered:
            self._hidden.clear()

    def remove(self, layer: Layer) -> None:
        if layer in self._layers:
            with self._selection_kept():
                self._layers.remove(layer)

    def follow(self, source: Image) -> None:
        """Put the layers of `source` back on it, after it was moved or given a calibration."""
        for layer, mark in self.of(source):
            if layer.ndim == source.ndim - mark.placement.first:
                _place(layer, mark.placement.on(source))
                self.follow(layer)

    def thin_lines(self) -> None:
        """napari measures lines in pixels of the data, so when zoomed in they would hide the object."""
        for layer in self._layers:
            if (mark := mark_of(layer)) is not None:
                self._thin(layer, mark)

    def _thin(self, layer: Any, mark: Mark) -> None:
        source = mark.source()
        if source is None or not mark.line_width or not 0 < np.size(layer.edge_width) <= _MOST_THINNED:
            return
        on_screen = self._camera.zoom * np.ptp(source.extent.world, axis=0)[-2:].max()
        width = mark.line_width * min(1.0, _SCREEN / max(on_screen, 1))
        is_users = not np.allclose(layer.edge_width, mark.thinned_width)
        if not is_users and not np.isclose(width, mark.thinned_width, rtol=0.15):
            layer.edge_width = mark.thinned_width = float(width)

    def _put(
        self, source: Image, group: Hashable, spec: LayerSpec, old: Layer | None, outcome: Outcome | None
    ) -> Layer:
        options = spec.placement.on(source) | spec.options
        # Marked before the viewer hears of it, so that it is not taken for something the user opened.
        mark = Mark(weakref.ref(source), group, spec.role, spec.placement, outcome, "", 0, 0)
        options["metadata"] = options.get("metadata", {}) | {MARK_KEY: mark}
        if old is not None and _can_hold(old, spec, len(options["scale"])):
            # Removing a layer takes napari half a second, and would lose the user's display settings.
            layer = old
            layer.metadata = options["metadata"]
            # A hidden layer keeps its old slice, whose indices napari then applies to the new data.
            is_shown_briefly = not layer.visible and spec.kind != "image"
            if is_shown_briefly:
                layer.visible = True
            _refill(layer, spec)
            if is_shown_briefly:
                layer.visible = False
            _place(layer, spec.placement.on(source))
        else:
            if old is not None:
                self._layers.remove(old)
            contour = options.pop("contour", 0)  # Labels takes it only as an attribute
            graph = options.pop("graph", None)
            layer = Layer.create(spec.data, {"name": f"{source.name} {spec.role}", **options}, spec.kind)
            speed_up(layer)
            if graph and isinstance(layer, Tracks):
                layer.graph = graph
            if isinstance(layer, Labels):
                layer.contour = contour
                _keep_read_only(layer)
            self._layers.insert(self._index_for(source, spec), layer)
        mark.name, mark.contents, mark.colours = _state(layer)
        mark.line_width = mark.thinned_width = options.get("edge_width", 0.0)
        self._thin(layer, mark)
        return layer

    def _index_for(self, source: Image, spec: LayerSpec) -> int:
        """Images go under the drawings, and drawings under the seeds."""
        above = [
            self._layers.index(layer)
            for layer, mark in self.of(source)
            if mark.role in ("seeds", "examples") or (spec.kind == "image" and not isinstance(layer, Image))
        ]
        lowest = self._layers.index(source)
        return min((index for index in above if index > lowest), default=len(self._layers))

    @contextmanager
    def _selection_kept(self) -> Iterator[None]:
        """napari selects each new layer, which would take the mouse away from the seeds."""
        selected = list(self._layers.selection)
        yield
        if remaining := [layer for layer in selected if layer in self._layers]:
            self._layers.selection = remaining


def _can_hold(layer: Layer, spec: LayerSpec, ndim: int) -> bool:
    is_same_kind = type(layer).__name__.lower() == spec.kind
    is_same_look = getattr(layer, "rgb", None) == spec.options.get("rgb")
    return is_same_kind and is_same_look and layer.ndim == ndim


def _keep_read_only(layer: Labels) -> None:
    """A lazy stack cannot be painted on, but napari offers its brushes again with each change of data."""

    def lock(event: Any) -> None:
        if event.source.editable and isinstance(event.source.data, LazyStack):
            event.source.editable = False

    layer.events.editable.connect(lock)
    layer.editable = not isinstance(layer.data, LazyStack)


def _refill(layer: Any, spec: LayerSpec) -> None:
    options = spec.options
    if spec.kind == "shapes":
        layer.selected_data, layer.text, layer.data = set(), None, []
        if spec.data:
            layer.add(
                spec.data, **{name: options[name] for name in ("shape_type", "edge_color", "edge_width")}
            )
            layer.features, layer.text = options["features"], options.get("text")
    elif spec.kind == "tracks":
        _refill_tracks(layer, spec)
    else:
        layer.data = spec.data
    if spec.kind == "labels" and (colours := options.get("colormap")) and colours != layer.colormap:
        layer.colormap = colours
    if "text" in options and spec.kind == "points":
        layer.features, layer.text = options["features"], options["text"]
    if spec.kind == "vectors" and len(spec.data):
        layer.edge_color, layer.edge_width = options["edge_color"], options["edge_width"]
    if spec.kind == "image":
        layer.contrast_limits_range = layer.contrast_limits = options["contrast_limits"]


def _refill_tracks(layer: Any, spec: LayerSpec) -> None:
    """A new colour or name leaves the rows as they are, and indexing them is what takes napari longest."""
    options, colour_by = spec.options, layer.color_by
    if not np.array_equal(layer.data, spec.data):
        # New data drops the features, and napari warns if one of them gave the colour.
        layer.color_by = "track_id"
        layer.data = spec.data
    layer.features, layer.colormaps_dict = options["features"], options["colormaps_dict"]
    layer.color_by = colour_by
    if options.get("graph", {}) != layer.graph:
        layer.graph = options.get("graph", {})


def _place(layer: Layer, attributes: dict[str, Any]) -> None:
    """napari slices a layer anew for each attribute that is set, even to the value that it has."""
    matrices = {"affine": layer.affine.affine_matrix, "shear": shear_matrix(layer)}
    for name, value in attributes.items():
        present = matrices.get(name, getattr(layer, name))
        same = present == value if isinstance(value, tuple) else np.array_equal(present, value)
        if not same:
            setattr(layer, name, value)
