import itertools
import re
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest

from napari_orka.core.base.errors import TooLargeError
from napari_orka.core.orka import graph, trellis
from napari_orka.core.orka.graph import anchored_search, require_graph_memory, step_search


def random_pairs(rng, count, k, radii, forbidden=0.0):
    pairs = rng.normal(size=(count, k, *(2 * k * radius + 1 for radius in radii)))
    pairs[rng.random(pairs.shape) < forbidden] = -np.inf
    return pairs


@pytest.mark.parametrize("forbidden", [0, 0.1])
@pytest.mark.parametrize(
    ("count", "k", "radii"),
    [
        *((8, k, (1,)) for k in (1, 2, 3, 5, 7)),
        (2, 1, (3,)),
        (3, 5, (1,)),
        (6, 4, (2,)),
        (4, 2, (7,)),
        (5, 3, (1, 1)),
        (4, 2, (2, 1)),
        (6, 3, (0, 1)),
        (4, 2, (0, 0)),
        (3, 2, (1, 1, 1)),
        (4, 3, (1, 0, 1)),
    ],
)
def test_step_search_equals_brute_force(count, k, radii, forbidden):
    pairs = random_pairs(np.random.default_rng([count, k]), count, k, radii, forbidden)
    path, value = step_search(pairs, radii)
    best = max(naive.pair_sum(pairs, other) for other in naive.all_paths([radii] * (count - 1)))
    assert value == pytest.approx(best)
    assert naive.pair_sum(pairs, path) == pytest.approx(best)
    assert not path[0].any()


@pytest.mark.parametrize("forbidden", [0, 0.15])
@pytest.mark.parametrize(
    ("count", "k", "ndim"),
    [(1, 1, 1), (5, 0, 1), (7, 1, 1), (7, 2, 1), (7, 6, 1), (4, 1, 2), (4, 2, 2), (4, 3, 2), (3, 2, 3)],
)
def test_anchored_search_equals_brute_force(count, k, ndim, forbidden):
    rng = np.random.default_rng([count, k, ndim])
    own, pairs = rng.normal(size=(count, *(3,) * ndim)), rng.normal(size=(count, k, *(5,) * ndim))
    for table in (own, pairs):
        table[rng.random(table.shape) < forbidden] = -np.inf
    offsets, value = anchored_search(own, pairs)
    candidates = itertools.product(naive.box((1,) * ndim), repeat=count)
    best = max(naive.anchored_sum(own, pairs, np.array(other)) for other in candidates)
    assert value == pytest.approx(best)
    assert naive.anchored_sum(own, pairs, offsets) == pytest.approx(best)


def test_ties_stand_still():
    assert not step_search(np.zeros((9, 3, 7, 7)), (1, 1))[0].any()
    assert not anchored_search(np.zeros((9, 3, 3)), np.zeros((9, 2, 5, 5)))[0].any()


def test_value_is_minus_infinity_when_everything_is_forbidden():
    own = np.zeros((5, 3))
    own[2] = -np.inf
    assert anchored_search(own, np.zeros((5, 2, 5)))[1] == -np.inf


@pytest.mark.parametrize(("k", "radii"), [(11, (1,)), (7, (2,)), (6, (1, 1))])
def test_splitting_a_frame_over_calls_and_threads_changes_nothing(monkeypatch, k, radii):
    pairs = random_pairs(np.random.default_rng(k), 32, k, radii)
    path, value = step_search(pairs, radii)
    assert naive.pair_sum(pairs, path) == pytest.approx(value)
    monkeypatch.setattr(trellis, "_EDGES_PER_CALL", 5000)
    monkeypatch.setattr(trellis, "_EDGES_WORTH_THREADS", 1)
    monkeypatch.setattr(trellis, "_EDGES_BEYOND_CACHE", 1)
    monkeypatch.setattr(trellis, "_codes", trellis._codes.__wrapped__)
    with ThreadPoolExecutor(3) as pool:
        for split_path, split_value in pool.map(lambda _: step_search(pairs, radii), range(3)):
            assert np.array_equal(split_path, path)
            assert split_value == value


def test_refusal_names_the_largest_k_that_fits(monkeypatch):
    monkeypatch.setattr(graph, "available_bytes", lambda: 1e9)
    with pytest.raises(TooLargeError, match="K = 500 needs") as refusal:
        require_graph_memory(512, (1,), 500)
    assert re.search(r"K = (\d+) would fit", str(refusal.value))[1] == "15"
    require_graph_memory(512, (1,), 15)
    with pytest.raises(TooLargeError):
        require_graph_memory(512, (1,), 16)
