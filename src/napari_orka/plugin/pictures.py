"""Results the size of the data, as Image layers. These read data, so call them in a worker."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.utils.colormaps import Colormap

from ..core.base.errors import InputError
from ..core.base.lazy import LazyStack
from ..core.base.level import Level
from ..core.base.results import Tracking, table_of
from ..core.drift.result import Stabilization
from ..io import Recording
from ..io.recording import LAYER_KEY
from .layers import LayerSpec
from .outcome import Outcome
from .placement import Placement
from .source import Choice, Source, layer_shape

if TYPE_CHECKING:
    from napari.layers import Image

PICTURES = ("object", "residual", "crop")
LARGEST_LEVEL = 2**24
"""Samples that napari is asked to show at once. An upsampled level can have a thousand times the data's."""

# Clear where there is nothing, so that the data shows through.
_OBJECT_COLOURS = Colormap(
    [
        (0.6, 0.9, 1, 1),
        (0, 0.45, 1, 0.6),
        (0, 0.45, 1, 0),
        (1, 0.35, 0, 0),
        (1, 0.35, 0, 0.6),
        (1, 0.9, 0.5, 1),
    ],
    controls=[0, 0.25, 0.48, 0.52, 0.75, 1],
    name="ORKA object",
)


def pictures(outcome: Outcome, wanted: Collection[str], selected: int) -> list[LayerSpec]:
    """The layers among `PICTURES` that are wanted. A stabilisation has one for each channel layer."""
    source, result = outcome.source, outcome.result
    if isinstance(result, Stabilization):
        return [
            _like(source, layer, "stabilised", result.image, index if source.choice.channel_layers else None)
            for index, layer in enumerate(source.choice.layers)
        ]
    specs = []
    if "residual" in wanted:
        specs.append(_like(source, source.layer, "residual", result.residual, source.channel))
    if "object" in wanted:
        specs.append(_objects(outcome))
    if "crop" in wanted and isinstance(result, Tracking):
        specs.append(_crop(source, result.objects[selected].crop))
    return specs


def stabilised_copy(outcome: Outcome, layer: Any) -> LayerSpec:
    """`layer`, an Image or Labels of the same recording, with the outcome's motion undone."""
    source, result = outcome.source, outcome.result
    assert isinstance(result, Stabilization)
    if layer_shape(layer) != layer_shape(source.layer):
        raise InputError(
            f"{layer.name} has shape {layer_shape(layer)}, but the drift was measured on "
            f"{layer_shape(source.layer)}. Choose a layer of the same shape."
        )
    is_labels = not hasattr(layer, "rgb")
    if is_labels:
        # Between two pixels there is no label, so labels move by whole pixels.
        result = replace(result, shifts=np.round(result.shifts))
        data = layer.data[0] if layer.multiscale else layer.data
        recording = Recording.from_array(data).with_roles(source.roles.follow, _channel_axis(source))
        axes = tuple(axis for axis in range(layer.ndim) if axis not in source.choice.fixed)
        other = replace(source, recording=recording.without_axes(dict(source.choice.fixed)), layer_axes=axes)
    else:
        other = Source.of(Choice(layer, source.roles, source.choice.fixed))
    recording = other.recording
    moved = result.apply(recording.data, time_axis=recording.time_axis, channel_axis=recording.channel_axis)
    if is_labels:
        return LayerSpec("stabilised", "labels", _on_layer(other, [moved]), Placement(offset=other.fixed))
    return _like(other, layer, "stabilised", moved, None)


