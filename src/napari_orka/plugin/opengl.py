"""Keeps napari from crashing after a layer is removed.

napari 0.9 frees a removed layer's buffers in whichever OpenGL context is current. Under Qt 6 that is the
window's and not the canvas's, and a later draw can then end the process. Each rerun removes layers.
"""

from __future__ import annotations

import contextlib
import weakref
from typing import Any

_guarded: weakref.WeakSet[Any] = weakref.WeakSet()


def guard_layer_removal(viewer: Any) -> None:
    """For the rest of the viewer's life, since result layers outlive the widget."""
    try:
        canvas = viewer.window._qt_viewer.canvas.native
    except AttributeError:
        return  # no window, or a napari that is built otherwise
    if canvas in _guarded:
        return
    _guarded.add(canvas)
    reference = weakref.ref(canvas)

    def make_current(_: object) -> None:
        with contextlib.suppress(AttributeError, RuntimeError):  # the window has closed
            reference().makeCurrent()  # type: ignore[union-attr]

    viewer.layers.events.removing.connect(make_current)
