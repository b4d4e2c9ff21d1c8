import pickle

import dask.array
import numpy as np
import pytest
from lineage_scenes import family, matched, photographed, renamed, renaming, shuffled, spots, walks
from scenes import blob, line, noisy
from scipy import ndimage

from napari_orka import InputError, track, track_all
from napari_orka.core.base.settings import Settings
from napari_orka.core.lineage.finder import Finder
from napari_orka.core.synthetic import dividing_nuclei

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeds = pytest.mark.parametrize("seed", range(3))
FAMILY = {4: [1], 5: [1]}


def assert_family(result, least_overlap=0.8):
    truth, labels = family(), np.asarray(result.labels)
    names = renaming(labels, truth)
    assert sorted(names.values()) == [1, 2, 3, 4, 5] == list(range(1, len(result.objects) + 1))
    assert result.graph == renamed(FAMILY, names)
    for true, found in names.items():
        one, other = truth == true, labels == found
        np.testing.assert_array_equal(result.objects[found - 1].visible, one.any(axis=(1, 2)))
        assert (one & other).sum() / (one | other).sum() >= least_overlap


@seeds
@pytest.mark.parametrize("sign", [1, -1])
def test_a_division_gives_two_new_numbers_and_a_gap_gives_none(seed, sign):
    assert_family(track_all(sign * photographed(family(), seed)))


@seeds
def test_a_dim_object_beside_bright_ones_is_found_and_a_speck_is_not(seed):
    data = photographed(family(), seed, levels=[200, 20, 200, 200, 200], noise=3)
    data[:, 70:72, 90:92] += 150
    assert_family(track_all(data), 0.7)


@seeds
def test_the_sample_gives_its_lineage(seed):
    colony = dividing_nuclei(seed, frames=40, size=180, nuclei=5)
    result = track_all(colony.data)
    assert result.graph == renamed(colony.graph, renaming(np.asarray(result.labels), colony.labels))
    assert len(result.objects) == colony.labels.max()


@seeds
def test_two_objects_that_press_together_for_a_while_stay_two(seed):
    truth, (y, x) = np.zeros((21, 70, 120), int), np.mgrid[:70, :120]
    for t, frame in enumerate(truth):
        half = min(4.5 + 1.5 * abs(t - 10), 14)
        frame[(np.hypot(y - 22, x - 40 + half) < 9) & (x < 40)] = 1
        frame[(np.hypot(y - 22, x - 40 - half) < 9) & (x >= 40)] = 2
        frame[np.hypot(y - 50, x - 90) < 9], frame[np.hypot(y - 20, x - 100) < 9] = 3, 4
    result = track_all(photographed(truth, seed))
    assert [one.visible.sum() for one in result.objects] == [21] * 4
    assert not result.graph


@pytest.mark.parametrize("spacing", [None, (3, 1, 1)])
def test_nuclei_in_a_stack_with_deep_voxels(spacing):
    truth, grid = np.zeros((6, 14, 56, 56), int), np.moveaxis(np.indices((14, 56, 56)), 0, -1) * (3, 1, 1)
    paths = (
        np.array([[12, 14, 14], [27, 16, 14], [18, 40, 20], [21, 30, 42]])[:, None]
        + np.arange(6)[:, None] * 0.5
    )
    for number, path in enumerate(paths, start=1):
        truth[np.linalg.norm(grid - path[:, None, None, None], axis=-1) < 7] = number
    result = track_all(photographed(truth), spacing=spacing)
    numbers, _ = matched(result, paths / (3, 1, 1), 0.7)
    assert sorted(numbers.tolist()) == [[number] * 6 for number in (1, 2, 3, 4)]
    assert len(result.objects) == 4


@seeds
@pytest.mark.parametrize(("shape", "count"), [((300,), 8), ((96, 96), 16), ((30, 44, 44), 8)])
def test_spots_begin_end_and_blink(seed, shape, count):
    paths = walks(seed, shape, count, step=0.3, room=14 + 14 * (len(shape) == 1))
    paths[0, :6], paths[1, 13:], paths[2, 8:10] = np.nan, np.nan, np.nan
    result = track_all(spots(paths, shape, seed))
    numbers, distances = matched(result, paths)
    np.testing.assert_array_equal(numbers > 0, np.isfinite(paths[..., 0]))
    assert [len(set(row) - {0}) for row in numbers] == [1] * len(result.objects)
    assert not result.graph
    errors = np.concatenate([one.error[one.visible] for one in result.objects])
    assert np.sqrt(np.mean(distances**2) / (errors**2).sum(axis=1).mean()) == pytest.approx(1, abs=0.3)


@seeds
def test_lines_keep_their_direction_where_they_cross(seed):
    t = np.arange(90.0)
    paths = np.array([20 + 0.9 * t, 110 - 0.8 * t, 85 + 0 * t])[..., None]
    result = track_all(spots(paths, (130,), seed, sigma=1.7).T, time_axis=1)
    numbers, _ = matched(result, paths)
    assert len(result.objects) == 3
    np.testing.assert_array_equal(numbers[:, 0], numbers[:, -1])


