"""One small scene for each kind of recording, tracked with the defaults."""

import numpy as np
import pytest
from scenes import (
    assert_follows,
    blob,
    click,
    counts,
    disc,
    event,
    gabor,
    line,
    misses,
    mottle,
    noisy,
    relative_error,
    rod,
    scaled,
    sway,
    weave,
)

from napari_orka import track
from napari_orka.core.synthetic import microscopy_movie

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIELD = (64, 64)


def follow(data, max_shift, *clicks, **options):
    return track(data, max_shift, seeds=[list(clicks)], **options).objects[0]


def follow_all(data, max_shift, paths, frame, **options):
    return track(data, max_shift, seeds=[click(path, frame) for path in paths], **options).objects


def tissue(shape):
    return 60 + 13 * mottle(shape)


def strata(stations):
    """Three reflectors that share a fold; the middle one is the weakest."""
    fold = 16 * np.sin(stations / 11)
    paths = [(40 + 50 * index + fold + 3 * np.sin(stations / 9 + 2 * index))[:, None] for index in range(3)]
    events = [gain * event(180, path) for gain, path in zip((1.5, 1, -1.3), paths, strict=True)]
    return sum(events) + 0.25 * mottle((len(stations), 180), (0, 1)), paths, events


def test_a_weak_reflector_is_followed_past_dead_traces():
    data, paths, events = strata(np.arange(100.0))
    live = ~np.isin(np.arange(100), [7, 41, 42, 43, 80])
    found = follow(scaled(data, live), 3, click(paths[1], 25))
    assert_follows(found, paths[1], 0.5, live)
    assert not found.visible[~live].any()
    assert relative_error(found.image, scaled(events[1], live)) < 0.35


def test_reflectors_are_followed_over_uneven_stations():
    stations = np.cumsum(np.resize([1, 0.5, 4, 1, 2, 1, 0.5], 70))
    data, paths, _ = strata(stations)
    for found, path in zip(follow_all(data, 3, paths, 20, times=stations), paths, strict=True):
        assert_follows(found, path, 0.5)


def test_a_hyperbola_and_the_arrival_that_crosses_it_stay_apart():
    offset = np.arange(64.0)[:, None]
    paths = [np.hypot(90, 2.2 * offset), np.hypot(170, 2.4 * offset), 14 + 4.2 * offset]
    data = event(310, paths[0]) - 0.8 * event(310, paths[1]) + 0.8 * event(310, paths[2], 19)
    for found, path in zip(follow_all(noisy(data, 0.1), 6, paths, 5), paths, strict=True):
        assert np.mean(misses(found, path) < 2) >= 0.9
        assert np.median(misses(found, path)) < 0.3
        assert misses(found, path)[-1] < 1


def test_a_ringing_event_does_not_slip_a_cycle():
    path = sway(80, (70,), (25,), 50)
    assert_follows(follow(noisy(gabor(140, path), 0.25), 5, click(path, 30)), path, 0.3)


def test_a_second_click_carries_a_horizon_over_a_fault():
    path = sway(80, (60,), (5,), 60) + 11 * (np.arange(80) >= 45)[:, None]
    data = noisy(event(150, path) + 0.9 * event(150, path - 19) - 0.7 * event(150, path + 24), 0.12)
    found = follow(data, 4, click(path, 15), click(path, 65))
    assert_follows(found, path, 0.4, np.abs(np.arange(80) - 44.5) > 4)


def test_motors_in_a_kymograph_pass_each_other_and_a_stuck_one():
    pausing = 135 + np.cumsum(0.7 * (np.abs(np.arange(110) - 50) > 18))[:, None]
    paths = [line(110, 12, 105), line(110, 115, 20), pausing]
    light = 20 + 70 * blob((200,), line(110, 38, 38), 1.6) + sum(45 * blob((200,), p, 1.6) for p in paths)
    data = counts(scaled(light, np.linspace(1, 0.65, 110)))
    for found, path in zip(follow_all(data, 3, paths, 8), paths, strict=True):
        assert np.mean(misses(found, path) < 2) >= 0.94
        assert np.median(misses(found, path)) < 0.3
        assert misses(found, path)[-1] < 1


def test_a_bleaching_spot_no_brighter_than_the_structure_behind_it():
    path, fade = sway(50, (32, 32), (18, 20)), np.linspace(1, 0.65, 50)
    spot = scaled(45 * blob(FIELD, path), fade)
    found = follow(counts(spot + np.multiply.outer(fade, tissue(FIELD))), 4, click(path, 15))
    assert_follows(found, path, 0.4)
    assert relative_error(found.image, spot) < 0.25


def test_a_spot_twice_as_high_as_the_noise():
    path = sway(50, (32, 32), (13, 17))
    found = follow(noisy(2 * blob(FIELD, path), 1), 3, click(path, 15), radius=4)
    assert_follows(found, path, 0.7, worst=2.5)


