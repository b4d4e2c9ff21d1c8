"""Nothing is lost: not a slice, a stabilisation, a header, or the work before a crash."""

import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import files
import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from napari.layers._layer_actions import _duplicate_layer

from napari_orka import InputError, io, track
from napari_orka.cli import main
from napari_orka.core import synthetic
from napari_orka.io.work import load_work
from napari_orka.plugin import autosave, samples
from napari_orka.plugin.display import as_layers
from napari_orka.plugin.roles import Role
from napari_orka.plugin.samples import sample_named
from napari_orka.plugin.views import files_panel

VERSION_1 = Path(__file__).parent / "data" / "work_1.orka"
MANIFEST = (Path(__file__).parents[2] / "napari.yaml").read_text(encoding="utf-8")


def survey(folder):
    traces, depth = files.reflector()
    volume = np.stack([np.roll(traces, 5 * line, axis=1) for line in range(3)])
    return files.write_survey(folder / "s.sgy", volume), depth


def test_every_picked_line_is_saved_and_exported(user, tmp_path):
    (file, depth), widget = survey(tmp_path), user.widget
    user.viewer.open(file, plugin="napari-orka")
    for line in (0, 2):
        user.viewer.dims.set_current_step(0, line)
        user.run((5, depth[5] + 5 * line))
        widget.objects.table.model().setData(widget.objects.table.model().index(0, 0), "top")
        user.wait()
    assert "inline 104 · crossline →" in user.viewer.layers["s axes"].features["label"].tolist()
    dip = widget.objects.plot.canvas.figure.axes[1]
    assert dip.texts[0].get_text() == "Dip (ms/trace)"
    assert dip.lines[0].get_xdata()[0] == 7
    np.testing.assert_allclose(dip.lines[0].get_ydata(), 4 * np.gradient(depth), atol=1)
    widget.editor.edit("end", frame=29)
    user.wait()
    user.viewer.dims.set_current_step(0, 1)
    assert widget.objects.table.model().rowCount() == 0
    user.viewer.dims.set_current_step(0, 0)
    for what, name in [("result", "a.orka"), ("csv", "a.csv"), ("horizon", "a.txt"), ("object", "a.sgy")]:
        widget.export(what, tmp_path / name)
        user.wait()
    assert "inline 100 only" in user.message
    assert pd.read_csv(tmp_path / "a.csv").groupby("slice").size().to_dict() == {
        "inline 100": 40,
        "inline 104": 30,
    }
    inlines, *_, times = np.loadtxt(tmp_path / "a.txt").T
    assert inlines.tolist() == [100] * 40 + [104] * 30
    np.testing.assert_allclose(times, 4 * np.r_[depth, depth[:30] + 10], atol=2)


def test_the_first_version_of_saved_work_opens_with_every_line(user, tmp_path):
    _, depth = survey(tmp_path)
    user.widget.open_result(shutil.copy(VERSION_1, tmp_path))
    user.wait()
    assert (user.message, user.viewer.dims.current_step[0]) == ("Opened 2 results.", 0)
    for line, count in [(0, 40), (2, 30)]:
        user.viewer.dims.set_current_step(0, line)
        (item,) = user.objects
        np.testing.assert_allclose(item.positions[item.visible, 0], depth[:count] + 5 * line, atol=0.5)
        assert (user.cell(0, 0), len(user.widget.tools.by_object())) == ("1 top", 1)


def test_the_api_and_the_command_read_every_result_with_its_edits(tmp_path, capsys):
    _, depth = survey(tmp_path)
    file = shutil.copy(VERSION_1, tmp_path / "a.orka")
    results = io.load_results(file)
    assert [saved.name for saved in results] == [io.load_result(file).name, "s inline 104"]
    for saved, line, count in zip(results, (0, 2), (40, 30), strict=True):
        for (item,) in (saved.paths, saved.restore().objects):
            np.testing.assert_allclose(item.positions[item.visible, 0], depth[:count] + 5 * line, atol=0.5)
    assert main(["measure", str(file)]) == 0
    assert "holds 2 results" in capsys.readouterr().out
    tables = [pd.read_csv(tmp_path / f"{stem}_summary.csv") for stem in ("a", "a_result2")]
    assert [table.visible_frames[0] for table in tables] == [40, 30]
    assert main(["measure", str(file), "--frames", "0,99"]) == 1


