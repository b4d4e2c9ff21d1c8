"""The batch, on real Dask clusters of processes on this machine."""

import logging
import os
import socket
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
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            scheduler_kwargs=options,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.register_plugin(saboteur(tmp_path))
        assert main([*TRACK, "*.tif", "--scheduler", cluster.scheduler_address]) == 1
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
