"""A real viewer with the widget docked, and a user who works it with the mouse."""

import gc
import os
import sys
import threading

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt, QThreadPool
from qtpy.QtTest import QTest

from napari_orka.core.base.progress import Progress
from napari_orka.plugin import autosave, session
from napari_orka.plugin.tools import Tool
from napari_orka.plugin.views import files_panel

LEFT = Qt.MouseButton.LeftButton
PATIENCE = 180_000
"""Milliseconds. The first run compiles the kernels."""


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.open_widget()

    def open_widget(self):
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget("napari-orka")
        self.widget.controls.automatic.setChecked(False)  # so that a test says when a search begins

    @property
    def message(self):
        return self.widget.controls.message.text()

    @property
    def objects(self):
        return self.widget.session.outcome.result.objects

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]

    def press(self, button):
        assert button.isEnabled()
        QTest.mouseClick(button, LEFT)

    def take(self, tool):
        self.press(self.widget.controls.tools[Tool(tool)])

    def wait(self):
        self.qtbot.waitUntil(lambda: self.widget.is_settled, timeout=PATIENCE)

    def cell(self, row, column, role=Qt.ItemDataRole.DisplayRole):
        return self.widget.objects.table.model().index(row, column).data(role)

    def edit(self, kind):
        self.widget.objects.bar.edits[kind].trigger()
        self.wait()

    def key(self, key, modifiers=Qt.KeyboardModifier.NoModifier):
        QTest.keyClick(self.canvas, key, modifiers)
        self.wait()

    def run(self, *seeds):
        """Any `seeds` are set without the mouse, one object each."""
        if seeds:
            self.widget.tools.replace([[seed] for seed in seeds])
        self.press(self.widget.controls.run)
        self.wait()

    def type(self, numbers, text, box=0):
        line = numbers[box].native
        line.selectAll()
        QTest.keyClick(line, Qt.Key.Key_Delete)
        QTest.keyClicks(line, text)
        QTest.keyClick(line, Qt.Key.Key_Return)

    def click(self, layer, index, modifiers=Qt.KeyboardModifier.NoModifier):
        """On the canvas, where `layer` shows this index, after moving the sliders there."""
        QTest.mouseClick(self.canvas, LEFT, modifiers, self.pixel(layer, index))
        self.qtbot.wait(20)

    def drag(self, layer, start, stop):
        first, last = self.pixel(layer, start), self.pixel(layer, stop)
        QTest.mousePress(self.canvas, LEFT, pos=first)
        for share in (0.5, 1.0, 1.0):
            self.qtbot.wait(40)
            QTest.mouseMove(self.canvas, first + (last - first) * share)
        QTest.mouseRelease(self.canvas, LEFT, pos=last)
        self.qtbot.wait(20)

    @property
    def canvas(self):
        return self.viewer.window._qt_viewer.canvas.native

    def pixel(self, layer, index):
        dims, world = self.viewer.dims, layer.data_to_world(index)
        for axis in dims.not_displayed:
            dims.set_point(axis, world[axis - dims.ndim])
        self.qtbot.wait(30)
        view = self.viewer.window._qt_viewer.canvas.view
        shown = [world[axis - dims.ndim] for axis in reversed(dims.displayed)]
        x, y, _, w = (view.transform * view.scene.transform).map(shown)
        return QPoint(round(x / w), round(y / w))


@pytest.fixture(autouse=True)
def unsaved(tmp_path_factory, monkeypatch):
    """The folder of the automatic copies, which is not the user's own."""
    folder = tmp_path_factory.mktemp("unsaved")
    monkeypatch.setattr(autosave, "folder", lambda: folder)
    return folder


@pytest.fixture
def answer(monkeypatch):
    """Sets the name that the user picks in the next file dialog."""

    def choose(path):
        for dialog in ("getsavefilename", "getopenfilename"):
            monkeypatch.setattr(files_panel, dialog, lambda *_: (str(path), ""))
        return path

    return choose


@pytest.fixture
def user(request):
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        pytest.fail("A viewer needs a display. Use scripts/test, which provides one.", pytrace=False)
    viewer = request.getfixturevalue("make_napari_viewer")(show=True)
    viewer.window.resize(1100, 600)  # small, because a virtual screen is drawn in software
    made = User(viewer, request.getfixturevalue("qtbot"))
    yield made
    if hasattr(viewer.window, "_qt_window"):
        viewer.window.remove_dock_widget("all")
    assert QThreadPool.globalInstance().waitForDone(PATIENCE)
    made.qtbot.waitUntil(lambda: not made.widget.autosave.busy, timeout=PATIENCE)
    made.qtbot.wait(1)
    vars(made).clear()
    gc.collect(1)


class EndlessRun:
    """Stands in for the core where a test must act in the middle of a run."""

    def __init__(self):
        self.started, self.stopped = threading.Event(), threading.Event()

    def __call__(self, data, settings, *, progress, **kept):
        self.started.set()
        try:
            for step in range(6000):
                progress(Progress(min(step / 50, 0.9), "Searching"))
                self.stopped.wait(0.01)
        finally:
            self.stopped.set()


@pytest.fixture
def endless(monkeypatch):
    run = EndlessRun()
    monkeypatch.setattr(session, "run", run)
    return run


@pytest.fixture
def spots():
    """Makes (frames, *shape) data with a Gaussian spot on each of the given (frames, d) paths."""

    def make(shape, *paths, gone=(), width=2.0):
        grid, light = np.indices(shape)[None], 0
        for index, path in enumerate(paths):
            offsets = grid - np.reshape(path, (len(path), len(shape), *[1] * len(shape)))
            light = light + (200 - 40 * index) * np.exp(-(offsets**2).sum(1) / (2 * width**2))
        light[list(gone)] = 0
        return (100 + light + np.random.default_rng(0).normal(0, 2, light.shape)).astype(np.float32)

    return make


@pytest.fixture
def two_spots(spots):
    """A movie, and the paths of its two spots."""
    steps = np.arange(20)[:, None]
    paths = np.array([(12, 10) + steps * (0.3, 1.4), (40, 50) + steps * (-0.2, -1.1)])
    return spots((56, 64), *paths), paths
