"""The estimators, on simulated walks with a known diffusion coefficient."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from napari_orka import InputError
from napari_orka.core.analysis.common_motion import without_common_motion
from napari_orka.core.analysis.diffusion import diffusion_of, displacement_sums
from napari_orka.core.analysis.trajectory import Trajectory

D = 0.4


def walk(rng, count=100, ndim=2, noise=0.0, times=None, seen=1.0, coefficient=D, added=0.0):
    times = 0.5 * np.arange(count) if times is None else times
    steps = rng.normal(size=(count, ndim)) * np.sqrt(2 * coefficient * np.diff(times, prepend=0))[:, None]
    positions = steps.cumsum(axis=0) + rng.normal(0, noise, steps.shape) + added
    frames = np.flatnonzero(rng.random(count) <= seen)
    return Trajectory(frames, times[frames], positions[frames])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("ndim", "noise", "seen"), [(1, 0, 1), (2, 0.3, 1), (2, 1.5, 1), (3, 0.3, 0.7)])
def test_one_tracks_coefficient_is_unbiased_and_its_error_is_its_scatter(seed, ndim, noise, seen):
    rng = np.random.default_rng(seed)
    found = [diffusion_of([walk(rng, 100, ndim, noise, seen=seen)]) for _ in range(150)]
    values = np.array([one.coefficient for one in found])
    assert values.mean() == pytest.approx(D, rel=0.1)
    assert np.mean([one.error for one in found]) == pytest.approx(values.std(), rel=0.3)
    assert np.mean([bool(one.notes) for one in found]) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_pooled_tracks_give_the_coefficient_and_the_position_error_at_uneven_times(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.2, 0.8, 100))
    found = diffusion_of([walk(rng, noise=0.5, times=times) for _ in range(100)])
    assert abs(found.coefficient - D) < 3 * found.error < 0.1 * D
    assert np.sqrt(found.offset / 4) == pytest.approx(0.5, rel=0.05)
    assert not found.notes


@pytest.mark.parametrize("seed", range(3))
def test_an_object_at_rest_has_no_diffusion(seed):
    found = diffusion_of([walk(np.random.default_rng(seed), noise=1, coefficient=0)])
    assert abs(found.coefficient) < 3 * found.error < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_the_common_motion_is_taken_out_without_shrinking_the_diffusion_of_few_objects(seed):
    rng, times = np.random.default_rng(seed), 0.5 * np.arange(3000)
    drift = np.cumsum(rng.normal(0.5, 0.5, (3000, 2)), axis=0)
    tracks = [walk(rng, 3000, added=drift) for _ in range(3)]
    assert "directed" in diffusion_of(tracks).notes[0]
    found = diffusion_of(without_common_motion(tracks, times))
    assert found.coefficient == pytest.approx(D, rel=0.08)
    assert not found.notes
    with pytest.raises(InputError, match="at least two objects"):
        without_common_motion(tracks[:1], times)


def test_confined_motion_is_named_and_a_short_track_has_no_answer():
    rng, frames = np.random.default_rng(0), np.arange(2000)
    free = walk(rng, 2000)
    assert "confined" in diffusion_of([Trajectory(frames, free.times, np.sin(free.positions))]).notes[0]
    assert np.isnan(diffusion_of([free.between(0, 3)]).coefficient)
    assert np.isnan(diffusion_of([free.between(5000, 5001)]).coefficient)


@pytest.mark.parametrize("seed", range(3))
def test_many_steps_give_the_coefficient_of_smoothed_positions_and_an_honest_error(seed):
    rng = np.random.default_rng(seed)
    walks = [walk(rng, 4500) for _ in range(60)]
    smoothed = [replace(one, positions=lfilter([0.7], [1, -0.3], one.positions, axis=0)) for one in walks]
    found = [diffusion_of([one]) for one in smoothed]
    values = [one.coefficient for one in found]
    assert np.mean(values) == pytest.approx(D, rel=0.04)
    assert np.mean([one.error for one in found]) == pytest.approx(np.std(values), rel=0.3)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_sums_of_displacements_are_those_over_all_pairs(ndim):
    rng = np.random.default_rng(ndim)
    times = -np.cumsum(rng.uniform(0.2, 0.8, 30))
    tracks = [replace(walk(rng, count, ndim, seen=0.7), retained=0.8) for count in (30, 4, 17)]
    tracks = [replace(track, times=times[track.frames]) for track in tracks]
    expected = np.zeros((3, 3, 6))
    for own, track in zip(expected, tracks, strict=True):
        for a, b in itertools.combinations(range(len(track)), 2):
            if (lag := track.frames[b] - track.frames[a]) <= 6:
                square = np.square(track.positions[b] - track.positions[a]).sum()
                own[:, lag - 1] += 1, track.times[a] - track.times[b], square / 0.8
    np.testing.assert_allclose(displacement_sums(tracks, 6), expected)
