"""The measured work that needs napari's window, and so a display: `python viewer.py NAME JSON`."""

import json
import sys
import time
from typing import Any

import numpy as np
from tasks import Figures, load, peak_bytes


def _settle(widget: Any) -> None:
    from qtpy.QtCore import QEventLoop, QTimer

    while not widget.is_settled:
        loop = QEventLoop()
        QTimer.singleShot(20, loop.quit)
        loop.exec()


def _viewer(data: np.ndarray) -> Any:
    import napari
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer()
    viewer.add_image(data)
    QApplication.processEvents()
    return viewer


def _widget(viewer: Any) -> Any:
    widget = viewer.window.add_plugin_dock_widget("napari-orka")[1]
    widget.controls.automatic.setChecked(False)
    return widget


def first_click(scene: str) -> Figures:
    """From opening the widget to the first path; `start` is napari's own, up to its first picture."""
    data, paths = load(scene)
    viewer = _viewer(data)
    start, widget = time.process_time(), _widget(viewer)
    widget.tools.replace([[(0, *paths[0, 0])]])
    widget.controls.run.click()
    _settle(widget)
    assert widget.session.outcome.result.objects[0].visible.all()
    return {"seconds": time.process_time() - start, "start": start}


def stepping(objects: int) -> Figures:
    """One step of the slider and its drawing; `bare` is the same before anything was tracked."""
    from qtpy.QtWidgets import QApplication
    from scaling import movies

    from napari_orka.plugin.warmup import warm_up

    viewer = _viewer(np.asarray(movies(50, objects)[0]))

    def step() -> float:
        times = []
        for frame in range(50):
            started = time.process_time()
            viewer.dims.set_current_step(0, frame)
            QApplication.processEvents()
            times.append(time.process_time() - started)
        return float(np.median(times))

    bare, widget = step(), _widget(viewer)
    widget.controls.track_all.click()
    _settle(widget)
    warm_up().join()
    assert len(widget.session.outcome.result.objects) >= objects
    assert all(layer.visible for layer in viewer.layers)
    return {"seconds": step(), "bare": bare}


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps({**figures, "peak": peak_bytes()}))
