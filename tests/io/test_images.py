import imageio.v3 as iio
import numpy as np
import pytest
from files import noise, write_hyperstack

from napari_orka import InputError
from napari_orka.io import read
from napari_orka.io.reading import read_images


def write(folder, names, data):
    for name, frame in zip(names, data, strict=True):
        iio.imwrite(folder / name, frame)


@pytest.mark.parametrize(
    ("suffix", "data"), [("png", noise(12, 8, 9)), ("TIF", noise(12, 8, 9, 3, dtype="u1"))]
)
def test_2_comes_before_10(tmp_path, lazily, suffix, data):
    names = [f"day3_frame{number}.{suffix}" for number in range(1, 13)]
    write(tmp_path, names, data)
    for stray in ("Thumbs.db", f"._day3_frame1.{suffix}", "preview.png"):
        (tmp_path / stray).write_text("not a frame")
    recording = read(tmp_path)
    np.testing.assert_array_equal(recording.data, data)
    assert (recording.rgb, recording.times, recording.question) == (data.ndim == 4, None, None)
    assert "preview.png" in recording.notes[0]
    np.testing.assert_array_equal(read_images([tmp_path / name for name in sorted(names)]).data, data)


def test_a_missing_number_is_a_gap_in_time(tmp_path):
    write(tmp_path, ["10.png", "20.png", "30.png", "50.png"], noise(4, 8, 9))
    assert read(tmp_path).relative_times.tolist() == [0, 1, 2, 4]
    assert read(tmp_path).calibrated(frame_interval=3).times.tolist() == [0, 3, 6, 12]


def test_one_calibrated_volume_per_file(tmp_path):
    for number in range(3):
        write_hyperstack(tmp_path / f"t{number}.tif", noise(5, 8, 9), "ZYX", metadata={"spacing": 2})
    assert [(axis.name, axis.scale) for axis in read(tmp_path).axes] == [
        ("t", 1),
        ("z", 2),
        ("y", 0.5),
        ("x", 0.5),
    ]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["gfp1.png", "gfp2.png", "dapi1.png", "dapi2.png"], "several series"),
        (["t1_c1.png", "t1_c2.png", "t2_c1.png", "t2_c2.png"], "more than one axis"),
        (["a.png", "b.png", "c.png", "d.png"], "no numbered images"),
    ],
)
def test_what_is_not_one_series_is_refused(tmp_path, names, message):
    write(tmp_path, names, noise(4, 8, 9))
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_a_frame_of_another_size_is_named(tmp_path):
    write(tmp_path, ["1.png", "2.png", "3.png"], [noise(8, 9), noise(9, 8), noise(8, 9)])
    with pytest.raises(InputError, match=r"2\.png is uint16 of shape \(9, 8\)"):
        read(tmp_path)


def test_a_folder_of_movies_is_not_one_movie(tmp_path):
    for number in range(2):
        write_hyperstack(tmp_path / f"cell{number}.tif", noise(5, 8, 9))
    with pytest.raises(InputError, match="Give the files"):
        read(tmp_path)
