"""A frame less the objects that are known in it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..image.filters import scaled_distance
from ..image.translate import cut
from .detections import Detections
from .gaussians import subtract_spots
from .pictures import thinned
from .regions import RegionFinder
from .spots import SpotFinder

_WINDOW = 1.5
"""Radii: the half size of an appearance, whose rim shows the level of the background."""


def window_half(method: SpotFinder | RegionFinder) -> np.ndarray:
    return np.asarray(np.ceil(_WINDOW * method.radius / method.steps).astype(int))


def typical_picture(method: SpotFinder | RegionFinder) -> np.ndarray:
    """The spots' Gaussian, or a ball."""
    half = window_half(method)
    distance = scaled_distance(2 * half + 1, half, method.radius / method.steps)
    return np.exp(-2 * distance**2) if isinstance(method, SpotFinder) else (distance < 1).astype(np.float32)


def _about(array: np.ndarray, centre: np.ndarray, half: np.ndarray, outside: float) -> np.ndarray:
    """A copy of the box about the whole numbers `centre`."""
    return np.asarray(cut(array[None], centre - half, (2 * half + 1).tolist(), outside)[0])


class Residual:
    """Spots add their light, which is subtracted. Regions hide what lies behind, so their samples are NaN."""

    def __init__(
        self, method: SpotFinder | RegionFinder, found: Detections, rows: np.ndarray, frame: int
    ) -> None:
        """`rows` are those of `found` that lie in `frame`."""
        self._method, self._found = method, found
        picture, missing = method.pictures.read(frame, method.steps)
        picture[missing] = np.nan
        self._picture = self.values = np.ascontiguousarray(picture, np.float32)
        if found.outlines is None:
            subtract_spots(self.values, found.positions[rows], found.brightness[rows], method.radius / 2)
        else:
            self._labels = np.zeros(method.pictures.shape, np.int32)
            found.outlines.paint(self._labels, rows, rows + 1)
            # The blur of an edge lies outside the outline.
            self._owners = ndimage.maximum_filter(thinned(self._labels, method.steps), 3)
            self.values = np.where(self._owners > 0, np.float32(np.nan), picture)

    def region(self, row: int, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The samples up to `half` about one region, with the others left out; and its mask in pixels."""
        steps, position = self._method.steps, self._found.positions[row]
        centre = np.rint(position / steps).astype(int)
        patch, owners = _about(self._picture, centre, half, np.nan), _about(self._owners, centre, half, 0)
        patch[(owners > 0) & (owners != row + 1)] = np.nan
        return patch, _about(self._labels, np.rint(position).astype(int), half * steps, 0) == row + 1

    def free_part(self, position: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """(n, d): the pixels of `mask` about `position` that no object has; none unless that is most."""
        centre, half = np.rint(position).astype(int), np.array(mask.shape) // 2
        pixels = np.argwhere(mask & (_about(self._labels, centre, half, 1) == 0)) + centre - half
        return np.asarray(pixels if 2 * len(pixels) > mask.sum() else pixels[:0])

    def take_out(self, position: np.ndarray, height: float, pixels: np.ndarray | None) -> None:
        """One more object is known: a spot, or a region with these `pixels`."""
        if pixels is None:
            subtract_spots(self.values, position[None], np.array([height]), self._method.radius / 2)
        else:
            self._labels[*pixels.T] = -1
            self.values[*(pixels // self._method.steps).T] = np.nan
