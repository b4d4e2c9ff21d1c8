"""The Labels layer of the outlines, and what is measured inside them."""

import shutil
from pathlib import Path

import files
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Labels
from napari.utils.colormaps.standardize_color import transform_color

from napari_orka import io
from napari_orka.core.base.lazy import LazyStack
from napari_orka.io.plots import colour_of
from napari_orka.plugin.layers import ResultLayers
from napari_orka.plugin.outline_layer import outline_labels
from napari_orka.plugin.roles import Role, Roles
from napari_orka.plugin.source import Choice, Source

SIZES = {"t": 6, "c": 2, "p": 3, "z": 5, "y": 7, "x": 8}
ROLES = {"t": Role.FOLLOW, "c": Role.CHANNEL, "p": Role.SLICE}


def shown(order, rgb=False):
    """A placed layer with these axes, random labels for it, their layer, and the frames that were read."""
    viewer, rng = ViewerModel(), np.random.default_rng(0)
    layer = viewer.add_image(
        np.zeros([SIZES[name] for name in order] + [3] * rgb, np.uint8),
        rgb=rgb,
        scale=rng.uniform(0.3, 3, len(order)),
        translate=rng.uniform(-9, 9, len(order)),
    )
    roles = Roles(tuple(ROLES.get(name, Role.SPACE) for name in order), tuple(order))
    source = Source.of(Choice(layer, roles, {order.index("p"): 2} if "p" in order else {}))
    truth, read = rng.integers(0, 20, (SIZES["t"], *source.frame_shape), np.int32), set()
    stack = LazyStack(lambda frame: read.add(frame) or truth[frame], truth.shape, np.int32)
    spec = outline_labels(source, stack)
    assert not read
    return layer, truth, ResultLayers(viewer).show(layer, 0, [spec])[0], read


@pytest.mark.parametrize(
    "order",
    [
        "tx",
        "xt",
        "ctx",
        "pxt",
        "tyx",
        "yxt",
        "ytx",
        "ctyx",
        "tyxc",
        "ptycx",
        "tzyx",
        "tzcyx",
        "zyxt",
        "tyx RGB",
    ],
)
def test_labels_lie_on_the_layer_whatever_its_axes(order):
    order, *rgb = order.split()
    layer, truth, outline, _ = shown(order, bool(rgb))
    assert isinstance(outline, Labels)
    assert outline.data.shape == tuple(1 if name == "p" else SIZES[name] for name in order)
    rng = np.random.default_rng(1)
    for _ in range(50):
        at = {name: 2 if name == "p" else int(rng.integers(SIZES[name])) for name in order}
        index = outline.world_to_data(layer.data_to_world(list(at.values())))
        np.testing.assert_allclose(index, [0 if name == "p" else at[name] for name in order], atol=1e-6)
        expected = truth[at["t"], *(at[name] for name in order if name in "zyx")]
        assert outline.data[tuple(np.round(index).astype(int))] == expected


def test_labels_are_lazy_read_only_and_coloured_like_the_paths():
    _, _, outline, read = shown("tyx")
    assert len(read) <= 2
    for index in range(20):
        np.testing.assert_allclose(
            outline.get_color(index + 1), transform_color(colour_of(index))[0], atol=0.01
        )
    assert outline.colormap.map(0)[3] == 0
    outline.data = outline.data
    assert not outline.editable


def test_the_outline_is_rebuilt_by_a_correction_and_on_reopening(user, two_spots, tmp_path):
    movie, paths = two_spots
    user.viewer.add_image(movie, name="m")
    layers, widget = user.viewer.layers, user.widget

    def outlines(path):
        labels = np.asarray(layers["m outline"].data)
        np.testing.assert_array_equal(labels, widget.session.outcome.result.labels)
        np.testing.assert_allclose([np.argwhere(frame == 1).mean(0) for frame in labels], path, atol=0.5)

    user.run((0, *paths[0, 0]))
    outlines(paths[0])
    first = layers["m outline"]
    user.take("Correct")
    user.click(layers["m"], (0, *paths[1, 0]))
    user.run()
    outlines(paths[1])
    assert layers["m outline"] is first
    widget.export("result", tmp_path / "m.orka")
    user.wait()

    widget.options.method.value = "multiresolution"
    user.run()
    assert not any(isinstance(layer, Labels) for layer in layers)
    widget.open_result(tmp_path / "m.orka")
    user.wait()
    outlines(paths[1])
    np.testing.assert_array_equal(layers["m outline"].data, first.data)
    assert "ellipses" not in user.message


