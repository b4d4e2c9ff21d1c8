"""The tracker's fast parts against slow ones, and its pruned search against exact ones."""

import math
from dataclasses import replace

import naive_tracker as naive
import numpy as np
import pytest
from scenes import mottle, noisy
from scipy import ndimage, signal

from napari_orka import orka, track
from napari_orka.core.base import parameters
from napari_orka.core.base.frames import Frames
from napari_orka.core.image import filters, masks, matching, tube
from napari_orka.core.image.gradients import oriented_gradients
from napari_orka.core.image.peaks import maxima
from napari_orka.core.image.reader import Reader
from napari_orka.core.image.thinning import despike, thin_out
from napari_orka.core.image.tiles import TileStore
from napari_orka.core.image.warp import rotation, warp
from napari_orka.core.models import contour, motion, odds, template, whitened
from napari_orka.core.models.cues import BrightnessCue, ColourCue, GradientCue
from napari_orka.core.models.likelihood import Likelihood
from napari_orka.core.models.pose import Pose
from napari_orka.core.models.smoothness import Smoothness
from napari_orka.core.models.target import Target, pooled
from napari_orka.core.tracking.confidence import beyond_noise
from napari_orka.core.tracking.tracklet import Tracklet

SHAPES = [
    ((23,), (7,)),
    ((33, 34), (30, 31)),
    ((40, 41), (3, 5)),
    ((12, 15), (5, 7)),
    ((6, 8, 9), (3, 5, 3)),
    ((5, 5), (5, 5)),
]


def random_picture(rng, shape, missing=0.0):
    return np.where(rng.random(shape) < missing, np.nan, rng.normal(size=shape)).astype(np.float32)


@pytest.mark.parametrize(("size", "extent"), SHAPES)
@pytest.mark.parametrize("missing", [0, 0.2])
def test_match_equals_patch_by_patch_sums(size, extent, missing):
    rng = np.random.default_rng(0)
    block, template = (
        1000 + random_picture(rng, (2, *size), missing),
        random_picture(rng, (2, *extent), missing),
    )
    window, before = rng.random(extent).astype(np.float32), block.copy()
    found = matching.match(block, template, window)
    np.testing.assert_allclose(found, naive.match(block, template, window), atol=2e-3)
    np.testing.assert_array_equal(block, before)


@pytest.mark.parametrize("extent", [(3, 3), (5, 9), (4, 6)])
def test_correlate_equals_scipy(extent):
    rng = np.random.default_rng(1)
    block, weights = random_picture(rng, (3, 11, 14)), random_picture(rng, (3, *extent))
    expected = signal.correlate(block, weights, "valid")[0]
    np.testing.assert_allclose(matching.correlate(block, weights), expected, atol=1e-4)


@pytest.mark.parametrize("size", [(200,), (30, 31), (11, 12, 13)])
def test_maxima_are_the_local_maxima(size):
    values = random_picture(np.random.default_rng(1), size)
    index, height, place, _ = maxima(values, 0.5)
    expected = np.array([one for one in naive.local_maxima(values) if values[*one] > 0.5])
    np.testing.assert_array_equal(np.transpose(np.unravel_index(index, size)), expected)
    assert np.all(height >= values.flat[index])
    assert np.abs(place - expected).max() <= 0.5


def test_a_maximum_lies_between_samples():
    y, x = np.indices((9, 11))
    _, height, place, curvature = maxima(5 - 0.1 * (y - 4.3) ** 2 - 0.2 * (x - 5.8) ** 2, 0)
    np.testing.assert_allclose(np.c_[height, place, curvature], [[5, 4.3, 5.8, 0.2, 0.4]], atol=1e-4)


