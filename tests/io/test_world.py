"""Exports of a layer with a rotation, a shear or an affine have the coordinates that napari shows."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tifffile
from files import moving_spot, noise
from napari.layers import Image

from napari_orka import stabilize
from napari_orka.io import Axis, Recording, export, load_result, read, read_seeds, save_result
from napari_orka.io.motion import motion_of
from napari_orka.plugin.reader import read_recording
from napari_orka.plugin.writer import write_image

PATH = np.array([5, 6.5]) + np.arange(6)[:, None] * [1, 1.5]
CALIBRATION = {"scale": (2, 0.5, 0.25), "translate": (0, 10, 20), "units": ("s", "um", "um")}
TRANSFORMS = {
    "rotation": {"rotate": 30},
    "quarter turn": {"rotate": 90},
    "shear": {"shear": [0, 0, 0.4]},
    "scaling affine": {"affine": [[3, 0, 0, 1], [0, 2, 0, -7], [0, 0, 4, 5], [0, 0, 0, 1]]},
    "mirror": {"affine": np.diag([1, 1, -1, 1])},
    "all at once": {"rotate": -50, "affine": [[1, 0, 0, 0], [0.2, 1, 0.3, 4], [0, -0.1, 2, 9], [0, 0, 0, 1]]},
}


@pytest.fixture(params=TRANSFORMS)
def layer(request):
    return Image(noise(6, 20, 24), axis_labels=tuple("tyx"), **CALIBRATION, **TRANSFORMS[request.param])


def shown(layer, path=PATH):
    return np.array([layer.data_to_world((frame, *point)) for frame, point in enumerate(path)])


def test_the_table_and_the_trackmate_file(tmp_path, laid_on, layer):
    recording, world = Recording.from_layer(layer), shown(layer)
    result = laid_on(recording, PATH)
    export(result, tmp_path / "a.csv", "csv", recording)
    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(table[["time_s", "y_um", "x_um"]], world, atol=1e-9)
    np.testing.assert_allclose(table[["y_px", "x_px"]], PATH)
    step = world[1] - world[0]
    np.testing.assert_allclose(table["speed_um_per_s"], np.hypot(*step[1:]) / step[0])

    export(result, tmp_path / "a.xml", "trackmate", recording)
    spots = ElementTree.parse(tmp_path / "a.xml").iter("Spot")
    found = [[float(spot.get(f"POSITION_{name}")) for name in "TYX"] for spot in spots]
    np.testing.assert_allclose(found, world, atol=1e-9)

    table[["object", "frame", "y_um", "x_um"]].to_csv(tmp_path / "seeds.csv", index=False)
    np.testing.assert_allclose(np.array(read_seeds(tmp_path / "seeds.csv", recording))[0, :, 1:], PATH)


def test_the_result_file_keeps_the_transform(tmp_path, laid_on, layer):
    recording = Recording.from_layer(layer)
    save_result(laid_on(recording, PATH), tmp_path / "a.orka", recording)
    saved = load_result(tmp_path / "a.orka")
    motion = motion_of(saved.paths[0], saved.describe(layer.data))
    np.testing.assert_allclose(motion.positions, shown(layer)[:, 1:], atol=1e-9)


def test_a_saved_stack_opens_in_the_same_place(tmp_path, layer):
    write_image(str(tmp_path / "a.ome.tif"), *layer.as_layer_data_tuple()[:2])
    ((data, options, _),) = read_recording(str(tmp_path / "a.ome.tif"))
    np.testing.assert_array_equal(data, layer.data)
    np.testing.assert_allclose(shown(Image(data, **options)), shown(layer), atol=1e-9)

    # Other programs find the true size of a pixel, and the place of the first.
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    corner, beside = (np.array(layer.data_to_world((0, 0, x))) for x in (0, 1))
    assert pixels["PhysicalSizeX"] == pytest.approx(np.linalg.norm(beside - corner))
    assert pixels["Plane"][0]["PositionX"] == pytest.approx(corner[2])


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((6, 20, 24), {"scale": (1, -2, 1)}),
        ((6, 20, 24), {"translate": (0, 4, 5)}),
        ((6, 20, 24, 3), {"rgb": True, "rotate": 20}),
        ((6, 5, 20, 24), {"translate": (0, 7, 0, 0), "units": ("s", "um", "um", "um")}),
        ((20, 24), {"rotate": 20}),
    ],
)
def test_so_does_a_stack_of_any_other_kind(tmp_path, shape, options):
    layer = Image(noise(*shape, dtype="u1"), **options)
    write_image(str(tmp_path / "a.ome.tif"), *layer.as_layer_data_tuple()[:2])
    ((data, options, _),) = read_recording(str(tmp_path / "a.ome.tif"))
    point = (3, 4, 5, 6)[: layer.ndim]
    np.testing.assert_allclose(Image(data, **options).data_to_world(point), layer.data_to_world(point))


def test_drift_is_turned_but_not_moved(tmp_path):
    layer = Image(moving_spot(drift=True)[0], rotate=90, **CALIBRATION)
    result = stabilize(layer.data, 3)
    export(result, tmp_path / "a.csv", "csv", Recording.from_layer(layer))
    world = shown(layer, result.shifts)[:, 1:]
    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(table[["shift_y_um", "shift_x_um"]], world - world[0], atol=1e-9)


def test_one_channel_and_a_crop_keep_the_transform(tmp_path, laid_on):
    affine = np.eye(5)
    affine[2:4] = [[0, 3, 0, 2, 1], [0, 0, 4, 0, 5]]
    layer = Image(noise(6, 2, 20, 24), affine=affine, axis_labels=tuple("tcyx"))
    recording = Recording.from_layer(layer).channel(1)
    result = laid_on(recording, PATH)
    motion = motion_of(result.objects[0], recording)
    np.testing.assert_allclose(motion.positions, shown(layer, np.insert(PATH, 0, 1, axis=1))[:, 2:])
    assert motion.units == ("world", "world")
    export(result, tmp_path / "a.ome.tif", "crop", recording)
    assert read(tmp_path / "a.ome.tif").axes[1:] == (Axis("y", 4), Axis("x", 2))


def test_a_turned_kymograph_has_its_times_where_napari_shows_them(laid_on):
    layer = Image(noise(6, 20), rotate=30)
    recording = Recording.from_layer(layer)
    motion = motion_of(laid_on(recording, PATH[:, 1]).objects[0], recording)
    np.testing.assert_allclose(np.c_[motion.time, motion.positions], shown(layer, PATH[:, 1:]))
