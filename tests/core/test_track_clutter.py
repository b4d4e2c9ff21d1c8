"""Objects in pictures that are more than a plain ground: clutter, a moving camera, and tight boxes."""

import numpy as np
import pytest
from scenes import (
    assert_follows,
    blob,
    click,
    disc,
    line,
    mottle,
    noisy,
    offsets,
    rod,
    squared_distance,
    sway,
    weave,
)

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.base.progress import SILENT
from napari_orka.core.base.settings import Settings
from napari_orka.core.image.reader import Reader
from napari_orka.core.models.pose import Pose
from napari_orka.core.models.rigidity import rigidity
from napari_orka.core.models.target import Target
from napari_orka.core.tracking.detect import Detector
from napari_orka.core.tracking.neighbours import Pace, is_another
from napari_orka.core.tracking.slip import slip
from napari_orka.core.tracking.tracklet import Tracklet

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]


def figure_on(ground, path, radius=11, pattern=3):
    shape = ground.shape[1:]
    return np.where(
        squared_distance(shape, path) < radius**2, 70 + 28 * weave(shape, path, (7, 14), pattern), ground
    )


def target_at(data, frame, place, radius=11.0):
    return Target(
        Reader(Frames(data)), None, frame, Pose(np.array(place, float), np.full(2, radius)), resolved=True
    )


@pytest.mark.parametrize("hides", [True, False])
def test_a_figure_that_stops_is_seen_unless_a_board_hides_it_while_the_camera_pans(hides, seed):
    shape, pan = (110, 190), sway(110, (0, 0), (9, 14), 45)
    post = pan + np.array([55, 128])
    path = np.minimum(pan + line(110, (55, 30), (55, 270)), post)
    data = figure_on(120 + 12 * weave(shape, pan, (9, 30), seed), path)
    y, x = np.abs(offsets(shape, post))
    data = np.where((y < 12) & (x < 20) & hides, 70 + 28 * weave(shape, post, (7, 14), 4), data)
    found = track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=11).objects[0]
    assert_follows(found, path, 1.5, slice(30 if hides else None), worst=4)
    assert not (hides and found.visible[64:].any())


def test_only_background_moves_as_one_with_its_surroundings(seed):
    shape, pan, path = (120, 200), line(2, (0, 0), (5, -9)), line(2, (60, 50), (58, 62))
    data = noisy(figure_on(120 + 12 * weave(shape, pan, (9, 30), seed), path), 2, seed)
    figure, ground = target_at(data, 0, path[0]), target_at(data, 0, (55, 150))
    assert rigidity(figure, (0, 1), figure.pose, path[1]) == 0
    assert rigidity(ground, (0, 1), ground.pose, ground.pose.centre + pan[1]) == 1


def test_a_box_on_the_middle_of_a_long_object_on_a_plain_ground_takes_all_of_it(seed):
    shape, path, angles = (130, 150), sway(24, (65, 75), (6, 10)), np.linspace(0.3, 0.9, 24)
    body = rod(shape, path, angles, 44, 7)
    result = track(noisy(200 - 150 * body, 2, seed), seeds=[click(path, 0)], radius=(9, 30))
    assert_follows(result.objects[0], path, 1.0)
    found, true = np.asarray(result.labels) > 0, body > 0.4
    assert (found & true).sum() / (found | true).sum() > 0.8


def test_a_box_is_not_drawn_away_by_clutter_of_its_own_colour(seed):
    shape, path = (120, 200), line(60, (60, 40), (60, 160))
    streaks = weave(shape, line(60, (0, 0), (20, 0)), (10, 24), seed) > 0.9
    ground = 90 + 70 * streaks * (np.arange(shape[1]) > 62) + 9 * weave(shape, 0 * path, seed=seed)
    data = ground + disc(shape, path, 13) * (160 + 12 * weave(shape, path, (7, 14), 3) - ground)
    found = track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=13).objects[0]
    assert_follows(found, path, 0.8)
    assert 13 < np.median(found.radii[20:]) < 17  # the roots of the streaks cannot be told from the object


