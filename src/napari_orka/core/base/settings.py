"""The one validated description of a run, shared by the API, the widget, the command and saved results."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, fields
from numbers import Real
from typing import Any, Literal

import numpy as np
import pywt

from .errors import InputError
from .frames import Frames

Method = Literal["track", "track_all", "stabilize", "multiresolution", "original"]
Background = Literal["auto", "static", "none"]
Point = tuple[float, ...]
"""(frame, *position)."""

MAX_UPSAMPLING = 10
MAX_OBJECTS = 10_000
MAX_MU = 1e12
USUAL_SENSITIVITY = 0.5

_COMMON = {"method", "max_shift", "time_axis", "times", "mu", "k"}
_LEVELS = {"upsampling", "wavelet"}
_CHANNELS = {"channel_axis", "channel"}
OPTIONS: dict[Method, set[str]] = {
    "track": _COMMON
    | _LEVELS
    | _CHANNELS
    | {"seeds", "radius", "n_objects", "background", "spacing", "boxes"},
    "track_all": (_COMMON - {"mu", "k"})
    | _CHANNELS
    | {"radius", "spacing", "examples", "sensitivity", "from_labels", "seeds"},
    "stabilize": _COMMON | _LEVELS | _CHANNELS,
    "multiresolution": _COMMON | _LEVELS | {"n_objects"},
    "original": _COMMON | {"n_objects"},
}
"""The settings that each method uses. Setting another is an error, so that none is silently ignored."""


@dataclass(frozen=True)
class Settings:
    """Takes numbers, lists and arrays, and holds plain Python values: `dataclasses.asdict` gives JSON.

    None means that the method chooses. What depends on the data is checked by `frames_of`.
    """

    max_shift: Any = None
    """Held as a tuple: one value for all spatial axes, or one for each. None means that it is measured."""
    method: Method = "track"
    seeds: Any = None
    """Held as one tuple of points per object, ordered by frame."""
    radius: Any = None
    """Held like `max_shift`."""
    n_objects: int | None = None
    time_axis: int = 0
    channel_axis: int | None = None
    channel: int | None = None
    """The channel to follow; all of them by default."""
    times: Any = None
    """Held as a tuple."""
    mu: float | None = None
    k: int | None = None
    upsampling: int | None = None
    wavelet: str = "db6"
    background: Background = "auto"
    boxes: Any = None
    """Held as one entry per object of `seeds`: None, or that object's half sizes. `radius` overrides them."""
    spacing: Any = None
    """The size of a pixel on each spatial axis, in any one unit. Held like `max_shift`."""
    examples: Any = None
    """Held as a tuple of points, each on a typical object."""
    sensitivity: float | None = None
    """From 0 to 1."""
    from_labels: bool = False
    """Whether the objects come from a label movie, which is passed beside the settings."""

    def __post_init__(self) -> None:
        _choice("method", self.method, OPTIONS)
        _choice("background", self.background, ("auto", "static", "none"))
        self._hold("time_axis", _whole("time_axis", self.time_axis))
        self._hold("wavelet", _orthogonal_wavelet(self.wavelet))
        optional: dict[str, Any] = {
            "max_shift": lambda value: _per_axis("max_shift", value, least=0),
            "seeds": _seeds,
            "examples": _examples,
            "sensitivity": lambda value: _number("sensitivity", value, 0, 1),
            "from_labels": bool,
            "times": _times,
            "radius": lambda value: _per_axis("radius", value, least=0.5),
            "boxes": _boxes,
            "spacing": lambda value: _per_axis("spacing", value, least=1e-30),
            "n_objects": lambda value: _whole("n_objects", value, 1, MAX_OBJECTS),
            "channel_axis": lambda value: _whole("channel_axis", value),
            "channel": lambda value: _whole("channel", value, 0),
            "mu": lambda value: _number("mu", value, 0, MAX_MU),
            "k": lambda value: _whole("k", value, 1),
            "upsampling": lambda value: _whole("upsampling", value, 0, MAX_UPSAMPLING),
        }
        for name, check in optional.items():
            if getattr(self, name) is not None:
                self._hold(name, check(getattr(self, name)))
        self._check_combination()

    def frames_of(self, data: Any) -> Frames:
        """`data` as frames, once these settings are known to suit it."""
        frames = Frames(data, self.time_axis, self.channel_axis)
        if self.times is not None and len(self.times) != frames.count:
            raise InputError(
                f"times has {len(self.times)} values, but the data has {frames.count} frames along axis "
                f"{frames.time_axis}. Give one time per frame, or check time_axis."
            )
        if self.channel is not None and self.channel >= frames.channels:
            raise InputError(
                f"channel is {self.channel}, but the data has {frames.channels} channels. "
                f"Use 0 to {frames.channels - 1}."
            )
        per_axis = [(name, getattr(self, name)) for name in ("max_shift", "radius", "spacing")]
        for name, values in per_axis + [("A box", box) for box in self.boxes or ()]:
            if values is not None and len(values) not in (1, frames.ndim):
                raise InputError(
                    f"{name} has {len(values)} values, but the data has {frames.ndim} spatial axes, of sizes "
                    f"{frames.shape}. Give one number, or one per spatial axis."
                )
        self._check_sizes(frames)
        for number, points in enumerate(self.seeds or (), start=1):
            for point in points:
                _check_inside(f"The seed {_show(point)} of object {number}", point, frames)
        for point in self.examples or ():
            _check_inside(f"The example {_show(point)}", point, frames)
        return frames

    def gaps(self, frames: Frames) -> np.ndarray:
        """The distance from each frame to the next, (T − 1,), positive whichever way `times` runs."""
        return np.ones(frames.count - 1) if self.times is None else np.abs(np.diff(self.times))

    def radius_of(self, index: int, ndim: int) -> np.ndarray | None:
        """The half sizes that the user gave for one object, if any."""
        given = self.radius or (self.boxes and self.boxes[index])
        return np.broadcast_to(given, ndim).astype(float) if given else None

    def step_limits(self, frames: Frames) -> np.ndarray:
        """The largest move from each frame to the next, (T − 1, d)."""
        return self.gaps(frames)[:, None] * np.broadcast_to(self.max_shift, frames.ndim)

    def _hold(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_combination(self) -> None:
        for field in fields(self):
            is_set = field.default is not MISSING and getattr(self, field.name) != field.default
            if is_set and field.name not in OPTIONS[self.method]:
                raise InputError(f"The method '{self.method}' has no use for {field.name}. Leave it out.")
        if self.seeds is not None and self.n_objects is not None:
            raise InputError("Give either seeds, which say which objects to follow, or n_objects; not both.")
        if self.boxes is not None and len(self.boxes) != len(self.seeds or ()):
            raise InputError("boxes must hold one entry per object of seeds: its half sizes, or None.")
        for name in ("radius", "examples", "sensitivity") if self.from_labels else ():
            if getattr(self, name) is not None:
                raise InputError(f"The labels say what the objects are, so {name} has no use. Leave it out.")
        if self.channel is not None and self.channel_axis is None:
            raise InputError("channel is set, but no axis holds channels. Set channel_axis too.")
        if self.max_shift is None and self.method not in ("track", "track_all", "stabilize"):
            raise InputError(f"The method '{self.method}' needs max_shift. Give the largest move per frame.")
        if self.max_shift is not None and not any(self.max_shift):
            raise InputError("max_shift is 0, so nothing could move. Give the largest move per frame.")

    def _check_sizes(self, frames: Frames) -> None:
        # One number stands for every axis, so it need only suit the longest.
        def exceeds(values: np.ndarray) -> bool:
            return bool(np.any(values > (max(frames.shape) if len(values) == 1 else frames.shape)))

        gap = float(np.median(self.gaps(frames)))
        if self.max_shift is not None and exceeds(np.multiply(self.max_shift, gap)):
            per_frame = "" if gap == 1 else f" times the typical gap in times, {gap:g},"
            raise InputError(
                f"max_shift {_show(self.max_shift)}{per_frame} is more than the size of a frame, "
                f"{frames.shape}. Give the largest move from one frame to the next, in pixels."
            )
        if self.radius is not None and exceeds(np.array(self.radius)):
            raise InputError(
                f"radius {_show(self.radius)} is more than the size of a frame, {frames.shape}. "
                "Give the object's half size in pixels, or leave it out to have it estimated."
            )


def _show(values: Iterable[float]) -> str:
    shown = [f"{value:g}" for value in values]
    return shown[0] if len(shown) == 1 else f"({', '.join(shown)})"


def _choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. Use one of: {', '.join(map(repr, choices))}.")


def _number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if (
        isinstance(value, bool | np.timedelta64)
        or not isinstance(value, Real)
        or not -1e300 < (value if isinstance(value, int) else float(value)) < 1e300
    ):
        raise InputError(f"{name} must be a finite number, but it is {value!r}.")
    number = float(value)
    if not least <= number <= most:
        allowed = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} is {number:g}, but it must be {allowed}.")
    return number


