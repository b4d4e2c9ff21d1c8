"""OME-Zarr images (0.1 to 0.5) and plain Zarr arrays, through zarr."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..core.cache import Cache
from ..core.errors import InputError
from .axes import Axis, make_axis
from .chunked import CACHE_BYTES, ChunkedArray
from .damage import reading
from .formats import is_zarr
from .recording import Recording

_KIND = "Zarr"
_SMALLEST_READ = 256 * 2**10
"""Each call to zarr has a fixed cost, so smaller chunks are read together with their neighbours."""


def is_ome_zarr(path: str | Path) -> bool:
    """Whether the folder is an OME-Zarr image."""
    try:
        return is_zarr(path) and "multiscales" in _metadata(_image(zarr.open(str(path), mode="r"))[0])
    except Exception:
        return False


def read_zarr(path: Path) -> Recording:
    with reading(path, _KIND):
        node, notes = _image(zarr.open(str(path), mode="r"))
        cache = Cache(CACHE_BYTES)
        if isinstance(node, zarr.Array):
            names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS")
            axes = [make_axis(name) for name in names] if isinstance(names, list | tuple) else None
            return Recording.from_array(_cached(path, node, cache), axes)
        metadata = _metadata(node)
        if "multiscales" not in metadata:
            inside = ", ".join(sorted(node.keys())[:5]) or "nothing"
            raise InputError(
                f"{path.name} is a Zarr group but not an OME-Zarr image; it holds {inside}. "
                "Open the folder of one image or array inside it."
            )
        image = metadata["multiscales"][0]
        levels = [_cached(path, node[level["path"]], cache) for level in image["datasets"]]
        channels = metadata.get("omero", {}).get("channels", ())
        return Recording.from_array(
            levels[0],
            _axes(image, levels[0].ndim),
            pyramid=tuple(levels[1:]),
            channel_names=tuple(str(channel.get("label") or "") for channel in channels),
            notes=notes,
        )


def _metadata(node: Any) -> dict[str, Any]:
    attributes = dict(node.attrs)
    return dict(attributes.get("ome", attributes))


def _image(node: Any) -> tuple[Any, tuple[str, ...]]:
    """bioformats2raw puts each series of a file in a numbered group."""
    if "bioformats2raw.layout" not in _metadata(node) or "0" not in node:
        return node, ()
    note = "The folder holds several series. This is the first; open a numbered folder in it for another."
    return node["0"], (note,) if "1" in node else ()


def _axes(image: dict[str, Any], count: int) -> list[Axis]:
    scale, origin = np.ones(count), np.zeros(count)
    for owner in (image["datasets"][0], image):
        for step in owner.get("coordinateTransformations") or ():
            if step["type"] == "scale":
                scale, origin = scale * step["scale"], origin * step["scale"]
            elif step["type"] == "translation":
                origin = origin + step["translation"]
    axes = []
    for axis, size, start in zip(image.get("axes", "tczyx"[-count:]), scale, origin, strict=True):
        entry: dict[str, Any] = {"name": axis} if isinstance(axis, str) else axis
        name = {"time": "t", "channel": "c"}.get(entry.get("type", ""), entry["name"])
        axes.append(make_axis(name, size, entry.get("unit"), start))
    return axes


def _cached(path: Path, array: Any, cache: Cache) -> ChunkedArray:
    """zarr keeps nothing, so it would decode a chunk of many frames once for each of them."""
    chunks = list(array.chunks)
    for axis in range(array.ndim - 1, 0, -1)[:2]:
        wanted = math.ceil(_SMALLEST_READ / (math.prod(chunks) * array.dtype.itemsize))
        # The last two axes share the growth, so that a window around an object stays cheap.
        chunks[axis] *= math.isqrt(wanted) if axis == array.ndim - 1 else wanted
        chunks[axis] = max(1, min(chunks[axis], array.shape[axis]))

    def read_chunk(index: tuple[int, ...]) -> np.ndarray:
        part = tuple(
            slice(place * size, (place + 1) * size) for place, size in zip(index, chunks, strict=True)
        )
        with reading(path, _KIND):
            return np.asarray(array[part])

    return ChunkedArray(read_chunk, array.shape, chunks, array.dtype, cache)
