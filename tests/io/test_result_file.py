import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from files import MISREAD, moving_spot, noise, ramp, reflector, write_hyperstack, write_survey

from napari_orka import InputError, multiresolution_orka, orka, stabilize, track
from napari_orka.core.base import memory
from napari_orka.core.run import run
from napari_orka.io import Axis, Recording, export, load_result, read, save_result
from napari_orka.io.result_file import MISREAD_NOTE, VERSION

MOVIE, PATH = moving_spot()
DATA = Path(__file__).parent / "data"
STRIPES = np.add.outer(np.arange(4), np.arange(30) % 7)
RAMPS = np.add.outer(STRIPES[:3, :16], np.arange(24) % 5)
RUNS = {
    "track": lambda: track(MOVIE, 3, seeds=[[(0, *PATH[0]), (20, *PATH[20])]], times=np.arange(24) ** 1.1),
    "find": lambda: track(MOVIE, 3),
    "measured": lambda: track(MOVIE, seeds=[(0, *PATH[0])], spacing=(1, 1.25)),
    "stabilize": lambda: stabilize(MOVIE, 3),
    "multiresolution": lambda: multiresolution_orka(MOVIE, 2, mu=10, k=2, upsampling=1),
    "original": lambda: orka(MOVIE, 1, mu=10, k=2),
}


def assert_same(found, expected):
    assert found.settings == expected.settings
    for one, other in zip(found.objects, expected.objects, strict=True):
        for name in ("positions", "visible", "confidence", "radius", "seeds", "static_background"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), strict=True)
        assert (one.max_shift, one.notes) == (other.max_shift, other.notes)
        np.testing.assert_array_equal(one.image, other.image)
        if found.settings.method == "track":
            for name in ("error", "centres", "radii", "area"):
                np.testing.assert_array_equal(getattr(one, name), getattr(other, name), strict=True)
            np.testing.assert_array_equal(found.labels, expected.labels)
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
    header = json.dumps({"format": "napari-orka result", "version": VERSION + 1}).encode()
    with (tmp_path / "a.orka").open("wb") as file:
        np.savez(file, header=np.frombuffer(header, "u1"))
    with pytest.raises(InputError, match=rf"version {VERSION + 1}.*Update napari-orka"):
        load_result(tmp_path / "a.orka")


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[:-30], lambda raw: raw[:100] + b"xx" + raw[102:], lambda raw: b"frame,y,x"]
)
def test_a_damaged_file_is_a_clear_error(tmp_path, damage):
    (tmp_path / "a.orka").write_bytes(damage((Path(__file__).parent / "data/version-1.orka").read_bytes()))
    with pytest.raises(InputError, match="cannot be read as a result"):
        load_result(tmp_path / "a.orka")


@pytest.mark.parametrize(
    ("name", "shape", "axis"),
    [
        ("texts.sgy", (20, 36), Axis("trace")),
        ("headers.sgy", (20, 14), Axis("trace")),
        ("mirrored.mov", (5, 16, 24), Axis("x")),
        ("systems.zarr", (5, 2, 16, 24), Axis("x")),
        ("slices.tif", (8, 16, 24), Axis("x", 0.5, 0, "um")),
        ("second.ome.tif", (5, 16, 24), Axis("x", 9, 0, "um")),
    ],
)
def test_a_result_of_a_misread_file_opens_on_the_data_as_it_was_read_then(tmp_path, name, shape, axis):
    MISREAD[name](tmp_path / name)
    saved = load_result(shutil.copy(Path(__file__).parent / f"data/misread/{name}.orka", tmp_path))
    then = saved.open_source()
    assert (then.shape, then.axes[-1], then.notes[0], saved.matches(then)) == (
        shape,
        axis,
        MISREAD_NOTE,
        True,
    )
    with pytest.warns(UserWarning, match="misread"):
        result = saved.restore()
    assert result.objects[0].positions[:2, -1].tolist() == [3, 3.125]
    export(result, tmp_path / "a.csv", "csv", then)
    save_result(result, tmp_path / "again.orka", then)
    assert load_result(tmp_path / "again.orka").open_source().notes[0] == MISREAD_NOTE


@pytest.mark.parametrize("typed", [{}, {"pixel_size": 3, "frame_interval": 7}])
@pytest.mark.parametrize("name", MISREAD)
def test_a_new_result_of_such_a_file_opens_as_it_is_read_now(tmp_path, laid_on, name, typed):
    now = read(MISREAD[name](tmp_path / name)).calibrated(**typed)
    path = np.full((now.shape[now.time_axis], len(now.spatial_axes)), 4)
    save_result(laid_on(now, path), tmp_path / "a.orka", now)
    again = load_result(tmp_path / "a.orka").open_source()
    assert (again.axes, again.notes) == (now.axes, now.notes)
    np.testing.assert_array_equal(again.data, now.data)


def test_a_mirrored_video_was_turned_upside_down_then(tmp_path):
    path = MISREAD["mirrored.mov"](tmp_path / "mirrored.mov")
    saved = load_result(shutil.copy(Path(__file__).parent / "data/misread/mirrored.mov.orka", tmp_path))
    np.testing.assert_array_equal(saved.open_source().data, ramp(5, 16, 24)[:, ::-1, ::-1])
    with pytest.raises(InputError, match="as it was read then"):
        saved.restore(read(path))


