"""A click that is added or removed changes only the stretch about it, and reads little else."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import assert_follows, blob, click, counts, sway

from napari_orka.core.base.lazy import LazyStack
from napari_orka.core.base.settings import Settings
from napari_orka.core.run import run

COUNT, SHAPE = 700, (48, 64)
UPPER, LOWER = sway(COUNT, (12, 32), (4, 18), 90), sway(COUNT, (36, 32), (4, 18), 70)
SLIP = slice(380, 410)


def movie(seed):
    return counts(30 + 90 * blob(SHAPE, UPPER) + 90 * blob(SHAPE, LOWER), seed)


def followed(data, *clicks, **options):
    return run(data, Settings(seeds=[list(clicks)]), **options).objects[0]


def slipped(path, frames):
    """As if the search had been on the other spot for a while."""
    positions = path.positions.copy()
    positions[frames] = LOWER[frames]
    levels = tuple(replace(level, positions=positions) for level in path.levels)
    return replace(path, positions=positions, levels=levels)


@pytest.mark.parametrize("seed", range(3))
def test_a_click_mends_a_slip_and_leaves_the_rest_as_it_was(seed):
    data, read, steps = movie(seed), set(), []
    old = slipped(followed(data, click(UPPER, 5)), SLIP)
    watched = LazyStack(lambda frame: read.add(frame) or data[frame], data.shape, data.dtype)
    new = followed(watched, click(UPPER, 5), click(UPPER, 395), earlier={0: old}, progress=steps.append)
    assert_follows(new, UPPER, 0.2)
    far = np.abs(np.arange(COUNT) - 395) > 45
    for name in ("positions", "confidence", "error", "area"):
        np.testing.assert_array_equal(getattr(new, name)[far], getattr(old, name)[far])
    assert len(read) < 100
    assert new.seeds == (click(UPPER, 5), click(UPPER, 395))
    assert np.abs(new.centres - UPPER).max() < 1
    assert np.array_equal(new.levels[-1].positions, new.positions)
    points = np.array([step.point for step in steps if step.point])
    assert np.abs(points[:, 1:] - UPPER[points[:, 0].astype(int)]).max() < 2


@pytest.mark.parametrize("wrong", [slice(200, 560), slice(300, None)])
def test_the_stretch_grows_as_far_as_the_old_path_is_wrong(wrong):
    data = movie(0)
    old = slipped(followed(data, click(UPPER, 5)), wrong)
    new = followed(data, click(UPPER, 5), click(UPPER, 395), earlier={0: old})
    assert_follows(new, UPPER, 0.2)
    np.testing.assert_array_equal(new.positions[:150], old.positions[:150])


def test_a_click_settles_a_doubt_as_far_as_it_lasted():
    data = movie(0)
    old = followed(data, click(UPPER, 5))
    old = replace(old, confidence=np.where(np.arange(COUNT) > 300, 0.5, old.confidence))
    new = followed(data, click(UPPER, 5), click(UPPER, 395), earlier={0: old})
    assert new.confidence.min() > 0.9


def test_removing_a_wrong_click_undoes_what_it_did():
    data, right = movie(1), [click(UPPER, 5), click(UPPER, 300)]
    old = followed(data, *right, click(LOWER, 500))
    assert np.abs(old.positions - LOWER)[500:].max() < 1
    new = followed(data, *right, earlier={0: old})
    assert_follows(new, UPPER, 0.2)
    np.testing.assert_array_equal(new.positions[:300], old.positions[:300])


def test_a_correction_keeps_to_times_max_shift_and_the_other_objects():
    data, seeds = movie(2), [[click(LOWER, 9)], [click(UPPER, 5)]]
    settings = Settings(1.0, seeds=seeds, times=2.0 * np.arange(COUNT))
    other, old = run(data, settings).objects
    settings = replace(settings, seeds=[seeds[0], [*seeds[1], click(UPPER, 395)]])
    same, new = run(data, settings, known={0: other}, earlier={1: slipped(old, SLIP)}).objects
    np.testing.assert_array_equal(same.positions, other.positions)
    assert_follows(new, UPPER, 0.2)
    assert np.abs(np.diff(new.positions, axis=0)).max() <= 2
