import pickle
import re
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from drift_scenes import beads, blinking_cells, dirty_camera, views, wander
from scipy import ndimage

from napari_orka import InputError, multiresolution_orka, stabilize
from napari_orka.core.base.errors import TooLargeError
from napari_orka.core.drift import refine, search
from napari_orka.core.orka.shift import shift_frames
from napari_orka.core.run import run
from napari_orka.core.synthetic import drifting_stack

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:max_shift is too small")

SCENE = drifting_stack()
DATA, DRIFT = SCENE.data, SCENE.paths[0]
CONTRAST = 15


def error(result, drift=DRIFT, frames=slice(None)):
    return np.sqrt(np.square(result.shifts - drift)[frames].sum(axis=1).mean())


def misses(result, drift):
    return np.linalg.norm(result.shifts - drift, axis=1)


def texture(seed, shape, grain):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), grain)
    return field / field.std()


def noise(shape):
    return np.random.default_rng(9).normal(size=shape)


def passing_spot(height):
    y, x = np.indices(DATA.shape[1:])
    return np.array([height * np.exp(-((y - 30 - 1.5 * t) ** 2 + (x - 40 - t) ** 2) / 50) for t in range(40)])


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 0.05),
        ({"photons": 2}, 0.35),
        ({"shape": (97, 141), "speed": 11}, 0.06),
        ({"shape": (400,), "photons": 500}, 0.1),
        ({"shape": (16, 56, 56), "frames": 12, "speed": 1.5}, 0.1),
        ({"frames": 2}, 0.08),
    ],
)
@pytest.mark.parametrize("given", [True, False])
def test_drift_is_found_to_a_fraction_of_a_pixel(options, tolerance, given):
    scene = drifting_stack(1, **options)
    result = stabilize(scene.data, scene.max_shift if given else None)
    assert error(result, scene.paths[0]) < tolerance
    assert result.visible.all()
    assert not result.shifts[0].any()


def test_the_image_stands_still_in_the_datas_type():
    result = stabilize(DATA, 3)
    image = np.asarray(result.image)
    assert (image.shape, image.dtype) == (DATA.shape, DATA.dtype)
    assert np.array_equal(image[0], DATA[0])
    assert np.corrcoef(image[:, 48:80, 48:80].reshape(40, -1))[0].min() > 0.7
    assert np.array_equal(result.apply(DATA.transpose(1, 2, 0), time_axis=-1), image.transpose(1, 2, 0))
    with pytest.raises(InputError, match="39 frames"):
        result.apply(DATA[1:])


def test_levels_are_reported_coarse_to_fine_and_rebuilt_without_a_search(monkeypatch):
    reports = []
    result = stabilize(DATA, 10, upsampling=3, progress=reports.append)
    assert [level.level for level in result.levels] == [2, 1, 0, -1, -2, -3]
    assert tuple(report.level for report in reports if report.level) == result.levels
    assert np.all(np.diff([report.fraction for report in reports]) > -1e-9)
    assert reports[-1].fraction == 1
    for level in result.levels:
        assert np.abs(level.shifts - DRIFT).max() < level.scale[0] + 0.05
        assert not (level.shifts % level.scale[0]).any()
        assert level.data.shape == (40, *[128 / level.scale[0]] * 2)
    assert np.array_equal(result.shifts, result.levels[-1].shifts)
    assert result.levels[0].detail_bound > 0 == result.levels[-1].detail_bound

    monkeypatch.setattr(search, "Registration", None)
    again = run(DATA, result.settings, known={0: result})
    assert np.array_equal(again.shifts, result.shifts)
    assert again.levels[-1].shift_bound == result.levels[-1].shift_bound > 0


@pytest.mark.parametrize(
    "options", [{"mu": 0}, {"mu": 1e12}, {"k": 4}, {"wavelet": "haar"}, {"upsampling": 10}]
)
def test_each_option_acts_and_still_finds_the_drift(options):
    result, usual = stabilize(DATA, 3, **options), stabilize(DATA, 3)
    assert error(result) < 0.25
    assert result.levels[-1].objective != usual.levels[-1].objective


def test_the_sweep_and_the_graph_reach_the_exact_optimum():
    """On periodic lines the published method maximises the same objective, with K = ∞ and nothing pruned."""
    rng = np.random.default_rng(0)
    line = ndimage.gaussian_filter(rng.normal(size=4096), 1.5, mode="wrap")
    drift = np.r_[0, rng.uniform(-0.9, 0.9, 9).cumsum()][:, None]
    data = shift_frames(np.tile(line / line.std(), (10, 1)), drift) + 0.1 * noise((10, 4096))
    exact = multiresolution_orka(data, 1, mu=1000, k=9, upsampling=6)
    assert np.abs(stabilize(data, 1).shifts - exact.shifts).max() < 0.04


