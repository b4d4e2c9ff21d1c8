"""Operations on small masks, on which scipy's own take several times as long."""

from __future__ import annotations

import numpy as np

from ..base.kernels import kernel


def padded(values: np.ndarray) -> np.ndarray:
    """With one zero more at both ends of each axis."""
    result = np.zeros([length + 2 for length in values.shape], values.dtype)
    result[(slice(1, -1),) * values.ndim] = values
    return result


def unpadded(values: np.ndarray) -> np.ndarray:
    return values[(slice(1, -1),) * values.ndim]


def dilated(mask: np.ndarray, reach: int) -> np.ndarray:
    """By a box."""
    mask = mask.copy()
    for axis in range(mask.ndim):
        lines = mask.swapaxes(0, axis)
        for _ in range(reach):
            lines[1:] |= lines[:-1].copy()
            lines[:-1] |= lines[1:].copy()
    return mask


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
