"""One object's part of the result file: an entry of the header, and its arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.base.level import LevelPath
from ..core.base.outlines import Outlines
from ..core.base.results import ObjectPath
from ..core.base.rows import Rows

_OUTLINE = ("outline_corners", "outline_sizes", "outline_bits")
_KINDS = {"b": "true or false", "iu": "whole numbers", "u": "bytes", "fiu": "numbers"}


def has_errors(path: ObjectPath | Rows) -> bool:
    """False for a path of version 1, whose outline is only the ellipse of its radius."""
    return path.error is not None and not np.isnan(path.error).all()


def outline_arrays(outlines: Outlines) -> dict[str, np.ndarray]:
    return dict(zip(_OUTLINE, (outlines.corners, outlines.sizes, outlines.bits), strict=True))


def packed(path: ObjectPath) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entry of the header, and the arrays by name."""
    arrays = {name: getattr(path, name) for name in ("positions", "visible", "confidence")}
    for name in ("shifts", "positions"):
        arrays[f"level_{name}"] = np.array([getattr(level, name) for level in path.levels])
    # A saved ellipse would pass for a measured outline, and the object would be cut out by it.
    if has_errors(path):
        arrays["error"] = path.error
        if path.outlines is not None:
            arrays |= outline_arrays(path.outlines)
    entry = {
        "radius": path.radius,
        "seeds": path.seeds,
        "static_background": path.static_background,
        "levels": [{"level": level.level, "objective": level.objective} for level in path.levels],
        "max_shift": path.max_shift,
        "notes": path.notes,
        "has_error": "error" in arrays,
        "has_outlines": _OUTLINE[0] in arrays,
    }
    return entry, arrays


def unpacked(
    archive: Mapping[str, np.ndarray], index: int, entry: dict[str, Any], count: int, space: tuple[int, ...]
) -> ObjectPath:
    """The path on `count` frames of the size `space`. Raises ValueError for what no run can have saved."""
    stored, ndim = Stored(archive, str(index), f"object {index + 1}'s"), len(space)
    levels = [
        stored.finite(f"level_{name}", (len(entry["levels"]), count, ndim)) if entry["levels"] else ()
        for name in ("shifts", "positions")
    ]
    confidence = stored.finite("confidence", (count,))
    stored.require(np.abs(confidence - 0.5) <= 0.5 + 1e-6, "confidence is not from 0 to 1")
    error = stored.array("error", (count, ndim), "fiu") if entry.get("has_error") else None
    stored.require(error is None or ~(error < 0), "error is negative")
    radius, max_shift = (stored.per_axis(entry.get(name), name, ndim) for name in ("radius", "max_shift"))
    stored.require(radius is None or min(radius) > 0, "radius is 0")
    return ObjectPath(
        positions=stored.finite("positions", (count, ndim)),
        visible=stored.array("visible", (count,), "b"),
        confidence=confidence,
        levels=tuple(
            LevelPath(level["level"], shifts, positions, level["objective"])
            for level, shifts, positions in zip(entry["levels"], *levels, strict=True)
        ),
        radius=radius,
        seeds=tuple(map(tuple, entry["seeds"])),
        static_background=entry["static_background"],
        max_shift=max_shift,
        error=error,
        outlines=stored.outlines(count, space) if entry.get("has_outlines") else None,
        notes=stored.notes(entry),
    )


class Stored:
    """Reads the arrays under one prefix, and names their owner and the value in each complaint."""

    def __init__(self, archive: Mapping[str, np.ndarray], prefix: str, owner: str) -> None:
        self._archive, self._prefix, self._owner = archive, prefix, owner

    def require(self, holds: Any, problem: str) -> None:
        if not np.all(holds):
            raise ValueError(f"{self._owner} {problem}")

    def array(self, name: str, shape: tuple[int, ...], kinds: str) -> np.ndarray:
        self.require(f"{self._prefix}/{name}" in self._archive, f"{name} is missing")
        values = self._archive[f"{self._prefix}/{name}"]
        self.require(values.shape == shape, f"{name} has the shape {values.shape} instead of {shape}")
        self.require(values.dtype.kind in kinds, f"{name} does not hold {_KINDS[kinds]}")
        return values

    def finite(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        values = self.array(name, shape, "fiu")
        self.require(np.isfinite(values), f"{name} holds NaN or infinity")
        return values

    def per_axis(self, values: Any, name: str, ndim: int) -> tuple[float, ...] | None:
        if values is None:
            return None
        is_valid = (
            isinstance(values, list)
            and len(values) == ndim
            and all(isinstance(value, int | float) and 0 <= value < np.inf for value in values)
        )
        self.require(is_valid, f"{name} is not one length per spatial axis")
        return tuple(values)

    def outlines(self, count: int, space: tuple[int, ...]) -> Outlines:
        corners, sizes = (self.array(name, (count, len(space)), "iu") for name in _OUTLINE[:2])
        # In floats, which an absurd size cannot make wrap around.
        extents = sizes.astype(float)
        self.require((corners >= 0) & (sizes >= 0) & (corners + extents <= space), "outline leaves the image")
        lengths = np.ceil(extents.prod(axis=1) / 8)
        bits = self.array(_OUTLINE[2], (int(lengths.sum()),), "u")
        self.require(bits.itemsize == 1, f"{_OUTLINE[2]} does not hold bytes")
        starts = (np.cumsum(lengths) - lengths)[lengths > 0].astype(int)
        self.require(np.maximum.reduceat(bits, starts) > 0, "outline has a box without a pixel")
        return Outlines(corners.astype(np.int32), sizes.astype(np.int32), bits)

    def notes(self, entry: dict[str, Any]) -> tuple[str, ...]:
        notes = entry.get("notes", [])
        self.require(
            isinstance(notes, list) and all(isinstance(one, str) for one in notes), "notes are not texts"
        )
        return tuple(notes)
