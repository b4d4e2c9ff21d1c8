"""The OME-XML of a TIFF file: what it claims, and which of its Images describes a series."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..limits import MOST_IMAGES, check_count


def parsed(file: Any) -> Element | None:
    """None where there is no OME-XML or it is not well-formed; tifffile then reads a plain TIFF."""
    try:
        return ElementTree.fromstring(file.ome_metadata) if file.is_ome else None
    except ElementTree.ParseError:
        return None


def check_claims(path: Path, file: Any, root: Element) -> None:
    """tifffile makes a list entry for every plane that is announced, before it looks for any."""
    total = 0
    for pixels in root.iterfind("{*}Image/{*}Pixels"):
        parts = pixels.findall("{*}TiffData")
        if not parts:
            continue
        number = int(parts[0].get("IFD", 0))
        page = file.pages[number if number < len(file.pages) else 0]
        planes = math.prod(int(pixels.get(f"Size{code}", 1)) for code in "ZCT")
        values = planes * int(pixels.get("SizeX", 1)) * int(pixels.get("SizeY", 1))
        runs = (int(part.get("PlaneCount", part.get("NumPlanes", 0))) for part in parts)
        total += max(values // max(page.size, 1), planes // page.keyframe.samplesperpixel, *runs)
    check_count(path, total, MOST_IMAGES, "images")
    for along in root.iterfind(".//{*}Modulo/*[@Start]"):
        steps = (float(along.get("End", 0)) - float(along.get("Start", 0))) / float(along.get("Step", 1))
        check_count(path, steps, MOST_IMAGES, "steps along an axis")


def image_of(root: Element, everything: Sequence[Any], number: int) -> Element | None:
    """tifffile makes no series of an Image whose pixels are absent, so the two may be numbered apart."""
    images = [image for image in root.iterfind("{*}Image") if image.find("{*}Pixels/{*}TiffData") is not None]
    if len(images) == len(everything):
        return images[number]
    remaining, found = iter(images), None
    for series in everything[: number + 1]:
        found = next((image for image in remaining if _describes(root, image, series)), None)
    return found


def _describes(root: Element, image: Element, series: Any) -> bool:
    page = next(page for page in series.pages if page is not None)

    def holds_page(part: Element) -> bool:
        uuid = part.find("{*}UUID")
        if uuid is None or uuid.text == root.get("UUID"):
            is_its_file = page.parent is series.parent
        else:
            is_its_file = Path(uuid.get("FileName", "")).name == page.parent.filename
        return is_its_file and int(part.get("IFD", 0)) == page.index

    is_named_alike = image.get("Name", "") == series.name
    return is_named_alike and any(map(holds_page, image.iterfind("{*}Pixels/{*}TiffData")))