def test_a_result_without_outlines_says_that_it_has_ellipses(user, tmp_path):
    name = next(iter(files.MISREAD))
    files.MISREAD[name](tmp_path / name)
    user.widget.open_result(shutil.copy(Path(__file__).parents[1] / f"io/data/misread/{name}.orka", tmp_path))
    user.wait()
    assert "have ellipses instead" in user.message
    (outline,) = (layer for layer in user.viewer.layers if isinstance(layer, Labels))
    assert np.asarray(outline.data).max() == 1


@pytest.mark.parametrize("kind", ["movie", "rgb", "kymograph"])
def test_the_outline_is_saved_through_naparis_menu(user, two_spots, spots, tmp_path, kind):
    movie, paths = two_spots
    if kind == "kymograph":
        user.viewer.add_image(spots((64,), paths[0, :, 1:]).T, name="m", scale=(0.5, 3), units=("um", "s"))
        user.widget.data.follow.value = 1
        user.run((0, paths[0, 0, 1]))
    else:
        data = np.stack([movie / 2] * 3, axis=-1).astype(np.uint8) if kind == "rgb" else movie
        user.viewer.add_image(data, name="m", scale=(3, 0.5, 0.5), units=("s", "um", "um"))
        user.run((0, *paths[0, 0]))
    outline, labels = user.viewer.layers["m outline"], np.asarray(user.widget.session.outcome.result.labels)
    assert labels.any()
    for name in ("plain.tif", "calibrated.ome.tif", "result.orka"):
        assert outline.save(str(tmp_path / name))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "plain.tif"), outline.data)
    stack = io.read(tmp_path / "calibrated.ome.tif")
    np.testing.assert_array_equal(stack.data, labels.T if kind == "kymograph" else labels)
    # An OME-TIFF has no place for seconds that run across the picture.
    assert [axis.scale for axis in stack.axes] == ([0.5, 1] if kind == "kymograph" else [3, 0.5, 0.5])
    np.testing.assert_array_equal(
        io.load_result(tmp_path / "result.orka").paths[0].positions, user.objects[0].positions
    )


def test_labels_from_elsewhere_are_no_result(user, tmp_path):
    layer = user.viewer.add_labels(np.arange(60, dtype=np.uint8).reshape(3, 4, 5))
    layer.save(str(tmp_path / "mine.ome.tif"))
    np.testing.assert_array_equal(io.read(tmp_path / "mine.ome.tif").data, layer.data)
    with pytest.raises(OSError, match="not made by ORKA"):
        layer.save(str(tmp_path / "mine.orka"))


@pytest.mark.parametrize(
    ("quantity", "title"), [("area", "Area (µm²)"), ("outline_intensity", "Intensity inside the outline")]
)
def test_what_is_measured_inside_the_outline_is_plotted(user, two_spots, quantity, title):
    movie, paths = two_spots
    user.viewer.add_image(movie, name="m", scale=(1, 0.5, 0.4), units=("s", "um", "um"))
    user.run((0, *paths[0, 0]))
    user.widget.objects.quantity.value = quantity
    user.wait()
    assert not user.widget.controls.is_warning, user.message
    chart, inside = user.widget.objects.plot.canvas.figure.axes[2], user.viewer.layers["m outline"].data == 1
    assert chart.texts[0].get_text() == title
    expected = 0.2 * inside.sum((1, 2)) if quantity == "area" else movie.mean((1, 2), where=inside)
    np.testing.assert_allclose(chart.lines[0].get_ydata(), expected, rtol=1e-3)
