"""From the mouse to a path, in a real viewer."""

import files
import numpy as np
import pytest
from napari.layers import Image, Labels, Shapes, Tracks
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

PLACE = {"scale": (2.0, 0.5, 0.25), "translate": (10.0, -30.0, 7.0), "units": ("s", "um", "um")}


def error(item, path):
    return np.abs(item.positions - path).max()


def test_three_clicks_give_a_path_that_lies_on_the_data(user, two_spots):
    movie, paths = two_spots
    layer = user.viewer.add_image(movie, name="m", **PLACE)
    user.take("Click")
    user.click(layer, (7, *paths[1, 7]))
    user.run()

    assert error(user.objects[0], paths[1]) < 0.5
    assert user.names == ["m", "m object", "m paths", "m tracks", "m outline", "m seeds"]
    made = user.viewer.layers
    assert [type(made[name]) for name in ("m object", "m paths", "m tracks", "m outline")] == [
        Image,
        Shapes,
        Tracks,
        Labels,
    ]
    for result in made:
        np.testing.assert_allclose(result.scale, layer.scale[-result.ndim :])
        np.testing.assert_allclose(result.translate, layer.translate[-result.ndim :])
        assert result.units == layer.units[-result.ndim :]
    for frame in (0, 19):
        user.viewer.dims.set_current_step(0, frame)
        assert len(made["m paths"]._data_view._mesh.displayed_triangles)
        outlined = np.argwhere(made["m outline"]._slice.image.raw == 1)
        np.testing.assert_allclose(outlined.mean(0), paths[1, frame], atol=0.5)
        brightest = np.unravel_index(np.argmax(made["m object"].data[frame]), movie.shape[1:])
        np.testing.assert_allclose(brightest, paths[1, frame], atol=1)
    assert user.viewer.dims.nsteps[0] == len(movie)
    assert not isinstance(made["m object"].data, np.ndarray)


def test_a_correction_leaves_the_other_objects_as_they_are(user, two_spots):
    movie, paths = two_spots
    layer = user.viewer.add_image(movie)
    user.take("Click")
    user.click(layer, (2, *paths[0, 2]))
    user.click(layer, (2, *paths[1, 2]))
    user.run()
    before = user.objects
    user.widget.objects.table.selectRow(1)
    user.take("Correct")
    user.click(layer, (15, *(paths[1, 15] + 4)))
    user.click(layer, (15, *paths[1, 15]))
    user.run()

    assert [point[0] for point in user.objects[1].seeds] == [2, 15]
    np.testing.assert_allclose(user.objects[1].seeds[1][1:], paths[1, 15], atol=0.3)
    np.testing.assert_array_equal(user.objects[0].positions, before[0].positions)
    assert "1 unchanged" in user.message


def test_the_strongest_objects_are_found_without_a_click_and_can_be_corrected(user, two_spots):
    movie, paths = two_spots
    layer = user.viewer.add_image(movie)
    user.widget.options.n_objects.value = 2
    user.run()
    found = user.objects
    assert max(map(error, found, paths)) < 0.5

    user.take("Correct")
    user.click(layer, (19, *paths[0, 19]))
    user.run()
    assert "1 unchanged" in user.message
    assert user.objects[0].seeds[-1][0] == 19
    np.testing.assert_array_equal(user.objects[1].positions, found[1].positions)


def test_seeds_can_be_moved_and_deleted(user, two_spots):
    movie, paths = two_spots
    layer = user.viewer.add_image(movie, name="m")
    user.take("Click")
    user.click(layer, (3, 30, 20))
    user.click(layer, (3, 50, 8))
    user.take("Move")
    user.drag(layer, (3, 50, 8), (3, *paths[1, 3]))
    user.click(layer, (3, 30, 20))
    QTest.keyClick(user.canvas, Qt.Key.Key_Backspace)
    assert list(user.widget.tools.by_object()) == [2]

    user.run()
    assert len(user.objects) == 1
    assert error(user.objects[0], paths[1]) < 0.5
    assert list(user.widget.tools.by_object()) == [1]
    user.press(user.widget.controls.clear)
    assert len(user.viewer.layers["m seeds"].data) == 0


