"""Data that stays on disk can be used in other processes."""

import gc
import multiprocessing
import pickle

import numpy as np
import pytest
from files import noise, write_hyperstack, write_ome_zarr, write_segy, write_video

from napari_orka import InputError
from napari_orka.io import chunked, read

MOVIE = noise(40, 2, 64, 64)


def write_folder(path):
    path.mkdir()
    for number, frame in enumerate(MOVIE):
        write_hyperstack(path / f"{number}.tif", frame, "CYX")


WRITERS = {
    "packed.tif": lambda path: write_hyperstack(path, MOVIE, "TCYX", compression="zlib"),
    "mapped.tif": lambda path: write_hyperstack(path, MOVIE, "TCYX"),
    "a.npy": lambda path: np.save(path, np.asfortranarray(MOVIE)),
    "a.zarr": lambda path: write_ome_zarr(path, MOVIE[:, :, None], chunks=(4, 1, 1, 64, 64)),
    "a.mp4": lambda path: write_video(path, noise(40, 64, 64, 3, dtype="u1")),
    "a.sgy": lambda path: write_segy(path, noise(600, 400)),
    "folder": write_folder,
}


@pytest.fixture(params=WRITERS)
def recording(request, tmp_path, lazily, monkeypatch):
    monkeypatch.setattr(chunked, "CACHE_BYTES", 0)
    WRITERS[request.param](tmp_path / request.param)
    return read(tmp_path / request.param)


def test_a_recording_is_pickled_without_its_values(recording):
    recording = recording if recording.channel_axis is None else recording.channel(1)
    values = np.array(recording.data)
    pickled = pickle.dumps(recording)
    assert len(pickled) < values.nbytes / 10
    np.testing.assert_array_equal(pickle.loads(pickled).data, values)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_children_and_their_parent_read_at_the_same_time(recording):
    expected = np.array(recording.data)

    def check(seed):
        for index in np.random.default_rng(seed).integers(0, len(expected), 60):
            np.testing.assert_array_equal(recording.data[int(index)], expected[index])

    fork = multiprocessing.get_context("fork")
    children = [fork.Process(target=check, args=(seed,), daemon=True) for seed in range(3)]
    for child in children:
        child.start()
    check(3)
    for child in children:
        child.join(120)
    assert [child.exitcode for child in children] == [0, 0, 0]


@pytest.mark.parametrize("name", ["packed.tif", "mapped.tif"])
def test_a_file_that_changed_since_pickling_is_not_read_in_its_place(tmp_path, lazily, name):
    pickled = pickle.dumps(read(WRITERS[name](tmp_path / name)))
    write_hyperstack(tmp_path / name, MOVIE[:30] + 1, "TCYX")
    with pytest.raises(InputError, match="has changed"):
        pickle.loads(pickled).data[0]


def test_what_is_computed_from_a_mapped_file_is_pickled_by_value(tmp_path, lazily):
    data = read(WRITERS["mapped.tif"](tmp_path / "a.tif")).data
    changed = data.copy()
    changed[0] = 7
    for values in (changed, data + 1, data[::-2, 1, 5:]):
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(values)), values)


def test_every_format_opens_under_a_name_that_is_not_utf_8(recording):
    values, source = np.array(recording.data), recording.path
    try:
        renamed = source.rename(source.with_name(f"caf\udce9{source.suffix}"))
    except (OSError, UnicodeError):
        pytest.skip("this file system has no such names")
    assert read(renamed).name == "caf\ufffd"
    np.testing.assert_array_equal(read(renamed).data, values)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_child_does_not_hang_on_a_video_that_its_parent_has_dropped(tmp_path):
    path = WRITERS["a.mp4"](tmp_path / "a.mp4")
    child = multiprocessing.get_context("fork").Process(target=gc.collect, daemon=True)
    gc.collect()
    gc.disable()
    try:
        read(path)
        child.start()
    finally:
        gc.enable()
    child.join(20)
    status = child.exitcode
    child.kill()
    assert status == 0