def level_picture(source: Source, level: Level) -> LayerSpec | None:
    """None if the level is too large to show."""
    shape, recording = level.data.shape, source.recording
    frames_at_once = shape[recording.time_axis] if len(source.frame_shape) == 1 else 1
    if math.prod(shape) / shape[recording.time_axis] * frames_at_once > max(
        LARGEST_LEVEL, _shown_size(source)
    ):
        return None
    data = _on_layer(source, [level.data], source.channel, grey=True)
    space = source.roles.space
    placement = Placement(
        dict(zip(space, level.scale, strict=True)),
        {**source.fixed, **dict(zip(space, level.offset, strict=True))},
    )
    low, high = source.layer.contrast_limits
    if level.level > 0:  # smoothing has taken the extremes away
        low, high = _range(data, source, [0, shape[recording.time_axis] // 2])
    options = {"rgb": False, "colormap": source.layer.colormap, "contrast_limits": (low, high)}
    return LayerSpec("level", "image", data, placement, options)


def _shown_size(source: Source) -> int:
    return math.prod(source.recording.shape if len(source.frame_shape) == 1 else source.frame_shape)


def _channel_axis(source: Source) -> int | None:
    axis = source.recording.channel_axis
    return None if axis is None else source.layer_axes[axis]


def _objects(outcome: Outcome) -> LayerSpec:
    source, objects = outcome.source, outcome.result.objects
    stacks = [_without_residual(outcome)] if table_of(outcome.found) else [item.image for item in objects]
    data = _on_layer(source, stacks, source.channel, grey=True)
    low, high = _range(data, source, {int(np.argmax(item.confidence)) for item in objects[:5]})
    limit = max(-low, high)
    options = {"rgb": False, "colormap": _OBJECT_COLOURS, "contrast_limits": (-limit, limit), "opacity": 0.7}
    return LayerSpec("object", "image", data, Placement(offset=source.fixed), options)


def _without_residual(outcome: Outcome) -> Any:
    """All objects in one pass over a frame, where summing their images would take one each."""
    settings, residual = outcome.result.settings, outcome.result.residual  # type: ignore[union-attr]
    data, rest = settings.frames_of(outcome.source.recording.data), settings.frames_of(residual)
    return data.stack(lambda index: np.nan_to_num(data.frame(index) - rest.frame(index)), residual.dtype)


def _crop(source: Source, crop: Any) -> LayerSpec:
    """Beside the data, since it has no one place on it."""
    spec = _like(source, source.layer, "crop", crop, source.channel)
    axis = source.roles.space[-1]
    beside = Placement(offset={**source.fixed, axis: layer_shape(source.layer)[axis] * 1.02})
    return replace(spec, placement=beside, options=spec.options | {"metadata": {}})


def _like(source: Source, layer: Image, role: str, stack: Any, channel: int | None) -> LayerSpec:
    """A stack of the same kind of values as `layer`, shown in the same way."""
    data = _on_layer(source, [stack], channel)
    rgb = data.ndim > layer.ndim
    options = {
        "name": f"{layer.name} {role}",
        "rgb": rgb,
        "contrast_limits": tuple(layer.contrast_limits),
        "blending": "additive" if layer.blending == "additive" else "translucent",
    }
    if not rgb:
        options |= {"colormap": layer.colormap, "gamma": layer.gamma}
    if not source.fixed and rgb == layer.rgb:
        # What the layer alone cannot say, such as trace headers, so that this one can be tracked in turn.
        recording = replace(Recording.from_layer(layer), data=data, path=None, pyramid=(), selection=())
        options["metadata"] = {
            LAYER_KEY: recording.with_roles(source.roles.follow, _own_channel(source, rgb))
        }
    role = role if layer is source.layer else f"{role} {channel}"
    return LayerSpec(role, "image", data, Placement(offset=source.fixed), options)


def _own_channel(source: Source, rgb: bool) -> int | None:
    return source.layer.ndim if rgb else _channel_axis(source)


def _on_layer(source: Source, stacks: Sequence[Any], channel: int | None = None, grey: bool = False) -> Any:
    """The sum of `stacks`, which have the recording's axes, with the layer's axes instead.

    `channel` picks one of the channels that are layers, and `grey` averages colours.
    """
    recording, ndim = source.recording, source.layer.ndim
    time_axis, channel_axis = recording.time_axis, recording.channel_axis
    extra = channel_axis if channel_axis is not None and source.layer_axes[channel_axis] is None else None
    averages = extra is not None and channel is None and grey
    # Where each axis of a frame goes; colours stay last.
    targets = {axis: ndim if to is None else to for axis, to in enumerate(source.layer_axes)}
    if extra is not None and (channel is not None or averages):
        del targets[extra]
    shape = [1] * max(ndim, max(targets.values()) + 1)
    for axis, to in targets.items():
        shape[to] = stacks[0].shape[axis]
    order = np.argsort([to for axis, to in targets.items() if axis != time_axis])
    frame_shape = [size for axis, size in enumerate(shape) if axis != source.roles.follow]

    @lru_cache(maxsize=1)  # napari asks for the same frame again for each slice of a volume
    def frame(index: int) -> np.ndarray:
        key = (*[slice(None)] * time_axis, index)
        values = np.asarray(stacks[0][key])
        for stack in stacks[1:]:
            values = values + stack[key]
        if extra is not None and extra not in targets:
            colours = np.moveaxis(values, extra - (extra > time_axis), 0)
            values = colours[:3].mean(axis=0) if averages else colours[channel]
        return values.transpose(order).reshape(frame_shape)

    dtype = np.result_type(stacks[0].dtype, np.float32) if averages else stacks[0].dtype
    lazy = LazyStack(frame, tuple(shape), dtype, source.roles.follow)
    # A kymograph or a section is on show as a whole, so it is computed here and not on the GUI thread.
    return np.asarray(lazy) if len(source.frame_shape) == 1 else lazy


def _range(data: Any, source: Source, frames: Collection[int]) -> tuple[float, float]:
    """Contrast limits from a few frames. napari would take those of whichever frame is on show."""
    before = [slice(None)] * source.roles.follow
    samples = [data] if isinstance(data, np.ndarray) else [data[(*before, frame)] for frame in frames]
    finite = np.concatenate([sample[np.isfinite(sample)] for sample in samples])
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    return (low, high) if high > low else (low, low + max(abs(low), 1.0))
