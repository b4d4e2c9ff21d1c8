from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
from files import noise, write_video

from napari_orka.io import chunked, read, video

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
