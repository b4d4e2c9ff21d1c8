"""An array together with what its axes mean: what every reader returns and every export takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.base.errors import InputError
from ..core.base.frames import checked_axis
from . import transform as transforms
from .axes import SEISMIC_NAMES, Axis, guess_roles, make_axis, rescaled
from .chunked import select
from .units import METRES, SECONDS, conversion, unit_name

if TYPE_CHECKING:
    from ..core.base.settings import Settings
    from .readers.segy import Survey

LAYER_KEY = "orka_recording"
"""The entry of a napari layer's metadata that holds the recording it shows."""
_EVEN_GAPS = 1e-3
"""Gaps that differ by less than this share are the rounding of an even frame rate."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """An array, often still on disk, with the meaning and the calibration of its axes.

    `read` makes one from a file, `from_array` from an array and `from_layer` from a napari layer.
    It never changes: each method returns a new one.
    """

    data: Any = field(repr=False)
    """The values at full resolution. Index it like a numpy array."""
    axes: tuple[Axis, ...]
    """One per axis of `data`."""
    time_axis: int
    """The axis to follow along: frames, or the traces of a section."""
    channel_axis: int | None = None
    question: str | None = None
    """Why the two axes above are only a guess, which the user should confirm; None if they are not."""
    name: str = "data"
    path: Path | None = None
    channel_names: tuple[str, ...] = ()
    rgb: bool = False
    """Whether the channels are red, green, blue and perhaps alpha."""
    times: np.ndarray | None = field(default=None, repr=False)
    """Each frame's own time in the unit of its axis, or each trace's offset; None where evenly spaced."""
    notes: tuple[str, ...] = ()
    """What a user should know about how the file was read."""
    pyramid: tuple[Any, ...] = field(default=(), repr=False)
    """The lower resolutions of multiscale data, for display."""
    survey: Survey | None = field(default=None, repr=False)
    """The trace headers of a SEG-Y file."""
    selection: tuple[tuple[str, int], ...] = ()
    """Which part of the file this is, such as (("inline", 111),) or (("channel", 1),)."""
    pixel_aspect: float = 1.0
    """A pixel's width over its height, where a video states it. One typed-in pixel size is the height."""
    transform: np.ndarray | None = field(default=None, repr=False)
    """A layer's rotation, shear and affine: the matrix that acts on (*indices, 1) before `axes` do."""

    @classmethod
    def from_array(cls, data: Any, axes: str | Sequence[Axis] | None = None, **details: Any) -> Recording:
        """`axes` is a string such as "tcyx", or an `Axis` each. `details` sets further fields."""
        if not hasattr(data, "shape"):
            data = np.asarray(data)
        if axes is None or isinstance(axes, str):
            axes = [make_axis(name) for name in axes or " " * len(data.shape)]
        if len(axes) != len(data.shape) or not axes:
            raise InputError(f"The data has shape {data.shape}, but {len(axes)} axes are named. Name each.")
        time, channel, question = guess_roles(data.shape, axes)
        roles: dict[str, Any] = {"time_axis": time, "channel_axis": channel, "question": question}
        return cls(data=data, axes=tuple(axes), **(roles | details))

    @classmethod
    def from_layer(cls, layer: Any) -> Recording:
        """A napari Image layer from any source, with its present units and its place in the world."""
        data = layer.data[0] if layer.multiscale else layer.data
        described = zip(layer.axis_labels, layer.scale, layer.units, layer.translate, strict=True)
        axes = [make_axis(*parts) for parts in described] + [Axis("c")] * bool(layer.rgb)
        kept = layer.metadata.get(LAYER_KEY)
        if isinstance(kept, Recording) and layer.source.parent is not None and _is_copy(data, kept.data):
            kept = layer.metadata[LAYER_KEY] = replace(kept, data=data)  # from napari's Duplicate Layer
        if isinstance(kept, Recording) and kept.data is data:
            recording = kept._as_shown(axes, layer.name)
        else:
            path = Path(layer.source.path) if layer.source.path else None
            recording = cls.from_array(data, axes, name=layer.name, rgb=layer.rgb, path=path)
        # The trace headers say where a section lies, however it is drawn.
        return recording if recording.survey else replace(recording, transform=transforms.of_layer(layer))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(size) for size in self.data.shape)

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        return tuple(i for i in range(len(self.axes)) if i not in (self.time_axis, self.channel_axis))

    @property
    def channels(self) -> tuple[str, ...]:
        """A name for each channel: the file's, the colour, or its index."""
        count = 1 if self.channel_axis is None else self.shape[self.channel_axis]
        colours = ("red", "green", "blue", "alpha")[:count] if self.rgb else ()
        names = next(
            choice for choice in (self.channel_names, colours, ("",) * count) if len(choice) == count
        )
        return tuple(name or str(index) for index, name in enumerate(names))

    @property
    def relative_times(self) -> np.ndarray | None:
        """`times` in typical frames, to pass to `track`, so that `max_shift` is in pixels per frame."""
        if self.times is None or len(self.times) < 2:
            return None
        relative = (self.times - self.times[0]) / np.median(np.abs(np.diff(self.times)))
        return None if np.ptp(np.diff(relative)) < _EVEN_GAPS else relative

    def with_roles(self, time_axis: int, channel_axis: int | None) -> Recording:
        """The same data, with these axes for frames and for channels. This answers `question`."""
        time = checked_axis("time_axis", time_axis, self.shape)
        channel = None if channel_axis is None else checked_axis("channel_axis", channel_axis, self.shape)
        if time == channel:
            raise InputError(f"Axis {time} cannot hold both the frames and the channels. Change one.")
        changes: dict[str, Any] = {} if time == self.time_axis else {"times": None}
        if channel != self.channel_axis:
            changes |= {"channel_names": (), "rgb": False}
        return replace(self, time_axis=time, channel_axis=channel, question=None, **changes)

    def calibrated(
        self,
        *,
        pixel_size: float | Sequence[float] | None = None,
        unit: str = "um",
        frame_interval: float | None = None,
        time_unit: str = "s",
    ) -> Recording:
        """The same data with a typed-in calibration: one pixel size, or one per spatial axis."""
        axes, times = list(self.axes), self.times
        if pixel_size is not None:
            sizes = np.atleast_1d(pixel_size).tolist()
            if len(sizes) not in (1, len(self.spatial_axes)):
                raise InputError(
                    f"The pixel size has {len(sizes)} values, but the data has {len(self.spatial_axes)} "
                    "spatial axes. Give one number, or one per spatial axis."
                )
            for index, size in zip(self.spatial_axes, sizes * len(self.spatial_axes), strict=False):
                width = self.pixel_aspect if len(sizes) == 1 and axes[index].name == "x" else 1
                axes[index] = rescaled(axes[index], width * _positive("pixel size", size), _known(unit))
        if frame_interval is not None:
            interval = _positive("frame interval", frame_interval)
            axes[self.time_axis] = rescaled(axes[self.time_axis], interval, _known(time_unit))
            # The interval is that of a typical frame: a dropped frame still leaves its gap.
            relative = self.relative_times
            times = None if relative is None else axes[self.time_axis].origin + interval * np.abs(relative)
        return replace(self, axes=tuple(axes), times=times)

    def channel(self, index: int) -> Recording:
        """One channel, without the channel axis."""
        if self.channel_axis is None or not 0 <= index < len(self.channels):
            raise InputError(f"There is no channel {index}: {self.name} has {len(self.channels)}.")
        return replace(
            self.without_axes({self.channel_axis: index}),
            channel_names=(self.channels[index],),
            selection=(*self.selection, ("channel", index)),
        )

    def line(self, kind: str, number: int) -> Recording:
        """One section of a SEG-Y file: its traces of this "inline", "crossline", "cdp" or "shot" number."""
        if self.survey is None:
            raise InputError(f"{self.name} is not a SEG-Y file, so it has no lines. Leave the line out.")
        return replace(
            self.survey.line(kind, number).recording(),
            name=f"{self.name} {kind} {number}",
            selection=(*self.selection, (kind, number)),
        )

    def without_axes(self, fixed: dict[int, int]) -> Recording:
        """The data at one index of each axis in `fixed`, none of which is the time axis."""
        kept = [index for index in range(len(self.axes)) if index not in fixed]
        channel = kept.index(self.channel_axis) if self.channel_axis in kept else None
        return replace(
            self,
            data=select(self.data, fixed),
            pyramid=tuple(select(level, fixed) for level in self.pyramid),
            axes=tuple(self.axes[index] for index in kept),
            time_axis=kept.index(self.time_axis),
            channel_axis=channel,
            question=self.question if len(kept) > 2 else None,
            rgb=self.rgb and channel is not None,
            transform=None if self.transform is None else transforms.at_indices(self.transform, fixed),
        )

    def __deepcopy__(self, memo: object) -> Recording:
        """napari copies a layer's metadata along with it, and an open file cannot be copied."""
        return self

    def _as_shown(self, shown: Sequence[Axis], name: str) -> Recording:
        """With the calibration that a user has given the layer. Axes shown in pixels keep the file's."""
        axes = tuple(
            own if _says_nothing_new(axis, own) else replace(axis, name=own.name)
            for own, axis in zip(self.axes, shown, strict=True)
        )
        unchanged = axes[self.time_axis] is self.axes[self.time_axis]
        return replace(self, axes=axes, name=name, times=self.times if unchanged else None)


