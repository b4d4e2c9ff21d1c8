"""Cells in phase contrast and DIC, which have much the values of their ground and are known by their rims."""

import numpy as np
import pytest
from scenes import assert_follows, click, disc, mottle, noisy, offsets, sway, weave

from napari_orka import track

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]


def beyond(shape, path, radius):
    """The distance from the rim of a lopsided cell; negative inside."""
    y, x = offsets(shape, path)
    angle = np.arctan2(y, x)
    return np.hypot(y, x) - radius * (1 + 0.2 * np.cos(2 * angle + 1) + 0.07 * np.sin(3 * angle))


def halo(distance):
    return 60 * np.exp(-(distance**2) / 5)


def in_relief(distance, path, seed):
    """A grainy cell on a grainy ground of the same level."""
    shape = distance.shape[1:]
    rim = 20 * distance * np.exp(-(distance**2) / 6)
    grains = 7 * np.where(distance < 0, weave(shape, path, (5, 12), seed), mottle(shape, 1.5, seed))
    return noisy(120 + rim + grains, 2, seed)


def least_overlap(result, true):
    found = np.asarray(result.labels) == 1
    return ((found & true).sum((1, 2)) / (found | true).sum((1, 2))).min()


@pytest.mark.parametrize("radius", [13, 24, 60])
def test_the_size_is_that_of_the_rim_and_not_a_share_of_the_frame(radius, seed):
    shape, path = (300, 310), sway(10, (150, 150), (8, 10))
    distance = beyond(shape, path, radius)
    result = track(in_relief(distance, path, seed), seeds=[click(path, 4)])
    assert least_overlap(result, distance < 0) > 0.75
    assert_follows(result.objects[0], path, radius / 20, worst=radius / 12)


@pytest.mark.parametrize("kind", ["square", "round"])
def test_a_picture_in_a_black_border_is_not_taken_for_the_cell(kind, seed):
    shape, path = (300, 310), sway(10, (150, 150), (8, 10))
    distance = beyond(shape, path, 24)
    away = np.linalg.norm(offsets(shape, np.array([[150, 155]])), np.inf if kind == "square" else 2, axis=0)
    result = track(in_relief(distance, path, seed) * (away < 95), seeds=[click(path, 4)])
    assert least_overlap(result, distance < 0) > 0.75
    assert_follows(result.objects[0], path, 1.2)


def test_a_click_in_a_colony_means_one_cell(seed):
    shape, path = (260, 280), sway(8, (130, 140), (4, 6))
    places = [(26 * row, 30 * column + 15 * row) for row in range(-2, 3) for column in range(-2, 3)]
    cells = [path + place for place in places if np.hypot(*place) < 62]
    distance = np.min([np.hypot(*offsets(shape, one)) - 14 for one in cells], axis=0)
    data = 60 + halo(distance) + 6 * (distance < 0) * weave(shape, path, (6, 12), seed)
    own = np.add(path, (26, 15))
    result = track(noisy(data, 1.5, seed), seeds=[click(own, 2)])
    assert least_overlap(result, np.hypot(*offsets(shape, own)) < 13) > 0.65
    assert_follows(result.objects[0], own, 1.0)


def test_a_granule_under_the_click_is_not_taken_for_the_cell(seed):
    shape, path = (220, 240), sway(10, (110, 120), (6, 8))
    distance, granule = beyond(shape, path, 36), np.add(path, (3, -4))
    inside = 6 * weave(shape, path, (5, 12), seed) - 14 * disc(shape, granule, 4)
    data = 120 + halo(distance) + (distance < 0) * inside
    result = track(noisy(data, 2, seed), seeds=[click(granule, 4)])
    assert least_overlap(result, distance < 0) > 0.75


@pytest.mark.parametrize("radius", [None, 26])
def test_a_cell_that_has_only_a_rim_is_outlined_along_it(radius, seed):
    shape, path = (230, 240), sway(12, (115, 120), (8, 10))
    y, x = offsets(shape, path)
    distance = np.hypot(y, x) - 26 - 7 * np.cos(2 * np.arctan2(y, x) + 1) - 3 * np.sin(3 * np.arctan2(y, x))
    result = track(in_relief(distance, path, seed), seeds=[click(path, 4)], radius=radius)
    assert least_overlap(result, distance < 0) > 0.8


def test_a_nucleus_with_a_fainter_rim_is_not_taken_for_the_cell(seed):
    shape, path = (220, 240), sway(6, (110, 120), (6, 8))
    distance, nucleus = beyond(shape, path, 40), np.add(path, (3, -4))
    inner = np.hypot(*offsets(shape, nucleus)) - 16
    data = in_relief(distance, path, seed) + 10 * inner * np.exp(-(inner**2) / 6)
    assert least_overlap(track(data, seeds=[click(nucleus, 3)]), distance < 0) > 0.75


def test_a_ring_of_grains_within_a_cell_does_not_make_the_cell_a_colony(seed):
    shape, path = (300, 310), sway(10, (150, 150), (8, 10))
    distance = beyond(shape, path, 24)
    for grains in range(10 + seed, 19, 3):  # few draws have such a ring about the click
        result = track(in_relief(distance, path, grains), seeds=[click(path, 4)])
        assert least_overlap(result, distance < 0) > 0.75
