"""What `track` promises about clicks, limits, axes, options, levels and progress."""

import dask.array as da
import numpy as np
import pytest
import zarr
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
    disc,
    event,
    line,
    misses,
    mottle,
    noisy,
    scaled,
    sway,
    weave,
)

from napari_orka import InputError, track
from napari_orka.core.base.settings import Settings
from napari_orka.core.run import run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PRECISION = 2.5
"""How far a click may lie from what it means."""
LANES = [sway(24, (11, 24), (3, 11)), sway(24, (29, 24), (-3, -11))]
PAIR = counts(30 + 60 * sum(blob(SHAPE, path) for path in LANES))


def follow(data=MOVIE, max_shift=3, seeds=SEEDS, **options):
    (found,) = track(data, max_shift, seeds=seeds, **options).objects
    return found


def steps(found):
    return np.abs(np.diff(found.positions, axis=0))


@pytest.fixture(scope="module")
def plain():
    return follow()


def test_a_result_has_one_row_per_frame(plain):
    assert plain.positions.shape == (24, 2)
    assert plain.visible.shape == plain.confidence.shape == (24,)
    assert plain.visible.dtype == bool
    assert plain.visible.all()
    assert np.all((plain.confidence > 0.5) & (plain.confidence <= 1))
    assert all(2 < radius < 6 for radius in plain.radius)


def test_a_run_repeats_exactly(plain):
    np.testing.assert_array_equal(follow().positions, plain.positions)


@pytest.mark.parametrize("frame", [0, 11, 23])
def test_the_path_runs_both_ways_from_a_click_on_any_frame(frame):
    assert_follows(follow(seeds=[click(PATH, frame)]), PATH, 0.22)


@pytest.mark.parametrize("slip", [(2, 0), (-1.5, 1.5), (0, -2)])
def test_a_sloppy_click_means_the_centre(slip):
    assert_follows(follow(seeds=[(8, *PATH[8] + slip)]), PATH, 0.22)


def test_a_click_off_the_centre_of_a_large_object_marks_the_point_to_follow():
    shape, path = (72, 72), sway(20, (36, 36), (9, 11))
    data = noisy(disc(shape, path, 15) * (60 + 12 * weave(shape, path, (8, 14))), 4)
    marked = np.add(path, (7, -8))
    found = follow(data, seeds=[(6, *marked[6])])
    assert np.abs(found.positions[6] - marked[6]).max() <= PRECISION
    assert np.ptp(found.positions - path, axis=0).max() < 0.7


def test_objects_come_in_the_order_of_their_seeds():
    objects = track(PAIR, 3, seeds=np.array([click(LANES[1], 20), click(LANES[0], 2)])).objects
    assert_follows(objects[0], LANES[1], 0.22)
    assert_follows(objects[1], LANES[0], 0.22)


def test_a_further_click_chooses_the_branch():
    fork = np.maximum(np.arange(40) - 15, 0)[:, None] * (0.6, 0)
    branches = [line(40, (24, 6), (24, 56)) + side * fork for side in (1, -1)]
    data = counts(30 + 60 * np.maximum(*(blob((48, 64), path) for path in branches)))
    for path in branches:
        found = follow(data, seeds=[[click(path, 34), click(path, 3)]])
        assert misses(found, path)[np.r_[:15, 26:40]].max() < 0.7


def test_the_path_passes_through_clicks_on_different_objects():
    found = follow(PAIR, seeds=[[click(LANES[0], 2), click(LANES[1], 21)]])
    assert misses(found, LANES[0])[:3].max() < 1
    assert misses(found, LANES[1])[21:].max() < 1
    assert steps(found).max() <= 3


def test_a_click_on_every_frame_is_allowed():
    assert_follows(follow(seeds=[[click(PATH, frame) for frame in range(24)]]), PATH, 0.22)


@pytest.mark.parametrize("frames", [[11], [3, 11]], ids=["alone", "beside another"])
def test_a_click_on_a_frame_where_the_object_is_dark(frames):
    lit = np.arange(24) != 11
    found = follow(counts(30 + scaled(SPOT, lit)), seeds=[[click(PATH, frame) for frame in frames]])
    assert_follows(found, PATH, 0.25, lit)
    assert misses(found, PATH)[11] < 1
    assert not found.visible[11]


