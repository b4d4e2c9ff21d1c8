"""A Gaussian blur of a whole frame that makes no padded copy of it."""

from __future__ import annotations

import numpy as np

from ..base.kernels import as_volumes, inlined, summing_kernel
from ..image.filters import gaussian_taps

_NONE = np.ones(1, np.float32)


def smoothed(picture: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """The picture is mirrored at its border, and holds no NaN."""
    taps = [_NONE] * (3 - picture.ndim) + [gaussian_taps(round(float(sigma), 2))[0] for sigma in sigmas]
    volume = as_volumes(np.require(picture, np.float32, ("C", "W"))[None])[0]
    if len(taps[0]) > 1:
        volume = _blurred(volume.reshape(1, len(volume), -1), taps[0], _NONE).reshape(volume.shape)
    return _blurred(volume, taps[1], taps[2]).reshape(picture.shape)


def _blurred(planes: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    result = np.empty(planes.shape, np.float32)
    _blur(planes, down, across, np.empty(planes.shape[2] + len(across) - 1, np.float32), result)
    return result


@inlined
def _mirrored(index: int, size: int) -> int:
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@summing_kernel
def _blur(
    planes: np.ndarray, down: np.ndarray, across: np.ndarray, line: np.ndarray, result: np.ndarray
) -> None:
    """Taps are symmetric. `line` holds one row between the two passes, with its mirrored ends."""
    (depth, height, width), above, left = planes.shape, len(down) // 2, len(across) // 2
    size, inner = np.uint64(width), line[left:]
    for z in range(depth):
        for y in range(height):
            row, weight = planes[z, y], down[above]
            for x in range(size):
                inner[x] = weight * row[x]
            for tap in range(1, above + 1):
                one, other = planes[z, _mirrored(y - tap, height)], planes[z, _mirrored(y + tap, height)]
                weight = down[above + tap]
                for x in range(size):
                    inner[x] += weight * (one[x] + other[x])
            for tap in range(left):
                line[left - 1 - tap] = inner[_mirrored(tap, width)]
                inner[width + tap] = inner[_mirrored(width + tap, width)]
            row, weight = result[z, y], across[left]
            for x in range(size):
                row[x] = weight * inner[x]
            for tap in range(1, left + 1):
                one, other, weight = line[left - tap :], line[left + tap :], across[left + tap]
                for x in range(size):
                    row[x] += weight * (one[x] + other[x])
