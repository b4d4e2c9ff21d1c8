"""Long animals on a plain ground, which bend, turn on the spot, and swim over each other."""

import numpy as np
import pytest
from scenes import click, misses, noisy

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.image.reader import Reader
from napari_orka.core.models.patches import patches
from napari_orka.core.models.pose import Pose
from napari_orka.core.models.target import Target

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]

FIELD, LENGTH = (170, 240), 36
ALONG = np.linspace(0, 1, 25)
NAPE = 5


def spines(start, headings, speed=3.0):
    """(T, points, 2), head first. The body follows the head's trail; heading 0 is to the right."""
    steps = speed * np.c_[np.sin(headings), np.cos(headings)]
    trail = start + np.vstack([-LENGTH / speed * steps[0], np.cumsum(steps, axis=0) - steps[0]])
    reached = speed * np.arange(len(steps))
    behind = reached[:, None] - LENGTH * ALONG
    return np.stack([np.interp(behind, np.r_[-LENGTH, reached], axis) for axis in trail.T], axis=-1)


def tadpole(spine, width=3.2):
    """From 0 to 1 where it covers the ground."""
    cover, (y, x) = np.zeros((len(spine), *FIELD)), np.indices(FIELD)
    for frame, points in zip(cover, spine, strict=True):
        box = tuple(slice(max(int(one.min()) - 8, 0), int(one.max()) + 8) for one in points.T)
        apart = np.hypot(y[box][..., None] - points[:, 0], x[box][..., None] - points[:, 1])
        frame[box] = (0.5 + width * (1.15 - ALONG) - apart).clip(0, 1).max(axis=-1)
    return cover


def film(covers, seed, ground=180.0):
    return noisy(ground * (1 - 0.75 * np.max(covers, axis=0)), 3, seed)


def turning(count, *turns):
    """Headings that change by each (frame, angle) within three frames."""
    return sum(angle * np.clip((np.arange(count) - frame) / 3, 0, 1) for frame, angle in turns)


def follow(data, spine, frame=2):
    return track(data, seeds=[click(spine[:, NAPE], frame)]).objects[0]


@pytest.mark.parametrize("frame", [2, 52])
def test_the_clicked_point_stays_at_the_head_through_sharp_turns(seed, frame):
    spine = spines((40, 60), turning(56, (10, 2.0), (22, -2.4), (36, 1.6)))
    found = follow(film([tadpole(spine)], seed), spine, frame)
    assert found.visible.all()
    assert misses(found, spine[:, NAPE]).max() < LENGTH / 3
    assert misses(found, spine[:, NAPE])[[0, -1]].max() < 3


def test_one_that_curls_up_is_not_taken_for_the_straight_one_beside_it(seed):
    spine, beside = spines((70, 60), turning(40, (16, 2.8))), spines((54, 55), np.zeros(40))
    found = follow(film([tadpole(spine), tadpole(beside)], seed), spine)
    assert found.visible.all()
    assert misses(found, spine[:, NAPE]).max() < LENGTH / 3


def test_one_that_turns_at_a_wall_of_its_own_colour_is_not_taken_for_the_wall(seed):
    spine = spines((30, 130), turning(50, (26, np.pi / 2), (34, np.pi / 2)))
    ground = np.where(np.arange(FIELD[1]) > spine[..., 1].max() + 2, 45.0, 180)
    found = follow(film([tadpole(spine)], seed, ground), spine, 14)
    assert found.visible.all()
    assert misses(found, spine[:, NAPE]).max() < LENGTH / 3


def test_a_piece_that_dead_columns_cut_off_is_not_taken_for_the_whole(seed):
    spine = spines((40, 60), turning(56, (10, 2.0), (22, -2.4), (36, 1.6)))
    data = film([tadpole(spine)], seed)
    data[:, :, 100:103] = np.nan
    found = follow(data, spine)
    assert found.visible.all()
    assert misses(found, spine[:, NAPE]).max() < LENGTH / 3


def tangled(width, seed, bounce):
    """Two come together, swim as one, and leave to the sides that they came from, or to the others."""
    headings = 0.5 + turning(62, (18, -0.5), (38, -0.6 if bounce else 0.6))
    spine = spines((56, 45), headings)
    other = spine * (-1, 1) + (2 * spine[30, 0, 0], 0)
    return film([tadpole(spine), tadpole(other, width)], seed), spine


@pytest.mark.parametrize("bounce", [False, True])
@pytest.mark.parametrize("width", [2.7, 3.8])
def test_its_mass_tells_which_one_it_is_after_a_tangle(seed, width, bounce):
    data, spine = tangled(width, seed, bounce)
    found = follow(data, spine)
    assert found.visible[-5:].all()
    assert misses(found, spine[:, NAPE])[-5:].max() < 4
    assert found.confidence[-5:].min() > found.confidence[35]


@pytest.mark.parametrize("bounce", [False, True])
def test_a_tangle_with_its_double_leaves_a_doubt(seed, bounce):
    data, spine = tangled(3.2, seed, bounce)
    found = follow(data, spine)
    assert found.confidence[:8].min() > 0.9
    assert found.confidence[35:].max() < 0.9


def test_a_patch_has_the_mass_of_its_pixels_however_it_is_bent(seed):
    spine = spines((60, 80), turning(30, (8, 2.2)))
    cover = tadpole(spine)
    reader = Reader(Frames(film([cover], seed)))
    for frame in (0, 12, 16, 29):
        pose = Pose(spine[frame, 8], np.array([4.0, 18]))
        target = Target(reader, None, frame, pose, resolved=True)
        (found,) = patches(target, frame, pose, -135 / reader.scale.ravel(), is_moving=False)
        assert found.is_whole
        assert found.mass == pytest.approx(135 * cover[frame].sum() / reader.scale.item(), rel=0.08)
