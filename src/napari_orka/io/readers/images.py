"""Single pictures, and folders with one numbered picture per frame."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from natsort import natsorted, ns

from ...core.base.errors import InputError
from ..axes import Axis
from ..chunked import loaded_if_small, stack_of_planes
from ..damage import reading
from ..formats import PICTURE_SUFFIXES, TIFF_SUFFIXES
from ..recording import Recording, monotone
from .tiff import read_tiff

_NUMBER = re.compile(r"\d+")


def read_picture(path: Path) -> Recording:
    if path.suffix.lower() in TIFF_SUFFIXES:
        return read_tiff(path, is_one_frame=True)
    with reading(path, "a picture"), iio.imopen(path, "r", plugin="pillow") as file:
        values = file.read(index=0)
        count = sum(1 for _ in file.iter())
    if count != 1:
        raise InputError(
            f"{path.name} holds {count} images, not one. Give it its true ending, or save it as TIFF."
        )
    has_colours = values.ndim == 3
    return Recording.from_array(values, "yxc"[: values.ndim], rgb=has_colours and values.shape[2] > 2)


def read_folder(folder: Path) -> Recording:
    with reading(folder, "a folder"):
        pictures = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() in PICTURE_SUFFIXES + TIFF_SUFFIXES and not path.name.startswith(".")
        ]
    numbered = [path for path in pictures if _NUMBER.search(path.stem)]
    if not numbered:
        raise InputError(
            f"The folder {folder} holds no numbered images. Give a folder with one TIFF, PNG or JPEG "
            "per frame, such as frame_1.png, or give the files in it."
        )
    recording = read_series(numbered)
    left_out = sorted(path.name for path in set(pictures) - set(numbered))
    notes = (f"Images without a number are left out: {', '.join(left_out[:3])}.",) if left_out else ()
    return replace(recording, notes=recording.notes + notes)


def read_series(files: Sequence[Path]) -> Recording:
    """One file per frame, in the order of their numbers."""
    paths = natsorted(files, key=lambda path: path.name, alg=ns.IGNORECASE)
    numbers = _frame_numbers(paths)
    first = read_picture(paths[0])
    if any(axis.name in ("t", "") for axis in first.axes):
        raise InputError(
            f"{paths[0].name} is a series itself, so {paths[0].parent} does not hold one image per frame. "
            "Give the files, not their folder."
        )

    read_frame = partial(_read_frame, paths, first.shape, first.data.dtype.name)
    read_frame(len(paths) - 1)
    data = loaded_if_small(stack_of_planes(read_frame, [len(paths)], first.shape, first.data.dtype))
    recording = Recording.from_array(
        data, (Axis("t"), *first.axes), rgb=first.rgb, channel_names=first.channel_names
    )
    if numbers is None or np.ptp(np.diff(numbers)) == 0:
        return recording
    gaps = np.diff(numbers)
    after = paths[int(np.argmax(gaps))].name
    note = f"The numbers are not evenly spaced, as after {after}, so they are taken as the frames' times."
    return replace(recording, times=(numbers - numbers[0]) / np.median(gaps), notes=(note,))


def _read_frame(paths: Sequence[Path], shape: tuple[int, ...], dtype: str, number: int) -> np.ndarray:
    values = np.asarray(read_picture(paths[number]).data)
    if values.shape != shape or values.dtype.name != dtype:
        raise InputError(
            f"{paths[number].name} is {values.dtype.name} of shape {values.shape}, but {paths[0].name} "
            f"is {dtype} of shape {shape}. Move what is not a frame elsewhere."
        )
    return np.array(values)


def _frame_numbers(paths: Sequence[Path]) -> np.ndarray | None:
    """The one number that changes from name to name, if there is one. Refuses interleaved series."""
    patterns = Counter(_NUMBER.sub("#", path.stem.lower()) + path.suffix.lower() for path in paths)
    remedy = "Put each series, such as each channel, in a folder of its own."
    if len(patterns) > 1:
        shown = " and ".join(pattern for pattern, _ in patterns.most_common(2))
        raise InputError(f"{paths[0].parent} holds several series of images, such as {shown}. {remedy}")
    fields = zip(*([int(number) for number in _NUMBER.findall(path.stem)] for path in paths), strict=True)
    changing = [values for values in fields if len(set(values)) > 1]
    if len(changing) > 1 and math.prod(len(set(values)) for values in changing) <= len(paths) * 1.1:
        raise InputError(
            f"The names in {paths[0].parent} count along more than one axis, from {paths[0].name} to "
            f"{paths[-1].name}. {remedy}"
        )
    return monotone(changing[0]) if len(changing) == 1 else None