@pytest.mark.parametrize("times", [None, np.arange(24) * 0.04, np.arange(24.0) ** 1.2 * -30])
def test_clicks_too_far_apart_name_the_max_shift_that_joins_them(times):
    points = [click(LANES[0], 4), click(LANES[1], 7)]
    span = 3 if times is None else abs(times[7] - times[4])
    with pytest.raises(InputError, match=r"frames 4 and 7.*max_shift to") as refusal:
        follow(PAIR, 4 / span, [points], times=times)
    named = float(str(refusal.value).split("max_shift to ")[1].split()[0])
    assert named == pytest.approx(np.abs(np.subtract(*points)).max() / span, rel=0.02)
    found = follow(PAIR, named, [points], times=times)
    assert np.abs(found.positions[[4, 7]] - np.array(points)[:, 1:]).max() <= PRECISION


def test_two_clicks_on_one_frame_are_refused():
    with pytest.raises(InputError, match="two seeds on frame 8"):
        follow(seeds=[[(8, 10, 10), (8, 30, 30)]])


@pytest.mark.parametrize("max_shift", [0.3, 0.8, (0.4, 3), (3, 0.6), (0, 3), (3, 0)])
def test_max_shift_is_never_exceeded_on_any_axis_or_level(max_shift):
    found = follow(max_shift=max_shift)
    for path in (found, *found.levels):
        assert np.all(steps(path) <= np.add(max_shift, 1e-9))
    assert misses(found, PATH)[8] < PRECISION


def test_max_shift_is_per_unit_of_times():
    times = np.cumsum(np.resize([0.2, 0.05, 0.1, 0.4], 24))
    assert np.all(steps(follow(max_shift=(6, 9), times=times)) <= np.outer(np.diff(times), (6, 9)) + 1e-9)


@pytest.mark.parametrize("speed", [0.5, 3, 7])
def test_an_object_that_moves_at_exactly_max_shift_is_followed(speed):
    path = line(16, 8.3, 8.3 + 15 * speed)
    assert_follows(follow(noisy(blob((128,), path), 0.03), speed, [click(path, 5)]), path, 0.2)


def test_an_axis_with_max_shift_zero_leaves_the_other_free():
    path = sway(24, (20, 24), (0, 11))
    found = follow(counts(30 + 60 * blob(SHAPE, path)), (0, 3), [click(path, 8)])
    assert not steps(found)[:, 0].any()
    assert_follows(found, path, 0.25)


def test_a_generous_max_shift_does_no_harm():
    assert_follows(follow(max_shift=25), PATH, 0.22)


def test_a_long_gap_in_times_allows_a_long_move():
    times = np.r_[0:12, 26:38]
    path = np.add((12, 6), np.outer(times, (0.4, 0.95)))
    found = follow(counts(30 + 60 * blob(SHAPE, path)), 1.5, [click(path, 4)], times=times)
    assert_follows(found, path, 0.22)


@pytest.mark.parametrize("gap", [-1, 0.001, 500])
def test_the_unit_and_direction_of_times_do_not_matter(plain, gap):
    found = follow(max_shift=3 / abs(gap), times=7 + gap * np.arange(24))
    np.testing.assert_allclose(found.positions, plain.positions, atol=0.04)


@pytest.mark.parametrize("time_axis", [1, -1])
def test_the_frame_comes_first_in_a_seed_whatever_the_time_axis(plain, time_axis):
    found = follow(np.moveaxis(MOVIE, 0, time_axis), time_axis=time_axis)
    np.testing.assert_allclose(found.positions, plain.positions, atol=1e-3)
    np.testing.assert_allclose(np.moveaxis(np.asarray(found.image), time_axis, 0), plain.image, atol=0.05)


def test_channel_chooses_what_to_follow():
    other = PATH[8] + (PATH[8] - PATH)[:, ::-1] * 0.7
    data = counts(30 + np.stack([SPOT, 60 * blob(SHAPE, other)], axis=1))
    for channel, path in enumerate([PATH, other]):
        assert_follows(follow(data, channel_axis=1, channel=channel), path, 0.25)


