"""The data that a run works on, and how its axes lie on the layer that shows it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.base.errors import InputError
from ..io import Axis, Recording
from ..io.axes import spatial_names
from ..io.chunked import IndexedArray
from ..io.transform import rearranged
from .roles import Role, Roles

if TYPE_CHECKING:
    from napari.layers import Image

WHOLE_KEY = "orka_all_channels"
"""The entry of a layer's metadata that holds the recording of which the layer shows one channel."""


@dataclass(frozen=True, eq=False)
class Choice:
    """What the user chose to work on."""

    layer: Image
    roles: Roles
    fixed: Mapping[int, int]
    """The one index used on each of these axes."""
    channel_layers: tuple[Image, ...] = ()
    """The layers that are measured as channels, `layer` among them; empty if it stands alone."""
    only_channel: int | None = None
    """The one channel of `layer` to keep, for a method that knows no channels."""

    @property
    def layers(self) -> tuple[Image, ...]:
        return self.channel_layers or (self.layer,)

    def key(self) -> tuple[Any, ...]:
        """Equal for two choices of the same values."""
        return (self.layer, self.layers, self.roles, dict(self.fixed), self.only_channel)


@dataclass(frozen=True, eq=False)
class Source:
    """A choice, read off its layers at one moment."""

    choice: Choice
    recording: Recording
    layer_axes: tuple[int | None, ...]
    """For each axis of the recording the layer's axis; None for colours and for other layers."""
    fixed: Mapping[int, int]
    arrays: tuple[Any, ...]
    """Each layer's data, to notice when it is replaced."""

    @property
    def slice_key(self) -> tuple[tuple[int, int], ...]:
        return tuple(self.choice.fixed.items())

    def place(self, is_drift: bool) -> tuple[Any, ...]:
        """Where this slice's stabilisation, or its tracks, are kept."""
        return self.layer, is_drift, self.slice_key

    @classmethod
    def of(cls, choice: Choice) -> Source:
        layer, roles, fixed = choice.layer, choice.roles, dict(choice.fixed)
        if not roles.space:
            raise InputError(f"No axis of {layer.name} is space, where things move. See “Axes and units”.")
        channel = next(iter(roles.axes(Role.CHANNEL)), None)
        if layer.rgb and channel is not None:
            raise InputError(f"The colours of {layer.name} are its channels. Give no axis the role channel.")
        channel = layer.ndim if layer.rgb else channel
        whole = Recording.from_layer(layer).with_roles(roles.follow, channel)
        axes: list[int | None] = [axis for axis in range(layer.ndim) if axis not in fixed]
        axes += [None] * bool(layer.rgb)
        recording = whole.without_axes(fixed) if fixed else whole
        if (line := _survey_line(whole, roles, fixed)) is not None:
            recording, axes = line, [*roles.space, roles.follow]
        if choice.only_channel is not None and recording.channel_axis is not None:
            if (dropped := axes.pop(recording.channel_axis)) is not None:
                fixed[dropped] = choice.only_channel
            recording = recording.channel(choice.only_channel)
        if choice.channel_layers:
            recording = _with_channel_layers(recording, choice)
            axes.insert(recording.channel_axis or 0, None)
        return cls(choice, recording, tuple(axes), fixed, tuple(part.data for part in choice.layers))

    @property
    def layer(self) -> Image:
        return self.choice.layer

    @property
    def roles(self) -> Roles:
        return self.choice.roles

    @property
    def channel(self) -> int | None:
        """Which channel of the recording the chosen layer is, if its channels are layers."""
        return self.choice.channel_layers.index(self.layer) if self.choice.channel_layers else None

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(self.recording.shape[axis] for axis in self.recording.spatial_axes)

    @property
    def spatial_names(self) -> list[str]:
        return spatial_names([self.recording.axes[axis] for axis in self.recording.spatial_axes])

    @property
    def is_section(self) -> bool:
        return self.spatial_names == ["sample"]

    @property
    def slice_name(self) -> str:
        """Such as "inline 111"; empty if the whole layer is used."""
        survey, parts = self.recording.survey, []
        for axis, index in self.choice.fixed.items():
            name = self.roles.names[axis]
            if survey is not None and name in ("inline", "crossline"):
                whole = Recording.from_layer(self.layer).survey or survey
                index = int(whole.numbers(name)[index])
            parts += [f"{name} {index}"] * (layer_shape(self.layer)[axis] > 1)
        return ", ".join(parts)

    def same_data(self, other: Source) -> bool:
        return (
            self.choice.key() == other.choice.key()
            and all(mine is theirs for mine, theirs in zip(self.arrays, other.arrays, strict=True))
            and (self.recording.relative_times is None) == (other.recording.relative_times is None)
        )

    def recalibrated(self) -> Source:
        """With the layer's present scale and units, unless the layer has been given other data."""
        if any(part.data is not data for part, data in zip(self.choice.layers, self.arrays, strict=True)):
            return self
        return Source.of(self.choice)

    def to_layer(self, frames: Any, positions: Any) -> np.ndarray:
        """(n, layer.ndim) indices of the layer, for n frames and (n, d) positions."""
        points = np.zeros((len(positions), self.layer.ndim))
        points[:, self.roles.follow] = frames
        points[:, list(self.roles.space)] = positions
        for axis, index in self.fixed.items():
            points[:, axis] = index
        return points


