"""A scene with one division and one gap, written in every format and read back by other readers."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import geff
import networkx
import numpy as np
import pandas
import pytest
import tifffile
import zarr
from geff.core_io import read_to_memory
from geff.validate.data import ValidationConfig
from lineage_scenes import family, photographed
from pytrackmate import trackmate_peak_import

from napari_orka import InputError, track, track_all
from napari_orka.core.base.results import as_table
from napari_orka.core.run import run
from napari_orka.io import Recording, export, load_result, read_tracks, save_result

DATA = Path(__file__).parent / "data"
MOVIE = (family() > 0) * np.uint8(90) + np.uint8(10)
"""Free of noise, so that the saved file's fingerprint does not depend on a generator."""
RECORDING = Recording.from_array(MOVIE, "tyx").calibrated(pixel_size=0.5, frame_interval=2)
NUMBERS = np.array([0, 2, 3, 1, 4, 5])
"""What `track_all` calls the scene's objects."""
GRAPH = {4: [2], 5: [2]}


@pytest.fixture(scope="module")
def result():
    return track_all(MOVIE, labels=family())


def assert_same(opened, result):
    np.testing.assert_allclose(opened.tracks, result.tracks)
    np.testing.assert_array_equal(opened.labels, NUMBERS[family()])
    assert opened.graph == GRAPH


def test_the_result_file_holds_outlines_and_lineages(result, tmp_path):
    save_result(result, tmp_path / "a.orka", RECORDING)
    saved = load_result(tmp_path / "a.orka")
    assert_same(saved.restore(MOVIE), result)
    assert_same(saved.rerun(MOVIE), result)
    pandas.testing.assert_frame_equal(saved.restore(MOVIE).to_dataframe(), result.to_dataframe())
    np.testing.assert_array_equal(saved.paths[2].positions, result.objects[2].positions)
    with pytest.raises(InputError, match="labels of other data"):
        saved.rerun(MOVIE[::-1])


def test_a_file_of_version_3_still_opens(result):
    assert_same(load_result(DATA / "version-3.orka").restore(MOVIE), result)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("parents", lambda x: np.roll(np.arange(5), 1), "daughters begin before"),
        ("parents", lambda x: x + 9, "parents are out of range"),
        ("frames", lambda x: x[::-1], "not in order"),
        ("frames", lambda x: x + 1, "rows are out of range"),
        ("outline_corners", lambda x: x + 60, "outline leaves the image"),
        ("positions", lambda x: x[1:], "positions has the shape"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, name, change, message):
    with np.load(DATA / "version-3.orka") as archive, (tmp_path / "a.orka").open("wb") as file:
        np.savez(file, **{**archive, f"tracks/{name}": change(archive[f"tracks/{name}"])})
    with pytest.raises(InputError, match=message):
        load_result(tmp_path / "a.orka")


def test_the_csv_runs_from_first_frame_to_last_and_names_the_parent(result, tmp_path):
    export(result, tmp_path / "a.csv", "csv", RECORDING)
    table, plain = pandas.read_csv(tmp_path / "a.csv"), result.to_dataframe()
    pandas.testing.assert_frame_equal(table[plain.columns], plain, check_dtype=False, atol=1e-4)
    assert table.groupby("object").frame.agg(["min", "max", "size"]).to_numpy().tolist() == [
        *([0, 11, 12], [0, 5, 6], [0, 11, 12], [6, 11, 6], [6, 11, 6])
    ]
    assert table.groupby("object").parent.first().fillna(0).tolist() == [0, 0, 0, 2, 2]
    gap = table[table.visible == 0]
    assert gap[["object", "frame", "time_s", "x_um"]].to_numpy().tolist() == [[3, 4, 8, 14], [3, 5, 10, 15]]
    assert gap.area_um2.isna().all()
    assert table.area_um2.sum() == np.count_nonzero(family()) / 4
    export(result, tmp_path / "b.csv", "csv", RECORDING, index=4)
    one = table[table.object == 5].reset_index(drop=True)
    pandas.testing.assert_frame_equal(pandas.read_csv(tmp_path / "b.csv"), one, check_dtype=False)


def test_trackmate_has_a_track_per_lineage(result, tmp_path):
    export(result, tmp_path / "a.xml", "trackmate", RECORDING)
    spots = trackmate_peak_import(str(tmp_path / "a.xml"))
    assert sorted(zip(spots.t_stamp, spots.y * 2, spots.x * 2, strict=True)) == sorted(
        map(tuple, result.tracks[:, 1:])
    )
    tracks = list(ElementTree.parse(tmp_path / "a.xml").iter("Track"))
    counts = [[int(one.get(f"NUMBER_{name}")) for name in ("SPOTS", "SPLITS", "GAPS")] for one in tracks]
    assert counts == [[12, 0, 0], [18, 1, 0], [10, 0, 1]]
    tree = networkx.DiGraph([(edge.get("SPOT_SOURCE_ID"), edge.get("SPOT_TARGET_ID")) for edge in tracks[1]])
    assert networkx.is_arborescence(tree)
    assert sorted(degree for _, degree in tree.out_degree) == [0, 0, *[1] * 15, 2]


