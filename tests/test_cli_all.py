"""`orka track --all`."""

import numpy as np
import pandas
import pytest
import tifffile
from lineage_scenes import family, photographed, shuffled

from napari_orka.cli import main
from napari_orka.io import load_result, read, read_tracks


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "masks").mkdir()
    for seed, name in enumerate("ab"):
        write(f"{name}.tif", photographed(family(), seed))
        write(f"masks/{name}.tif", shuffled(family(), seed).astype(np.uint32) << 16)


def write(name, movie):
    tifffile.imwrite(name, movie, metadata={"axes": "TYX"})


def test_every_object_and_a_later_export_without_a_new_search(capsys, monkeypatch):
    assert main(["track", "a.tif", "--all"]) == 0
    assert "a.tif: 5 tracks and 1 division" in capsys.readouterr().out
    assert pandas.read_csv("orka-results/a_tracks.csv").parent.count() == 12
    monkeypatch.setattr("napari_orka.core.lineage.pipeline._search", None)
    command = ["track", "a.tif", "--all", "--export", "geff,ctc,labels,trackmate"]
    assert main(command) == 0
    for name in ("a_tracks.geff", "a_tracks_RES"):
        opened = read_tracks(f"orka-results/{name}", read("a.tif"))
        np.testing.assert_array_equal(opened.labels, tifffile.imread("orka-results/a_labels.ome.tif"))
    assert main(command) == 0
    assert "already finished" in capsys.readouterr().out


def test_a_batch_links_each_files_labels_and_notices_new_ones(capsys):
    command = ["track", "a.tif", "b.tif", "--all", "--labels", "masks/{name}.tif", "--workers", "1"]
    assert main(command) == 0
    labels = load_result("orka-results/b_tracks.orka").restore().labels
    np.testing.assert_array_equal(np.asarray(labels) > 0, family() > 0)
    write("masks/b.tif", family() * (family() == 3))
    assert main(command) == 0
    assert "b.tif: 1 track\n" in capsys.readouterr().out


def test_noise_gives_an_empty_table_and_a_note(capsys):
    write("noise.tif", np.random.default_rng(0).normal(size=(8, 64, 64)))
    assert main(["track", "noise.tif", "--all", "--export", "geff"]) == 0
    printed = capsys.readouterr().out
    assert "noise.tif: no tracks" in printed
    assert "No objects were found" in printed
    assert pandas.read_csv("orka-results/noise_tracks.csv").empty


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--labels masks/a.tif", "--labels needs --all"),
        ("--sensitivity 0.7", "--sensitivity needs --all"),
        ("--all --objects 3", "--objects does not go with --all"),
        ("--all --mu 3", "no use for mu"),
        ("--all --labels masks/c.tif", "There is no file"),
    ],
)
def test_a_slip_is_named(capsys, flags, message):
    assert main(["track", "a.tif", *flags.split()]) == 1
    assert message in capsys.readouterr().err
