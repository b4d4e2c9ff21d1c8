"""Faults of cameras, objects that change, leave or divide, and settings that do not suit the data."""

import numpy as np
import pytest
from scenes import (
    PATH,
    SEEDS,
    SHAPE,
    SPOT,
    assert_follows,
    blob,
    click,
    counts,
    disc,
    event,
    line,
    misses,
    mottle,
    noisy,
    offsets,
    scaled,
    squared_distance,
    sway,
    weave,
)

from napari_orka import track

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SEVERAL_SEEDS = pytest.mark.parametrize("seed", range(3))


def follow(data, *clicks, max_shift=None, **options):
    return track(data, max_shift, seeds=[list(clicks)] if clicks else None, **options).objects[0]


def cell(shape, path, radius, pattern):
    return disc(shape, path, radius) * (1 + 0.2 * weave(shape, path, (7, 14), pattern))


@SEVERAL_SEEDS
@pytest.mark.parametrize(
    ("offset", "value"), [((0, 2), 4000), ((2, 2), 400), ((-4, 0), 60_000), ((0, -3), 300)]
)
def test_a_hot_pixel_beside_the_click_is_not_the_object(offset, value, seed):
    data = counts(30 + SPOT, seed)
    data[:, *np.rint(PATH[8] + offset).astype(int)] = value
    assert_follows(follow(data, *SEEDS), PATH, 0.25)


@SEVERAL_SEEDS
@pytest.mark.parametrize("clicks", [SEEDS, []], ids=["clicked", "unclicked"])
@pytest.mark.parametrize("track_of_ray", [[(1, 2)], [(1, 2), (1, 3)], [(9, 9), (10, 10), (11, 11)]], ids=len)
def test_a_cosmic_ray_is_not_the_object(track_of_ray, clicks, seed):
    data = counts(30 + SPOT, seed)
    for offset in track_of_ray:
        data[8, *np.rint(PATH[8] + offset).astype(int)] = 20_000
    assert_follows(follow(data, *clicks), PATH, 0.3)


@pytest.mark.parametrize("clicked", [True, False])
def test_an_object_of_one_pixel_is_not_taken_for_a_cosmic_ray(clicked):
    path = np.rint(PATH)
    data = noisy(50.0 * (squared_distance(SHAPE, path) == 0), 1)
    assert_follows(follow(data, *[click(path, 8)] * clicked), path, 0.15)


@SEVERAL_SEEDS
@pytest.mark.parametrize("frame", [0, 59])
def test_a_textured_disc_that_grows_threefold_over_a_moving_ground(frame, seed):
    shape, path, radii = (160, 176), sway(60, (80, 88), (24, 30), 50), np.linspace(12, 36, 60)
    ground = 100 + 20 * weave(shape, line(60, (0, 0), (45, -70)), (9, 30), seed)
    y, x = np.indices(shape)[:, None] - path.T[..., None, None]
    skin = mottle((81, 81), 4, seed)[
        *(np.rint(one / radii[:, None, None] * 36).clip(-40, 40).astype(int) + 40 for one in (y, x))
    ]
    inside = np.hypot(y, x) < radii[:, None, None]
    data = noisy(np.where(inside, 120 + 30 * skin, ground), 4, seed)
    found = follow(data, (frame, *path[frame]), radius=radii[frame])
    assert found.visible.all()
    assert np.all(misses(found, path) < radii / 5)
    assert found.radii.mean(axis=1) == pytest.approx(radii, rel=0.2)


@SEVERAL_SEEDS
@pytest.mark.parametrize("max_shift", [3, None])
def test_a_lone_spot_that_leaves_is_found_again_along_the_edge(max_shift, seed):
    depth = np.abs(np.linspace(-1, 1, 80)) * 60 - 30
    path = np.transpose([np.interp(np.arange(80), (20, 60), (25, 65)), depth])
    found = follow(counts(30 + 60 * blob((96, 64), path), seed), click(path, 4), max_shift=max_shift)
    assert_follows(found, path, 0.25, depth > 3)
    assert not found.visible[depth < -4].any()


@SEVERAL_SEEDS
@pytest.mark.parametrize("ground", [0, 10], ids=["flat", "mottled"])
def test_too_small_a_max_shift_hides_frames_and_names_one_that_is_enough(ground, seed):
    shape, path = (96, 96), sway(40, (48, 48), (30, 34), 26)
    data, step = (
        counts(60 + 60 * blob(shape, path) + ground * mottle(shape), seed),
        np.abs(np.diff(path, axis=0)).max(),
    )
    with pytest.warns(UserWarning, match="Object 1 .*max_shift to") as caught:
        found = follow(data, click(path, 7), max_shift=step / 2)
    assert misses(found, path)[found.visible].max() < 1.5
    named = float(str(caught[0].message).split("max_shift to ")[1].split(",")[0])
    assert step <= named < 2 * step
    assert_follows(follow(data, click(path, 7), max_shift=named), path, 0.3)


