"""TIFF stacks, through tifffile: ImageJ hyperstacks, OME-TIFF and plain ones."""

from __future__ import annotations

import math
import struct
import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.base.errors import InputError
from .. import transform
from ..axes import Axis, make_axis
from ..chunked import loaded_if_small, stack_of_planes
from ..damage import damaged, reading
from ..handles import FileStamp, Handle, mapped
from ..recording import Recording
from . import ome_xml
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


def read_tiff(
    path: Path, series: int | None = None, *, is_one_frame: bool = False, legacy: bool = False
) -> Recording:
    """`is_one_frame` says that the file is one of a folder's frames, so that its slices are not times."""
    with reading(path, _KIND), _open(path) as file:
        xml = ome_xml.parsed(file)
        if xml is not None:
            ome_xml.check_claims(path, file, xml)
        _check_complete(path, file)
        if not 0 <= (series or 0) < len(file.series):
            raise InputError(f"{path.name} has no series {series}. Use 0 to {len(file.series) - 1}.")
        chosen, calibration = file.series[series or 0], Calibration()
        if chosen.kind == "ome" and xml is not None:
            in_order = xml.findall("{*}Image")[series or 0]
            image = in_order if legacy else ome_xml.image_of(xml, file.series, series or 0)
            calibration = ome_calibration(xml, image)
        elif chosen.kind == "imagej":
            may_be_timed = not (is_one_frame or legacy)
            calibration = imagej_calibration(file.imagej_metadata, chosen.keyframe, chosen.axes, may_be_timed)
        return _read(path, file, series, calibration)


def _open(path: Path) -> Any:
    # Micro-Manager's files are OME-TIFF too, and only that view of them is calibrated.
    return tifffile.TiffFile(path, is_mmstack=False)


def _read(path: Path, file: Any, number: int | None, calibration: Calibration) -> Recording:
    everything = file.series
    series, notes = everything[number or 0], []
    shape, codes = series.shape, series.axes
    if number is None and _is_written_page_by_page(everything):
        shape, codes = (len(everything), *shape), "I" + codes
        data = _from_pages(path, file, None, shape)
    else:
        if number is None and len(everything) > 1:
            notes.append(f"The file holds {len(everything)} series of images. This is the first.")
        data = _mapped(path, series)
        if data is None:
            data = _from_pages(path, file, number or 0, shape)

    if calibration.timed is not None:
        codes = codes.replace(calibration.timed, "T")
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
    if calibration.world is not None:
        recording = replace(recording, transform=_transform(*calibration.world, codes, axes))
    time = recording.time_axis
    if codes[time] == "S" and len(codes) == 3:
        question = (
            f"The file stores its {shape[time]} images as colours, and does not say if they are frames."
        )
        return replace(recording, question=question)
    if axes[time].name == "t" and calibration.times is not None and len(calibration.times) == shape[time]:
        return replace(recording, times=calibration.times)
    return recording


def _transform(letters: str, world: np.ndarray, codes: str, axes: Sequence[Axis]) -> np.ndarray | None:
    """From a matrix over the axes that `letters` name to one over the array's."""
    sources = [letters.index(code) if code in letters else None for code in codes]
    upright = [Axis() if source is None else axis for source, axis in zip(sources, axes, strict=True)]
    return transform.beyond(transform.rearranged(world, sources), transform.calibration(upright))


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
    first = file.series[0]
    is_short = first.kind == "generic" and announced > len(pages)
    # One image cut from a stack often keeps the stack's description, and is sound.
    if first.kind == "shaped" and len(pages) > 1 and file.shaped_metadata:
        announced = math.prod(file.shaped_metadata[0].get("shape", ())) // max(first.keyframe.size, 1)
        is_short = len(first) == 1 and announced > len(pages) and announced * first.keyframe.size > first.size
    if is_short:
        raise damaged(path, _KIND, f"it holds fewer than the {announced} images that it announces")


def _mapped(path: Path, series: Any) -> np.ndarray | None:
    if series.is_multifile or series.dataoffset is None or not series.keyframe.is_memmappable:
        return None
    dtype = np.dtype(series.parent.byteorder + series.dtype.char)
    if series.dataoffset + series.nbytes > series.parent.filehandle.size:
        raise damaged(path, _KIND, "it ends before its last image")
    return mapped(FileStamp.of(Path(series.parent.filehandle.path)), series.dataoffset, series.shape, dtype)


def _from_pages(path: Path, file: Any, number: int | None, shape: tuple[int, ...]) -> Any:
    series, pages = file.series[number or 0], _Pages(file, number)
    plane_size = math.prod(series.keyframe.shape)
    split = next(place for place in range(len(shape) + 1) if math.prod(shape[place:]) <= plane_size)
    announced = math.prod(shape[:split])
    if (missing := announced - pages.count) > 0:
        raise InputError(
            f"{path.name} lacks {missing} of the {announced} images that it announces. If the recording "
            "was saved in several files, put them all in one folder; else export it again."
        )
    handle = Handle(FileStamp.of(path), partial(_open_pages, path, number), pages)
    return loaded_if_small(
        stack_of_planes(partial(_read_page, path, handle), shape[:split], shape[split:], series.dtype)
    )


class _Pages:
    """The pages of one series; with None for its number, the one page of every series."""

    def __init__(self, file: Any, number: int | None) -> None:
        everything = file.series
        self._pages = (
            [part.keyframe for part in everything] if number is None else list(everything[number].pages)
        )
        self.count = len(self._pages) - self._pages.count(None)
        self._handle = file.filehandle
        weakref.finalize(self, self._handle.close)

    def read(self, number: int) -> np.ndarray:
        page = self._pages[number]
        page.parent.filehandle.open()
        try:
            return np.asarray(page.asarray(maxworkers=1))
        finally:
            # A recording may span more files than a process can keep open.
            if page.parent.filehandle is not self._handle:
                page.parent.filehandle.close()


def _open_pages(path: Path, number: int | None) -> _Pages:
    with _open(path) as file:
        return _Pages(file, number)


def _read_page(path: Path, handle: Handle[_Pages], number: int) -> np.ndarray:
    with reading(path, _KIND), handle.use() as pages:
        return pages.read(number)
