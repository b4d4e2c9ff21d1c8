"""Round objects that spin, spots and lines that grow until they have an outline, and edges in a line."""

import numpy as np
import pytest
from scenes import assert_follows, blob, click, counts, disc, line, noisy, offsets, sway, weave

from napari_orka import track

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]

SHAPE, COUNT = (90, 120), 50
PATH = line(COUNT, (40, 30), (50, 85))


def wheel(pattern, angles, seed):
    """`pattern` takes the places on the wheel's own axes."""
    (y, x), cos, sin = offsets(SHAPE, PATH), np.cos(angles)[:, None, None], np.sin(angles)[:, None, None]
    return noisy(
        40 + disc(SHAPE, PATH, 13) * (100 + 20 * pattern(y * cos + x * sin, x * cos - y * sin)), 3, seed
    )


def blotches(u, v):
    return np.cos(0.31 * u + 1) + np.cos(0.4 * v - 0.2 * u + 2) + np.cos(0.25 * v + 0.3 * u - 1)


def spokes(u, v):
    return np.cos(4 * np.arctan2(u, v))


@pytest.mark.parametrize("speed", [0.04, -0.12, 0.3])
@pytest.mark.parametrize("pattern", [blotches, spokes])
def test_a_clicked_point_turns_with_a_round_object(seed, pattern, speed):
    angles = speed * (np.arange(COUNT) - 20)
    start = np.array([8.0, 0]) + np.rint(PATH[20]) - PATH[20]
    turned = (
        np.c_[np.cos(angles), np.sin(angles)] * start[0] + np.c_[-np.sin(angles), np.cos(angles)] * start[1]
    )
    found = track(wheel(pattern, angles, seed), seeds=[click(PATH + turned, 20)]).objects[0]
    assert_follows(found, PATH + turned, 0.7)


def test_a_click_on_the_middle_of_a_wheel_keeps_to_its_middle(seed):
    data = wheel(blotches, 0.2 * np.arange(COUNT), seed)
    assert_follows(track(data, seeds=[click(PATH, 20)]).objects[0], PATH, 0.7)


def test_a_point_does_not_turn_on_a_disc_whose_inside_only_changes(seed):
    inside = np.array([weave(SHAPE, PATH[[t]], (6, 12), seed + t // 3)[0] for t in range(COUNT)])
    point = np.add(PATH, (8, 0)) + np.rint(PATH[20]) - PATH[20]
    data = noisy(40 + disc(SHAPE, PATH, 13) * (100 + 12 * inside), 3, seed)
    assert_follows(track(data, seeds=[click(point, 20)]).objects[0], point, 1.5, worst=2.5)


@pytest.mark.parametrize("contrast", [70, -70])
@pytest.mark.parametrize("direction", [1, -1], ids=["grows", "has shrunk"])
def test_a_spot_that_becomes_a_disc_is_followed_at_its_middle_and_outlined(seed, contrast, direction):
    radius = np.interp(np.arange(COUNT), (8, 46), (3, 20))[::direction]
    data = counts(100 + contrast * disc(SHAPE, PATH, radius[:, None, None]), seed)
    result = track(data, seeds=[click(PATH, 4 if direction > 0 else COUNT - 5)])
    assert_follows(result.objects[0], PATH, 0.3)
    areas = (np.asarray(result.labels) == 1).sum(axis=(1, 2))
    assert areas[radius > 8] == pytest.approx(np.pi * radius[radius > 8] ** 2, rel=0.2)


def test_a_spot_that_fades_on_a_large_blob_does_not_become_it(seed):
    gains = np.interp(np.arange(COUNT), (36, 42), (1, 0))[:, None, None]
    light = 60 * blob(SHAPE, PATH[[42] * COUNT], 6.0) + 120 * gains * blob(SHAPE, PATH, 1.6)
    found = track(counts(20 + light, seed), seeds=[click(PATH, 4)], background="none").objects[0]
    assert_follows(found, PATH, 0.3, slice(25))
    assert max(found.radius) < 5


def below(path):
    """1 on the low side of a step in a line of 220 samples."""
    return (1 - np.tanh(offsets((220,), path)[0] / 2)) / 2


def test_a_line_that_widens_into_a_band_is_followed_at_its_middle(seed):
    path, half = line(120, 80, 130), np.interp(np.arange(120), (30, 110), (3, 24))[:, None]
    data = counts(20 + 100 * (below(path + half) - below(path - half)), seed)
    assert_follows(track(data, seeds=[click(path, 10)]).objects[0], path, 0.25)


@pytest.mark.parametrize("height", [100, -60])
@pytest.mark.parametrize("other_end", ["beyond the border", "still", "moving"])
def test_a_click_on_an_edge_follows_that_edge(seed, other_end, height):
    # It grows slowly and shrinks fast, as a microtubule does.
    path = 110 + np.cumsum(np.where(np.arange(150) % 50 < 38, 0.6, -1.5))[:, None]
    other = sway(150, (-50 if other_end == "beyond the border" else 50,), (20 * (other_end == "moving"),))
    found = track(counts(80 + height * (below(path) - below(other)), seed), seeds=[click(path, 20)]).objects[
        0
    ]
    offset = np.median(found.positions - path)
    assert abs(offset) < 1
    assert_follows(found, path + offset, 0.3)


@pytest.mark.parametrize(("width", "off"), [(4, 3), (4, -3), (8, 5)])
def test_a_click_anywhere_on_a_soft_edge_follows_that_edge(seed, width, off):
    # As the tip of a pollen tube, which has a bright zone behind it for a while.
    path, x = line(120, 90, 250), np.arange(340)
    zone = np.exp(-((((x - path) / width + 8) / 5) ** 2)) * (np.arange(120) > 70)[:, None]
    light = 20 + (1 - np.tanh((x - path) / width)) * (200 + 100 * zone)
    found = track(counts(light, seed), seeds=[click(path + off, 90)]).objects[0]
    assert_follows(found, path + np.median(found.positions - path), 1.2, worst=3)


def test_a_click_on_the_flank_of_a_wide_line_means_the_line(seed):
    path = sway(60, (110,), (20,))
    found = track(counts(20 + 200 * blob((220,), path, 12.0), seed), seeds=[click(path + 12, 20)]).objects[0]
    assert found.radius[0] > 12
