import pickle
from itertools import pairwise

import dask.array as da
import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_orka import InputError, multiresolution_orka, orka
from napari_orka.core.base.errors import TooLargeError
from napari_orka.core.base.settings import Settings
from napari_orka.core.orka import coarse_to_fine
from napari_orka.core.run import run
from napari_orka.core.synthetic import gaussian

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)
both_methods = pytest.mark.parametrize("method", [orka, multiresolution_orka])


def pulse(shape, path, width=4.0):
    """A periodic Gaussian at `path` (T, d)."""
    squares = 0
    for index, size, places in zip(np.indices(shape), shape, np.transpose(path), strict=True):
        squares = (
            squares
            + ((index - np.reshape(places, (-1, *[1] * len(shape))) + size / 2) % size - size / 2) ** 2
        )
    return np.exp(-np.minimum(squares / width**2, 60))


def walk(seed, count, limits):
    steps = np.random.default_rng(seed).integers(np.negative(limits), np.add(limits, 1), (count, len(limits)))
    steps[0] = 0
    return steps.cumsum(axis=0)


PATH = walk(0, 24, [3])
PULSE = pulse((90,), PATH + 40)


@pytest.mark.parametrize(
    ("count", "shape", "max_shift", "k", "times"),
    [
        (6, (9,), 2, 3, None),
        (6, (9,), 1, 5, None),
        (5, (11,), 1.2, 2, [0, 0.5, 3, 4, 6]),
        (4, (5, 6), 1, 2, None),
        (4, (5, 6), (0, 2), 3, [9, 8, 7.5, 6.5]),
        (3, (3, 4, 5), 1, 2, None),
    ],
)
def test_orka_equals_brute_force(count, shape, max_shift, k, times):
    data = np.random.default_rng(count).normal(2, 1, (count, *shape))
    gaps = np.ones(count - 1) if times is None else np.abs(np.diff(times))
    limits = np.floor(gaps[:, None] * np.broadcast_to(max_shift, len(shape))).astype(int)
    matrix = naive.banded_inverse(count, k, 3, gaps)
    best = max(naive.all_paths(limits), key=lambda path: naive.objective(data, path, matrix))
    result = orka(data, max_shift, mu=3, k=k, times=times)
    assert np.array_equal(result.shifts, best)
    assert result.levels[0].objective == pytest.approx(naive.objective(data, best, matrix))
    appearance = naive.appearance(naive.shifted(data, -best), 3, gaps)
    np.testing.assert_allclose(result.appearance, appearance)
    np.testing.assert_allclose(result.image, naive.shifted(appearance, best))
    np.testing.assert_allclose(result.residual, data - result.image, atol=1e-12)


@pytest.mark.parametrize(("count", "shape"), [(6, (32,)), (6, (29,)), (4, (12, 16)), (3, (6, 8, 6))])
def test_each_level_is_the_best_update_on_its_own_data(count, shape):
    data, ndim = np.random.default_rng(0).normal(1, 1, (count, *shape)), len(shape)
    levels = multiresolution_orka(data, 2, mu=5, k=2, upsampling=2).levels
    assert [level.level for level in levels] == [1, 0, -1, -2]
    matrix, previous = naive.banded_inverse(count, 2, 5), np.zeros((count, ndim))
    for level in levels:
        scale = 2.0**level.level
        values = np.asarray(level.data) * scale ** (ndim / 2)
        candidates = [2 * previous + update for update in naive.all_paths([(1,) * ndim] * (count - 1))]
        allowed = (path for path in candidates if np.abs(np.diff(path, axis=0)).max() <= 2 / scale)
        previous = level.shifts / scale
        assert naive.objective(values, previous, matrix) == pytest.approx(level.objective)
        assert max(naive.objective(values, path, matrix) for path in allowed) == pytest.approx(
            level.objective
        )


