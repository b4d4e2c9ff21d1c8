"""The batch, on real Dask clusters of processes on this machine."""

import logging
import os
import socket
import sys
import time
from contextlib import contextmanager
from importlib import metadata
from types import SimpleNamespace

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from files import moving_spot, write_hyperstack

from napari_orka import InputError
from napari_orka.cli import batch, main, meter

MOVIE, PATH = moving_spot()
TRACK = ["track", "--max-shift", "3", "--seed", "0,14,12"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frames_in(name):
    table = pd.read_csv(f"orka-results/{name}_tracks.csv")
    np.testing.assert_allclose(table[["y_px", "x_px"]], PATH[: len(table)], atol=0.3)
    return len(table)


@pytest.fixture
def killed(monkeypatch):
    """Kills the command's own workers once they are at work; Dask is told to expect them back at once."""
    victims, show, before = [], meter.Meter.show, set(psutil.Process().children())

    def kill_and_show(self, index, fraction, stage):
        if not victims:
            victims.extend(
                child
                for child in set(psutil.Process().children()) - before
                if "spawn_main" in str(child.cmdline())
            )
            for victim in victims:
                victim.kill()
        show(self, index, fraction, stage)

    monkeypatch.setattr(meter.Meter, "show", kill_and_show)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}):
        yield victims


def test_locally_a_bad_file_and_a_kill_lose_nothing_and_a_rerun_skips(tmp_path, capsys, killed):
    for day, count in (("day1", 24), ("day2", 20)):
        (tmp_path / day).mkdir()
        write_hyperstack(tmp_path / day / "a.tif", MOVIE[:count])
    (tmp_path / "day1/bad.tif").write_bytes((tmp_path / "day1/a.tif").read_bytes()[:5000])
    command = [*TRACK, "day*/*.tif", "day1/a.tif", "--workers", "1"]
    assert main(command) == 1
    assert len(killed) == 1
    errors = capsys.readouterr().err
    assert "bad.tif cannot be read as TIFF" in errors
    assert "2 done, 0 already finished, 1 failed" in errors
    assert (frames_in("day1_a"), frames_in("day2_a")) == (24, 20)

    write_hyperstack(tmp_path / "day1/bad.tif", MOVIE[:22])
    assert main(command) == 0
    assert "1 done, 2 already finished, 0 failed" in capsys.readouterr().out
    assert frames_in("bad") == 22


@contextmanager
def running_cluster(workers):
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=2,
            host="127.0.0.1",
            scheduler_kwargs=options,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def saboteur(folder):
    """Makes a worker die once while it writes once.tif's outputs, and whenever it takes fatal.tif."""

    class Saboteur(WorkerPlugin):
        def setup(self, worker):
            from napari_orka.cli import job

            export, read = job.export, job.Request.open

            def dying_export(result, path, what, recording, **options):
                if recording.name == "once" and not (folder / "died").exists():
                    (folder / "died").touch()
                    options["progress"] = lambda progress: os._exit(1)
                export(result, path, what, recording, **options)

            job.export = dying_export
            job.Request.open = lambda self, path: os._exit(1) if path.stem == "fatal" else read(self, path)

    return Saboteur()


def test_on_a_cluster_a_killed_worker_loses_nothing_else(tmp_path, capsys):
    for name in ("a", "once", "fatal", "b"):
        write_hyperstack(tmp_path / f"{name}.tif", MOVIE)
    with running_cluster(workers=2) as client:
        client.register_plugin(saboteur(tmp_path))
        assert main([*TRACK, "*.tif", "--scheduler", client.scheduler.address]) == 1
        assert client.submit(abs, -1).result() == 1, "the user's cluster is left running"
    errors = capsys.readouterr().err
    assert "fatal.tif: Each worker that took this file died" in errors
    assert "3 done, 0 already finished, 1 failed" in errors
    assert (tmp_path / "died").exists()
    assert [frames_in(name) for name in ("a", "once", "b")] == [24] * 3
    assert not list((tmp_path / "orka-results").glob(".*.part"))


def test_a_cluster_without_workers_is_reported_and_not_waited_for_without_end():
    stages, never = [], type("Future", (), {"done": lambda self: False})()
    with pytest.raises(InputError, match="did not start again"):
        batch._await_one(SimpleNamespace(nthreads=dict), {never: 0}, 0, lambda *report: stages.append(report))
    assert stages == [(0, 0, "Waiting for a worker")]


