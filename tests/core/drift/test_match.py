import naive
import numpy as np
import pytest

from napari_orka.core.base.frames import Frames
from napari_orka.core.drift import match
from napari_orka.core.drift.match import Template, lag_table
from napari_orka.core.drift.texture import Textures, frame_reader
from napari_orka.core.image.correlation import correlations, products, tile_sums
from napari_orka.core.image.peaks import fit_peak, read_tables


def holed(rng, shape):
    return np.where(rng.random(shape) > 0.1, rng.normal(size=shape), np.nan).astype(np.float32)


def shared(frame, other, offset):
    """The values of both where they meet, and the places of those in `frame`."""
    rows = [
        (frame[index], other[(index[0], *place)], *index[1:])
        for index in np.ndindex(frame.shape)
        if np.all((place := index[1:] + offset) >= 0) and np.all(place < other.shape[1:])
    ]
    u, v, *places = np.array([row for row in rows if np.isfinite(row).all()], float).T
    return u, v, np.array(places).T


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_correlations_products_and_tiles_equal_sums_over_the_shared_part(ndim):
    rng = np.random.default_rng(0)
    frame, other = holed(rng, (2, *(4, 6, 9)[-ndim:])), holed(rng, (2, *(5, 7, 8)[-ndim:]))
    offset, radii, tile = np.array([[1, -2, 3], [1, 2, 1], [3, 4, 2]])[:, -ndim:]
    parts = [shared(frame, other, offset - lag) for lag in naive.box(radii)]
    expected = [u @ v / np.sqrt((u @ u) * (v @ v)) for u, v, _ in parts]
    np.testing.assert_allclose(correlations(frame, other, offset, radii).ravel(), expected, atol=1e-5)
    expected = [u @ v for u, v, _ in parts]
    np.testing.assert_allclose(products(frame, other, offset, radii).ravel(), expected, atol=1e-4)

    u, v, places = shared(frame, other, offset)
    sums = tile_sums(frame, other, offset, tile)
    for index in np.ndindex(sums.shape[1:]):
        inside = (places // tile == index).all(axis=1)
        a, b = u[inside], v[inside]
        np.testing.assert_allclose(sums[:, *index], [a @ a, a @ b, b @ b, len(a)], atol=1e-5)


def test_reading_a_large_frame_thinly_hardly_changes_its_correlations(monkeypatch):
    rng, offset, free = np.random.default_rng(0), np.zeros(2, int), np.ones(2, bool)
    other = holed(rng, (1, 300, 300))
    frame = other + holed(rng, other.shape)
    thin = [lag_table(frame, other, offset, free, stride) for stride in (2, 5)]
    monkeypatch.setattr(match, "_DENSE_VALUES", 10**9)
    np.testing.assert_allclose(thin, [lag_table(frame, other, offset, free)] * 2, atol=0.03)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_peak_of_a_tilted_paraboloid_is_found_and_its_table_read_between_the_lags(ndim):
    rng = np.random.default_rng(0)
    peak, mixing = rng.uniform(-0.3, 0.3, ndim), np.eye(ndim) + 0.2 * rng.random((ndim, ndim))
    table = -np.square((np.moveaxis(np.indices((5,) * ndim), 0, -1) - 2 - peak) @ mixing).sum(axis=-1) / 2
    step, curvature = fit_peak(table)
    np.testing.assert_allclose(step, peak, atol=0.003)
    np.testing.assert_allclose(curvature, mixing @ mixing.T, atol=1e-9)
    assert read_tables(table[None], peak[None], np.zeros(1)).item() == pytest.approx(0, abs=1e-9)


def test_blurring_moves_by_exactly_the_fraction():
    lines = np.tile(np.arange(101) == 50, (2, 1)).astype(np.float32)
    line = Textures(frame_reader(Frames(lines), None), "db6").smooth(lines[:1], 0.3)[0]
    assert line @ np.arange(len(line)) == pytest.approx(len(line) // 2 - 0.3, abs=1e-3)


def test_the_template_is_the_last_frame_of_u():
    rng, place = np.random.default_rng(0), np.zeros(1)
    frames, gaps = rng.normal(size=(9, 1, 20)).astype(np.float32), rng.uniform(0.5, 3, 8)
    running = Template(frames[0], place)
    for frame, gap in zip(frames[1:], gaps, strict=True):
        running.add(frame, place, 7 / gap)
    left, expected = running.offset(place)[0], naive.appearance(frames, 7, gaps)[-1]
    np.testing.assert_allclose(running.values[:, left : left + 20], expected, atol=1e-5)


def test_the_canvas_follows_the_frames_without_growing():
    specimen = np.arange(1, 400, dtype=np.float32)[None]
    running = Template(specimen[:, :32], np.zeros(1))
    for start in range(5, 300, 5):
        running.add(specimen[:, start : start + 32].copy(), np.array([-start]), 100)
    left = running.offset(np.array([-start]))[0]
    np.testing.assert_allclose(running.values[:, left : left + 32], specimen[:, start : start + 32])
    assert running.values.size < 50