def test_reported_bounds_cover_the_step_to_the_coarser_level():
    data = pulse((88,), 0.8 * PATH + 40) + np.random.default_rng(0).normal(0, 0.05, (24, 88))
    levels, matrix = (
        multiresolution_orka(data, 3, mu=5, k=3, upsampling=1).levels,
        naive.banded_inverse(24, 3, 5),
    )
    for coarse, fine in pairwise(levels):
        values = np.asarray(coarse.data) * 2 ** (coarse.level / 2)
        halved = naive.objective(values, fine.shifts // 2.0**coarse.level, matrix)
        assert 0 < abs(fine.objective - halved) <= fine.shift_bound + fine.detail_bound
    assert levels[-1].detail_bound == 0


@both_methods
def test_experiment_1_is_exact(method):
    result = method(gaussian().data.T, 10, mu=100, k=3, time_axis=-1)
    assert np.array_equal(result.shifts[:, 0], 10 * np.arange(512))
    np.testing.assert_allclose(result.positions[0], 256, atol=0.01)


def test_experiment_2_reaches_the_best_path_on_each_grid():
    levels = multiresolution_orka(gaussian(shift=1 / 3).data, 1, mu=100, k=8, upsampling=5).levels
    misses = [level.shifts[:, 0] - np.arange(512) / 3 for level in levels]
    errors = [np.abs(miss - np.median(miss)).sum() for miss in misses]
    assert np.round(errors, 1).tolist() == [113.7, 56.8, 28.4, 14.2, 7.1, 3.6]


@pytest.mark.parametrize("size", [256, 251])
@pytest.mark.parametrize("max_shift", [1, 2, 3, 5, 7, 8, 15, 21])
def test_every_move_up_to_max_shift_is_found(size, max_shift):
    steady = [np.arange(40)[:, None] * step for step in range(-max_shift, max_shift + 1)]
    for path in [*steady, *(walk(seed, 40, [max_shift]) for seed in range(10))]:
        assert np.array_equal(multiresolution_orka(pulse((size,), path + 99.3), max_shift, k=8).shifts, path)


@pytest.mark.parametrize(("shape", "limits"), [((45, 61), (5, 3)), ((9, 31, 33), (1, 4, 4))])
@pytest.mark.parametrize("wavelet", ["db6", "haar", "sym4"])
def test_videos_and_volumes_with_the_path_on_the_object_at_every_level(shape, limits, wavelet):
    path = walk(1, 10, limits)
    places = path + np.array(shape) // 2
    result = multiresolution_orka(pulse(shape, places, 3), limits, upsampling=1, wavelet=wavelet)
    assert np.array_equal(result.shifts, path)
    for level in result.levels:
        assert np.abs(level.positions - places).max() <= max(1.5 * 2.0**level.level, 0.1)


@quick
@given(st.integers(0, 999), st.floats(0.6, 9), st.integers(0, 3), st.integers(1, 5), st.booleans())
def test_no_step_exceeds_max_shift(seed, max_shift, upsampling, k, video):
    rng = np.random.default_rng(seed)
    data, gaps = rng.normal(size=(9, 21, 22) if video else (9, 41)), rng.choice([0.1, 0.5, 1, 1.7], 8)
    gaps[0] = 2
    result = multiresolution_orka(data, max_shift, k=k, upsampling=upsampling, times=np.r_[0, gaps.cumsum()])
    assert np.all(np.abs(np.diff(result.shifts, axis=0)) <= max_shift * gaps[:, None] + 1e-9)


def test_a_wide_gap_allows_a_long_move():
    times = np.array([0, 1, 2, 9, 10, 11, 15])
    result = multiresolution_orka(pulse((128,), 2 * times[:, None] + 30), 2, times=times)
    assert np.array_equal(result.shifts[:, 0], 2 * times)


def test_the_image_of_a_sub_sample_path_fits_the_data():
    data = pulse((64,), 20 + np.arange(20)[:, None] * 0.375)
    assert np.abs(np.asarray(multiresolution_orka(data, 0.5, upsampling=3).residual)).max() < 1e-6


def test_objects_are_recovered_greedily_and_rebuilt_without_a_search(monkeypatch):
    frames = np.arange(60)[:, None]
    data = 2 * pulse((256,), 30 + 3 * frames) + pulse((256,), 200 - 2 * frames)
    options, reports = Settings(3, "multiresolution", n_objects=2, k=6), []
    first = run(data, options, progress=reports.append)
    np.testing.assert_allclose(first.objects[0].positions, 30 + 3 * frames, atol=1.5)
    np.testing.assert_allclose(first.objects[1].positions, 200 - 2 * frames, atol=2.5)
    assert np.linalg.norm(first.residual) < 0.25 * np.linalg.norm(data)
    finished = [(report.object_index, report.level.level) for report in reports if report.level]
    assert finished == [(index, level) for index in (0, 1) for level in (2, 1, 0)]
    fractions = [report.fraction for report in reports]
    assert np.all(np.diff(fractions) > -1e-12)
    assert fractions[-1] == 1

    monkeypatch.setattr(coarse_to_fine, "step_search", None)
    again = run(data, options, known=dict(enumerate(first.objects)))
    assert np.array_equal(again.residual, first.residual)
    assert again.objects[1].levels[0].shift_bound == first.objects[1].levels[0].shift_bound


def test_raising_from_progress_cancels():
    def cancel(progress):
        if progress.fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        multiresolution_orka(PULSE, 3, progress=cancel)


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda data, kind=kind: (100 * data).astype(kind)
            for kind in ("u1", "i1", ">u2", "i8", "f2", ">f4", "g")
        ),
        *(lambda data, scale=scale: scale * data for scale in (1e-12, 1e12, 1e-250, 1e250, -1)),
        lambda data: data > 0.5,
        lambda data: data + 1e9,
        lambda data: np.repeat(data, 2, axis=1)[:, ::2],
        np.asfortranarray,
        lambda data: da.from_array(data, chunks=5),
    ],
)
def test_type_layout_and_scale_do_not_change_the_path(convert):
    data = convert(PULSE.copy())
    before = np.array(data)
    if isinstance(data, np.ndarray):
        data.flags.writeable = False
    result = multiresolution_orka(data, 3, k=4, upsampling=1)
    assert np.array_equal(result.shifts, PATH)
    assert np.abs(np.asarray(result.residual)).max() <= 1e-6 * np.abs(before.astype(float)).max()
    assert not np.isnan([result.levels[0].shift_bound, result.levels[0].objective]).any()
    assert np.array_equal(data, before)


