import json
import os
import re
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from files import moving_spot, noise, reflector, write_hyperstack, write_ome_zarr, write_survey, write_video

from napari_orka.cli import job, main, meter, notes
from napari_orka.core.base.settings import Settings
from napari_orka.io import load_result, read

MOVIE, PATH = moving_spot()
TRACK = "track a.tif --max-shift 3 --seed 0,14,12"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_hyperstack(tmp_path / "a.tif", MOVIE)


@pytest.fixture
def orka(capsys):
    def run(line, status=0):
        try:
            returned = main(line.split())
        except SystemExit as stop:
            returned = stop.code
        text = "".join(capsys.readouterr())
        assert returned == status, text
        assert "Traceback" not in text
        return text

    return run


@pytest.fixture
def searches(monkeypatch):
    """The runs that had to search."""
    found, run = [], job.run

    def counted(data, settings, **options):
        found.extend([settings] * (not options.get("known") and options.get("table") is None))
        return run(data, settings, **options)

    monkeypatch.setattr(job, "run", counted)
    return found


def table(name="a_tracks"):
    return pd.read_csv(f"orka-results/{name}.csv")


def written(tmp_path):
    return sorted(path.name for path in (tmp_path / "orka-results").iterdir() if path.is_file())


def test_track_writes_the_table_the_result_and_a_picture(orka, tmp_path):
    assert "1 object, visible on 100%" in orka(TRACK)
    assert written(tmp_path) == ["a_tracks.csv", "a_tracks.orka", "a_tracks.png"]
    np.testing.assert_allclose(table()[["y_um", "x_um"]], PATH / 2, atol=0.15)
    restored = load_result("orka-results/a_tracks.orka").restore()
    np.testing.assert_allclose(restored.objects[0].positions, table()[["y_px", "x_px"]])


def test_stabilize_writes_the_drift_and_the_steady_stack(orka, tmp_path):
    movie, path = moving_spot(drift=True)
    write_ome_zarr(tmp_path / "b.ome.zarr", np.stack([noise(*movie.shape), movie], 1)[:, :, None])
    orka("stabilize b.ome.zarr --max-shift 3 --channel dapi --export stabilized")
    np.testing.assert_allclose(table("b_drift")[["shift_y_px", "shift_x_px"]], path - path[0], atol=0.2)
    steady = read("orka-results/b_stabilized.ome.tif")
    assert steady.channels == ("GFP", "DAPI")
    assert steady.data[:, 1, 5:25, 5:20].std(axis=0).mean() < 4


def test_seeds_are_trace_and_sample_in_a_line_of_a_survey(orka, tmp_path):
    section, depth = reflector()
    write_survey(tmp_path / "a.sgy", np.stack([0 * section, section]))
    assert "--line inline=100" in orka("track a.sgy --max-shift 2", 1)
    orka("track a.sgy --max-shift 2 --line inline=102 --seed 10,34/30,42 --export object,crop")
    np.testing.assert_allclose(table("a_inline102_tracks")["twt_ms"], 4 * depth, atol=2)
    assert read("orka-results/a_inline102_object.sgy").shape == (80, 40)


