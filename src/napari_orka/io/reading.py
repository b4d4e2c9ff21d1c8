"""Opens any supported file. Each format's library is imported only when a file needs it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..core.base.errors import InputError
from .damage import reading
from .formats import (
    PICTURE_SUFFIXES,
    RESULT_SUFFIX,
    SEGY_SUFFIXES,
    TEXT_SUFFIXES,
    TIFF_SUFFIXES,
    VIDEO_SUFFIXES,
    is_zarr,
    printable,
    stem,
)
from .limits import MOST_CHANNELS, check_count
from .recording import Recording


def read(path: str | os.PathLike[str], *, series: int | None = None) -> Recording:
    """Open a TIFF, OME-Zarr, folder of numbered images, video, SEG-Y, NPY, picture or text matrix.

    Large data stays on disk until it is indexed. Axes of length 1 are dropped. `series` chooses among
    the series of a TIFF that holds several, from 0. Raises `InputError` if the file cannot be used.
    """
    source = existing(path)
    if series is not None and source.suffix.lower() not in TIFF_SUFFIXES:
        raise InputError(f"{source.name} is not a TIFF file, so it has no series. Leave the series out.")
    return _finished(_read(source, series), source)


def read_legacy(path: Path, series: int | None) -> Recording:
    """The file as it was read when results had format version 1, with the faults of that time."""
    source = existing(path)
    return _finished(_read(source, series, legacy=True), source)


def read_images(paths: Sequence[str | os.PathLike[str]]) -> Recording:
    """Open files that hold one frame each, in the order of their numbers."""
    from .readers.images import read_series

    if not paths:
        raise InputError("No image is given. Give one file per frame.")
    files = [existing(path) for path in paths]
    return _finished(read_series(files), files[0].parent)


def existing(path: str | os.PathLike[str]) -> Path:
    """`path` made absolute, once it is known to hold something."""
    source = Path(os.path.abspath(Path(path).expanduser()))  # noqa: PTH100 - resolve() would rename a link
    with reading(source, "a file"):
        if not source.exists():
            raise InputError(f"There is no file or folder {path}. Check the name.")
        if source.is_file() and not source.stat().st_size:
            raise InputError(f"{source.name} is empty. Copy or export it again.")
    return source


def _read(path: Path, series: int | None, legacy: bool = False) -> Recording:
    suffix = path.suffix.lower()
    if path.is_dir():
        from .readers.images import read_folder
        from .readers.omezarr import read_zarr

        return read_zarr(path, legacy=legacy) if suffix == ".zarr" or is_zarr(path) else read_folder(path)
    if suffix in TIFF_SUFFIXES:
        from .readers.tiff import read_tiff

        return read_tiff(path, series, legacy=legacy)
    if suffix in PICTURE_SUFFIXES:
        from .readers.images import read_picture

        return read_picture(path)
    if suffix in VIDEO_SUFFIXES:
        from .readers.video import read_video

        return read_video(path, legacy=legacy)
    if suffix in SEGY_SUFFIXES:
        from .readers.segy import read_segy

        return read_segy(path, legacy=legacy)
    if suffix in TEXT_SUFFIXES:
        from .readers.matrix import read_matrix

        return read_matrix(path)
    if suffix == ".npy":
        from .readers.npy import read_npy

        return read_npy(path)
    if suffix == RESULT_SUFFIX:
        raise InputError(
            f"{path.name} is a saved result, not data. Open it in the widget or with load_result."
        )
    raise InputError(
        f"{path.name} is not of a format that can be read. Use TIFF, OME-Zarr, a folder of numbered images, "
        "MP4, AVI, MOV, SEG-Y (.sgy), NPY, PNG, JPEG, or a matrix as .csv or .txt."
    )


def _finished(recording: Recording, path: Path) -> Recording:
    if recording.data.dtype.kind not in "biufc" or 0 in recording.shape:
        raise InputError(
            f"{path.name} holds no numbers: its type is {recording.data.dtype} and its shape "
            f"{recording.shape}. Save one numeric array."
        )
    if recording.channel_axis is not None:
        check_count(path, recording.shape[recording.channel_axis], MOST_CHANNELS, "channels")
    single = [axis for axis, size in enumerate(recording.shape) if size == 1 and axis != recording.time_axis]
    # A section stays a section, and a movie of one frame is not turned into a kymograph.
    keep = max(0, 2 - (len(recording.shape) - len(single)))
    dropped = recording.without_axes(dict.fromkeys(single[: len(single) - keep], 0))
    return replace(dropped, name=printable(stem(path)), path=path)