def test_version_1_has_its_radius_as_an_outline_also_when_saved_again(tmp_path):
    first = load_result(DATA / "version-1.orka").restore(STRIPES)
    save_result(first, tmp_path / "a.orka", STRIPES)
    assert load_result(tmp_path / "a.orka").paths[0].outlines is None
    for result in (first, load_result(tmp_path / "a.orka").restore(STRIPES)):
        (found,) = result.objects
        assert found.radii.tolist() == [[2]] * 4
        np.testing.assert_array_equal(found.error, np.full((4, 1), np.nan), strict=True)
        inside = [np.flatnonzero(labels).tolist() for labels in result.labels]
        assert inside == [[8, 9, 10, 11, 12], [10, 11, 12, 13], [], [13, 14, 15, 16]]


def test_a_large_object_of_version_1_is_not_cut_out_when_saved_again(tmp_path, laid_on):
    laid = laid_on(Recording.from_array(MOVIE), PATH)
    path = replace(laid.objects[0], radius=(7.0, 7.0), error=None, outlines=None)
    result = run(MOVIE, laid.settings, known={0: path})
    save_result(result, tmp_path / "a.orka", MOVIE)
    assert_same(load_result(tmp_path / "a.orka").restore(MOVIE), result)


def test_a_file_of_version_2_still_opens():
    saved = load_result(DATA / "version-2.orka")
    assert (saved.settings.max_shift, saved.settings.spacing) == (None, (0.5, 0.25))
    assert saved.settings.boxes == ((2, 3), None)
    assert saved.describe(RAMPS).transform[1].tolist() == [0, 1, 0.5, 0]
    result = saved.restore(RAMPS)
    first, second = result.objects
    assert first.positions.tolist() == [[4, 5], [5, 6.5], [6, 8]]
    assert first.error.tolist() == [[0.125, 0.25]] * 3
    assert (first.max_shift, first.notes, second.notes) == ((2.5, 3), ("Raise max_shift to 4.",), ())
    np.testing.assert_array_equal(first.area, [6, np.nan, 10])
    expected = np.zeros(RAMPS.shape, np.int32)
    expected[0, 3:6, 4:7], expected[2, 5:9, 7:11], expected[:, 12:14, 15:20] = np.tri(3), np.tri(4), 2
    np.testing.assert_array_equal(np.asarray(result.labels), expected, strict=True)


def rewritten(path, change):
    with np.load(DATA / "version-2.orka") as archive:
        arrays = dict(archive)
    header = json.loads(arrays.pop("header").tobytes())
    change(header, arrays)
    with path.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), "u1"), **arrays)
    return path


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("positions", lambda values: values * np.nan, "positions holds NaN"),
        ("visible", lambda values: values[1:], "visible has the shape"),
        ("confidence", lambda values: values + 1, "confidence is not from 0 to 1"),
        ("level_shifts", lambda values: values.astype(str), "level_shifts does not hold numbers"),
        ("error", lambda values: -values, "error is negative"),
        ("error", lambda values: values[:, 0], "error has the shape"),
        ("error", None, "error is missing"),
        ("outline_corners", lambda values: values - 9, "outline leaves the image"),
        ("outline_corners", lambda values: values / 2, "outline_corners does not hold whole numbers"),
        ("outline_sizes", lambda values: values + np.int32(2**31 - 5), "outline leaves the image"),
        ("outline_sizes", lambda values: -values, "outline leaves the image"),
        ("outline_bits", lambda values: values[1:], "outline_bits has the shape"),
        ("outline_bits", lambda values: values.astype("u2"), "outline_bits does not hold bytes"),
        ("outline_bits", lambda values: values * 0, "outline has a box without a pixel"),
        ("outline_bits", None, "outline_bits is missing"),
    ],
)
def test_an_absurd_array_is_named(tmp_path, name, change, cause):
    def spoil(header, arrays):
        values = arrays.pop(f"0/{name}")
        arrays |= {f"0/{name}": change(values)} if change else {}

    with pytest.raises(InputError, match=f"cannot be read as a result.*object 1's {cause}"):
        load_result(rewritten(tmp_path / "a.orka", spoil))


@pytest.mark.parametrize(
    ("name", "value"),
    [("max_shift", [1]), ("max_shift", [1, -1]), ("radius", [0, 0]), ("notes", "a"), ("spacing", [0, 1])],
)
def test_an_absurd_value_in_the_header_is_named(tmp_path, name, value):
    def spoil(header, arrays):
        (header["settings"] if name == "spacing" else header["objects"][0])[name] = value

    with pytest.raises(InputError, match=f"cannot be read as a result.*{name}"):
        load_result(rewritten(tmp_path / "a.orka", spoil))


def test_a_file_that_would_not_fit_in_memory_is_not_unpacked(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 100)
    with pytest.raises(InputError, match=r"Unpacking version-2\.orka needs"):
        load_result(DATA / "version-2.orka")


def test_an_object_that_is_never_visible_reopens(tmp_path, outlined):
    result = outlined(Recording.from_array(RAMPS), np.zeros(RAMPS.shape, bool))
    save_result(result, tmp_path / "a.orka", RAMPS)
    assert not load_result(tmp_path / "a.orka").paths[0].outlines.present.any()
