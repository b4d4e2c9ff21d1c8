"""The manifest, the readers and the samples."""

from importlib.resources import files as package_files
from pathlib import Path

import files
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image
from npe2 import PluginManifest

from napari_orka import InputError, io
from napari_orka.plugin import launch, samples
from napari_orka.plugin.reader import get_reader
from napari_orka.plugin.roles import Roles
from napari_orka.plugin.writer import write_image


def opened(path):
    viewer = ViewerModel()
    return [viewer.add_image(data, **options) for data, options, _ in get_reader(str(path))(str(path))]


def test_the_installed_manifest_is_the_top_level_one_and_its_commands_exist():
    top = (Path(__file__).parents[2] / "napari.yaml").read_text()
    assert (package_files("napari_orka") / "napari.yaml").read_text() == top, "See docs/widget.md on Windows."
    PluginManifest.from_distribution("napari-orka").validate_imports()


@pytest.mark.parametrize(
    ("key", "roles"),
    [
        ("microscopy_movie", "t: follow along · y, x: space"),
        ("drifting_stack", "t: follow along · y, x: space"),
        ("kymograph", "t: follow along · x: space"),
        ("seismic_gather", "trace: follow along · sample: space"),
        ("gaussian", "t: follow along · x: space"),
    ],
)
def test_each_sample_knows_its_axes(key, roles):
    offered = PluginManifest.from_distribution("napari-orka").contributions.sample_data
    assert f"napari-orka.{key}" in [sample.command for sample in offered]
    ((data, options, _),) = getattr(samples, key)()
    assert Roles.guess(ViewerModel().add_image(data, **options)).summary() == roles


def test_what_napari_opens_well_is_left_alone(tmp_path):
    tifffile.imwrite(tmp_path / "plain.tif", files.noise(5, 9, 9))
    np.save(tmp_path / "array.npy", files.noise(5, 9, 9))
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1,2\n")
    for name in ("plain.tif", "array.npy", "points.csv", "missing.sgy", "."):
        assert get_reader(str(tmp_path / name)) is None


def test_a_hyperstack_gives_one_calibrated_layer_per_channel(tmp_path):
    data = files.noise(4, 2, 9, 11)
    layers = opened(files.write_hyperstack(tmp_path / "cells.tif", data, "TCYX"))
    assert len(layers) == 2
    for index, layer in enumerate(layers):
        np.testing.assert_array_equal(layer.data, data[:, index])
        np.testing.assert_allclose(layer.scale, (2, 0.5, 0.5))
        assert [str(unit) for unit in layer.units] == ["second", "micrometer", "micrometer"]


@pytest.mark.parametrize(
    ("interval", "shown"), [(0.2, "second"), (7.0, "minute"), (400, "hour"), (0.004, "pixel")]
)
def test_a_kymograph_is_no_sliver_and_keeps_its_calibration(tmp_path, interval, shown):
    metadata = {"unit": "micron", "finterval": interval}
    tifffile.imwrite(
        tmp_path / "k.tif", files.noise(30, 40), imagej=True, resolution=(10, 1), metadata=metadata
    )
    (layer,) = opened(tmp_path / "k.tif")
    assert str(layer.units[0]) == shown
    assert 0.25 <= layer.scale[0] / layer.scale[1] <= 4
    axes = io.Recording.from_layer(layer).axes
    assert [(pytest.approx(axis.scale), axis.unit) for axis in axes] == [(interval, "s"), (0.1, "um")]


def test_a_section_has_traces_across_and_milliseconds_down(tmp_path):
    traces, _ = files.reflector()
    (layer,) = opened(files.write_segy(tmp_path / "line.SGY", traces, DelayRecordingTime=100))
    np.testing.assert_array_equal(layer.data, traces.T)
    assert (layer.translate[0], layer.scale[0], str(layer.units[0])) == (100, 4, "millisecond")
    assert layer.contrast_limits[0] == -layer.contrast_limits[1] < 0
    assert 0.5 < (40 * layer.scale[1]) / (80 * 4) < 2


def test_zarr_video_and_a_folder_open(tmp_path):
    first, _ = opened(files.write_ome_zarr(tmp_path / "z.ome.zarr", files.noise(3, 2, 4, 16, 16)))
    assert (first.multiscale, first.name, first.data.shape) == (True, "z GFP", (3, 4, 16, 16))
    assert io.Recording.from_layer(first).axes[0].scale == 40

    (video,) = opened(files.write_video(tmp_path / "v.mp4", files.noise(6, 32, 48, 3, dtype="uint8")))
    assert (video.rgb, video.ndim, video.scale[0]) == (True, 3, pytest.approx(1 / 25))

    (tmp_path / "frames").mkdir()
    for number in (10, 2, 1):
        tifffile.imwrite(tmp_path / "frames" / f"f{number}.tif", np.full((8, 8), number, np.uint8))
    assert list(opened(tmp_path / "frames")[0].data[:, 0, 0]) == [1, 2, 10]


def test_an_image_that_is_no_series_can_still_be_saved_as_ome_tiff(tmp_path):
    data = files.noise(1, 9, 11)
    write_image(str(tmp_path / "one.ome.tif"), *Image(data).as_layer_data_tuple()[:2])
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "one.ome.tif").squeeze(), data[0])


def test_a_damaged_file_is_named(tmp_path, capsys):
    (tmp_path / "cut.sgy").write_bytes(b"x" * 100)
    with pytest.raises(InputError, match=r"cut\.sgy"):
        opened(tmp_path / "cut.sgy")
    assert launch.main([str(tmp_path / "cut.sgy")]) == 1
    assert "cut.sgy" in capsys.readouterr().err