@pytest.mark.parametrize("steps", [(1, 1, 1), (1, 2, 4), (2, 3, 2)])
@pytest.mark.parametrize("missing", [0, 0.8])
def test_thinning_out_equals_means_under_a_triangle(steps, missing):
    raw, steps = random_picture(np.random.default_rng(11), (4, 9, 13, 2), missing), np.array(steps)
    first, level = np.array([0, 1, -1]), np.empty((2, 2, 3, 4), np.float32)
    thin_out(raw, steps, first, level)
    np.testing.assert_allclose(level, naive.thinned(raw, steps, first, level.shape[1:]), atol=1e-5)


def test_despiking_equals_its_rule_and_spares_a_spot():
    picture = random_picture(np.random.default_rng(12), (24, 24))
    picture += 200 * np.exp(-np.square(np.indices((24, 24)) - 17).sum(axis=0) / 1.5, dtype=np.float32)
    picture[[4, 9, 15], [5, 14, 4]] += 30, 500, 12
    raw = picture[None, :, :, None].copy()
    despike(raw, 6.0, 0.1)
    np.testing.assert_allclose(raw[0, :, :, 0], naive.despiked(picture, 6, 0.1), atol=1e-5)
    assert np.argwhere(raw[0, :, :, 0] != picture).tolist() == [[4, 5], [9, 14], [15, 4]]


@pytest.mark.parametrize("channels", [1, 3])
def test_oriented_gradients_equal_votes_cast_one_by_one(channels):
    values = random_picture(np.random.default_rng(13), (channels, 12, 15))
    expected = naive.oriented_gradients(values, 3, 0.3)
    # The quick arctangent is a quarter of a degree off, and directions are 30 degrees apart.
    np.testing.assert_allclose(oriented_gradients(values, 3, 0.3), expected, atol=0.25 / 30)


def test_histogram_bins_equal_their_formula():
    values = 3 * random_picture(np.random.default_rng(14), (3, 200), 0.1)
    ground, scale, bins = np.float32([0.5, -1]), np.float32([2, 0.7]), np.zeros(200, np.int32)
    odds._bin(values, np.array([2, 0]), ground, scale, 24, bins)
    excess = values[[2, 0]].T - ground
    expected = np.floor((1 + excess / (np.abs(excess) + scale)) * 0.4999 * 24) @ (24, 1)
    np.testing.assert_array_equal(bins, np.nan_to_num(expected, nan=24**2))


def test_the_cross_spectrum_equals_complex_matrix_products():
    rng, spectrum = np.random.default_rng(15), np.zeros((3, 3, 2, 10), np.float32)
    first, second, other = random_picture(rng, (3, 3, 20)).view(np.complex64)
    whitened._accumulate(whitened._planar(first), np.float32(1), spectrum)
    whitened._accumulate(whitened._planar(second), np.float32(0.25), spectrum)
    product = np.zeros((3, 2, 10), np.float32)
    whitened._multiply(spectrum, whitened._planar(other), product)
    matrix = sum(share * x[:, None] * x.conj() for share, x in ((0.75, first), (0.25, second)))
    np.testing.assert_allclose((1, 1j) @ product, np.einsum("ijf,jf->if", matrix, other), atol=1e-4)


def dense_filter(fitted, frames, shares):
    """The least-squares weights from one equation per frame and cyclic shift."""
    period, support = fitted._period, np.broadcast_to(fitted._support, fitted.weights.shape)
    label, normal, right, power = np.fft.irfft2(fitted._label, period), 0, 0, 0
    for features, share in zip(frames, shares, strict=True):
        padded = np.zeros((len(features), *period))
        padded[:, : features.shape[1], : features.shape[2]] = features * fitted._window
        rows = np.array([np.roll(padded, lag, (1, 2))[fitted._box][support] for lag in np.ndindex(period)])
        normal, right = normal + share * rows.T @ rows, right + share * label.ravel() @ rows
        power += share * np.mean(np.abs(np.fft.rfft2(padded)) ** 2)
    ridge = fitted._ridge_share * power * np.broadcast_to(fitted._ridge, support.shape)[support]
    weights = np.zeros(support.shape)
    weights[support] = np.linalg.solve(normal + np.diag(ridge), right)
    return weights


