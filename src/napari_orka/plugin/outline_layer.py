"""The objects' outlines as a Labels layer."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap, DirectLabelColormap
from napari.utils.colormaps.standardize_color import transform_color

from ..core.base.lazy import LazyStack
from ..io import Recording
from ..io.recording import LAYER_KEY
from .layers import LayerSpec
from .palette import BY_NUMBER, Colouring
from .placement import Placement
from .roles import Role
from .source import Source, layer_shape

_THICK_FROM = 800
"""In a frame of this many pixels, a contour of one is thinner than a pixel of the screen."""


def outline_labels(source: Source, labels: Any, colouring: Colouring = BY_NUMBER) -> LayerSpec:
    """With the source layer's axes, and the same in each of its channels. Object `i` has the value i + 1."""
    data, options = _on_layer(source, labels), _look(source, colouring)
    if not source.fixed:
        # Which axis is followed, and any trace headers, for when the layer is saved.
        whole = Recording.from_layer(source.layer)
        if source.layer.rgb:
            whole = whole.channel(0)
        channel = next(iter(source.roles.axes(Role.CHANNEL)), None)
        described = replace(whole, data=data, path=None, pyramid=(), selection=())
        options["metadata"] = {LAYER_KEY: described.with_roles(source.roles.follow, channel)}
    return LayerSpec("outline", "labels", data, Placement(offset=source.fixed), options)


def _on_layer(source: Source, labels: Any) -> LazyStack:
    roles = source.roles
    shape = [1 if axis in source.fixed else size for axis, size in enumerate(layer_shape(source.layer))]
    in_frame = [axis for axis in range(len(shape)) if axis != roles.follow]
    spatial = [shape[axis] if axis in roles.space else 1 for axis in in_frame]

    # napari asks again for each slice of a volume, and for every line of a kymograph at each redraw.
    @lru_cache(maxsize=None if len(roles.space) == 1 else 1)
    def frame(index: int) -> np.ndarray:
        return np.broadcast_to(labels[index].reshape(spatial), [shape[axis] for axis in in_frame])

    return LazyStack(frame, tuple(shape), labels.dtype, roles.follow)


def _colormap(colours: np.ndarray) -> Any:
    """napari's cyclic one is much the quicker, but holds no more colours than 16 bits can count."""
    if len(colours) < 2**16 - 1:
        return CyclicLabelColormap(colors=np.vstack([np.zeros(4), colours]))
    by_label: dict[Any, Any] = dict(enumerate(colours, start=1))
    return DirectLabelColormap(color_dict=by_label | {None: np.zeros(4)})


def _look(source: Source, colouring: Colouring) -> dict[str, Any]:
    """A contour in a movie. It would cover a kymograph's thin line, and napari draws none in 3D."""
    colours = transform_color(list(colouring.shades))[
        slice(None) if colouring.chosen is None else colouring.chosen
    ]
    options: dict[str, Any] = {"colormap": _colormap(colours)}
    if len(source.frame_shape) != 2:
        return options | {"opacity": 0.3}
    return options | {"opacity": 1.0, "contour": 1 + (max(source.frame_shape) >= _THICK_FROM)}
