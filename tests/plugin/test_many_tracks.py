"""The short cuts for thousands of tracks give what the long way gives."""

import numpy as np
import pytest
from napari import layers
from napari.components import ViewerModel

from napari_orka import analysis, track_all
from napari_orka.core import synthetic
from napari_orka.core.editing.gestures import edit_for
from napari_orka.io.measurements import Measurements
from napari_orka.plugin.outcome import Outcome
from napari_orka.plugin.request import Options
from napari_orka.plugin.roles import Roles
from napari_orka.plugin.source import Choice, Source
from napari_orka.plugin.speed_ups import speed_up
from napari_orka.plugin.track_measures import SLOW, carried_values, measure


@pytest.fixture(scope="module")
def colony():
    layer = layers.Image(synthetic.dividing_nuclei().data)
    return Outcome.of(Source.of(Choice(layer, Roles.guess(layer), {})), Options(), track_all(layer.data))


@pytest.mark.parametrize("thickness", [0, 1, 2, 3, 4])
@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (12, 7)])
def test_contours_are_naparis(thickness, shape):
    blocks = np.random.default_rng(0).integers(0, 4, shape, np.int32)
    for labels in (blocks, np.kron(blocks, np.ones((7, 8), np.int32))):
        ours, theirs = layers.Labels(labels), layers.Labels(labels)
        speed_up(ours)
        ours.contour = theirs.contour = thickness
        np.testing.assert_array_equal(ours._slice.image.view, theirs._slice.image.view)


def test_divisions_are_drawn_as_napari_draws_them_also_for_new_data(colony):
    data, graph = colony.result.tracks, colony.result.graph
    ours, theirs = layers.Tracks(data), layers.Tracks(data)
    speed_up(ours)
    assert "_vertex_indices_from_id" in vars(ours._manager)
    for rows in (data, data[::-2] * (1, 1, 2, 3)):
        for layer in (ours, theirs):
            layer.data, layer.graph = rows, graph
        assert len(ours._view_graph) == 2 * len(graph) > 0
        np.testing.assert_array_equal(ours._view_graph, theirs._view_graph)


def wandering(tracks=300, frames=40):
    """As a Tracks layer's data, with gaps."""
    rng = np.random.default_rng(0)
    places = (
        rng.uniform(0, 300, (tracks, 1, 2)) + rng.normal(0, 2, (tracks, frames, 2)).cumsum(axis=1)
    ).reshape(-1, 2)
    rows = np.c_[np.indices((tracks, frames)).reshape(2, -1).T, places]
    return rows[rng.random(len(rows)) < 0.8]


@pytest.mark.parametrize(("tail", "head"), [(15, 0), (2, 0), (5, 3)])
def test_only_the_steps_within_the_trail_are_drawn(tail, head):
    viewer, drawn = ViewerModel(), []
    layer = viewer.add_tracks(wandering())
    whole, times = layer.track_connex, layer.track_times
    speed_up(layer)
    layer.events.rebuild_tracks.connect(lambda: drawn.append(layer.track_connex))
    viewer.dims.set_point(0, 9)
    layer.tail_length, layer.head_length = tail, head
    for frame in (9, 0, 20, 21, 22, 23, 24, 39):
        viewer.dims.set_point(0, frame)
        shown = (times > frame - tail) & (times <= frame + head)
        assert drawn[-1][whole & (shown | np.roll(shown, -1))].all()
        assert drawn[-1].sum() <= 300 * (tail + head + 4)
        assert not drawn[-1][~whole].any()
    viewer.dims.ndisplay = 3  # time is then an axis of the picture
    np.testing.assert_array_equal(drawn[-1], whole)


def test_the_extent_is_kept_between_frames_and_follows_the_data_and_scale():
    viewer = ViewerModel()
    ours = viewer.add_tracks(wandering())
    speed_up(ours)
    before = ours.extent
    viewer.dims.set_point(0, 3)
    assert ours.extent is before
    ours.data, ours.scale = wandering(20, 9), (1, 2, 3)
    expected = layers.Tracks(wandering(20, 9), scale=(1, 2, 3)).extent.world
    np.testing.assert_array_equal(viewer.layers.extent.world, expected)


def test_the_summary_of_all_objects_has_each_objects_own_means(colony):
    summary = analysis.summary(colony.result, frames=(5, 30))
    for name, column in [("area", "area_px2"), ("intensity",) * 2, ("corrected_intensity",) * 2]:
        own = [getattr(item, name)[5:31][item.visible[5:31]] for item in colony.result.objects]
        expected = [values.mean() if len(values) else np.nan for values in own]
        np.testing.assert_allclose(summary[column], expected, rtol=1e-3)


@pytest.mark.parametrize("name", SLOW)
@pytest.mark.parametrize(("kind", "changed"), [("split", 2), ("end", 1), ("delete", 0), ("name", 0)])
def test_after_an_edit_only_the_changed_tracks_are_measured(colony, monkeypatch, name, kind, changed):
    index = int(np.diff(colony.rows.spans).argmax())
    edit = edit_for(colony.lineage, kind, index, int(colony.rows.spans[index].mean()))
    edited = colony.with_lineage(colony.lineage.edited(edit))
    before, expected = (measure(name, outcome).values for outcome in (colony, edited))
    asked, method = [], {"intensity": "intensities", "diffusion": "coefficients"}[name]
    whole = getattr(Measurements, method)
    monkeypatch.setattr(
        Measurements,
        method,
        lambda self, indices, *rest: asked.extend(indices) or whole(self, indices, *rest),
    )
    found = measure(name, edited, known=carried_values(before, colony, edited)).values
    np.testing.assert_allclose(found, expected)
    assert np.isfinite(expected[asked]).sum() == changed
