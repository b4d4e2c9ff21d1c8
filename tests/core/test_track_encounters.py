"""Spots and lines that meet others, or pass over structure that stands still or creeps."""

import numpy as np
import pytest
from scenes import (
    assert_follows,
    blob,
    click,
    counts,
    line,
    misses,
    mottle,
    noisy,
    offsets,
    scaled,
    sway,
    weave,
)
from scipy import optimize

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.image.reader import Reader
from napari_orka.core.image.stillness import standing_structure
from napari_orka.core.models.pair import Profile, fit_pair
from napari_orka.core.tracking.tracklet import Tracklet

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]


def crossing(own, other, count=70):
    """Two paths with these velocities, which meet on frame 45 at 50 on every axis."""
    return [50 + np.outer(np.arange(count) - 45, speed) for speed in (own, other)]


def follow(data, path, frame=8, max_shift=None, **options):
    return track(data, max_shift, seeds=[click(path, frame)], **options).objects[0]


@pytest.mark.parametrize("max_shift", [None, 3])
@pytest.mark.parametrize("brightness", [0.7, 1, 1.6])
@pytest.mark.parametrize(
    ("own", "other"),
    [
        ((0.1,), (0.7,)),
        ((-0.3,), (0.3,)),
        ((0.9,), (0.3,)),
        ((0.5, 0.9), (-0.1, 0.8)),
        ((0, 0.2), (0.3, -0.3)),
    ],
)
def test_a_spot_keeps_its_way_through_another_that_was_not_clicked(seed, own, other, brightness, max_shift):
    path, second = crossing(own, other)
    shape = (100,) * len(own)
    data = counts(20 + 120 * (blob(shape, path, 1.7) + brightness * blob(shape, second, 1.7)), seed)
    assert_follows(follow(data, path, max_shift=max_shift), path, 0.5)


def test_a_spot_keeps_its_way_through_another_in_a_volume(seed):
    path, second = (one[25:] - (40, 25, 25) for one in crossing((0.1, 0.2, 0.6), (-0.1, 0.5, 0)))
    spots = [blob((20, 50, 50), one, np.array([1.4, 1.8, 1.8])) for one in (path, second)]
    assert_follows(follow(counts(20 + 60 * (spots[0] + 1.4 * spots[1]), seed), path, 2), path, 0.5)


def test_a_dark_spot_in_colour_keeps_its_way_through_another(seed):
    path, second = crossing((0.5, 0.9), (-0.1, 0.8))
    shade = blob((100, 100), path, 1.7) + 1.3 * blob((100, 100), second, 1.7)
    data = noisy(200 - shade[..., None] * (60, 45, 20), 4, seed)
    assert_follows(follow(data, path, channel_axis=-1), path, 0.4)


def test_a_line_that_turns_back_beside_another_does_not_cross_it(seed):
    path = 46 - 0.6 * np.abs(np.arange(80.0) - 45)[:, None]
    data = counts(20 + 150 * (blob((100,), path, 1.5) + blob((100,), 96 - path, 1.5)), seed)
    assert_follows(follow(data, path), path, 0.4)


def test_a_line_passes_a_brighter_one_that_stands_still(seed):
    path = line(150, 20, 95)
    still = sum(blob((200,), np.full((150, 1), place), 1.6) for place in (70, 140))
    assert_follows(follow(counts(20 + 45 * blob((200,), path, 1.6) + 110 * still, seed), path), path, 0.4)


def test_a_long_spot_is_not_taken_for_two(seed):
    path = sway(50, (32, 32), (12, 12))
    data = counts(30 + 40 * blob((64, 64), path, np.array([1.2, 2.6])), seed)
    assert_follows(follow(data, path), path, 0.25)


def test_a_spot_that_diffuses_out_of_another_is_doubted_beyond_it(seed):
    rng = np.random.default_rng(seed)
    apart = np.abs(np.arange(80.0) - 45).clip(6, 20)[:, None] - 6
    walk = 40 + rng.normal(0, 0.7, (80, 2)).cumsum(axis=0)
    # They come from the sides, stay together, and part up and down: nothing says which is which.
    way = np.where(np.arange(80)[:, None] < 45, (0, 0.6), (0.6, 0))
    path, second = walk + apart * way, walk - apart * way
    found = follow(counts(20 + 100 * (blob((80, 80), path, 1.5) + blob((80, 80), second, 1.5)), seed), path)
    assert found.confidence[:25].min() > 0.95
    assert found.confidence[60:].max() < 0.9


def test_a_spot_that_leaps_back_to_where_it_was_is_not_its_own_neighbour(seed):
    rng = np.random.default_rng(seed)
    path = 32 + rng.normal(0, 0.3, (60, 2))
    path[::2, 1] += 3.6
    found = follow(counts(20 + 120 * blob((64, 64), path, 1.3), seed), path)
    assert found.visible.all()
    assert misses(found, path).max() < 0.7