def test_a_scheduler_that_does_not_answer_is_a_clear_error(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(batch, "_CONNECT_SECONDS", 0.3)
    write_hyperstack(tmp_path / "a.tif", MOVIE)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        assert main([*TRACK, "a.tif", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"]) == 1
    assert "No Dask scheduler answers" in capsys.readouterr().err


@pytest.fixture(scope="module")
def cluster():
    with running_cluster(workers=1) as client:
        yield client


def wait_for(*paths):
    while not any(path.exists() for path in paths):
        time.sleep(0.05)


def test_a_job_that_outlives_ctrl_c_does_not_overwrite_the_rerun(tmp_path, cluster, monkeypatch):
    def delay_next_result():
        from napari_orka.cli import batch, job

        save, attempt = job.save_result, batch.attempt

        def late_save(*arguments):
            job.save_result, batch.attempt = save, attempt
            (tmp_path / "searched").touch()
            while not (tmp_path / "go on").exists():
                time.sleep(0.05)
            save(*arguments)

        def recorded(*arguments):
            (tmp_path / "outcome").write_text(attempt(*arguments).summary)
            (tmp_path / "ended").touch()

        job.save_result, batch.attempt = late_save, recorded

    def interrupt(*arguments):
        wait_for(tmp_path / "searched", tmp_path / "ended")
        assert (tmp_path / "searched").exists(), (tmp_path / "outcome").read_text()
        raise KeyboardInterrupt

    write_hyperstack(tmp_path / "a.tif", MOVIE)
    command = [*TRACK, "a.tif", "--scheduler", cluster.scheduler.address]
    cluster.run(delay_next_result)
    with monkeypatch.context() as patch:
        patch.setattr(batch, "_await_one", interrupt)
        assert main(command) == 130
    assert main([*command, "--pixel-size", "7um"]) == 0
    newer = {path: path.read_bytes() for path in (tmp_path / "orka-results").glob("a_*")}
    (tmp_path / "go on").touch()
    wait_for(tmp_path / "ended")
    assert (tmp_path / "outcome").read_text().startswith("Stopped")
    assert {path: path.read_bytes() for path in (tmp_path / "orka-results").glob("a_*")} == newer


def test_a_name_that_is_not_utf_8_reaches_the_cluster_and_comes_back(tmp_path, cluster):
    try:
        write_hyperstack(tmp_path / "caf\udce9.tif", MOVIE)
    except (OSError, UnicodeError):
        pytest.skip("this file system has no such names")
    assert main([*TRACK, "caf\udce9.tif", "--scheduler", cluster.scheduler.address]) == 0
    assert frames_in("caf\udce9") == 24


@pytest.mark.parametrize("joins_later", [False, True])
def test_a_worker_of_another_version_is_refused(tmp_path, cluster, capsys, monkeypatch, joins_later):
    installed = tmp_path / "site/napari_orka-0.0.1.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: napari-orka\nVersion: 0.0.1\n")
    write_hyperstack(tmp_path / "a.tif", MOVIE)
    if joins_later:
        monkeypatch.setattr(batch, "_check_versions", lambda client: None)
    cluster.run(lambda: sys.path.insert(0, str(installed.parent)))
    try:
        assert main([*TRACK, "a.tif", "--scheduler", cluster.scheduler.address]) == 1
    finally:
        cluster.run(lambda: sys.path.remove(str(installed.parent)))
    errors = capsys.readouterr().err
    assert f"has napari-orka 0.0.1, but this command is version {metadata.version('napari-orka')}" in errors
    assert errors.startswith("orka: a.tif: " if joins_later else "orka: The worker")
    assert not list((tmp_path / "orka-results").glob("a_*"))


def test_a_batch_needs_no_largest_move_and_prints_each_files_own(tmp_path, cluster, capsys):
    for name in "ab":
        write_hyperstack(tmp_path / f"{name}.tif", MOVIE)
    command = ["track", "*.tif", "--seed", "0,14,12", "--export", "labels"]
    assert main([*command, "--scheduler", cluster.scheduler.address]) == 0
    assert capsys.readouterr().out.count("Measured, in pixels: --max-shift") == 2
    assert (frames_in("a"), frames_in("b"), len(list(tmp_path.glob("*/*_labels.ome.tif")))) == (24, 24, 2)
    assert main(command) == 0
    assert "2 already finished" in capsys.readouterr().out
