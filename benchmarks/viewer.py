"""The measured work that needs napari's window, and so a display: `python viewer.py NAME [JSON]`.

`python viewer.py workbench` also prints a table of what each action costs with 10,000 tracks.
"""

import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tasks import Figures, load, peak_bytes

_SCRATCH = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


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
    from napari_orka.plugin import autosave

    autosave.folder = lambda: Path(_SCRATCH.name)  # not the user's own
    widget = viewer.window.add_plugin_dock_widget("napari-orka")[1]
    widget.controls.automatic.setChecked(False)
    return widget


def first_click(scene: str) -> Figures:
    """From opening the widget to the first path; `start` is napari's own, up to its first picture.

    The processor time includes that of the helper that compiles, and `wait` is by the clock.
    """
    data, paths = load(scene)
    viewer = _viewer(data)
    start, opened, widget = time.process_time(), time.perf_counter(), _widget(viewer)
    widget.tools.replace([[(0, *paths[0, 0])]])
    widget.controls.run.click()
    _settle(widget)
    assert widget.session.outcome.result.objects[0].visible.all()
    own, wait = time.process_time() - start, time.perf_counter() - opened
    from napari_orka.core.tracking.head_start import head_start

    if helper := head_start():
        helper.wait()
    used = os.times()
    return {"seconds": own + used.children_user + used.children_system, "wait": wait, "start": start}


def stepping(objects: int) -> Figures:
    """The mean step of the slider with its drawing; `bare` is the same in a window with the image alone.

    The two take turns at the whole movie, since the machine's speed drifts.
    """
    from qtpy.QtWidgets import QApplication
    from scaling import movies

    from napari_orka.plugin.warmup import warm_up

    data = np.asarray(movies(50, objects)[0])
    bare, viewer = _viewer(data), _viewer(data)
    widget = _widget(viewer)
    widget.controls.track_all.click()
    _settle(widget)
    warm_up().join()
    assert len(widget.session.outcome.result.objects) >= objects
    assert all(layer.visible for layer in viewer.layers)

    def step(one: Any) -> float:
        started = time.process_time()
        for frame in range(len(data)):
            one.dims.set_current_step(0, frame)
            QApplication.processEvents()
        return (time.process_time() - started) / len(data)

    _, *times = ([step(viewer), step(bare)] for _ in range(5))
    return dict(zip(("seconds", "bare"), np.mean(times, axis=0).tolist(), strict=True))


