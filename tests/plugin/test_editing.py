"""Selecting, editing, undoing and checking tracks with the mouse and the keys."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from napari_orka import io
from napari_orka.core import synthetic
from napari_orka.core.base.progress import Progress
from napari_orka.plugin import session, workbench

CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def tracked(user, two_spots):
    movie, paths = two_spots
    layer = user.viewer.add_image(movie, name="m", scale=(2, 0.5, 0.5), units=("s", "um", "um"))
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    return layer, paths


def spans(user):
    return [np.flatnonzero(item.visible)[[0, -1]].tolist() for item in user.objects]


def test_a_click_starts_the_search_and_is_undone_with_its_path(user, two_spots):
    movie, paths = two_spots
    layer, controls = user.viewer.add_image(movie, name="m"), user.widget.controls
    controls.automatic.setChecked(True)
    user.take("Click")
    user.wait()
    place = controls.tool_row.mapTo(user.widget, controls.tool_row.rect().topLeft())
    for path in paths:  # the second comes while the first is searched for
        user.click(layer, (7, *path[7]))
    user.wait()
    np.testing.assert_allclose([item.positions for item in user.objects], paths, atol=0.5)
    assert controls.tool_row.mapTo(user.widget, controls.tool_row.rect().topLeft()) == place

    assert user.viewer.layers.selection.active.mode == "add"
    user.take("Correct")
    user.click(layer, (7, *paths[1, 7]))
    user.wait()
    np.testing.assert_allclose(user.objects[0].positions, paths[1], atol=0.5)
    user.key(Qt.Key.Key_Z, CONTROL)
    np.testing.assert_allclose([item.positions for item in user.objects], paths, atol=0.5)
    np.testing.assert_allclose(user.widget.tools.by_object()[1], [(7, *paths[0, 7])], atol=0.3)
    for _ in range(2):
        user.key(Qt.Key.Key_Z, CONTROL)
    assert (user.names, user.widget.tools.by_object()) == (["m", "m seeds"], {})
    for _ in range(2):
        user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    np.testing.assert_allclose(user.viewer.layers["m paths"].data, paths, atol=0.5)


def test_the_path_grows_while_it_is_found(user, two_spots, monkeypatch):
    (movie, paths), run, gate = two_spots, session.run, threading.Event()

    def held_half_way(data, settings, *, progress, **kept):
        def report(news: Progress):
            progress(news)
            if news.point is not None and news.point[0] == 10:
                gate.wait(60)

        return run(data, settings, progress=report, **kept)

    monkeypatch.setattr(session, "run", held_half_way)
    layers = user.viewer.layers
    user.viewer.add_image(movie, name="m")
    user.widget.tools.replace([[(0, *paths[0, 0])]])
    user.press(user.widget.controls.run)
    user.qtbot.waitUntil(lambda: "m search" in layers and len(layers["m search"].data) == 10, timeout=120_000)
    np.testing.assert_allclose(layers["m search"].data, paths[0, 1:11], atol=1)
    assert user.widget.controls.progress.text().startswith("frame 10/19")
    gate.set()
    user.wait()
    assert "m search" not in layers


def test_objects_are_selected_named_sorted_filtered_and_coloured(user, tracked):
    (layer, paths), panel, layers = tracked, user.widget.objects, user.viewer.layers
    user.click(layer, (9, *paths[1, 9]))
    assert [index.row() for index in panel.table.selectionModel().selectedRows()] == [1]
    np.testing.assert_allclose(layers["m selected"]._view_data[:, 0].mean(0), paths[1, 9], atol=0.5)
    user.click(layer, (9, 5, 55))
    user.click(layer, (9, *paths[0, 9]), SHIFT)
    user.wait()
    assert user.widget.session.selection == (1, 0)
    speeds = [line.get_ydata().mean() for line in panel.plot.canvas.figure.axes[1].lines]
    assert speeds == pytest.approx([np.hypot(0.2, 1.1) / 4, np.hypot(0.3, 1.4) / 4], rel=0.03)

    panel.table.model().setData(panel.table.model().index(1, 0), "slow")
    user.wait()
    panel.table.sortByColumn(4, Qt.SortOrder.AscendingOrder)
    assert [user.cell(row, 0) for row in range(2)] == ["2 slow", "1"]
    for text, shown in [("> 0.3", "1"), ("slo", "2 slow")]:
        panel.filter.clear()
        QTest.keyClicks(panel.filter, text)
        assert (panel.table.model().rowCount(), user.cell(0, 0)) == (1, shown)

    panel.coloured.click()
    user.wait()
    lines = layers["m paths"].features.query("not doubtful").drop_duplicates("object").index
    for fast, slow in (layers["m paths"].edge_color[lines], map(layers["m outline"].get_color, (1, 2))):
        assert (fast[:3].argmax(), slow[:3].argmax()) == (0, 2)


def test_edits_hold_after_a_run_are_saved_and_can_be_undone(user, tracked, monkeypatch, tmp_path):
    (layer, paths), widget = tracked, user.widget
    first = [item.corrected_intensity.copy() for item in user.objects]
    user.click(layer, (8, *paths[0, 8]))
    user.edit("swap")
    user.click(layer, (8, *paths[1, 8]))
    user.wait()
    swapped = np.concatenate([paths[:, :8], paths[::-1, 8:]], axis=1)
    np.testing.assert_allclose([item.positions for item in user.objects], swapped, atol=0.5)
    np.testing.assert_array_equal(user.objects[0].corrected_intensity, np.r_[first[0][:8], first[1][8:]])
    user.click(layer, (14, *swapped[0, 14]))
    user.edit("end")
    monkeypatch.setattr(workbench, "ask_for_range", lambda *_: (3, 17))
    user.click(layer, (14, *swapped[1, 14]))
    user.edit("range")
    assert spans(user) == [[0, 14], [3, 17]]
    assert not np.any(user.viewer.layers["m object"].data[19])
    assert np.unique(user.viewer.layers["m outline"].data[16]).tolist() == [0, 2]

    user.run()
    assert "3 edits still hold" in user.message
    assert spans(user) == [[0, 14], [3, 17]]
    for what, name in [("result", "a.orka"), ("csv", "a.csv")]:
        widget.export(what, tmp_path / name)
        user.wait()
    assert pd.read_csv(tmp_path / "a.csv").groupby("object").frame.max().tolist() == [14, 17]
    assert io.load_result(tmp_path / "a.orka").restore(layer.data).objects[0].visible.sum() == 15
    for _ in range(4):
        user.press(widget.objects.bar.undo)
        user.wait()
    np.testing.assert_allclose([item.positions for item in user.objects], paths, atol=0.5)

    widget.open_result(tmp_path / "a.orka")
    user.wait()
    user.click(layer, (12, *swapped[0, 12]))
    user.take("Correct")
    user.click(layer, (12, *swapped[0, 12]))
    user.run()
    assert [len(points) for points in widget.tools.by_object().values()] == [1, 2]
    assert spans(user) == [[0, 14], [3, 17]]


def test_a_kymographs_line_is_split_where_it_is_clicked(user, spots):
    path = 20 + 0.7 * np.arange(50.0)[:, None]
    layer = user.viewer.add_image(spots((80,), path), name="k")
    user.run((0, 20))
    user.edit("split")
    assert "Click the path" in user.message
    user.click(layer, (30, path[30, 0]))
    user.edit("split")
    assert spans(user) == [[0, 29], [30, 49]]
    user.edit("join")
    user.click(layer, (10, path[10, 0]))
    user.wait()
    assert spans(user) == [[0, 49]]


def test_next_doubt_goes_to_each_place_once(user, two_spots, monkeypatch):
    (movie, paths), run = two_spots, session.run
    confidence = np.ones((2, 20))
    confidence[0, 4:7], confidence[1, 15] = (0.8, 0.6, 0.8), 0.4

    def with_this_confidence(*arguments, **options):
        result = run(*arguments, **options)
        pairs = zip(result.objects, confidence, strict=True)
        return replace(result, objects=tuple(replace(item, confidence=own) for item, own in pairs))

    monkeypatch.setattr(session, "run", with_this_confidence)
    user.viewer.add_image(movie)
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    for target, expected in [(user.canvas, (1, 15)), (user.widget.objects.table, (0, 5))]:
        QTest.keyClick(target, Qt.Key.Key_N)
        assert (user.widget.session.selected, user.viewer.dims.current_step[0]) == expected
    user.run()
    user.key(Qt.Key.Key_N)
    assert user.message == "No doubtful place is left unchecked."


def test_an_edit_draws_the_outlines_anew_only_once(user, tracked):
    outlines, drawn = user.viewer.layers["m outline"], []
    user.viewer.dims.set_current_step(0, 10)
    user.widget.session.select([0])
    user.wait()
    outlines.events.set_data.connect(drawn.append)
    user.widget.edit("split")
    user.wait()
    assert len(user.objects) == 3
    assert len(drawn) == 1


def test_a_stabilisation_is_undone_and_redone_between_other_steps(user):
    scene, widget = synthetic.drifting_stack(frames=12, shape=(64, 64), photons=400), user.widget
    layer, layers = user.viewer.add_image(scene.data, name="m"), user.viewer.layers
    user.run((0, 32, 32))
    widget.editor.edit("end", frame=8)
    user.wait()
    tracked = [name for name in user.names if name != "m selected"]
    widget.options.method.value = "stabilize"
    user.run()
    steady = np.asarray(layers["m stabilised"].data)

    user.key(Qt.Key.Key_Z, CONTROL)
    assert (user.names, widget.options.method.value, spans(user)) == (tracked, "track", [[0, 8]])
    assert all(one.visible for one in layers)
    user.key(Qt.Key.Key_Z, CONTROL)
    assert spans(user) == [[0, 11]]
    for _ in range(2):
        user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    np.testing.assert_array_equal(layers["m stabilised"].data, steady)
    assert (widget.options.method.value, layer.visible, user.message) == ("stabilize", False, "Redone.")

    widget.options.method.value = "track"
    user.run((0, 32, 32))
    widget.data.layer.value = layer
    user.key(Qt.Key.Key_Z, CONTROL)
    assert "would remove m stabilised" in user.message
    widget.data.layer.value = layers["m stabilised"]
    for _ in range(3):
        user.key(Qt.Key.Key_Z, CONTROL)
    assert "set Layer to m." in user.message
    widget.data.layer.value = layer
    user.key(Qt.Key.Key_Z, CONTROL)
    assert (user.names, spans(user)) == (tracked, [[0, 8]])


def test_undoing_a_second_stabilisation_brings_back_the_first_and_a_renamed_layer_stays(user):
    scene, widget = synthetic.drifting_stack(frames=12, shape=(64, 64), photons=400), user.widget
    layer = user.viewer.add_image(scene.data, name="m")
    widget.options.method.value = "stabilize"
    user.run()
    first = widget.session.outcome.result.shifts
    user.type(widget.options.max_shift, "0.1")
    user.run()
    assert not np.allclose(widget.session.outcome.result.shifts, first, atol=0.1)
    user.key(Qt.Key.Key_Z, CONTROL)
    np.testing.assert_array_equal(widget.session.outcome.result.shifts, first)
    user.viewer.layers["m stabilised"].name = "mine"
    user.key(Qt.Key.Key_Z, CONTROL)
    assert (user.names, layer.visible, widget.session.outcome) == (["m", "mine"], True, None)
    user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    assert sorted(user.names) == ["m", "m drift", "m stabilised", "mine"]


def test_undo_reaches_the_tracks_from_a_labels_layer_once_its_painting_is_undone(user, tracked):
    layers = user.viewer.layers
    user.widget.editor.edit("end", frame=8)
    user.wait()
    layers.selection.active = layers["m outline"]
    for modifiers, last in [(CONTROL, 19), (CONTROL | SHIFT, 8)]:
        user.key(Qt.Key.Key_Z, modifiers)
        assert spans(user)[0] == [0, last]

    masks = user.viewer.add_labels(np.zeros(tracked[0].data.shape, np.uint8))
    masks.paint((0, 5, 5), 1)
    for mode, last in [("pan_zoom", 8), ("paint", 8), ("pan_zoom", 19)]:
        masks.mode = mode
        user.key(Qt.Key.Key_Z, CONTROL)
        assert (masks.data.any(), spans(user)[0]) == (False, [0, last])
    user.dock.title.close_button.click()
    assert not masks.keymap


def test_a_slow_measurement_stays_in_the_table_and_leaves_the_message(user, tracked):
    widget, said = user.widget, user.message
    widget.objects.column.value = "intensity"
    user.wait()
    shown = [user.cell(row, 4) for row in range(2)]
    assert (user.message, "–" in shown) == (said, False)
    user.viewer.add_image(np.zeros((5, 9, 9)))
    user.wait()
    widget.data.layer.value = tracked[0]
    user.wait()
    assert [user.cell(row, 4) for row in range(2)] == shown
    widget.options.method.value = "stabilize"
    user.run()
    assert user.message.startswith("Stabilised")