def test_searching_the_graph_in_blocks_equals_searching_it_whole(monkeypatch):
    scene = drifting_stack(frames=150, shape=(48, 48))
    whole = stabilize(scene.data, 3).shifts
    monkeypatch.setattr(refine, "BLOCK", 40)
    assert np.array_equal(stabilize(scene.data, 3).shifts, whole)


@pytest.mark.parametrize(
    "disturb",
    [
        lambda data: data + 3 * CONTRAST * noise(data.shape[1:]),
        lambda data: data + 3 * CONTRAST * noise(data.shape[2:]),
        lambda data: data + 2 * CONTRAST * texture(0, data.shape[1:], 2),
        lambda data: data + 5000 * (noise(data.shape[1:]) > 2.7),
        lambda data: (data + 500) * np.exp(-np.square(np.indices(data.shape[1:]) - 60).sum(axis=0) / 6000),
        lambda data: data + passing_spot(30 * CONTRAST),
        lambda data: data * np.random.default_rng(0).uniform(0.2, 2, (40, 1, 1)),
        lambda data: np.where((noise(data.shape[1:]) > 1.6) | (np.arange(128) < 20), np.nan, data),
    ],
    ids=["pixel pattern", "stripes", "dust", "hot pixels", "vignetting", "bright object", "flicker", "NaN"],
)
def test_what_does_not_move_with_the_specimen_is_ignored(disturb):
    result = stabilize(disturb(DATA.astype(float)), 3)
    assert error(result) < 0.12
    assert result.visible.all()


def test_an_object_that_crosses_a_still_specimen_is_not_drift():
    data = texture(0, DATA.shape[1:], 2) + 0.5 * noise(DATA.shape) + passing_spot(30)
    assert np.abs(stabilize(data, 3).shifts).max() < 0.15


@pytest.mark.parametrize("fill", [np.nan, 0, 100 + noise((18, 128, 128))], ids=["NaN", "black", "noise"])
def test_dark_frames_are_flagged_and_interpolated(fill):
    dark, data = np.isin(np.arange(40), [5, *range(14, 30), 39]), DATA.astype(float)
    data[dark] = fill
    result = stabilize(data, 3)
    assert np.array_equal(result.visible, ~dark)
    assert not result.confidence[dark].any()
    assert result.confidence[~dark].min() > 0.9
    assert error(result, frames=~dark) < 0.06
    np.testing.assert_allclose(result.shifts[5], result.shifts[[4, 6]].mean(axis=0), atol=0.01)


def test_a_change_of_scene_is_flagged_and_followed_afterwards():
    other = drifting_stack(5)
    result = stabilize(np.concatenate([DATA, other.data]), 3)
    assert np.flatnonzero(~result.visible).tolist() == [40]
    np.testing.assert_allclose(result.shifts[40:] - result.shifts[40], other.paths[0], atol=0.15)


@pytest.mark.parametrize(
    "data",
    [noise((40, 80, 80)), noise((300, 200)), texture(0, (40, 80, 80), (0, 3, 3)), noise((40, 64, 64)) > 2.3],
    ids=["white", "lines", "smooth", "sparse"],
)
def test_noise_is_not_visible_and_does_not_move(data):
    result = stabilize(data, 4)
    assert not result.visible.any()
    assert not result.shifts.any()


def test_drift_far_beyond_the_frame_does_not_add_up_errors():
    specimen, drift = texture(0, (700, 300), 2), np.arange(300)[:, None] * [-2, -0.5]
    data = [ndimage.affine_transform(specimen, np.eye(2), 5 - move, (64, 64), order=1) for move in drift]
    assert np.abs(stabilize(data + 0.3 * noise((300, 64, 64)), 3).shifts - drift).max() < 0.3


