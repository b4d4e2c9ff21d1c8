"""The parts of the plugin that need no window."""

import copy
import itertools

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Points

from napari_orka.core.base.results import ObjectPath
from napari_orka.core.editing.gestures import edit_for
from napari_orka.core.run import run
from napari_orka.plugin.drawings import drawings, path_lines, rings, tracks
from napari_orka.plugin.highlight import highlight
from napari_orka.plugin.layers import ResultLayers
from napari_orka.plugin.outcome import Outcome
from napari_orka.plugin.picking import object_at
from napari_orka.plugin.pictures import pictures
from napari_orka.plugin.placement import Placement
from napari_orka.plugin.request import Marks, Options, earlier_paths, plan
from napari_orka.plugin.roles import Role, Roles
from napari_orka.plugin.source import Choice, Source

F, S, C, X = Role.FOLLOW, Role.SPACE, Role.CHANNEL, Role.SLICE


def source_of(layer, roles=None, **details):
    guess = Roles.guess(layer)
    return Source.of(
        Choice(layer, Roles(roles or guess.roles, guess.names), details.pop("fixed", {}), **details)
    )


def path_of(positions, hidden=()):
    visible = ~np.isin(np.arange(len(positions)), hidden)
    return ObjectPath(
        positions=np.array(positions, float), visible=visible, confidence=visible * 1.0, levels=()
    )


@pytest.mark.parametrize(
    ("shape", "labels", "roles", "asks"),
    [
        ((30, 40), None, (F, S), False),
        ((9, 30, 40), None, (F, S, S), False),
        ((9, 1, 30, 40), None, (F, X, S, S), False),
        ((9, 12, 30, 40), None, (F, S, S, S), True),
        ((9, 2, 30, 40), None, (F, C, S, S), True),
        ((2, 9, 30, 40), "ctyx", (C, F, S, S), False),
    ],
)
def test_roles_are_guessed_and_doubt_is_asked_about(shape, labels, roles, asks):
    guess = Roles.guess(Image(np.zeros(shape), axis_labels=labels and tuple(labels)))
    assert (guess.roles, bool(guess.question)) == (roles, asks)


def test_one_axis_is_followed_whatever_the_user_picks():
    start = Roles((F, C, S, S), tuple("tcyx"))
    for first, second in itertools.product(itertools.product(range(4), Role), repeat=2):
        roles = start.with_role(*first).with_role(*second).roles
        assert (roles.count(F), roles.count(C) <= 1, roles[second[0]]) == (1, True, second[1])


def test_a_placement_follows_any_transform():
    layer = Image(
        np.zeros((5, 9, 9)),
        scale=(2, 3, 0.5),
        translate=(1, 2, 3),
        rotate=30,
        affine=np.diag([1, 2, -1, 1.0]),
    )
    placed = Points(ndim=2, **Placement({1: 4, 2: 4}, {1: 1.5, 2: -2}, first=1).on(layer))
    np.testing.assert_allclose(placed.data_to_world((1, 2)), layer.data_to_world((0, 5.5, 6))[1:])


def test_hidden_stretches_are_dashed():
    source = source_of(Image(np.zeros((30, 80, 80))))
    path = path_of(np.arange(30)[:, None] * (2, 1), hidden=range(10, 20))
    lines = path_lines(source, [path])
    seen = np.array(lines.options["features"]["visible"])
    assert [len(line) for line, visible in zip(lines.data, seen, strict=True) if visible] == [10, 10]
    assert (~seen).sum() > 3
    sides = np.bincount(rings(source, [path]).data[:, 0, 0].astype(int))
    np.testing.assert_array_equal(sides, np.where(path.visible, 24, 12))
    colour = tracks(source, [path]).options["features"]["colour"]
    assert colour[0] == colour[29] != colour[15]


@pytest.mark.parametrize("hidden", [(), range(6), range(1, 6, 2)])
def test_an_object_at_rest_can_be_drawn(hidden):
    viewer = ViewerModel()
    source, path = source_of(viewer.add_image(np.zeros((6, 40, 40)))), path_of([(20, 20)] * 6, hidden)
    line, *_ = ResultLayers(viewer).show(
        source.layer, 0, [draw(source, [path] * 2) for draw in (path_lines, tracks, rings)]
    )
    np.testing.assert_allclose(np.concatenate(line.data), 20, atol=0.1)


@pytest.mark.parametrize("order", ["tcpyx", "cptyx", "ptycx", "yxpct"])
def test_results_lie_on_the_layer_whatever_the_order_of_its_axes(two_spots, order):
    movie, paths = two_spots
    whole = np.zeros((20, 2, 3, *movie.shape[1:]), np.float32)
    whole[:, 1, 2] = movie
    viewer = ViewerModel()
    layer = viewer.add_image(np.einsum(f"tcpyx->{order}", whole), rgb=False)
    roles = tuple({"t": F, "c": C, "p": X}.get(name, S) for name in order)
    source = source_of(layer, roles, fixed={order.index("p"): 2})
    options = Options((3,), channel=1)
    result = run(source.recording.data, options.settings(source, [[(0, *paths[0, 0])]]))
    outcome = Outcome.of(source, options, result)
    specs = pictures(outcome, ["object"], 0) + drawings(outcome)
    made = dict(zip((spec.role for spec in specs), ResultLayers(viewer).show(layer, 0, specs), strict=True))
    image, line, outline = (made[role] for role in ("object", "paths", "outline"))

    viewer.dims.order = [order.index(name) for name in "tcpyx"]
    for name, index in {"t": 13, "c": 1, "p": 2}.items():
        viewer.dims.set_point(order.index(name), index)
    shown = image._data_view
    np.testing.assert_allclose(np.unravel_index(shown.argmax(), shown.shape), paths[0, 13], atol=1)
    assert len(line._data_view._mesh.displayed_triangles)
    np.testing.assert_allclose(np.argwhere(outline._slice.image.raw == 1).mean(0), paths[0, 13], atol=0.5)
    assert viewer.dims.nsteps[order.index("c")] == 2


