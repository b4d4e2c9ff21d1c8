"""What is not sure does not look sure, and the engine's warnings reach the user."""

import threading
import warnings
from dataclasses import replace

import numpy as np
import pytest
from napari.layers import Image
from napari.utils.colormaps.standardize_color import transform_color
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt

from napari_orka.core import synthetic
from napari_orka.core.base.results import ObjectPath
from napari_orka.io.plots import colour_of
from napari_orka.plugin import session
from napari_orka.plugin.certainty import certainty_of
from napari_orka.plugin.drawings import path_lines, rings, tracks
from napari_orka.plugin.palette import DOUBT_COLOUR
from napari_orka.plugin.roles import Roles
from napari_orka.plugin.source import Choice, Source
from napari_orka.plugin.wording import notes_on
from napari_orka.plugin.worker import Runner, heard_warnings

TIP = Qt.ItemDataRole.ToolTipRole
CONFIDENCE = np.repeat([0.9, 0.89, 0.3, 0.1, 1.0], [6, 3, 2, 4, 5])
"""Frames 6 to 10 are doubtful, and 11 to 14 are not visible."""


def scene(shape):
    layer = Image(np.zeros((20, *shape)), axis_labels=("t", *"zyx"[-len(shape) :]))
    positions = np.full((20, len(shape)), 4.0)
    positions[:, -1] = 3 * np.arange(20)
    path = ObjectPath(positions=positions, visible=CONFIDENCE >= 0.3, confidence=CONFIDENCE, levels=())
    return Source.of(Choice(layer, Roles.guess(layer), {})), path


@pytest.mark.parametrize("shape", [(80,), (80, 80), (9, 80, 80)])
def test_doubtful_stretches_are_dotted_in_another_colour(shape):
    source, path = scene(shape)
    assert np.bincount(certainty_of(path)).tolist() == [11, 5, 4]
    spec = path_lines(source, [path])
    features, colours = spec.options["features"], np.array(spec.options["edge_color"])
    doubtful, visible = np.array(features["doubtful"]), np.array(features["visible"])
    frames = np.array([line[[0, -1], -1] / 3 for line in spec.data])
    assert frames[visible & ~doubtful].tolist() == [[0, 5], [15, 19]]
    assert set(colours[doubtful]) == {DOUBT_COLOUR}
    assert set(colours[~doubtful]) == {colour_of(0)}
    dots, dashes = frames[doubtful], frames[~visible]
    assert 5 <= dots.min() < 6
    assert 9 < dots.max() <= 10 <= dashes.min()
    assert np.diff(dots).sum() < 2.5
    assert np.diff(dots).max() < np.diff(dashes).min() / 2


def test_tracks_and_rings_show_doubt_on_its_frames():
    source, path = scene((80, 80))
    options = tracks(source, [path]).options
    colours = options["colormaps_dict"]["colour"].map(options["features"]["colour"])
    is_yellow = np.isclose(colours, transform_color(DOUBT_COLOUR), atol=0.01).all(axis=1)
    assert np.flatnonzero(is_yellow).tolist() == [6, 7, 8, 9, 10]
    spec = rings(source, [path], sure_too=False)
    frames = spec.data[:, 0, 0]
    is_yellow = np.isclose(spec.options["edge_color"], transform_color(DOUBT_COLOUR)).all(axis=1)
    assert (set(frames[is_yellow]), set(frames[~is_yellow])) == (set(range(6, 11)), set(range(11, 15)))


