"""A box that holds much ground, while the camera follows the object in it."""

import numpy as np
import pytest
from scenes import (
    assert_follows,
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
from napari_orka.core.image.reader import Reader
from napari_orka.core.image.warp import rotation, warp
from napari_orka.core.models.camera import camera_shift, ground_motion
from napari_orka.core.models.ground import Ground
from napari_orka.core.models.pose import Pose
from napari_orka.core.models.target import Target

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


@pytest.mark.parametrize("background", ["auto", "none"])
def test_a_figure_beside_its_double_is_kept_while_the_camera_is_jolted(background, seed):
    pan = np.zeros((24, 2), int)
    pan[10:18] = [(0, -38), (30, 0), (-8, 30), (-30, -10), (4, -40), (34, -10), (0, 25), (-30, 0)]
    path = pan + line(24, (75, 70), (75, 80))
    data = shaken(pan, seed)
    for one in (path, np.add(path, (0, 52))):
        data = np.where(squared_distance(SHAPE, one) < 12**2, 70 + 25 * weave(SHAPE, one, (7, 14), 3), data)
    result = track(noisy(data, 3, seed), seeds=[click(path, 0)], radius=12, background=background)
    assert_follows(result.objects[0], path, 1.5)


def passing(pan, path, radius, contrast, seed):
    """A figure that has the values of its ground."""
    cover, skin = disc(SHAPE, path, radius), 120 + contrast * weave(SHAPE, path, (7, 14), seed + 10)
    return noisy((1 - cover) * (1.2 * ground(pan, seed) - 24) + cover * skin, 2, seed)


def test_a_figure_in_a_loose_box_is_not_left_behind_with_the_stronger_ground(seed):
    path = sway(50, (75, 95), (2, 3))
    data = passing(line(50, (0, 0), (8, -40)), path, 9, 20, seed)
    assert_follows(track(data, seeds=[click(path, 0)], radius=13).objects[0], path, 3, worst=4)


@pytest.mark.parametrize("speed", [1, 3])
def test_a_figure_that_stops_is_not_taken_for_the_ground(speed, seed):
    pan, frames = line(80, (0, 0), (10, -40)), np.arange(80)[:, None]
    path = pan + (60, 60) + frames.clip(max=25) * (0, speed) + (frames - 65).clip(0) * (1, 0)
    found = track(passing(pan, path, 11, 25, seed), seeds=[click(path, 0)], radius=12).objects[0]
    assert_follows(found, path, 1.0)


def test_the_grounds_edges_count_for_little_beside_those_of_what_moves(seed):
    path = line(30, (75, 95), (75, 95))
    data = passing(line(30, (0, 0), (12, -45)), path, 12, 25, seed)
    pose = Pose(path[0], np.full(2, 12.0))
    model = Ground(Target(Reader(Frames(data)), None, 0, pose, resolved=True, boxed=True))
    for frame in range(1, 30):
        model.advance(frame, pose)
        model.learn(pose)
    weights, radii = model.weights(29, pose, (25, 25))[0], np.hypot(*np.indices((25, 25)) - 12) / 6
    assert weights[radii < 0.8].mean() > 0.8
    assert np.median(weights[radii > 1.3]) < 0.25
    assert model.weights(28, pose, (25, 25)) == 1


@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_blank_frames_and_a_cut_leave_the_ground_usable(fill, seed):
    path, pan = sway(40, (75, 95), (2, 3)), line(40, (0, 0), (8, -40))
    pan[28:] += (300, 500)
    data = passing(pan, path, 11, 25, seed)
    data[12:15], data[:, :, :70] = fill, fill
    found = track(data, seeds=[click(path, 0)], radius=12).objects[0]
    assert not found.visible[12:15].any()
    assert_follows(found, path, 1.0, np.r_[:12, 15:40])