def _whole(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> int:
    number = _number(name, value, least, most)
    if not number.is_integer():
        raise InputError(f"{name} is {number:g}, but it must be a whole number.")
    return int(number)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | dict | set)


def _per_axis(name: str, value: Any, least: float) -> tuple[float, ...]:
    values = tuple(_number(name, item, least) for item in (value if _is_sequence(value) else [value]))
    if not values:
        raise InputError(f"{name} is empty. Give one number, or one per spatial axis.")
    return values


def _boxes(value: Any) -> tuple[tuple[float, ...] | None, ...]:
    if not _is_sequence(value):
        raise InputError(f"boxes must hold one entry per object, but it is {value!r}.")
    return tuple(None if box is None else _per_axis("A box's half size", box, least=0.5) for box in value)


def _orthogonal_wavelet(name: Any) -> str:
    if isinstance(name, pywt.Wavelet):
        name = name.name
    known = isinstance(name, str) and name.lower() in pywt.wavelist(kind="discrete")
    if not known or not pywt.Wavelet(name).orthogonal:
        raise InputError(
            f"wavelet is {name!r}, which is not an orthogonal wavelet of PyWavelets. "
            "Use a name such as 'db6', 'sym8', 'coif3' or 'haar'."
        )
    return str(name).lower()


def _times(value: Any) -> tuple[float, ...]:
    if not _is_sequence(value):
        raise InputError(f"times must hold one number per frame, but it is {value!r}.")
    times = tuple(_number("Each of times", item) for item in value)
    steps = np.diff(times)
    if len(steps) and not (np.all(steps > 0) or np.all(steps < 0)):
        direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
        frame = int(np.argmax(steps * direction <= 0))
        raise InputError(
            f"times must be strictly monotone, but frame {frame} has {times[frame]:g} and frame {frame + 1} "
            f"has {times[frame + 1]:g}. Sort the frames by time and drop repeated ones, or leave times out."
        )
    return times