@seeds
def test_a_jump_of_the_stage_breaks_no_track(seed):
    rng = np.random.default_rng(seed)
    paths = walks(seed, (100, 100), 30, 10, 0.3) + rng.uniform(-2, 2, (30, 1, 2)) + 3
    paths[:, 5:] += (31, 17)
    result = track_all(spots(paths, (140, 130), seed))
    assert [one.visible.sum() for one in result.objects] == [10] * 30
    assert not np.ptp(matched(result, paths)[0], axis=1).any()


@seeds
@pytest.mark.parametrize("kind", ["white", "smooth", "photons", "lines", "volumes"])
def test_noise_gives_no_tracks_and_says_so(seed, kind):
    rng = np.random.default_rng(seed)
    data = rng.normal(size={"lines": (400, 300), "volumes": (8, 12, 40, 40)}.get(kind, (20, 128, 128)))
    data = ndimage.gaussian_filter(data, (0, 2, 2)) if kind == "smooth" else data
    with pytest.warns(UserWarning, match="No objects were found"):
        result = track_all(rng.poisson(0.1, data.shape) if kind == "photons" else data)
    assert (len(result.objects), len(result.tracks), result.graph) == (0, 0, {})


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_blank_movie_gives_an_empty_result(value):
    with pytest.warns(UserWarning, match="No objects were found"):
        result = track_all(np.full((4, 20, 30), value))
    assert (result.tracks.shape, len(result.to_dataframe()), np.asarray(result.labels).max()) == (
        (0, 4),
        0,
        0,
    )


@pytest.mark.parametrize(
    ("dtype", "step"), [(np.uint8, 1), (np.uint32, 2**16), (np.uint64, 2**60), (float, 3)]
)
def test_labels_come_back_pixel_for_pixel(dtype, step):
    given = shuffled(family()).astype(dtype) * dtype(step)
    assert_family(track_all(photographed(family()), labels=given), 1)


def test_labels_link_on_blank_data_and_with_time_last():
    labels = np.moveaxis(shuffled(family()), 0, -1)
    assert_family(track_all(np.zeros((2, *labels.shape)), labels=labels, time_axis=-1, channel_axis=0), 1)