def test_only_paths_whose_seeds_data_and_settings_are_unchanged_are_kept(two_spots):
    movie, paths = two_spots
    layer, options = Image(movie), Options((3,))
    source, (first, second) = source_of(layer), [[(0, *path[0])] for path in paths]
    before = Outcome.of(source, options, run(movie, options.settings(source, [first, second])))
    corrected = Marks([[*first, (9, *paths[0, 9])], second])

    assert plan(source, options, corrected, before)[1] == {1: before.result.objects[1]}
    assert plan(source, options, Marks([second]), before)[1] == {0: before.result.objects[1]}
    assert plan(source, options, Marks([first, second]), before)[1] == {}
    assert plan(source, Options((4,)), corrected, before)[1] == {}
    for other_options, expected in ((options, {0: before.result.objects[0]}), (Options((4,)), {})):
        settings, known = plan(source, other_options, corrected, before)
        assert earlier_paths(source, other_options, settings, known, before) == expected
    layer.data = movie.copy()
    assert plan(source_of(layer), options, corrected, before)[1] == {}


@pytest.mark.parametrize("order", ["tzyx", "ctzyx", "tzcyx"])
def test_an_object_in_a_volume_is_picked_marked_and_edited(spots, order):
    paths = np.array([(3, 10, 10), (11, 10, 10)])[:, None] + np.arange(6)[:, None] * (0, 0.5, 1)
    data = np.stack([spots((15, 24, 24), *paths, width=1.3)] * 2)
    viewer = ViewerModel()
    data = np.einsum(f"ctzyx->{order}", data)
    layer = viewer.add_image(
        data, axis_labels=tuple(order), scale=[2 if name == "z" else 1 for name in order]
    )
    source, options = source_of(layer), Options(radius=(2,))
    found = run(data, options.settings(source, [[(0, *path[0])] for path in paths]))
    outcome = Outcome.of(source, options, found)
    points = [layer.data_to_world(source.to_layer([4], [place])[0]) for place in (*paths[:, 4], (7, 12, 14))]
    assert [object_at(viewer, outcome, point, 4) for point in points] == [(0, 4), (1, 4), None]
    (marks,) = ResultLayers(viewer).show(layer, 0, [highlight(outcome, [1], None)])
    corners = marks.data[marks.data[:, 0, -4 - (order == "tzcyx")] == 4, 0]
    np.testing.assert_allclose(corners.mean(0)[[-3 - (order == "tzcyx"), -2, -1]], paths[1, 4], atol=0.5)

    edited = outcome.with_edits([edit_for(outcome.lineage, "end", 0, 2)])
    (picture,) = pictures(edited, ["object"], 0)
    np.testing.assert_allclose(np.add(picture.data, edited.result.residual), data, atol=1e-2)
    table, before = edited.result.to_dataframe(), found.to_dataframe()
    kept = before[(before.object == 2) | (before.frame <= 2)]
    np.testing.assert_allclose(table.filter(regex="intensity|^x_px"), kept.filter(regex="intensity|^x_px"))
    roles = {spec.role for spec in drawings(edited)} - {"doubts"}
    assert roles == {"paths", "outline", *["tracks"] * (order != "tzcyx")}  # Tracks has at most four axes


def test_layers_as_channels_are_read_only_where_asked():
    arrays = [np.arange(60).reshape(3, 4, 5) + 100 * index for index in range(2)]
    layers = tuple(Image(array, name=name) for array, name in zip(arrays, "ab", strict=True))
    source = source_of(layers[1], channel_layers=layers)
    assert (source.recording.channels, source.channel, source.recording.time_axis) == (("a", "b"), 1, 1)
    for key in (np.s_[:, 1:3, :2], np.s_[1, 2], np.s_[...]):
        np.testing.assert_array_equal(source.recording.data[key], np.stack(arrays)[key])


def test_a_duplicated_result_is_the_users(two_spots):
    viewer = ViewerModel()
    source, layers = source_of(viewer.add_image(two_spots[0], name="m")), ResultLayers(viewer)
    specs = [path_lines(source, [path_of(two_spots[1][0])])]
    (line,) = layers.show(source.layer, 0, specs)
    data, state, _ = copy.deepcopy(line.as_layer_data_tuple())
    viewer.add_shapes(data, **(state | {"name": "m paths copy"}))
    layers.show(source.layer, 0, [])
    assert [layer.name for layer in viewer.layers] == ["m", "m paths copy"]
