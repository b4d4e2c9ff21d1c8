"""What happens in the middle of a run."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from qtpy.QtCore import QThreadPool

from napari_orka import InputError
from napari_orka.plugin.worker import Runner, describe, interruptible


@pytest.fixture
def running(user, two_spots, endless):
    user.viewer.add_image(two_spots[0], name="m")
    user.press(user.widget.controls.run)
    user.qtbot.waitUntil(endless.started.is_set, timeout=60_000)
    return user


def stops(user, endless):
    user.qtbot.waitUntil(endless.stopped.is_set, timeout=20_000)
    user.qtbot.wait(60)
    return True


def test_the_bar_moves_the_viewer_answers_and_cancel_stops(running, endless):
    controls = running.widget.controls
    running.qtbot.waitUntil(lambda: controls.progress.value() > 200, timeout=20_000)
    assert running.message == "Searching…"
    running.viewer.dims.set_current_step(0, 3)
    running.press(controls.cancel)
    assert not running.widget.busy
    assert controls.run.isVisible()
    assert stops(running, endless)
    assert (running.message, running.names) == ("Cancelled.", ["m"])


def test_deleting_the_layer_stops_the_run(running, endless):
    running.viewer.layers.clear()
    assert stops(running, endless)
    assert "m was deleted" in running.message
    assert running.names == []


def test_closing_the_widget_stops_the_run(running, endless):
    running.dock.title.close_button.click()
    assert stops(running, endless)
    running.viewer.add_image(np.zeros((3, 9, 9)), name="later")
    assert running.widget.data.layer.current_choice == "m"


def test_closing_the_viewer_stops_the_run(running, endless):
    running.viewer.close()
    assert stops(running, endless)


def test_a_reopened_widget_finds_its_result_and_its_layers(user, two_spots):
    movie, paths = two_spots
    user.viewer.add_image(movie)
    user.run((0, *paths[0, 0]))
    names = user.names
    user.dock.title.close_button.click()
    user.open_widget()
    user.wait()
    assert user.widget.objects.table.model().rowCount() == 1
    user.run()
    assert user.names == names


def test_results_can_be_removed_again_and_again(user, spots):
    """Without the guard in opengl.py, napari ends the process here."""
    data = spots((60,), 20 + np.arange(12.0)[:, None])
    for _ in range(3):
        user.viewer.add_image(data)
        user.run((0, 20))
        user.viewer.layers.clear()
        user.viewer.add_image(data)
        user.qtbot.wait(100)
        assert user.viewer.screenshot(flash=False).any()
        user.viewer.layers.clear()


def test_a_stale_result_is_dropped(qtbot):
    runner, results, gate, began = Runner(), [], threading.Event(), threading.Event()
    runner.start(lambda _: (began.set(), gate.wait(20), "old")[-1], results.append)
    qtbot.waitUntil(began.is_set, timeout=20_000)
    runner.start(lambda _: "new", results.append)
    gate.set()
    qtbot.waitUntil(lambda: not runner.busy, timeout=20_000)
    QThreadPool.globalInstance().waitForDone()
    qtbot.wait(60)
    assert results == ["new"]


def test_cancel_reaches_work_that_only_reads(qtbot):
    reads, gate = [], threading.Event()

    class Slow:
        def __getitem__(self, index):
            reads.append(index)
            gate.wait(20)

    runner = Runner()
    runner.start(lambda _: [interruptible(Slow())[index] for index in range(50)], reads.append)
    qtbot.waitUntil(lambda: bool(reads), timeout=20_000)
    runner.cancel()
    gate.set()
    QThreadPool.globalInstance().waitForDone()
    assert reads == [0]


def test_errors_are_put_in_the_widgets_words():
    assert describe(InputError("Raise max_shift to 7.")) == "Raise “Largest move” to 7."
    assert describe(KeyError("k")) == "That did not work. KeyError: 'k'"


def test_python_can_exit_during_a_run_and_the_warm_up():
    script = (
        "import napari; viewer = napari.Viewer(show=False)\n"
        "viewer.open_sample('napari-orka', 'microscopy_movie')\n"
        "widget = viewer.window.add_plugin_dock_widget('napari-orka')[1]\n"
        "widget.run(); assert widget.busy"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
