"""Slender objects, which fill little of their ellipse."""

import itertools

import numpy as np
import pytest
from scenes import click, disc, line, misses, mottle, noisy, relative_error

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.image.reader import Reader
from napari_orka.core.image.shading import shading
from napari_orka.core.models.slender import midline, patch_at, slender_target

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]

FIELD, COUNT, LENGTH, WIDTH = (130, 190), 45, 80, 3.2
ALONG = np.linspace(0, 1, 61)
HEAD, MIDDLE, TAIL = 5, 30, 52


def laid(headings, centres):
    """(T, points, 2), head first."""
    spines = LENGTH / 60 * np.cumsum(np.stack([np.sin(headings), -np.cos(headings)], axis=-1), axis=1)
    return spines - spines.mean(axis=1, keepdims=True) + centres[:, None]


def crawling(seed):
    phase = 2 * np.pi * (1.5 * ALONG - np.arange(COUNT)[:, None] / 35)
    return laid(0.85 * np.sin(phase + seed), line(COUNT, (60, 65), (70, 120)))


def swimming(seed):
    phase = 2 * np.pi * (0.6 * ALONG - np.arange(COUNT)[:, None] / 16)
    return laid(1.4 * np.sin(phase + seed), line(COUNT, (62, 80), (68, 105)))


def cover(spines, taper=0.0):
    shares, (y, x) = np.zeros((len(spines), *FIELD)), np.indices(FIELD)
    widths = WIDTH * np.minimum(0.4 + 5 * np.minimum(ALONG, 1 - ALONG), 1) * (1 + taper * (0.5 - ALONG))
    for share, points in zip(shares, spines, strict=True):
        box = tuple(slice(max(int(one.min()) - 6, 0), int(one.max()) + 7) for one in points.T)
        apart = np.hypot(y[box][..., None] - points[:, 0], x[box][..., None] - points[:, 1])
        share[box] = (0.5 + widths - apart).clip(0, 1).max(axis=-1)
    return shares


def film(shares, seed):
    return noisy((170 + 4 * mottle(FIELD, 5, seed)) * (1 - 0.55 * shares), 4, seed)


def overlap(labels, shares):
    found, true = np.asarray(labels) > 0, shares > 0.5
    return (found & true).sum(axis=(1, 2)) / (found | true).sum(axis=(1, 2))


@pytest.mark.parametrize("point", [HEAD, MIDDLE, TAIL])
@pytest.mark.parametrize("gait", [crawling, swimming])
def test_a_click_anywhere_on_a_worm_outlines_all_of_it_and_keeps_to_that_point(seed, gait, point):
    spines = gait(seed)
    shares = cover(spines)
    result = track(film(shares, seed), seeds=[click(spines[:, point], 20)])
    assert result.objects[0].visible.all()
    assert misses(result.objects[0], spines[:, point]).max() < LENGTH / 10
    assert overlap(result.labels, shares).min() > 0.75


def vignetted(seed):
    y, x = np.indices(FIELD)
    return 1 - 0.7 * ((y - 20) ** 2 + (x - 20) ** 2) / 200**2


def flickering(seed):
    return np.exp(np.random.default_rng(seed).normal(0, 0.3, (COUNT, 1, 1)))


def fading(seed):
    return np.geomspace(1.5, 0.5, COUNT)[:, None, None]


@pytest.mark.parametrize("light", [vignetted, flickering, fading])
def test_a_worm_is_followed_and_outlined_in_uneven_light(seed, light):
    spines = crawling(seed)
    shares = cover(spines)
    result = track(film(shares, seed) * light(seed), seeds=[click(spines[:, HEAD], 20)])
    assert misses(result.objects[0], spines[:, HEAD]).max() < LENGTH / 10
    assert overlap(result.labels, shares).min() > 0.75


def test_the_shading_is_found_beneath_things_and_holes(seed):
    light = 100 * vignetted(seed)
    values = np.float32(light - 40 * cover(crawling(seed)[:1]))
    values[:, :20, :50] = np.nan
    assert np.abs(shading(values, np.ones(FIELD, bool)) - light).max() < 1


def test_the_error_of_points_on_worms_is_their_scatter_on_the_whole(seed):
    claimed, true = [], []
    for spines, point in itertools.product((crawling(seed), swimming(seed)), (HEAD, MIDDLE)):
        found = track(film(cover(spines), seed), seeds=[click(spines[:, point], 20)]).objects[0]
        claimed.append(np.mean(found.error**2))
        true.append((found.positions - spines[:, point]).var(axis=0).mean())
    assert 2 / 3 < np.sqrt(sum(claimed) / sum(true)) < 1.5


