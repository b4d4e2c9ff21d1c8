"""Boxes cut from arrays that are computed or read one tile at a time."""

from __future__ import annotations

import itertools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ..frames import Window

_MOST_BYTES = 400e6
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
        self._tiles: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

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
        with self._lock:
            tiles = {index: self._recall((name, index)) for index in itertools.product(*spans)}
        if missing := [index for index, tile in tiles.items() if tile is None]:
            tiles.update(self._load(name, tile_size, load, missing))
        for index, tile in tiles.items():
            assert tile is not None
            source, place = [], []
            for number, size, part in zip(index, tile_size, window, strict=True):
                first, last = max(part.start, number * size), min(part.stop, (number + 1) * size)
                source.append(slice(first - number * size, last - number * size))
                place.append(slice(first - part.start, last - part.start))
            target[:, *place] = tile[item][(..., *source)]

    def _recall(self, key: Hashable) -> np.ndarray | None:
        tile = self._tiles.get(key)
        if tile is not None:
            self._tiles.move_to_end(key)
        return tile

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
        with self._lock:
            for index, tile in tiles.items():
                if (name, index) not in self._tiles:
                    self._tiles[name, index] = tile
                    self._bytes += tile.nbytes + _BYTES_PER_ENTRY
            while self._bytes > _MOST_BYTES:
                self._bytes -= self._tiles.popitem(last=False)[1].nbytes + _BYTES_PER_ENTRY
        return tiles
