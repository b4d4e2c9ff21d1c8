"""napari's writers, for File > Save Selected Layer."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import io
from ..core.base.errors import InputError
from ..core.base.frames import Frames
from ..io.formats import RESULT_SUFFIX


@contextmanager
def _not_swallowed() -> Iterator[None]:
    """napari takes a ValueError from a writer to mean that there is no writer, and hides its message."""
    try:
        yield
    except InputError as error:
        raise OSError(str(error)) from None


@_not_swallowed()
def write_paths(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """The result behind a paths, tracks or outline layer, as the widget exports it."""
    import napari

    from .gathering import all_work
    from .layers import MARK_KEY, Mark
    from .work_file import save_work

    mark = attributes["metadata"].get(MARK_KEY)
    if not isinstance(mark, Mark) or mark.outcome is None:
        raise InputError(f"{attributes['name']} was not made by ORKA. Save it with another writer.")
    if not mark.describes(data):
        raise InputError(
            f"{attributes['name']} was edited by hand, so it no longer shows ORKA's result. "
            "Save it with napari's own writer, or export the result from the widget."
        )
    outcome, suffix = mark.outcome.recalibrated(), Path(path).suffix.lower()
    if suffix == RESULT_SUFFIX:
        viewer = napari.current_viewer()
        save_work(Path(path), all_work(() if viewer is None else viewer.layers, outcome))
    else:
        io.export(
            outcome.result,
            path,
            "trackmate" if suffix == ".xml" else "csv",
            outcome.source.recording,
            names=outcome.names,
        )
    return [path]


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Any Labels layer with its calibration, frame by frame; or the result behind an outline layer."""
    if Path(path).suffix.lower() == RESULT_SUFFIX:
        return write_paths(path, data, attributes)
    return write_image(path, data, attributes | {"rgb": False, "contrast_limits": (0, 1)})


@_not_swallowed()
def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Any Image layer with its calibration, frame by frame. SEG-Y needs a layer that came from SEG-Y."""
    from napari.layers import Image
    from napari_builtins.io import napari_write_image

    from ..io.stacks import write_stack

    kept = (
        "name",
        "metadata",
        "rgb",
        "multiscale",
        "scale",
        "translate",
        "rotate",
        "shear",
        "affine",
        "units",
        "axis_labels",
        "contrast_limits",
    )
    recording = io.Recording.from_layer(Image(data, **{name: attributes[name] for name in kept}))
    try:
        Frames(recording.data, recording.time_axis, recording.channel_axis)
    except InputError:
        # No series, such as one frame. napari could save it before this plugin took over the file ending.
        return [napari_write_image(path, data, attributes)]
    write_stack(path, recording.data, recording)
    return [path]