def test_colour_video_with_a_dropped_stretch_and_a_typed_pixel_size(orka, tmp_path):
    kept = np.delete(np.arange(24), [9, 10])
    write_video(
        tmp_path / "a.mp4", (MOVIE[kept, ..., None] // 2).astype("u1").repeat(3, -1), stamps=kept.tolist()
    )
    orka("track a.mp4 --max-shift 2 --seed 0,14,12 --radius 4 --pixel-size 2mm")
    np.testing.assert_allclose(table()["time_s"], kept / 25)
    np.testing.assert_allclose(table()[["y_mm", "x_mm"]], 2 * PATH[kept], atol=1)
    np.testing.assert_allclose(load_result("orka-results/a_tracks.orka").settings.times, kept)


def test_unclear_axes_must_be_stated(orka):
    np.save("a.npy", np.stack([MOVIE, MOVIE]))
    assert "--channel-axis" in orka("track a.npy --max-shift 3", 1)
    assert "--channel-axis" in orka("info a.npy")
    orka("track a.npy --max-shift 3 --time-axis 1 --channel-axis 0 --channel 1 --frame-interval 5ms")
    assert table()["time_ms"][2] == 10
    np.testing.assert_allclose(table()[["y_px", "x_px"]], PATH, atol=1)


def test_a_kymograph_as_text_with_its_own_named_seeds(orka, tmp_path):
    np.savetxt("k.txt", MOVIE.sum(axis=1))
    (tmp_path / "k-seeds.csv").write_text("object;frame;x\npole;10;21,0\n")
    orka("track k.txt --max-shift 3 --seeds {name}-seeds.csv --export trackmate")
    np.testing.assert_allclose(table("k_tracks")["x_px"], PATH[:, 1], atol=0.5)
    assert set(table("k_tracks")["name"]) == {"pole"}


def test_the_method_as_published_is_a_flag_away(orka, searches):
    orka("track a.tif --max-shift 1 --method multiresolution --mu 10 --k 2 --upsampling 1 --wavelet haar")
    assert [(run.method, run.mu, run.k, run.wavelet) for run in searches] == [
        ("multiresolution", 10, 2, "haar")
    ]


def test_a_rerun_does_only_what_is_missing_or_has_changed(orka, searches, tmp_path):
    orka(TRACK)
    assert "already finished" in orka(TRACK)
    (tmp_path / "orka-results/a_tracks.csv").unlink()
    orka(f"{TRACK} --export residual")
    assert len(searches) == 1
    assert {"a_tracks.csv", "a_residual.ome.tif"} < set(written(tmp_path))

    assert "a_residual.ome.tif is from an earlier run" in orka(f"{TRACK} --radius 4")
    write_hyperstack(tmp_path / "a.tif", MOVIE + 1)
    orka(f"{TRACK} --radius 4")
    orka(f"{TRACK} --radius 4 --redo")
    assert len(searches) == 4
    for x in (12, 13):
        (tmp_path / "seeds.csv").write_text(f"frame,y,x\n0,14,{x}\n")
        orka("track a.tif --max-shift 3 --seeds seeds.csv")
    assert len(searches) == 6


@pytest.mark.parametrize("output", [".", "frames/results"])
def test_a_changed_frame_in_a_folder_is_noticed_but_the_outputs_are_not(orka, searches, tmp_path, output):
    (tmp_path / "frames").mkdir()
    for number, frame in enumerate(MOVIE):
        write_hyperstack(tmp_path / f"frames/{number}.tif", frame, "YX")
    line = f"track frames --max-shift 3 --seed 0,14,12 --output {output}"
    orka(line)
    assert "already finished" in orka(line)
    write_hyperstack(tmp_path / "frames/7.tif", MOVIE[7] + 1, "YX")
    orka(line)
    assert len(searches) == 2
    assert "own folder" in orka(f"{line} --output frames", 1)


def test_the_type_and_scale_of_a_file_do_not_change_the_path(orka):
    orka(TRACK)
    for name, values in {
        "b": MOVIE.astype(">i8"),
        "c": MOVIE * 1e-12,
        "d": np.asfortranarray(MOVIE * 1e12),
    }.items():
        np.save(name, values)
        orka(TRACK.replace("a.tif", f"{name}.npy"))
        np.testing.assert_allclose(table(f"{name}_tracks")[["y_px", "x_px"]], table()[["y_px", "x_px"]])


def test_an_interrupted_run_goes_on_without_searching_again(orka, searches, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(job, "export", interrupt)
        assert "stopped" in orka(TRACK, 130)
    assert "already finished" not in orka(TRACK)
    assert (len(searches), len(table())) == (1, 24)


def test_a_damaged_result_file_is_made_again(orka, searches, tmp_path):
    orka(TRACK)
    (tmp_path / "orka-results/a_tracks.orka").write_text("oops")
    orka(f"{TRACK} --export trackmate")
    assert len(load_result("orka-results/a_tracks.orka").paths) == 1


def test_a_later_input_of_the_same_name_leaves_earlier_results_alone(orka, tmp_path):
    orka(TRACK)
    (tmp_path / "day2").mkdir()
    write_hyperstack(tmp_path / "day2/a.tif", MOVIE[:20])
    orka(TRACK.replace("a.tif", "day2/a.tif"))
    assert (len(table()), len(table("day2_a_tracks"))) == (24, 20)


def test_version_1_of_the_record_of_finished_work_is_still_read(orka, tmp_path):
    record = {"version": 1, "owner": ["/elsewhere/a.tif", "../../a.tif"], "entries": {}}
    (tmp_path / "orka-results/.orka-finished").mkdir(parents=True)
    (tmp_path / "orka-results/.orka-finished/a_tracks.json").write_text(json.dumps(record))
    orka(TRACK)
    assert "a_tracks.csv" not in written(tmp_path)


def test_the_table_of_seeds_is_not_overwritten(orka, tmp_path):
    (tmp_path / "a_tracks.csv").write_text("frame,y,x\n0,14,12\n")
    orka("track a.tif --max-shift 3 --seeds a_tracks.csv --output .")
    assert (tmp_path / "a_tracks.csv").read_text() == "frame,y,x\n0,14,12\n"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "COMMAND"),
        ("track a.tif --method original", 1, "needs --max-shift"),
        ("track a.tif --method multiresolution", 1, "needs --max-shift"),
        ("track a.tif --max-shift 1 --method original --export labels", 1, "no labels to export"),
        ("track a.tif --max-shift far", 2, "not a number"),
        ("track a.tif --max-shift -1", 1, "--max-shift is -1"),
        ("track a.tif --max-shift nan", 1, "finite"),
        ("track a.tif --max-shift 5000", 1, "more than the size"),
        ("track b.tif --max-shift 3", 1, "no file or folder"),
        ("track a.tif --max-shift 3 --seed 0,14,99", 1, "outside the image"),
        ("track a.tif --max-shift 3 --seed 14,12", 1, "(frame, y, x)"),
        ("track a.tif --max-shift 3 --seed 0,5,5/1,40,40", 1, "--max-shift"),
        ("track a.tif --max-shift 3 --seeds none.csv", 1, "none.csv"),
        ("track a.tif --max-shift 3 --objects 0", 1, "--objects is 0"),
        (f"{TRACK} --objects 2", 2, "not allowed with"),
        (f"{TRACK} --channel 1", 1, "no channels"),
        (f"{TRACK} --time-axis 3", 1, "0 (t), 1 (y), 2 (x)"),
        (f"{TRACK} --line inline=3", 1, "not a SEG-Y file"),
        (f"{TRACK} --pixel-size 0,65", 2, "0.65um"),
        (f"{TRACK} --pixel-size 2lightyears", 1, "unknown unit"),
        (f"{TRACK} --export film", 2, "not one of"),
        (f"{TRACK} --method original", 1, "no use for seeds"),
        (f"{TRACK} --workers 0", 2, "from 1"),
        (f"{TRACK} --output a.tif", 1, "Choose another --output"),
        ("stabilize a.tif --max-shift 3 --seed 0,1,1", 2, "unrecognized"),
        ("info b.tif", 1, "no file or folder"),
    ],
)
def test_a_mistake_gets_a_message_and_a_status(orka, line, status, message):
    assert message in orka(line, status)


