"""Outlines, stored as one bit per pixel of their upright boxes.

There is one row per frame of an object, or one per row of a table of many objects.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import masks as kernels
from .kernels import as_triples, as_volumes

Box = tuple[slice, ...]

_PRODUCTS = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])
"""Where `add_moments` puts the sum of the products of two coordinates."""


@dataclass(frozen=True, eq=False)
class Outlines:
    corners: np.ndarray
    """(T, d): the first pixel of each box."""
    sizes: np.ndarray
    """(T, d); 0 on frames without an outline."""
    bits: np.ndarray
    """`np.packbits` of each box in turn, each starting on a new byte."""

    @classmethod
    def of(cls, count: int, ndim: int, masks: Mapping[int, tuple[np.ndarray, np.ndarray]]) -> Outlines:
        """From a corner and a mask for some of `count` frames."""
        corners, sizes = np.zeros((2, count, ndim), np.int32)
        bits = [np.zeros(0, np.uint8)]
        for frame, (corner, mask) in sorted(masks.items()):
            if mask.any():
                used = [
                    np.flatnonzero(mask.any(axis=(*range(axis), *range(axis + 1, ndim))))
                    for axis in range(ndim)
                ]
                tight = mask[tuple(slice(one[0], one[-1] + 1) for one in used)]
                corners[frame], sizes[frame] = corner + [one[0] for one in used], tight.shape
                bits.append(np.packbits(tight))
        return cls(corners, sizes, np.concatenate(bits))

    @classmethod
    def of_labels(cls, labels: np.ndarray, count: int) -> Outlines:
        """Row i is where `labels` is i + 1. No label may be negative or above `count`."""
        volume = _volume(np.ascontiguousarray(labels, np.int32))
        low, high = np.full((count, 3), max(labels.shape), np.int64), np.zeros((count, 3), np.int64)
        kernels.find_boxes(volume, low, high)
        low = np.minimum(low, high)
        starts = _starts_of(high - low)
        bits = np.zeros(starts[-1], np.uint8)
        kernels.pack(volume, low, high, starts, bits)
        corners, sizes = (part[:, -labels.ndim :].astype(np.int32) for part in (low, high - low))
        return cls(corners, sizes, bits)

    @classmethod
    def joined(cls, parts: Sequence[Outlines]) -> Outlines:
        names = ("corners", "sizes", "bits")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def take(self, rows: np.ndarray) -> Outlines:
        """These rows in this order; −1 gives a row without an outline."""
        given = rows[rows >= 0]
        corners, sizes = np.zeros((2, len(rows), self.sizes.shape[1]), np.int32)
        corners[rows >= 0], sizes[rows >= 0] = self.corners[given], self.sizes[given]
        starts = self._starts[given]
        return Outlines(corners, sizes, self.bits[ranges(starts, self._starts[given + 1] - starts)])

    def paint(self, labels: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
        """Set the pixels of each of `rows` to its value. `labels` is contiguous int32."""
        kernels.paint(*self._packed(rows), values.astype(np.int32), _volume(labels))

    def statistics(self, picture: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of the finite values in each of `rows`; NaN if it has none."""
        sums = np.zeros((len(rows), 3))
        kernels.add_values(*self._packed(rows), _volume(np.ascontiguousarray(picture)), sums)
        mean, square = sums.T[1:] / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def shared(self, first: np.ndarray, second: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The number of pixels that each pair of rows has in common, once the first is shifted."""
        pairs = np.column_stack([first, second, as_triples(np.rint(shifts))]).astype(np.int64)
        counts = np.zeros(len(pairs))
        kernels.count_shared(*self._packed(slice(len(self.sizes))), pairs, counts)
        return counts

    def at(self, frame: int) -> tuple[Box, np.ndarray]:
        """Where the frame's box lies in the data, and which of its pixels are the object's."""
        corner, size = self.corners[frame].tolist(), self.sizes[frame].tolist()
        bits = self.bits[self._starts[frame] : self._starts[frame + 1]]
        mask = np.unpackbits(bits, count=int(np.prod(size))).view(bool).reshape(size)
        return tuple(slice(start, start + n) for start, n in zip(corner, size, strict=True)), mask

    @property
    def present(self) -> np.ndarray:
        return np.asarray(self.sizes.all(axis=1))

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Per frame the number of pixels, their mean and their covariance; NaN without an outline."""
        count, ndim = self.sizes.shape
        sums = np.zeros((count, 10))
        kernels.add_moments(*self._packed(slice(count)), sums)
        areas = np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
        means = sums[:, 4 - ndim : 4] / areas[:, None]
        products = sums[:, _PRODUCTS[-ndim:, -ndim:]] / areas[:, None, None]
        # A pixel is a square, not a point.
        spreads = products - means[:, :, None] * means[:, None] + np.eye(ndim) / 12
        return areas, self.corners + means, spreads

    @cached_property
    def _starts(self) -> np.ndarray:
        return _starts_of(self.sizes)

    def _packed(self, rows: np.ndarray | slice) -> tuple[np.ndarray, ...]:
        low, high = as_triples(self.corners[rows]), as_triples(self.corners[rows] + self.sizes[rows])
        high[:, : 3 - self.sizes.shape[1]] = 1
        return low, high, self._starts[rows], self.bits


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The `lengths[i]` whole numbers from `starts[i]`, for each i in turn."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def _starts_of(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum((sizes.prod(axis=1, dtype=np.int64) + 7) // 8)])


def _volume(picture: np.ndarray) -> np.ndarray:
    return np.asarray(as_volumes(picture[None])[0])