@pytest.mark.parametrize("start", [30.0, 30.3])
def test_a_narrow_line_on_a_high_background_has_no_bias_on_the_grid(start):
    path = line(40, start, start + 2)
    light = 1000 + 100 * blob((64,), path, 1)
    errors = [follow(noisy(light, 3, seed), click(path, 20)).positions - path for seed in range(24)]
    assert np.abs(np.mean(errors, axis=0)).max() < 0.03


@SEVERAL_SEEDS
@pytest.mark.parametrize("skew", [0, 0.8], ids=["zero phase", "one deep lobe"])
def test_one_click_carries_a_horizon_over_a_fault_by_the_layers_about_it(skew, seed):
    path = sway(80, (80,), (4,), 60) - 19 * (np.arange(80) >= 45)[:, None]
    layers = [(0, 1), (15, 1), (-13, -0.8), (27, -1.2), (-24, 0.6), (-33, -1)]
    section = sum(gain * event(150, path + depth, 9) for depth, gain in layers)
    found = follow(noisy(section - skew * np.roll(section, 4, axis=1), 0.08, seed), click(path, 15))
    peak = path + np.median(found.positions - path).clip(-skew, skew)
    assert_follows(found, peak, 0.4, np.abs(np.arange(80) - 44.5) > 2)


@SEVERAL_SEEDS
def test_the_largest_move_is_measured_however_far_it_is(seed):
    shape, path = (120, 320), np.transpose([20 + 1.6 * (np.arange(12) - 6) ** 2, 15 + 26.0 * np.arange(12)])
    found = follow(counts(30 + 90 * blob(shape, path, 2.5), seed), click(path, 4))
    assert_follows(found, path, 0.2)
    steps = np.abs(np.diff(path, axis=0)).max(axis=0)
    assert np.all((steps <= found.max_shift) & (found.max_shift < 1.2 * steps))


@pytest.mark.parametrize("seed", range(8))
def test_a_cell_that_leaves_is_not_replaced_by_a_neighbour_or_a_newcomer(seed):
    shape = (110, 130)
    leaver, stayer, newcomer = (
        line(50, (40, 70), (40, 190)),
        sway(50, (72, 100), (3, 4)),
        line(50, (25, 220), (30, 90)),
    )
    cells = sum(
        disc(shape, path, 11) * (60 + 8 * weave(shape, path, (7, 14), index))
        for index, path in enumerate([leaver, stayer, newcomer])
    )
    found = follow(counts(20 + cells, seed), click(leaver, 3))
    assert_follows(found, leaver, 0.6, leaver[:, 1] < 116)
    assert not found.visible[leaver[:, 1] > 143].any()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("frame", [3, 36], ids=["on the mother", "on a daughter"])
def test_a_dividing_cell_is_followed_within_its_family(frame, seed):
    shape, centre, born = (110, 130), sway(40, (45, 65), (3, 4)), np.arange(40) >= 20
    apart = (born * (9 + 0.6 * (np.arange(40) - 20)))[:, None] * (0, 1)
    daughters = [centre + apart, centre - apart]
    family = scaled(disc(shape, centre, 13), ~born) + scaled(
        sum(disc(shape, one, 8.5) for one in daughters), born
    )
    data = counts(20 + 60 * (family + disc(shape, np.add(centre[::-1], (34, 0)), 13)), seed)
    found = follow(data, click(daughters[0], frame))
    assert found.visible.mean() > 0.9
    miss = min((misses(found, one) for one in daughters[: 1 + (frame < 20)]), key=np.sum)
    assert miss[found.visible].max() < 8.5  # inside one daughter, also while the two still touch
    assert miss[:10].max() < 1
    assert miss[30:].max() < 1


@SEVERAL_SEEDS
def test_a_line_that_fades_and_quickly_brightens_again(seed):
    path, gains = line(90, 20, 70), np.interp(np.arange(90), (20, 55, 60, 66), (1, 0.04, 0.04, 0.8))
    assert_follows(follow(noisy(scaled(blob((96,), path), gains), 0.005, seed), click(path, 5)), path, 0.2)


@SEVERAL_SEEDS
@pytest.mark.parametrize("likeness", [0, 0.7])
def test_a_figure_is_taken_up_again_behind_a_board_that_the_model_has_learned(likeness, seed):
    shape, path, post = (90, 170), line(70, (45, 25), (45, 145)), line(70, (45, 78), (45, 78))
    ground = 120 + 12 * weave(shape, line(70, (0, 0), (6, 9)), (9, 30), seed)
    data = np.where(squared_distance(shape, path) < 11**2, 70 + 28 * weave(shape, path, (7, 14), 3), ground)
    like, unlike = weave(shape, post - (0, 9), (7, 14), 3), weave(shape, post, (7, 14), 4)
    y, x = np.abs(offsets(shape, post))
    data = np.where(
        (y < 12) & (x < 20), 70 + 28 * (likeness * like + (1 - likeness**2) ** 0.5 * unlike), data
    )
    found = follow(noisy(data, 3, seed), click(path, 0), radius=11)
    assert_follows(found, path, 1.5, np.abs(path - post)[:, 1] > 36, worst=4)