@pytest.mark.parametrize("gains", [(1, 0.15), (0.15, 1)])
def test_structure_that_bleaches_with_the_spot_still_stands(seed, gains):
    path = sway(80, (48, 48), (25, 25), 60)
    light = 240 + 56 * mottle((96, 96), 3, seed) + 180 * blob((96, 96), path)
    found = follow(counts(scaled(light, np.geomspace(*gains, 80)), seed), path, 30)
    assert found.static_background
    assert_follows(found, path, 0.3)


def test_a_spot_is_not_held_by_the_structure_beside_its_click(seed):
    path, shape = line(30, (6, 12, 10), (12, 40, 44)), (18, 56, 56)
    lump = blob(shape, path[[10]] + (0, 4, -4), np.array([3.0, 4, 4]))
    light = 80 + 14 * mottle(shape, 3, seed) + 45 * lump + 50 * blob(shape, path, np.array([1.3, 2, 2]))
    assert_follows(follow(counts(light, seed), path, 10), path, 0.4)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_fit_of_a_pair_is_that_of_a_general_solver(seed, ndim):
    rng, sigma, shape = np.random.default_rng(seed), np.array([1.3, 1.8, 1.5])[:ndim], (25,) * ndim
    way = rng.normal(size=ndim)
    places = 12 + rng.random(ndim) + np.outer([0, 2.6], way / np.linalg.norm(way)) * sigma
    grid = offsets(shape, np.zeros((1, ndim)))[:, 0].reshape(ndim, -1).T

    def light(values):
        distances = (grid[:, None] - values[3:].reshape(2, ndim)) / sigma
        return values[0] + np.exp(-(distances**2).sum(axis=2) / 2) @ values[1:3]

    truth = np.r_[7, 1, 1.4, places.ravel()]
    picture = noisy(light(truth), 0.005, seed)
    best = optimize.least_squares(lambda values: light(values) - picture, truth).x
    cells = np.multiply.outer([2.0, -1.0], picture.reshape(shape))
    found, heights = fit_pair(cells, Profile(sigma, np.array([2.0, -1.0]), 1.0), places.mean(axis=0), 200.0)
    order = np.argsort(heights)
    assert found[order] == pytest.approx(best[3:].reshape(2, ndim), abs=0.05)
    assert heights[order] == pytest.approx(best[1:3], abs=0.03)


@pytest.mark.parametrize("change", ["creeps", "changes"])
def test_a_spot_is_followed_over_structure_that_is_still_for_a_while_only(seed, change):
    path, shape = sway(90, (48, 48), (28, 28), 60), (96, 96)
    if change == "creeps":
        ground = weave(shape, line(90, (0, 0), (9, -12)), (14, 28), seed)
    else:
        ground = mottle((400, *shape), (20, 3, 3), seed)[150:240]
    found = follow(counts(80 + 14 * ground + 50 * blob(shape, path, 1.8), seed), path, 30)
    assert found.static_background
    assert_follows(found, path, 0.4)


def test_a_spot_may_pause_on_structure_that_creeps(seed):
    path, shape = sway(80, (48, 48), (28, 28), 60), (96, 96)
    path = np.concatenate([path[:45], np.tile(path[45], (35, 1)), path[45:]])
    ground = weave(shape, line(len(path), (0, 0), (12, -15)), (14, 28), seed)
    assert_follows(follow(counts(80 + 14 * ground + 70 * blob(shape, path, 1.8), seed), path, 20), path, 0.5)


def test_what_passes_through_a_bare_window_does_not_unsettle_a_still_edge(seed):
    shape, count = (96, 96), 60
    edge = 60 / (1 + np.exp(np.arange(96) - 70.0))
    visitor = 20 * blob(shape, line(count, (48, -60), (48, 40)), 14.0) * weave(shape, np.zeros((count, 2)))
    reader = Reader(Frames(noisy(edge + visitor, 0.2, seed)))
    resting = Tracklet.empty(count, np.full(2, 5.0))
    resting.positions[:] = 48
    assert standing_structure(reader, resting, 5, 12).variation < 0.05


def test_a_spot_that_bounced_just_before_its_click_is_not_barred_for_a_scrap_of_structure(seed):
    seed, frames = (5, 21, 24)[seed], np.arange(45.0)[:, None]  # grounds with such a scrap straight ahead
    path = np.hstack([12 + 3.4 * np.abs(frames - 28).clip(0, 9), 10 + 2.3 * frames])
    data = counts(60 + 14 * mottle((64, 125), 3, seed) + 38 * blob((64, 125), path), seed)
    assert_follows(follow(data, path, 30, max_shift=4), path, 0.5)
