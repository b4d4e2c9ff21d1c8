import naive
import numpy as np
import pytest

from napari_orka.core.drift import template
from napari_orka.core.drift.evidence import Agreement
from napari_orka.core.drift.template import Template, best_lag, correlations

ORIGIN = np.zeros(3, np.int64)


def holed(rng, shape):
    return (rng.normal(size=shape) * (rng.random(shape) > 0.1)).astype(np.float32)


def coefficient(frame, other, offset):
    pairs = [
        (frame[index], other[(index[0], *place)])
        for index in np.ndindex(frame.shape)
        if np.all((place := index[1:] + offset) >= 0) and np.all(place < other.shape[1:])
    ]
    u, v = np.array([pair for pair in pairs if all(pair)], float).T
    return u @ v / np.sqrt((u @ u) * (v @ v))


def test_correlations_equal_the_coefficient_over_the_shared_part():
    rng = np.random.default_rng(0)
    frame, other = holed(rng, (2, 4, 6, 9)), holed(rng, (2, 5, 7, 8))
    offset, radii = np.array([1, -2, 3]), np.array([1, 2, 1])
    expected = [coefficient(frame, other, offset - lag) for lag in naive.box(radii)]
    np.testing.assert_allclose(correlations(frame, other, offset, radii).ravel(), expected, atol=1e-5)


def test_tiles_add_up_to_the_whole_coefficient():
    rng = np.random.default_rng(0)
    other = holed(rng, (2, 5, 11, 14))
    frame, offset = np.roll(other, (1, -2), (2, 3)) + holed(rng, other.shape), np.array([0, -1, 2])
    found = Agreement(frame, other, offset, blur=0.5)._correlation
    assert found == pytest.approx(coefficient(frame, other, offset), abs=1e-6)


def test_reading_a_large_frame_thinly_hardly_changes_its_correlations(monkeypatch):
    rng, radii = np.random.default_rng(0), np.array([0, 2, 2])
    other = holed(rng, (1, 1, 300, 300))
    frame = other + holed(rng, other.shape)
    thin = [correlations(frame, other, ORIGIN, radii, thinly) for thinly in (False, True)]
    monkeypatch.setattr(template, "_DENSE_VALUES", 10**9)
    np.testing.assert_allclose(thin, [correlations(frame, other, ORIGIN, radii)] * 2, atol=0.03)


@pytest.mark.parametrize("radii", [(0, 6, 6), (0, 20, 15)], ids=["direct", "transform"])
def test_best_lag_is_how_far_the_frame_has_moved(radii):
    other = holed(np.random.default_rng(0), (1, 1, 70, 80))
    assert best_lag(
        other[..., 5:55, 16:66].copy(), other, np.array([0, 10, 10]), np.array(radii)
    ).tolist() == [0, 5, -6]


def test_the_template_is_the_last_frame_of_u():
    rng = np.random.default_rng(0)
    frames, gaps = rng.normal(size=(9, 1, 1, 1, 20)).astype(np.float32), rng.uniform(0.5, 3, 8)
    running = Template(frames[0].shape, ORIGIN, np.zeros(3, bool))
    for frame, gap in zip(frames, [1, *gaps], strict=True):
        running.add(frame, ORIGIN, 7 / gap)
    np.testing.assert_allclose(running.values, naive.appearance(frames, 7, gaps)[-1], atol=1e-5)


def test_the_canvas_follows_the_frames_without_growing():
    specimen = np.arange(1, 400, dtype=np.float32).reshape(1, 1, 1, -1)
    running = Template((1, 1, 1, 32), ORIGIN, np.array([False, False, True]))
    for start in range(0, 300, 5):
        corner = np.array([0, 0, start])
        running.add(specimen[..., start : start + 32].copy(), corner, 100)
    left = running.offset(corner)[2]
    np.testing.assert_allclose(running.values[..., left : left + 32], specimen[..., start : start + 32])
    assert running.values.size < 50