@both_methods
@pytest.mark.parametrize("hole", [np.nan, np.inf])
def test_missing_samples_and_frames_are_bridged(method, hole):
    data = 50 + PULSE
    data[:, 3], data[7], data[12, :20] = hole, hole, hole
    result = method(data, 3, k=4)
    assert np.array_equal(np.delete(result.shifts, 7, axis=0), np.delete(PATH, 7, axis=0))
    np.testing.assert_allclose(
        np.delete(result.image, 7, axis=0), np.delete(50 + PULSE, 7, axis=0), atol=1e-6
    )
    assert np.array_equal(np.isnan(result.residual), ~np.isfinite(data))


def test_an_axis_along_which_nothing_varies_stands_still():
    stripes = np.repeat(PULSE[:, None], 21, axis=1)
    result = multiresolution_orka(stripes, 3, k=3, upsampling=2)
    assert np.array_equal(result.shifts, np.c_[0 * PATH, PATH])


@both_methods
@pytest.mark.parametrize(
    "data", [np.zeros((5, 9)), np.full((5, 9), 0.1), np.full((5, 9), np.nan), np.ones((5, 1))]
)
def test_constant_data_is_refused(method, data):
    with pytest.raises(InputError, match="constant or missing"):
        method(data, 1)


def test_a_max_shift_below_the_grid_is_refused():
    with pytest.raises(InputError, match="upsampling"):
        orka(PULSE, 0.4)


class Unread:
    dtype = np.dtype("u2")

    def __init__(self, *shape):
        self.shape = shape

    def __getitem__(self, key):
        raise AssertionError("The data was read before the refusal.")


@pytest.mark.parametrize(
    ("method", "shape", "k", "message"),
    [
        (orka, (512, 512), 15, r"K = \d would fit"),
        (multiresolution_orka, (512, 512), 10**9, r"K = \d\d would fit"),
        (multiresolution_orka, (10**5, 4096, 4096), 2, "use track"),
    ],
)
def test_what_cannot_fit_is_refused_before_reading(method, shape, k, message):
    with pytest.raises(TooLargeError, match=message):
        method(Unread(*shape), 10, k=k)


@pytest.mark.parametrize("method", ["original", "multiresolution"])
def test_a_result_works_after_pickling(method):
    data = np.random.default_rng(0).normal(size=(32, 8))
    options = {"upsampling": 1} if method == "multiresolution" else {}
    result = run(data, Settings(3, method, n_objects=2, k=2, time_axis=-1, **options))
    for copy, found in zip(pickle.loads(pickle.dumps(result)).objects, result.objects, strict=True):
        for name in ("shifts", "appearance", "image", "residual"):
            assert np.array_equal(getattr(copy, name), getattr(found, name))
        for copied, level in zip(copy.levels, found.levels, strict=True):
            assert np.array_equal(copied.data, level.data)
            assert copied.shift_bound == level.shift_bound
