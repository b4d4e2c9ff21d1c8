import numpy as np
import pandas as pd
import pytest
from files import moving_spot, noise, write_segy, write_survey

from napari_orka import InputError, stabilize, track
from napari_orka.io import Axis, Recording, export, read, read_seeds
from napari_orka.io.writers.table import as_text

AXES = (Axis("t", 2, 10, "s"), Axis("c"), Axis("y", 0.5, 100, "um"), Axis("x", 250, 0, "nm"))
PATH = [(10 + 1.5 * t, 8 + 4 * t) for t in range(6)]
VISIBLE = [1, 1, 1, 0, 1, 1]


@pytest.fixture
def table(tmp_path):
    def exported(result, source, **options):
        export(result, tmp_path / "a.csv", "csv", source, **options)
        return pd.read_csv(tmp_path / "a.csv")

    return exported


def two_channels(names=("GFP", "DAPI"), **details):
    data = np.broadcast_to(np.array([7.0, 30.0])[:, None, None], (6, 2, 40, 40)) + noise(6, 2, 40, 40) / 1e6
    return Recording.from_array(data, AXES, channel_names=names, **details)


def test_the_table_has_pixels_and_physical_units(table, laid_on):
    recording = two_channels()
    rows = table(laid_on(recording, PATH, PATH[::-1], visible=VISIBLE), recording)
    assert rows["object"].tolist() == [1] * 6 + [2] * 6
    rows = rows.loc[:, :"visible"]
    assert rows.iloc[1].to_dict() == pytest.approx(
        {
            "object": 1,
            "frame": 1,
            "time_s": 12,
            "y_px": 11.5,
            "x_px": 12,
            "y_um": 105.75,
            "x_nm": 3000,
            "speed_px_per_frame": np.hypot(1.5, 4),
            "speed_nm_per_s": 625,
            "intensity_GFP": 7,
            "intensity_DAPI": 30,
            "corrected_intensity_GFP": 0,
            "corrected_intensity_DAPI": 0,
            "confidence": 0.75,
            "visible": 1,
        },
        abs=1e-3,
    )
    measured = rows.filter(regex="speed|intensity")
    assert measured[rows["visible"] == 0].isna().all(axis=None)
    assert measured[rows["visible"] == 1].notna().all(axis=None)


def test_speed_follows_uneven_times(table, laid_on):
    recording = two_channels(times=np.array([0.0, 2, 4, 6, 8, 18]))
    rows = table(laid_on(recording, PATH), recording)
    assert rows["speed_nm_per_s"].tolist() == [625, 625, 625, 625, 375, 125]


def test_a_result_of_a_plain_array_is_in_pixels_and_reads_back_as_seeds(table, tmp_path):
    movie, path = moving_spot()
    rows = table(track(movie, 3, seeds=[(0, *path[0])], times=np.arange(24) / 2), movie)
    assert list(rows)[:5] == ["object", "frame", "time", "y_px", "x_px"]
    assert rows["time"][3] == 1.5
    np.testing.assert_allclose(rows[["y_px", "x_px"]], path, atol=0.3)
    seeds = read_seeds(tmp_path / "a.csv", Recording.from_array(movie))
    np.testing.assert_allclose(seeds[0], rows[["frame", "y_px", "x_px"]])


def test_drift_is_given_as_shifts(table):
    movie, path = moving_spot(drift=True)
    rows = table(stabilize(movie, 3), Recording.from_array(movie, (AXES[0], AXES[2], AXES[2])))
    np.testing.assert_allclose(rows[["shift_y_um", "shift_x_um"]], (path - path[0]) / 2, atol=0.1)


def test_a_horizon_has_its_traces_headers_time_and_amplitude(table, laid_on, tmp_path):
    traces = np.cos(np.arange(60) / 3) * np.arange(1, 5)[:, None]
    headers = {"CDP": [5, 6, 7, 8], "CDP_X": 73541650, "CDP_Y": [10, 20, 30, 45], "SourceGroupScalar": -100}
    path = write_segy(
        tmp_path / "a.sgy", traces, DelayRecordingTime=[8, 8, 8, 20], offset=[0, 25, 50, 100], **headers
    )
    samples = np.array([18.5, 19.5, 20.5, 22.5])
    rows = table(laid_on(read(path), samples), read(path))
    assert rows[["trace", "cdp", "x", "y", "twt_ms"]].values[-1].tolist() == [3, 8, 735416.5, 0.45, 110]
    np.testing.assert_allclose(rows["amplitude"], np.cos(samples / 3) * [1, 2, 3, 4], atol=1e-3)
    np.testing.assert_allclose(rows["speed_ms_per_m"], 4 / 25)


def test_a_line_of_a_survey_names_the_files_traces(table, laid_on, tmp_path):
    line = read(write_survey(tmp_path / "a.sgy", noise(4, 5, 20))).line("crossline", 9)
    rows = table(laid_on(line, [9] * 4), line)
    assert rows[["trace", "inline", "crossline"]].values.tolist() == [
        [2 + 5 * i, 100 + 2 * i, 9] for i in range(4)
    ]
    assert rows["amplitude"].tolist() == noise(4, 5, 20)[:, 2, 9].tolist()


def test_names_from_files_stay_text(table, laid_on, tmp_path):
    recording = two_channels(("=1+1;@A1", "Grün\n"))
    rows = table(laid_on(recording, PATH), recording, names=["=SUM(A1)"])
    assert list(rows.filter(regex="^intensity")) == ["intensity_1_1_A1", "intensity_Grün"]
    assert rows["name"][0] == "'=SUM(A1)"
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfobject,name,")


@pytest.mark.parametrize("name", ["+1", "-1", "@a", " =a", "007", "1-2", "1E5", "SEPT2", "TRUE"])
def test_what_a_spreadsheet_would_convert_is_marked(name):
    assert as_text(name) == f"'{name}"


def test_ordinary_names_are_left_alone():
    assert [as_text(name) for name in ("cell 1", "12", "a-b", "a;=b")] == ["cell 1", "12", "a-b", "a;'=b"]


@pytest.mark.parametrize(
    ("name", "what", "options", "message"),
    [
        ("a.csv", "stabilized", {}, "Export one of"),
        ("a.xlsx", "csv", {}, r"End the name in \.csv"),
        ("a.png", "object", {}, r"End the name in \.ome\.tif"),
        ("a.sgy", "object", {}, "SEG-Y source"),
        ("a.tif", "crop", {}, "Choose one"),
        ("a.tif", "residual", {"index": 0}, "Leave index out"),
        ("a.csv", "csv", {"index": 2}, "objects 0 to 1"),
        ("a.csv", "csv", {"names": ["a"]}, "1 names for 2"),
        ("a.csv", "csv", {"source": np.zeros((6, 2, 40, 41))}, "Pass the data"),
        ("missing/a.csv", "csv", {}, "does not exist"),
    ],
)
def test_a_wrong_request_writes_nothing(tmp_path, laid_on, name, what, options, message):
    recording = two_channels()
    with pytest.raises(InputError, match=message):
        export(
            laid_on(recording, PATH, PATH[::-1]), tmp_path / name, what, **({"source": recording} | options)
        )
    assert not list(tmp_path.iterdir())
