"""No result is lost or stale, whatever else happens to the input and to the output folder."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from importlib import metadata
from pathlib import Path

import filelock
import numpy as np
import pandas as pd
import pytest
from files import moving_spot, write_dated_movie, write_hyperstack

from napari_orka.cli import input_state, job, main, manifest
from napari_orka.io import load_result, read

MOVIE, PATH = moving_spot()
DATA = Path(__file__).parent / "io/data"
OUTPUT = Path("orka-results")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_hyperstack("a.tif", MOVIE)


def track(name="a.tif", *more, seed="0,14,12"):
    return main(["track", name, "--max-shift", "3", "--seed", seed, *more])


def positions(name="a"):
    return pd.read_csv(OUTPUT / f"{name}_tracks.csv")[["y_px", "x_px"]].to_numpy()


@pytest.fixture
def meanwhile(monkeypatch):
    """Runs `action` once, when a job is about to call its function `name`."""

    def arrange(name, action):
        original = getattr(job, name)

        def interrupted(*arguments, **options):
            monkeypatch.setattr(job, name, original)
            action()
            return original(*arguments, **options)

        monkeypatch.setattr(job, name, interrupted)

    return arrange


@pytest.fixture
def namesakes():
    for name, count in (("d1", 24), ("d2", 20)):
        Path(name).mkdir()
        write_hyperstack(f"{name}/c.tif", MOVIE[:count])


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_command_that_starts_during_another_takes_another_name(
    namesakes, meanwhile, monkeypatch, has_locks
):
    def unsupported(*arguments, **options):
        raise NotImplementedError

    monkeypatch.setattr(manifest, "FileLock", filelock.FileLock if has_locks else unsupported)
    meanwhile("run", lambda: track("d2/c.tif"))
    assert track("d1/c.tif") == 0
    assert (len(positions("c")), len(positions("d2_c"))) == (24, 20)


def test_two_commands_at_once_keep_both_results(namesakes):
    line = [sys.executable, "-m", "napari_orka.cli", "track", "--max-shift", "3", "--seed", "0,14,12", "-q"]
    commands = [subprocess.Popen([*line, f"{name}/c.tif"]) for name in ("d1", "d2")]
    assert [command.wait() for command in commands] == [0, 0]
    assert sorted(len(pd.read_csv(table)) for table in OUTPUT.glob("*.csv")) == [20, 24]


@pytest.mark.parametrize("step", ["run", "save_result", "export"])
def test_an_earlier_command_cannot_overwrite_a_later_ones_result(meanwhile, capsys, step):
    meanwhile(step, lambda: track("a.tif", "--pixel-size", "7um"))
    assert track() == 1
    assert "a later command has taken over" in capsys.readouterr().err
    assert load_result(OUTPUT / "a_tracks.orka").open_source().axes[1].scale == 7
    np.testing.assert_allclose(pd.read_csv(OUTPUT / "a_tracks.csv")[["y_um", "x_um"]], 7 * positions())
    assert track("a.tif", "--pixel-size", "7um") == 0
    assert "already finished" in capsys.readouterr().out


def test_a_job_whose_claim_is_gone_does_not_finish_its_search(meanwhile, monkeypatch):
    finished, run = [], job.run
    monkeypatch.setattr(job, "_CHECK_SECONDS", -1)
    monkeypatch.setattr(job, "run", lambda *arguments, **options: finished.append(run(*arguments, **options)))
    meanwhile("run", lambda: shutil.rmtree(OUTPUT))
    assert (track(), finished) == (1, [])


def test_an_earlier_command_cannot_overwrite_what_a_later_one_has_reported_as_finished(meanwhile):
    assert track() == 0
    before = (OUTPUT / "a_tracks.csv").read_bytes()
    meanwhile("run", track)
    assert track("a.tif", "--pixel-size", "7um") == 1
    assert (OUTPUT / "a_tracks.csv").read_bytes() == before


def test_a_later_command_that_fails_stops_nothing_and_keeps_no_name(namesakes, meanwhile):
    assert track("d2/c.tif", seed="0,999,999") == 1
    meanwhile("run", lambda: track("d1/c.tif", seed="0,999,999"))
    assert track("d1/c.tif") == 0
    assert len(positions("c")) == 24


@pytest.mark.parametrize("hashed_bytes", [0, 10**9], ids=["large", "small"])
@pytest.mark.parametrize("more", [(), ("--export", "trackmate")])
def test_an_input_replaced_by_one_of_the_same_size_and_date_is_tracked_again(monkeypatch, hashed_bytes, more):
    monkeypatch.setattr(input_state, "_HASHED_BYTES", hashed_bytes)
    assert track("a.tif", "--export", "residual") == 0
    before, (movie, path) = Path("a.tif").stat(), moving_spot(step=(0.9, 0.2))
    write_hyperstack("a.tif", movie)
    os.utime("a.tif", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path("a.tif").stat().st_size == before.st_size
    assert track("a.tif", *more) == 0
    np.testing.assert_allclose(positions(), path, atol=0.5)
    residual = (OUTPUT / "a_residual.ome.tif").read_bytes()
    assert track("a.tif", "--export", "residual") == 0
    assert (OUTPUT / "a_residual.ome.tif").read_bytes() != residual


@pytest.mark.parametrize("hashed_bytes", [0, 10**9], ids=["large", "small"])
def test_an_input_copied_together_with_its_results_stays_finished(
    tmp_path_factory, monkeypatch, capsys, hashed_bytes
):
    monkeypatch.setattr(input_state, "_HASHED_BYTES", hashed_bytes)
    assert track() == 0
    monkeypatch.chdir(shutil.copytree(".", tmp_path_factory.mktemp("disk") / "copy"))
    assert track() == 0
    assert "already finished" in capsys.readouterr().out


def test_a_read_only_output_is_refused_before_anything_is_changed(capsys):
    assert track() == 0
    (OUTPUT / "a_tracks.csv").chmod(0o444)
    before = {path: path.read_bytes() for path in OUTPUT.glob("a_*")}
    assert track("a.tif", "--pixel-size", "7um") == 1
    assert "a_tracks.csv is read-only" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in OUTPUT.glob("a_*")} == before


def test_one_output_that_fails_does_not_cost_the_others(capsys):
    (OUTPUT / "a_tracks.png").mkdir(parents=True)
    assert track("a.tif", "--export", "trackmate") == 1
    assert "a_tracks.png is not a file" in capsys.readouterr().err
    assert (OUTPUT / "a_tracks.xml").is_file()


@pytest.mark.parametrize("name", ["caf\udce9", "細胞 세포 🦠", "a\x07b"], ids=["latin-1", "cjk", "control"])
def test_any_file_name_gets_every_output_without_a_warning(name):
    try:
        Path("a.tif").rename(f"{name}.tif")
    except (OSError, UnicodeError):
        pytest.skip("this file system has no such names")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert track(f"{name}.tif", "--export", "trackmate,residual") == 0
    assert len(list(OUTPUT.glob(f"{name}_*"))) == 5
    assert read(OUTPUT / f"{name}_residual.ome.tif").axes[1].scale == 0.5
    assert load_result(OUTPUT / f"{name}_tracks.orka").open_source().shape == MOVIE.shape


def test_the_command_names_a_row_of_seeds_that_it_left_out(capsys):
    Path("seeds.csv").write_text("object,frame,y,x\n#1,0,30,30\nb,0,14,12\n")
    assert main(["track", "a.tif", "--max-shift", "3", "--seeds", "seeds.csv"]) == 0
    assert "line 2 (#1,0,30,30)" in capsys.readouterr().out


@pytest.fixture
def left_by(monkeypatch):
    """Lays out the folder that the first release, or the first with this manifest version, left behind."""
    monkeypatch.setattr(job, "version", lambda package: "0.1.0")

    def lay_out(version):
        write_dated_movie("a.npy")
        (OUTPUT / manifest.FOLDER).mkdir(parents=True)
        shutil.copy(DATA / f"manifest-version-{version}.json", OUTPUT / manifest.FOLDER / "a_tracks.json")
        shutil.copy(DATA / "manifest-version-1.orka", OUTPUT / "a_tracks.orka")
        for name in ("a_tracks.csv", "a_tracks.png"):
            (OUTPUT / name).write_text("earlier")

    return lay_out


@pytest.mark.parametrize("version", range(1, manifest.VERSION + 1))
def test_work_that_any_version_of_the_manifest_records_is_not_done_again(left_by, capsys, version):
    left_by(version)
    assert track("a.npy", seed="0,11,8") == 0
    assert "already finished" in capsys.readouterr().out
    assert track("a.npy", "--export", "trackmate", seed="0,11,8") == 0
    assert ((OUTPUT / "a_tracks.xml").is_file(), (OUTPUT / "a_tracks.csv").read_text()) == (True, "earlier")


def test_version_1_does_not_vouch_for_an_input_that_now_reads_differently(left_by):
    left_by(1)
    np.save("a.npy", np.roll(np.load("a.npy"), 1, axis=1))
    os.utime("a.npy", (1_700_000_000, 1_700_000_000))
    assert track("a.npy", seed="0,11,8") == 0
    assert len(positions()) == 12


def test_the_folder_of_a_newer_version_is_left_alone(capsys):
    (OUTPUT / manifest.FOLDER).mkdir(parents=True)
    (OUTPUT / manifest.FOLDER / "a_tracks.json").write_text(json.dumps({"version": manifest.VERSION + 1}))
    assert track() == 1
    assert "Update napari-orka" in capsys.readouterr().err
    assert not list(OUTPUT.glob("a_*"))


@pytest.mark.parametrize("version", range(1, manifest.VERSION + 1))
def test_work_of_an_earlier_release_is_done_again_under_the_same_names(left_by, monkeypatch, version):
    left_by(version)
    monkeypatch.setattr(job, "version", metadata.version)
    assert track("a.npy", seed="0,11,8") == 0
    assert len(positions()) == 12
    assert load_result(OUTPUT / "a_tracks.orka").paths[0].outlines is not None
