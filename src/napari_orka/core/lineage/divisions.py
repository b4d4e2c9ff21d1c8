"""Find the mother of each track that begins beside another, by a logistic model of the three."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..base import parameters as P
from .chains import Chains
from .link import Linker
from .pictures import ball_volume

_FARTHEST = 6.0
"""Radii from a mother to a daughter."""
_HISTORY = 4


def candidates(linker: Linker, chains: Chains) -> np.ndarray:
    """(n, 3): a mother's last row, and the first rows of two daughters, of which the last has no link yet."""
    found, field, places = linker.found, linker.field, linker.places
    rows, starts = np.arange(len(found)), np.flatnonzero(chains.preceding < 0)
    new, mother = np.concatenate(
        [field.neighbours(found.frames, places, starts, rows, -lag, 5) for lag in (1, 2)], axis=1
    )
    sister = chains.following[mother]
    continues = (sister >= 0) & (np.abs(found.frames[sister] - found.frames[new] - 0.5) < 1)
    triples = [np.column_stack([mother, sister, new])[continues]]
    # A mother whose track has ended needs two new ones.
    ended = np.column_stack([mother, new])[sister < 0]
    ended = ended[np.argsort(ended[:, 0], kind="stable")]
    for offset in (1, 2, 3):
        same = ended[offset:, 0] == ended[:-offset, 0]
        triples.append(np.column_stack([ended[:-offset], ended[offset:, 1]])[same])
    every = np.concatenate(triples)
    reach = np.linalg.norm((places[every[:, 1:]] - places[every[:, :1]]) / field.radius, axis=2).max(axis=1)
    return every[reach < _FARTHEST * np.maximum(_sizes(linker)[every[:, 0]], 1)]


def features(linker: Linker, chains: Chains, triples: np.ndarray, are_given: bool) -> np.ndarray:
    """(n, features) for `P.DIVISION`."""
    found, field, (mother, sister, new) = linker.found, linker.field, triples.T
    assert found.outlines is not None
    areas, light, frames = np.log(found.areas), np.log(found.brightness), found.frames
    earlier, later = chains.along(-_HISTORY), chains.along(2)
    size = np.maximum(_sizes(linker)[mother], _sizes(linker)[earlier[mother]])
    places = (linker.places[triples[:, 1:]] - linker.places[triples[:, :1]]) / (
        field.radius * size[:, None, None]
    )
    corners, ends = found.outlines.corners[new], found.outlines.corners[new] + found.outlines.sizes[new]
    # A track that reaches the end of the recording may be of any length.
    life = np.where(frames[chains.tails] < len(field.clock) - 1, frames[chains.tails] - frames + 1, np.inf)
    recent = np.array([chains.along(-lag)[mother] for lag in range(_HISTORY + 2)])
    widths = np.linalg.eigvalsh(found.outlines.moments[2] / np.outer(field.radius, field.radius))
    lengths = np.log(widths[:, -1] / widths[:, 0]) / 2

    def unlike(values: np.ndarray) -> np.ndarray:
        return (
            np.abs(values[sister] - values[new]) + np.abs(values[later[sister]] - values[later[new]])
        ).clip(max=3)

    columns = [
        np.ones(len(triples)),
        np.full(len(triples), are_given),
        # The daughters lie close by, on either side of the mother.
        np.log(np.linalg.norm(places.mean(axis=1), axis=1) + 0.2),
        np.linalg.norm(places, axis=2).max(axis=1),
        # They are alike, and smaller than she was.
        unlike(areas),
        unlike(light),
        (np.maximum(areas[sister], areas[new]) - np.maximum(areas[mother], areas[earlier[mother]])).clip(
            -1, 0.5
        ),
        (np.logaddexp(light[sister], light[new]) - np.log(2) - light[earlier[mother]]).clip(-1, 1),
        # Before they divide, cells round up and nuclei condense.
        np.abs(light[mother] - light[earlier[mother]]).clip(max=1),
        lengths[recent].min(axis=0).clip(max=1),
        (light[recent].max(axis=0) - light[chains.along(-3 * _HISTORY)[mother]]).clip(0, 1),
        # A track also begins where a cell enters, or where an outline breaks for a moment.
        ((corners <= 0) | (ends >= field.shape))[:, -2:].any(axis=1),
        np.log(np.minimum(life[sister], life[new]).clip(max=3 * _HISTORY) / (3 * _HISTORY)),
        np.maximum(frames[sister], frames[new]) - frames[mother] > 1,
        chains.following[mother] < 0,
    ]
    return np.column_stack(columns)


def divide(linker: Linker, chains: Chains, are_given: bool) -> tuple[Chains, np.ndarray, np.ndarray]:
    """The chains cut at each division, the divisions as `candidates` gives them, and their probabilities."""
    triples = candidates(linker, chains)
    odds = features(linker, chains, triples, are_given) @ P.DIVISION
    frames, heads = linker.found.frames, chains.heads
    chosen: list[int] = []
    claimed: set[int] = set()
    divided: dict[int, list[int]] = {}
    for index in np.argsort(-odds)[: np.count_nonzero(odds > 0)].tolist():
        mother, *daughters = triples[index].tolist()
        if claimed.intersection(daughters) or any(
            abs(frames[mother] - frame) < P.SHORTEST_CYCLE
            for row in triples[index]
            for frame in divided.get(heads[row], ())
        ):
            continue
        chosen.append(index)
        claimed.update(daughters)
        for row in triples[index]:
            divided.setdefault(heads[row], []).append(frames[mother])
    return chains.with_links(triples[chosen, 0], -1, 0, 1), triples[chosen], special.expit(odds[chosen])


def _sizes(linker: Linker) -> np.ndarray:
    """Each row's radius, in typical radii."""
    radius = linker.field.radius
    return np.asarray((linker.found.areas / ball_volume(radius)) ** (1 / len(radius)))
