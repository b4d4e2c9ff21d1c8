"""Which of two searches from one click is kept."""

import numpy as np
import pytest
from scenes import MOVIE, SEEDS, click, disc, line, noisy, sway, weave

from napari_orka import track
from napari_orka.core.tracking import attempts
from napari_orka.core.tracking.tracklet import Tracklet

COUNT = 30
BOTH_WAYS = pytest.mark.parametrize("frames", [np.arange(COUNT), np.arange(COUNT)[::-1]])


def path(frames, end, likeness, seen=COUNT):
    """A straight path from the origin, which is seen on the first `seen` of `frames`."""
    one = Tracklet.empty(COUNT, np.full(2, 8.0))
    one.positions[frames] = line(COUNT, (0, 0), end)
    one.seen[frames[:seen]] = True
    one.match[:], one.odds[:], one.margin[:], one.likeness[:], one.rival[:] = 1, 50, 3, likeness, 0.7
    return one


@BOTH_WAYS
def test_of_two_paths_that_part_the_surer_is_kept(frames):
    poor, good = path(frames, (0, 60), 0.1), path(frames, (60, 0), 0.8)
    assert attempts.surer(poor, good, frames) is good
    assert attempts.surer(good, poor, frames) is good


@BOTH_WAYS
def test_of_two_paths_that_agree_the_finer_is_kept(frames):
    first = path(frames, (0, 60), 0.1)
    assert attempts.surer(first, path(frames, (3, 60), 0.8), frames) is first


@BOTH_WAYS
def test_a_path_that_ends_is_not_replaced_by_one_that_only_goes_on(frames):
    first = path(frames, (0, 60), 0.8, seen=12)
    assert attempts.surer(first, path(frames, (0, 60), 0.8), frames) is first


@BOTH_WAYS
@pytest.mark.parametrize("seen", [1, 12])
def test_a_path_that_ends_astray_is_replaced(frames, seen):
    second = path(frames, (0, 60), 0.8)
    assert attempts.surer(path(frames, (60, 0), 0.8, seen), second, frames) is second


@pytest.fixture
def grids(monkeypatch):
    """Whether each search that is run is on the coarser grid."""
    used, follow = [], attempts.follow

    def noted(start, stop, reporter):
        used.append(start.target.coarse)
        return follow(start, stop, reporter)

    monkeypatch.setattr(attempts, "follow", noted)
    return used


@pytest.mark.parametrize("vanishes", [False, True])
def test_only_a_doubtful_path_is_searched_again(grids, vanishes):
    shape, course = (80, 100), sway(20, (40, 50), (6, 9))
    body = disc(shape, course, 14) * (80 + 15 * weave(shape, course))
    body[8:] *= not vanishes
    (found,) = track(noisy(30 + body, 2), seeds=[click(course, 0)]).objects
    assert sum(grids) == vanishes
    assert found.visible.sum() == (8 if vanishes else 20)


def test_a_spot_has_no_coarser_grid(grids):
    track(np.concatenate([MOVIE[:12], noisy(np.full(MOVIE.shape, 130.0), 5)]), seeds=SEEDS)
    assert grids
    assert not any(grids)