def test_geff_is_valid_and_opens_again(result, tmp_path):
    export(result, tmp_path / "a.geff", "geff", RECORDING)
    read_to_memory(
        tmp_path / "a.geff", data_validation=ValidationConfig(graph=True, lineage=True, tracklet=True)
    )
    graph, metadata = geff.read(tmp_path / "a.geff", backend="networkx")
    assert [(axis.name, axis.type, axis.scale, axis.scaled_unit) for axis in metadata.axes] == [
        *[("t", "time", 2, "second"), ("y", "space", 0.5, "micrometer"), ("x", "space", 0.5, "micrometer")]
    ]
    nodes = graph.nodes
    assert [(nodes[n]["track_id"], nodes[n]["t"]) for n, degree in graph.out_degree if degree == 2] == [
        (2, 5)
    ]
    assert [(nodes[a]["t"], nodes[b]["t"]) for a, b in graph.edges if nodes[b]["t"] != nodes[a]["t"] + 1] == [
        (3, 6)
    ]
    np.testing.assert_array_equal(zarr.open(tmp_path / "a.geff/labels")[:], result.labels)
    opened = read_tracks(tmp_path / "a.geff", RECORDING)
    assert_same(opened, result)
    pandas.testing.assert_frame_equal(opened.to_dataframe(), result.to_dataframe())


def foreign_geff(path, edges):
    graph = networkx.DiGraph(edges)
    for node, (t, x, y) in {7: (0, 10, 5), 3: (2, 11, 5), 9: (4, 8, 5), 1: (4, 14, 6)}.items():
        graph.add_node(node, T=float(t), POSITION_X=float(x), POSITION_Y=float(y), POSITION_Z=0.0)
    geff.write(
        graph,
        path,
        axis_names=["POSITION_X", "POSITION_Y", "POSITION_Z", "T"],
        axis_types=["space"] * 3 + ["time"],
        axis_units=["micrometer"] * 3 + ["second"],
    )


def test_a_geff_in_physical_units_and_without_outlines(tmp_path):
    foreign_geff(tmp_path / "a.geff", [(7, 3), (3, 9), (3, 1)])
    opened = read_tracks(tmp_path / "a.geff", RECORDING)
    assert opened.tracks.tolist() == [[1, 0, 10, 20], [1, 1, 10, 22], [2, 2, 10, 16], [3, 2, 12, 28]]
    assert (opened.graph, opened.labels[2][12, 28]) == ({2: [1], 3: [1]}, 3)
    with pytest.raises(InputError, match="no such calibration"):
        read_tracks(tmp_path / "a.geff", MOVIE)
    with pytest.raises(InputError, match="outside the data"):
        read_tracks(tmp_path / "a.geff", replace(RECORDING, data=MOVIE[:, :, :20]))
    foreign_geff(tmp_path / "b.geff", [(7, 9), (3, 9)])
    with pytest.raises(InputError, match="merge on frame 2"):
        read_tracks(tmp_path / "b.geff", RECORDING)


def test_the_challenge_folder_bridges_a_gap_by_an_only_child(result, tmp_path):
    export(result, tmp_path / "01_RES", "ctc", MOVIE)
    lines = (tmp_path / "01_RES/res_track.txt").read_text().splitlines()
    assert lines == ["1 0 11 0", "2 0 5 0", "3 0 3 0", "4 6 11 2", "5 6 11 2", "6 6 11 3"]
    masks = np.array([tifffile.imread(tmp_path / f"01_RES/mask{t:03}.tif") for t in range(12)])
    assert masks.dtype == np.uint16
    np.testing.assert_array_equal(masks[6:], np.array([0, 2, 6, 1, 4, 5])[family()[6:]])
    assert_same(read_tracks(tmp_path / "01_RES", MOVIE), result)
    with pytest.raises(InputError, match="a frame of the data has"):
        read_tracks(tmp_path / "01_RES", MOVIE[:, 1:])
    (tmp_path / "01_RES/mask011.tif").unlink()
    with pytest.raises(InputError, match="disagree about the frames of track 1"):
        read_tracks(tmp_path / "01_RES", MOVIE)


@pytest.mark.parametrize("what", ["geff", "ctc"])
def test_a_folder_is_replaced_whole_and_only_if_it_is_an_export(result, tmp_path, what):
    export(result, tmp_path / "out", what, MOVIE)
    with pytest.raises(ZeroDivisionError):
        export(
            result, tmp_path / "out", what, MOVIE, index=0, progress=lambda step: 1 / (step.fraction < 0.5)
        )
    assert_same(read_tracks(tmp_path / "out", MOVIE), result)
    export(result, tmp_path / "out", what, MOVIE, index=0)
    assert len(read_tracks(tmp_path / "out", MOVIE).objects) == 1
    assert [file.name for file in tmp_path.iterdir()] == ["out"]
    with pytest.raises(InputError, match="not an earlier export"):
        export(result, tmp_path, what, MOVIE)


def test_stacks_and_pictures(result, tmp_path):
    for what, name in [("labels", "l.tif"), ("object", "o.tif"), ("picture", "p.png"), ("summary", "s.csv")]:
        export(result, tmp_path / name, what, RECORDING)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "l.tif"), result.labels)
    total = sum(np.asarray(one.image) for one in result.objects)
    np.testing.assert_allclose(tifffile.imread(tmp_path / "o.tif"), total, atol=1e-3)
    assert (tmp_path / "p.png").read_bytes()[1:4] == b"PNG"
    assert pandas.read_csv(tmp_path / "s.csv").visible_frames.tolist() == [12, 6, 10, 6, 6]


def test_clicked_objects_become_a_table_that_is_saved_and_exported(tmp_path):
    data = photographed(family())
    clicked = track(data, seeds=[(0, 20, 88), (0, 60, 20)])
    save_result(run(data, clicked.settings, table=as_table(clicked)), tmp_path / "a.orka", data)
    export(clicked, tmp_path / "a.geff", "geff", data)
    for opened in (load_result(tmp_path / "a.orka").restore(data), read_tracks(tmp_path / "a.geff", data)):
        np.testing.assert_array_equal(opened.tracks, clicked.tracks)
        np.testing.assert_array_equal(opened.labels, clicked.labels)
    assert len(clicked.to_dataframe()) == 24
