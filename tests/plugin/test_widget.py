"""Methods, axes, channels, result layers and bad input, in a real viewer."""

import dask.array as da
import files
import numpy as np
import pytest
from napari.utils.notifications import notification_manager

from napari_orka.core import synthetic
from napari_orka.plugin import launch
from napari_orka.plugin.roles import Role
from napari_orka.plugin.warmup import warm_up


def test_track_is_the_default_and_advanced_is_folded(user):
    options = user.widget.options
    assert options.method.value == "track"
    assert options.method.choices == ("track", "track_all", "stabilize", "multiresolution", "original")
    for field in (options.mu, options.k, options.upsampling, options.wavelet):
        assert not field.native.isVisible()
        assert len(field.tooltip) > 30
    user.press(options.advanced.toggle)
    assert options.k.native.isVisible()
    assert warm_up().name == "orka-warm-up"
    assert warm_up.cache_info().misses == 1


def test_the_sample_opens_with_a_result_that_fits_a_laptop(user):
    launch.start(user.viewer, user.widget, None)
    user.wait()
    truth = synthetic.microscopy_movie().paths
    for item, path in zip(user.objects, truth, strict=True):
        assert np.median(np.abs(item.positions - path)) < 1
    user.qtbot.wait(50)
    assert user.widget.scroll_area.widget().minimumSizeHint().width() <= 340
    assert user.widget.scroll_area.widget().sizeHint().height() <= 720
    figure = user.widget.objects.plot.canvas.figure
    assert max(figure.get_facecolor()[:3]) < 0.5
    user.viewer.theme = "light"
    assert min(figure.get_facecolor()[:3]) > 0.5


@pytest.mark.parametrize("method", ["multiresolution", "original"])
def test_a_published_method_splits_its_path_where_it_wraps(user, method):
    data = synthetic.gaussian(width=3, shift=2, size=48, frames=40).data
    user.viewer.add_image(data.T, name="g")
    user.widget.data.follow.value = 1
    user.widget.options.method.value = method
    user.widget.options.k.value = 3
    user.run()
    assert user.widget.session.outcome.result.settings.k == 3
    lines = user.viewer.layers["g paths"].data
    assert len(lines) == 3
    x, frames = np.concatenate(lines).round().astype(int).T
    np.testing.assert_array_equal(frames, np.arange(40))
    assert data[frames, x].min() > 0.99
    np.testing.assert_allclose(user.viewer.layers["g object"].data, data.T, atol=0.01)


def test_a_rerun_replaces_its_layers_but_not_the_users(user, two_spots):
    movie, paths = two_spots
    user.viewer.add_image(movie, name="m")
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    names, layers = user.names, user.viewer.layers
    for layer in layers[1:]:
        layer.visible = False
    user.run((0, *paths[1, 0]))
    assert user.names == names
    assert not layers["m outline"].visible
    assert not user.widget.controls.is_warning
    np.testing.assert_allclose(layers["m paths"].data[0], paths[1], atol=0.5)

    layers["m object"].name = "mine"
    edited, image = layers["m paths"], layers["mine"].data
    edited.add_lines(np.array([[0, 0], [9, 9]]))
    user.run((0, *paths[0, 0]))
    assert set(user.names) == {*names, "mine", "m paths [1]"}
    assert layers["mine"].data is image
    assert len(edited.data) == 2
    user.run((0, *paths[1, 0]))
    assert len(user.names) == len(names) + 2


