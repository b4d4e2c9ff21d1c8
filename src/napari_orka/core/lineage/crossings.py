"""Decide who is who after two spots have met, by how each came and left. In between they are one blur."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ..base import parameters as P
from ..base.outlines import ranges
from .chains import Chains
from .link import Linker


def uncrossed(linker: Linker, chains: Chains) -> Chains:
    """Exchanges the rest of two tracks where that explains their encounter better."""
    before, closest, after = _encounters(linker, chains)
    straight, exchanged = (
        sum(linker.gains(before[:, side], after[:, side ^ swap], chains) for side in (0, 1))
        for swap in (0, 1)
    )
    odds, used = np.asarray(exchanged - straight), set[int]()
    following = chains.following.copy()
    for index in np.argsort(-odds)[: np.count_nonzero(odds > 0)].tolist():
        pair = closest[index]
        if used.isdisjoint(pair.tolist()) and linker.allows(pair, following[pair[::-1]]).all():
            used.update(pair.tolist())
            following[pair] = following[pair[::-1]]
    sureness = chains.sureness.copy()
    np.minimum.at(sureness, closest, 1 / (1 + np.exp(-np.abs(odds)))[:, None])
    return Chains(following, chains.gains, sureness)


def _encounters(linker: Linker, chains: Chains) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(n, 2) each: the two tracks' rows before they meet, as they are closest, and after they part."""
    found, (first, second) = linker.found, chains.links
    # A point for every frame that a link leaves from or passes, which stands for the link's first row.
    spans = found.frames[second] - found.frames[first]
    rows, frames = np.repeat(first, spans), ranges(found.frames[first], spans)
    share = ((frames - found.frames[rows]) / np.repeat(spans, spans))[:, None]
    places = (1 - share) * found.positions[rows] + share * found.positions[chains.following[rows]]
    points = np.column_stack([2 * P.ENCOUNTER * frames, places / linker.field.radius])
    pairs = KDTree(points, balanced_tree=False).query_pairs(P.ENCOUNTER, output_type="ndarray")
    pairs = np.take_along_axis(pairs, chains.heads[rows[pairs]].argsort(axis=1), axis=1)
    keys = np.column_stack([frames[pairs[:, 0]], chains.heads[rows[pairs]]])
    order = np.lexsort(keys.T)
    pairs, keys = pairs[order], keys[order]
    begins = (np.diff(keys, axis=0, prepend=-2) != (1, 0, 0)).any(axis=1)
    starts = np.flatnonzero(begins)
    stops = np.append(starts, len(pairs))[1:] - 1
    distances = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    closest = rows[pairs[np.lexsort((distances, np.cumsum(begins)))[starts]]]
    before, after = chains.preceding[rows[pairs[starts]]], chains.following[rows[pairs[stops]]]
    whole = (before >= 0).all(axis=1)
    return before[whole], closest[whole], after[whole]