@pytest.mark.parametrize("max_shift", [1.3, (0, 3), (0.2, 2)])
def test_shifts_obey_max_shift_and_say_where_that_hurts(max_shift):
    with pytest.warns(UserWarning, match="max_shift is too small") as caught:
        result = stabilize(DATA, max_shift)
    assert np.all(np.abs(np.diff(result.shifts, axis=0)) <= max_shift)
    assert result.max_shift == tuple(np.broadcast_to(max_shift, 2))
    assert not result.visible.all()
    assert misses(result, DRIFT)[result.visible].max() < 1.1
    assert caught[0].filename == __file__


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("speed", "share"), [(2, 0.5), (12, 0.5), (12, 0.1)])
def test_a_max_shift_that_is_too_small_is_answered_with_one_that_is_enough(seed, speed, share):
    scene = drifting_stack(seed, speed=speed)
    drift = scene.paths[0]
    with pytest.warns(UserWarning, match="max_shift is too small") as caught:
        result = stabilize(scene.data, share * np.abs(np.diff(drift, axis=0)).max())
    assert misses(result, drift)[result.visible].max() < 1.1
    enough = float(re.search(r"max_shift=([\d.]+)", str(caught[0].message))[1])
    assert enough < 1.3 * speed
    assert error(stabilize(scene.data, enough), drift) < 0.06


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("max_shift", [None, 40])
def test_the_bound_is_widened_for_a_jump_of_the_whole_field(seed, max_shift):
    rng = np.random.default_rng(seed)
    drift = wander(rng, 40, 0.5) + np.outer(np.arange(40) >= 20, (35, -20))
    result = stabilize(views(rng, drift, 128) + 0.5 * noise(DATA.shape), max_shift)
    assert error(result, drift) < 0.1
    assert result.visible.all()
    assert np.all(np.abs(np.diff(result.shifts, axis=0)) <= result.max_shift)


def test_the_measured_bound_is_per_unit_of_times_and_is_carried_over():
    result, slower = stabilize(DATA), stabilize(DATA, times=10 * np.arange(40))
    assert np.all(np.abs(np.diff(DRIFT, axis=0)) < result.max_shift)
    assert max(result.max_shift) < 16
    assert slower.max_shift == pytest.approx(np.divide(result.max_shift, 10))
    assert run(DATA, result.settings, known={0: result}).max_shift == result.max_shift


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [{}, {"speed": 0.15}, {"speed": 8}, {"contrast": 0.1}, {"contrast": 0.05, "speed": 2}, {"photons": 20},
     {"size": 64}, {"speed": 1e-9}],
    ids=str,
)  # fmt: skip
def test_vignetting_dust_and_a_label_do_not_hold_a_faint_specimen(seed, options):
    data, drift = dirty_camera(seed, **options)
    result = stabilize(data, 10 if seed % 2 else None)
    assert error(result, drift) < 0.4
    assert result.visible.all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("max_shift", [50, None])
@pytest.mark.parametrize(
    ("options", "least_visible"),
    [({}, 0.9), ({"rest": 0.3, "period": 1}, 1), ({"rest": 0, "ground": 0.2}, 1), ({"rest": 0}, 0.5),
     ({"rest": 0, "fade": 2}, 0.5), ({"rest": 0, "period": 20, "sigma": 7}, 0.5)],
    ids=str,
)  # fmt: skip
def test_a_cell_is_not_registered_onto_its_like(seed, max_shift, options, least_visible):
    data, drift = blinking_cells(seed, **options)
    result = stabilize(data, max_shift)
    assert error(result, drift) < 0.6
    assert result.visible.mean() >= least_visible


@pytest.mark.parametrize("seed", range(3))
def test_beads_are_followed_through_usual_long_steps_and_a_common_jump(seed):
    rng = np.random.default_rng(seed)
    shaking = np.r_[[[0, 0]], rng.uniform(-8, 8, (39, 2))]
    jump = wander(rng, 40, 0.5) + 15 * (np.arange(40) >= 20)[:, None]
    for data, drift in (beads(seed, shaking, 1), beads(seed, jump, 5)):
        result = stabilize(data)
        assert error(result, drift) < 0.5
        assert result.visible.all()


def test_confidence_is_the_share_of_frames_within_a_pixel():
    confidence, right = [], []
    scenes = [(6, 0.7, 96), (6, 1.7, 96), (6, 2.7, 96), (8, 3, 128), (3, 4, 64), (4, 5, 128), (10, 1, 128)]
    for seed, (grain, deviation, size) in enumerate(10 * scenes):
        rng = np.random.default_rng(seed)
        drift = wander(rng, 24, 1)
        result = stabilize(views(rng, drift, size, grain) + rng.normal(0, deviation, (24, size, size)))
        confidence.extend(result.confidence[1:])
        right.extend(misses(result, drift)[1:] <= 1)
    confidence, right = np.array(confidence), np.array(right)
    for low, high in [(0.3, 0.6), (0.6, 0.9), (0.9, 1)]:
        chosen = (confidence > low) & (confidence <= high)
        assert chosen.sum() > 30
        assert right[chosen].mean() == pytest.approx(confidence[chosen].mean(), abs=0.2)


@pytest.mark.parametrize("convert", [np.asarray, da.from_array])
def test_a_result_works_after_pickling(convert):
    result = stabilize(convert(DATA[:8]))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.max_shift == result.max_shift
    assert np.array_equal(copy.image, result.image)
    assert np.array_equal(copy.apply(DATA[:8]), result.image)
    for copied, level in zip(copy.levels, result.levels, strict=True):
        assert np.array_equal(np.asarray(copied.data[3]), np.asarray(level.data[3]))
        assert copied.shift_bound == level.shift_bound > 0


