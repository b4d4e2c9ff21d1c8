"""Calibration from the metadata of ImageJ and OME TIFF files."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..axes import Axis, make_axis
from ..formats import WORLD_NAMESPACE
from ..recording import monotone
from ..units import conversion, unit_name


@dataclass
class Calibration:
    axes: dict[str, Axis] = field(default_factory=dict)
    """By tifffile's letter for the axis."""
    channel_names: tuple[str, ...] = ()
    times: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    timed: str | None = None
    """The letter of an axis that holds frames, although the file does not call them so."""
    world: tuple[str, np.ndarray] | None = None
    """The letters of some axes, and the matrix from indices on them to world coordinates."""


def imagej_calibration(metadata: dict[str, Any], page: Any, codes: str, may_be_timed: bool) -> Calibration:
    found = Calibration()
    unit = unit_name(metadata.get("unit"))
    sizes = {code: _pixel_size(page, f"{code}Resolution") for code in "XY"}
    sizes["Z"] = metadata.get("spacing", 1.0)
    found.axes["T"] = make_axis("t", metadata.get("finterval"), metadata.get("tunit", "s"))
    # ImageJ calls the images of every plain stack slices, also those of a movie.
    stacked = [code for code in codes if code in "TZI"]
    if may_be_timed and stacked in (["Z"], ["I"]) and found.axes["T"].unit:
        if sizes["Z"] == 1:
            found.timed = stacked[0]
            found.notes = ("The file has a frame interval, so its slices are taken as frames.",)
        else:
            found.notes = (
                "The file has both a distance between slices and a frame interval. The distance is used; "
                "if the slices are frames, type in the frame interval.",
            )
    elif unit and "Z" in codes and "spacing" not in metadata:
        found.notes = (f"The file gives no distance between slices, so it is 1 {unit}, as in ImageJ.",)
    for code, size in sizes.items():
        if unit and size:
            # ImageJ gives the index of the pixel that lies at 0.
            origin = -size * metadata.get(f"{code.lower()}origin", 0)
            found.axes[code] = make_axis(code, size, metadata.get(f"{code.lower()}unit", unit), origin)
    labels, count = metadata.get("Labels"), metadata.get("channels", 1)
    if count > 1 and isinstance(labels, list) and labels == labels[:count] * (len(labels) // count):
        found.channel_names = tuple(str(label).split("\n")[0] for label in labels[:count])
    return found


def _pixel_size(page: Any, tag: str) -> float | None:
    pixels, length = page.tags.valueof(tag, (0, 0))
    return length / pixels if pixels else None


def ome_calibration(root: ElementTree.Element, image: ElementTree.Element | None) -> Calibration:
    pixels = None if image is None else image.find("{*}Pixels")
    if image is None or pixels is None:
        return Calibration(
            notes=("No Image of the OME metadata fits this series, so it has no calibration.",)
        )
    planes = [
        plane
        for plane in pixels.findall("{*}Plane")
        if plane.get("TheZ", "0") == "0" and plane.get("TheC", "0") == "0"
    ]
    planes.sort(key=lambda plane: int(plane.get("TheT", 0)))
    found = Calibration(channel_names=tuple(item.get("Name", "") for item in pixels.findall("{*}Channel")))
    for code in "XYZ":
        unit = pixels.get(f"PhysicalSize{code}Unit", "um")
        origin = _plane_value(planes[0], f"Position{code}", unit, None) if planes else None
        found.axes[code] = make_axis(code, pixels.get(f"PhysicalSize{code}"), unit, origin)

    interval, unit = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    found.times = monotone([_plane_value(plane, "DeltaT", unit, "s") for plane in planes])
    if found.times is None:
        found.axes["T"] = make_axis("t", interval, unit)
    else:
        # The time stamps say what happened; the increment only what was planned.
        found.axes["T"] = make_axis("t", np.median(np.diff(found.times)), unit, found.times[0])
    found.world = _world(root, image)
    return found


def _world(root: ElementTree.Element, image: ElementTree.Element) -> tuple[str, np.ndarray] | None:
    own = {reference.get("ID") for reference in image.iterfind("{*}AnnotationRef")}
    for annotation in root.iterfind(f".//{{*}}MapAnnotation[@Namespace='{WORLD_NAMESPACE}']"):
        if annotation.get("ID") in own:
            entries = {entry.get("K"): entry.text or "" for entry in annotation.iterfind(".//{*}M")}
            return entries["axes"], np.array(json.loads(entries["matrix"]), float)
    return None


def _plane_value(plane: ElementTree.Element, name: str, unit: str, default_unit: str | None) -> float:
    factor = conversion(unit_name(plane.get(f"{name}Unit", default_unit)), unit_name(unit))
    return float(plane.get(name, "nan")) * (factor or np.nan)
