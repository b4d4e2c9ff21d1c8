"""TIFF stacks, through tifffile: ImageJ hyperstacks, OME-TIFF and plain ones."""

from __future__ import annotations

import math
import struct
import threading
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.errors import InputError
from .axes import Axis, make_axis
from .chunked import loaded_if_small, stack_of_planes
from .damage import damaged, reading
from .recording import Recording
from .tiff_metadata import Calibration, imagej_calibration, ome_calibration

_KIND = "TIFF"
_MOST_CHANNELS = 4


def has_axes(path: str | Path) -> bool:
    """Whether the file is a TIFF with ImageJ or OME metadata."""
    try:
        with tifffile.TiffFile(path) as file:
            return bool(file.is_imagej or file.is_ome)
    except Exception:
        return False


def read_tiff(path: Path, series: int | None = None) -> Recording:
    with reading(path, _KIND):
        # Micro-Manager's files are OME-TIFF too, and only that view of them is calibrated.
        file = tifffile.TiffFile(path, is_mmstack=False)
        try:
            return _read(path, file, series)
        finally:
            file.close()


def _read(path: Path, file: Any, number: int | None) -> Recording:
    _check_complete(path, file)
    everything = file.series
    if not 0 <= (number or 0) < len(everything):
        raise InputError(f"{path.name} has no series {number}. Use 0 to {len(everything) - 1}.")
    series, notes = everything[number or 0], []
    shape, codes = series.shape, series.axes
    if number is None and _is_written_page_by_page(everything):
        shape, codes = (len(everything), *shape), "I" + codes
        data = _from_pages(path, [part.keyframe for part in everything], shape, series)
    else:
        if number is None and len(everything) > 1:
            notes.append(f"The file holds {len(everything)} series of images. This is the first.")
        data = _mapped(path, series)
        if data is None:
            data = _from_pages(path, list(series.pages), shape, series)

    calibration = Calibration()
    if series.kind == "ome":
        calibration = ome_calibration(file.ome_metadata, number or 0)
    elif series.kind == "imagej":
        calibration = imagej_calibration(file.imagej_metadata, series.keyframe, codes)
    if _calls_frames_channels(codes, shape, calibration):
        count = shape[codes.index("C")]
        notes.append(f"The file has no frames but {count} unnamed channels, so that label is ignored.")
        codes = codes.replace("C", "Q")
    axes = _axes(codes, series, calibration, notes)
    recording = Recording.from_array(
        data,
        axes,
        channel_names=calibration.channel_names,
        rgb=codes[-1] == "S" and "C" not in codes and series.keyframe.photometric in (2, 6),
        notes=(*notes, *calibration.notes),
        selection=() if number is None else (("series", number),),
    )
    time = recording.time_axis
    if codes[time] == "S" and len(codes) == 3:
        question = (
            f"The file stores its {shape[time]} images as colours, and does not say if they are frames."
        )
        return replace(recording, question=question)
    if axes[time].name == "t" and calibration.times is not None and len(calibration.times) == shape[time]:
        return replace(recording, times=calibration.times)
    return recording


def _calls_frames_channels(codes: str, shape: tuple[int, ...], calibration: Calibration) -> bool:
    """tifffile labels the first axis of a stack as channels when it is not told the axes."""
    if "C" not in codes or "T" in codes or any(calibration.channel_names):
        return False
    return "S" in codes or shape[codes.index("C")] > _MOST_CHANNELS


def _axes(codes: str, series: Any, calibration: Calibration, notes: list[str]) -> list[Axis]:
    axes = [calibration.axes.get(code) or make_axis(code) for code in codes]
    if "S" in codes and "C" not in codes:
        # tifffile stores an unlabelled stack of three or four frames as separate colour planes.
        may_be_frames = codes.index("S") == 0 and series.kind == "shaped"
        axes[codes.index("S")] = Axis("" if may_be_frames else "c")
    interval, rows, columns = (calibration.axes.get(code, Axis()) for code in "TYX")
    has_square_pixels = rows.unit is not None and math.isclose(rows.scale, columns.scale, rel_tol=1e-3)
    if set(codes) <= set("CYXS") and "Y" in codes and interval.unit and not has_square_pixels:
        axes[codes.index("Y")] = interval
        notes.append("One image with a frame interval is read as a kymograph: each row is a frame.")
    elif "Z" in codes and "T" not in codes:
        notes.append("The file has slices but no frames, so the slices are followed.")
    return axes


def _is_written_page_by_page(everything: Sequence[Any]) -> bool:
    first = everything[0]
    return len(everything) > 1 and all(
        part.kind == "shaped" and len(part) == 1 and (part.shape, part.dtype) == (first.shape, first.dtype)
        for part in everything
    )


def _check_complete(path: Path, file: Any) -> None:
    """tifffile only logs that a file is cut short, and then returns the pages that are left."""
    handle, pages = file.filehandle, file.pages
    if not len(pages):
        raise damaged(path, _KIND, "it holds no image")
    handle.seek(pages.next_page_offset)
    if struct.unpack(file.tiff.offsetformat, handle.read(file.tiff.offsetsize))[0]:
        raise damaged(path, _KIND, f"it breaks off after image {len(pages)}")
    last = pages[len(pages) - 1]
    if max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True))) > handle.size:
        raise damaged(path, _KIND, f"it ends within image {len(pages)}")
    announced = (file.imagej_metadata or {}).get("images", 0)
    if file.series[0].kind == "generic" and announced > len(pages):
        raise damaged(path, _KIND, f"it holds fewer than the {announced} images that it announces")


def _mapped(path: Path, series: Any) -> np.ndarray | None:
    if series.is_multifile or series.dataoffset is None or not series.keyframe.is_memmappable:
        return None
    dtype = np.dtype(series.parent.byteorder + series.dtype.char)
    if series.dataoffset + series.nbytes > series.parent.filehandle.size:
        raise damaged(path, _KIND, "it ends before its last image")
    source = series.parent.filehandle.path
    return np.asarray(np.memmap(source, dtype, "r", series.dataoffset, series.shape))


def _from_pages(path: Path, pages: list[Any], shape: tuple[int, ...], series: Any) -> Any:
    missing = sum(page is None for page in pages)
    if missing:
        raise InputError(
            f"{path.name} lacks {missing} of the {len(pages)} images that it announces. If the recording "
            "was saved in several files, put them all in one folder; else export it again."
        )
    lock = threading.Lock()
    handle = pages[0].parent.filehandle
    plane_size = math.prod(series.keyframe.shape)
    split = next(place for place in range(len(shape) + 1) if math.prod(shape[place:]) <= plane_size)

    def read_page(number: int) -> np.ndarray:
        with lock, reading(path, _KIND):
            page = pages[number]
            page.parent.filehandle.open()
            try:
                return np.asarray(page.asarray(maxworkers=1)).reshape(shape[split:])
            finally:
                # A recording may span more files than a process can keep open.
                if page.parent.filehandle is not handle:
                    page.parent.filehandle.close()

    stack = stack_of_planes(read_page, shape[:split], shape[split:], series.dtype)
    weakref.finalize(stack, handle.close)
    return loaded_if_small(stack)
