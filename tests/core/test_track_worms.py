"""Slender objects, which fill little of their ellipse."""

import itertools

import numpy as np
import pytest
from scenes import click, disc, line, misses, mottle, noisy, relative_error

from napari_orka import track
from napari_orka.core.base.frames import Frames
from napari_orka.core.image.reader import Reader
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


def cover(spines):
    shares, (y, x) = np.zeros((len(spines), *FIELD)), np.indices(FIELD)
    widths = WIDTH * np.minimum(0.4 + 5 * np.minimum(ALONG, 1 - ALONG), 1)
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


def slender_at(shares, place, seed):
    return slender_target(Reader(Frames(film(shares, seed))), 0, np.rint(place), None)


def test_the_midline_runs_along_the_spine(seed):
    spines = swimming(seed)[:2]
    target = slender_at(cover(spines), spines[0, MIDDLE], seed)
    points = midline(patch_at(target, 0, target.pose))
    apart = np.linalg.norm(points[:, None] - spines[0], axis=2)
    assert apart.min(axis=1).max() < WIDTH / 2
    assert apart[[0, -1]][:, [0, -1]].min(axis=1).max() < 2 * WIDTH


def test_two_worms_that_cross_are_not_one(seed):
    spines = crawling(seed)[:2]
    across = (spines - spines.mean(axis=1, keepdims=True))[..., ::-1] + spines.mean(axis=1, keepdims=True)
    assert slender_at(np.maximum(cover(spines), cover(across)), spines[0, HEAD], seed) is None


def test_cells_in_a_row_are_not_a_worm(seed):
    places = line(7, (60, 40), (66, 145))
    row = disc(FIELD, places, 9).max(axis=0)
    assert slender_at(np.array([row, row]), places[3], seed) is None
