"""What is exported from outlines that the tests state, so that every number is known."""

import tracemalloc
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from files import noise, write_segy
from matplotlib.figure import Figure
from napari.layers import Image

from napari_orka import InputError
from napari_orka.io import Axis, Recording, export, read
from napari_orka.io.exports import available
from napari_orka.io.motion import pixel_spacing

T, C = Axis("t", 2, 0, "s"), Axis("c")
Z, Y, X = Axis("z", 2, 0, "um"), Axis("y", 500, 1000, "nm"), Axis("x", 0.25, 10, "um")


def boxes(shape, *parts):
    masks = np.zeros((len(parts), *shape), bool)
    for mask, part in zip(masks, parts, strict=True):
        mask[part] = True
    return masks


def ellipse(major, minor, degrees, size=121):
    y, x = np.indices((size, size)) - size // 2
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([np.hypot((x * cos + y * sin) / major, (y * cos - x * sin) / minor) <= 1] * 2)


MASKS = boxes((30, 40), np.s_[4:10, 5:13], np.s_[:0], np.s_[10:22, 20:24])


@pytest.fixture
def table(tmp_path):
    def exported(result, source):
        export(result, tmp_path / "a.csv", "csv", source)
        return pd.read_csv(tmp_path / "a.csv")

    return exported


def test_the_new_columns_follow_the_released_ones(table, outlined):
    data = np.stack([np.where(MASKS, 7.0, 1), np.where(MASKS, 30.0, 2)], 1) + noise(3, 2, 30, 40) / 1e9
    data[0, 0, 5, 6] = np.nan
    recording = Recording.from_array(data, (T, C, Y, X), channel_names=("GFP", "DAPI"))
    rows = table(outlined(recording, MASKS), recording)
    added = rows.iloc[:, list(rows).index("visible") + 1 :]
    # A side of length s has the variance s² / 12, and an ellipse's axis is four deviations long.
    axis = 4 / np.sqrt(12)
    expected = {
        **{"error_y_px": 0.1, "error_x_px": 0.2, "error_y_nm": 50, "error_x_um": 0.05},
        **{"centre_y_px": 6.5, "centre_x_px": 8.5, "centre_y_nm": 4250, "centre_x_um": 12.125},
        **{"radius_y_px": 3, "radius_x_px": 4, "radius_y_nm": 1500, "radius_x_um": 1},
        **{"area_px2": 48, "area_um2": 6, "outline_intensity_GFP": 7, "outline_intensity_DAPI": 30},
        **{"major_axis_px": 8 * axis, "minor_axis_px": 6 * axis},
        **{"major_axis_um": 3 * axis, "minor_axis_um": 2 * axis},
        # It is wider than tall in pixels, but taller than wide in the world.
        **{"orientation_deg": 90, "eccentricity": np.sqrt(5) / 3},
    }
    assert list(added) == list(expected)
    assert added.iloc[0].to_dict() == pytest.approx(expected, abs=1e-4)
    assert added.iloc[1].isna().all()
    assert added.iloc[2][["radius_y_px", "radius_x_px"]].tolist() == [6, 2]


@pytest.mark.parametrize("degrees", [-60, 0, 25])
def test_an_ellipse_gives_back_its_axes_and_angle(table, outlined, degrees):
    recording = Recording.from_array(noise(2, 121, 121))
    row = table(outlined(recording, ellipse(50, 30, degrees)), recording).iloc[0]
    shape = row[["major_axis_px", "minor_axis_px", "eccentricity"]]
    np.testing.assert_allclose(shape, [100, 60, 0.8], rtol=0.01)
    assert row["orientation_deg"] == pytest.approx(degrees, abs=0.5)
    assert not row.filter(regex="um|world").size


@pytest.mark.parametrize(
    "placing", [{"rotate": 30}, {"rotate": 90}, {"affine": [[1, 0.4, 3], [-0.2, -2, 7], [0, 0, 1]]}]
)
def test_a_transformed_layer_is_measured_where_napari_shows_it(table, outlined, placing):
    layer = Image(noise(2, 121, 121), scale=(1, 0.5, 0.2), units=("s", "um", "um"), **placing)
    recording, masks = Recording.from_layer(layer), ellipse(50, 20, 35)
    row = table(outlined(recording, masks), recording).iloc[0]

    origin, down, across = (np.array(layer.data_to_world((0, *at)))[1:] for at in ((0, 0), (1, 0), (0, 1)))
    down, across = down - origin, across - origin
    pixels = origin + np.argwhere(masks[0]) @ [down, across]
    corners = np.concatenate([pixels + (a * down + b * across) / 2 for a in (-1, 1) for b in (-1, 1)])
    variances, directions = np.linalg.eigh(np.cov(pixels.T))
    for names, expected, tolerance in (
        (["centre_y_um", "centre_x_um"], pixels.mean(axis=0), 1e-9),
        (["radius_y_um", "radius_x_um"], np.ptp(corners, axis=0) / 2, 1e-9),
        (["error_y_um", "error_x_um"], np.hypot(0.1 * down, 0.2 * across), 1e-9),
        (["area_um2"], len(pixels) * abs(np.linalg.det([down, across])), 1e-9),
        (["minor_axis_um", "major_axis_um"], 4 * np.sqrt(variances), 0.01),
        (["orientation_deg"], np.degrees(np.arctan(directions[0, 1] / directions[1, 1])), 0.01),
    ):
        np.testing.assert_allclose(row[names], expected, rtol=tolerance)