@pytest.mark.parametrize("size", [(15, 15), (17, 19), (19, 15)])
def test_one_step_per_frame_brings_the_correlation_filter_to_the_least_squares_weights(size):
    noise = np.random.default_rng(17).normal(size=(2, 3, *size))
    first, second = ndimage.gaussian_filter(noise, (0, 1, 1, 1)).astype(np.float32)
    fitted = whitened.CorrelationFilter(first, np.array([3.0, 3.0]), (0.05, 4.0))
    fitted.learn(second, 0.3)
    for _ in range(80):
        fitted.learn(first, 0.0)
    expected = dense_filter(fitted, (first, second), (0.7, 0.3))
    assert np.linalg.norm(fitted.weights - expected) < 0.001 * np.linalg.norm(expected)


def test_the_correlation_filter_answers_the_object_alone_in_a_striped_ground():
    rng, (y, x) = np.random.default_rng(16), np.indices((31, 31)) - 15
    own = ndimage.gaussian_filter(rng.normal(size=(2, 31, 31)), (0, 1, 1)) * (np.hypot(y, x) < 6)
    features = (own + np.sin(x)).astype(np.float32)
    answer = whitened.CorrelationFilter(features, np.array([6.0, 6.0]), (0.05, 4.0))(features)
    middle = len(answer) // 2
    assert answer.argmax() == answer.size // 2
    assert answer[:, middle + 4 :].max() < 0.3 * answer.max()


@pytest.mark.parametrize("seed", range(3))
def test_the_angle_follows_an_object_that_has_turned_and_else_returns_to_the_usual_one(seed):
    y, x = np.indices((101, 101)) - 50
    figure = (np.hypot(y / 30, x / 14) < 1) * (60 + 25 * mottle((101, 101), 2, seed))
    data = noisy(np.array([figure, ndimage.rotate(figure, -25, reshape=False), 0 * figure]), 1, seed)
    target = Target(Reader(Frames(data)), None, 0, Pose(np.full(2, 50.0), np.array([30.0, 14.0])), True)
    crop = target.crop(0, target.pose, target.context)
    cue = GradientCue(
        target, crop, ColourCue(target, crop.fine).share(crop.fine), BrightnessCue(target, crop, 0)
    )

    def settled(frame, trust):
        pose = replace(target.pose, angle=0.3)
        for _ in range(40):
            pose = cue.fitted(frame, pose, cue.first_answer, trust)
        return pose.angle

    assert settled(1, 1.0) == pytest.approx(math.radians(25), abs=0.05)
    assert settled(2, 0.0) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("size", "steps"), [((30,), [1]), ((30,), [4]), ((17, 19), [1, 2]), ((9, 12, 11), [2, 1, 1])]
)
@pytest.mark.parametrize("missing", [0, 0.3])
def test_filter_box_equals_a_normalised_convolution(size, steps, missing):
    rng = np.random.default_rng(2)
    values = random_picture(rng, (3, 2, *size), missing)
    taps = [rng.dirichlet(np.ones(length), 3).astype(np.float32) for length in (5, 3, 4)[: len(size)]]
    found = filters.filter_box(values, taps, steps)
    for item, channel in np.ndindex(3, 2):
        expected = naive.filtered(values[item, channel], [row[item] for row in taps], steps, 0.5)
        np.testing.assert_allclose(found[item, channel], expected, atol=1e-5)


def test_finite_median_equals_nanmedian():
    values = random_picture(np.random.default_rng(3), (8, 5, 6), 0.3)
    np.testing.assert_allclose(filters.finite_median(values), np.nanmedian(values, axis=0))
    assert np.isnan(filters.finite_median(np.full((4, 2), np.nan))).all()


