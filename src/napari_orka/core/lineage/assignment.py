"""One-to-one choices among scored pairs."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_BATCH = 2000
"""Pairs per call of the solver, whose time grows with the square of their number."""
_BELIEF_ROUNDS = 8


def best_matching(first: np.ndarray, second: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The indices of the pairs with the largest sum of gains that use no `first` or `second` twice.

    Pairs must be distinct. Those that beat their rivals together are taken at once, and the rest fall into
    independent groups for scipy's solver, so the time grows in step with their number.
    """
    open_pairs, chosen = np.flatnonzero(gains > 0), []
    for _ in range(3):
        a, b, gain = first[open_pairs], second[open_pairs], gains[open_pairs]
        sure = gain > _best_rival(a, gain) + _best_rival(b, gain)
        chosen.append(open_pairs[sure])
        open_pairs = open_pairs[~(np.isin(a, a[sure], kind="table") | np.isin(b, b[sure], kind="table"))]
    if len(open_pairs):
        a, b = (np.unique(side[open_pairs], return_inverse=True)[1] for side in (first, second))
        size = a.max() + b.max() + 2
        graph = sparse.coo_array((np.ones(len(a), bool), (a, a.max() + 1 + b)), (size, size))
        groups = csgraph.connected_components(graph, directed=False)[1][a]
        batches = (np.cumsum(np.bincount(groups)) // _BATCH)[groups]
        order = np.argsort(batches, kind="stable")
        for batch in np.split(open_pairs[order], np.flatnonzero(np.diff(batches[order])) + 1):
            chosen.append(batch[_solve(first[batch], second[batch], gains[batch])])
    return np.concatenate(chosen)


def probabilities(first: np.ndarray, second: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The probability of each pair over all matchings, if gains are log-odds, by belief propagation."""
    odds, free = np.exp(gains.clip(-30, 30)), np.ones(len(gains))
    for _ in range(_BELIEF_ROUNDS):
        claim = odds / (1 + (np.bincount(first, odds * free)[first] - odds * free).clip(0))
        free = 1 / (1 + (np.bincount(second, claim)[second] - claim).clip(0))
    return np.asarray(odds * free / (1 + np.bincount(first, odds * free)[first]))


def _best_rival(owners: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """For each pair, the largest gain among its owner's other pairs, or 0."""
    best, runner_up = np.zeros((2, owners.max(initial=0) + 1))
    np.maximum.at(best, owners, gains)
    is_best = gains == best[owners]
    is_best &= np.bincount(owners, is_best)[owners] == 1
    np.maximum.at(runner_up, owners, gains * ~is_best)
    return np.where(is_best, runner_up[owners], best[owners])


def _solve(first: np.ndarray, second: np.ndarray, gains: np.ndarray) -> np.ndarray:
    rows, columns = (np.unique(side, return_inverse=True)[1] for side in (first, second))
    # A spare column per row stands for no partner. Whole numbers keep rounding from making the solver cycle.
    spare, scaled = np.arange(rows.max() + 1), np.rint(gains * 1e6)
    costs = scaled.max() + 1 - np.append(scaled, np.zeros(len(spare)))
    places = np.append(rows, spare), np.append(columns, columns.max() + 1 + spare)
    matrix = sparse.csr_array((costs, tuple(side.astype(np.int32) for side in places)))
    return np.flatnonzero(csgraph.min_weight_full_bipartite_matching(matrix)[1][rows] == columns)