@SEVERAL_SEEDS
def test_a_cell_that_fades_away_does_not_coast_onto_one_that_was_always_there(seed):
    shape, path, other = (70, 190), line(40, (35, 20), (35, 176)), line(40, (35, 132), (36, 134))
    cells = scaled(disc(shape, path, 10), 25.0 * (np.arange(40) < 14)) + 70 * disc(shape, other, 10)
    found = follow(counts(20 + cells, seed), click(path, 2))
    assert_follows(found, path, 0.7, slice(14))
    assert not found.visible[15:].any()


@SEVERAL_SEEDS
@pytest.mark.parametrize(("distance", "height"), [(22, 25), (22, 50), (26, 50), (26, 80)])
def test_a_cell_that_vanishes_does_not_creep_onto_the_one_beside_it(distance, height, seed):
    shape, path = (90, 110), sway(40, (45, 35), (2, 2))
    own = scaled(cell(shape, path, 10, 1), 50.0 * (np.arange(40) < 24))
    found = follow(
        counts(20 + own + height * cell(shape, np.add(path, (0, distance)), 10, 2), seed), click(path, 2)
    )
    assert_follows(found, path, 0.7, slice(24))
    assert not found.visible[24:].any()


@SEVERAL_SEEDS
@pytest.mark.parametrize("distance", [0, 15, 22])
def test_a_far_brighter_cell_is_the_same_one_only_in_the_same_place(distance, seed):
    shape, path, is_late = (90, 110), sway(40, (45, 35), (2, 2)), np.arange(40) >= 24
    bright = scaled(disc(shape, np.add(path, (0, distance)), 9), 250.0 * is_late)
    found = follow(counts(20 + scaled(disc(shape, path, 10), 30.0 * ~is_late) + bright, seed), click(path, 2))
    np.testing.assert_array_equal(found.visible, ~is_late | (distance == 0))


@SEVERAL_SEEDS
@pytest.mark.parametrize("distance", [17, 20])
def test_two_clicked_daughters_share_their_mother_rather_than_take_a_neighbour(distance, seed):
    shape, centre, born = (110, 130), sway(40, (40, 65), (3, 4)), np.arange(40) >= 20
    apart = (born * (9 + 0.6 * (np.arange(40) - 20)))[:, None] * (0, 1)
    daughters = [centre + apart, centre - apart]
    family = scaled(cell(shape, centre, 11, 0), ~born) + scaled(
        cell(shape, daughters[0], 8.5, 1) + cell(shape, daughters[1], 8.5, 2), born
    )
    data = counts(20 + 60 * family + 90 * cell(shape, np.add(centre, (distance, 14)), 8.5, 1), seed)
    for found in track(data, seeds=[click(one, 36) for one in daughters]).objects:
        assert misses(found, centre)[:18].max() < 3


@SEVERAL_SEEDS
@pytest.mark.parametrize("hides", [True, False])
def test_a_figure_that_stops_is_seen_unless_a_board_hides_it(hides, seed):
    shape, post = (90, 170), line(110, (45, 118), (45, 118))
    path = line(110, (45, 20), (45, 260)).clip(max=post)
    ground = 120 + 12 * weave(shape, 0 * post, (9, 30), seed)
    data = np.where(squared_distance(shape, path) < 11**2, 70 + 28 * weave(shape, path, (7, 14), 3), ground)
    y, x = np.abs(offsets(shape, post))
    data = np.where((y < 12) & (x < 20) & hides, 70 + 28 * weave(shape, post, (7, 14), 4), data)
    found = follow(noisy(data, 3, seed), click(path, 0), radius=11)
    assert_follows(found, path, 1.5, slice(30 if hides else None), worst=4)
    assert not (hides and found.visible[64:].any())


@SEVERAL_SEEDS
def test_a_fast_spot_is_not_left_for_a_fainter_one_beside_its_click(seed):
    shape, path = (150, 300), line(13, (30, 20), (120, 280))
    faint = scaled(blob(shape, line(13, path[6] + 2, path[6] + 2), 2.5), np.arange(13) != 6)
    found = follow(
        counts(60 + 20 * faint + 90 * blob(shape, path, 2.5), seed), click(path, 6), background="none"
    )
    assert_follows(found, path, 0.4)


@pytest.mark.parametrize("seed", range(6))
def test_a_faint_line_is_not_left_for_a_stronger_one_that_ran_beside_it_all_along(seed):
    path = sway(100, (90,), (22,), 45)
    fading = 1 - np.exp(-(((np.arange(100) - 60) / 5) ** 4))
    clean = scaled(event(180, path), fading) + 1.3 * event(180, path - 24)
    found = track(noisy(clean, 0.4, seed), seeds=[click(path, 20)]).objects[0]
    assert (found.visible & (misses(found, path) > 4)).sum() < 4
    assert (found.visible & (misses(found, path) < 2))[:54].mean() > 0.9