@pytest.mark.parametrize(
    ("centre", "size", "angle"),
    [((4.3,), (7,), 0), ((5.2, 2.6), (5, 7), 0), ((5.2, 4.6), (7, 6), 0.8), ((3.5, 4.1, 6.9), (3, 5, 5), 0)],
)
def test_warp_equals_linear_interpolation(centre, size, angle):
    region, centre = random_picture(np.random.default_rng(4), (2, *(9,) * len(size))), np.array(centre)
    axes = rotation(angle, len(size)) * (1.1, 0.7, 1)[: len(size)]
    np.testing.assert_allclose(
        warp(region, centre, axes, size), naive.warp(region, centre, axes, size), atol=1e-5
    )


def test_warp_counts_from_the_corner_and_does_not_spread_a_hole_on_whole_samples():
    region = random_picture(np.random.default_rng(4), (2, 9, 9), 0.2)
    found = warp(region, np.array([104.0, -16]), np.eye(2), (9, 9), (100, -20))
    np.testing.assert_array_equal(found, region)


@pytest.mark.parametrize("size", [(40,), (17, 19), (6, 7, 8)])
def test_mask_operations_equal_scipys(size):
    mask = np.random.default_rng(17).random(size) < 0.35
    (labels, count), expected = masks.components(mask), ndimage.label(mask)
    np.testing.assert_array_equal(labels, expected[0])
    assert count == expected[1]
    np.testing.assert_array_equal(masks.dilated(labels == 2, 2), ndimage.maximum_filter(labels == 2, 5))
    for reach in range(1, 9):
        np.testing.assert_array_equal(
            masks.dilated(labels, reach), ndimage.maximum_filter(labels, 2 * reach + 1)
        )
    for thick in (mask, ~mask, ~masks.dilated(labels == 2, 1)):
        np.testing.assert_array_equal(masks.depths(thick), ndimage.distance_transform_edt(thick))


@pytest.mark.parametrize("size", [(9,), (7, 8), (4, 5, 6)])
def test_scaled_distance_equals_its_formula(size):
    centre, radius = np.random.default_rng(18).uniform(1, 4, (2, len(size)))
    turn, offsets = rotation(0.4, len(size)), np.moveaxis(np.indices(size), 0, -1) - centre
    expected = np.linalg.norm(offsets @ turn.T / radius, axis=-1)
    np.testing.assert_allclose(filters.scaled_distance(size, centre, radius, turn), expected, rtol=1e-6)


def test_cells_are_the_means_of_their_samples_and_medians_leave_out_what_is_missing():
    values = random_picture(np.random.default_rng(19), (2, 6, 9), 0.05)
    np.testing.assert_allclose(pooled(values, 3), values.reshape(2, 2, 3, 3, 3).mean(axis=(2, 4)), atol=1e-6)
    chosen = np.indices((6, 9)).sum(axis=0) > 4
    np.testing.assert_allclose(filters.median_where(values, chosen), np.nanmedian(values[:, chosen], axis=1))


def test_learning_a_template_equals_its_formula():
    rng = np.random.default_rng(5)
    memory, patch = random_picture(rng, (2, 3, 35)), random_picture(rng, (3, 35))
    window = rng.random(35).astype(np.float32)
    expected = naive.learned(memory, patch, window, 0.3, 0.1, 0.4)
    template._learn(memory, patch, window, 0.3, 0.1, 0.4)
    np.testing.assert_allclose(memory, expected, atol=1e-5)


def test_the_motion_prior_equals_the_textbook_filter():
    rng, limit, models = np.random.default_rng(6), np.array([3.0]), parameters.MOTION_MODELS
    states, count = motion.start(np.array([5.0]), np.array([0.2]), limit), len(models)
    expected = (
        np.full(count, 1 / count),
        np.tile([5.0, 0], (count, 1)),
        np.tile(np.diag([0.2, 2.25]), (count, 1, 1)),
    )
    for gap, place in zip(rng.choice([0.5, 1, 2], 12), 5 + np.cumsum(rng.normal(0.5, 0.3, 12)), strict=True):
        seen = np.array([[place]]), np.array([[0.1]])
        motion.predict(states, gap, limit, np.ones(1))
        density = motion.densities(states, *seen)[0]
        motion.observe(states, *seen)
        *expected, likelihood = naive.multiple_model_step(
            *expected, models, parameters.RARE, gap, 3, place, 0.1
        )
        assert density.item() == pytest.approx(likelihood)
        assert motion.places(states).item() == pytest.approx(expected[0] @ expected[1][:, 0])


