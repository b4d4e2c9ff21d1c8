"""Calibration, seeds from files, exports and result files, through the widget."""

import csv
import shutil
from pathlib import Path

import files
import numpy as np
import pytest
import segyio

from napari_orka import io
from napari_orka.plugin import reopening

FURTHER = ["geff", "ctc", "summary", "levels", "movie"]


def column(path, name):
    with path.open(encoding="utf-8-sig") as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def export(user, answer, what, path):
    panel = user.widget.files
    panel.format.value = next(choice for choice in panel.format.choices if choice[0] == what)
    answer(path)
    user.press(panel.export)
    user.wait()


def test_a_typed_calibration_reaches_the_layers_and_every_export(user, two_spots, answer, tmp_path):
    movie, paths = two_spots
    layer = user.viewer.add_image(movie, name="m")
    user.run((0, *paths[0, 0]))
    units = user.widget.data.units
    user.type(units.pixel_size, "0.2")
    user.type(units.frame_interval, "5")
    np.testing.assert_allclose(layer.scale, (5, 0.2, 0.2))
    assert user.viewer.layers["m paths"].units == layer.units[1:]
    np.testing.assert_allclose(user.viewer.layers["m object"].scale, layer.scale)

    offered = list(dict(user.widget.files.format.choices))
    assert offered == ["csv", "trackmate", "picture", "object", "residual", "crop", "labels", *FURTHER]
    for what in offered:
        export(user, answer, what, tmp_path / what)
        assert user.message.startswith("Saved")
    np.testing.assert_allclose(column(tmp_path / "csv.csv", "x_um"), 0.2 * paths[0, :, 1], atol=0.1)
    np.testing.assert_allclose(column(tmp_path / "csv.csv", "time_s"), 5 * np.arange(20))
    stack = io.read(tmp_path / "residual.ome.tif")
    assert [(axis.scale, axis.unit) for axis in stack.axes] == [(5, "s"), (0.2, "um"), (0.2, "um")]
    assert len(list(tmp_path.iterdir())) == len(offered)

    export(user, answer, "csv", tmp_path / "csv.csv" / "inside a file.csv")
    assert user.widget.controls.is_warning
    user.type(units.pixel_size, "0")
    assert "more than 0" in user.message


def test_a_result_reopens_with_its_data_for_further_work(user, two_spots, answer, tmp_path):
    movie, paths = two_spots
    (tmp_path / "a").mkdir()
    file = files.write_hyperstack(tmp_path / "a" / "two.tif", np.stack([movie * 0 + 1, movie], 1), "TCYX")
    widget = user.widget
    widget.data.layer.value = user.viewer.open(file, plugin="napari-orka")[1]
    user.type(widget.options.size, "8.1234567")
    user.type(widget.data.units.frame_interval, "9")
    user.run((3, *paths[0, 3]), (3, *paths[1, 3]))
    before = [item.positions for item in user.objects]
    answer(tmp_path / "a" / "work.orka")
    user.press(widget.files.save)
    user.wait()
    user.viewer.layers.clear()
    shutil.move(tmp_path / "a", tmp_path / "b")

    user.viewer.window._qt_viewer._qt_open([str(tmp_path / "b" / "work.orka")], stack=False)
    user.wait()
    np.testing.assert_array_equal([item.positions for item in user.objects], before)
    layer = widget.data.layer.value
    assert (layer.name, layer.scale[0]) == ("two 1", 9)
    assert len(widget.tools.by_object()) == 2
    user.take("Correct")
    user.click(layer, (12, *paths[0, 12]))
    user.run()
    assert "1 unchanged" in user.message
    np.testing.assert_array_equal(user.objects[1].positions, before[1])


def test_a_result_finds_the_layer_that_holds_its_data(user, spots, answer, tmp_path):
    path = 20 + 0.7 * np.arange(30.0)[:, None]
    data = spots((60,), path).T
    user.viewer.add_image(data)
    user.widget.data.follow.value = 1
    user.run((0, 20))
    user.widget.export("result", answer(tmp_path / "work.orka"))
    user.wait()
    user.viewer.layers.clear()

    user.viewer.add_image(data + 1, name="other")
    user.press(user.widget.files.open)
    user.wait()
    assert "Open the data first" in user.message
    user.viewer.add_image(data.copy(), name="same")
    user.press(user.widget.files.open)
    user.wait()
    assert (user.widget.data.layer.current_choice, user.widget.data.follow.value) == ("same", 1)
    np.testing.assert_allclose(user.objects[0].positions, path, atol=0.5)


def test_seeds_load_from_a_table_and_from_naparis_own_points(user, two_spots, answer, tmp_path):
    user.viewer.add_image(two_spots[0], name="m")
    answer(tmp_path / "seeds.csv").write_text("object;frame;y;x\na;0;12;10\nb;0;40;50\na;10;15;24,5\n")
    user.press(user.widget.files.load_seeds)
    expected = {1: [(0, 12, 10), (10, 15, 24.5)], 2: [(0, 40, 50)]}
    assert user.widget.tools.by_object() == expected

    user.run()
    export(user, answer, "csv", tmp_path / "named.csv")
    assert (tmp_path / "named.csv").read_text().splitlines()[-1].startswith("2,b,19,")

    user.viewer.layers["m seeds"].save(str(answer(tmp_path / "points.csv")))
    user.press(user.widget.controls.clear)
    user.press(user.widget.files.load_seeds)
    assert user.widget.tools.by_object() == expected

    answer(tmp_path / "far.csv").write_text("frame,y,x\n0,999,1\n")
    user.press(user.widget.files.load_seeds)
    assert "outside" in user.message
    assert user.widget.tools.by_object() == expected


