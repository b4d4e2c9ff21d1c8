"""The widget's numbers are known values, and those of the API."""

import numpy as np
import pandas as pd
import pytest
from napari.layers import Image, Labels
from PIL import Image as Picture
from scenes import blob, event, noisy, sway

from napari_orka import analysis, multiresolution_orka, track
from napari_orka.core import synthetic
from napari_orka.plugin.outcome import Outcome
from napari_orka.plugin.outline_layer import _colormap
from napari_orka.plugin.request import Options
from napari_orka.plugin.roles import Roles
from napari_orka.plugin.source import Choice, Source
from napari_orka.plugin.track_measures import MEASURES, measure
from napari_orka.plugin.wording import time_left, unsuitability

PLACE = {"scale": (2, 0.5, 0.5), "units": ("s", "um", "um")}


def test_the_tables_measurements_are_those_of_the_summary(spots, two_spots):
    paths = two_spots[1]
    layer = Image(spots((56, 64), *paths, gone=(8, 9)), scale=(2, 0.3, 0.5), units=PLACE["units"])
    source = Source.of(Choice(layer, Roles.guess(layer), {}))
    result = track(layer.data, seeds=[(0, *path[0]) for path in paths])
    summary = analysis.summary(result, source.recording).drop(columns="intensity")
    for name in MEASURES:
        column = summary.filter(regex=f"^(corrected_)?{name}").iloc[:, 0]
        np.testing.assert_allclose(measure(name, Outcome.of(source, Options(), result)).values, column, 1e-6)


def test_distance_and_velocity_are_shown_and_saved(user, two_spots, answer, tmp_path):
    (movie, paths), panel = two_spots, user.widget.measure
    user.viewer.add_image(movie, **PLACE)
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    user.widget.tabs.setCurrentWidget(panel)
    user.wait()
    panel.question.value = "distance"
    panel.frames.setValue((5, 15))
    user.wait()
    for action, name in zip(
        [panel.tables["values"], *panel.plot.actions()], ("a.csv", "a.png", "a.svg"), strict=True
    ):
        answer(tmp_path / name)
        action.trigger()
        user.wait()
    apart = np.linalg.norm(paths[0] - paths[1], axis=1)[5:16] / 2
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv").separation_um, apart, atol=0.1)
    assert Picture.open(tmp_path / "a.png").width == 1200
    assert "Distance (µm)" in (tmp_path / "a.svg").read_text(encoding="utf-8")

    panel.question.value = "velocity"
    for drift, expected in [("none", [0.35, -0.275]), ("common", [0.3125, -0.3125])]:
        panel.drift.value = drift
        user.wait()
        assert panel.answer.table["velocity_x_um_per_s"] == pytest.approx(expected, abs=0.01)


def test_a_stabilisations_drift_is_taken_out_of_earlier_tracks_which_keep_their_edits(user):
    scene, widget = synthetic.drifting_stack(frames=12, shape=(64, 64), photons=400), user.widget
    layer = user.viewer.add_image(scene.data)
    user.run((0, 32, 32))
    widget.editor.edit("end", frame=8)
    user.wait()
    widget.options.method.value = "stabilize"
    user.run()
    widget.options.method.value = "track"
    widget.data.layer.value = layer
    assert layer.visible
    widget.tabs.setCurrentWidget(widget.measure)
    user.wait()
    widget.measure.question.value = "velocity"
    for drift, moved in [("none", np.linalg.norm(scene.paths[0, 8])), ("stabilised", 0)]:
        widget.measure.drift.value = drift
        user.wait()
        table = widget.measure.answer.table
        assert (table["last_frame"][0], table["displacement_px"][0]) == pytest.approx((8, moved), abs=0.5)


def test_the_diffusion_of_drifting_beads_takes_a_few_clicks(user):
    rng, panel = np.random.default_rng(0), user.widget.measure
    starts = 20 + 30 * np.argwhere(np.ones((4, 4)))
    walks = starts + np.cumsum(rng.normal(0.3, 0.6, (30, 16, 2)), axis=0)
    light = np.exp(-((np.indices((140, 140)).T[:, :, None, None] - walks) ** 2).sum(-1) / 4.5).sum(-1).T
    user.viewer.add_image(100 + 150 * light + rng.normal(0, 2, light.shape), **PLACE)
    user.press(user.widget.controls.track_all)
    user.wait()
    user.widget.tabs.setCurrentWidget(panel)
    user.wait()
    assert "drifts" in panel.text.text()
    panel.drift.value = "common"
    user.wait()
    _, _, value, _, error, unit, *_ = panel.text.text().split()
    assert abs(float(value) - 0.3**2 / 4) < 3 * float(error) < 0.012
    assert (unit, panel.text.is_warning) == ("µm²/s,", False)


def test_the_published_method_says_where_it_does_not_suit():
    cells, gather = synthetic.microscopy_movie(frames=10, size=64).data, synthetic.seismic_gather().data
    assert "fills the frame" in unsuitability(multiresolution_orka(cells, 3), 1)[0]
    assert "move differently" in unsuitability(multiresolution_orka(gather, 3), 1)[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_published_method_says_nothing_where_it_suits(seed):
    line = noisy(event(120, sway(60, (60,), (18,), 70)), 0.1, seed)
    spot = noisy(-blob((40, 48), sway(24, (20, 24), (8, 11)), 3), 0.05, seed)
    assert [unsuitability(multiresolution_orka(data, 3), 1) for data in (line, spot)] == [(), ()]


def test_more_objects_than_16_bits_can_count_are_coloured_by_a_measurement():
    colours = np.tile([[1.0, 0, 0, 1], [0, 0, 1, 1]], (35_000, 1))
    layer = Labels(np.array([[0, 1], [69_999, 70_000]], np.int32), colormap=_colormap(colours))
    np.testing.assert_array_equal(
        layer.colormap.map(layer.data.ravel()), [np.zeros(4), *colours[[0, -2, -1]]]
    )


def test_the_time_left_is_told_once_it_can_be():
    assert [time_left(*given) for given in [(0.5, 0.2), (10, 0.25), (60, 0.1)]] == [
        "",
        "30 s left",
        "9 min left",
    ]