def test_a_volume_has_three_axes_and_no_angle(table, outlined):
    recording = Recording.from_array(noise(2, 31, 31, 31), (T, Z, Y, X))
    ball = np.linalg.norm(np.indices((31,) * 3) - 15, axis=0) <= 12
    row = table(outlined(recording, np.array([ball] * 2)), recording).iloc[0]
    assert row[["volume_px3", "volume_um3"]].tolist() == pytest.approx([ball.sum(), ball.sum() / 4])
    np.testing.assert_allclose(row.filter(like="_axis_um"), [48, 12, 6], rtol=0.01)
    assert not {"orientation_deg", "eccentricity"} & set(row.index)


def test_a_horizon_has_a_length_and_its_centre_has_the_traces_delay(tmp_path, table, outlined):
    section = read(write_segy(tmp_path / "a.sgy", noise(3, 40), DelayRecordingTime=[8, 8, 20]))
    result = outlined(section, boxes((40,), *[np.s_[10:15]] * 3))
    rows = table(result, section)
    assert list(rows).index("amplitude") + 1 == list(rows).index("error_sample_px")
    assert rows["centre_twt_ms"].tolist() == [56, 56, 68]
    assert rows[["length_px", "length_ms", "radius_sample_ms"]].values[0].tolist() == [5, 20, 10]
    np.testing.assert_allclose(rows["outline_intensity"], noise(3, 40)[:, 10:15].mean(axis=1))

    assert available(result, section)["labels"] == ".ome.tif"
    with pytest.raises(InputError, match=r"End the name in \.ome\.tif"):
        export(result, tmp_path / "b.sgy", "labels", section)
    export(result, tmp_path / "b.ome.tif", "labels", section)
    np.testing.assert_array_equal(read(tmp_path / "b.ome.tif").data, np.asarray(result.labels).T)


def test_a_trackmate_spot_is_as_large_as_its_outline(tmp_path, outlined):
    recording = Recording.from_array(noise(3, 30, 40), (T, Y, X))
    masks = boxes((30, 40), np.s_[4:10, 5:13], np.s_[:0], np.s_[10:22, 20:36])
    export(outlined(recording, masks), tmp_path / "a.xml", "trackmate", recording)
    radii = [float(spot.get("RADIUS")) for spot in ElementTree.parse(tmp_path / "a.xml").iter("Spot")]
    np.testing.assert_allclose(np.pi * np.square(radii), [6, 24])


@pytest.mark.parametrize("order", ["tyx", "tcyx", "yxtc"])
def test_the_labels_read_back_calibrated_and_without_channels(tmp_path, outlined, order):
    axes, sizes = {"t": T, "c": C, "y": Y, "x": X}, {"t": 3, "c": 3, "y": 30, "x": 40}
    data = noise(*[sizes[name] for name in order], dtype="u1")
    recording = Recording.from_array(data, [axes[name] for name in order], rgb=order[-1] == "c")
    other = boxes((30, 40), *[np.s_[25:, 30:]] * 3)
    result = outlined(recording, MASKS, other)
    for index, expected in ((None, MASKS + 2 * other), (1, 2 * other)):
        export(result, tmp_path / "a.ome.tif", "labels", recording, index=index)
        back = read(tmp_path / "a.ome.tif")
        np.testing.assert_array_equal(back.data, expected.astype("u2"), strict=True)
        assert back.axes == (T, Y, X)


def test_the_labels_are_written_a_frame_at_a_time(tmp_path, outlined):
    recording = Recording.from_array(np.broadcast_to(noise(256, 256), (200, 256, 256)))
    result = outlined(recording, np.broadcast_to(boxes((256, 256), np.s_[5:9, 5:9]), recording.shape))
    export(result, tmp_path / "a.ome.tif", "labels", recording)  # so that imports do not count
    tracemalloc.start()
    export(result, tmp_path / "a.ome.tif", "labels", recording)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < recording.data.nbytes / 4


def test_the_picture_tells_sure_doubtful_and_hidden_frames_apart(tmp_path, outlined, monkeypatch):
    figures = []
    monkeypatch.setattr(
        Figure, "savefig", lambda self, draft, **options: (figures.append(self), draft.touch())
    )
    recording = Recording.from_array(noise(8, 30, 40))
    masks = boxes((30, 40), *[np.s_[4:8, 5:9]] * 7, np.s_[:0])
    result = outlined(recording, masks)
    for confidence in ([1, 0.9, 0.5, 1, 1, 1, 1, 0], [1] * 7 + [0]):
        changed = replace(result.objects[0], confidence=np.array(confidence, float))
        export(replace(result, objects=(changed,)), tmp_path / "a.png", "picture", recording)
    doubtful, sure = figures
    lines = doubtful.axes[-1].lines
    drawn = {line.get_linestyle(): line.get_xdata() for line in lines}
    np.testing.assert_equal(
        drawn, {"-": [0, 1, np.nan, 3, 4, 5, 6], "--": [1, 2, 3], ":": [6, 7], "None": [2]}
    )
    assert "--" in [line.get_linestyle() for line in doubtful.axes[0].lines]
    assert ("doubtful" in doubtful.get_suptitle(), "doubtful" in sure.get_suptitle()) == (True, False)


@pytest.mark.parametrize(
    ("space", "spacing"),
    [
        ((Z, Y, X), (2, 0.5, 0.25)),
        ((Axis("y", -1), Axis("x", 1.5)), (1, 1.5)),
        ((Axis("z"), Y, X), None),
        ((Axis("y"), Axis("x")), None),
    ],
)
def test_the_spacing_is_known_where_the_axes_have_one_unit(space, spacing):
    recording = Recording.from_array(noise(2, *[8] * len(space)), (T, *space))
    assert pixel_spacing(recording) == (spacing and pytest.approx(spacing))