@pytest.mark.parametrize("extra", ["loud noise", "constant", "missing"])
def test_a_useless_channel_does_no_harm(extra):
    useless = {"loud noise": noisy(0 * SPOT, 500), "constant": 0 * SPOT, "missing": np.nan * SPOT}[extra]
    assert_follows(follow(np.stack([useless, MOVIE], axis=-1), channel_axis=-1), PATH, 0.3)


@pytest.mark.parametrize("background", [0, 60 + 13 * mottle(SHAPE)], ids=["flat", "mottled"])
def test_dark_frames_are_hidden_and_bridged(background):
    lit = ~np.isin(np.arange(24), [0, 13, 14, 23])
    found = follow(noisy(counts(scaled(30 + background + SPOT, lit)), 2))
    assert_follows(found, PATH, 0.35, lit)
    assert not found.visible[~lit].any()
    assert misses(found, PATH).max() < 2


def test_a_camera_offset_changes_nothing(plain):
    np.testing.assert_allclose(follow(MOVIE + 60_000).positions, plain.positions, atol=0.04)


def test_a_dark_object_is_followed_like_a_bright_one(plain):
    np.testing.assert_allclose(follow(1000 - MOVIE).positions, plain.positions, atol=0.1)


def test_hot_pixels_and_cosmic_rays_do_not_attract_the_path():
    data = MOVIE.copy()
    data[:, *np.rint(PATH[15] + (0, 3)).astype(int)] = 4000
    data[4, *np.rint(PATH[4] + (2, 2)).astype(int)] = 4000
    assert_follows(follow(data), PATH, 0.4)


@pytest.mark.parametrize("seeds", [SEEDS, None])
@pytest.mark.parametrize("background", [0, 13 * mottle(SHAPE)], ids=["flat", "mottled"])
def test_data_without_noise_gives_the_path_almost_exactly(seeds, background):
    assert_follows(follow(SPOT + background, seeds=seeds), PATH, 0.06)


def test_an_object_that_never_moves_is_seen():
    path = line(24, (20.3, 23.6), (20.3, 23.6))
    assert_follows(follow(counts(30 + 60 * blob(SHAPE, path)), seeds=[click(path, 8)]), path, 0.22)


def test_a_slow_drift_is_not_shortened():
    path = line(40, (20, 22), (21, 25))
    found = follow(counts(30 + 80 * blob(SHAPE, path)), seeds=[click(path, 8)])
    assert np.polyfit(np.linspace(0, 1, 40), found.positions, 1)[0] == pytest.approx((1, 3), abs=0.2)


