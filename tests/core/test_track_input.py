"""Awkward arrays give the same path, and unusable ones a message that names the cause."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import (
    MOVIE,
    PATH,
    SEEDS,
    SHAPE,
    SPOT,
    assert_follows,
    blob,
    click,
    counts,
    line,
    misses,
    noisy,
    sway,
)

from napari_orka import InputError, track
from napari_orka.core.base.frames import Frames
from napari_orka.core.image.reader import Reader
from napari_orka.core.models.pose import aligned_crop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SMALL = (MOVIE - MOVIE.min()).clip(0, 127)
"""Values that every numeric type holds exactly."""
TYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "g", ">u2", ">i4", ">f4", ">f8"]


def follow(data, seeds=SEEDS, **options):
    return track(data, 3, seeds=seeds, **options).objects[0]


def assert_sound(result, data, max_shift):
    """Whatever was found, every part of the result can be computed and keeps its promises."""
    total = np.asarray(result.residual)
    for index, found in enumerate(result.objects):
        assert np.isfinite(found.positions).all()
        assert np.all(np.abs(np.diff(found.positions, axis=0)) <= np.add(max_shift, 1e-9))
        assert np.all((found.confidence >= 0) & (found.confidence <= 1))
        assert np.isnan(found.corrected_intensity[~found.visible]).all()
        assert np.isfinite(found.image).all()
        assert len(np.asarray(found.crop)) == len(np.asarray(found.levels[0].data)) == len(data)
        assert np.isfinite(found.levels[0].shift_bound)
        # An object that was clicked twice is taken away once.
        if not (found.seeds and any(found.seeds == other.seeds for other in result.objects[:index])):
            total = total + found.image
    finite = np.isfinite(data)
    np.testing.assert_allclose(total[finite], data[finite], rtol=1e-3, atol=1e-3)


@pytest.fixture(scope="module")
def reference():
    return follow(SMALL.astype(float))


@pytest.mark.parametrize("dtype", TYPES)
def test_every_numeric_type_gives_the_same_result(reference, dtype):
    found = follow(SMALL.astype(dtype))
    np.testing.assert_allclose(found.positions, reference.positions, atol=1e-3)
    np.testing.assert_allclose(found.intensity, reference.intensity, rtol=1e-3)
    np.testing.assert_allclose(found.image[3], reference.image[3], atol=0.05)
    np.testing.assert_allclose(found.crop[3].clip(0, 127), reference.crop[3].clip(0, 127), atol=0.6)


def test_a_mask_is_tracked_like_its_numbers():
    mask = SPOT > 12
    found = follow(mask)
    assert_follows(found, PATH, 0.3)
    np.testing.assert_allclose(found.positions, follow(mask.astype(float)).positions, atol=1e-3)


@pytest.mark.parametrize(
    "arrange",
    [
        np.asfortranarray,
        lambda data: np.repeat(data, 2, axis=2)[:, :, ::2],
        lambda data: data[::-1, ::-1].copy()[::-1, ::-1],
        lambda data: np.broadcast_to(data, data.shape),
        np.ma.masked_invalid,
        list,
        np.ndarray.tolist,
    ],
    ids=["fortran", "strided", "reversed", "read-only", "masked", "list of frames", "nested lists"],
)
def test_the_layout_in_memory_does_not_matter(reference, arrange):
    np.testing.assert_allclose(follow(arrange(SMALL.astype("f4"))).positions, reference.positions, atol=1e-3)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("factor", [1e-30, 1e-12, 1e12, 1e24])
def test_the_unit_of_the_values_does_not_matter(reference, dtype, factor):
    found = follow((SMALL * factor).astype(dtype))
    np.testing.assert_allclose(found.positions, reference.positions, atol=0.04)
    np.testing.assert_allclose(found.corrected_intensity / factor, reference.corrected_intensity, rtol=0.01)
    np.testing.assert_allclose(found.image[3] / factor, reference.image[3], atol=1)
    assert np.isfinite(found.levels[0].shift_bound)


@pytest.mark.parametrize(("dtype", "offset"), [("f8", 1e12), ("i8", -(10**12)), ("u4", 2**32 - 200)])
def test_a_faint_object_on_a_huge_offset(reference, dtype, offset):
    np.testing.assert_allclose(follow(SMALL.astype(dtype) + offset).positions, reference.positions, atol=0.04)


def test_integers_that_span_their_whole_range(reference):
    data = (SMALL.astype(int) * 516 - 32768).astype(np.int16)
    np.testing.assert_allclose(follow(data).positions, reference.positions, atol=0.04)


@pytest.mark.parametrize("seeds", [SEEDS, None])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_input_is_never_changed(dtype, seeds):
    data = MOVIE.astype(dtype)
    data[5, 20], data[6, 3, 3] = np.nan, np.inf
    before = data.copy()
    assert_sound(track(data, 3, seeds=seeds), data, 3)
    np.testing.assert_array_equal(data, before)


@pytest.mark.parametrize("seeds", [SEEDS, None], ids=["clicked", "unclicked"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, float(np.finfo("f4").min)])
def test_scattered_missing_values_are_passed_over(value, seeds):
    data = np.where(np.random.default_rng(0).random(MOVIE.shape) < 0.1, value, MOVIE)
    found = follow(data, seeds)
    assert_follows(found, PATH, 0.3)
    assert np.isfinite(found.intensity).all()


@pytest.mark.parametrize("frames", [[0, 1], [8], [12, 13, 14], [23], list(range(1, 24, 2))], ids=str)
def test_missing_frames_are_hidden_and_bridged(frames):
    present = ~np.isin(np.arange(24), frames)
    found = follow(np.where(present[:, None, None], MOVIE, np.nan))
    assert_follows(found, PATH, 0.25, present)
    assert not found.visible[frames].any()
    assert misses(found, PATH).max() < 4


def test_masked_values_are_missing():
    mask = np.zeros(MOVIE.shape, bool)
    mask[:, :, 30] = True
    masked = np.ma.array(np.where(mask, 60_000, MOVIE), mask=mask)
    expected = follow(np.where(mask, np.nan, MOVIE))
    assert_follows(expected, PATH, 0.3)
    np.testing.assert_allclose(follow(masked).positions, expected.positions, atol=1e-3)


def test_a_wide_missing_margin_does_no_harm():
    data = np.pad(MOVIE.astype(float), ((0, 0), (0, 200), (0, 200)), constant_values=np.nan)
    assert_follows(follow(data), PATH, 0.22)


@pytest.mark.parametrize("seeds", [[click(PATH, 1)], None], ids=["clicked", "unclicked"])
@pytest.mark.parametrize("count", [2, 3])
def test_a_very_short_movie(count, seeds):
    assert_follows(follow(MOVIE[:count], seeds), PATH[:count], 0.35)


@pytest.mark.parametrize("axis", [1, 2])
def test_a_spatial_axis_of_size_one_is_a_kymograph(axis):
    path = sway(24, (24,), (10,))
    data, path = np.expand_dims(noisy(blob((48,), path), 0.03), axis), np.insert(path, axis - 1, 0, axis=1)
    assert_follows(follow(data, [click(path, 8)]), path, 0.15)


def test_a_volume_with_one_slice_is_a_movie():
    path = np.insert(PATH, 0, 0, axis=1)
    assert_follows(follow(MOVIE[:, None], [click(path, 8)]), path, 0.22)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("axis", range(3))
def test_any_axis_may_have_a_single_sample(axis, seed):
    path, movie = np.insert(PATH, axis, 0, axis=1), np.expand_dims(counts(30 + SPOT, seed), 1 + axis)
    assert_follows(follow(movie, [click(path, 8)]), path, 0.3)


@pytest.mark.parametrize("slack", [1e-7, -1e-7, 0.3])
def test_a_single_slice_is_read_from_a_place_beside_it(slack):
    reader = Reader(Frames(MOVIE[:, None]))
    exact, beside = (aligned_crop(reader, 0, np.array([z, 20, 24]), np.eye(3), (1, 5, 5)) for z in (0, slack))
    assert np.isfinite(exact).all()
    np.testing.assert_array_equal(beside, exact)


@pytest.mark.parametrize("seed", [(0, -0.5, -0.5), (23, 39.5, 47.5), (8, 0, 47)], ids=str)
def test_a_seed_in_the_very_corner(seed):
    result = track(MOVIE, 3, seeds=[seed])
    assert_sound(result, MOVIE, 3)
    assert np.abs(result.objects[0].positions[seed[0]] - seed[1:]).max() <= 2.5


@pytest.mark.parametrize(
    "options",
    [{"radius": 0.5}, {"radius": 48}, {"mu": 0}, {"mu": 1e12}, {"upsampling": 10}, {"wavelet": "db38"}],
    ids=str,
)
def test_the_most_extreme_settings_that_are_allowed(options):
    assert_sound(track(MOVIE[:10], 3, seeds=SEEDS, **options), MOVIE[:10], 3)


@pytest.mark.parametrize("max_shift", [1e-9, 48])
def test_the_most_extreme_max_shift_that_is_allowed(max_shift):
    assert_sound(track(MOVIE[:10], max_shift, seeds=SEEDS), MOVIE[:10], max_shift)


@pytest.mark.parametrize("gap", [1e-9, 1e9])
def test_one_extreme_gap_in_times(gap):
    times = np.cumsum(np.where(np.arange(24) == 15, gap, 1))
    assert_follows(follow(MOVIE, times=times), PATH, 0.25, slice(12))


@st.composite
def tiny_requests(draw):
    shape = draw(st.lists(st.integers(1, 9), min_size=1, max_size=3).filter(lambda sizes: max(sizes) > 1))
    count, rng = draw(st.integers(2, 7)), np.random.default_rng(draw(st.integers(0, 99)))
    data = rng.normal(size=(count, *shape))
    if draw(st.booleans()):
        data += 9 * blob(shape, line(count, np.zeros(len(shape)), np.subtract(shape, 1)), 1)
    if draw(st.booleans()):
        data = np.rint(data / 4)
    data[rng.random(data.shape) < draw(st.sampled_from([0, 0.2, 0.8]))] = np.nan
    data.flat[:2] = 1, 2
    seed = (rng.integers(count), *rng.integers(shape))
    choice = draw(st.sampled_from([{"seeds": [seed]}, {"seeds": [seed, seed]}, {}, {"n_objects": 2}]))
    choice = choice | {"background": draw(st.sampled_from(["auto", "static", "none"]))}
    return data, draw(st.floats(0.1, max(shape))), choice


@settings(derandomize=True, max_examples=60, deadline=None)
@given(tiny_requests())
def test_any_tiny_array_gives_a_sound_result(request_):
    data, max_shift, options = request_
    assert_sound(track(data, max_shift, **options), data, max_shift)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(
    st.lists(st.integers(0, 23), min_size=1, max_size=4, unique=True),
    st.tuples(st.floats(0.2, 6), st.floats(0.2, 6)),
    st.integers(0, 99),
)
def test_the_path_passes_through_any_clicks_that_can_be_joined(frames, max_shift, seed):
    rng = np.random.default_rng(seed)
    walk = rng.uniform(0, SHAPE) + np.cumsum(rng.uniform(-1, 1, (24, 2)) * max_shift, axis=0)
    walk = walk.clip(0, np.subtract(SHAPE, 1))
    (found,) = track(MOVIE, max_shift, seeds=[[(frame, *walk[frame]) for frame in frames]], radius=4).objects
    assert np.abs(found.positions - walk)[frames].max() <= 2.5
    assert np.all(np.abs(np.diff(found.positions, axis=0)) <= np.add(max_shift, 1e-9))


@pytest.mark.parametrize("seeds", [[(0, 1, 1)], None], ids=["clicked", "unclicked"])
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (MOVIE[:1], "one frame"),
        (MOVIE[:0], "empty"),
        (MOVIE * 1j, "complex"),
        (np.zeros((5, 8, 8)), "constant|same value"),
        (np.full((5, 8, 8), 0.1, "f4"), "constant|same value"),
        (np.ones((5, 8, 8), bool), "constant|same value"),
        (np.full((5, 8, 8), np.nan), "NaN|missing"),
        (np.full((5, 8, 8), np.inf), "NaN|missing|finite"),
    ],
    ids=["one frame", "empty", "complex", "zeros", "constant", "all true", "all NaN", "all infinite"],
)
def test_data_with_nothing_to_follow_is_refused(data, words, seeds):
    with pytest.raises(InputError, match=words):
        follow(data, seeds)


def test_a_constant_chosen_channel_is_refused():
    with pytest.raises(InputError, match=r"constant|same value"):
        follow(np.stack([MOVIE, 0 * MOVIE], axis=1), channel_axis=1, channel=1)


@pytest.mark.parametrize("seeds", [[click(PATH, 13)], None], ids=["clicked", "unclicked"])
def test_a_long_blank_movie_with_a_brief_object_is_not_called_constant(seeds):
    data = np.zeros((400, *SHAPE), np.uint8)
    data[11:17] = SPOT[11:17]
    found = follow(data, seeds)
    assert np.flatnonzero(found.visible).tolist() == list(range(11, 17))
    assert np.abs(found.positions[11:17] - PATH[11:17]).max() < 0.2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seeds": [(8, 20, 48)]}, "outside the image"),
        ({"seeds": SEEDS, "n_objects": 2}, "not both"),
        ({"radius": -1}, "radius"),
        ({"times": np.arange(24) % 12}, "monotone"),
        ({"k": 23}, "[kK]"),
        ({"wavelet": "bior2.2"}, "orthogonal"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_settings_are_refused_before_any_work(options, words):
    reports = []
    with pytest.raises(InputError, match=words):
        track(MOVIE, 3, progress=reports.append, **options)
    assert not reports