def test_diffusion_is_neither_smoothed_nor_inflated():
    steps = np.random.default_rng(5).normal(0, 1.2, (70, 2)).clip(-3.8, 3.8)
    path = np.cumsum(steps, axis=0)
    path += 32 - path.mean(axis=0)
    found = follow(counts(30 + 60 * blob(FIELD, path)), 4, click(path, 20))
    assert_follows(found, path, 0.22)
    assert np.mean(np.diff(found.positions, axis=0) ** 2) == pytest.approx(np.mean(steps[1:] ** 2), rel=0.06)


def test_a_blinking_spot_is_hidden_while_it_is_dark():
    path, lit = sway(60, (32, 32), (14, 18), 55), np.ones(60, bool)
    lit[[4, 25, 26, 27, 28, 29, 44, 45]] = False
    found = follow(counts(30 + scaled(50 * blob(FIELD, path), lit)), 3, click(path, 15))
    assert_follows(found, path, 0.25, lit)
    assert not found.visible[~lit].any()
    assert found.confidence[~lit].max() < np.median(found.confidence[lit]) / 2
    assert misses(found, path).max() < 3


def test_a_spot_that_leaves_is_not_taken_for_one_that_enters_opposite():
    path = line(45, (28, 12), (36, 92))
    data = counts(30 + 60 * (blob(FIELD, path) + blob(FIELD, path - (0, 64))))
    found = follow(data, 3, click(path, 8))
    assert_follows(found, path, 0.22, path[:, 1] < 60)
    assert not found.visible[path[:, 1] > 69].any()
    assert found.positions[path[:, 1] > 60, 1].min() > 55


@pytest.mark.parametrize("frame", [10, 55])
def test_a_spot_that_mostly_rests_is_not_background(frame):
    path = np.concatenate([line(45, (20, 22), (20, 22)), line(15, (20, 22), (44, 50))])
    assert_follows(follow(counts(80 * blob(FIELD, path) + tissue(FIELD)), 4, click(path, frame)), path, 0.3)


@pytest.mark.parametrize("clicked", [1, 2])
def test_look_alikes_keep_their_identities_through_a_crossing(clicked):
    paths = [line(41, (12, 10), (52, 54)), line(41, (50, 14), (14, 50))]
    data = counts(30 + 60 * sum(blob(FIELD, path) for path in paths))
    for found, path in zip(follow_all(data, 3, paths[:clicked], 4), paths, strict=False):
        assert_follows(found, path, 0.45)


def test_a_spot_that_moves_several_times_its_size_per_frame():
    shape, path = (128, 128), sway(24, (64, 64), (48, 50), 17)
    data = counts(90 * blob(shape, path, 2.5) + tissue(shape))
    assert_follows(follow(data, 20, click(path, 7)), path, 0.2)


def test_without_a_click_the_moving_spots_are_found_strongest_first():
    shape = (84, 56)
    paths = [sway(36, (y, 28), (6, 15), period) for y, period in [(42, 36), (14, 30), (70, 44)]]
    spots = sum(height * blob(shape, path) for height, path in zip((130, 95, 65), paths, strict=True))
    stuck = 200 * blob(shape, line(36, (28, 6), (28, 6)))
    objects = track(counts(spots + stuck + tissue(shape)), 3, n_objects=3).objects
    for found, path in zip(objects, paths, strict=True):
        assert_follows(found, path, 0.3)


@pytest.mark.parametrize(
    "options", [{"seeds": [(12, 24, 24)], "radius": 4}, {"seeds": [(12, 24, 24)]}, {}], ids=str
)
def test_nothing_is_seen_in_noise(options):
    (found,) = track(counts(np.full((40, 48, 48), 30)), 3, **options).objects
    assert found.visible.sum() <= 2
    assert found.confidence.mean() < 0.3
    assert np.isfinite(found.positions).all()


@pytest.mark.parametrize("seeds", [[(10, 24, 24)], None], ids=["clicked", "unclicked"])
def test_nothing_is_seen_in_sparse_photon_noise(seeds):
    for seed in range(4):
        data = counts(np.full((40, 48, 48), 0.02), seed, offset=0)
        assert track(data, 3, seeds=seeds).objects[0].visible.sum() <= 2


def test_without_a_click_a_still_scene_has_no_moving_object():
    data = counts(np.broadcast_to(tissue(FIELD), (30, *FIELD)))
    assert track(data, 3).objects[0].visible.sum() <= 2


@pytest.mark.parametrize("frame", [1, 38])
def test_a_spot_that_bleaches_to_a_thirtieth(frame):
    path = sway(40, (32, 32), (11, 13))
    data = noisy(scaled(blob(FIELD, path), np.geomspace(200, 6.5, 40)), 1)
    assert_follows(follow(data, 3, click(path, frame)), path, 0.2)


def test_a_much_brighter_spot_passes_by():
    path = sway(40, (32, 32), (11, 13))
    passer = line(40, path[25] + (7, -25), path[25] + (7, 14))
    found = follow(counts(30 + 60 * blob(FIELD, path) + 600 * blob(FIELD, passer)), 3, click(path, 3))
    assert_follows(found, path, 0.4, np.linalg.norm(path - passer, axis=1) > 10)


