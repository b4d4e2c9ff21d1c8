"""The fast routines of `track_all` against slow ones."""

import ast
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, optimize, stats
from skimage import measure, morphology

from napari_orka.core.base import parameters
from napari_orka.core.base.outlines import Outlines
from napari_orka.core.image.filters import gaussian_taps
from napari_orka.core.lineage.assignment import best_matching, probabilities
from napari_orka.core.lineage.basins import hills
from napari_orka.core.lineage.blur import smoothed
from napari_orka.core.lineage.discs import discs
from napari_orka.core.lineage.gaussians import fit_spots, subtract_spots
from napari_orka.core.lineage.matching import Hypothesis, match
from napari_orka.core.lineage.pictures import enlarged, thinned

SHAPES = [(60,), (23, 31), (7, 12, 13)]


def patches(shape, seed):
    rng = np.random.default_rng(seed)
    return np.argmax([ndimage.gaussian_filter(rng.normal(size=shape), 1.5) for _ in range(6)], axis=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_packed_outlines_agree_with_plain_masks(shape, seed):
    labels, rng = patches(shape, seed), np.random.default_rng(seed)
    labels[labels == 3] = 0
    outlines, rows, picture = Outlines.of_labels(labels, 6), np.arange(6), rng.normal(size=shape)
    picture[rng.random(shape) < 0.05] = np.nan
    painted = np.zeros(shape, np.int32)
    outlines.take(rows[::-1]).paint(painted, rows, 6 - rows)
    np.testing.assert_array_equal(painted, labels)
    np.testing.assert_array_equal(outlines.present, np.isin(rows + 1, labels))
    statistics = np.transpose(outlines.statistics(picture, rows))
    for row in np.flatnonzero(outlines.present):
        points, values = np.argwhere(labels == row + 1), picture[labels == row + 1]
        area, centre, spread = (moment[row] for moment in outlines.moments)
        assert area == len(points)
        np.testing.assert_allclose(centre, points.mean(axis=0))
        np.testing.assert_allclose(spread, np.cov(points.T, bias=True) + np.eye(len(shape)) / 12, atol=1e-9)
        np.testing.assert_allclose(statistics[row], [np.nanmean(values), np.nanstd(values)], atol=1e-7)
    first, second = np.indices((6, 6)).reshape(2, -1)
    shifts = rng.integers(-4, 5, (36, len(shape)))
    expected = [
        np.count_nonzero((ndimage.shift(labels, shift, order=0) == a + 1) & (labels == b + 1))
        for a, b, shift in zip(first, second, shifts, strict=True)
    ]
    np.testing.assert_array_equal(outlines.shared(first, second, shifts), expected)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share", [0.0, 0.8, 1.0])
def test_a_hill_stays_if_no_high_pass_leads_to_a_higher_one(shape, share):
    relief = np.exp(2 * ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 1)).astype(
        np.float32
    )
    inside = relief > 0.9
    tops = np.argwhere(morphology.local_maxima(relief, connectivity=1) & inside)
    kept = []
    for top in map(tuple, tops):
        reached = measure.label(inside & (relief > min(share, 0.99999) * relief[top]), connectivity=1)
        if relief[reached == reached[top]].max() == relief[top]:
            kept.append(top)
    labels, count = hills(relief, inside, share)
    assert sorted(labels[top] for top in kept) == list(range(1, count + 1))
    np.testing.assert_array_equal(labels > 0, inside)


@pytest.mark.parametrize("seed", range(5))
def test_the_matching_is_the_best_one(seed):
    rng = np.random.default_rng(seed)
    first, second = np.nonzero(np.abs(np.subtract.outer(*rng.uniform(0, 300, (2, 900)))) < 0.8)
    gains = rng.normal(2, 2, len(first)).round(1)
    dense = np.zeros((900, 900))
    dense[first, second] = gains.clip(0)
    chosen = best_matching(first, second, gains)
    assert len(set(first[chosen])) == len(set(second[chosen])) == len(chosen)
    assert gains[chosen].sum() == pytest.approx(
        dense[optimize.linear_sum_assignment(dense, maximize=True)].sum()
    )


def test_link_probabilities_are_exact_without_a_circle():
    first, second, gains = np.array([0, 0, 1, 1, 2]), np.array([0, 1, 1, 2, 2]), np.array([1, 2, 0.5, 3, -1])
    subsets = np.array(list(itertools.product([False, True], repeat=5)))
    weights = [
        np.exp(gains[s].sum()) * (len(set(first[s])) == len(set(second[s])) == s.sum()) for s in subsets
    ]
    np.testing.assert_allclose(
        probabilities(first, second, gains), np.average(subsets, 0, weights), atol=1e-9
    )


@pytest.mark.parametrize("shape", [(30,), (20, 24), (14, 16, 22)])
def test_overlapping_spots_are_fitted_as_by_least_squares(shape):
    ndim, rng = len(shape), np.random.default_rng(0)
    sigma, grid = np.array([1.0, 1.3, 1.5])[-ndim:], np.moveaxis(np.indices(shape), 0, -1)

    def model(values):
        spots = values[1:].reshape(2, -1)
        return values[0] + sum(s[0] * np.exp(-0.5 * (((grid - s[1:]) / sigma) ** 2).sum(-1)) for s in spots)

    truth = np.array([[30, *np.full(ndim, 7.2)], [20, *np.full(ndim - 1, 7.7), 12.1]])
    picture = model(np.append(5, truth)) + rng.normal(0, 0.1, shape)
    best = (
        optimize.least_squares(lambda x: (model(x) - picture).ravel(), np.append(5, truth))
        .x[1:]
        .reshape(2, -1)
    )
    fit = fit_spots(picture, truth[:, 1:].round(), np.full(2, 25), sigma)
    np.testing.assert_allclose(fit.places, best[:, 1:], atol=0.02)
    np.testing.assert_allclose(fit.heights, best[:, 0], rtol=0.015)
    assert np.abs(fit.excess).max() < 0.05


