"""Objects that move several radii in a frame, as in a film of a throw, a turntable or a game of billiards."""

import numpy as np
import pytest
from scenes import assert_follows, click, disc, line, mottle, noisy, offsets

from napari_orka import track
from napari_orka.core.models.observations import Observations
from napari_orka.core.models.pose import Pose
from napari_orka.core.tracking.beam import Beam

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SEVERAL_SEEDS = pytest.mark.parametrize("seed", range(3))
FIELD = (200, 320)


@SEVERAL_SEEDS
def test_the_first_step_is_found_beside_a_look_alike(seed):
    angles = 0.45 * np.arange(12) + seed
    outer, inner = (np.c_[np.sin(angles), np.cos(angles)] * reach + (100, 160) for reach in (80, 30))
    data = noisy(30 + 150 * (disc(FIELD, outer, 8) + disc(FIELD, inner, 8)), 2, seed)
    assert_follows(track(data, seeds=[click(outer, 5)]).objects[0], outer, 0.3)


@SEVERAL_SEEDS
def test_of_two_like_places_for_the_first_step_the_nearer_is_taken(seed):
    path, other = line(8, (100, 40), (100, 180)), line(8, (20, 200), (20, 200))
    newcomer = disc(FIELD, other, 8) * (np.arange(8) > 4)[:, None, None]
    data = noisy(30 + 150 * disc(FIELD, path, 8) + 155 * newcomer, 2, seed)
    assert_follows(track(data, seeds=[click(path, 4)]).objects[0], path, 0.3)


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
def test_a_ground_without_noise_is_not_taken_for_a_blank_frame(kind):
    path = line(6, (40, 30), (160, 290))
    data = (200 * (np.hypot(*offsets(FIELD, path)) < 8)).astype(kind)
    assert_follows(track(data, seeds=[click(path, 2)]).objects[0], path, 0.3)


@SEVERAL_SEEDS
def test_a_fast_object_is_followed_past_a_wall_that_fills_its_window(seed):
    path = line(9, (100, 25), (100, 295))
    y, x = np.indices(FIELD)
    scene = np.where(y > 113, 20, np.where(x < 110, 40, 190))
    ball = disc(FIELD, path, 13)
    assert_follows(
        track(noisy(scene * (1 - ball) + 235 * ball, 2, seed), seeds=[click(path, 0)]).objects[0], path, 1.0
    )


@SEVERAL_SEEDS
def test_a_ball_that_bounces_straight_back_is_kept_beside_a_look_alike(seed):
    across = 280 - 26.0 * np.abs(np.arange(14) - 8)
    path, other = np.c_[np.full(14, 100), across], line(14, (60, 250), (52, 190))
    data = noisy(30 + 150 * (disc(FIELD, path, 8) + disc(FIELD, other, 8)), 2, seed)
    assert_follows(track(data, seeds=[click(path, 3)]).objects[0], path, 0.3)


@SEVERAL_SEEDS
def test_a_ball_that_darts_off_over_a_patchy_ground_is_not_left_for_the_ground(seed):
    path = np.c_[np.full(14, 100), np.r_[np.linspace(40, 42, 8), 97, 153, 208, 263, 208, 153]]
    ground = np.stack([120 + 25 * mottle(FIELD, 7, 3 * seed + channel) for channel in range(3)], axis=-1)
    ball = disc(FIELD, path, 15)[..., None]
    data = noisy(ground * (1 - ball) + ball * (170, 70, 170), 2, seed)
    (found,) = track(data, seeds=[click(path, 0)], radius=15, channel_axis=-1).objects
    assert_follows(found, path, 2.0, worst=3)


@SEVERAL_SEEDS
@pytest.mark.parametrize("radius", [4, 9])
@pytest.mark.parametrize(("rate", "clicked"), [(1.2, 3), (2.5, 0), (2.5, 11), (4, 9)])
def test_a_throw_is_followed_through_repeated_frames(rate, clicked, radius, seed):
    times = np.arange(9)
    throw = np.c_[170 - 66 * times + 8 * times**2, 20 + 35 * times]
    other = line(9, (175, 160), (172, 170))
    data = noisy(30 + 150 * (disc(FIELD, throw, radius) + disc(FIELD, other, radius)), 2, seed)
    shown = (np.arange(int(9 * rate)) / rate).astype(int)
    compressed = noisy(data[shown], 0.5, seed + 3)
    assert_follows(track(compressed, seeds=[click(throw[shown], clicked)]).objects[0], throw[shown], 0.3)


@pytest.mark.parametrize("radius", [3, 9])
def test_an_object_without_noise_may_rest_for_long_between_two_dashes(radius):
    across = np.r_[np.full(20, 30), 30 + 12 * np.arange(1, 9), np.full(20, 126), 126 - 12 * np.arange(1, 7)]
    path = np.c_[np.full(len(across), 40), across]
    (found,) = track(30 + 150 * disc((80, 160), path, radius), seeds=[click(path, 0)]).objects
    assert found.confidence.min() > 0.9
    assert_follows(found, path, 0.1)


def test_poor_matches_along_the_border_are_not_an_object_that_leaves():
    pose = Pose(np.array([40.0, 100.0]), np.full(2, 10.0))

    def has_left(match):
        beam = Beam(pose, None, FIELD)
        for y in (26.0, 12.0, -2.0):
            beam.predict(1.0, pose)
            one = np.ones(1)
            seen = Observations(np.array([[y, 100]]), np.ones((1, 2)), match * one, *[one] * 6)
            beam.advance(pose, seen, np.full((len(beam.score), 1), 20.0), blank=False)
        return beam.has_left(pose)[0]

    assert has_left(0.9)
    assert not has_left(0.3)