@pytest.mark.parametrize("shirt", [125, 150])
def test_a_box_does_not_shrink_to_the_part_that_has_a_colour_of_its_own(shirt, seed):
    shape, path = (130, 200), line(50, (65, 40), (65, 160))
    y, x = offsets(shape, path)
    figure = np.where(y > -2, 30, shirt + 22 * weave(shape, path, (7, 14), 3))
    ground = 120 + 14 * weave(shape, 0 * path, (9, 30), seed)
    data = np.where((np.abs(y) < 30) & (np.abs(x) < 9), figure, ground)
    found = track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=(30, 10)).objects[0]
    assert np.abs(found.positions - path).max() < 1
    assert np.median(found.radii[25:], axis=0) == pytest.approx((30, 10), abs=1.5)


def test_a_click_on_a_figure_does_not_mean_the_road_that_it_stands_on(seed):
    shape, path = (200, 240), line(24, (100, 120), (100, 180))
    y, x = np.abs(offsets(shape, path))
    ground = np.where(y < 30, 170, 70) + 2 * weave(shape, 0 * path, (9, 30), seed)
    data = np.where((y < 20) & (x < 7), 165 + 35 * weave(shape, path, (7, 14), 3), ground)
    found = track(noisy(data, 3, seed), seeds=[click(path, 0)]).objects[0]
    assert_follows(found, path, 1.5)
    assert max(found.radius) < 30  # the road's is 134


def test_a_large_object_that_the_border_cuts_is_still_outlined_whole(seed):
    shape, path = (100, 110), sway(12, (50, 30), (2, 2))
    body = disc(shape, path, 36)
    data = 30 + body * (120 + 10 * weave(shape, path, (7, 14), seed))
    found, true = np.asarray(track(noisy(data, 3, seed), seeds=[click(path, 0)]).labels) > 0, body > 0.4
    assert (found & true).sum() / (found | true).sum() > 0.9


def test_an_outline_does_not_slowly_take_in_a_neighbour_that_leans_on_it(seed):
    shape, path = (150, 150), sway(40, (95, 75), (1, 2))
    other = path + np.maximum(line(40, (60, 0), (-10, 0)), (24, 0)) * (-1, 0) + (0, 10)
    bodies = np.maximum(rod(shape, path, np.zeros(40), 28, 11), rod(shape, other, np.full(40, 1.1), 26, 12))
    data = 30 + bodies * (130 + 10 * weave(shape, path, (7, 14), seed))
    found = track(noisy(data, 3, seed), seeds=[click(path, 0)]).objects[0]
    assert np.linalg.norm(found.positions - path, axis=1).max() < 1.5


@pytest.mark.parametrize("rate", [0.026, 0.06])
def test_a_rod_that_turns_keeps_its_sub_pixel_path(rate, seed):
    shape, path = (130, 150), sway(40, (65, 75), (6, 10))
    data = noisy(200 - 150 * rod(shape, path, 0.3 + rate * np.arange(40), 20, 8), 2, seed)
    errors = track(data, seeds=[click(path, 0)]).objects[0].positions - path
    assert np.linalg.norm(errors.std(axis=0)) < 0.09


@pytest.mark.parametrize("grows", [True, False])
def test_the_clicked_point_slips_only_in_a_pose_that_outgrows_the_object(grows, seed):
    shape, path, radii = (120, 140), sway(33, (60, 70), (5, 8)), np.linspace(14, 24, 33)
    scale = (radii / 14 if grows else np.ones(33))[:, None, None]
    y, x = offsets(shape, path) / scale
    skin = np.cos(y / 2.3 + seed) * np.cos(x / 3.1) + np.sin(x / 2 + y / 5)
    data = noisy(np.where(np.hypot(y, x) < 14, 150 + 25 * skin, 60), 3, seed)
    # An outline that takes in more on one side moves the centre there.
    poses = Tracklet.empty(33, np.ones(2))
    poses.seen[:], poses.radii[:] = True, radii[:, None]
    poses.positions[:] = path + (not grows) * (radii[:, None] - 14) * (0, 1)
    slipped = slip(target_at(data, 0, path[0], 14.0), path[0] + (0, 7), poses)
    point = poses.positions + radii[:, None] * np.add((0, 0.5), slipped)
    assert np.abs(point - path - scale[:, 0] * (0, 7)).max() < 2.5


