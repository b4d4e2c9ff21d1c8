"""A box that holds much ground, while the camera follows the object in it."""

import numpy as np
import pytest
from scenes import assert_follows, click, line, mottle, noisy, offsets, rod, squared_distance, sway, weave

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.image.reader import Reader
from napari_orka.core.image.warp import rotation, warp
from napari_orka.core.models.camera import camera_shift, ground_motion
from napari_orka.core.models.pose import Pose

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]

SHAPE = (150, 190)


def ground(pan, seed):
    return 120 + 25 * weave(SHAPE, pan, (8, 30), seed)


def test_the_grounds_motion_is_found_about_an_object_that_moves_otherwise(seed):
    shift, axes = np.array([6.4, -9.7]), 1.02 * rotation(0.02, 2)
    wide, middle = mottle((141, 141), 1.5, seed)[None], np.full(2, 70.0)
    now, then = warp(wide, middle + shift, axes, (71, 71))[0], warp(wide, middle, np.eye(2), (71, 71))[0]
    distance = np.hypot(*np.indices((71, 71)) - 35)
    now[distance < 16] = then[distance < 16] = 2 * mottle((71, 71), 1.5, 9)[distance < 16]
    now[:5] = np.nan
    found = ground_motion(now, then, distance > 19)
    np.testing.assert_allclose(found[0], shift, atol=0.1)
    np.testing.assert_allclose(found[1], axes, atol=0.005)


def test_the_outline_leaves_out_the_ground_between_the_arms_of_a_cross(seed):
    path = sway(20, (75, 95), (3, 4))
    y, x = np.abs(offsets(SHAPE, path))
    body = (np.minimum(y, x) < 10) & (np.maximum(y, x) < 34)
    skin = 80 + 25 * weave(SHAPE, path, (7, 14), 3)
    data = np.where(body, skin, ground(line(20, (0, 0), (10, -60)), seed))
    result = track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=34)
    found = np.asarray(result.labels) > 0
    assert (found & body).sum() / (found | body).sum() > 0.75  # the box's ellipse has 0.63


def test_a_figure_that_swings_its_limbs_is_not_left_for_the_ground_in_its_box(seed):
    path, swing = sway(40, (75, 95), (3, 4)), 0.9 * np.sin(np.arange(40) / 3 + 1)
    limbs = np.maximum(*(rod(SHAPE, path, np.pi / 2 + side * swing, 32, 4) for side in (1, -1)))
    body = (limbs > 0.5) | (squared_distance(SHAPE, path) < 20**2)
    data = np.where(
        body, 110 + 25 * weave(SHAPE, path, (7, 14), 3), ground(line(40, (0, 0), (0, -120)), seed)
    )
    assert_follows(
        track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=28).objects[0], path, 3, worst=6
    )


def test_a_figure_that_changes_and_then_stops_stays_visible_while_it_walked(seed):
    pan = line(72, (0, 0), (0, -100))
    path = pan + np.minimum(line(72, (75, 100), (75, 244)), (75, 196))
    change = np.minimum(np.arange(72) / 25, 2)[:, None, None]
    skin = np.cos(change) * weave(SHAPE, path, (7, 14), 3) + np.sin(change) * weave(SHAPE, path, (7, 14), 8)
    data = np.where(squared_distance(SHAPE, path) < 16**2, 110 + 25 * skin, ground(pan, seed))
    found = track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=16).objects[0]
    assert_follows(found, path, 2, slice(48), worst=4)


def test_the_cameras_shift_is_found_between_any_two_frames(seed):
    pan = np.array([[0, 0], [21, -34], [-9, 12]])
    reader = Reader(Frames(noisy(shaken(pan, seed), 3, seed)))
    pose = Pose(np.array([75.0, 95.0]), np.full(2, 12.0))
    for frames in ((0, 1), (1, 0), (0, 2)):
        np.testing.assert_allclose(
            camera_shift(reader, frames, pose), pan[frames[1]] - pan[frames[0]], atol=3
        )


def shaken(pan, seed):
    scene = 120 + 25 * mottle((300, 340), 4, seed)
    return np.array([scene[75 - y : 225 - y, 75 - x : 265 - x] for y, x in pan])


def test_a_figure_beside_its_double_is_kept_while_the_camera_is_jolted(seed):
    pan = np.zeros((24, 2), int)
    pan[10:18] = [(0, -38), (30, 0), (-8, 30), (-30, -10), (4, -40), (34, -10), (0, 25), (-30, 0)]
    path = pan + line(24, (75, 70), (75, 80))
    data = shaken(pan, seed)
    for one in (path, np.add(path, (0, 52))):
        data = np.where(squared_distance(SHAPE, one) < 12**2, 70 + 25 * weave(SHAPE, one, (7, 14), 3), data)
    assert_follows(track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=12).objects[0], path, 1.5)
