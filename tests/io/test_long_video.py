"""A video that does not fit in memory is decoded a few times, however often it is read."""

import pickle
import tempfile

import numpy as np
import pytest
from files import write_video
from scenes import assert_follows, click, disc, mottle, sway, weave

from napari_orka import track
from napari_orka.io import chunked, export, read, spool
from napari_orka.io.readers import video

COUNT, SHAPE = 240, (128, 192)
PATH = sway(COUNT, (64, 96), (30, 60), 150)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    inside = disc(SHAPE, PATH, 10)
    grey = (1 - inside) * (80 + 15 * mottle(SHAPE)) + inside * (170 + 20 * weave(SHAPE, PATH))
    frames = (grey[..., None] * [1, 0.9, 0.7]).clip(0, 255).astype(np.uint8)
    options = {"g": "40", "sc_threshold": "0"}
    return write_video(tmp_path_factory.mktemp("film") / "a.mp4", frames, options=options)


@pytest.fixture
def decoded(monkeypatch):
    """Each decoded frame. There is room for half the frames between two key frames."""
    frames, decode = [], video._Video._decode
    monkeypatch.setattr(video._Video, "_decode", lambda self: (frames.append(1) or f for f in decode(self)))
    monkeypatch.setattr(chunked, "CACHE_BYTES", 20 * 3 * SHAPE[0] * SHAPE[1])
    return frames


def test_tracking_through_to_the_table_decodes_the_film_a_few_times(film, decoded, tmp_path):
    recording, steps = read(film), []
    result = track(recording.data, seeds=[click(PATH, 130)], channel_axis=3)
    export(result, tmp_path / "a.csv", "csv", recording, progress=steps.append)
    assert len(decoded) < 4 * COUNT
    assert np.diff([0, *(step.fraction for step in steps), 1]).max() < 0.1
    (found,), (in_memory,) = (
        result.objects,
        track(recording.data[:], seeds=[click(PATH, 130)], channel_axis=3).objects,
    )
    assert_follows(found, PATH, 0.5)
    np.testing.assert_array_equal(found.positions, in_memory.positions)
    np.testing.assert_array_equal(found.corrected_intensity, in_memory.corrected_intensity)


@pytest.mark.parametrize("disk", ["roomy", "full", "unwritable"])
def test_windows_are_those_of_the_whole_frames(film, decoded, monkeypatch, tmp_path, disk):
    if disk == "full":
        monkeypatch.setattr(spool, "MOST_BYTES", 200_000)
    if disk == "unwritable":
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    data, rng = read(film).data, np.random.default_rng(0)
    whole = data[:60]
    assert list(data.keep_frames([3, 50])) == [3, 50]
    for _ in range(300):
        frame, (y, x) = int(rng.choice([3, 4, 5, 50, 51])), np.sort(rng.integers(0, 140, (2, 2))).tolist()
        key = (slice(frame, frame + 1), slice(*y), slice(*x), [slice(None), 1][rng.integers(2)])
        np.testing.assert_array_equal(data[key], whole[key], strict=True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(data))[3:4, 9:30], whole[3:4, 9:30])
