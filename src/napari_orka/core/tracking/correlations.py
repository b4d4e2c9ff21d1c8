"""The correlations of a tube, as the tables that the paper's graph needs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..image import matching
from ..image.filters import scaled_distance, taper
from ..image.reader import spread_frames
from ..image.tube import cut_tube, stretches
from ..image.view import View
from ..image.warp import rotation, warp
from ..models.target import Target, middle
from ..models.template import centred, energy, round_part
from ..orka.appearance import inverse_band, solve_appearance
from .constraints import Constraints
from .tracklet import Tracklet

_ANCHOR_FRAMES = 48
_OVERLAP = 16


@dataclass(frozen=True)
class Tables:
    """Lags are whole samples of a pyramid level, with 0 in the middle."""

    origin: np.ndarray
    """The path that the tube was cut along, from which the lags count."""
    steps: np.ndarray
    own: np.ndarray
    """(T, *lags): each frame's normalised correlation with the appearance that the other frames give."""
    pairs: np.ndarray
    """(T, K, *lags): the same with each of the K frames before it."""
    band: np.ndarray
    """(T, K): the share that each of those frames has in that appearance."""
    independent: float
    """How many independent samples of the misfit a window holds."""


@dataclass(frozen=True)
class Tube:
    """The data along a path. Frames are compared in the object's typical size, with its turning undone."""

    view: View
    target: Target
    path: Tracklet

    @cached_property
    def radius(self) -> np.ndarray:
        """In samples of the view."""
        return np.asarray(np.median(self.path.radii[self.path.seen], axis=0) / self.view.steps)

    @cached_property
    def window(self) -> np.ndarray:
        # What lies about a spot tells where it is; what lies about a larger object is other things.
        flat, end = (0.9, 1.5) if self.target.textured else (1, 2)
        radius = self.radius * self.target.reach
        half = np.minimum(np.ceil(end * radius).astype(int), self.view.level.shape).clip(1) - 1
        return taper(scaled_distance(2 * half + 1, half, radius), flat, end)

    def tables(
        self, origin: np.ndarray, weights: np.ndarray, constraints: Constraints, reporter: Reporter
    ) -> Tables:
        """`weights` says how far each frame can be trusted to show the object alone."""
        (count, ndim), window, k = origin.shape, self.window, constraints.k
        reach = 3 if ndim < 3 else 2
        lags, half = (2 * reach + 1,) * ndim, self._halves.max(axis=0)
        own, pairs, band = np.zeros((count, *lags)), np.zeros((count, k, *lags)), np.zeros((count, k))
        anchor, areas = self._anchor(origin, weights), []
        parts = stretches(
            count, self.view.level.channels * math.prod(2 * (half + reach) + 1), max(_OVERLAP, k)
        )
        for index, (cut, kept) in enumerate(parts):
            part = reporter.share(index, len(parts))
            tube = cut_tube(self.view, cut, origin, half + reach, part.part(0, 0.4))
            gaps, trust = constraints.gaps[cut.start : cut.stop - 1], weights[cut.start : cut.stop]
            patches = self._aligned(tube, np.array(cut))
            patches = np.where(np.isnan(patches), np.nan, centred(patches, window))
            shares = inverse_band(len(cut), k, constraints.mu, gaps, trust) / trust[:, None]
            templates = _left_out(
                patches, solve_appearance(patches, constraints.mu, gaps, trust), shares[:, 0]
            )
            templates = _drawn_to(anchor, templates, window)
            rows = slice(kept.start - cut.start, kept.stop - cut.start)
            band[kept] = (1 - P.ANCHOR_PULL) * shares[rows, 1:] / np.maximum(1 - shares[rows, :1], 1e-6)
            found = np.zeros((4, len(kept), k + 1, *lags), np.float32)
            for done, frame in enumerate(kept):
                part.report(0.4 + 0.6 * done / len(kept))
                if self.path.seen[frame]:
                    row = frame - cut.start
                    block = middle(tube[row], self._halves[frame] + reach)
                    others = np.concatenate(
                        [templates[row], *patches[max(row - k, 0) : row][::-1], window[None]]
                    )
                    posed = self._posed(others, frame)
                    posed_window = np.fmax(posed[-1], 0)
                    for lag, other in enumerate(posed[:-1].reshape(-1, len(block), *posed_window.shape)):
                        found[:, done, lag] = matching.match(block, other, posed_window)
            alike = matching.correlation(found)
            own[kept], pairs[kept] = alike[:, 0], alike[:, 1:]
            good = np.flatnonzero(trust >= 0.5 * trust.max())
            good = good[spread_frames(len(good), _ANCHOR_FRAMES)]
            areas.append(_misfit_area(patches[good], templates[good], window))
        # The fit itself has used up a level, a gain and a shift.
        independent = max(float(window.sum() / np.median(areas)) - 2 - ndim, 1)
        return Tables(origin, self.view.steps, own, pairs, band, independent)

    def fitted_poses(self, origin: np.ndarray, weights: np.ndarray) -> Tracklet:
        """The path with its angles and sizes a damped Gauss-Newton step nearer to the mean appearance."""
        anchor, window = self._anchor(origin, weights), self.window
        y, x = np.indices(window.shape) - np.array(window.shape)[:, None, None] // 2
        dy, dx = np.gradient(anchor, axis=(1, 2))
        # The first three are wanted; a shift, a gain and a level are fitted beside them.
        basis = np.array([y * dy, x * dx, x * dy - y * dx, dy, dx, anchor, np.ones_like(anchor)]).reshape(
            7, -1
        )
        path = replace(self.path, radii=self.path.radii.copy(), angles=self.path.angles.copy())
        for frames in np.array_split(np.flatnonzero(path.seen), math.ceil(path.seen.sum() / _ANCHOR_FRAMES)):
            patches = centred(
                tube := self._aligned(
                    cut_tube(self.view, frames, origin, self._halves[frames].max(axis=0)), frames
                ),
                window,
            )
            area = _misfit_area(patches, np.broadcast_to(anchor, patches.shape), window)
            for frame, patch, known in zip(frames, patches, ~np.isnan(tube), strict=True):
                weight = (known * window).ravel()
                normal, products = (
                    np.einsum("in,jn->ij", basis * weight, basis),
                    basis @ (weight * patch.ravel()),
                )
                gain = max(products[5] / (normal[5, 5] + 1e-30), 0.1)
                misfit = area * float(weight @ (patch - gain * anchor).ravel() ** 2) / (weight.sum() + 1e-9)
                ridge = (
                    np.r_[np.full(3, misfit / (gain * P.POSE_SPREAD) ** 2), np.zeros(4)]
                    + 1e-6 * normal.diagonal()
                    + 1e-12
                )
                step = (-np.linalg.solve(normal + np.diag(ridge), products)[:3] / gain).clip(
                    -P.POSE_SPREAD * 2, P.POSE_SPREAD * 2
                )
                path.radii[frame] *= np.exp(step[:2])
                path.angles[frame] += step[2]
        return path

    @cached_property
    def _matrices(self) -> np.ndarray:
        """(T, d, d): from the common frame to each frame's own."""
        scales = self.path.radii / self.view.steps / self.radius
        return np.array([rotation(angle, len(self.radius)) for angle in self.path.angles]) * scales[:, None]

    @cached_property
    def _inverses(self) -> np.ndarray:
        return np.linalg.inv(self._matrices)

    @cached_property
    def _halves(self) -> np.ndarray:
        half = np.array(self.window.shape) // 2
        if not self.target.resolved:
            return np.tile(half, (len(self.path.seen), 1))
        halves = np.ceil(np.linalg.norm(self._matrices * half, axis=2) - 1e-6).astype(int)
        return np.asarray(np.minimum(halves, self.view.level.shape))

    def _aligned(self, tube: np.ndarray, frames: np.ndarray) -> np.ndarray:
        size, centre = self.window.shape, np.array(tube.shape[2:]) // 2
        if not self.target.resolved:
            return tube[:, :, *(slice(c - n // 2, c + n // 2 + 1) for c, n in zip(centre, size, strict=True))]
        return np.array(
            [
                warp(one, centre, matrix, size)
                for one, matrix in zip(tube, self._matrices[frames], strict=True)
            ]
        )

    def _posed(self, patch: np.ndarray, frame: int) -> np.ndarray:
        if not self.target.resolved:
            return patch
        centre = np.array(patch.shape[1:]) // 2
        return warp(patch, centre, self._inverses[frame], (2 * self._halves[frame] + 1).tolist())

    def _anchor(self, origin: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The object over the whole path. U alone would follow a path that slowly slides off the object."""
        good = np.flatnonzero(weights >= 0.5 * weights.max())
        good, window = good[spread_frames(len(good), _ANCHOR_FRAMES)], self.window
        tube = self._aligned(cut_tube(self.view, good, origin, self._halves[good].max(axis=0)), good)
        mean = centred(
            centred(tube, window).sum(axis=0) / np.maximum(np.count_nonzero(~np.isnan(tube), axis=0), 1),
            window,
        )
        even = centred(round_part(mean, self.radius), window)
        # A round object has a centre that cannot drift. A resolved one has more to lose by being made round.
        least = P.SAME_SHAPE ** (0.5 if self.target.resolved else 2)
        return even if energy(even, window) > least * energy(mean, window) else mean


def _left_out(patches: np.ndarray, appearance: np.ndarray, own_share: np.ndarray) -> np.ndarray:
    """U as it would be without each frame itself, whose noise would otherwise hold the frame in place."""
    share = np.minimum(own_share, 1 - 1e-4).astype(np.float32).reshape(-1, *(1,) * (patches.ndim - 1))
    return np.where(np.isnan(patches), appearance, (appearance - share * patches) / (1 - share))


def _drawn_to(anchor: np.ndarray, templates: np.ndarray, window: np.ndarray) -> np.ndarray:
    flat = templates.reshape(len(templates), -1)
    weights = np.broadcast_to(window, anchor.shape).ravel()
    size = np.sqrt((flat**2 @ weights) / max(float(anchor.ravel() ** 2 @ weights), 1e-30))
    mixed = (1 - P.ANCHOR_PULL) * flat + P.ANCHOR_PULL * size[:, None] * anchor.ravel()
    return np.asarray(mixed.reshape(templates.shape))


def _misfit_area(patches: np.ndarray, templates: np.ndarray, window: np.ndarray) -> float:
    """Over how many samples the misfit is correlated, if its autocorrelation is a Gaussian."""
    axes, root = tuple(range(1, patches.ndim)), np.sqrt(window)
    patches, templates = (
        np.nan_to_num(patches * root).astype(float),
        np.where(np.isnan(patches), 0, templates * root),
    )
    gain = (patches * templates).sum(axes, keepdims=True) / ((templates**2).sum(axes, keepdims=True) + 1e-30)
    misfit = patches - gain * templates
    misfit /= np.sqrt((misfit**2).sum(axes, keepdims=True)) + 1e-30
    power = (misfit**2).sum(axis=(0, *axes[1:])) + 1e-30
    area = float((power**2).sum() / power.sum() ** 2)
    for axis in axes[1:]:
        line = np.moveaxis(misfit, axis, 0)
        alike = np.clip((line[1:] * line[:-1]).sum() / power.sum(), 0.01, 0.99)
        area *= max(math.sqrt(math.pi / -math.log(alike)), 1)
    return area