def test_residual_and_crop_come_on_request_and_all_follow_the_source(user, two_spots):
    movie, paths = two_spots
    source = user.viewer.add_image(movie, name="m")
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    layers, boxes = user.viewer.layers, user.widget.objects.boxes
    for name in ("residual", "crop"):
        assert f"m {name}" not in user.names
        boxes[name].click()
        user.wait()
    np.testing.assert_allclose(layers["m residual"].data[5] + layers["m object"].data[5], movie[5], atol=1e-3)
    crop = layers["m crop"].data[9]
    assert np.unravel_index(crop.argmax(), crop.shape) == tuple(size // 2 for size in crop.shape)

    source.translate, source.scale = (0, 100, 50), (1, 2, 3)
    user.qtbot.wait(20)
    for name in ("m paths", "m outline", "m object", "m seeds"):
        assert layers[name].data_to_world((0, 1, 1))[-2:] == (102, 53)
    boxes["residual"].click()
    user.wait()
    assert "m residual" not in user.names

    width = layers["m paths"].edge_width[0]
    user.viewer.scene.camera.zoom *= 10
    user.qtbot.waitUntil(lambda: layers["m paths"].edge_width[0] < width / 3, timeout=20_000)


def test_the_chosen_layer_stays_chosen_when_layers_are_renamed(user, two_spots):
    first, second = (user.viewer.add_image(two_spots[0], name=name) for name in "ab")
    second.name = "a"
    first.name = "c"
    assert user.widget.data.layer.value is first
    assert user.widget.data.layer.current_choice == "c"


def test_a_4d_layer_is_asked_about(user, two_spots):
    movie, paths = two_spots
    user.viewer.add_image(np.stack([movie * 0 + 7, movie], axis=1), name="m")
    data = user.widget.data
    assert data.confirm.isVisible()
    user.run()
    assert "does not say" in user.message
    assert user.names == ["m"]

    assert [box.value for box in data.role_boxes] == [Role.FOLLOW, Role.CHANNEL, Role.SPACE, Role.SPACE]
    user.press(data.confirm)
    data.channel.value = 1
    user.run((0, *paths[0, 0]))
    np.testing.assert_allclose(user.objects[0].positions, paths[0], atol=0.5)
    np.testing.assert_allclose(user.objects[0].intensity[:, 0], 7, rtol=1e-4)
    for channel in (0, 1):
        user.viewer.dims.set_current_step(1, channel)
        assert user.viewer.layers["m outline"]._slice.image.raw.max() == 1
    assert user.viewer.dims.nsteps[:2] == (20, 2)


def test_track_in_one_layer_and_measure_in_its_sibling(user, two_spots, tmp_path):
    movie, paths = two_spots
    ramp = np.broadcast_to(np.arange(20.0)[:, None, None], movie.shape)
    file = files.write_hyperstack(tmp_path / "two.tif", np.stack([ramp, movie], 1).astype("f4"), "TCYX")
    _, second = user.viewer.open(file, plugin="napari-orka")
    user.widget.data.layer.value = second
    user.run((0, *paths[0, 0]))
    np.testing.assert_allclose(user.objects[0].positions, paths[0], atol=0.5)
    np.testing.assert_allclose(user.objects[0].intensity[:, 0], np.arange(20), atol=1e-3)
    assert user.viewer.layers[f"{second.name} object"].data.shape == movie.shape

    user.widget.data.others.native.menu().actions()[0].trigger()
    user.run()
    assert user.objects[0].intensity.shape == (20, 1)


def test_stabilise_then_apply_to_other_layers_then_track(user):
    scene = synthetic.drifting_stack(frames=12, shape=(64, 64), photons=400)
    drift, middle = scene.paths[0], np.s_[:, 24:40, 24:40]
    labels = np.zeros(scene.data.shape, np.uint8)
    for frame, (y, x) in enumerate(np.round(32 + drift).astype(int)):
        labels[frame, y - 3 : y + 4, x - 3 : x + 4] = 9
    user.viewer.add_image(scene.data, name="a")
    other, mask = user.viewer.add_image(2 * scene.data, name="b"), user.viewer.add_labels(labels, name="l")
    user.widget.options.method.value = "stabilize"
    user.run()
    np.testing.assert_allclose(user.objects[0].shifts, drift, atol=0.3)
    layers = user.viewer.layers
    steady = np.asarray(layers["a stabilised"].data)[middle]
    assert np.corrcoef(steady[0].ravel(), steady[-1].ravel())[0, 1] > 0.9

    for layer in (other, mask):
        user.widget.objects.target.value = layer
        user.press(user.widget.objects.apply)
        user.wait()
    np.testing.assert_allclose(np.asarray(layers["b stabilised"].data)[middle], 2.0 * steady, atol=2)
    moved = np.asarray(layers["l stabilised"].data)
    assert set(np.unique(moved)) == {0, 9}
    assert (moved[:, 30:35, 30:35] == 9).all()

    user.widget.options.method.value = "track"
    user.run((0, 32, 32))
    assert "a stabilised paths" in user.names

    assert not layers["a"].visible
    user.widget.data.layer.value = layers["a"]
    user.widget.options.method.value = "track"
    user.take("Click")
    assert user.widget.data.layer.current_choice == "a"
    assert (layers["a"].visible, layers["a stabilised"].visible) == (True, False)


def test_a_multiscale_dask_layer_is_tracked_at_full_resolution(user, two_spots):
    movie, paths = two_spots
    full = da.from_array(movie, chunks=(1, -1, -1))
    user.viewer.add_image([full, full[:, ::2, ::2]], name="m")
    user.run((0, *paths[0, 0]))
    np.testing.assert_allclose(user.objects[0].positions, paths[0], atol=0.5)
    assert user.viewer.layers["m object"].data.shape == movie.shape


def test_rgb_is_colour_and_not_a_stack(user, two_spots):
    movie, paths = two_spots
    colours = np.stack([movie * 0, movie / 2, movie / 3], axis=-1).astype(np.uint8)
    user.viewer.add_image(colours, name="m", rgb=True)
    user.widget.objects.boxes["residual"].click()
    user.run((0, *paths[0, 0]))
    np.testing.assert_allclose(user.objects[0].positions, paths[0], atol=0.5)
    assert user.viewer.layers["m residual"].rgb
    assert user.viewer.layers["m object"].data.shape == movie.shape

    user.widget.options.method.value = "multiresolution"
    user.widget.data.channel.value = 1
    user.run()
    assert user.widget.session.outcome.source.recording.channels == ("green",)
    assert user.viewer.layers["m residual"].data.shape == movie.shape


def test_bad_input_gives_a_message_and_the_widget_goes_on(user, two_spots, tmp_path):
    movie, paths = two_spots
    widget, reported = user.widget, len(notification_manager.records)

    def refused(words):
        user.wait()
        assert words in user.message
        assert widget.controls.is_warning

    user.run()
    refused("Open an image")
    for data, words in [
        (np.ones((9, 20, 20)), "constant"),
        (movie[:1], "at least two"),
        (movie * np.nan, "NaN"),
    ]:
        user.viewer.add_image(data, axis_labels=tuple("tyx"), contrast_limits=(0, 1))
        user.run()
        refused(words)
        user.viewer.layers.clear()
    user.viewer.add_image(movie)
    user.take("Correct")
    refused("no path to correct")
    for text, words in [
        ("-3", "positive"),
        ("fast", "positive"),
        ("900", "“Largest move” 900"),
    ]:
        user.type(widget.options.max_shift, text)
        user.run()
        refused(words)
    widget.options.method.value = "original"
    user.type(widget.options.max_shift, "")
    user.run()
    refused("empty")
    widget.options.method.value = "track"
    user.type(widget.options.max_shift, "2,5")
    user.run((0, 500, 5))
    refused("outside the image")
    widget.tools.replace([[(0, 5, 5), (1, 50, 50)]])
    user.run()
    refused("45")
    (tmp_path / "broken.orka").write_text("no result")
    widget.open_result(tmp_path / "broken.orka")
    refused("broken.orka")

    user.run((0, *paths[0, 0]))
    assert not widget.controls.is_warning
    assert widget.session.outcome.result.settings.max_shift == (2.5,)
    assert not [x for x in notification_manager.records[reported:] if x.severity == "error"]


def test_a_short_life_is_not_announced_as_a_failure(user):
    data = np.random.default_rng(0).normal(size=(300, 80))
    data[100:120] += 12 * np.exp(-((np.arange(80) - np.arange(30, 50)[:, None]) ** 2) / 8)
    user.viewer.add_image(data)
    user.run((110, 40))
    assert 20 <= user.widget.session.outcome.result.objects[0].visible.sum() < 30
    assert not user.widget.controls.is_warning


def test_noise_is_not_announced_as_a_success(user):
    user.viewer.add_image(np.random.default_rng(0).normal(size=(40, 48, 48)))
    user.run((20, 24, 24))
    assert "hardly ever seen" in user.message
    assert user.widget.controls.is_warning
