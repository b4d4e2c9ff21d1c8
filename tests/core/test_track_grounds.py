"""Objects and their ground: a table or a well with an outline of its own, and a place where they rest."""

import numpy as np
import pytest
from scenes import assert_follows, blob, click, counts, disc, line, mottle, noisy, rod, sway, weave

from napari_orka import track
from napari_orka.core.base import parameters as P
from napari_orka.core.tracking.search import Search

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


def test_a_large_plain_disc_that_hardly_moves_is_still_the_object(seed):
    path = sway(COUNT, MIDDLE[0], (0.4, 0.4), period=12)
    (found,) = track(noisy(20 + 130 * disc(FIELD, path, 80), 2, seed), seeds=[click(path, 6)]).objects
    assert found.radius == pytest.approx((80, 80), rel=0.1)
    assert np.std(found.positions - path, axis=0).max() < 0.1


def test_a_nucleolus_in_a_resting_nucleus_still_means_the_nucleus(seed):
    place = MIDDLE + 6
    data = 20 + 80 * disc(FIELD, MIDDLE, 26) - 55 * disc(FIELD, place, 5)
    (found,) = track(noisy(data, 2, seed), seeds=[click(place, 6)]).objects
    assert found.radius == pytest.approx((26, 26), rel=0.1)


def test_a_ball_that_comes_to_rest_among_others_is_still_seen(seed):
    shape, rest = (90, 200), np.array([45.0, 150])
    path = rest - np.c_[np.zeros(96), 120 * np.clip(1 - np.arange(96) / 30, 0, 1) ** 2]
    data = np.full((96, *shape, 3), (40.0, 150, 210))
    others = [((-7, -17), (120, 50, 30)), ((-14, 11), (240, 235, 200)), ((16, 8), (20, 20, 20))]
    for place, colour in [
        *((np.tile(rest + offset, (96, 1)), one) for offset, one in others),
        (path, (245, 245, 190)),
    ]:
        data += disc(shape, place, 10)[..., None] * (colour - data)
    (found,) = track(
        noisy(data, 2, seed), seeds=[click(path, 0)], channel_axis=-1, background="static"
    ).objects
    assert found.visible.all()
    assert_follows(found, path, 1.0)


def test_an_object_that_rested_for_long_is_not_left_for_its_resting_place(seed):
    shape = (160, 240)
    path = np.c_[np.full(40, 80), 60 + 0.9 * (np.arange(40) - 28).clip(0) ** 2]
    body = disc(shape, path, 9)
    data = (120 + 30 * mottle(shape, 4)) * (1 - body) + (190 + 15 * weave(shape, path)) * body
    assert_follows(track(noisy(data, 3, seed), seeds=[click(path, 13)]).objects[0], path, 2, worst=5)


@pytest.mark.parametrize("is_outlined", [True, False])
def test_what_seems_background_is_given_up_only_without_a_recent_outline(is_outlined, seed, monkeypatch):
    """The outline fails on the very frames that are checked, as when a neighbour touches the object."""
    advance = Search.advance

    def faded(search, frame, direction):
        outlined = is_outlined and frame % P.CHECKPOINT[0] > 0
        return advance(search, frame, direction)._replace(faded=1.0, outlined=float(outlined))

    monkeypatch.setattr(Search, "advance", faded)
    monkeypatch.setattr(Search, "match_of", lambda *_: 0.0)
    path = line(25, (40, 30), (40, 54))
    (found,) = track(noisy(30 + 150 * disc((80, 90), path, 10), 2, seed), seeds=[click(path, 0)]).objects
    assert (found.visible[P.CHECKPOINT[0] + 1 :] == is_outlined).all()


def nucleus_with(height, shape, seed):
    """A spot that circles within a drifting nucleus."""
    whole = line(40, np.array(shape) / 2 - 2, np.array(shape) / 2 + 2)
    turns = np.arange(40) / 6
    spot = whole + 6 * np.c_[0 * turns, np.cos(turns), np.sin(turns)][:, -len(shape) :]
    return counts(20 + 100 * (disc(shape, whole, 15) + height * blob(shape, spot, 1.5)), seed), whole, spot


@pytest.mark.parametrize(("shape", "height"), [((70, 70), 0.8), ((70, 70), 3), ((40, 48, 48), 2)])
def test_a_click_on_a_locus_means_the_locus_and_not_its_nucleus(seed, shape, height):
    data, _, spot = nucleus_with(height, shape, seed)
    assert_follows(track(data, seeds=[click(spot, 10)]).objects[0], spot, 0.5)


@pytest.mark.parametrize(("height", "beside"), [(1.5, 5), (-0.8, 0)], ids=["beside a locus", "on a hole"])
def test_another_click_in_a_nucleus_means_all_of_it(seed, height, beside):
    data, whole, spot = nucleus_with(height, (70, 70), seed)
    place = spot + beside / 6 * (whole - spot)
    assert min(track(data, seeds=[click(place, 10)]).objects[0].radius) > 13
