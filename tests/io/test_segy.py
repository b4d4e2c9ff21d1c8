import numpy as np
import pytest
import segyio
from files import REVISION_2, TEXTS, noise, write_raw_segy, write_segy, write_survey

from napari_orka import InputError
from napari_orka.io import Axis, read
from napari_orka.io.stacks import write_stack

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


def test_an_unsupported_sample_format_is_refused(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES)
    raw = bytearray(path.read_bytes())
    raw[3225] = 4
    path.write_bytes(raw)
    with pytest.raises(InputError, match="sample format 4"):
        read(path)


ONE_MORE_HEADER = REVISION_2 | {3507: ("i4", 1)}
TRAILER = b"((SEG: EndText))".ljust(3200)
LAYOUTS = {
    "texts of an open number": {"binary": {3505: ("i2", -1)}, "texts": TEXTS},
    "the same in EBCDIC": {
        "binary": {3505: ("i2", -1)},
        "texts": [x.decode().encode("cp500") for x in TEXTS],
    },
    "counted texts": {"binary": {3505: ("i2", 2)}, "texts": TEXTS},
    "a vendor's bytes in revision 0": {"binary": {3501: ("u2", 0), 3505: ("i2", 9999), 3507: ("i4", 7)}},
    "a further trace header": {"binary": ONE_MORE_HEADER, "extension": {}},
    "the same in revision 2.1": {
        "binary": {3501: (bytes, b"\2\1"), 3507: ("u2", 1), 3509: ("u2", 9)},
        "extension": {},
    },
    "a stated first trace": {"binary": REVISION_2 | {3521: ("u8", 6800)}, "texts": [b"padding"]},
    "a trailer": {"binary": REVISION_2 | {3529: ("i4", 1)}, "trailers": TRAILER},
    "trailers of an open number": {"binary": REVISION_2 | {3529: ("i4", -1)}, "trailers": 2 * TRAILER},
    "the same with counted traces": {
        "binary": REVISION_2 | {3529: ("i4", -1), 3513: ("u8", 6)},
        "trailers": TRAILER,
    },
    "the long number of samples": {"binary": REVISION_2 | {3221: ("u2", 7), 3269: ("i4", 20)}},
    "lengths in the traces only": {"binary": {3221: ("u2", 0)}},
    "stale lengths in the traces": {"each": {115: ("u2", 1500)}},
}


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_the_standard_is_read_and_exported(tmp_path, layout, order):
    recording = read(write_raw_segy(tmp_path / "a.sgy", TRACES, order=order, **LAYOUTS[layout]))
    np.testing.assert_array_equal(recording.data, TRACES.T)
    for part in (recording.data, recording.data[5:14]):
        write_stack(tmp_path / "b.sgy", 2 * part, recording)
        back = read(tmp_path / "b.sgy")
        np.testing.assert_array_equal(back.data, 2 * part)
        assert back.survey.headers["cdp"].tolist() == [10, 11, 12, 13, 14, 15]
        assert (tmp_path / "b.sgy").read_bytes().endswith(LAYOUTS[layout].get("trailers", b""))


def test_an_export_counts_its_text_headers_so_that_segyio_reads_it(tmp_path):
    source = read(write_raw_segy(tmp_path / "a.sgy", TRACES, **LAYOUTS["texts of an open number"]))
    write_stack(tmp_path / "b.sgy", source.data, source)
    with segyio.open(tmp_path / "b.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], TRACES)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_ibm_floats_are_those_of_segyio(tmp_path, endian):
    path = write_segy(tmp_path / "a.sgy", (TRACES - 60.0) ** 5 / 7e4, 1, endian)
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        np.testing.assert_array_equal(read(path).data, file.trace.raw[:].T, strict=True)


def test_revision_2s_precise_values_override_the_short_ones(tmp_path):
    each = {71: ("i2", -10), 181: ("i4", 50), 185: ("i4", 70)}
    binary = ONE_MORE_HEADER | {3273: ("f8", 62.5)}
    recording = read(
        write_raw_segy(tmp_path / "a.sgy", TRACES, binary, extension={161: ("f8", 5.125)}, each=each)
    )
    assert recording.axes[0] == Axis("sample", 0.0625, 0, "ms")
    assert [recording.survey.headers[name][0] for name in "xy"] == [5.125, 7]


@pytest.mark.parametrize(
    ("lengths", "binary", "cause"),
    [
        ([20, 25, 31], {}, "varying lengths"),
        ([20, 15, 25], {}, "varying lengths"),
        ([20] * 3, {3297: (bytes, b"\2\1\4\3")}, "swapped in pairs"),
    ],
)
def test_a_sound_file_that_is_not_supported_is_not_called_damaged(tmp_path, lengths, binary, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(write_raw_segy(tmp_path / "a.sgy", [np.ones(length) for length in lengths], binary))
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    ("binary", "cause"),
    [({3505: ("i2", -1)}, "EndText"), (REVISION_2 | {3513: ("u8", 9)}, "6 of the 9 traces")],
)
def test_headers_that_announce_what_is_not_there_are_refused(tmp_path, binary, cause):
    with pytest.raises(InputError, match=cause):
        read(write_raw_segy(tmp_path / "a.sgy", TRACES, binary))
