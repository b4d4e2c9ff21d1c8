"""The axes of an OME-Zarr image, from its "multiscales" metadata of versions 0.1 to 0.6."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..axes import Axis, make_axis


def image_axes(image: dict[str, Any], count: int) -> tuple[list[Axis] | None, tuple[str, ...]]:
    """The axes, or None where the metadata names none; and notes."""
    own = image["datasets"][0].get("coordinateTransformations") or []
    further = image.get("coordinateTransformations") or []
    # Versions 0.1 and 0.2 always have these five axes.
    described, notes = image.get("axes", "tczyx" if count == 5 else None), []
    if systems := {system["name"]: system["axes"] for system in image.get("coordinateSystems", ())}:
        # The resolutions share one output, the intrinsic system, which is the one meant for processing.
        intrinsic = (_output(own[-1]) if own else None) or next(iter(systems))
        described = systems[intrinsic]
        if others := [name for name in map(_output, further) if name not in (None, intrinsic)]:
            notes.append(f"Positions are in the coordinate system {intrinsic!r}, not in {others[0]!r}.")
        further = [step for step in further if _output(step) in (None, intrinsic)]
    if described is None:
        return None, ()
    steps = list(_flat([*own, *further]))
    if unknown := [step["type"] for step in steps if not _is_plain(step)]:
        notes.append(
            f"The file's {unknown[0]!r} transformation is not supported, so positions are in pixels."
        )
        return [make_axis(axis.name) for axis in _calibrated(described, [], count)], tuple(notes)
    return _calibrated(described, steps, count), tuple(notes)


def legacy_axes(image: dict[str, Any], count: int) -> list[Axis]:
    """As some version 1 results had them: without coordinate systems and sequences."""
    owners = (image["datasets"][0], image)
    steps = [step for owner in owners for step in owner.get("coordinateTransformations") or ()]
    return _calibrated(image.get("axes", "tczyx"[-count:]), steps, count)


def _output(step: dict[str, Any]) -> str | None:
    output = step.get("output")
    return output.get("name") if isinstance(output, dict) else output


def _flat(steps: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for step in steps:
        yield from _flat(step["transformations"]) if step["type"] == "sequence" else (step,)


def _is_plain(step: dict[str, Any]) -> bool:
    """A scale or a translation may also keep its numbers in another file."""
    return step["type"] == "identity" or (step["type"] in ("scale", "translation") and step["type"] in step)


def _calibrated(described: Sequence[Any], steps: Sequence[dict[str, Any]], count: int) -> list[Axis]:
    scale, origin = np.ones(count), np.zeros(count)
    for step in steps:
        if step["type"] == "scale":
            scale, origin = scale * step["scale"], origin * step["scale"]
        elif step["type"] == "translation":
            origin = origin + step["translation"]
    axes = []
    for axis, size, start in zip(described, scale, origin, strict=True):
        entry: dict[str, Any] = {"name": axis} if isinstance(axis, str) else axis
        name = {"time": "t", "channel": "c"}.get(entry.get("type", ""), entry["name"])
        axes.append(make_axis(name, size, entry.get("unit"), start))
    return axes