@pytest.mark.parametrize(("pattern", "is_same"), [(3, True), (8, False)])
def test_a_sudden_leap_must_end_on_something_that_looks_as_the_object_did(pattern, is_same, seed):
    shape, path = (90, 130), line(2, (45, 40), (45, 80))
    skins = np.array([weave(shape, path, (7, 14), one)[frame] for frame, one in enumerate((3, pattern))])
    data = noisy(100 + 20 * disc(shape, path, 14) * skins, 2, seed)
    target = target_at(data, 0, path[0], 14.0)
    there, sightings = target.pose.at(path[1]), {0: target.pose}
    assert not is_another(target, 1, there, sightings)
    assert is_another(target, 1, there, sightings, is_sudden=True) != is_same


def test_the_clicked_point_does_not_slip_onto_a_look_alike_beside_the_object(seed):
    shape, path = (120, 140), sway(33, (60, 70), (5, 8))
    data = noisy(figure_on(np.full((33, *shape), 150.0), path, 14), 3, seed)
    poses = Tracklet.empty(33, np.full(2, 14.0))
    poses.seen[:], poses.positions[:] = True, path
    poses.positions[8:], poses.radii[8:] = np.add(path[8:], (0, 11)), 6
    assert not slip(target_at(data, 0, path[0], 14.0), path[0], poses).any()


@pytest.mark.parametrize(("step", "is_sudden"), [(1.0, True), (9.0, False)])
def test_a_leap_is_sudden_only_for_a_slow_object(step, is_sudden, seed):
    places = np.random.default_rng(seed).normal(0, step, (30, 2)).cumsum(axis=0)
    pose = Pose(places[0], np.full(2, 10.0))
    pace = Pace(0, pose)
    for frame in range(1, 30):
        pace.note(frame, pose.at(places[frame]))
    assert pace.is_sudden(30, pose.at(places[-1] + (0, 20))) == is_sudden
    assert not pace.is_sudden(80, pose.at(places[-1] + (0, 20)))


def test_the_clicked_point_does_not_slip_on_a_rolling_ball_of_two_tones(seed):
    shape, path = (160, 240), np.linspace((60, 30), (100, 210), 40)
    (y, x), angles = offsets(shape, path), 0.5 * np.arange(40)[:, None, None]
    ball, tones = disc(shape, path, 12), np.where(y * np.sin(angles) + x * np.cos(angles) > 0, 220, 30)
    data = noisy((120 + 6 * mottle(shape)) * (1 - ball) + tones * ball, 3, seed)
    assert_follows(track(data, seeds=[click(path, 3)]).objects[0], path, 1.0)


def test_a_box_of_a_spots_size_follows_a_small_thing_through_clutter(seed):
    shape, path, camera = (90, 120), line(60, (40, 40), (50, 70)), line(60, (0, 0), (12, -10))
    ground, cover = 30 * weave(shape, camera, (7, 25), seed), disc(shape, path, 3.5)
    data = 120 + ground * (1 - cover) + cover * 25 * weave(shape, path, (4, 8), seed + 10)
    assert_follows(track(noisy(data, 2, seed), seeds=[click(path, 0)], radius=4.5).objects[0], path, 0.7)


def test_a_box_on_a_spot_that_is_hemmed_in_by_others_still_means_a_spot(seed):
    shape, path = (80, 90), sway(20, (40, 45), (3, 4))
    others = [path + line(20, place, 2.5 * np.array(place)) for place in ((5, 4), (-6, 2), (1, -7))]
    data = noisy(20 + 60 * sum(blob(shape, one, 1.6) for one in (path, *others)), 1.5, seed)
    detector = Detector(Reader(Frames(data)), Settings())
    assert not detector.targets([click(path, 0)], np.full(2, 5.0), SILENT)[0].resolved
