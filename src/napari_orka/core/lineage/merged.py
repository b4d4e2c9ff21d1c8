"""Part the spots that hold two objects. One track then has a gap, and the other is too bright by as much."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.outlines import ranges
from .chains import Chains
from .detections import Detections
from .link import Linker

_USUAL_ROWS = 3


def parted(linker: Linker, chains: Chains) -> tuple[Linker, Chains]:
    """With a row after the old ones for each frame of a gap on which the object lies in another's spot."""
    found, field, places = linker.found, linker.field, linker.places
    first, second = chains.links
    missed = found.frames[second] - found.frames[first] - 1
    before, frames = np.repeat(first, missed), ranges(found.frames[first] + 1, missed)
    after = chains.following[before]
    expected, variance = _between(linker, places, before, after, frames)

    # The hosts: the nearest spot, if its own track also came before the gap and goes on after it.
    count = len(found)
    lost, hosts = field.neighbours(
        np.append(found.frames, frames),
        np.concatenate([places, expected]),
        count + np.arange(len(frames)),
        np.flatnonzero(np.isin(found.frames, frames)),
        0,
        1,
    )
    before, after, frames, expected, variance = (
        column[lost - count] for column in (before, after, frames, expected, variance)
    )
    came = _reached(found, chains.preceding, hosts, found.frames[before], -1)
    left = _reached(found, chains.following, hosts, found.frames[after], 1)
    own, other = _usual(found, chains, before, after), _usual(found, chains, came, left)
    host_expected, host_variance = _between(linker, places, came, left, frames)

    # Two Gaussians that are fitted as one give their centre of light, and nearly the sum of their heights.
    share = (own / (own + other))[:, None]
    apart = (expected - host_expected) / (1 + (variance + host_variance) / (field.radius / 2) ** 2 / 2)
    apart /= np.maximum(np.linalg.norm(apart / field.radius, axis=1, keepdims=True), 1)
    both = (own + other) * np.exp(-(share * (1 - share) * (apart / field.radius) ** 2).sum(axis=1))
    heights, changes = found.brightness[hosts], linker.changes[0]
    odds = changes.surprise(np.log(heights / other)) - changes.surprise(np.log(heights / both))
    miss = (places[hosts] - expected) ** 2 / (variance + (P.ENCOUNTER * field.radius / 2) ** 2)
    odds -= miss.sum(axis=1) / 2
    kept = np.flatnonzero((odds > 0) & (came != hosts) & (left != hosts))
    kept = kept[np.argsort(-odds[kept])]
    kept = np.sort(kept[np.unique(hosts[kept], return_index=True)[1]])

    centres, error = found.positions[hosts], np.hypot(found.error[hosts], field.radius / 4)
    limits = -0.49, np.subtract(field.shape, 0.51)
    new = Detections(
        frames,
        (centres + (1 - share) * apart).clip(*limits),
        error,
        heights * share[:, 0],
        odds.clip(max=P.CERTAIN),
        None,
    )
    moved = replace(
        new, positions=(centres - share * apart).clip(*limits), brightness=heights - new.brightness
    )
    while len(kept):
        mended, longer = _inserted(
            linker, chains, before[kept], new.take(kept), hosts[kept], moved.take(kept)
        )
        too_far = np.array(longer.links)[:, ~mended.allows(*longer.links)]
        is_too_far = np.isin(hosts[kept], too_far) | np.isin(count + np.arange(len(kept)), too_far)
        if not is_too_far.any():
            return mended, longer
        kept = kept[~is_too_far]
    return linker, chains


def _between(
    linker: Linker, places: np.ndarray, before: np.ndarray, after: np.ndarray, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance on `frames` of a random walk from each row `before` to that `after`."""
    clock, rows = linker.field.clock, linker.found.frames
    gone, left = (clock[frames] - clock[rows[before]])[:, None], (clock[rows[after]] - clock[frames])[:, None]
    share = gone / np.maximum(gone + left, 1e-9)
    return places[before] + share * (places[after] - places[before]), linker.steered.scale**2 * share * left


def _reached(
    found: Detections, onward: np.ndarray, rows: np.ndarray, frames: np.ndarray, way: int
) -> np.ndarray:
    """The first row of each one's chain that is at or beyond its frame; the row itself if there is none."""
    reached = rows
    while (is_short := (reached >= 0) & (way * (frames - found.frames[reached]) > 0)).any():
        reached = np.where(is_short, onward[reached], reached)
    return np.where(reached >= 0, reached, rows)


def _usual(found: Detections, chains: Chains, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The median height of the rows up to `before` and from `after` on."""
    rows = []
    for _ in range(_USUAL_ROWS):
        rows += [before, after]
        before = np.where(chains.preceding[before] >= 0, chains.preceding[before], before)
        after = np.where(chains.following[after] >= 0, chains.following[after], after)
    return np.asarray(np.median(found.brightness[rows], axis=0))


def _inserted(
    linker: Linker, chains: Chains, before: np.ndarray, new: Detections, hosts: np.ndarray, moved: Detections
) -> tuple[Linker, Chains]:
    """`new` is in the order of its gaps, which begin at `before`, and then of its frames."""
    found, rows = Detections.joined([linker.found, new]), len(linker.found) + np.arange(len(new))
    for name in ("positions", "error", "brightness"):
        getattr(found, name)[hosts] = getattr(moved, name)
    opens, sureness = np.diff(before, prepend=-1) != 0, chains.sureness[before]
    onward = np.where(np.append(opens[1:], True), chains.following[before], rows + 1)
    longer = chains.longer(len(new)).with_links(rows, onward, 0, sureness)
    return linker.on(found), longer.with_links(before[opens], rows[opens], 0, sureness[opens])
