"""Moves whole frames, (channel, *space), whose borders are open."""

from collections.abc import Sequence

import numpy as np

from .filters import blur, filter_box
from .peaks import lagrange_weights
from .tiles import overlap

_NODES = np.arange(-2, 4)  # a quintic rings less at an edge than a Lanczos filter of the same length
_FILL_BLUR = 1.5  # samples; it reaches as far as the interpolation does


def cut(frame: np.ndarray, low: np.ndarray, size: Sequence[int], fill: float = np.nan) -> np.ndarray:
    """The box of `size` that starts at the whole numbers `low`; `fill` outside the frame."""
    result = np.full((len(frame), *size), fill, frame.dtype.newbyteorder("="))
    start = low.astype(int)
    if meeting := overlap(start.tolist(), (start + size).tolist(), frame.shape[1:]):
        result[:, *meeting[1]] = frame[:, *meeting[0]]
    return result


def resampled(frame: np.ndarray, offset: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """A float32 frame read at i + `offset`; `fill` outside it."""
    whole = np.rint(offset)
    first = np.floor(offset - whole).astype(int)
    padded = np.pad(frame, [(0, 0), *((-_NODES[0] - n, _NODES[-1] + n) for n in first)], "edge")
    taps = lagrange_weights(offset - whole - first, _NODES).astype(np.float32)[:, None]
    return cut(filter_box(padded[None], list(taps), least_cover=0.9)[0], whole, frame.shape[1:], fill)


def translated(frame: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """A frame of any type read at i + `offset`, in that type and its own range of values; 0 outside it.

    A value that is not finite moves by the nearest whole offset and does not spread.
    """
    whole = np.rint(offset)
    if not np.array_equal(offset, whole):
        frame = np.stack([_interpolated(channel, offset - whole) for channel in frame])
    return cut(frame, whole, frame.shape[1:], 0)


def _interpolated(channel: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    present, kind = np.isfinite(channel), channel.dtype.kind
    if not present.any():
        return channel
    values = channel.astype(np.float64)
    low, high = values[present].min(), values[present].max()
    if kind in "iu" and channel.dtype.itemsize == 8:  # the largest of them round up to beyond the type
        high = min(high, np.nextafter(float(np.iinfo(channel.dtype).max), 0))
    # Interpolation is in float32, whose digits must not go on an offset, nor its range on a unit.
    centre, unit = np.clip(0, low, high), (high / 2 - low / 2) or 1.0
    scaled = ((values - centre) / unit).astype(np.float32)
    if not present.all():  # filled from nearby, so that holes do not ring
        scaled[~present] = np.nan
        scaled = np.where(present, scaled, np.nan_to_num(blur(scaled, np.full(channel.ndim, _FILL_BLUR))))
    with np.errstate(over="ignore"):
        moved = np.clip(centre + unit * resampled(scaled[None], fractions)[0].astype(np.float64), low, high)
    return (np.where(present, moved, values) if kind == "f" else np.rint(moved)).astype(channel.dtype)
