"""Mend outlines by what the neighbouring frames show. Objects divide, but they never fuse.

So where two tracks run into one region, either the two were pieces of one object, or the region holds two.
Whichever state lasts for fewer frames is taken to be the mistake.
"""

from __future__ import annotations

import numpy as np

from ..base import parameters as P
from ..base.outlines import Outlines
from .chains import Chains
from .detections import Detections
from .link import Linker

_SPLIT_ROUNDS = 4

Pixels = np.ndarray
"""(n, d): the pixels of one outline."""


def repaired(linker: Linker, chains: Chains) -> Detections | None:
    """The detections with regions joined and split; None if nothing needs it."""
    found = linker.found
    joins, forks = _junctions(linker, chains, 1), _junctions(linker, chains, -1)
    following, preceding = chains.following.tolist(), chains.preceding.tolist()
    fork_rows = {whole for _, _, whole in forks}
    plans: list[tuple[int, tuple[int, int], list[int], list[tuple[int, int]]]] = []
    for junctions, back, forth, stops in (
        (joins, preceding, following, fork_rows),
        (forks, following, preceding, set()),
    ):
        for piece, other, whole in junctions:
            two = list(zip(_walk(piece, back, set()), _walk(other, back, set()), strict=False))
            one = _walk(whole, forth, stops)
            if junctions is joins and len(one) < P.SPLIT_BIAS * len(two):
                plans.append((len(one), (piece, other), one, []))
            elif junctions is joins or (
                len(two) <= P.BRIEF and found.frames[two[-1][0]] < len(linker.drift) - 1
            ):
                plans.append((len(two), (piece, other), [], two))
    used: set[int] = set()
    made: list[tuple[int, Pixels]] = []
    for _, guides, one, two in sorted(plans, key=lambda plan: plan[0]):
        if used.intersection([*guides, *one, *(row for pair in two for row in pair)]):
            continue
        pieces = [_pixels(found, row) for row in guides]
        for row in one:
            if not (pieces := _split(_pixels(found, row), pieces)):
                break
            used.add(row)
            made += [(row, piece) for piece in pieces]
        for pair in two:
            if not _touch(found, *pair):
                break
            used.update(pair)
            made.append(
                (
                    max(pair, key=found.areas.__getitem__),
                    np.concatenate([_pixels(found, row) for row in pair]),
                )
            )
    if not made:
        return None
    rows = np.array([row for row, _ in made])
    outlines = Outlines.of(
        len(made), found.positions.shape[1], dict(enumerate(mask_of(pixels) for _, pixels in made))
    )
    new = Detections.of_outlines(found.frames[rows], outlines, found.brightness[rows], found.evidence[rows])
    return Detections.joined([found.take(np.setdiff1d(np.arange(len(found)), list(used))), new])


def _junctions(linker: Linker, chains: Chains, direction: int) -> list[tuple[int, int, int]]:
    """A chain's loose end, the row beside it, and the region that covers both in the next frame that way."""
    found = linker.found
    onward, back = (chains.following, chains.preceding)[::direction]
    loose, linked = (
        np.flatnonzero((onward < 0) & (found.evidence > -P.CERTAIN / 2)),
        np.flatnonzero(back >= 0),
    )
    piece, whole = linker.field.neighbours(found.frames, linker.places, loose, linked, direction, 3)
    other, areas = back[whole], found.areas
    fits = (linker.overlaps(piece, whole) > 0.5 * areas[piece]) & (
        areas[whole] > areas[other] + P.FUSED[0] * areas[piece]
    )
    return list(zip(piece[fits].tolist(), other[fits].tolist(), whole[fits].tolist(), strict=True))


def _walk(row: int, onward: list[int], stops: set[int]) -> list[int]:
    rows = [row]
    while onward[rows[-1]] >= 0 and rows[-1] not in stops:
        rows.append(onward[rows[-1]])
    return rows


def _pixels(found: Detections, row: int) -> Pixels:
    assert found.outlines is not None
    return np.asarray(np.argwhere(found.outlines.at(row)[1]) + found.outlines.corners[row])


def _touch(found: Detections, first: int, second: int) -> bool:
    assert found.outlines is not None
    ndim = found.positions.shape[1]
    shifts = 2 * np.concatenate([np.eye(ndim), -np.eye(ndim)])
    return bool(found.outlines.shared(np.full(2 * ndim, first), np.full(2 * ndim, second), shifts).any())


def _split(pixels: Pixels, guides: list[Pixels]) -> list[Pixels]:
    """Two pieces shaped like the guides, whose ellipses are moved to fit; none if the region is too small."""
    if len(pixels) < P.FUSED[1] * sum(map(len, guides)):
        return []
    centres = np.array([guide.mean(axis=0) for guide in guides])
    offsets = [guide - centre for guide, centre in zip(guides, centres, strict=True)]
    precisions = np.linalg.inv([own.T @ own / len(own) + np.eye(pixels.shape[1]) / 4 for own in offsets])
    centres += pixels.mean(axis=0) - np.concatenate(guides).mean(axis=0)
    for _ in range(_SPLIT_ROUNDS):
        apart = pixels - centres[:, None]
        nearest = ((apart @ precisions) * apart).sum(axis=2).argmin(axis=0)
        pieces = [pixels[nearest == side] for side in (0, 1)]
        if min(map(len, pieces)) < 0.1 * len(pixels):
            return []
        centres = np.array([piece.mean(axis=0) for piece in pieces])
    return pieces


def mask_of(pixels: Pixels) -> tuple[np.ndarray, np.ndarray]:
    """The corner of their box, and the mask in it."""
    corner = pixels.min(axis=0)
    mask = np.zeros(pixels.max(axis=0) - corner + 1, bool)
    mask[*(pixels - corner).T] = True
    return corner, mask