@pytest.mark.parametrize("command", ["track", "stabilize"])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (MOVIE[:1], "one frame"),
        (MOVIE[0, 0], "spatial axis"),
        (MOVIE * 1j, "complex"),
        (MOVIE * 0, "constant"),
        (MOVIE * np.nan, "NaN"),
    ],
)
def test_unusable_data_gets_a_message(orka, tmp_path, command, data, message):
    np.save("a.npy", data)
    assert message in orka(f"{command} a.npy --max-shift 3", 1)
    assert not written(tmp_path)


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(orka, monkeypatch):
    monkeypatch.setattr(meter, "_LOG_SECONDS", 0)
    log = orka(TRACK)
    shares = [int(line[:3]) for line in log.splitlines() if "%|" in line]
    assert "\r" not in log
    assert len(set(shares)) > 5
    assert shares == sorted(shares)
    assert orka(f"{TRACK} --redo --quiet") == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\r  0%|" in orka(f"{TRACK} --redo")


@pytest.mark.parametrize(
    ("line", "absent"),
    [(TRACK, "napari qtpy PyQt6 PySide6 tkinter"), ("track --help", "numpy numba dask matplotlib")],
)
def test_it_needs_no_display_and_help_loads_nothing(line, absent):
    script = f"""
import atexit, sys
from napari_orka.cli import main
atexit.register(lambda: print("loaded:", set(sys.modules) & set({absent.split()})))
sys.exit(main({line.split()}))
"""
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("loaded: set()\n")