def test_results_on_slices_of_a_file_find_their_data(user, two_spots, tmp_path, capsys):
    (movie, paths), widget = two_spots, user.widget
    stack = np.stack([movie, movie[:, ::-1]], axis=1)
    user.viewer.open(files.write_hyperstack(tmp_path / "a.tif", stack, "TZYX"), plugin="napari-orka")
    widget.data.role_boxes[1].value = Role.SLICE
    user.viewer.dims.set_current_step(1, 0)
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    widget.editor.edit("swap", other=1, frame=8)
    user.wait()
    swapped = widget.session.outcome.result
    user.viewer.dims.set_current_step(1, 1)
    user.run((0, 55 - paths[0, 0, 0], paths[0, 0, 1]))
    widget.export("result", tmp_path / "a.orka")
    user.wait()

    np.testing.assert_array_equal(io.load_result(tmp_path / "a.orka").open_source().data, stack[:, 1])
    other = io.load_results(tmp_path / "a.orka")[1].restore()
    np.testing.assert_array_equal(other.tracks, swapped.tracks)
    np.testing.assert_array_equal(other.labels, swapped.labels)
    assert main(["measure", str(tmp_path / "a.orka"), "--distance", "1,2"]) == 0
    assert "Not measured: --distance is 1,2" in capsys.readouterr().out
    assert [path.name for path in tmp_path.glob("*distance*")] == ["a_result2_distance_1_2.csv"]


@pytest.mark.parametrize(
    ("old", "new", "message"), [(b'"version": 1', b'"version": 99', "newer"), (b'"end"', b'"bend"', "edits")]
)
def test_work_that_cannot_be_understood_is_refused(tmp_path, old, new, message):
    with zipfile.ZipFile(VERSION_1) as source, zipfile.ZipFile(tmp_path / "a.orka", "w") as copy:
        for name in source.namelist():
            copy.writestr(
                name, source.read(name).replace(old, new) if name == "work/header" else source.read(name)
            )
    with pytest.raises(InputError, match=message):
        load_work(tmp_path / "a.orka")


def test_tracks_on_a_stabilised_layer_reopen(user, tmp_path, monkeypatch):
    scene, widget = synthetic.drifting_stack(frames=12, shape=(64, 64), photons=400), user.widget
    user.viewer.open(files.write_hyperstack(tmp_path / "a.tif", scene.data), plugin="napari-orka")
    widget.options.method.value = "stabilize"
    user.run()
    assert (user.viewer.layers["a drift"].edge_color[0] == 1).all()
    suggested = []
    monkeypatch.setattr(files_panel, "getsavefilename", lambda *given: (suggested.append(given[2]), ""))
    user.press(widget.files.export)
    assert Path(suggested[0]).name == "a_drift.csv"
    widget.options.method.value = "track"
    user.run((0, 32, 32))
    before = user.objects[0].positions
    widget.export("result", tmp_path / "a.orka")
    user.wait()
    user.viewer.layers.clear()

    widget.open_result(tmp_path / "a.orka")
    user.wait()
    assert widget.data.layer.current_choice == "a stabilised"
    np.testing.assert_array_equal(user.objects[0].positions, before)
    assert [saved.settings.method for saved in io.load_results(tmp_path / "a.orka")] == ["track", "stabilize"]
    (item,) = io.load_result(tmp_path / "a.orka").restore().objects
    np.testing.assert_allclose(item.intensity, user.objects[0].intensity)


def test_a_result_opens_while_the_widget_is_still_warming_up(user, two_spots, unsaved, tmp_path):
    """pint loads its units on first use. That is drawn out here, so a second thread would find none."""
    movie = io.read(files.write_hyperstack(tmp_path / "m.tif", two_spots[0]))
    io.save_result(track(movie.data, seeds=[(0, 12, 10)]), tmp_path / "m.orka", movie)
    script = f"""
import pathlib, threading, napari, pint
from qtpy.QtTest import QTest
from napari_orka.plugin import autosave
autosave.folder = lambda: pathlib.Path({str(unsaved)!r})
loading, opened, load = threading.Event(), threading.Event(), pint.UnitRegistry.load_definitions
def held_up(*arguments, **options):
    loading.set()
    if threading.current_thread() is not threading.main_thread():
        opened.wait(120)
    return load(*arguments, **options)
pint.UnitRegistry.load_definitions = held_up
widget = napari.Viewer(show=False).window.add_plugin_dock_widget("napari-orka")[1]
assert loading.wait(120)
widget.open_result({str(tmp_path / "m.orka")!r})
while not widget.is_settled:
    QTest.qWait(20)
opened.set()
print(widget.controls.message.text())
"""
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert child.stdout.startswith("Kept the path of 1 object.")


