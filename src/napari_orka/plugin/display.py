"""How a recording is shown as Image layers."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io import Axis, Recording
from ..io.recording import LAYER_KEY
from ..io.transform import as_affine, rearranged
from ..io.units import METRES, SECONDS
from .source import WHOLE_KEY

if TYPE_CHECKING:
    from napari.layers import Image

LayerData = tuple[Any, dict[str, Any], str]

_CHANNEL_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_MOST_CHANNEL_LAYERS = 16
_MOST_STRETCH = 4.0
_SECTION_ASPECT = 1.3
# pint reads "h" as Planck's constant in some versions.
_PINT_NAMES = {"h": "hour"}


def as_layers(recording: Recording) -> list[LayerData]:
    """One calibrated layer per channel. Colours, and the bands of a spectrum, stay in one layer."""
    count = len(recording.channels)
    if recording.channel_axis is None or _is_rgb(recording) or count > _MOST_CHANNEL_LAYERS:
        return [_as_layer(recording)]
    layers = []
    for index, name in enumerate(recording.channels):
        data, options, kind = _as_layer(recording.channel(index))
        options["metadata"][WHOLE_KEY] = recording
        colour = _CHANNEL_COLOURS[index % len(_CHANNEL_COLOURS)]
        options |= {"name": f"{recording.name} {name}", "colormap": colour, "blending": "additive"}
        layers.append((data, options, kind))
    return layers


def calibrate(layer: Image, recording: Recording) -> None:
    """Give `layer` the calibration of `recording`, which describes the layer's own data."""
    layer.metadata[LAYER_KEY] = recording
    for name, value in _geometry(recording, layer.ndim).items():
        setattr(layer, name, value)


def _is_rgb(recording: Recording) -> bool:
    return recording.rgb and recording.channel_axis == len(recording.axes) - 1


def _as_layer(recording: Recording) -> LayerData:
    ndim = len(recording.axes) - _is_rgb(recording)
    options = _geometry(recording, ndim) | {
        "name": recording.name,
        "rgb": _is_rgb(recording),
        "multiscale": bool(recording.pyramid),
        "axis_labels": tuple(axis.name or str(i - ndim) for i, axis in enumerate(recording.axes[:ndim])),
        "metadata": {LAYER_KEY: recording},
    }
    if recording.transform is not None:  # a saved stack or a result keeps its rotation
        without_colours = rearranged(recording.transform, range(ndim))
        options["affine"] = as_affine(without_colours, options["scale"], options["translate"])
    if _is_seismic(recording):
        limit = _amplitude(recording)
        options |= {"contrast_limits": (-limit, limit), "interpolation2d": "linear"}
    return ([recording.data, *recording.pyramid] if recording.pyramid else recording.data, options, "image")


def _is_seismic(recording: Recording) -> bool:
    return any(axis.name == "sample" for axis in recording.axes)


def _amplitude(recording: Recording) -> float:
    """All but the strongest 1% of the amplitudes, from the middle line of a survey or part of a section."""
    data, traces = recording.data, recording.shape[-1]
    step = slice(None, None, max(1, traces // 500))
    values = np.asarray(
        data[recording.shape[0] // 2, :, step] if len(recording.shape) == 3 else data[:, step]
    )
    values = np.abs(values[np.isfinite(values) & (values != 0)].astype(float))
    return float(np.percentile(values, 99)) if values.size else 1.0


def _geometry(recording: Recording, ndim: int) -> dict[str, Any]:
    """An axis in a unit that napari does not know is shown without it; the recording keeps the unit."""
    axes = [
        axis if axis.unit in METRES | SECONDS else replace(axis, unit=None) for axis in recording.axes[:ndim]
    ]
    if _is_seismic(recording):
        axes = _section_axes(axes, recording.shape)
    elif recording.time_axis >= ndim - 2:
        axes[-2:] = _kymograph_axes(axes[-2:], recording.time_axis - (ndim - 2))
    return {
        "scale": tuple(axis.scale for axis in axes),
        "translate": tuple(axis.origin for axis in axes),
        "units": tuple(_PINT_NAMES.get(axis.unit or "", axis.unit or "pixel") for axis in axes),
    }


def _section_axes(axes: list[Axis], shape: tuple[int, ...]) -> list[Axis]:
    """napari draws a millisecond as long as a trace is wide, so the traces are widened to fill the view."""
    down = [axis.name for axis in axes].index("sample")
    height = shape[down] * abs(axes[down].scale)
    return [
        axis if index == down else Axis(axis.name, float(f"{_SECTION_ASPECT * height / shape[index]:.1g}"))
        for index, axis in enumerate(axes)
    ]


def _kymograph_axes(axes: list[Axis], time: int) -> list[Axis]:
    """7 s by 0.1 µm would be a sliver, but 0.12 min by 0.1 µm is not. Failing that, pixels are shown."""
    along, across = axes[time], axes[1 - time]
    choices = [along]
    if along.unit in SECONDS:
        for unit, seconds in SECONDS.items():
            factor = SECONDS[along.unit] / seconds
            choices.append(
                replace(along, scale=along.scale * factor, origin=along.origin * factor, unit=unit)
            )

    def stretch(axis: Axis) -> float:
        return math.exp(abs(math.log(abs(axis.scale / across.scale))))

    best = along if stretch(along) <= _MOST_STRETCH else min(choices, key=stretch)
    if stretch(best) > _MOST_STRETCH:
        return [Axis(axis.name) for axis in axes]
    return [best, across] if time == 0 else [across, best]
