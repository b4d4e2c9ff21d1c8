import numpy as np
import pytest
from files import noise, write_segy, write_survey

from napari_orka import InputError
from napari_orka.io import Axis, read

TRACES = noise(6, 20)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16])
def test_every_sample_format_in_both_byte_orders(tmp_path, code, endian):
    recording = read(write_segy(tmp_path / "a.sgy", TRACES, code, endian, 2000, DelayRecordingTime=100))
    np.testing.assert_array_equal(recording.data, TRACES.T)
    assert recording.axes == (Axis("sample", 2, 100, "ms"), Axis("trace"))
    assert (recording.time_axis, recording.question) == (1, None)


@pytest.mark.parametrize(("scalar", "delay"), [(0, 25), (10, 250), (-10, 2.5)])
def test_the_delay_has_its_scalar(tmp_path, scalar, delay):
    path = write_segy(tmp_path / "a.sgy", TRACES, DelayRecordingTime=25, ScalarTraceHeader=scalar)
    assert read(path).axes[0].origin == delay


def test_a_missing_sample_interval_is_not_made_up(tmp_path):
    assert read(write_segy(tmp_path / "a.sgy", TRACES, interval=0)).axes[0] == Axis("sample")
    assert (
        read(write_segy(tmp_path / "b.sgy", TRACES, interval=0, TRACE_SAMPLE_INTERVAL=500)).axes[0].scale
        == 0.5
    )


@pytest.mark.parametrize(
    ("offsets", "times"),
    [
        ([0, 25, 50, 100, 125, 150], [0, 1, 2, 4, 5, 6]),
        ([150, 125, 100, 50, 25, 0], [0, -1, -2, -4, -5, -6]),
        ([50, 25, 0, 25, 50, 100], None),
        ([0, 25, 25, 50, 75, 125], None),
    ],
)
def test_offsets_become_times_only_where_strictly_monotone(tmp_path, offsets, times):
    np.testing.assert_equal(
        read(write_segy(tmp_path / "a.sgy", TRACES, offset=offsets)).relative_times, times
    )


@pytest.mark.parametrize("by_crossline", [False, True])
def test_a_survey_is_a_volume_from_which_a_line_is_chosen(tmp_path, lazily, by_crossline):
    volume = noise(4, 5, 20)
    survey = read(write_survey(tmp_path / "a.sgy", volume, by_crossline=by_crossline))
    np.testing.assert_array_equal(survey.data, volume.transpose(0, 2, 1))
    assert "inlines 100 to 106" in survey.question
    assert survey.axes[0] == Axis("inline", 2, 100)
    np.testing.assert_array_equal(survey.line("inline", 104).data, volume[2].T)
    np.testing.assert_array_equal(survey.line("crossline", 8).data, volume[:, 1].T)
    assert survey.line("inline", 104).question is None
    with pytest.raises(InputError, match=r"no inline 101.*100 to 106"):
        survey.line("inline", 101)


def test_holes_in_a_survey_are_missing_values_also_in_its_lines(tmp_path):
    survey = read(write_survey(tmp_path / "a.sgy", noise(4, 5, 20), keep=np.delete(np.arange(20), [0, 7])))
    assert np.argwhere(np.isnan(survey.data).all(axis=1)).tolist() == [[0, 0], [1, 2]]
    assert survey.line("inline", 100).shape == (20, 4)
    assert np.isnan(survey.line("inline", 102).data).all(axis=0).tolist() == [
        False,
        False,
        True,
        False,
        False,
    ]


def test_a_diagonal_line_is_a_section_and_a_shot_can_be_chosen(tmp_path):
    fields = {
        "INLINE_3D": [1, 1, 2, 2, 3, 3],
        "CROSSLINE_3D": [1, 2, 2, 3, 3, 4],
        "FieldRecord": [7] * 4 + [8] * 2,
    }
    recording = read(write_segy(tmp_path / "a.sgy", TRACES[:5], **{k: v[:5] for k, v in fields.items()}))
    np.testing.assert_array_equal(recording.line("shot", 7).data, TRACES[:4].T)
    assert recording.shape == (20, 5)


def test_a_format_that_segyio_would_misread_is_refused(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES)
    raw = bytearray(path.read_bytes())
    raw[3225] = 4
    path.write_bytes(raw)
    with pytest.raises(InputError, match="sample format 4"):
        read(path)
