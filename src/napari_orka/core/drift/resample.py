"""Filtering and sub-pixel translation of frames with open borders."""

import math

import numpy as np

from ..kernels import summing_kernel


def filtered(frame: np.ndarray, axis: int, taps: np.ndarray, first: int) -> np.ndarray:
    """Σ taps[m] · frame[i + first + m] along `axis`, with the border repeated. float32 or float64."""
    size, inner = frame.shape[axis], math.prod(frame.shape[axis + 1 :])
    values = np.ascontiguousarray(frame).reshape(-1, size, inner)
    result = np.empty_like(values)
    row = np.empty(size + len(taps), frame.dtype)
    _filter(values.reshape(-1), size, inner, taps.astype(frame.dtype), first, row, result.reshape(-1))
    return result.reshape(frame.shape)


def blurred(frame: np.ndarray, sigmas: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The frame under a Gaussian, read at i + `fractions`. Blurring and moving at once favours no grid."""
    for axis, (sigma, fraction) in enumerate(zip(sigmas.tolist(), fractions.tolist(), strict=True), start=1):
        if sigma:
            reach = math.ceil(3 * sigma + 0.5)
            taps = np.exp(-0.5 * ((np.arange(-reach, reach + 1) - fraction) / sigma) ** 2)
            frame = filtered(frame, axis, taps / taps.sum(), -reach)
    return frame


def interpolated(frame: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The frame read at i + `fractions`, by quintic interpolation."""
    for axis, fraction in enumerate(fractions.tolist(), start=1):
        if fraction:
            first = math.floor(fraction) - 2
            frame = filtered(frame, axis, lagrange_weights(np.array(fraction - first), 6), first)
    return frame


def lagrange_weights(places: np.ndarray, count: int) -> np.ndarray:
    """(..., count): the weights that read the polynomial through samples 0 … count − 1 at `places`."""
    weights = []
    for node in range(count):
        others = np.array([other for other in range(count) if other != node])
        weights.append(((places[..., None] - others) / (node - others)).prod(axis=-1))
    return np.stack(weights, axis=-1)


def overlap(
    shape: tuple[int, ...], other: tuple[int, ...], offset: np.ndarray
) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The parts of two frames that meet when sample i of the first lies on i + `offset` of the other."""
    here, there = [slice(None)], [slice(None)]
    for size, other_size, move in zip(shape[1:], other[1:], offset.tolist(), strict=True):
        start = max(-int(move), 0)
        stop = max(min(size, other_size - int(move)), start)
        here.append(slice(start, stop))
        there.append(slice(start + int(move), stop + int(move)))
    return tuple(here), tuple(there)


def moved(frame: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The frame read at i + `offset`, whole numbers; 0 outside it."""
    result = np.zeros(frame.shape, frame.dtype.newbyteorder("="))
    here, there = overlap(frame.shape, frame.shape, offset)
    result[here] = frame[there]
    return result


def translated(frame: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """A frame of any type read at i + `offset`, in that type and its own range of values; 0 outside it.

    A value that is not finite moves by the nearest whole offset and does not spread.
    """
    whole = np.rint(offset)
    if np.array_equal(offset, whole):
        return moved(frame, whole)
    kind = frame.dtype.kind
    values = frame.astype(np.float32 if frame.dtype.itemsize <= (4 if kind == "f" else 2) else np.float64)
    present = np.isfinite(values)
    complete = bool(present.all())
    if not complete:
        values = _filled(values, present)
    low, high = (extreme(values, axis=(1, 2, 3), keepdims=True) for extreme in (np.min, np.max))
    if kind in "iu" and frame.dtype.itemsize == 8:  # the largest of them round up to beyond the type
        high = np.minimum(high, np.nextafter(float(np.iinfo(frame.dtype).max), 0))
    values = np.minimum(np.maximum(interpolated(values, offset - whole), low), high)
    if not complete:
        values[~present] = frame[~present]
    return moved((values if kind == "f" else np.rint(values)).astype(frame.dtype), whole)


def _filled(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Holes take the mean of what is near, so that interpolation next to them does not ring."""
    sigmas, still = np.full(3, 1.5), np.zeros(3)
    known = np.where(present, values, 0)
    share = blurred(present.astype(values.dtype), sigmas, still)
    far = np.full_like(values, values[present].mean(dtype=np.float64) if present.any() else 0)
    return np.where(
        present, values, np.divide(blurred(known, sigmas, still), share, out=far, where=share > 0)
    )


@summing_kernel
def _filter(
    values: np.ndarray,
    size: int,
    inner: int,
    taps: np.ndarray,
    first: int,
    row: np.ndarray,
    result: np.ndarray,
) -> None:
    """`values` is (outer, size, inner), flattened. Indices are unsigned so that the loops vectorise."""
    for start in range(0, len(values), size * inner):
        if inner == 1:
            left = min(max(-first, 0), len(row))
            right = max(min(size - first, len(row)), left)
            for i in range(left):
                row[i] = values[start]
            for i in range(right - left):
                row[np.uint64(left + i)] = values[np.uint64(start + first + left + i)]
            for i in range(right, len(row)):
                row[i] = values[start + size - 1]
            for i in range(size):
                result[np.uint64(start + i)] = 0
            for m in range(len(taps)):
                tap = taps[m]
                for i in range(size):
                    result[np.uint64(start + i)] += tap * row[np.uint64(i + m)]
            continue
        for i in range(size):
            target = start + i * inner
            for x in range(inner):
                result[np.uint64(target + x)] = 0
            for m in range(len(taps)):
                tap, source = taps[m], start + min(max(i + first + m, 0), size - 1) * inner
                for x in range(inner):
                    result[np.uint64(target + x)] += tap * values[np.uint64(source + x)]