def test_no_tuned_number_hides_another_of_its_name():
    body = ast.parse(Path(parameters.__file__).read_text(encoding="utf-8")).body
    names = [node.targets[0].id for node in body if isinstance(node, ast.Assign)]
    assert sorted(names) == sorted(set(names))


@pytest.mark.parametrize("shape", SHAPES)
def test_enlarging_is_linear_interpolation(shape):
    steps = np.array([1, 3, 4])[-len(shape) :]
    coarse = thinned(np.random.default_rng(0).normal(size=shape).astype(np.float32), steps)
    expected = ndimage.affine_transform(
        coarse, np.diag(1 / steps), output_shape=shape, order=1, mode="nearest"
    )
    np.testing.assert_allclose(enlarged(coarse, steps, shape), expected, atol=1e-5)


@pytest.mark.parametrize("shape", [*SHAPES, (1, 9), (2, 1, 3)])
@pytest.mark.parametrize("sigma", [0.3, 1.5, 9.0])
def test_the_blur_mirrors_the_picture(shape, sigma):
    expected = picture = np.random.default_rng(0).normal(size=shape)
    sigmas = sigma * np.array([0.5, 1, 2])[-len(shape) :]
    for axis, own in enumerate(sigmas):
        expected = ndimage.correlate1d(expected, gaussian_taps(own)[0], axis, mode="reflect")
    np.testing.assert_allclose(smoothed(picture, sigmas), expected, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_pixel_goes_to_the_nearest_spot_within_the_radius(shape):
    positions = np.random.default_rng(0).uniform(-0.4, np.subtract(shape, 0.6), (12, len(shape)))
    radius, grid = np.array([0.4, 2.2, 3.1])[-len(shape) :], np.moveaxis(np.indices(shape), 0, -1)
    distances = np.array([np.linalg.norm((grid - at) / radius, axis=-1) for at in positions])
    distances[range(12), *np.rint(positions).astype(int).T] = 0
    labels = np.zeros(shape, np.int32)
    discs(positions, radius, shape).paint(labels, np.arange(12), np.arange(1, 13))
    np.testing.assert_array_equal(labels, (distances.argmin(axis=0) + 1) * (distances.min(axis=0) <= 1))


@pytest.mark.parametrize("shape", SHAPES)
def test_subtracted_spots_are_gaussians(shape):
    places = np.random.default_rng(0).uniform(0, np.subtract(shape, 1), (3, len(shape)))
    sigma, grid = np.array([0.8, 1.2, 1.6])[-len(shape) :], np.moveaxis(np.indices(shape), 0, -1)
    picture = np.float32(sum(5 * np.exp(-0.5 * (((grid - at) / sigma) ** 2).sum(axis=-1)) for at in places))
    subtract_spots(picture, places, np.full(3, 5), sigma)
    assert np.abs(picture).max() < 0.02


def slow_match(values, picture, place):
    offsets = np.argwhere(np.ones(picture.shape))
    seen = np.pad(values, 20, constant_values=np.nan)[
        *(offsets + place + 20 - np.array(picture.shape) // 2).T
    ]
    known, own = np.isfinite(seen), picture.ravel().astype(float)
    if 2 * (own[known] ** 2).sum() <= (own**2).sum():
        return [np.nan] * 3
    design = np.column_stack([own, np.ones(len(own)), offsets])[known]
    weights, (misfit,), rank, _ = np.linalg.lstsq(design, seen[known])
    return weights[0], np.sqrt(misfit / (len(design) - rank)), np.linalg.inv(design.T @ design)[0, 0] ** -0.5


def scene_to_match(shape):
    rng = np.random.default_rng(0)
    values = rng.normal(3, 1, shape).astype(np.float32)
    values[rng.random(shape) < 0.1] = np.nan
    return values, rng.normal(size=(5, 7, 13)[-len(shape) :]).astype(np.float32)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_match_is_least_squares_on_the_known_samples(shape):
    values, picture = scene_to_match(shape)
    places = np.random.default_rng(1).integers(-3, np.add(shape, 3), (80, len(shape)))
    expected = np.transpose([slow_match(values, picture, place) for place in places])
    assert 0 < np.isnan(expected).mean() < 1
    np.testing.assert_allclose(match(values, picture, places), expected, rtol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_likelihood_ratio_is_the_mean_over_the_prior(shape):
    values, picture = scene_to_match(shape)
    mean, variance = np.array(shape) // 2 + 0.1, np.array([0.6, 0.9, 1.3])[-len(shape) :]
    places = np.argwhere(np.ones(shape))
    heights, _, gains = match(values, picture, places)
    # With a usual misfit above every one here, the error of a height is 4 / gain.
    ratios = np.nan_to_num(np.exp(1.5 * heights * gains / 4 - 1.5**2 / 2))
    weights = ratios * stats.multivariate_normal(mean, np.diag(variance + 1 / 12)).pdf(places)
    centre = np.average(places, 0, weights)
    found = Hypothesis(1.5, 0.0, 2.0, 2.0).weighed(
        values, picture, np.inf, mean, variance, np.full(len(shape), 9)
    )
    assert found[0] == pytest.approx(np.log(weights.sum()), abs=0.05)
    assert found[1] == pytest.approx(np.average(np.nan_to_num(heights), weights=weights), abs=0.005)
    np.testing.assert_allclose(found[2], centre, atol=0.05)
    np.testing.assert_allclose(found[3], np.average((places - centre) ** 2, 0, weights) + 1 / 12, rtol=0.12)