def test_work_is_offered_again_after_the_process_is_killed(user, two_spots, unsaved, tmp_path):
    movie, paths = two_spots
    script = f"""
import pathlib, napari
from qtpy.QtTest import QTest
from napari_orka.plugin import autosave
autosave.folder = lambda: pathlib.Path({str(unsaved)!r})
viewer = napari.Viewer(show=False)
viewer.open({str(files.write_hyperstack(tmp_path / "m.tif", movie))!r}, plugin="napari-orka")
widget = viewer.window.add_plugin_dock_widget("napari-orka")[1]
widget.tools.replace([[(0, 12, 10)]])
for step in (widget.run, lambda: widget.editor.edit("end", frame=9)):
    step()
    while not widget.is_settled or widget.autosave.busy:
        QTest.qWait(20)
print("edited", flush=True)
input()
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        try:
            assert child.stdout.readline().strip() == b"edited"
            assert autosave.left_behind() == []
        finally:
            child.kill()
    user.dock.title.close_button.click()
    user.open_widget()
    assert user.widget.recovery.text.text().startswith("Your work on m of")
    user.press(user.widget.recovery.restore)
    user.wait()
    np.testing.assert_allclose(user.objects[0].positions[user.objects[0].visible], paths[0, :10], atol=0.5)
    assert user.widget.recovery.isHidden()

    user.widget.export("result", tmp_path / "m.orka")
    user.wait()
    user.qtbot.waitUntil(lambda: not user.widget.autosave.busy)
    assert not list(unsaved.rglob("*.orka"))


def test_a_duplicated_layer_keeps_its_headers_unless_its_values_change(tmp_path):
    viewer = ViewerModel()
    ((data, options, _),) = as_layers(io.read(survey(tmp_path)[0]).line("inline", 102))
    viewer.add_image(data, **options)
    _duplicate_layer(viewer.layers)
    original, copy = map(io.Recording.from_layer, viewer.layers)
    assert (copy.survey, copy.axes) == (original.survey, original.axes)
    viewer.layers[1].data = data + 1
    assert io.Recording.from_layer(viewer.layers[1]).survey is None


def test_typing_a_calibration_keeps_the_frame_and_the_pixels_shape(user):
    widget, units = user.widget, user.widget.data.units
    widget.options.n_objects.value = 5
    ((data, options, _),) = as_layers(io.Recording.from_array(np.zeros((20, 9, 9)), "tyx", pixel_aspect=2))
    layer = user.viewer.add_image(data, **options)
    assert widget.options.n_objects.value == 1
    user.viewer.dims.set_current_step(0, 13)
    user.type(units.frame_interval, "5")
    user.type(units.pixel_size, "0.2")
    np.testing.assert_allclose(layer.scale, (5, 0.2, 0.4))
    assert user.viewer.dims.current_step[0] == 13
    assert ("min" in units.time_unit.choices, "km" in units.time_unit.choices) == (True, False)


def test_work_on_a_sample_is_restored_also_from_behind_other_work(user, unsaved):
    (unsaved / "ended").mkdir()
    sample = sample_named("kymograph")
    result = track(sample.data, seeds=[(50, 90)])
    for age, data in enumerate([replace(sample, data=sample.data + 1), sample]):
        io.save_result(result, file := unsaved / "ended" / f"{age} kymograph.orka", data)
        os.utime(file, (1e9 - age,) * 2)
    user.dock.title.close_button.click()
    user.open_widget()
    user.press(user.widget.recovery.restore)
    user.wait()
    assert ("Open the data first" in user.message, user.names) == (True, [])
    for button in (user.widget.recovery.later, user.widget.recovery.restore):
        user.press(button)
    user.wait()
    np.testing.assert_array_equal(user.objects[0].positions, result.objects[0].positions)
    assert (unsaved / "ended" / "0 kymograph.orka").exists()


@pytest.mark.parametrize("key", [key for key in vars(samples) if f"samples:{key}" in MANIFEST])
def test_every_sample_is_found_by_its_name(key):
    ((data, options, _),) = getattr(samples, key)()
    np.testing.assert_array_equal(sample_named(options["name"]).data, data)