def as_recording(source: Any, settings: Settings) -> Recording:
    """A recording or a plain array, with the roles that its axes had in a run."""
    recording = source if isinstance(source, Recording) else Recording.from_array(source)
    recording = recording.with_roles(settings.time_axis, settings.channel_axis)
    if settings.times is None or recording.times is not None:
        return recording
    # The run's own times are all there is to go by; on a calibrated axis they count typical frames.
    axis = recording.axes[recording.time_axis]
    return replace(recording, times=axis.origin + axis.scale * np.array(settings.times))


def _is_copy(data: Any, original: Any) -> bool:
    """Only arrays in memory are copied with their layer; lazy ones are shared."""
    in_memory = isinstance(data, np.ndarray) and isinstance(original, np.ndarray)
    return in_memory and data is not original and np.array_equal(data, original, equal_nan=True)


def _says_nothing_new(shown: Axis, own: Axis) -> bool:
    if shown.unit is None:
        return own.unit is not None or own.name in SEISMIC_NAMES or shown == replace(own, name=shown.name)
    factor = conversion(shown.unit, own.unit)
    return factor is not None and bool(
        np.allclose([shown.scale * factor, shown.origin * factor], [own.scale, own.origin], 1e-6, 0)
    )


def monotone(values: Any) -> np.ndarray | None:
    """`values` as a recording's `times` if they are finite and strictly monotone, else None."""
    times = np.asarray(values, float)
    gaps = np.diff(times)
    ordered = len(gaps) and np.isfinite(times).all() and ((gaps > 0).all() or (gaps < 0).all())
    return times if ordered else None


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
        raise InputError(f"The {name} is {value!r}, but it must be a number above 0.")
    return float(value)


def _known(unit: str) -> str | None:
    name = unit_name(unit)
    if name is not None and name not in METRES | SECONDS:
        raise InputError(f"The unit {unit!r} is not known. Use one of: {', '.join(METRES | SECONDS)}.")
    return name
