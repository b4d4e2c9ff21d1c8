"""What scripts/run starts: napari with the widget docked and a result in it."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import io
from ..core.base.errors import InputError
from ..io.formats import RESULT_SUFFIX
from .reader import PLUGIN_NAME, WIDGET_NAME

if TYPE_CHECKING:
    from napari import Viewer

    from .widget import OrkaWidget

_WINDOW = (1400, 860)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="scripts/run", description="Open napari with a result of ORKA.")
    parser.add_argument("file", nargs="?", type=Path, help="data or a saved result; by default a sample")
    parser.add_argument(
        "--screenshot", type=Path, metavar="PNG", help="save a picture of the window and quit"
    )
    options = parser.parse_args(arguments)
    is_result = options.file is not None and options.file.suffix.lower() == RESULT_SUFFIX
    try:
        opened: Any = options.file and (io.load_result if is_result else io.read)(options.file)
    except InputError as error:
        print(error, file=sys.stderr)
        return 1

    import napari

    viewer = napari.Viewer()
    widget = viewer.window.add_plugin_dock_widget(PLUGIN_NAME, WIDGET_NAME)[1]
    if options.screenshot is not None:
        viewer.window.resize(*_WINDOW)
    if is_result:
        widget.open_result(options.file)
    else:
        start(viewer, widget, opened)
    if options.screenshot is None:
        napari.run()
        return 0
    _photograph(viewer, widget, options.screenshot)
    has_result = widget.session.outcome is not None
    viewer.close()
    return 0 if has_result else 1


def start(viewer: Viewer, widget: OrkaWidget, recording: io.Recording | None) -> None:
    """Follow the strongest object of `recording`, or the clicked cells of the sample."""
    from ..core.synthetic import microscopy_movie
    from .display import as_layers

    if recording is None:
        viewer.open_sample(PLUGIN_NAME, "microscopy_movie")
        scene, frame = microscopy_movie(), viewer.dims.current_step[0]
        widget.tools.replace([[scene.seed(index, frame)] for index in range(len(scene.paths))])
    else:
        for data, attributes, _ in as_layers(recording):
            viewer.add_image(data, **attributes)
    if (roles := widget.data.roles) is not None and roles.question:
        print(f"{roles.question} Taking them as {roles.summary()}.")
        widget.data.set_roles(roles.confirmed())
    widget.autosave.skips_next = True  # it is a demonstration until the user changes it
    widget.run()


def _photograph(viewer: Viewer, widget: OrkaWidget, path: Path) -> None:
    widget.recovery.hide()
    while not widget.is_settled:
        _wait(50)
    viewer.reset_view()
    _wait(500)
    path.parent.mkdir(parents=True, exist_ok=True)
    viewer.screenshot(str(path), canvas_only=False, flash=False)
    print(widget.controls.message.text())
    print(f"Saved a screenshot to {path.resolve()}")


def _wait(milliseconds: int) -> None:
    from qtpy.QtCore import QEventLoop, QTimer

    loop: Any = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


if __name__ == "__main__":
    sys.exit(main())
