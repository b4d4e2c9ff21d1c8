"""Operations on small masks, on which scipy's own take several times as long."""

from __future__ import annotations

import math

import numpy as np

from ..base.kernels import kernel


def padded(values: np.ndarray) -> np.ndarray:
    """With one zero more at both ends of each axis."""
    result = np.zeros([length + 2 for length in values.shape], values.dtype)
    result[(slice(1, -1),) * values.ndim] = values
    return result


def unpadded(values: np.ndarray) -> np.ndarray:
    return values[(slice(1, -1),) * values.ndim]


def dilated(values: np.ndarray, reach: int) -> np.ndarray:
    """The maximum within a box, of a mask or a picture."""
    values = values.copy()
    for axis in range(values.ndim):
        lines, done = values.swapaxes(0, axis), 0
        while done < reach:
            step = min(done + 1, reach - done)
            lines[step:] = np.maximum(lines[step:], lines[:-step])
            lines[:-step] = np.maximum(lines[:-step], lines[step:])
            done += step
    return values


def depths(mask: np.ndarray) -> np.ndarray:
    """Each sample's distance to the nearest outside the mask, as `scipy.ndimage.distance_transform_edt`."""
    squares = mask * float(sum(length**2 for length in mask.shape))
    for axis, length in enumerate(mask.shape):
        lines = np.ascontiguousarray(squares).reshape(math.prod(mask.shape[:axis]), length, -1)
        squares = np.empty_like(lines)
        _lower_envelope(lines, squares)
    return np.asarray(np.sqrt(squares).reshape(mask.shape))


def filled(mask: np.ndarray) -> np.ndarray:
    """Without holes. A line has none."""
    return unpadded(components(~padded(mask))[0] != 1) if mask.ndim > 1 else mask


def components(mask: np.ndarray) -> tuple[np.ndarray, int]:
    """As `scipy.ndimage.label`."""
    waiting = padded(mask)
    labels = np.zeros(waiting.shape, np.intp)
    count = _flood(waiting.ravel(), np.array(waiting.strides), np.empty(mask.size, np.intp), labels.ravel())
    return unpadded(labels), count


@kernel
def _flood(waiting: np.ndarray, strides: np.ndarray, stack: np.ndarray, labels: np.ndarray) -> int:
    count = 0
    for start in range(len(waiting)):
        if not waiting[start]:
            continue
        count, top = count + 1, 1
        stack[0], waiting[start] = start, False
        while top:
            top -= 1
            place = stack[top]
            labels[place] = count
            for stride in strides:
                for other in (place - stride, place + stride):
                    if waiting[other]:
                        stack[top], waiting[other] = other, False
                        top += 1
    return count


@kernel
def _lower_envelope(squares: np.ndarray, least: np.ndarray) -> None:
    """Along the middle axis, the least of each entry of `squares` plus its squared distance."""
    length = squares.shape[1]
    for line in range(len(squares)):
        for place in range(length):
            for at in range(squares.shape[2]):
                best, step = squares[line, place, at], 1
                while step * step < best and step < length:
                    before, after = max(place - step, 0), min(place + step, length - 1)
                    best = min(best, step * step + min(squares[line, before, at], squares[line, after, at]))
                    step += 1
                least[line, place, at] = best
