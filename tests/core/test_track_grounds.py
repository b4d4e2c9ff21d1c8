"""Objects on a ground that has an outline of its own: a ball on a table, or a larva in a well."""

import numpy as np
import pytest
from scenes import assert_follows, blob, click, disc, noisy, rod, sway, weave

from napari_orka import track

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]

FIELD, COUNT = (240, 260), 14
MIDDLE = np.tile([120.0, 130.0], (COUNT, 1))


def course(well):
    return sway(COUNT, MIDDLE[0], (well / 3, well / 3), period=50)


@pytest.mark.parametrize("level", [70, 220], ids=["dark", "bright"])
@pytest.mark.parametrize(("well", "radius"), [(30, 7), (60, 12), (100, 7)])
def test_a_click_on_a_ball_in_a_well_means_the_ball(well, radius, level, seed):
    path = course(well)
    data = 20 + 130 * disc(FIELD, MIDDLE, well) + (level - 150) * disc(FIELD, path, radius)
    (found,) = track(noisy(data, 2, seed), seeds=[click(path, 6)]).objects
    assert_follows(found, path, 0.3)
    assert found.radius == pytest.approx((radius, radius), rel=0.2)


@pytest.mark.parametrize("sigma", [1.2, 2.5])
@pytest.mark.parametrize("well", [24, 90])
def test_a_click_on_a_speck_in_a_dish_means_the_speck(well, sigma, seed):
    path = course(well)
    data = 20 + 130 * disc(FIELD, MIDDLE, well) - 70 * blob(FIELD, path, sigma)
    assert_follows(track(noisy(data, 3, seed), seeds=[click(path, 6)]).objects[0], path, 0.3)


def test_a_click_on_a_mottled_larva_in_a_ring_means_the_larva(seed):
    path = course(36)
    ring = disc(FIELD, MIDDLE, 42) - disc(FIELD, MIDDLE, 38)
    larva = rod(FIELD, path, np.linspace(0, 1, COUNT), 15, 6) * (50 + 20 * weave(FIELD, path, (5, 9), seed))
    (found,) = track(noisy(170 - 90 * ring - larva, 3, seed), seeds=[click(path, 6)]).objects
    assert_follows(found, path, 1.0)


def test_a_ball_that_rests_on_a_large_table_is_outlined_alone(seed):
    place = MIDDLE + 20
    data = 20 + 130 * disc(FIELD, MIDDLE, 105) - 90 * disc(FIELD, place, 7)
    (found,) = track(noisy(data, 2, seed), seeds=[click(place, 6)]).objects
    assert found.radius == pytest.approx((7, 7), rel=0.2)


def test_a_nucleolus_in_a_resting_nucleus_still_means_the_nucleus(seed):
    place = MIDDLE + 6
    data = 20 + 80 * disc(FIELD, MIDDLE, 26) - 55 * disc(FIELD, place, 5)
    (found,) = track(noisy(data, 2, seed), seeds=[click(place, 6)]).objects
    assert found.radius == pytest.approx((26, 26), rel=0.1)
