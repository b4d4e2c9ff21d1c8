"""The file names that each reader takes and each export gets."""

import re
from pathlib import Path, PurePath

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk")
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm")
VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm")
SEGY_SUFFIXES = (".sgy", ".segy")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
RESULT_SUFFIX = ".orka"
WORLD_NAMESPACE = "napari-orka/index-to-world/1"
"""Of the annotation that keeps a stack's rotation or affine, for which OME has no field."""

FOLDERS = {"geff": ".geff", "ctc": "_RES"}
"""The exports that are folders, each with the usual ending of its name."""
_PUBLISHED = ("csv", "trackmate", "picture", "object", "residual")
EXPORTS = {
    "track": (*_PUBLISHED, "crop", "labels", *FOLDERS),
    "track_all": (*_PUBLISHED, "crop", "labels", *FOLDERS),
    "stabilize": ("csv", "picture", "stabilized"),
    "multiresolution": _PUBLISHED,
    "original": _PUBLISHED,
}
"""What can be exported from the result of each method."""


def export_suffix(what: str, is_segy: bool) -> str:
    stack = ".sgy" if is_segy else ".ome.tif"
    files = {"csv": ".csv", "trackmate": ".xml", "picture": ".png", "labels": ".ome.tif"}
    return (files | FOLDERS).get(what, stack)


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


def is_geff(path: str | Path) -> bool:
    return is_zarr(path) and all((Path(path) / name).is_dir() for name in ("nodes", "edges"))


def ctc_lineage(path: str | Path) -> Path | None:
    """The lineage file of a Cell Tracking Challenge folder, given either."""
    names, given = ("res_track.txt", "man_track.txt", "TRA/man_track.txt"), Path(path)
    files = [given] if given.name in names else [given / name for name in names]
    return next((file for file in files if file.is_file()), None)


def printable(text: str) -> str:
    """Without control characters, and without the stand-ins for a file name's bytes that are not UTF-8."""
    return re.sub(r"[\ud800-\udfff\ufffe\uffff]", "\ufffd", re.sub(r"[\x00-\x1f]", " ", text))
