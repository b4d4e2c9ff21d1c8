"""Objects that are born and die within the recording, and noise that lasts for some frames."""

import numpy as np
import pytest
from scenes import assert_follows, blob, click, event, line, mottle, scaled
from scipy import ndimage

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.image.reader import Reader
from napari_orka.core.models.pose import Pose
from napari_orka.core.models.target import Target

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]

COUNT, FRAMES = 120, np.arange(120)
LIFE = (FRAMES >= 45) & (FRAMES < 70)
BEYOND = ~ndimage.binary_dilation(LIFE, iterations=4)


def noise(shape, seed, averaged=1, smoothed=0.0):
    """Of unit variance, after a walking average over frames and a blur."""
    values = ndimage.uniform_filter1d(np.random.default_rng(seed).normal(size=(COUNT, *shape)), averaged, 0)
    values = ndimage.gaussian_filter(values, (0, *[smoothed] * len(shape)))
    return values / values.std()


def way(shape):
    return line(COUNT, np.divide(shape, 2) - 30, np.divide(shape, 2) + 30)


def others(shape, sigma, count, seed):
    """Look-alikes that live for 25 frames each, anywhere but right on the object's own line."""
    rng, light = np.random.default_rng(seed), np.zeros((COUNT, *shape))
    for first in rng.integers(-20, COUNT, count):
        offset = rng.uniform(5 * sigma, min(shape) / 2, len(shape)) * rng.choice([-1, 1], len(shape))
        frames = np.flatnonzero((first <= FRAMES) & (first + 25 > FRAMES))
        light[frames] += blob(shape, way(shape)[frames] + offset, sigma)
    return light


@pytest.mark.parametrize(("shape", "sigma"), [((200,), 2.0), ((240,), 5.0), ((90, 90), 1.7)])
def test_a_path_does_not_go_on_through_noise_that_lasts(seed, shape, sigma):
    data = 8 * scaled(blob(shape, way(shape), sigma), LIFE) + noise(shape, seed, averaged=4, smoothed=0.7)
    found = track(data, seeds=[click(way(shape), 57)]).objects[0]
    assert_follows(found, way(shape), 1.0, LIFE, worst=sigma + 1)
    assert found.visible[BEYOND].mean() < 0.1


@pytest.mark.parametrize(("shape", "sigma", "count"), [((200,), 1.7, 40), ((100, 100), 1.5, 120)])
def test_a_comet_is_not_continued_by_those_that_come_after_it(seed, shape, sigma, count):
    light = scaled(blob(shape, way(shape), sigma), LIFE) + others(shape, sigma, count, seed)
    found = track(10 * light + noise(shape, seed), seeds=[click(way(shape), 57)]).objects[0]
    assert_follows(found, way(shape), 0.5, LIFE)
    assert found.visible[BEYOND].mean() < 0.1
    assert found.confidence[BEYOND].max() < 0.9


def test_a_line_that_blinks_among_others_is_kept_if_it_comes_back_on_its_way(seed):
    shape, shown = (200,), FRAMES % 20 < 16
    light = scaled(blob(shape, way(shape), 1.7), shown) + others(shape, 1.7, 40, seed)
    found = track(10 * light + noise(shape, seed), seeds=[click(way(shape), 65)]).objects[0]
    assert_follows(found, way(shape), 0.5, shown)


def test_neighbours_that_stay_cast_no_doubt_on_a_return_after_a_long_dark_spell(seed):
    shape, shown = (200,), np.abs(FRAMES - 65) > 15
    path = line(COUNT, 100, 102)
    light = scaled(blob(shape, path, 1.7), shown) + sum(
        blob(shape, path + x, 1.7) for x in (-50, -25, 20, 45)
    )
    found = track(10 * light + noise(shape, seed), seeds=[click(path, 20)]).objects[0]
    assert_follows(found, path, 0.5, shown)
    assert np.median(found.confidence[85:]) > 0.8


def test_frames_that_are_missing_altogether_leave_no_doubt(seed):
    shape, shown = (200,), FRAMES % 30 < 20
    data = 10 * (blob(shape, way(shape), 1.7) + others(shape, 1.7, 40, seed)) + noise(shape, seed)
    data[~shown] = np.nan
    found = track(data, seeds=[click(way(shape), 65)]).objects[0]
    assert_follows(found, way(shape), 0.5, shown)
    assert np.median(found.confidence[shown]) > 0.9


def test_a_second_click_says_that_it_is_the_same_one_after_all(seed):
    shape, late = (200,), FRAMES > 95
    path = way(shape) + 4 * late[:, None]
    light = (
        scaled(blob(shape, path, 1.7), LIFE | late) + others(shape, 1.7, 30, seed) * (FRAMES < 90)[:, None]
    )
    found = track(10 * light + noise(shape, seed), seeds=[[click(path, 57), click(path, 110)]]).objects[0]
    assert_follows(found, path, 0.5, LIFE | late)


def test_a_horizon_is_in_doubt_beyond_a_leap_among_like_ones(seed):
    path = 100 + 0.1 * FRAMES[:, None] + 9.5 * (FRAMES[:, None] >= 77)  # by half a cycle
    layers = sum(event(200, path + 19 * layer) for layer in range(-4, 5))
    data = 8 * scaled(layers, np.abs(FRAMES - 77) > 3) + noise((200,), seed)
    found = track(data, seeds=[click(path, 30)]).objects[0]
    assert found.confidence[85:].max() <= 0.5 < np.median(found.confidence[:70])


def test_a_faint_spot_in_smoothed_noise_is_a_spot(seed):
    shape = (110, 110)
    data = 4.5 * blob(shape, way(shape), 1.6) + noise(shape, seed, smoothed=1.2)
    for frame in (30, 60, 90):
        found = track(data[frame - 10 : frame + 10], seeds=[(10, *click(way(shape), frame)[1:])]).objects[0]
        assert max(found.radius) < 6


@pytest.mark.parametrize("averaged", [1, 3, 5])
def test_noise_is_measured_in_full_however_long_it_lasts(seed, averaged):
    def measured(data):
        reader = Reader(Frames(data))
        own = Target(reader, None, 60, Pose(np.array([100.0]), np.array([4.0])), resolved=False).noise
        return np.sqrt(own.variance) * reader.scale.item(), own.lasts

    deviation, lasts = measured(noise((200,), seed, averaged))
    assert deviation == pytest.approx(measured(noise((200,), seed))[0], rel=0.15)
    assert lasts == pytest.approx(averaged, rel=0.25)


def test_layers_that_creep_are_not_noise(seed):
    creeping = mottle((COUNT, 200), (25, 3), seed) + event(200, way((200,)))
    reader = Reader(Frames(20 * creeping + noise((200,), seed)))
    assert Target(reader, None, 60, Pose(np.array([100.0]), np.array([4.0])), resolved=False).noise.lasts == 1
