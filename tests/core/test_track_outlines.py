"""Outlines, what is measured inside them, the position's error, and results that go to other processes."""

import pickle
from unittest import mock

import numpy as np
import pytest
from scenes import (
    MOVIE,
    PATH,
    SEEDS,
    SHAPE,
    blob,
    click,
    counts,
    disc,
    line,
    mottle,
    noisy,
    offsets,
    rod,
    scaled,
    squared_distance,
    sway,
    weave,
)

from napari_orka import InputError, track
from napari_orka.core import synthetic
from napari_orka.core.base.frames import Frames
from napari_orka.core.base.progress import SILENT
from napari_orka.core.base.settings import Settings
from napari_orka.core.image.reader import Reader
from napari_orka.core.run import run
from napari_orka.core.tracking.detect import Detector
from napari_orka.core.tracking.search import Search

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SEVERAL_SEEDS = pytest.mark.parametrize("seed", range(3))
FIELD = (110, 120)
COURSE = sway(16, (55, 60), (10, 12))


def overlaps(found, true):
    axes = tuple(range(1, true.ndim))
    return (found & true).sum(axes) / (found | true).sum(axes)


def along_and_across(path, angles):
    y, x = offsets(FIELD, path)
    sin, cos = np.sin(angles)[:, None, None], np.cos(angles)[:, None, None]
    return y * sin + x * cos, y * cos - x * sin


@SEVERAL_SEEDS
@pytest.mark.parametrize("point", [(0, 0), (6, -7), (-13, 9)], ids=["centre", "nucleolus", "near the rim"])
def test_a_click_anywhere_outlines_the_whole_nucleus_and_the_path_keeps_to_it(point, seed):
    body = disc(FIELD, COURSE, 22) * (70 + 8 * weave(FIELD, COURSE, (7, 14)))
    data = counts(20 + body * (1 - 0.7 * disc(FIELD, np.add(COURSE, (6, -7)), 5)), seed)
    result = track(data, seeds=[(5, *COURSE[5] + point)])
    (found,) = result.objects
    assert overlaps(np.asarray(result.labels) == 1, squared_distance(FIELD, COURSE) < 22**2).min() > 0.88
    assert np.abs(found.positions - COURSE - point).max() < 1
    assert np.abs(found.centres - COURSE).max() < 0.7
    assert np.abs(found.radii - 22).max() < 2


@SEVERAL_SEEDS
def test_the_outline_bends_and_turns_with_a_fish_and_the_path_keeps_to_its_head(seed):
    angles = np.linspace(0, 2.4, 16)
    along, across = along_and_across(COURSE, angles)
    bend = 0.014 * np.sin(np.arange(16) / 2)[:, None, None]
    fish = np.hypot(along / 24, (across - bend * along**2) / (5.5 + along / 10).clip(1)) < 1
    head = COURSE + 14 * np.transpose([np.sin(angles), np.cos(angles)])
    result = track(noisy(200 - 120.0 * fish, 6, seed), seeds=[(0, *head[0])])
    assert overlaps(np.asarray(result.labels) == 1, fish).mean() > 0.8
    assert np.linalg.norm(result.objects[0].positions - head, axis=1).max() < 5


@pytest.mark.parametrize(
    ("shape", "first", "last"),
    [((120,), 8, 16), (FIELD, 9, 22), ((30, 56, 56), 7, 11)],
    ids=["1D", "2D", "3D"],
)
def test_area_and_intensity_are_measured_inside_a_growing_outline(shape, first, last):
    path, radii = sway(16, np.divide(shape, 2), np.divide(shape, 14)), np.linspace(first, last, 16)
    true = (radii**2 > squared_distance(shape, path).T).T
    brightness = np.linspace(90, 60, 16)
    result = track(noisy(20 + scaled(true, brightness), 4), seeds=[click(path, 2)])
    (found,) = result.objects
    assert result.labels.shape == true.shape
    assert overlaps(np.asarray(result.labels) == 1, true).min() > 0.8
    assert found.area == pytest.approx(true.reshape(16, -1).sum(axis=1), rel=0.2)
    assert found.outline_intensity[:, 0] == pytest.approx(20 + brightness, rel=0.12)


