"""The outlines of spots."""

from __future__ import annotations

import numpy as np

from ..base.kernels import as_volumes, kernel
from ..base.outlines import Outlines


def discs(positions: np.ndarray, radius: np.ndarray, shape: tuple[int, ...]) -> Outlines:
    """For one frame's spots: the pixels within `radius` that are nearer to no other spot."""
    labels, centres = np.zeros(shape, np.int32), np.zeros((len(positions), 3))
    centres[:, 3 - len(shape) :] = positions
    _paint(centres, np.append(np.full(3 - len(shape), 0.5), radius), as_volumes(labels[None])[0])
    return Outlines.of_labels(labels, len(positions))


@kernel
def _paint(centres: np.ndarray, radius: np.ndarray, labels: np.ndarray) -> None:
    def distance(row: int, z: int, y: int, x: int) -> float:
        a, b, c = z - centres[row, 0], y - centres[row, 1], x - centres[row, 2]
        if max(abs(a), abs(b), abs(c)) <= 0.5:
            return 0.0  # each keeps the pixel that it lies on
        return (a / radius[0]) ** 2 + (b / radius[1]) ** 2 + (c / radius[2]) ** 2

    def span(row: int, axis: int) -> tuple[int, int]:
        middle, half = centres[row, axis], max(radius[axis], 0.5)
        return max(int(np.ceil(middle - half)), 0), min(int(np.floor(middle + half)) + 1, labels.shape[axis])

    for row in range(len(centres)):
        (z0, z1), (y0, y1), (x0, x1) = span(row, 0), span(row, 1), span(row, 2)
        for z in range(z0, z1):
            for y in range(y0, y1):
                for x in range(x0, x1):
                    own, other = distance(row, z, y, x), labels[z, y, x]
                    if own <= 1 and (not other or own < distance(other - 1, z, y, x)):
                        labels[z, y, x] = row + 1
