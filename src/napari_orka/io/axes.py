"""The axes of an array: their names, their calibration, and which holds frames and which channels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .units import METRES, SECONDS, unit_name

_NAMES = {
    "t": ("t", "time", "frame", "frames"),
    "c": ("c", "ch", "channel", "channels", "rgb"),
    "z": ("z", "slice", "plane", "depth"),
    "y": ("y", "row"),
    "x": ("x", "col", "column"),
}
SEISMIC_NAMES = ("trace", "sample", "inline", "crossline")


@dataclass(frozen=True)
class Axis:
    """Index `i` along this axis lies at `origin + scale * i`, in `unit`."""

    name: str = ""
    """t, c, z, y or x; trace, sample, inline or crossline in SEG-Y; empty where the source does not say."""
    scale: float = 1.0
    origin: float = 0.0
    unit: str | None = None
    """Such as "um" or "s". None where the source has no calibration."""


def make_axis(name: object = "", scale: object = None, unit: object = None, origin: object = None) -> Axis:
    """An axis from what a file or a layer says. A scale that is missing or unusable leaves it in pixels."""
    label = str(name).strip().lower()
    known = next((short for short, spellings in _NAMES.items() if label in spellings), "")
    short = label if label in SEISMIC_NAMES else known
    size = _finite(scale)
    if not size:
        return Axis(short)
    return Axis(short, size, _finite(origin) or 0.0, unit_name(unit))


def _finite(value: object) -> float | None:
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def guess_roles(shape: Sequence[int], axes: Sequence[Axis]) -> tuple[int, int | None, str | None]:
    """The likeliest axis of frames and of channels, and the question to ask if that is only a guess."""
    names = [axis.name for axis in axes]
    channel = names.index("c") if "c" in names else None
    others = [index for index in range(len(shape)) if index != channel] or [0]
    stated = [index for index in others if names[index] in ("t", "trace")] or [
        index for index in others if axes[index].unit in SECONDS
    ]
    moving = [index for index in others if shape[index] > 1]
    # An unnamed first axis of length 1 is one frame, unless a whole movie follows it.
    candidates = moving if len(moving) > 2 or names[others[0]] else others
    time = next((index for index in stated if index in moving), (candidates or others)[0])
    if stated and len(moving) <= 2 and time not in stated:
        time = stated[0]
    unnamed = [index for index in moving if index != time and not names[index]]
    if len(moving) > 4 and channel is not None:
        return time, channel, f"The data has shape {tuple(shape)}, with more than three spatial axes."
    if channel is not None or not unnamed or len(moving) < 3:
        return time, channel, None
    # Three or four samples on the last axis are usually colours; few on another axis, channels or slices.
    possible = [index for index in unnamed if axes[index].unit not in METRES]
    last = len(shape) - 1
    if last in possible and shape[last] in (3, 4):
        return (
            time,
            last,
            f"The data has shape {tuple(shape)}, and does not say whether axis {last} is colour.",
        )
    if len(moving) == 3 or (stated and not possible):
        return time, None, None
    smallest = min(possible, key=lambda index: shape[index], default=None)
    if smallest is not None and len(moving) == 4 and shape[smallest] > 4:
        smallest = None
    question = f"The data has shape {tuple(shape)}, and does not say which axes are time, depth and channels."
    return time, smallest, question


def spatial_names(axes: Sequence[Axis]) -> list[str]:
    """Distinct names for the spatial axes: their own where they have them, else z, y, x."""
    names = [axis.name for axis in axes]
    if len(set(names)) == len(names) and not {"", "t", "c"} & set(names):
        return names
    return ["z", "y", "x"][-len(names) :] if len(names) <= 3 else [f"axis{i}" for i in range(len(names))]


def rescaled(axis: Axis, scale: float, unit: str | None) -> Axis:
    """`axis` with a typed-in step. Its origin stays at the same index."""
    return replace(axis, scale=scale, origin=axis.origin / axis.scale * scale, unit=unit)