@pytest.mark.parametrize("point", [HEAD, MIDDLE])
def test_the_whole_worm_is_lifted_out_wherever_it_was_clicked(seed, point):
    # Slanted and slow, so that its tail lies far from the clicked head, and on the same ground for long.
    phase = 2 * np.pi * (1.5 * ALONG - np.arange(COUNT)[:, None] / 70)
    spines = laid(0.6 * np.sin(phase + seed) - 0.8, line(COUNT, (55, 80), (78, 103)))
    shares = cover(spines)
    found = track(film(shares, seed), seeds=[click(spines[:, point], 20)], background="static").objects[0]
    assert relative_error(found.image, -0.55 * 170 * shares) < 0.25


def test_a_box_about_a_worm_outlines_it_and_follows_its_centre(seed):
    spines = swimming(seed)
    shares, centres = cover(spines), spines.mean(axis=1)
    radius = tuple(np.abs(spines[20] - centres[20]).max(axis=0) + 5)
    result = track(film(shares, seed), seeds=[click(centres, 20)], radius=radius)
    assert misses(result.objects[0], centres).max() < LENGTH / 10
    assert overlap(result.labels, shares).min() > 0.75


def test_a_second_click_tells_the_ends_apart_after_a_gap(seed):
    spines = crawling(seed)
    spines[25:] = spines[25:, ::-1]  # it has turned round unseen
    shares, shown = cover(spines), np.abs(np.arange(COUNT) - 23) > 2
    clicks = [click(spines[:, HEAD], frame) for frame in (15, 43)]
    found = track(film(shares * shown[:, None, None], seed), seeds=[clicks]).objects[0]
    assert misses(found, spines[:, HEAD])[shown].max() < LENGTH / 10


def coiling(seed, turn):
    """It curls up until its ends cross, turns by `turn` meanwhile, and crawls on."""
    time = np.arange(COUNT + 25)[:, None]
    curl = np.interp(time, [18, 30, 40, 52], [0, 7.2, 7.2, 0])
    waves = 0.7 * np.sin(2 * np.pi * (1.5 * ALONG - time / 35) + seed) * (1 - curl / 7.2)
    headings = waves + curl * (ALONG - 0.5) + np.interp(time, [30, 40], [0, turn])
    return laid(headings, line(len(time), (62, 80), (68, 105)))


@pytest.mark.parametrize("point", [HEAD, TAIL])
@pytest.mark.parametrize("turn", [0, np.pi])
def test_a_worm_is_known_by_its_build_whichever_way_it_leaves_a_coil(seed, turn, point):
    spines = coiling(seed, turn)
    found = track(film(cover(spines, taper=0.35), seed), seeds=[click(spines[:, point], 8)]).objects[0]
    assert misses(found, spines[:, point])[48:].max() < LENGTH / 10
    assert np.median(found.confidence[48:]) > 0.8


def test_an_end_that_looks_like_the_other_is_in_doubt_after_a_coil_but_the_middle_is_not(seed):
    spines = coiling(seed, np.pi / 2)
    data = film(cover(spines), seed)
    end, middle = (track(data, seeds=[click(spines[:, at], 8)]).objects[0] for at in (HEAD, MIDDLE))
    assert end.confidence[:20].min() > 0.9
    assert end.confidence[48:].max() < 0.9
    assert np.median(middle.confidence[48:]) > 0.9


def test_a_loop_has_ground_in_it_and_a_point_on_it_has_a_large_error(seed):
    spines = coiling(seed, 0)
    shares = cover(spines)
    result = track(film(shares, seed), seeds=[click(spines[:, HEAD], 8)])
    assert overlap(result.labels, shares).min() > 0.75
    assert result.objects[0].error[35].min() > 3 * result.objects[0].error[8].max()


def slender_at(shares, place, seed):
    return slender_target(Reader(Frames(film(shares, seed))), 0, np.rint(place), None)


def test_the_midline_runs_along_the_spine(seed):
    spines = swimming(seed)[:2]
    target = slender_at(cover(spines), spines[0, MIDDLE], seed)
    points = midline(patch_at(target, 0, target.pose))
    apart = np.linalg.norm(points[:, None] - spines[0], axis=2)
    assert apart.min(axis=1).max() < WIDTH / 2
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    assert steps.min() > 0.9 * steps.max()
    assert apart[[0, -1]][:, [0, -1]].min(axis=1).max() < 2 * WIDTH


def test_two_worms_that_cross_are_not_one(seed):
    spines = crawling(seed)[:2]
    across = (spines - spines.mean(axis=1, keepdims=True))[..., ::-1] + spines.mean(axis=1, keepdims=True)
    assert slender_at(np.maximum(cover(spines), cover(across)), spines[0, HEAD], seed) is None


def test_cells_in_a_row_are_not_a_worm(seed):
    places = line(7, (60, 40), (66, 145))
    row = disc(FIELD, places, 9).max(axis=0)
    assert slender_at(np.array([row, row]), places[3], seed) is None
