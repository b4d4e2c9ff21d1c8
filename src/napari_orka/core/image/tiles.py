"""Boxes cut from arrays that are computed or read one tile at a time."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ..base.cache import Cache
from ..base.frames import Window

_MOST_BYTES = 400_000_000
_BYTES_PER_ENTRY = 500


def overlap(low: Sequence[int], high: Sequence[int], shape: Sequence[int]) -> tuple[Window, Window] | None:
    """Where the box low…high meets an array of `shape`: slices of the array, and of the box."""
    in_array, in_box = [], []
    for start, stop, size in zip(low, high, shape, strict=True):
        first, last = max(start, 0), min(stop, size)
        if first >= last:
            return None
        in_array.append(slice(first, last))
        in_box.append(slice(first - start, last - start))
    return tuple(in_array), tuple(in_box)


class TileStore:
    """The tiles that a run has used most recently, within one limit on memory."""

    def __init__(self) -> None:
        self._tiles = Cache(_MOST_BYTES)

    def paste(
        self,
        name: Hashable,
        tile_size: Sequence[int],
        load: Callable[[Window], np.ndarray],
        window: Window,
        target: np.ndarray,
        item: int = 0,
    ) -> None:
        """Fill `target` (channel, *space) with `window` of one item of the array called `name`.

        `load` gives (item, channel, *space) for a window of whole tiles, which may pass the array's end.
        """
        spans = [range(w.start // n, (w.stop - 1) // n + 1) for w, n in zip(window, tile_size, strict=True)]
        tiles = {index: self._tiles.get((name, index)) for index in itertools.product(*spans)}
        if missing := [index for index, tile in tiles.items() if tile is None]:
            tiles.update(self._load(name, tile_size, load, missing))
        for index, tile in tiles.items():
            source, place = [], []
            for number, size, part in zip(index, tile_size, window, strict=True):
                first, last = max(part.start, number * size), min(part.stop, (number + 1) * size)
                source.append(slice(first - number * size, last - number * size))
                place.append(slice(first - part.start, last - part.start))
            target[:, *place] = tile[item][(..., *source)]

    def _load(
        self,
        name: Hashable,
        tile_size: Sequence[int],
        load: Callable[[Window], np.ndarray],
        missing: list[tuple[int, ...]],
    ) -> dict[tuple[int, ...], np.ndarray]:
        # One call for all that is missing, since a source may decode a whole frame for any part of it.
        spans = [range(min(numbers), max(numbers) + 1) for numbers in zip(*missing, strict=True)]
        block = load(tuple(slice(s.start * n, s.stop * n) for s, n in zip(spans, tile_size, strict=True)))
        tiles = {}
        for index in missing:
            places = zip(index, spans, tile_size, strict=True)
            tiles[index] = block[
                :, :, *(slice((i - s.start) * n, (i - s.start + 1) * n) for i, s, n in places)
            ].copy()
            self._tiles.put((name, index), tiles[index], tiles[index].nbytes + _BYTES_PER_ENTRY)
        return tiles