def _colony(tracks: int, frames: int) -> tuple[np.ndarray, np.ndarray]:
    """A movie and its labels. Each cell divides once, and so gives three tracks."""
    from scipy import ndimage

    rng, cells, room = np.random.default_rng(0), math.ceil(tracks / 2.99), 24
    side = math.ceil(math.sqrt(cells))
    homes = room * (np.argwhere(np.ones((side, side)))[:cells] + 1)
    paths = homes + rng.normal(0, 0.4, (frames, cells, 2)).cumsum(axis=0).clip(-4, 4)
    born = rng.integers(frames // 4, frames - frames // 4, cells)
    labels = np.zeros((frames, room * (side + 1), room * (side + 1)), np.uint16)
    for frame, (image, places) in enumerate(zip(labels, paths, strict=True)):
        apart = np.outer(frame >= born, (0, 3))
        for daughter, sign in enumerate((-1, 1)):
            image[*np.rint(places + sign * apart).astype(int).T] = 2 * np.arange(cells) + daughter + 1
        image[:] = ndimage.maximum_filter(image, (7, 5))
    return rng.integers(20, 30, labels.shape, np.uint8) + np.uint8(100) * (labels > 0), labels


def _actions(viewer: Any, widget: Any) -> dict[str, Callable[[int], object]]:
    """What a user does. Each takes the number of the round, so that no round repeats the one before."""
    from qtpy.QtCore import QPoint, Qt
    from qtpy.QtTest import QTest

    objects, measure, canvas = widget.objects, widget.measure, viewer.window._qt_viewer.canvas

    def pick(turn: int) -> None:
        rows = widget.session.outcome.rows
        here = np.flatnonzero(rows.frames == viewer.dims.current_step[0])
        row = here[len(here) // 2 + turn]
        x, y, _, w = (canvas.view.transform * canvas.view.scene.transform).map(rows.positions[row, ::-1])
        QTest.mouseClick(canvas.native, Qt.MouseButton.LeftButton, pos=QPoint(round(x / w), round(y / w)))
        assert widget.session.selection == (rows.objects[row],)

    def on_tab(tab: Any, then: Callable[[int], object] = lambda _: None) -> Callable[[int], object]:
        return lambda turn: (widget.tabs.setCurrentWidget(tab), then(turn))

    return {
        "Redraw the canvas": lambda _: canvas.native.update(),
        "Step a frame": lambda turn: viewer.dims.set_current_step(0, 3 + turn),
        "Pick on the canvas": pick,
        "Select in the table": lambda turn: objects.table.selectRow(100 + 3 * turn),
        "Sort": lambda turn: objects.table.sortByColumn(4 - turn % 2, Qt.SortOrder.DescendingOrder),
        "Filter": lambda turn: objects.filter.setText(f"> 0.{turn}"),
        "Split": lambda _: objects.bar.edits["split"].trigger(),
        "Undo": lambda _: objects.bar.undo.click(),
        "Name": lambda turn: objects.table.objects.renamed.emit(turn, f"cell {turn}"),
        "Colour by speed": lambda _: objects.coloured.click(),
        "Colour by number": lambda _: objects.coloured.click(),
        "Next doubt": lambda _: objects.bar.next_doubt.click(),
        "Diffusion in the table": lambda _: setattr(objects.column, "value", "diffusion"),
        "Intensity in the table": lambda _: setattr(objects.column, "value", "intensity"),
        "Speed in the table": lambda _: setattr(objects.column, "value", "speed"),
        "Open Lineage": on_tab(widget.tree),
        "Open Measure": on_tab(measure),
        "Take out the drift": lambda turn: setattr(measure.drift, "value", ("common", "none")[turn % 2]),
        "Open Objects": on_tab(objects),
    }


def _cost(widget: Any, action: Callable[[], object]) -> tuple[float, float, float]:
    """Processor time until all is drawn: in the window's thread, and in all. Then that of the autosave."""
    from qtpy.QtWidgets import QApplication

    from napari_orka.plugin import autosave

    def saving() -> float:
        return autosave._writer().submit(time.thread_time).result()  # waits for the copy being written

    before = saving(), time.thread_time(), time.process_time()
    action()
    _settle(widget)
    for _ in range(3):  # a plot is drawn by a timer, and painted after that
        QApplication.processEvents()
    saved, own, whole = np.subtract((saving(), time.thread_time(), time.process_time()), before)
    return own, whole - saved, saved


def workbench(tracks: int = 10_000, frames: int = 50, rounds: int = 3) -> Figures:
    """The median cost of each action on a result of Track all. `seconds` is that of an edit."""
    from napari_orka import track_all
    from napari_orka.io import save_result
    from napari_orka.plugin.warmup import warm_up

    data, labels = _colony(tracks, frames)
    result, viewer = track_all(data, labels=labels), _viewer(data)
    assert len(result.objects) >= tracks
    with tempfile.TemporaryDirectory() as folder:
        save_result(result, Path(folder, "colony.orka"), data)
        widget = _widget(viewer)
        warm_up().join()
        _cost(widget, lambda: widget.open_result(Path(folder, "colony.orka")))
        actions = _actions(viewer, widget)
        costs = [
            [_cost(widget, partial(action, turn)) for action in actions.values()] for turn in range(rounds)
        ]
    medians = dict(zip(actions, np.median(costs, axis=0).tolist(), strict=True))
    print(f"{len(result.objects):,} tracks, {len(result.tracks):,} rows, {data.shape}\n")
    print("| Action | Window's thread | All threads | Autosave, afterwards |\n|---|---|---|---|")
    for name, seconds in medians.items():
        print(f"| {name} | {' | '.join(f'{one:.2f} s' for one in seconds)} |")
    return {"seconds": medians["Split"][1], "bare": medians["Redraw the canvas"][1]}


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](**json.loads("".join(sys.argv[2:]) or "{}"))
    print(json.dumps({**figures, "peak": peak_bytes()}))
