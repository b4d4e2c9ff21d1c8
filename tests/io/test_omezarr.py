import numpy as np
import pytest
import zarr
from files import noise, write_ome_zarr

from napari_orka import InputError
from napari_orka.io import Axis, read
from napari_orka.io.omezarr import is_ome_zarr


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_an_image_has_its_axes_calibration_and_resolutions(tmp_path, version):
    data = noise(5, 2, 1, 20, 24)
    path = write_ome_zarr(tmp_path / "a.ome.zarr", data, version, chunks=(2, 1, 1, 7, 7))
    recording = read(path)
    assert is_ome_zarr(path)
    assert recording.axes == (
        Axis("t", 40, 0, "ms"),
        Axis("c"),
        Axis("y", 0.25, 10, "um"),
        Axis("x", 0.25, 20, "um"),
    )
    assert (recording.name, recording.channels, recording.question) == ("a", ("GFP", "DAPI"), None)
    np.testing.assert_array_equal(recording.data, data[:, :, 0])
    np.testing.assert_array_equal(recording.channel(1).pyramid[0], data[:, 1, 0, ::2, ::2])


def test_a_plain_array_is_read_without_loading_it(tmp_path):
    array = zarr.create_array(tmp_path / "a", shape=(10**6, 4000, 4000), chunks=(1, 100, 100), dtype="u2")
    array[7, 100:110, 3990:] = 5
    assert not is_ome_zarr(tmp_path / "a")
    assert read(tmp_path / "a").data[7, 90:120, 3980:].sum() == 500


def test_a_group_that_is_no_image_says_what_it_holds(tmp_path):
    zarr.open_group(tmp_path / "a.zarr").create_array("raw", data=noise(3, 4, 5))
    with pytest.raises(InputError, match="it holds raw"):
        read(tmp_path / "a.zarr")


def test_a_damaged_chunk_is_a_clear_error(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=noise(3, 40, 50), chunks=(1, 40, 50))
    (tmp_path / "a.zarr/c/1/0/0").write_bytes(b"rubbish")
    with pytest.raises(InputError, match=r"a\.zarr cannot be read as Zarr"):
        read(tmp_path / "a.zarr").data[1]
