from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest
from files import noise, set_display_matrix, write_video

from napari_orka import InputError
from napari_orka.io import chunked, read
from napari_orka.io.motion import motion_of
from napari_orka.io.readers import video

COUNT = 70
FRAMES = np.array(
    [np.roll(noise(8, 12, 3, dtype="u1").repeat(8, 0).repeat(8, 1), t, 1) for t in range(COUNT)]
)
REORDERED = {"g": "12", "bf": "3", "b_strategy": "0"}


def played(path):
    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", REORDERED),
        ("open.mp4", "libx264", REORDERED | {"x264-params": "open-gop=1"}),
        ("a.mov", "mpeg4", REORDERED),
        ("a.mkv", "libx264", REORDERED),
        ("a.avi", "mpeg4", {"g": "12"}),
        ("b.avi", "mpeg4", REORDERED),
        ("h.avi", "libx264", REORDERED),
    ],
)
def test_any_frame_is_exactly_the_one_that_playing_gives(tmp_path, monkeypatch, name, codec, options):
    monkeypatch.setattr(chunked, "CACHE_BYTES", 0)
    recording = read(write_video(tmp_path / name, FRAMES, codec, options))
    expected = played(tmp_path / name)
    assert recording.shape == expected.shape == FRAMES.shape
    assert (recording.rgb, recording.channel_axis, recording.times) == (True, 3, None)
    assert (recording.axes[0].scale, recording.axes[0].unit) == (pytest.approx(0.04), "s")
    order = [*range(COUNT - 1, -1, -1), *np.random.default_rng(0).permutation(COUNT)]
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(recording.data.__getitem__, order)), expected[order])


def test_reading_backwards_decodes_each_frame_about_once(tmp_path, monkeypatch):
    decoded, decode = [], video._Video._decode
    monkeypatch.setattr(video._Video, "_decode", lambda self: (decoded.append(1) or f for f in decode(self)))
    monkeypatch.setattr(chunked, "CACHE_BYTES", 20 * FRAMES[0].nbytes)
    data = read(write_video(tmp_path / "a.mp4", FRAMES, options=REORDERED)).data
    for frame in reversed(range(COUNT)):
        data[frame, 5:20, 5:20]
    assert COUNT <= len(decoded) < 1.3 * COUNT


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.avi", "mpeg4")])
def test_dropped_frames_become_times(tmp_path, name, codec):
    recording = read(write_video(tmp_path / name, FRAMES[:6], codec, stamps=[0, 1, 2, 5, 6, 7]))
    np.testing.assert_allclose(recording.relative_times, [0, 1, 2, 5, 6, 7])


def test_grey_video_keeps_its_16_bits_and_has_no_channels(tmp_path):
    data = noise(5, 16, 24) * 500
    recording = read(write_video(tmp_path / "a.avi", data, "ffv1", pixels="gray16le"))
    np.testing.assert_array_equal(recording.data, data, strict=True)


def test_a_phones_turn_is_applied(tmp_path):
    path = write_video(tmp_path / "a.mov", FRAMES[:5])
    upright, raw = played(path), bytearray(path.read_bytes())
    # The track header's matrix for a quarter turn clockwise, as a phone held upright writes it.
    matrix = raw.index(b"tkhd") + 44
    raw[matrix : matrix + 20] = np.array([0, 1 << 16, 0, -1 << 16, 0], ">i4").tobytes()
    path.write_bytes(raw)
    np.testing.assert_array_equal(read(path).data, np.rot90(upright, -1, (1, 2)))


@pytest.mark.parametrize("across", [1, -1])
@pytest.mark.parametrize("down", [1, -1])
@pytest.mark.parametrize("transposed", [False, True])
def test_every_turn_and_mirror_puts_each_pixel_where_the_matrix_says(tmp_path, across, down, transposed):
    a, b, c, d = (0, down, across, 0) if transposed else (across, 0, 0, down)
    stored = played(write_video(tmp_path / "a.mp4", FRAMES[:3]))
    shown = np.asarray(read(set_display_matrix(tmp_path / "a.mp4", a, b, c, d)).data)
    y, x = np.indices(stored.shape[1:3])
    rows, columns = b * x + d * y, a * x + c * y
    np.testing.assert_array_equal(shown[:, rows - rows.min(), columns - columns.min()], stored)


def test_a_turn_that_is_not_applied_is_mentioned(tmp_path):
    path = set_display_matrix(write_video(tmp_path / "a.mp4", FRAMES[:3]), 0.866, 0.5, -0.5, 0.866)
    assert "30°" in read(path).notes[0]


@pytest.mark.parametrize(("matrix", "width"), [((1, 0, 0, 1), 4 / 3), ((0, 1, -1, 0), 3 / 4)])
def test_pixels_that_are_not_square_have_unequal_sizes(tmp_path, laid_on, matrix, width):
    path = write_video(tmp_path / "a.mp4", FRAMES[:3], aspect=Fraction(4, 3))
    recording = read(set_display_matrix(path, *matrix))
    assert [axis.scale for axis in recording.axes[1:3]] == pytest.approx([1, width])
    motion = motion_of(laid_on(recording, [[9, 9], [10, 12], [11, 15]]).objects[0], recording)
    np.testing.assert_allclose(motion.speed, 25 * np.hypot(1, 3 * width))
    for typed, sizes in ((3, [3, 3 * width]), ((2, 5), [2, 5])):
        assert [axis.scale for axis in recording.calibrated(pixel_size=typed).axes[1:3]] == pytest.approx(
            sizes
        )


def test_10_bit_video_keeps_its_colours(tmp_path):
    colours = np.array([[200, 30, 30], [30, 200, 30], [30, 30, 200], [128, 128, 128]], "u1")
    frames = np.broadcast_to(colours.repeat(16, 0), (3, 32, 64, 3)).copy()
    data = np.asarray(read(write_video(tmp_path / "a.mkv", frames, "ffv1", pixels="yuv420p10le")).data)
    assert data.dtype == np.uint16
    np.testing.assert_allclose(data[:, :, 8::16] / 257, frames[:, :, 8::16], atol=4)


@pytest.mark.parametrize(
    ("name", "muxing"), [("a.mkv", None), ("a.avi", None), ("a.mp4", {"movflags": "faststart"})]
)
def test_a_video_that_lacks_only_its_last_frame_is_refused(tmp_path, name, muxing):
    path = write_video(tmp_path / name, FRAMES[:20], "mpeg4", muxing=muxing)
    with av.open(str(path)) as container:
        last = max(packet.pos for packet in container.demux(video=0) if packet.size)
    path.write_bytes(path.read_bytes()[:last])
    with pytest.raises(InputError, match="truncated"):
        read(path)