def test_a_box_marks_an_object_and_sets_its_size(user, two_spots):
    movie, paths = two_spots
    layer = user.viewer.add_image(movie, name="m", **PLACE)
    user.take("Box")
    user.drag(layer, (4, *(paths[0, 4] - (4, 6))), (4, *(paths[0, 4] + (4, 6))))
    user.run()
    np.testing.assert_allclose(user.objects[0].radius, (4, 6), atol=0.3)
    assert error(user.objects[0], paths[0]) < 0.5
    assert "m box" not in user.names
    assert user.widget.options.size.numbers() is None

    user.type(user.widget.options.size, "9")
    user.viewer.add_image(movie[:, :30])
    assert user.widget.options.size.numbers() is None


def test_selecting_another_layer_puts_the_tool_down(user, two_spots):
    layer = user.viewer.add_image(two_spots[0])
    user.take("Click")
    user.viewer.layers.selection.active = layer
    user.click(layer, (3, 30, 20))
    assert not user.widget.tools.by_object()
    assert not any(button.isChecked() for button in user.widget.controls.tools.values())


def test_a_click_in_a_kymograph(user, spots):
    path = 20 + 0.7 * np.arange(50.0)[:, None]
    layer = user.viewer.add_image(spots((80,), path), name="k", scale=(0.3, 0.2), translate=(5, 9))
    user.take("Click")
    user.click(layer, (30, path[30, 0]))
    user.run()
    assert user.objects[0].seeds[0][0] == 30
    np.testing.assert_allclose(user.viewer.layers["k paths"].data[0], np.c_[np.arange(50), path], atol=0.5)


def test_a_click_in_a_section_opened_by_drag_and_drop(user, tmp_path):
    traces, depth = files.reflector()
    path = files.write_segy(tmp_path / "line.sgy", traces, DelayRecordingTime=100)
    user.viewer.window._qt_viewer._qt_open([str(path)], stack=False)
    assert user.widget.data.follow.current_choice == "trace (40)"
    user.take("Click")
    user.click(user.viewer.layers["line"], (depth[10], 10))
    user.run()
    drawn = user.viewer.layers["line paths"]
    milliseconds = [drawn.data_to_world(vertex)[0] for vertex in drawn.data[0]]
    np.testing.assert_allclose(milliseconds, 100 + 4 * depth, atol=2)


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_a_click_in_a_volume(user, spots, ndisplay):
    path = np.array((4, 10, 12)) + np.arange(8)[:, None] * (0.5, 1, 0.8)
    volume = spots((14, 32, 32), path, width=1.5)
    layer = user.viewer.add_image(
        volume, name="v", axis_labels=tuple("tzyx"), scale=(1, 2, 1, 1), translate=(0, 5, 3, 3)
    )
    user.viewer.dims.ndisplay = ndisplay
    if ndisplay == 3:
        user.viewer.scene.camera.angles = (10, 25, 15)
    user.take("Click")
    user.click(layer, (2, *path[2]))
    user.run()
    np.testing.assert_allclose(user.objects[0].seeds[0], (2, *path[2]), atol=1)
    assert error(user.objects[0], path) < 0.6
    assert user.viewer.dims.nsteps[:2] == (8, 14)


def test_the_table_selects_the_plot_and_the_plot_moves_the_slider(user, two_spots):
    movie, paths = two_spots
    user.viewer.add_image(movie, **PLACE)
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    panel = user.widget.objects
    assert panel.table.model().rowCount() == 2
    panel.table.selectRow(1)
    user.wait()

    charts = panel.plot.canvas.figure.axes
    titles = [chart.texts[0].get_text() for chart in charts]
    assert titles == [
        "Position from start (µm)",
        "Speed (µm/s)",
        "Intensity over background",
        "Confidence: probability of being on the right object",
    ]
    np.testing.assert_allclose(charts[1].lines[0].get_ydata(), np.hypot(0.1, 0.275) / 2, atol=0.03)
    user.qtbot.wait(50)
    x = charts[0].transData.transform((10 + 2 * 14, 0))[0]
    QTest.mouseClick(panel.plot.canvas, Qt.MouseButton.LeftButton, pos=QPoint(round(x), 40))
    assert user.viewer.dims.current_step[0] == 14


def test_objects_are_removed_from_the_table(user, two_spots):
    movie, paths = two_spots
    user.viewer.add_image(movie, name="m")
    user.run((0, *paths[0, 0]), (5, *paths[1, 5]))
    second = user.objects[1]
    user.widget.objects.bar.edits["delete"].trigger()
    user.wait()
    np.testing.assert_array_equal([item.positions for item in user.objects], [second.positions])
    user.widget.objects.bar.edits["delete"].trigger()
    assert user.names == ["m", "m seeds"]
