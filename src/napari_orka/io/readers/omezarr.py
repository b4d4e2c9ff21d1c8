"""OME-Zarr images (0.1 to 0.6) and plain Zarr arrays, through zarr."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ...core.base.cache import Cache
from ...core.base.errors import InputError
from ...core.base.memory import require_memory
from ..axes import Axis, make_axis
from ..chunked import CACHE_BYTES, ChunkedArray
from ..damage import reading
from ..formats import is_zarr
from ..limits import MOST_IMAGES, check_count
from ..recording import Recording
from .zarr_axes import image_axes, legacy_axes
from .zarr_chunks import missing_chunks_note

_KIND = "Zarr"
_SMALLEST_READ = 256 * 2**10
"""Each call to zarr has a fixed cost, so smaller chunks are read together with their neighbours."""


def is_ome_zarr(path: str | Path) -> bool:
    """Whether the folder is an OME-Zarr image."""
    try:
        return is_zarr(path) and "multiscales" in _metadata(_image(_open(path))[0])
    except Exception:
        return False


def read_zarr(path: Path, *, legacy: bool = False) -> Recording:
    with reading(path, _KIND):
        node, notes = _image(_open(path))
        cache = Cache(CACHE_BYTES)
        if isinstance(node, zarr.Array):
            array, recording = node, Recording.from_array(_cached(path, node, cache), _named_axes(node))
        else:
            array, recording = _read_image(path, node, cache, legacy)
        notes += recording.notes + missing_chunks_note(path / array.path, array, recording.time_axis)
        return replace(recording, notes=notes)


def _open(path: str | Path) -> Any:
    """Given a string, zarr takes a name with "::" in it for a chain of URLs."""
    return zarr.open(LocalStore(Path(path).absolute(), read_only=True), mode="r")


def _read_image(path: Path, group: Any, cache: Cache, legacy: bool) -> tuple[Any, Recording]:
    """The array of the full resolution, and the recording."""
    metadata = _metadata(group)
    if "multiscales" not in metadata:
        inside = ", ".join(sorted(group.keys())[:5]) or "nothing"
        raise InputError(
            f"{path.name} is a Zarr group but not an OME-Zarr image; it holds {inside}. "
            "Open the folder of one image or array inside it."
        )
    image = metadata["multiscales"][0]
    arrays = [group[level["path"]] for level in image["datasets"]]
    levels = [_cached(path, array, cache) for array in arrays]
    axes, notes = (legacy_axes(image, arrays[0].ndim), ()) if legacy else image_axes(image, arrays[0].ndim)
    channels = metadata.get("omero", {}).get("channels", ())
    return arrays[0], Recording.from_array(
        levels[0],
        axes or _named_axes(arrays[0]),
        pyramid=tuple(levels[1:]),
        channel_names=tuple(str(channel.get("label") or "") for channel in channels),
        notes=notes,
    )


def _named_axes(array: Any) -> list[Axis] | None:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return [make_axis(name) for name in names] if isinstance(names, list | tuple) else None


def _metadata(node: Any) -> dict[str, Any]:
    attributes = dict(node.attrs)
    return dict(attributes.get("ome", attributes))


def _image(node: Any) -> tuple[Any, tuple[str, ...]]:
    """bioformats2raw puts each series of a file in a numbered group."""
    if "bioformats2raw.layout" not in _metadata(node) or "0" not in node:
        return node, ()
    note = "The folder holds several series. This is the first; open a numbered folder in it for another."
    return node["0"], (note,) if "1" in node else ()


def _cached(path: Path, array: Any, cache: Cache) -> ChunkedArray:
    """zarr keeps nothing, so it would decode a chunk of many frames once for each of them."""
    check_count(path, max(array.shape, default=0), MOST_IMAGES, "steps along an axis")
    chunks = list(array.chunks)
    size = math.prod(chunks) * array.dtype.itemsize
    require_memory(
        size, f"One chunk of {path.name}, of shape {array.chunks},", "Save it with smaller chunks."
    )
    for axis in range(array.ndim - 1, 0, -1)[:2]:
        wanted = math.ceil(_SMALLEST_READ / (math.prod(chunks) * array.dtype.itemsize))
        # The last two axes share the growth, so that a window around an object stays cheap.
        chunks[axis] *= math.isqrt(wanted) if axis == array.ndim - 1 else wanted
        chunks[axis] = max(1, min(chunks[axis], array.shape[axis]))
    return ChunkedArray(partial(_read_chunk, path, array, chunks), array.shape, chunks, array.dtype, cache)


def _read_chunk(path: Path, array: Any, chunks: list[int], index: tuple[int, ...]) -> np.ndarray:
    part = tuple(slice(place * size, (place + 1) * size) for place, size in zip(index, chunks, strict=True))
    with reading(path, _KIND):
        return np.asarray(array[part])