def _seeds(value: Any) -> tuple[tuple[Point, ...], ...]:
    entries = list(value) if _is_sequence(value) else []
    if not entries or not all(_is_sequence(entry) for entry in entries):
        raise InputError(
            f"seeds must hold one entry per object, such as [(frame, y, x)], but it is {value!r}. "
            "To find objects without a click, leave seeds out."
        )
    _whole("The number of seeds", len(entries), 1, MAX_OBJECTS)
    return tuple(_points(number, list(entry)) for number, entry in enumerate(entries, start=1))


def _points(number: int, entry: list[Any]) -> tuple[Point, ...]:
    points = set()
    for item in entry if entry and all(_is_sequence(item) for item in entry) else [entry]:
        point = tuple(_number(f"Each coordinate of object {number}'s seed", part) for part in item)
        if len(point) < 2:
            raise InputError(f"The seed {point} of object {number} needs a frame and then a position.")
        points.add((_whole(f"The frame of object {number}'s seed", point[0]), *point[1:]))
    return tuple(sorted(points))


def _examples(value: Any) -> tuple[Point, ...]:
    entries = list(value) if _is_sequence(value) else []
    points = [tuple(entry) if _is_sequence(entry) else () for entry in entries]
    if not points or min(map(len, points)) < 2:
        raise InputError(
            f"examples must hold one point per typical object, such as [(frame, y, x)], but it is {value!r}. "
            "To find objects of any look, leave examples out."
        )
    return tuple(
        (_whole("An example's frame", frame), *(_number("An example's position", part) for part in position))
        for frame, *position in points
    )


def _check_inside(seed: str, point: Point, frames: Frames) -> None:
    if len(point) != frames.ndim + 1:
        form = ("(frame, x)", "(frame, y, x)", "(frame, z, y, x)")[frames.ndim - 1]
        raise InputError(f"{seed} has {len(point)} coordinates. For this data give {form}.")
    if not 0 <= point[0] < frames.count:
        raise InputError(
            f"{seed} is on frame {point[0]:g}, outside the data. The frame comes first, "
            f"and runs from 0 to {frames.count - 1}."
        )
    if not all(-0.5 <= place <= size - 0.5 for place, size in zip(point[1:], frames.shape, strict=True)):
        raise InputError(
            f"{seed} lies outside the image, whose size is {frames.shape}. Give the frame first, then the "
            "position in pixels in the array's order (y before x)."
        )
