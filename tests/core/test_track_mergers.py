"""Round objects with an inside, and wide lines, that pass over a look-alike."""

import numpy as np
import pytest
from scenes import assert_follows, blob, click, counts, disc, misses, noisy, weave

from napari_orka import track

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]

SHAPE, RADIUS, COUNT, MEETING = (130, 130), 9, 64, 36
WAYS = [((0, 1.2), (1.1, 0.2)), ((0.3, 1.2), (0.1, -1.0)), ((0.9, 0.9), (1.2, -0.3)), ((0, 0), (0.8, 1.0))]


def crossing(own, other):
    frames = np.arange(COUNT) - MEETING
    return 65 + np.outer(frames, own), 66.5 + np.outer(frames, other)


def film(kind, path, second, seed):
    if kind == "glowing":
        return counts(20 + 90 * (blob(SHAPE, path, RADIUS / 2) + blob(SHAPE, second, RADIUS / 2)), seed)
    covers = disc(SHAPE, path, RADIUS), disc(SHAPE, second, RADIUS)
    if kind == "clear":
        return counts(20 + 90 * sum(covers), seed)
    own, other = (90 + 10 * weave(SHAPE, one, (8, 14), seed + at) for at, one in enumerate((path, second)))
    return noisy(200 - own * covers[0] * (1 - covers[1]) - other * covers[1], 3, seed)


@pytest.mark.parametrize("kind", ["glowing", "clear", "solid"])
@pytest.mark.parametrize(("own", "other"), WAYS)
def test_a_disc_keeps_its_way_through_another(seed, kind, own, other):
    path, second = crossing(own, other)
    found = track(film(kind, path, second, seed), seeds=[click(path, 4)]).objects[0]
    assert_follows(found, path, 1.5, worst=RADIUS * 2 / 3)
    assert_follows(found, path, 0.3, slice(-5, None))


@pytest.mark.parametrize("radius", [None, 11])
def test_two_clicked_discs_keep_their_ways_and_sizes(seed, radius):
    paths = crossing(*WAYS[0])
    result = track(film("solid", *paths, seed), seeds=[click(one, 60) for one in paths], radius=radius)
    for number, (found, path) in enumerate(zip(result.objects, paths, strict=True), start=1):
        assert misses(found, path).max() < RADIUS * 2 / 3
        areas = (np.asarray(result.labels) == number).sum(axis=(1, 2))
        assert areas[:12] == pytest.approx(areas[-1], rel=0.15)


def test_discs_that_bounce_off_each_other_are_not_taken_to_cross(seed):
    apart = RADIUS + 1.1 * np.abs(np.arange(COUNT) - MEETING)
    path, second = (np.c_[30 + np.arange(COUNT), 65 + side * apart] for side in (-1, 1))
    found = track(film("solid", path, second, seed), seeds=[click(path, 4)]).objects[0]
    assert_follows(found, path, 0.4)
    assert found.confidence.min() > 0.9


def test_a_disc_that_leaves_another_by_a_new_way_is_doubted_beyond_it(seed):
    frames = np.arange(COUNT)[:, None]
    apart = (np.abs(frames - 32) - 4).clip(0)
    # They come from the sides, stay together, and part up and down: nothing says which is which.
    way = np.where(frames < 32, (0, 1.1), (1.1, 0))
    path, second = 65 + apart * way, 65 - apart * way
    found = track(film("glowing", path, second, seed), seeds=[click(path, 2)]).objects[0]
    assert found.confidence[:15].min() > 0.9
    assert found.confidence[55:].max() < 0.9


def test_a_disc_comes_out_from_under_a_larger_one(seed):
    path, second = crossing(*WAYS[1])
    data = counts(20 + 90 * np.maximum(disc(SHAPE, path, RADIUS), disc(SHAPE, second, 1.7 * RADIUS)), seed)
    assert_follows(track(data, seeds=[click(path, 4)]).objects[0], path, 0.3, slice(-8, None))


def test_a_disc_may_grow_beside_another(seed):
    path = crossing((0, 0.5), (0, 0))[0]
    radius = np.interp(np.arange(COUNT), (20, 60), (RADIUS, 1.6 * RADIUS))[:, None, None]
    data = counts(20 + 90 * (disc(SHAPE, path, radius) + disc(SHAPE, np.add(path, (26, 0)), RADIUS)), seed)
    result = track(data, seeds=[click(path, 4)])
    assert_follows(result.objects[0], path, 0.5)
    areas = (np.asarray(result.labels) == 1).sum(axis=(1, 2))
    assert areas[-1] / areas[0] == pytest.approx(1.6**2, rel=0.15)


@pytest.mark.parametrize(("own", "other"), [(1.0, -0.8), (1.2, 0.1), (0.2, -1.0)])
def test_a_wide_line_keeps_its_way_through_another(seed, own, other):
    path, second = crossing([own], [other])
    data = counts(20 + 100 * (blob((130,), path, 5.0) + 1.2 * blob((130,), second, 5.0)), seed)
    assert_follows(track(data, seeds=[click(path, 4)]).objects[0], path, 1.2, worst=4)