def test_uneven_times_widen_the_limit():
    kept = np.array([0, 1, 2, 9, 10, 11, 12, 25, 26, 27, 39])
    assert error(stabilize(DATA[kept], 3, times=kept), DRIFT[kept]) < 0.06


def test_channels_are_used_together_or_alone():
    other = drifting_stack(5)
    data = np.stack([DATA, 1000 - DATA, np.zeros_like(DATA)], axis=-1)
    assert error(stabilize(data, 3, channel_axis=-1)) < 0.05
    data[..., 2] = other.data
    result = stabilize(data, 3, channel_axis=-1, channel=2)
    assert error(result, other.paths[0]) < 0.05
    assert np.array_equal(result.image[..., 0], result.apply(DATA))


@pytest.mark.parametrize(
    "convert",
    [
        *(lambda data, kind=kind: data.astype(kind) for kind in (">u2", "i8", "f2", ">f4", "g")),
        *(lambda data, scale=scale: scale * data for scale in (1e-12, 1e12, 1e-250, 1e250)),
        lambda data: data.astype(np.float32) * np.float32(1e-12),
        lambda data: data + 1e12,
        np.asfortranarray,
        lambda data: da.from_array(data, chunks=(3, 50, 50)),
    ],
)
def test_type_layout_and_scale_do_not_change_the_shifts(convert):
    data = convert(DATA[:12].copy())
    before = np.array(data)
    if isinstance(data, np.ndarray):
        data.flags.writeable = False
    result = stabilize(data, 3)
    np.testing.assert_allclose(result.shifts, stabilize(DATA[:12], 3).shifts, atol=0.004)
    assert np.isfinite(result.image[5]).all()
    assert np.array_equal(data, before)


def test_a_binary_mask_is_stabilised():
    result = stabilize(np.median(DATA, axis=(1, 2), keepdims=True) < DATA, 3)
    assert error(result) < 0.1
    assert result.image[3].dtype == bool


class Endless:
    """A lazy stack that swings to and fro, and notes how much is read at once."""

    dtype, most_read = DATA.dtype, 0

    def __init__(self, count, shape=(128, 128)):
        self.shape = (count, *shape)

    def __getitem__(self, key):
        frames = np.arange(self.shape[0])[key[0]]
        self.most_read = max(self.most_read, frames.size)
        return DATA[np.abs((frames + 39) % 78 - 39)]


def test_memory_does_not_grow_with_the_frames():
    stabilize(DATA, 3)
    stack = Endless(400)
    tracemalloc.start()
    result = stabilize(stack, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error(result, DRIFT[np.abs((np.arange(400) + 39) % 78 - 39)]) < 0.05
    assert stack.most_read <= 16
    assert peak < 0.75 * 400 * DATA[0].nbytes


def test_raising_from_progress_cancels():
    def cancel(progress):
        if progress.fraction > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stabilize(DATA, 3, progress=cancel)


@pytest.mark.parametrize(
    ("data", "options", "kind", "message"),
    [
        (np.full((5, 20, 20), 0.1), {}, InputError, "constant or missing"),
        (np.full((5, 20, 20), np.nan), {}, InputError, "constant or missing"),
        (noise((5, 3, 3)), {}, InputError, "at least 4 samples"),
        (DATA, {"k": 30}, TooLargeError, r"K = \d would fit"),
        (Endless(9, (10**5, 10**5)), {}, TooLargeError, "Stabilise a crop"),
    ],
)
def test_unusable_requests_name_the_cause(data, options, kind, message):
    with pytest.raises(kind, match=message):
        stabilize(data, 1, **options)


@pytest.mark.filterwarnings("ignore:max_shift is too small")
@pytest.mark.parametrize("seed", range(40))
def test_awkward_small_inputs_give_a_finite_path_within_the_limit(seed):
    rng = np.random.default_rng(seed)
    shape = rng.permutation([rng.integers(4, 40), *rng.choice([1, 2, 3, 5, 16, 17], rng.integers(3))])
    data = rng.normal(size=shape) + rng.choice([0, 0.3, 30]) * rng.normal(size=(rng.integers(2, 14), *shape))
    data[1:][rng.random(data[1:].shape) < rng.choice([0, 0.3, 0.95])] = np.nan
    max_shift = rng.uniform(0.1, 4)
    result = stabilize(data, max_shift)
    assert np.abs(np.diff(result.shifts, axis=0)).max() <= max_shift
    assert np.all((result.confidence >= 0) & (result.confidence <= 1))
    assert np.isfinite([[level.objective, level.shift_bound] for level in result.levels]).all()
    assert np.asarray(result.image).shape == data.shape
