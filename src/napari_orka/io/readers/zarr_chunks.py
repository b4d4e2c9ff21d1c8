"""Finds the chunks that a Zarr array lacks. zarr fills them in without a word."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_KEY = re.compile(r"(c[./])?(\d+(?:[./]\d+)*)")
_ABSENT = 2**64 - 1
"""What a shard's index holds for a chunk that was not written."""


def missing_chunks_note(folder: Path, array: Any, time_axis: int) -> tuple[str, ...]:
    """Takes time in proportion to what is stored, not to what the array claims."""
    if not array.ndim or 0 in array.shape:
        return ()
    grid = [math.ceil(size / chunk) for size, chunk in zip(array.shape, array.chunks, strict=True)]
    stored: Counter[int] = Counter()
    for index in _stored(folder, array):
        if all(place < size for place, size in zip(index, grid, strict=True)):
            stored[index[time_axis]] += 1
    total = math.prod(grid)
    if stored.total() == total:
        return ()
    first = next(place for place in range(grid[time_axis]) if stored[place] < total // grid[time_axis])
    return (
        f"{total - stored.total():,} of the {total:,} chunks are missing, the first in frame "
        f"{first * array.chunks[time_axis]}. They are read as {array.fill_value or 0}. Zarr leaves out "
        "chunks that are blank; if these should not be, copy the folder again.",
    )


def _stored(folder: Path, array: Any) -> Iterator[tuple[int, ...]]:
    for parent, _, names in os.walk(folder, followlinks=True):
        start = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        for name in names:
            key = _KEY.fullmatch(start + name)
            index = tuple(map(int, re.split("[./]", key[2]))) if key else ()
            if len(index) == array.ndim:
                yield from _in_shard(Path(parent, name), index, array) if array.shards else (index,)


def _in_shard(file: Path, shard: tuple[int, ...], array: Any) -> Iterator[tuple[int, ...]]:
    codec = array.metadata.codecs[0].to_dict()["configuration"]
    counts = np.array(array.shards) // array.chunks
    size = 16 * math.prod(counts)
    checksum = 4 * sum(step["name"] == "crc32c" for step in codec["index_codecs"])
    is_big = codec["index_codecs"][0].get("configuration", {}).get("endian") == "big"
    start = 0 if codec.get("index_location") == "start" else file.stat().st_size - size - checksum
    index = np.fromfile(file, ">u8" if is_big else "<u8", size // 8, offset=start)
    yield from map(tuple, (np.argwhere(index[::2].reshape(counts) != _ABSENT) + counts * shard).tolist())