def layer_shape(layer: Image) -> tuple[int, ...]:
    """At full resolution and without colours."""
    return tuple(int(size) for size in layer.data.shape[: layer.ndim])


def shown_indices(layer: Image, point: Sequence[float], axes: Sequence[int]) -> dict[int, int]:
    """The index that a viewer whose sliders are at `point` shows on each of `axes`."""
    indices = np.clip(np.round(layer.world_to_data(point)), 0, np.subtract(layer_shape(layer), 1))
    return {axis: int(indices[axis]) for axis in axes}


def could_be_channels(layer: Image, other: Image) -> bool:
    return not (layer.rgb or other.rgb) and layer_shape(layer) == layer_shape(other)


def opened_together(layer: Image, other: Image) -> bool:
    """Whether the two layers are known to be channels of one recording."""
    if WHOLE_KEY in layer.metadata or WHOLE_KEY in other.metadata:
        return layer.metadata.get(WHOLE_KEY) is other.metadata.get(WHOLE_KEY)
    return bool(layer.source.path) and layer.source == other.source


def _survey_line(whole: Recording, roles: Roles, fixed: Mapping[int, int]) -> Recording | None:
    """One line of a 3D survey with its own trace headers, if that is what the roles select."""
    if whole.survey is None or len(whole.axes) != 3 or len(fixed) != 1 or roles.space != (1,):
        return None
    ((axis, index),) = fixed.items()
    kind = whole.axes[axis].name
    line = whole.line(kind, int(whole.survey.numbers(kind)[index]))
    # A line with missing traces would not lie on the layer, where they are filled in.
    return line if line.shape == (whole.shape[1], whole.shape[roles.follow]) else None


def _with_channel_layers(recording: Recording, choice: Choice) -> Recording:
    layers = choice.channel_layers
    if recording.channel_axis is not None or not all(could_be_channels(choice.layer, x) for x in layers):
        raise InputError("Other layers can be measured only if all have the same shape and no channel axis.")
    whole = choice.layer.metadata.get(WHOLE_KEY)
    parts = [Recording.from_layer(part) for part in layers]
    if isinstance(whole, Recording) and not choice.fixed and _are_its_channels(parts, whole):
        # The file's own array, so that a saved result can find its data again.
        joined, axis = whole, whole.channel_axis or 0
    else:
        arrays = [
            part.with_roles(choice.roles.follow, None).without_axes(dict(choice.fixed)) for part in parts
        ]
        data, names = _Channels([part.data for part in arrays]), tuple(part.name for part in layers)
        joined, axis = replace(recording, data=data, channel_names=names, pyramid=(), path=None), 0
    places: list[int | None] = [*range(axis), None, *range(axis, len(recording.axes))]
    return replace(
        joined,
        transform=None if recording.transform is None else rearranged(recording.transform, places),
        axes=(*recording.axes[:axis], Axis("c"), *recording.axes[axis:]),
        time_axis=recording.time_axis + (recording.time_axis >= axis),
        channel_axis=axis,
        times=recording.times,
        question=None,
    )


def _are_its_channels(parts: Sequence[Recording], whole: Recording) -> bool:
    expected = [(whole.path, (*whole.selection, ("channel", i))) for i in range(len(whole.channels))]
    return [(part.path, part.selection) for part in parts] == expected


class _Channels(IndexedArray):
    """Arrays of one shape along a new first axis. Only the part asked for is read."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        dtype = np.result_type(*(array.dtype for array in arrays))
        super().__init__((len(arrays), *arrays[0].shape), dtype)
        self._arrays = list(arrays)

    def _read(self, indices: tuple[Any, ...]) -> np.ndarray:
        chosen, within = indices[0], indices[1:]
        if not isinstance(chosen, slice):
            return np.asarray(self._arrays[chosen][within], self.dtype)
        return np.stack([np.asarray(array[within], self.dtype) for array in self._arrays[chosen]])
