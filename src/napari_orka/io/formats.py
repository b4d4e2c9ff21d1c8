"""The file names that each reader takes and each export gets."""

from pathlib import Path, PurePath

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk")
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm")
VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm")
SEGY_SUFFIXES = (".sgy", ".segy")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
RESULT_SUFFIX = ".orka"

_PUBLISHED = ("csv", "trackmate", "picture", "object", "residual")
EXPORTS = {
    "track": (*_PUBLISHED, "crop"),
    "stabilize": ("csv", "picture", "stabilized"),
    "multiresolution": _PUBLISHED,
    "original": _PUBLISHED,
}
"""What can be exported from the result of each method."""


def export_suffix(what: str, is_segy: bool) -> str:
    stack = ".sgy" if is_segy else ".ome.tif"
    return {"csv": ".csv", "trackmate": ".xml", "picture": ".png"}.get(what, stack)


def stem(path: PurePath) -> str:
    """The name without its format: "cells" for cells.ome.tif, and all of "day 1.5" for such a folder."""
    known = (
        *TIFF_SUFFIXES,
        *PICTURE_SUFFIXES,
        *VIDEO_SUFFIXES,
        *SEGY_SUFFIXES,
        *TEXT_SUFFIXES,
        ".npy",
        ".zarr",
    )
    name = path.stem if path.suffix.lower() in known else path.name
    return (name[:-4] if name.lower().endswith(".ome") else name) or "data"


def is_zarr(path: str | Path) -> bool:
    return any((Path(path) / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup", ".zattrs"))
