import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from files import moving_spot, noise, reflector, write_hyperstack, write_survey

from napari_orka import InputError, multiresolution_orka, orka, stabilize, track
from napari_orka.io import Axis, Recording, load_result, read, save_result

MOVIE, PATH = moving_spot()
RUNS = {
    "track": lambda: track(MOVIE, 3, seeds=[[(0, *PATH[0]), (20, *PATH[20])]], times=np.arange(24) ** 1.1),
    "find": lambda: track(MOVIE, 3),
    "stabilize": lambda: stabilize(MOVIE, 3),
    "multiresolution": lambda: multiresolution_orka(MOVIE, 2, mu=10, k=2, upsampling=1),
    "original": lambda: orka(MOVIE, 1, mu=10, k=2),
}


def assert_same(found, expected):
    assert found.settings == expected.settings
    for one, other in zip(found.objects, expected.objects, strict=True):
        for name in ("positions", "visible", "confidence", "radius", "seeds", "static_background"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), strict=True)
        np.testing.assert_array_equal(one.image, other.image)
        for level, its in zip(one.levels, other.levels, strict=True):
            assert (level.level, level.objective, level.scale) == (its.level, its.objective, its.scale)
            np.testing.assert_array_equal(level.shifts, its.shifts)
            np.testing.assert_array_equal(level.positions, its.positions)


@pytest.mark.parametrize("method", RUNS)
def test_a_result_reopens_and_its_run_is_reproduced(tmp_path, method):
    result = RUNS[method]()
    save_result(result, tmp_path / "a.orka", MOVIE)
    saved = load_result(tmp_path / "a.orka")
    assert_same(saved.restore(MOVIE), result)
    assert_same(saved.rerun(MOVIE), result)
    with pytest.raises(InputError, match="did not come from a file"):
        saved.restore()


def test_other_data_is_noticed_but_another_type_is_not_other_data(tmp_path, laid_on):
    save_result(laid_on(Recording.from_array(MOVIE), PATH), tmp_path / "a.orka", MOVIE)
    saved, other = load_result(tmp_path / "a.orka"), MOVIE.copy()
    other[13, 5, 5] += 1
    assert saved.matches(np.asfortranarray(MOVIE, ">f4"))
    with pytest.raises(InputError, match="values differ"):
        saved.restore(other)
    with pytest.raises(InputError, match="with shape"):
        saved.restore(MOVIE[1:])
    np.testing.assert_array_equal(saved.restore(other, check=False).objects[0].positions, PATH)


def test_the_source_is_found_again_with_its_channel_and_typed_calibration(tmp_path, laid_on):
    (tmp_path / "old/results").mkdir(parents=True)
    source = read(write_hyperstack(tmp_path / "old/a.tif", np.stack([noise(24, 48, 48), MOVIE], 1), "TCYX"))
    recording = source.channel(1).calibrated(pixel_size=3, unit="mm")
    save_result(laid_on(recording, PATH), tmp_path / "old/results/a.orka", recording)
    shutil.move(tmp_path / "old", tmp_path / "new")

    saved = load_result(tmp_path / "new/results/a.orka")
    assert saved.open_source().axes == recording.axes
    np.testing.assert_array_equal(saved.open_source().data, MOVIE)
    write_hyperstack(tmp_path / "new/a.tif", noise(24, 2, 48, 48), "TCYX")
    with pytest.raises(InputError, match="no longer holds the data"):
        saved.restore()
    (tmp_path / "new/a.tif").unlink()
    with pytest.raises(InputError, match="is no longer at"):
        saved.restore()


def test_a_seismic_line_is_found_again(tmp_path, laid_on):
    section, depth = reflector()
    line = read(write_survey(tmp_path / "a.sgy", np.stack([-section, section]))).line("inline", 102)
    save_result(laid_on(line, depth), tmp_path / "a.orka", line)
    np.testing.assert_array_equal(
        load_result(tmp_path / "a.orka").open_source().survey.traces, np.arange(40, 80)
    )


def test_a_file_of_version_1_still_opens():
    data = np.add.outer(np.arange(4), np.arange(30) % 7)
    saved = load_result(Path(__file__).parent / "data/version-1.orka")
    assert saved.settings.seeds == (((0, 10.0),),)
    assert saved.describe(data).axes == (Axis("t", 2, 0, "s"), Axis("x", 0.5, 0, "um"))
    assert saved.describe(data).times.tolist() == [0, 2, 4, 10]
    (found,) = saved.restore(data).objects
    assert found.positions.ravel().tolist() == [10, 11.5, 13, 14.25]
    assert found.visible.tolist() == [True, True, False, True]
    assert found.levels[-1].shifts.ravel().tolist() == [0, 1.5, 3, 4.25]


def test_a_newer_version_asks_for_an_update(tmp_path):
    header = json.dumps({"format": "napari-orka result", "version": 2}).encode()
    with (tmp_path / "a.orka").open("wb") as file:
        np.savez(file, header=np.frombuffer(header, "u1"))
    with pytest.raises(InputError, match=r"version 2.*Update napari-orka"):
        load_result(tmp_path / "a.orka")


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[:-30], lambda raw: raw[:100] + b"xx" + raw[102:], lambda raw: b"frame,y,x"]
)
def test_a_damaged_file_is_a_clear_error(tmp_path, damage):
    (tmp_path / "a.orka").write_bytes(damage((Path(__file__).parent / "data/version-1.orka").read_bytes()))
    with pytest.raises(InputError, match="cannot be read as a result"):
        load_result(tmp_path / "a.orka")
