"""What holds for every format: a damaged or mislabelled file is refused, never read as something else."""

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from files import noise, write_hyperstack, write_segy, write_video
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_orka import InputError
from napari_orka.io import read

MOVIE, COLOUR = noise(8, 32, 32), noise(30, 32, 32, 3, dtype="u1")
WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, MOVIE),
    "pages.tif": lambda path: tifffile.imwrite(path, MOVIE, metadata=None, compression="zlib"),
    "imagej.tif": lambda path: write_hyperstack(path, MOVIE),
    "virtual.tif": lambda path: write_hyperstack(path, MOVIE, truncate=True),
    "packed.tif": lambda path: write_hyperstack(path, MOVIE, compression="zlib"),
    "a.ome.tif": lambda path: tifffile.imwrite(path, MOVIE, metadata={"axes": "TYX", "PhysicalSizeX": 2}),
    "a.npy": lambda path: np.save(path, MOVIE),
    "a.png": lambda path: iio.imwrite(path, MOVIE[0]),
    "a.sgy": lambda path: write_segy(path, MOVIE[0]),
    "a.mp4": lambda path: write_video(path, COLOUR),
    "streaming.mp4": lambda path: write_video(path, COLOUR, muxing={"movflags": "faststart"}),
    "a.avi": lambda path: write_video(path, COLOUR, "mpeg4"),
    "sound.mkv": lambda path: write_video(path, COLOUR, sound=True),
    "a.mkv": lambda path: write_video(path, COLOUR),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name, write in WRITERS.items():
        write(folder / name)
    return folder


@pytest.mark.parametrize("name", WRITERS)
@settings(derandomize=True, max_examples=25, deadline=None)
@given(kept=st.integers(0, 999))
def test_a_truncated_file_is_refused_unless_nothing_is_lost(folder, name, kept):
    whole, raw = read(folder / name), (folder / name).read_bytes()
    cut = folder / f"{kept}{name}"
    cut.write_bytes(raw[: len(raw) * kept // 1000])
    try:
        recording = read(cut)
    except InputError as error:
        message = str(error)
    else:
        np.testing.assert_array_equal(recording.data, whole.data)
        assert recording.axes == whole.axes
        return
    assert cut.name in message


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".png", ".sgy", ".mp4", ".csv", ".zarr"])
@pytest.mark.parametrize("name", ["plain.tif", "a.npy", "a.sgy", "a.mp4"])
def test_a_mislabelled_file_is_refused(folder, name, suffix):
    copy = folder / f"{name}{suffix}"
    copy.write_bytes((folder / name).read_bytes())
    if name.endswith(suffix):
        np.testing.assert_array_equal(read(copy).data, read(folder / name).data)
    else:
        with pytest.raises(InputError, match=copy.name):
            read(copy)


def test_text_is_no_video(tmp_path):
    (tmp_path / "a.avi").write_text("some words\n" * 5000)
    with pytest.raises(InputError, match="cannot be read as a video"):
        read(tmp_path / "a.avi")


def test_npy_is_mapped_read_only_in_any_layout(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(MOVIE[:, None].astype(">f4")))
    data = read(tmp_path / "a.npy").data
    np.testing.assert_array_equal(data, MOVIE)
    assert not data.flags.writeable
    assert not data.flags.owndata


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.array([{}, 1]), "Python objects"),
        (np.array([["a"]]), "no numbers"),
        (np.zeros((0, 4)), "no numbers"),
    ],
)
def test_npy_without_numbers_is_refused(tmp_path, values, message):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npy")


def test_one_frame_does_not_become_a_kymograph(tmp_path):
    np.save(tmp_path / "a.npy", MOVIE[:1])
    assert read(tmp_path / "a.npy").shape == (1, 32, 32)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no file or folder .*nothing\.tif"):
        read(tmp_path / "nothing.tif")