def test_one_line_of_a_survey_is_tracked_and_exported_with_its_headers(user, answer, tmp_path):
    traces, depth = files.reflector()
    volume = np.stack([np.roll(traces, 5 * line, axis=1) for line in range(3)])
    (layer,) = user.viewer.open(files.write_survey(tmp_path / "s.sgy", volume), plugin="napari-orka")
    user.take("Click")
    user.click(layer, (2, depth[5] + 10, 5))
    user.run()
    np.testing.assert_allclose(
        user.viewer.layers["s paths"].data[0], np.c_[[2] * 40, depth + 10, range(40)], atol=0.5
    )
    assert user.viewer.layers["s object"].translate[0] == layer.data_to_world((2, 0, 0))[0]
    export(user, answer, "object", tmp_path / "object.sgy")
    with segyio.open(tmp_path / "object.sgy", ignore_geometry=True) as file:
        assert set(file.attributes(segyio.TraceField.INLINE_3D)[:]) == {104}

    user.viewer.dims.set_current_step(0, 0)
    assert not user.widget.tools.by_object()
    user.run((5, depth[5]))
    np.testing.assert_allclose(user.objects[0].positions[:, 0], depth, atol=0.5)
    assert {"s paths", "s paths [1]"} <= set(user.names)


def test_layers_are_saved_through_naparis_menu(user, two_spots, tmp_path):
    movie, paths = two_spots
    user.viewer.add_image(movie, name="m", scale=(3, 0.5, 0.5), units=("s", "um", "um"))
    user.run((0, *paths[0, 0]))
    layers = user.viewer.layers
    for name, file in [
        ("m tracks", "t.csv"),
        ("m paths", "t.orka"),
        ("m object", "o.ome.tif"),
        ("m paths", "p.csv"),
    ]:
        assert layers[name].save(str(tmp_path / file))
    np.testing.assert_allclose(column(tmp_path / "t.csv", "y_um"), paths[0, :, 0] / 2, atol=0.25)
    assert io.load_result(tmp_path / "t.orka").matches(movie)
    stack = io.read(tmp_path / "o.ome.tif")
    assert [axis.scale for axis in stack.axes] == [3, 0.5, 0.5]
    np.testing.assert_array_equal(stack.data[4], layers["m object"].data[4])
    assert (tmp_path / "p.csv").read_text().startswith("index,shape-type")

    layers["m paths"].add_lines(np.array([[0, 0], [9, 9]]))
    with pytest.raises(OSError, match="edited by hand"):
        layers["m paths"].save(str(tmp_path / "edited.xml"))


@pytest.fixture
def notified(monkeypatch):
    """What napari is asked to show about a reopened result."""
    shown = []
    for name in ("show_info", "show_warning"):
        monkeypatch.setattr(reopening, name, shown.append)
    return shown


def test_a_rotated_layer_is_exported_and_reopened_where_it_is_shown(user, two_spots, answer, tmp_path):
    movie, paths = two_spots
    file = files.write_hyperstack(tmp_path / "two.tif", np.stack([movie, movie], 1), "TCYX")
    layers = user.viewer.open(file, plugin="napari-orka")
    user.widget.data.layer.value = layers[1]
    user.run((0, *paths[0, 0]))
    for layer in layers:
        layer.rotate = 25
    user.widget.session.recalibrate()
    points = [(frame, *point) for frame, point in enumerate(user.objects[0].positions)]
    world = np.array([layers[1].data_to_world(point) for point in points])
    export(user, answer, "csv", tmp_path / "a.csv")
    np.testing.assert_allclose(column(tmp_path / "a.csv", "x_um"), world[:, 2])

    user.widget.export("result", tmp_path / "a.orka")
    user.wait()
    user.viewer.layers.clear()
    user.widget.open_result(tmp_path / "a.orka")
    user.wait()
    np.testing.assert_allclose(
        [user.widget.data.layer.value.data_to_world(x) for x in points], world, atol=1e-9
    )


@pytest.mark.parametrize("name", files.MISREAD)
def test_a_result_of_a_misread_file_opens_with_a_note(user, notified, tmp_path, name):
    files.MISREAD[name](tmp_path / name)
    user.widget.open_result(shutil.copy(Path(__file__).parents[1] / f"io/data/misread/{name}.orka", tmp_path))
    user.wait()
    assert user.objects[0].positions[:2, -1].tolist() == [3, 3.125]
    assert ["misread" in note for note in notified] == [True]


def test_a_row_of_seeds_that_is_left_out_is_named(user, two_spots, answer, tmp_path):
    user.viewer.add_image(two_spots[0])
    answer(tmp_path / "seeds.csv").write_text("object,frame,y,x\n#1,0,12,10\nb,0,40,50\n")
    user.press(user.widget.files.load_seeds)
    assert user.widget.tools.by_object() == {1: [(0, 40, 50)]}
    assert "line 2 (#1,0,12,10)" in user.message