def test_the_test_against_noise_sums_over_all_sequences():
    path, states = Tracklet.empty(8, np.ones(1)), np.indices((2,) * 8).reshape(8, -1).T
    path.seen[:] = True
    # The chain begins and ends without an object.
    switches = np.abs(np.diff(states, axis=1, prepend=0, append=0)).sum(axis=1)
    for path.odds in np.random.default_rng(7).normal(1, 5, (20, 8)):
        weights = np.exp(states @ path.odds) * parameters.RARE**switches
        np.testing.assert_allclose(beyond_noise(path), weights @ states / weights.sum())


def test_the_smoothness_prior_helps_a_gliding_path_and_spares_brownian_steps_and_jumps():
    rng, frames = np.random.default_rng(8), np.arange(300)
    truth = np.transpose([10 * np.sin(frames / 20), rng.normal(size=300).cumsum(), 20.0 * (frames > 150)])
    measured = truth + rng.normal(0, 0.2, truth.shape)
    prior, found = Smoothness.fit(measured, np.full(truth.shape, 25.0), np.ones(299)), np.zeros(truth.shape)
    for axis, rows in enumerate(prior.rows):
        matrix = sum(rows[:, [tap]] * np.eye(len(rows), 300, tap) for tap in range(3))
        covariance = np.linalg.inv(matrix.T @ matrix + 25 * np.eye(300))
        np.testing.assert_allclose(prior.variance[:, axis], covariance.diagonal(), rtol=1e-4)
        found[:, axis] = covariance @ (25 * measured[:, axis])
    assert np.std(found[:, 0] - truth[:, 0]) < 0.1
    assert np.var(np.diff(found[:, 1])) == pytest.approx(np.var(np.diff(truth[:, 1])), rel=0.08)
    assert np.abs(found[:, 2] - truth[:, 2]).max() < 0.8


def test_tiles_give_any_window_and_load_each_place_once():
    rng, loads = np.random.default_rng(9), []
    array, store = rng.random((2, 3, 37, 50)), TileStore()

    def load(window):
        loads.append(window)
        return array[:, :, *window]

    for _ in range(60):
        window = tuple(slice(*np.sort(rng.choice(size + 1, 2, replace=False)).tolist()) for size in (37, 50))
        target = np.empty_like(array[1, :, *window])
        store.paste("name", (16, 16), load, window, target, 1)
        np.testing.assert_array_equal(target, array[1, :, *window])
    assert len(loads) <= 3 * 4


def lines(seed, noise):
    """A wandering line of bumps, crossed by a straight one."""
    rng, frames = np.random.default_rng(seed), np.arange(30)
    paths = np.array([20 + frames + 2 * np.sin(frames / 4 + seed), 60 - 1.3 * frames])
    bumps = np.exp(-((np.arange(80) - paths[..., None]) ** 2) / 8)
    return bumps + rng.normal(0, noise / math.sqrt(2), bumps.shape), paths


@pytest.mark.parametrize("seed", range(3))
def test_the_pruned_beam_finds_what_an_unpruned_one_does(seed, monkeypatch):
    parts, paths = lines(seed, 0.15)
    pruned = track(parts.sum(axis=0), 3, seeds=[(0, paths[0, 0])], background="none").objects[0]
    monkeypatch.setattr(parameters, "BEAM", (10**4, 1e6))
    whole = track(parts.sum(axis=0), 3, seeds=[(0, paths[0, 0])], background="none").objects[0]
    np.testing.assert_allclose(pruned.positions, whole.positions, atol=0.3)
    np.testing.assert_array_equal(pruned.visible, whole.visible)