def test_more_objects_than_sixteen_bits_stay_apart():
    labels = np.zeros((2, 520, 520), np.int32)
    labels[:, ::2, ::2] = np.arange(1, 260**2 + 1).reshape(260, 260)
    result = track_all(labels, labels=labels)
    np.testing.assert_array_equal(result.labels, labels)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": family()[:, 1:]}, r"shape \(12, 79, 110\).*needs \(12, 80, 110\)"),
        ({"labels": family() > 0}, "type bool.*own number"),
        ({"labels": family() / 2}, "fractional"),
        ({"labels": family().astype(int) - 1}, "negative"),
        ({"labels": "masks.tif"}, "Read the file first"),
        ({"labels": family(), "radius": 5}, "radius has no use"),
        ({"sensitivity": 2}, "from 0 to 1"),
        ({"examples": (0, 24, 30)}, r"such as \[\(frame, y, x\)\]"),
        ({"examples": [(0, 24, 300)]}, "example .* outside the image"),
        ({"examples": [(0, 24, 30), (0, 74, 60)]}, r"no object at the example \(0, 74, 60\)"),
        ({"seeds": [(0, 24, 30)]}, "tracked already"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        track_all(photographed(family()), **options)


def test_max_shift_binds_a_track_but_not_a_daughter():
    result = track_all(photographed(family()), 1.5, labels=family())
    names = renaming(np.asarray(result.labels), family())
    assert {daughter: result.graph[daughter] for daughter in (names[4], names[5])} == renamed(FAMILY, names)
    assert max(np.abs(np.diff(one.positions, axis=0)).max() for one in result.objects) <= 1.5


@seeds
def test_examples_and_sensitivity_choose_the_objects(seed):
    paths = walks(seed, (96, 96), 18, 8, 0.3)
    data = spots(paths, (96, 96), seed, [100] * 10 + [22] * 4 + [-60] * 4)

    def found(**options):
        return np.flatnonzero(matched(track_all(data, **options), paths)[0].all(axis=1)).tolist()

    assert found() == list(range(14))
    assert found(sensitivity=0.15) == list(range(10))
    assert found(examples=[(2, *paths[10, 2]), (5, *paths[11, 5])]) == [10, 11, 12, 13]
    assert found(examples=[(2, *paths[15, 2])]) == [14, 15, 16, 17]


def test_a_preview_shows_what_a_run_finds():
    data, settings = photographed(family()), Settings(method="track_all")
    shown = Finder.of(settings.frames_of(data), settings).preview(8)
    assert shown.max() == 4
    np.testing.assert_array_equal(shown > 0, track_all(data).labels[8] > 0)


def test_a_clicked_object_joins_the_result():
    data, given = photographed(family()), family() * (family() != 3)
    result = track_all(data, labels=given, seeds=[(0, 20, 88)])
    assert_family(result, 0.7)
    assert result.objects[-1].seeds == ((0, 20, 88),)
    np.testing.assert_array_equal(np.asarray(result.labels) % 5 > 0, given > 0)


def test_lazy_data_channels_and_missing_values():
    data = np.stack([np.random.default_rng(1).normal(0, 4, family().shape), photographed(family())], axis=-1)
    data[:, :4], data[3, 40:44, 50:54] = np.nan, np.nan
    assert_family(track_all(dask.array.from_array(data, (1, -1, -1, -1)), channel_axis=-1))


def test_each_object_has_what_a_clicked_one_has():
    data = photographed(family())
    result = pickle.loads(pickle.dumps(track_all(data)))
    table, labels = result.to_dataframe(), np.asarray(result.labels)
    assert len(table) == len(result.tracks) + 2
    np.testing.assert_array_equal(
        table[table.visible == 1][["object", "frame", "y_px", "x_px"]], result.tracks
    )
    for number, one in enumerate(result.objects, start=1):
        rows = table[table.object == number]
        np.testing.assert_array_equal(one.visible, one.confidence >= 0.3)
        np.testing.assert_array_equal(np.nan_to_num(one.area), (labels == number).sum(axis=(1, 2)))
        np.testing.assert_allclose(rows[["y_px", "x_px"]], one.levels[-1].positions[rows.frame])
        for name in ("intensity", "corrected_intensity", "outline_intensity"):
            np.testing.assert_allclose(rows[name], getattr(one, name)[rows.frame, 0], atol=1e-3)
        assert np.isfinite([one.positions, one.radii, one.centres]).all()
        assert rows.parent.fillna(0).unique() == result.graph.get(number, [0])
        assert np.asarray(one.image)[labels == number].mean() == pytest.approx(90, abs=12)
    assert np.abs(np.asarray(result.residual) - 200).mean() < 4


def test_progress_rises_and_cancels():
    fractions = []
    track_all(photographed(family()), progress=lambda step: fractions.append(step.fraction))
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    with pytest.raises(ZeroDivisionError):
        track_all(photographed(family()), progress=lambda step: 1 / (step.fraction < 0.5))


@seeds
def test_a_newcomer_beside_an_object_is_no_daughter(seed):
    labels = family()
    labels[7:] += np.uint16(6) * np.roll(labels[7:] == 2, 19, axis=2)
    for result in (
        track_all(photographed(labels, seed)),
        track_all(photographed(labels, seed), labels=labels),
    ):
        assert result.graph == renamed(FAMILY, renaming(np.asarray(result.labels), labels))


@seeds
def test_a_comet_is_placed_at_its_head(seed):
    heads, angles = (
        walks(seed, (200, 200), 16, 8, 0.5, room=40),
        np.random.default_rng(seed).uniform(0, 7, 16),
    )
    tails = np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    data = spots(heads[:0], (200, 200), seed)
    for length in range(16):
        data += spots(heads + length * tails, (200, 200), heights=9 * np.exp(-length / 7), sigma=1.2, noise=0)
    along, lengths = np.arange(0, 5, 0.01), np.arange(16)[:, None]
    peak = along[np.exp(-lengths / 7 - 0.5 * ((along - lengths) / 1.2) ** 2).sum(axis=0).argmax()]
    numbers, distances = matched(track_all(data), heads + peak * tails)
    assert (numbers > 0).mean() > 0.95
    assert np.median(distances) < 0.4


def test_n_objects_gives_each_nucleus_one_whole_path():
    colony = dividing_nuclei(1, frames=4, size=130, nuclei=6)
    result = track(colony.data, n_objects=6)
    under = [
        colony.labels[range(4), *np.rint(one.positions).astype(int).T].tolist() for one in result.objects
    ]
    assert sorted(under) == [[number] * 4 for number in range(1, 7)]
    assert all(one.visible.all() and not one.seeds for one in result.objects)


@seeds
@pytest.mark.parametrize("fill", [0, np.nan])
def test_a_wide_margin_does_not_change_which_faint_spots_are_found(fill, seed):
    places = 16 + 20 * np.argwhere(np.ones((6, 6)))
    light = sum(blob((132, 132), line(10, place, place + 2), 1.4) for place in places)
    data = noisy(100 + 7.5 * light, 3, seed)
    plain = track_all(data)
    framed = track_all(np.pad(data, ((0, 0), (26, 26), (12, 12)), constant_values=fill))
    assert len(plain.tracks) > 300
    assert len(framed.tracks) == pytest.approx(len(plain.tracks), rel=0.04)


@seeds
def test_a_steep_background_and_the_margins_of_a_registered_stack(seed):
    assert_family(track_all(photographed(family(), seed) + 1.5 * np.arange(110)))
    data = photographed(family(), seed)
    for frame, picture in enumerate(data):
        picture[: frame // 2], picture[:, -8:] = 0, 0
    assert_family(track_all(data))