def test_cells_whose_insides_change_completely():
    shape, turn = (56, 104), np.linspace(0, np.pi / 2, 30)
    paths = [sway(30, (28, 26), (10, 8), 30), sway(30, (28, 78), (-9, 9), 36)]
    bodies = []
    for seed, path in enumerate(paths):
        early, late = (weave(shape, path, (8, 16), seed + change) for change in (0, 5))
        bodies.append(
            disc(shape, path, 12) * (60 + 14 * (scaled(early, np.cos(turn)) + scaled(late, np.sin(turn))))
        )
    objects = follow_all(counts(20 + sum(bodies)), 4, paths, 10)
    for found, path, body in zip(objects, paths, bodies, strict=True):
        assert_follows(found, path, 0.55)
        assert relative_error(found.image, body) < 0.2


def test_a_fine_texture_with_no_brightness_of_its_own():
    path = sway(30, (32, 32), (12, 14))
    data = noisy(disc(FIELD, path, 10) * weave(FIELD, path, (4, 7)), 0.3)
    found = follow(data, 3, (10, *path[10]))
    moves = found.positions - found.positions[10]
    assert np.abs(moves - (path - path[10])).max() < 0.4
    assert np.abs(found.positions[10] - path[10]).max() <= 2.5
    assert found.visible.all()


def test_a_dark_bead_on_colour_under_a_flickering_lamp():
    path = sway(40, (32, 32), (17, 19), 34)
    shade = 1 - np.multiply.outer(blob(FIELD, path, 3), (0.4, 0.3, 0.1))
    lamp = np.random.default_rng(3).uniform(0.85, 1.15, 40)
    data = noisy(scaled(shade * (165 + 12 * mottle((*FIELD, 3), (5, 5, 0))), lamp), 5)
    found = follow(data.clip(0, 255).astype(np.uint8), 5, click(path, 12), channel_axis=-1)
    assert_follows(found, path, 0.2)


def test_a_spot_in_a_series_of_volumes():
    shape, path = (14, 36, 36), sway(20, (7, 18, 18), (2.5, 9, 10), 22)
    data = counts(50 * blob(shape, path, (1.3, 2, 2)) + tissue(shape))
    assert_follows(follow(data, (1, 3, 3), click(path, 6)), path, 0.28)


def test_objects_that_start_as_one_and_part():
    apart = np.maximum(np.arange(44) - 12, 0)[:, None] * (0.25, 0.6)
    paths = [sway(44, (32, 32), (3, 3), 50) + side * apart for side in (1, -1)]
    data = counts(30 + 60 * sum(blob(FIELD, path) for path in paths))
    for found, path in zip(follow_all(data, 3, paths, 38), paths, strict=True):
        assert_follows(found, path, 0.7)


def test_an_elongated_object_that_turns_half_round():
    path = sway(40, (32, 32), (12, 14))
    data = noisy(150 - 70 * rod(FIELD, path, np.linspace(0, np.pi, 40)), 5)
    assert_follows(follow(data, 4, click(path, 5)), path, 0.7)


def test_look_alikes_that_touch_and_go_back():
    gap = (4.5 + 14 * np.abs(np.linspace(-1, 1, 41)) ** 1.5)[:, None] * (0, 1)
    paths = [line(41, (18, 32), (46, 32)) + side * gap for side in (1, -1)]
    data = noisy(20 + 80 * np.maximum(*(disc(FIELD, path, 5) for path in paths)), 5)
    for found, path in zip(follow_all(data, 3, paths, 3), paths, strict=True):
        assert_follows(found, path, 0.5)


def test_a_spot_passes_behind_a_bar():
    path = line(40, (24, 6), (38, 58))
    light = 30 + 60 * blob(FIELD, path)
    light[:, :, 27:38] = 5
    found = follow(counts(light), 3, click(path, 5))
    behind = np.abs(path[:, 1] - 32)
    assert_follows(found, path, 0.25, behind > 9)
    assert not found.visible[behind < 1.5].any()
    assert misses(found, path).max() < 4


@pytest.mark.parametrize("seed", range(6))
def test_a_faint_event_is_not_left_for_a_strong_one_far_away(seed):
    traces, samples = np.arange(120), np.arange(160)
    path = 100 + 12 * np.sin(traces / 14)
    phases = [(np.pi * (samples - arrival[:, None]) / 12) ** 2 for arrival in (path, path - 55)]
    section = sum(gain * (1 - 2 * p) * np.exp(-p) for gain, p in zip((1, 3), phases, strict=True))
    section += np.random.default_rng(seed).normal(0, 0.55, section.shape)
    found = track(section, 3, seeds=[(30, round(path[30]))]).objects[0]
    assert found.visible.mean() > 0.8
    assert np.abs(found.positions[found.visible, 0] - path[found.visible]).max() < 5


def test_faint_static_fibres_do_not_pull_at_a_bright_cell():
    scene = microscopy_movie(seed=1, frames=100)
    found = track(scene.data, scene.max_shift, seeds=[scene.seed(0, 30)]).objects[0]
    assert_follows(found, scene.paths[0], 0.12)