def test_the_table_the_message_and_the_plot_tell_of_doubt(user, two_spots, monkeypatch):
    movie, paths = two_spots
    run, confidence = session.run, CONFIDENCE.copy()

    def with_this_confidence(*arguments, **options):
        result = run(*arguments, **options)
        return replace(
            result, objects=(replace(result.objects[0], confidence=confidence, visible=confidence >= 0.3),)
        )

    monkeypatch.setattr(session, "run", with_this_confidence)
    user.viewer.add_image(movie, name="m")
    user.run((0, *paths[0, 0]))
    panel = user.widget.objects
    assert [user.cell(0, place) for place in (1, 2, 3)] == ["11", "5", "4"]
    assert "probability that the position is on the object" in panel.table.model().headerData(
        2, Qt.Orientation.Horizontal, TIP
    )
    assert "5 doubtful positions, less than 90% likely to be on the right object" in user.message
    shaded = [part.get_paths()[0].vertices[:, 0] for part in panel.plot.canvas.figure.axes[0].collections]
    assert [(min(x), max(x)) for x in shaded] == [(10.5, 14.5), (5.5, 10.5)]
    user.viewer.dims.set_current_step(0, 8)
    np.testing.assert_allclose(user.viewer.layers["m doubts"]._view_data[:, 0].mean(0), paths[0, 8], atol=0.5)

    confidence[:] = 1
    user.run()
    assert "m doubts" not in user.names
    assert "doubtful" not in user.message


def test_too_small_a_move_is_named_for_an_object(user, spots):
    path = np.array((20, 8)) + np.arange(16)[:, None] * (0, 4)
    user.viewer.add_image(spots((40, 80), path))
    user.type(user.widget.options.max_shift, "2")
    user.run((0, *path[0]))
    assert user.widget.controls.is_warning
    assert "Object 1 moves farther than “Largest move” allows" in user.message
    assert "max_shift" not in user.message
    assert "“Largest move”" in user.cell(0, 0, TIP)


def test_too_small_a_move_is_named_for_the_drift(user):
    picture = synthetic.drifting_stack(frames=2, shape=(64, 128), photons=400).data[0]
    user.viewer.add_image(np.stack([picture[:, 4 * frame : 4 * frame + 64] for frame in range(10)]))
    user.widget.options.method.value = "stabilize"
    user.type(user.widget.options.max_shift, "2")
    for _ in range(2):  # Python shows a warning only once by default
        user.run()
        assert user.widget.controls.is_warning
        assert "“Largest move” is too small for the drift" in user.message
        assert "Set “Largest move” to 4." in user.message
        assert "max_shift" not in user.message
    user.type(user.widget.options.max_shift, "")
    user.run()
    assert not user.widget.controls.is_warning


def test_a_note_follows_its_object_to_a_new_number():
    path = replace(scene((80,))[1], notes=("Object 3 is fast. Raise max_shift to 5, or leave it out.",))
    assert notes_on(path, 2) == ["Object 2 is fast. Raise “Largest move” to 5, or leave it empty."]


def test_other_warnings_still_reach_napari(qtbot, monkeypatch):
    shown, results, runner = [], [], Runner()
    monkeypatch.setattr(notification_manager, "receive_warning", lambda text, *_: shown.append(str(text)))

    def work(_):
        for text in ("max_shift is too small", "A row was left out"):
            warnings.warn(text, stacklevel=1)
        return heard_warnings()

    runner.start(work, results.append)
    qtbot.waitUntil(lambda: not runner.busy, timeout=20_000)
    qtbot.wait(20)
    assert (results, shown) == ([("max_shift is too small",)], ["A row was left out"])


def test_a_warning_is_heard_while_other_work_comes_and_goes(qtbot):
    first, second, results = Runner(), Runner(), []
    began, overlapped, warned = threading.Event(), threading.Event(), threading.Event()

    def work(_):
        began.set()
        overlapped.wait(20)
        warnings.warn("max_shift is too small", stacklevel=1)
        return heard_warnings()

    first.start(work, results.append)
    qtbot.waitUntil(began.is_set, timeout=20_000)
    second.start(lambda _: (overlapped.set(), warned.wait(20), heard_warnings())[-1], results.append)
    qtbot.waitUntil(lambda: not first.busy, timeout=30_000)
    warned.set()
    qtbot.waitUntil(lambda: not second.busy, timeout=20_000)
    assert results == [("max_shift is too small",), ()]