@pytest.mark.parametrize(
    ("shape", "path", "sigma"),
    [
        (SHAPE, np.add((20, 24), np.outer((-1) ** np.arange(30), (1, 1.3))), 2),
        (SHAPE, sway(30, (20, 24), (1, 1), 12), 1),
        (SHAPE, sway(6, (20, 24), (4, 4), 12), 3),
        (SHAPE, line(30, (18, 20), (22, 27)), 4),
        ((96,), line(15, 44, 52), 4),
    ],
    ids=["vibrating", "trapped", "few frames", "large", "kymograph"],
)
def test_an_object_confined_to_its_own_size_is_not_background(shape, path, sigma):
    assert_follows(follow(noisy(blob(shape, path, sigma), 0.03), seeds=[click(path, 3)]), path, 0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_band_that_moves_by_its_own_width_is_not_background(seed):
    path = line(40, 41, 55)
    data = noisy(disc((96,), path, 8), 0.05, seed)
    assert_follows(follow(data, 8, [click(path, 3)]), path, 0.3)


@pytest.mark.parametrize("distance", [0.5, 2])
def test_an_object_that_runs_along_the_border(distance):
    path = line(24, (distance, 8), (distance, 40))
    assert_follows(follow(counts(30 + 80 * blob(SHAPE, path)), seeds=[click(path, 8)]), path, 0.5)


def test_an_object_enters_late_and_nothing_piles_up_at_the_border():
    path = line(30, (14, -24), (26, 34))
    found = follow(counts(30 + 60 * blob(SHAPE, path)), seeds=[click(path, 24)])
    assert_follows(found, path, 0.22, path[:, 1] > 3)
    assert not found.visible[path[:, 1] < -4].any()
    assert np.isfinite(found.positions).all()


def test_a_vanished_object_is_not_replaced_by_a_distant_look_alike():
    alive = np.arange(24) < 12
    data = counts(30 + 60 * (scaled(blob(SHAPE, LANES[0]), alive) + blob(SHAPE, LANES[1])))
    found = follow(data, seeds=[click(LANES[0], 4)])
    assert_follows(found, LANES[0], 0.25, alive)
    assert not found.visible[~alive].any()


def test_asking_for_more_objects_than_there_are_invents_none():
    first, *spare = track(MOVIE, 3, n_objects=3).objects
    assert_follows(first, PATH, 0.22)
    assert [found.visible.sum() <= 2 for found in spare] == [True, True]


def test_without_a_click_the_strongest_event_is_found_on_its_peak():
    path = sway(50, (40,), (14,))
    found = follow(noisy(-event(120, path) + 0.5 * event(120, 130 - path), 0.1), seeds=None)
    assert_follows(found, path, 0.3)


@pytest.mark.parametrize(
    "option",
    [{"mu": 0.5}, {"k": 1}, {"k": 3}, {"upsampling": 1}, {"wavelet": "haar"}, {"radius": 7}],
    ids=str,
)
def test_each_option_has_an_effect(plain, option):
    found = follow(**option)
    # Positions lie on a grid, so a small effect may show in the objective alone.
    assert found.levels[-1].objective != plain.levels[-1].objective
    assert "k" in option or not np.array_equal(found.positions, plain.positions)
    assert_follows(found, PATH, 0.45)


def test_background_can_be_forced_either_way():
    kept, removed = (follow(background=choice) for choice in ("none", "static"))
    assert (kept.static_background, removed.static_background) == (False, True)
    assert not np.array_equal(kept.positions, removed.positions)
    assert_follows(kept, PATH, 0.25)
    assert_follows(removed, PATH, 0.25)


@pytest.mark.parametrize("seeds", [SEEDS, None])
def test_a_given_radius_is_kept(seeds):
    assert follow(seeds=seeds, radius=(3, 5)).radius == (3, 5)


@pytest.mark.parametrize("upsampling", [0, 3])
def test_levels_run_from_coarse_to_the_result(upsampling):
    found = follow(upsampling=upsampling)
    numbers = [level.level for level in found.levels]
    assert numbers == list(range(numbers[0], -upsampling - 1, -1))
    np.testing.assert_array_equal(found.levels[-1].positions, found.positions)
    for level in found.levels:
        np.testing.assert_allclose(level.shifts, level.positions - level.positions[0])


def test_each_level_has_its_own_path_which_lies_on_the_object_in_its_own_data():
    shape, path = (96, 112), sway(14, (48, 56), (24, 28), 20)
    data = noisy(80 * blob(shape, path, 7), 2)
    levels = follow(data, 10, [click(path, 5)], upsampling=2).levels
    errors = [misses(level, path).mean() for level in levels]
    assert levels[0].level >= 1
    assert errors[-1] < errors[0] / 2
    assert len({level.objective for level in levels}) == len(levels)
    for level in levels:
        assert level.scale == (2.0**level.level,) * 2
        assert level.data.shape == (14, *(np.array(shape) / level.scale))
        assert np.abs(level.positions - path).max() <= max(2.0**level.level, 0.5)
        weights = np.maximum(level.data[9] - 20, 0)
        centre = (np.indices(weights.shape) * weights).sum(axis=(1, 2)) / weights.sum()
        assert level.offset + centre * level.scale == pytest.approx(path[9], abs=0.3 * max(level.scale[0], 1))


def test_each_level_has_finite_bounds(plain):
    figures = np.array([(level.shift_bound, level.detail_bound) for level in plain.levels])
    assert np.all(np.isfinite(figures) & (figures >= 0))
    assert 0 < figures[-1, 0] < figures[0, 0]


def test_known_objects_stay_as_they_are_while_another_is_corrected():
    first = run(PAIR, Settings(3, seeds=[click(LANES[0], 2), (2, 2, 2)]))
    corrected = Settings(3, seeds=[click(LANES[0], 2), click(LANES[1], 9)])
    kept, redone = run(PAIR, corrected, known={0: first.objects[0]}).objects
    for name in ("positions", "visible", "confidence", "radius"):
        np.testing.assert_array_equal(getattr(kept, name), getattr(first.objects[0], name))
    assert_follows(redone, LANES[1], 0.22)


@pytest.mark.parametrize("choice", [{"seeds": [click(path, 2) for path in LANES]}, {"n_objects": 2}])
def test_known_paths_rebuild_the_whole_result(choice):
    first = run(PAIR, Settings(3, **choice))
    again = run(PAIR, first.settings, known=dict(enumerate(first.objects)))
    np.testing.assert_array_equal(np.asarray(again.residual), first.residual)
    for old, new in zip(first.objects, again.objects, strict=True):
        np.testing.assert_array_equal(new.corrected_intensity, old.corrected_intensity)
        assert [level.objective for level in new.levels] == [level.objective for level in old.levels]


def test_a_known_object_is_not_found_a_second_time():
    both = run(PAIR, Settings(3, n_objects=2)).objects
    found = run(PAIR, Settings(3, n_objects=2), known={0: both[1]}).objects[1]
    assert misses(found, both[0].positions).max() < 0.5


def test_known_paths_of_other_data_are_refused(plain):
    with pytest.raises(InputError, match="do not fit"):
        run(MOVIE[:20], Settings(3, seeds=SEEDS), known={0: plain})


@pytest.mark.parametrize("choice", [{"seeds": [click(path, 2) for path in LANES]}, {"n_objects": 2}])
def test_progress_rises_to_one_and_delivers_every_level(choice):
    reports = []
    result = track(PAIR, 3, progress=reports.append, **choice)
    fractions = np.array([report.fraction for report in reports])
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert np.diff(fractions).min() > -1e-9
    assert np.diff(fractions).max() < 0.3
    assert all(report.stage for report in reports)
    for index, found in enumerate(result.objects):
        delivered = [report.level for report in reports if report.level and report.object_index == index]
        assert [level.level for level in delivered] == [level.level for level in found.levels]


@pytest.mark.parametrize("fraction", [0, 0.2, 0.8])
def test_raising_from_progress_cancels(plain, fraction):
    late = []

    def cancel(progress):
        if progress.fraction >= fraction:
            late.append(progress)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        follow(progress=cancel)
    assert len(late) == 1
    np.testing.assert_array_equal(follow().positions, plain.positions)


@pytest.mark.parametrize("kind", ["dask", "zarr", "memmap"])
def test_lazy_stacks_give_the_same_result(plain, kind, tmp_path):
    if kind == "memmap":
        np.save(tmp_path / "movie.npy", MOVIE)
        data = np.load(tmp_path / "movie.npy", mmap_mode="r")
    else:
        data = {"dask": da.from_array, "zarr": zarr.array}[kind](MOVIE, chunks=(2, *SHAPE))
    found = follow(data)
    np.testing.assert_allclose(found.positions, plain.positions, atol=1e-6)
    np.testing.assert_allclose(found.image[5], plain.image[5], atol=1e-3)


class Recording:
    """A long movie that is drawn on demand, and notes how much is asked for at once."""

    shape, dtype = (120, 1024, 1024), np.dtype(np.uint16)
    path = line(120, (400, 380), (520, 560))

    def __init__(self):
        self.largest_read = 0
        self._frames = counts(np.full((3, *self.shape[1:]), 30))

    def __getitem__(self, key):
        frames = range(self.shape[0])[key[0]]
        self.largest_read = max(self.largest_read, len(frames))
        return np.array([self._frame(index)[key[1:]] for index in frames])

    def _frame(self, index):
        frame = np.roll(self._frames[index % 3], 37 * index, axis=0)
        y, x = corner = self.path[index].astype(int) - 10
        spot = 60 * blob((21, 21), self.path[index, None] - corner)[0]
        frame[y : y + 21, x : x + 21] += np.rint(spot).astype(np.uint16)
        return frame


def test_a_large_stack_is_read_a_few_frames_at_a_time():
    recording = Recording()
    result = track(recording, 3, seeds=[click(recording.path, 40)])
    assert_follows(result.objects[0], recording.path, 0.22)
    assert result.residual[70].shape == (1024, 1024)
    assert recording.largest_read <= 16