@pytest.mark.parametrize("seed", range(3))
def test_the_area_does_not_leap_where_the_centre_lies_between_pixels(seed):
    path = line(41, (30, 25), (30, 45))  # every other frame is halfway between two columns
    result = track(noisy(100 * disc((60, 70), path, 8), 1, seed), seeds=[click(path, 0)])
    areas = (np.asarray(result.labels) > 0).sum(axis=(1, 2))
    assert areas.max() < 1.05 * np.median(areas)


def test_each_object_has_its_own_size_and_touching_ones_are_parted():
    paths, radii = [np.add(COURSE, (0, -17)), np.add(COURSE, (0, 12))], (18, 10)
    data = counts(
        20 + 70 * np.maximum(*(disc(FIELD, path, radius) for path, radius in zip(paths, radii, strict=True)))
    )
    result = track(data, seeds=[click(path, 4) for path in paths])
    for number, (found, path, radius) in enumerate(zip(result.objects, paths, radii, strict=True), start=1):
        assert found.radius == pytest.approx((radius, radius), rel=0.12)
        assert (
            overlaps(np.asarray(result.labels) == number, squared_distance(FIELD, path) < radius**2).min()
            > 0.8
        )
    assert result.tracks.shape == (32, 4)
    np.testing.assert_array_equal(result.tracks[16:], np.c_[np.full(16, 2), np.arange(16), found.positions])


@SEVERAL_SEEDS
def test_an_unclicked_neighbour_that_comes_to_touch_stays_out_of_the_outline(seed):
    other = COURSE + np.linspace((0, 38), (0, 25), 16).clip(max=32)
    data = counts(20 + 70 * np.maximum(disc(FIELD, COURSE, 14), disc(FIELD, other, 14)), seed)
    result = track(data, seeds=[click(COURSE, 0)])
    assert overlaps(np.asarray(result.labels) == 1, squared_distance(FIELD, COURSE) < 14**2).min() > 0.82


@SEVERAL_SEEDS
def test_a_thin_object_is_found_in_a_round_box_at_any_angle(seed):
    data = noisy(200 - 120 * rod(FIELD, COURSE, np.linspace(0, 3, 16), 24, 1.6), 2, seed)
    detector = Detector(Reader(Frames(data)), Settings(background="none"))
    for frame in range(16):
        (target,) = detector.targets([click(COURSE, frame)], np.full(2, 24.0), SILENT)
        assert target.pose.radius.min() < 8


def test_boxes_give_each_object_its_size():
    seeds = [click(PATH, 3), click(PATH, 9)]
    first, second = run(MOVIE, Settings(seeds=seeds, boxes=[(3, 5), None])).objects
    assert first.radius == (3, 5)
    assert second.radius[0] == second.radius[1]
    with pytest.raises(InputError, match="one entry per object"):
        Settings(seeds=seeds, boxes=[(3, 5)])


def test_spacing_says_what_shape_a_round_object_has():
    shape, path = (12, 60, 60), sway(10, (5.5, 30, 30), (0.6, 5, 6))
    true = squared_distance(shape, path, (2.6, 13, 13)) < 1
    result = track(counts(20 + 50 * true), seeds=[click(path, 4)], spacing=(2.5, 0.5, 0.5))
    assert overlaps(np.asarray(result.labels) == 1, true).min() > 0.75


def test_the_object_is_cut_out_by_its_outline():
    along, across = along_and_across(COURSE, np.linspace(0, 1, 16))
    rod = np.hypot(along / 26, across / 8) < 1
    image = np.asarray(track(noisy(20 + 80.0 * rod, 3), seeds=[click(COURSE, 4)]).objects[0].image)
    assert image[rod].mean() == pytest.approx(80, rel=0.08)
    assert not image[np.hypot(along / 32, across / 14) > 1].any()


def test_there_is_no_outline_where_the_object_is_hidden():
    lit = ~np.isin(np.arange(16), [9, 10])
    result = track(counts(20 + scaled(60 * disc(FIELD, COURSE, 12), lit)), seeds=[click(COURSE, 4)])
    (found,) = result.objects
    np.testing.assert_array_equal(np.asarray(result.labels).any(axis=(1, 2)), lit)
    np.testing.assert_array_equal(np.isfinite(found.area), lit)
    assert np.abs(found.radii - 12).max() < 1.5