def test_nothing_but_a_seed_is_needed_and_what_was_measured_is_printed(orka, searches):
    line = "track a.tif --seed 0,14,12 --pixel-size 0.5,0.55um"
    flags = re.search(r"Measured, in pixels: (--max-shift (\S+) --radius (\S+))", orka(line))
    assert (searches[0].max_shift, searches[0].spacing) == (None, (0.5, 0.55))
    np.testing.assert_allclose(table()[["y_px", "x_px"]], PATH, atol=0.3)
    (path,) = load_result("orka-results/a_tracks.orka").paths
    for text, values in ((flags[2], path.max_shift), (flags[3], path.radius)):
        np.testing.assert_allclose(values, np.resize(np.array(text.split(","), float), 2), rtol=0.006)
    assert "already finished" in orka(line)

    assert flags[0] in orka(f"{line} --export labels")
    labels = read("orka-results/a_labels.ome.tif")
    assert (len(searches), labels.axes[2].scale) == (1, 0.55)
    np.testing.assert_array_equal(labels.data.sum(axis=(1, 2)), table()["area_px2"])
    assert "Measured" not in orka(f"{line} {flags[1]}")


def test_many_objects_get_one_line_of_ranges():
    paths = [SimpleNamespace(max_shift=(1, 2 + n), radius=(3.5, 3)) for n in range(11)]
    assert notes.measurements(SimpleNamespace(objects=paths, settings=Settings(radius=3))) == (
        "Measured, in pixels: --max-shift from 2 to 12",
    )
    assert notes.measurements(SimpleNamespace(objects=paths[:2], settings=Settings())) == (
        "Measured for object 1, in pixels: --max-shift 1,2 --radius 3.5,3",
        "Measured for object 2, in pixels: --max-shift 1,3 --radius 3.5,3",
    )


def test_an_objects_notes_are_printed_with_flags_also_from_the_saved_result(orka, monkeypatch):
    run = job.run

    def with_a_note(*arguments, **options):
        result = run(*arguments, **options)
        return replace(result, objects=(replace(result.objects[0], notes=("Raise max_shift to 4.",)),))

    with monkeypatch.context() as patch:
        patch.setattr(job, "run", with_a_note)
        assert "Note: Raise --max-shift to 4." in orka(TRACK)
    assert "Note: Raise --max-shift to 4." in orka(f"{TRACK} --export trackmate")


def test_stabilize_measures_the_largest_move_and_warns_of_one_that_is_too_small(orka, recwarn):
    movie, path = moving_spot(count=10, step=(0.5, 2), drift=True)
    np.save("b.npy", movie)
    assert (
        float(re.search(r"Measured, in pixels: --max-shift (\S+,)?(\S+)\n", orka("stabilize b.npy"))[2]) >= 2
    )
    np.testing.assert_allclose(table("b_drift")[["shift_y_px", "shift_x_px"]], path - path[0], atol=0.2)
    for _ in range(2):
        text = orka("stabilize b.npy --max-shift 1 --redo")
        assert re.search(r"Note: --max-shift is too small.* Use --max-shift \d", text)
    assert not [warning for warning in recwarn if "max_shift" in str(warning.message)]


def test_jobs_in_threads_each_get_their_own_warnings():
    together, show = threading.Barrier(2, timeout=60), warnings.showwarning

    def work(text):
        with notes.collected_warnings() as texts:
            together.wait()
            warnings.warn(text, stacklevel=1)
            together.wait()
        return texts

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, "ab")) == [["a"], ["b"]]
    assert warnings.showwarning is show
