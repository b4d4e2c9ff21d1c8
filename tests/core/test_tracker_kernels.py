"""The tracker's fast parts against slow ones, and its pruned search against exact ones."""

import itertools
import math

import naive_tracker as naive
import numpy as np
import pytest

from napari_orka import orka, track
from napari_orka.core.tracker import filters, matching, motion, search, templates, tube, visibility
from napari_orka.core.tracker.smoothing import smooth_path
from napari_orka.core.tracker.tiles import TileStore

SHAPES = [((23,), (7,)), ((12, 15), (5, 7)), ((6, 8, 9), (3, 5, 3)), ((5, 5), (5, 5))]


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


@pytest.mark.parametrize(("size", "extent"), [((200,), (5,)), ((30, 30), (3, 3)), ((11, 12, 13), (3, 3, 3))])
def test_peaks_are_the_local_maxima_of_the_similarity(size, extent):
    rng = np.random.default_rng(1)
    sums = matching.match(random_picture(rng, (1, *size)), random_picture(rng, (1, *extent)), np.ones(extent))
    ratio = 2 * sums[0] / (sums[1] + sums[2])
    corner = np.full(len(size), 10.0)
    found = {tuple(np.rint(p.place - corner).astype(int)): p for p in matching.peaks(sums, corner, 0.0, 0.0)}
    maxima = set(map(tuple, naive.local_maxima(ratio)))
    clear = {place for place in maxima if ratio[place] > 0.2}
    assert clear
    assert clear <= set(found) <= maxima
    assert all(peak.height >= ratio[place] - 1e-6 for place, peak in found.items())


def test_a_peak_lies_between_samples():
    bump = np.exp(-((np.arange(41) - 20.3) ** 2) / 18)
    template = np.exp(-((np.arange(21) - 10) ** 2) / 18)
    (peak,) = matching.peaks(
        matching.match(bump[None], template[None], np.ones(21)), np.array([10.0]), 0.0, 0.0
    )
    assert peak.place[0] == pytest.approx(20.3, abs=0.02)
    assert peak.similarity == pytest.approx(1, abs=0.005)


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
    [((4.3,), (7,), 0), ((5.2, 2.6), (5, 7), 0), ((5.2, 4.6), (7, 7), 0.8), ((3.5, 4.1, 6.9), (3, 5, 5), 0)],
)
def test_cut_out_equals_linear_interpolation(centre, size, angle):
    region = random_picture(np.random.default_rng(4), (2, *(9,) * len(size)))
    found = templates.cut_out(region, np.array(centre), size, angle)
    np.testing.assert_allclose(found, naive.cut_out(region, centre, size, angle), atol=1e-5)


def test_learning_a_template_equals_its_formula():
    rng = np.random.default_rng(5)
    memory, patch = random_picture(rng, (2, 3, 5, 7)), random_picture(rng, (3, 5, 7))
    window = rng.random((5, 7)).astype(np.float32)
    expected = naive.learned(memory, patch, window, 0.3, 0.1, templates._PULL)
    np.testing.assert_allclose(templates.learned(memory, patch, window, 0.3, 0.1), expected, atol=1e-5)


def test_the_motion_prior_equals_the_textbook_filter():
    rng, limit, count = np.random.default_rng(6), np.array([3.0]), len(motion._MODELS)
    state = motion.start(np.array([5.0]), np.array([0.2]), limit)
    expected = (
        np.full(count, 1 / count),
        np.tile([5.0, 0], (count, 1)),
        np.tile(np.diag([0.2, 2.25]), (count, 1, 1)),
    )
    for gap, place in zip(rng.choice([0.5, 1, 2], 12), 5 + np.cumsum(rng.normal(0.5, 0.3, 12)), strict=True):
        state, density, _ = motion.observe(
            motion.predict(state, gap, limit, 1.0), np.array([place]), np.array([0.1])
        )
        *expected, likelihood = naive.multiple_model_step(
            *expected, motion._MODELS, motion._SWITCH, gap, 3, place, 0.1
        )
        assert density == pytest.approx(likelihood)
        np.testing.assert_allclose([*motion.place(state), *motion.velocity(state)], expected[0] @ expected[1])


def test_visibility_is_the_best_of_all_sequences():
    def value(states, evidence):
        return evidence @ states - visibility._SWITCH * np.count_nonzero(np.diff(states))

    for evidence in np.random.default_rng(7).normal(0, 5, (20, 8)):
        best = max(value(np.array(states), evidence) for states in itertools.product([0, 1], repeat=8))
        assert value(visibility._likeliest(evidence).astype(int), evidence) == pytest.approx(best)


def test_smoothing_helps_a_gliding_path_and_spares_brownian_steps_and_jumps():
    rng, frames = np.random.default_rng(8), np.arange(300)
    truth = np.transpose([10 * np.sin(frames / 20), rng.normal(size=300).cumsum(), 20.0 * (frames > 150)])
    found = smooth_path(
        truth + rng.normal(0, 0.2, truth.shape), np.full(truth.shape, 25.0), np.ones(299)
    ).positions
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
    for name in ("BEAM_WIDTH", "BEAM_DEPTH", "_HIDDEN_DEPTH", "_PEAKS_PER_PATH", "_SURE_GAIN"):
        monkeypatch.setattr(search, name, 10**6)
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