@pytest.mark.parametrize("diffuses", [False, True], ids=["gliding", "diffusing"])
@pytest.mark.parametrize(
    ("shape", "draw"),
    [
        ((96,), lambda shape, path: 60 * blob(shape, path)),
        (SHAPE, lambda shape, path: 80 * blob(shape, path)),
        (SHAPE, lambda shape, path: 20 * blob(shape, path)),
        (SHAPE, lambda shape, path: 50 * blob(shape, path) + 30 + 9 * mottle(shape)),
        ((72, 72), lambda shape, path: 20 * disc(shape, path, 11)),
        ((16, 32, 32), lambda shape, path: 25 * blob(shape, path)),
    ],
    ids=["line", "bright spot", "faint spot", "spot on texture", "disc", "volume"],
)
def test_the_error_is_true_to_within_a_factor_of_one_and_a_half(shape, draw, diffuses):
    found, stated = [], []
    for seed in range(4):
        path = sway(36, np.divide(shape, 2), np.divide(shape, 7))
        path = path + diffuses * np.random.default_rng(seed).normal(0, 0.5, path.shape)
        (one,) = track(counts(30 + draw(shape, path), seed), seeds=[click(path, 9)]).objects
        found.append((one.positions - path)[one.visible])
        stated.append(one.error[one.visible])
    ratio = np.sqrt(np.mean(np.concatenate(found) ** 2) / np.mean(np.concatenate(stated) ** 2))
    assert 1 / 1.5 < ratio < 1.5


@pytest.mark.parametrize("used", [False, True])
def test_a_result_can_be_pickled(used):
    result = track(MOVIE + np.uint16(9 * (3 + mottle(SHAPE).clip(-3))), seeds=SEEDS, background="static")
    if used:
        assert result.residual[3].any()
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.residual, result.residual)
    np.testing.assert_array_equal(copy.labels, result.labels)
    for name in ("positions", "image", "crop", "intensity", "outline_intensity", "radii"):
        np.testing.assert_array_equal(getattr(copy.objects[0], name), getattr(result.objects[0], name))
    assert copy.objects[0].levels[0].shift_bound == result.objects[0].levels[0].shift_bound


@SEVERAL_SEEDS
def test_a_fading_process_belongs_to_its_cell_but_the_cell_that_it_touches_does_not(seed):
    y, x = offsets(FIELD, COURSE)
    body, process = np.hypot(y, x) < 16, (np.abs(y) < 2.5) & (x > 0) & (x < 33)
    other = np.hypot(y, x + 38) < 12
    bridge = (np.abs(y) < 2.5) & (x < 0) & (x > -30)
    light = np.where(
        body | other, 200, (30 + 170 * np.exp((16 - np.abs(x).clip(16)) / 5)) * (process | bridge)
    )
    found = np.asarray(track(noisy(20 + light, 3, seed), seeds=[click(COURSE, 4)]).labels) == 1
    assert found[process & (x > 25) & (np.abs(y) < 1.5)].mean() > 0.9
    assert not found[other].any()
    assert found[light == 0].sum() < 0.15 * body.sum()


@SEVERAL_SEEDS
@pytest.mark.parametrize("shift", [(0, 0), (0, 9)], ids=["all round", "to one side"])
def test_a_nucleus_is_outlined_without_the_dim_cell_that_it_lies_in(shift, seed):
    light = 200 * disc(FIELD, COURSE, 14) + 35 * disc(FIELD, np.add(COURSE, shift), 23)
    found = np.asarray(track(noisy(20 + light, 2, seed), seeds=[click(COURSE, 4)], radius=14).labels) == 1
    assert overlaps(found, squared_distance(FIELD, COURSE) < 14**2).min() > 0.8


@SEVERAL_SEEDS
def test_a_round_cell_needs_few_key_frames_however_its_angle_wanders(seed):
    scene = synthetic.microscopy_movie(frames=80, size=128, objects=1, seed=seed)
    with mock.patch.object(Search, "_judged", autospec=True, side_effect=Search._judged) as judged:
        track(scene.data, seeds=[click(scene.paths[0], 0)])
    assert 20 <= judged.call_count < 30
