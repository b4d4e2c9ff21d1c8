"""Track all: the button, the preview, examples, labels, missed objects and the lineage tree."""

from threading import current_thread, main_thread

import numpy as np
import pandas
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

from napari_orka.core.lineage import levels
from napari_orka.plugin.families import family_lines
from napari_orka.plugin.views import files_panel


@pytest.fixture
def family():
    """A movie and its labels: the nucleus at (24, 24) divides on frame 6, and the one at (60, 60) stays."""
    y, x = np.indices((84, 84))
    labels = np.zeros((12, 84, 84), np.int32)
    for frame, picture in enumerate(labels):
        daughters = [(24, 24 + side * (frame + 2), 6) for side in (-1, 1)]
        discs = [(60, 60 + frame / 2, 8), *(daughters if frame >= 6 else [(24, 24, 8)])]
        for number, (down, across, radius) in enumerate(discs):
            picture[np.hypot(y - down, x - across) <= radius] = 70_000 + 5 * frame + number
    return 20 + 80.0 * (labels > 0) + np.random.default_rng(0).normal(0, 3, labels.shape), labels


def track_all(user):
    user.press(user.widget.controls.track_all)
    user.wait()
    assert "did not work" not in user.message
    return user.widget.session.outcome.result


def test_one_button_gives_a_lineage_that_the_tree_and_the_canvas_share(user, family, tmp_path):
    layer, widget = user.viewer.add_image(family[0], name="m"), user.widget
    result = track_all(user)
    assert user.message.startswith("4 tracks and 1 division")
    assert user.viewer.layers["m tracks"].graph == result.graph == {3: [1], 4: [1]}
    np.testing.assert_array_equal(user.viewer.layers["m tracks"].data, result.tracks)

    widget.tabs.setCurrentWidget(widget.tree)
    user.qtbot.wait(30)
    tree = widget.tree.drawing
    QTest.mouseClick(tree, Qt.MouseButton.LeftButton, pos=QPoint(round(tree.x_of(9)), round(tree.heights[3])))
    assert (widget.session.selected, user.viewer.dims.current_step[0]) == (3, 9)

    user.click(layer, (6, 24, 32))
    user.edit("split")
    assert user.viewer.layers["m tracks"].graph == {3: [1]}
    user.edit("mother")
    user.click(layer, (8, 60, 64))
    user.wait()
    assert track_all(user).graph == {3: [1], 4: [2], 5: [2]}
    widget.export("result", tmp_path / "m.orka")
    user.wait()
    user.viewer.layers.clear()
    user.viewer.add_image(family[0], name="m")
    widget.open_result(tmp_path / "m.orka")
    user.wait()
    assert user.message.startswith("5 tracks and 2 divisions")
    assert user.viewer.layers["m tracks"].graph == {3: [1], 4: [2], 5: [2]}


def test_labels_are_linked_pixel_for_pixel_and_a_missed_object_joins_them(user, family):
    (movie, labels), widget = family, user.widget
    labels[:, 45:] = 0
    layer, given = user.viewer.add_image(movie, name="m"), user.viewer.add_labels(labels)
    wrong = user.viewer.add_labels(labels[:5])
    widget.options.method.value = "track_all"
    widget.options.labels.value = wrong
    user.press(widget.controls.track_all)
    assert "needs labels of (12, 84, 84)" in user.message
    widget.options.labels.value = given
    np.testing.assert_array_equal(np.asarray(track_all(user).labels) > 0, labels > 0)

    widget.controls.automatic.setChecked(True)
    user.take("Click")
    user.click(layer, (2, 24, 24))
    user.wait()
    assert "tracked already" in user.message
    assert not widget.tools.by_object()
    widget.session.select([1])
    user.edit("delete")
    user.click(layer, (2, 60, 61))
    user.wait()
    assert len(user.objects) == 3, user.message
    for result in (widget.session.outcome.result, track_all(user)):
        assert np.asarray(result.labels)[:, 60, 63].all()
        assert not result.labels[8][24, 14]


@pytest.mark.parametrize("what", ["geff", "ctc"])
def test_a_lineage_is_exported_and_imported(user, family, answer, tmp_path, monkeypatch, what):
    user.viewer.add_image(family[0])
    before, panel = track_all(user), user.widget.files
    panel.format.value = next(choice for choice in panel.format.choices if choice[0] == what)
    answer(tmp_path / "tracks")
    user.press(panel.export)
    user.wait()
    user.edit("delete")
    monkeypatch.setattr(files_panel, "getexistingdirectory", lambda *_: str(next(tmp_path.iterdir())))
    user.press(panel.import_tracks)
    user.wait()
    after = user.widget.session.outcome.result
    assert after.graph == before.graph
    np.testing.assert_allclose(after.tracks, before.tracks, atol=0.5)


def test_the_preview_follows_the_sensitivity_and_the_examples(user, spots):
    places = np.array([(15, 15), (15, 45), (45, 15), (45, 45)])
    movie = spots((64, 64), *(np.tile(place, (8, 1)) for place in places[:2]), width=1.5)
    movie += sum(np.exp(-((np.indices((64, 64)).T - x) ** 2).sum(-1) / 4.5).T * 5 for x in places[2:])
    layer, options = user.viewer.add_image(movie, name="m"), user.widget.options

    def previewed():
        user.wait()
        return user.viewer.layers["m preview"].data[user.viewer.dims.current_step[0]][*places.T] > 0

    options.method.value = "track_all"
    options.sensitivity.value = 0
    assert not previewed()[2:].any()
    options.sensitivity.value = 1
    assert previewed().all()
    user.take("Example")
    user.click(layer, (2, 15, 15))
    assert previewed().tolist() == [True, True, False, False]
    assert len(track_all(user).objects) == 2
    assert "m preview" not in user.names


def test_noise_gives_no_tracks_and_says_so(user):
    user.viewer.add_image(np.random.default_rng(0).normal(size=(12, 48, 48)))
    assert not len(track_all(user).objects)
    assert "No objects were found" in user.message
    assert not user.widget.files.export.isEnabled()


def test_a_mother_lies_between_her_daughters():
    lines = family_lines(np.array([-1, -1, 0, 0, 3, 3, -1, 6]))
    np.testing.assert_array_equal(lines, [0.75, np.nan, 0, 1.5, 1, 2, 3.5, 3.5])


def test_an_objects_levels_are_computed_in_a_worker_when_they_are_looked_at(
    user, family, monkeypatch, tmp_path
):
    callers, refine = [], levels.refine
    monkeypatch.setattr(levels, "refine", lambda *parts: callers.append(current_thread()) or refine(*parts))
    user.viewer.add_image(family[0], name="m")
    result, panel = track_all(user), user.widget.levels
    user.widget.session.select([1])
    user.wait()
    assert not callers

    user.widget.tabs.setCurrentWidget(panel)
    user.wait()
    assert len(callers) == 1
    assert callers[0] is not main_thread()
    names = [panel.table.item(row, 0).text() for row in range(panel.table.rowCount())]
    assert names == [*map(str, range(1, -6, -1)), "Path"]
    assert len(panel.gallery.figure.axes) == len(names)
    panel.slider.setValue(panel.slider.maximum())
    user.wait()
    assert panel.label.text().startswith("The reported path")
    np.testing.assert_allclose(
        user.viewer.layers["m level path"].data[0][:, -2:], result.objects[1].positions, atol=1e-4
    )

    user.widget.export("levels", tmp_path / "levels.csv")
    user.wait()
    assert "levels of object 2" in user.message
    assert pandas.read_csv(tmp_path / "levels.csv").object.tolist() == [2] * len(names)
    assert len(callers) == 1
