"""The intensities of a whole table, a frame at a time. They are defined as those of a clicked object."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.frames import Frames
from ..base.kernels import allocating_kernel, as_volumes
from ..base.tracks import TrackTable
from ..image.background import FOOTPRINT


def measure_rows(frames: Frames, table: TrackTable, report: Callable[[float], object]) -> np.ndarray:
    """(3, N, channels): the mean within the radius, the same less the background, and within the outline."""
    measured, ndim = np.full((3, len(table.frames), frames.channels), np.nan), frames.ndim
    for frame in np.unique(table.frames).tolist():
        report(frame / table.count)
        rows = table.rows_in(frame)
        radii = table.radii[table.objects[rows]]
        balls = np.zeros((len(rows), 3, 3))
        balls[:, 1] = np.inf
        half = np.minimum(np.ceil(1.6 * FOOTPRINT * radii) + 1, table.shape)
        balls[:, :, 3 - ndim :] = np.stack([table.positions[rows], radii, half], axis=1)
        ring, means = np.empty(int((2 * half + 1).prod(axis=1).max())), np.empty((2, len(rows)))
        for channel, picture in enumerate(np.ascontiguousarray(frames.frame(frame), float)):
            _means(as_volumes(picture[None])[0], balls, FOOTPRINT, ring, means)
            measured[:2, rows, channel] = means
            measured[2, rows, channel] = table.outlines.statistics(picture, rows)[0]
    return measured


@allocating_kernel
def _means(
    picture: np.ndarray, balls: np.ndarray, footprint: float, ring: np.ndarray, means: np.ndarray
) -> None:
    """Each of `balls` is a centre, a radius and the half size of a box."""
    for row in range(len(balls)):
        centre, radius, half = balls[row, 0], balls[row, 1], balls[row, 2]
        z0, y0, x0 = int(np.rint(centre[0])), int(np.rint(centre[1])), int(np.rint(centre[2]))
        least, total, area, count = min(radius[0], radius[1], radius[2]), 0.0, 0.0, 0
        for z in range(max(z0 - int(half[0]), 0), min(z0 + int(half[0]) + 1, picture.shape[0])):
            for y in range(max(y0 - int(half[1]), 0), min(y0 + int(half[1]) + 1, picture.shape[1])):
                across = ((z - centre[0]) / radius[0]) ** 2 + ((y - centre[1]) / radius[1]) ** 2
                for x in range(max(x0 - int(half[2]), 0), min(x0 + int(half[2]) + 1, picture.shape[2])):
                    value, distance = picture[z, y, x], np.sqrt(across + ((x - centre[2]) / radius[2]) ** 2)
                    if abs(value) < np.inf:
                        share = min(max((1 - distance) * least + 0.5, 0.0), 1.0)
                        total, area = total + share * value, area + share
                        if distance > footprint:
                            ring[count], count = value, count + 1
        level = 0.0
        if count:
            offsets = np.abs(ring[:count] - np.median(ring[:count]))
            limit, near = 4.5 * np.median(offsets), 0
            for at in range(count):
                if offsets[at] <= limit:
                    level, near = level + ring[at], near + 1
            level /= near
        means[0, row] = total / area
        means[1, row] = total / area - level
