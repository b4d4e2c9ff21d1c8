"""The correlations of a tube, as the tables that the paper's graph needs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..appearance import inverse_band, solve_appearance
from ..progress import Reporter
from . import matching
from .course import Course
from .reader import spread_frames
from .target import Target
from .templates import centred, energy, round_part, turned, turned_window
from .tube import cut_tube, stretches
from .view import View

_ANCHOR_FRAMES = 48
_ANCHOR_SHARE = 0.5
_ROUND = 0.8
"""From this share of its energy an object is taken to be round, which gives it a centre that cannot drift."""
_OVERLAP = 16


@dataclass(frozen=True)
class Tables:
    """Lags are whole samples of the view, with 0 in the middle, and count from the path of the tube."""

    own: np.ndarray
    """(T, *lags): each frame's normalised correlation with the appearance that the other frames give."""
    pairs: np.ndarray
    """(T, K, *lags): the same with each of the K frames before it."""
    band: np.ndarray
    """(T, K): the share that each of those frames has in that appearance."""
    sums: np.ndarray
    """(4, T): the sums of `matching.match` at lag 0."""
    window: np.ndarray


def tube_window(view: View, target: Target) -> np.ndarray:
    radius = target.radius * target.view.steps / view.steps * target.reach
    return target.outline.window(radius, 1, 2, view.layer.shape)


def score_tube(
    view: View,
    target: Target,
    positions: np.ndarray,
    angles: np.ndarray,
    weights: np.ndarray,
    course: Course,
    k: int,
    reporter: Reporter,
) -> Tables:
    """`weights` says how far each frame can be trusted to show the object alone."""
    count, ndim = positions.shape
    window, reach = tube_window(view, target), 3 if ndim < 3 else 2
    half, inner = np.array(window.shape) // 2, (..., *(slice(reach, -reach),) * ndim)
    lags, middle = (2 * reach + 1,) * ndim, (..., *(reach,) * ndim)
    own, pairs, sums = np.zeros((count, *lags)), np.zeros((count, k, *lags)), np.zeros((4, count))
    band = np.zeros((count, k))
    anchor = _anchor(view, target, positions, angles, weights, window)
    parts = stretches(count, view.layer.channels * math.prod(2 * (half + reach) + 1), max(_OVERLAP, k))
    for index, (cut, kept) in enumerate(parts):
        part = reporter.share(index, len(parts))
        tube = cut_tube(view, cut, positions, half + reach, part.part(0, 0.4))
        gaps, trust = course.gaps[cut.start : cut.stop - 1], weights[cut.start : cut.stop]
        patches = _upright(tube[inner], angles[cut.start : cut.stop])
        patches = np.where(np.isnan(patches), np.nan, centred(patches, window))
        shares = inverse_band(len(cut), k, course.mu, gaps, trust) / trust[:, None]
        templates = _left_out(patches, solve_appearance(patches, course.mu, gaps, trust), shares[:, 0])
        templates = _drawn_to(anchor, templates, window)
        rows = slice(kept.start - cut.start, kept.stop - cut.start)
        band[kept] = (1 - _ANCHOR_SHARE) * shares[rows, 1:] / np.maximum(1 - shares[rows, :1], 1e-6)
        found = np.zeros((4, len(kept), k + 1, *lags), np.float32)
        for done, frame in enumerate(kept):
            part.report(0.4 + 0.6 * done / len(kept))
            row, angle = frame - cut.start, angles[frame]
            frame_window = turned_window(window, angle)
            for lag, other in enumerate([templates[row], *patches[max(row - k, 0) : row][::-1]]):
                found[:, done, lag] = matching.match(tube[row], turned(other, angle), frame_window)
        alike = matching.correlation(found)
        own[kept], pairs[kept], sums[:, kept] = alike[:, 0], alike[:, 1:], found[:, :, 0][middle]
    return Tables(own, pairs, band, sums, window)


def _left_out(patches: np.ndarray, appearance: np.ndarray, own_share: np.ndarray) -> np.ndarray:
    """U as it would be without each frame itself, whose noise would otherwise hold the frame in place."""
    share = np.minimum(own_share, 1 - 1e-4).astype(np.float32).reshape(-1, *(1,) * (patches.ndim - 1))
    return np.where(np.isnan(patches), appearance, (appearance - share * patches) / (1 - share))


def _upright(patches: np.ndarray, angles: np.ndarray) -> np.ndarray:
    if not angles.any():
        return patches
    return np.array([turned(patch, -angle) for patch, angle in zip(patches, angles, strict=True)])


def _anchor(
    view: View,
    target: Target,
    positions: np.ndarray,
    angles: np.ndarray,
    weights: np.ndarray,
    window: np.ndarray,
) -> np.ndarray:
    """The object over the whole path. U alone would follow a path that slowly slides off the object."""
    good = np.flatnonzero(weights >= 0.5 * weights.max())
    good = good[spread_frames(len(good), _ANCHOR_FRAMES)]
    tube = _upright(cut_tube(view, good, positions, np.array(window.shape) // 2), angles[good])
    mean = centred(tube, window).sum(axis=0) / np.maximum(np.count_nonzero(~np.isnan(tube), axis=0), 1)
    mean = centred(mean, window)
    even = centred(round_part(mean, target.radius * target.view.steps / view.steps), window)
    return even if energy(even, window) > _ROUND * energy(mean, window) else mean


def _drawn_to(anchor: np.ndarray, templates: np.ndarray, window: np.ndarray) -> np.ndarray:
    flat = templates.reshape(len(templates), -1)
    weights = np.broadcast_to(window, anchor.shape).ravel()
    size = np.sqrt((flat**2 @ weights) / max(float(anchor.ravel() ** 2 @ weights), 1e-30))
    return ((1 - _ANCHOR_SHARE) * flat + _ANCHOR_SHARE * size[:, None] * anchor.ravel()).reshape(
        templates.shape
    )
