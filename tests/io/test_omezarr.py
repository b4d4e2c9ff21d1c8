import numpy as np
import pytest
import zarr
from files import noise, write_ome_zarr, write_ome_zarr_06

from napari_orka import InputError
from napari_orka.io import Axis, read
from napari_orka.io.readers.omezarr import is_ome_zarr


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
    zarr.open_group(tmp_path / "a.zarr").create_array("raw", shape=(3, 4, 5), dtype="u2")
    with pytest.raises(InputError, match="it holds raw"):
        read(tmp_path / "a.zarr")


def test_a_damaged_chunk_is_a_clear_error(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=noise(3, 40, 50), chunks=(1, 40, 50))
    (tmp_path / "a.zarr/c/1/0/0").write_bytes(b"rubbish")
    with pytest.raises(InputError, match=r"a\.zarr cannot be read as Zarr"):
        read(tmp_path / "a.zarr").data[1]


@pytest.mark.parametrize("options", [{}, {"reference": lambda kind, name: name}], ids=["objects", "names"])
def test_version_0_6_has_the_axes_of_its_intrinsic_coordinate_system(tmp_path, options):
    recording = read(write_ome_zarr_06(tmp_path / "a.zarr", noise(5, 2, 8, 9), **options))
    assert recording.axes == (
        Axis("t", 2, 0, "s"),
        Axis("c"),
        Axis("y", 0.5, 10, "um"),
        Axis("x", 0.25, 20, "um"),
    )
    assert (recording.time_axis, recording.channel_axis, recording.notes) == (0, 1, ())


def test_a_transformation_that_is_not_applied_is_mentioned(tmp_path):
    to_stage = {"type": "scale", "scale": [1, 1, 0.001, 0.001]}
    recording = read(write_ome_zarr_06(tmp_path / "a.zarr", noise(5, 2, 8, 9), further=to_stage))
    assert (recording.axes[3], "not in 'stage'" in recording.notes[0]) == (Axis("x", 0.25, 20, "um"), True)
    recording = read(
        write_ome_zarr_06(tmp_path / "b.zarr", noise(5, 2, 8, 9), {"type": "affine", "path": "m"})
    )
    assert (recording.axes[3], "'affine'" in recording.notes[0]) == (Axis("x"), True)


def test_a_name_that_looks_like_a_chain_of_urls_opens(tmp_path):
    data = noise(5, 2, 1, 20, 24)
    path = write_ome_zarr(tmp_path / "a.zarr", data).rename(tmp_path / "well::a.zarr")
    assert is_ome_zarr(str(path))
    np.testing.assert_array_equal(read(path).data, data[:, :, 0])


@pytest.mark.parametrize("options", [{}, {"zarr_format": 2}, {"shards": (4, 8, 12)}])
def test_missing_chunks_get_a_note(tmp_path, options):
    array = zarr.create_array(tmp_path / "a.zarr", shape=(9, 8, 9), chunks=(2, 8, 6), dtype="u1", **options)
    array[:6] = 1
    (tmp_path / "a.zarr/.DS_Store").touch()
    (note,) = read(tmp_path / "a.zarr").notes
    assert note.startswith("4 of the 10 chunks are missing, the first in frame 6. They are read as 0.")
    array[6:] = 1
    assert read(tmp_path / "a.zarr").notes == ()


@pytest.mark.parametrize(
    ("shape", "chunks", "message"),
    [
        ((10**8, 2, 8, 8), (1, 1, 8, 8), "100,000,000 steps along an axis, and at most 10,000,000"),
        ((9, 10**6, 8, 8), (1, 1, 8, 8), "1,000,000 channels"),
        ((9, 2, 10**7, 10**7), (1, 1, 10**7, 10**7), "smaller chunks"),
    ],
)
def test_an_absurd_claim_is_refused_on_opening(tmp_path, shape, chunks, message):
    zarr.create_array(
        tmp_path / "a.zarr", shape=shape, chunks=chunks, dtype="u2", dimension_names=list("tcyx")
    )
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.zarr")
