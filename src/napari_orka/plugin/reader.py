"""napari's readers. Each declines what napari, or another plugin, opens as well or better."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import io
from ..core.base.errors import InputError
from ..io.formats import PICTURE_SUFFIXES, RESULT_SUFFIX, SEGY_SUFFIXES, TIFF_SUFFIXES, VIDEO_SUFFIXES

if TYPE_CHECKING:
    from .display import LayerData

Paths = str | Sequence[str]
PLUGIN_NAME, WIDGET_NAME = "napari-orka", "Track and stabilise"


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Several files, opened as a stack, are left to napari."""
    paths = _as_paths(path)
    if len(paths) != 1 or not paths[0].exists():
        return None
    if paths[0].suffix.lower() == RESULT_SUFFIX:
        return read_result
    return read_recording if _is_ours(paths[0]) else None


def read_recording(path: Paths) -> list[LayerData]:
    from napari.utils.notifications import show_error

    from .display import as_layers

    try:
        return as_layers(io.read(_as_paths(path)[0]))
    except InputError as error:
        show_error(str(error))  # napari's own message says only that the reader failed
        raise


def read_result(path: Paths) -> list[Any]:
    """In a viewer the widget takes over, since a result is more than its layers."""
    import napari

    from .display import as_layers

    file, viewer = _as_paths(path)[0], napari.current_viewer()
    if viewer is None:
        return as_layers(io.load_result(file).open_source())
    viewer.window.add_plugin_dock_widget(PLUGIN_NAME, WIDGET_NAME)[1].open_result(file)
    return [(None,)]


def _as_paths(path: Paths) -> list[Path]:
    return [Path(path)] if isinstance(path, str | Path) else [Path(each) for each in path]


def _is_ours(path: Path) -> bool:
    from ..io.readers.omezarr import is_ome_zarr
    from ..io.readers.tiff import has_axes

    suffix = path.suffix.lower()
    if path.is_dir():
        pictures = (x for x in path.iterdir() if x.suffix.lower() in (*TIFF_SUFFIXES, *PICTURE_SUFFIXES))
        return is_ome_zarr(path) or (next(pictures, None) is not None and next(pictures, None) is not None)
    return has_axes(path) if suffix in TIFF_SUFFIXES else suffix in (*SEGY_SUFFIXES, *VIDEO_SUFFIXES)