def test_on_a_lone_object_track_agrees_with_the_exact_graph():
    parts, paths = lines(0, 0.02)
    exact = orka(parts[0], 3, mu=20, k=5).shifts
    found = track(parts[0], 3, seeds=[(0, paths[0, 0])]).objects[0].levels[-1].shifts
    apart = found - exact
    assert np.abs(apart - np.median(apart)).max() < 0.75  # the exact graph has whole samples only


def test_a_tube_solved_in_stretches_agrees_with_one_solve(monkeypatch):
    rng, frames = np.random.default_rng(10), np.arange(200)
    path = 40 + 25 * np.sin(frames / 15)
    data = np.exp(-((np.arange(80) - path[:, None]) ** 2) / 8) + rng.normal(0, 0.05, (200, 80))
    whole = track(data, 3, seeds=[(0, 40)], mu=20).objects[0]
    image = np.asarray(whole.image)
    monkeypatch.setattr(tube, "_STRETCH_VALUES", 1)
    assert len(tube.stretches(200, 30, 24)) > 1
    pieces = track(data, 3, seeds=[(0, 40)], mu=20).objects[0]
    np.testing.assert_allclose(pieces.positions, whole.positions, atol=0.04)
    np.testing.assert_allclose(pieces.image, image, atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_loop_from_two_laps_is_the_best_of_all_closed_ones(seed):
    origins, rng = contour._ORIGINS, np.random.default_rng(seed)
    scores = rng.normal(size=(36, *origins.shape)) - 0.3 * contour._MOVES**2
    scores -= 0.01 * (np.arange(len(origins))[:, None] - 20) ** 2
    moves = np.full((36, len(origins), len(origins)), -np.inf)
    np.maximum.at(moves, (slice(None), np.arange(len(origins))[:, None], origins), scores)
    totals = moves[0]  # (last ring, first ring)
    for step in moves[1:]:
        totals = (step[:, :, None] + totals).max(axis=1)
    rings = contour.best_loop(scores)
    assert moves[np.arange(36), rings, np.roll(rings, 1)].sum() == pytest.approx(totals.diagonal().max())


@pytest.mark.parametrize(
    ("shape", "axes"), [((1,), None), ((9, 2), None), ((3, 8, 11), (1, 2)), ((4, 5, 6), None)]
)
def test_smoothing_equals_scipys_mirrored_filter(shape, axes):
    values = np.random.default_rng(0).normal(size=shape)
    expected = ndimage.gaussian_filter(values, 1.2, radius=3, axes=axes)
    np.testing.assert_allclose(filters.smooth(values, 1.2, axes), expected, atol=1e-5)


@pytest.mark.parametrize(("centre", "angle"), [((20, 25), 0), ((55, 90), 0.7), ((3, 60), -2), ((30, 110), 1)])
def test_a_wide_look_that_keeps_to_the_frame_sees_what_the_whole_one_does(centre, angle, monkeypatch):
    data = noisy(np.array([100 + 20 * mottle((64, 100), 3, seed) for seed in (0, 0)]), 1)
    target = Target(
        Reader(Frames(data)), None, 0, Pose(np.array([30.0, 50]), np.array([8.0, 11])), resolved=True
    )
    likelihood, pose = Likelihood(target, 0.1), Pose(np.array(centre, float), target.pose.radius, angle)
    assert (2 * target.within_frame(pose, np.full(2, 70))[1] + 1).prod() < 141**2 / 1.5
    kept = likelihood.observe(1, pose, np.full(2, 11.0))
    monkeypatch.setattr(Target, "within_frame", lambda _, __, half: (0 * half, half))
    whole = likelihood.observe(1, pose, np.full(2, 11.0))
    np.testing.assert_allclose(kept.place, whole.place, atol=0.05)
    np.testing.assert_allclose(kept.match, whole.match, atol=0.005)
