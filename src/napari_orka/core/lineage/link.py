"""Data association: link the detections of all frames, by position, motion, overlap and appearance.

A link's gain is its log-likelihood ratio against one track ending and another beginning. The model behind it
is fitted to the links, and the links are chosen again, a few times over.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..base import parameters as P
from ..base.progress import SILENT, Reporter
from .assignment import best_matching, probabilities
from .chains import Chains
from .detections import Detections
from .flow import common_drift, stage_jumps
from .steps import ChangeModel, StepModel

_NEIGHBOURS = 6
_ROUNDS = 4
_PAIRS_AT_ONCE = 100_000
_HOPELESS = -6.0


@dataclass(frozen=True)
class Field:
    """Where and when the objects are, and how large."""

    shape: tuple[int, ...]
    radius: np.ndarray
    clock: np.ndarray
    """(T,): the time of each frame, in typical gaps."""
    max_shift: np.ndarray | None
    """The strict bound per typical gap."""

    def neighbours(
        self,
        frames: np.ndarray,
        positions: np.ndarray,
        sources: np.ndarray,
        targets: np.ndarray,
        lag: int,
        count: int = _NEIGHBOURS,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of each source with the nearest targets `lag` frames later, nearest first."""
        if not len(sources) or not len(targets):
            return sources[:0], targets[:0]
        # Frames lie so far apart in the tree that no search leaves its own.
        wanted, points = (
            np.column_stack([frames[rows], positions[rows] / self.radius]) for rows in (sources, targets)
        )
        reach = max(np.abs(wanted[:, 1:]).max(), np.abs(points[:, 1:]).max())
        apart = 8 * float(reach) * math.sqrt(len(self.radius)) + 1
        wanted[:, 0], points[:, 0] = (wanted[:, 0] + lag) * apart, points[:, 0] * apart
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        nearest = tree.query(wanted, range(1, count + 1), distance_upper_bound=apart / 2)[1]
        rows, columns = np.nonzero(nearest < len(targets))
        return sources[rows], targets[nearest[rows, columns]]


class Linker:
    """`link` fits the model that `close_gaps` then uses."""

    def __init__(self, found: Detections, field: Field) -> None:
        self.field = field
        self._set_rows(found)
        self.drift = np.zeros((len(field.clock), len(field.shape)))
        """(T, d): how far all objects together have moved since the first frame."""
        self._jumps = self.drift

    def link(self, reporter: Reporter = SILENT) -> Chains:
        """Links between neighbouring frames."""
        rows = np.arange(len(self.found))
        chains = self._mutually_nearest()
        if (jumps := stage_jumps(self.found, chains, self.field.radius, len(self.drift))).any():
            self._jumps = self.drift = jumps
            chains = self._mutually_nearest()
        first, second = self._pairs(rows, rows, 1)
        for done in range(_ROUNDS):
            reporter.report(done / _ROUNDS)
            self._fit(chains)
            gains = self.gains(first, second, chains, uses_velocity=done > 0, uses_overlap=done > 0)
            first, second, gains = (column[gains > _HOPELESS] for column in (first, second, gains))
            chosen = best_matching(first, second, gains)
            sureness = probabilities(first, second, gains)[chosen] if done == _ROUNDS - 1 else 1.0
            chains = Chains.empty(len(rows)).with_links(
                first[chosen], second[chosen], gains[chosen], sureness
            )
        return chains

    def close_gaps(self, chains: Chains) -> Chains:
        """Also links from the end of one chain to the start of another, a few frames later."""
        ends, starts = np.flatnonzero(chains.following < 0), np.flatnonzero(chains.preceding < 0)
        return self.bridge(chains, ends, starts, 2)

    def bridge(self, chains: Chains, ends: np.ndarray, starts: np.ndarray, least_lag: int) -> Chains:
        """Also links from some of these `ends` to `starts` that are at least `least_lag` frames later."""
        lags = range(least_lag, P.LONGEST_GAP[len(self.field.shape) - 1] + 2)
        first, second = np.concatenate([self._pairs(ends, starts, lag, 3) for lag in lags], axis=1)
        missed = self.found.frames[second] - self.found.frames[first] - 1
        gains = self.gains(first, second, chains) - P.GAP_COST * np.log1p(missed)
        chosen = best_matching(first, second, gains)
        sureness = probabilities(first, second, gains)[chosen]
        return chains.with_links(first[chosen], second[chosen], gains[chosen], sureness)

    def on(self, found: Detections) -> Linker:
        """The same model for other rows."""
        other = copy.copy(self)
        other._set_rows(found)
        return other

    def _set_rows(self, found: Detections) -> None:
        self.found = found
        self._times, self._strong = self.field.clock[found.frames], found.evidence > 0
        self._looks = [np.log(found.brightness), *([] if found.outlines is None else [np.log(found.areas)])]

    def allows(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether each pair is within `max_shift`."""
        if self.field.max_shift is None:
            return np.ones(len(first), bool)
        limits = self.field.max_shift * np.abs(self._times[second] - self._times[first])[:, None]
        return np.asarray(
            (np.abs(self.found.positions[second] - self.found.positions[first]) <= limits).all(axis=1)
        )

    def overlaps(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The pixels that two rows share once the drift is undone."""
        found = self.found
        assert found.outlines is not None
        return found.outlines.shared(
            first, second, self.drift[found.frames[second]] - self.drift[found.frames[first]]
        )

    @property
    def places(self) -> np.ndarray:
        """The positions less the drift."""
        return np.asarray(self.found.positions - self.drift.take(self.found.frames, axis=0))

    def _mutually_nearest(self) -> Chains:
        strong, empty = np.flatnonzero(self._strong), Chains.empty(len(self.found))
        nearest = empty.with_links(*self._pairs(strong, strong, 1, 1), 0, 1).following
        second, first = self._pairs(strong, strong, -1, 1)
        return empty.with_links(first[nearest[first] == second], second[nearest[first] == second], 0, 1)

    def _pairs(
        self, sources: np.ndarray, targets: np.ndarray, lag: int, count: int = _NEIGHBOURS
    ) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.field.neighbours(self.found.frames, self.places, sources, targets, lag, count)
        allowed = self.allows(first, second)
        return first[allowed], second[allowed]

    def _fit(self, chains: Chains) -> None:
        found, field = self.found, self.field
        first, second = (
            side[self._strong[chains.links[0]] & self._strong[chains.links[1]]] for side in chains.links
        )
        steps = (
            found.positions[second]
            - found.positions[first]
            - np.diff(self._jumps, axis=0)[found.frames[first]]
        )
        self.drift = self._jumps + common_drift(found.frames[second], steps, len(field.clock))
        places, spans = self.places, (self._times[second] - self._times[first])[:, None]
        steps, least = places[second] - places[first], P.LEAST_STEP * field.radius
        self._plain = StepModel.fitted(steps / np.sqrt(spans), least)
        velocity, known = self.velocities(chains, -1)
        foretold, steps, spans = (one[known[first]] for one in (velocity[first] * spans, steps, spans))
        weights = 1 / (
            1 + ((steps**2 + foretold**2) / (3 * self._plain.scale) ** 2).sum(axis=1, keepdims=True)
        )
        power = (weights * foretold**2).sum() + (least**2).sum()
        self.persistence = float(np.clip((weights * foretold * steps).sum() / power, 0, 1))
        self.steered = (
            StepModel.fitted((steps - self.persistence * foretold) / np.sqrt(spans), least)
            if len(steps)
            else self._plain
        )
        self.changes = [ChangeModel.fitted(values, first, second) for values in self._looks]
        sources = np.count_nonzero(self._strong & (found.frames < len(field.clock) - 1))
        turnover = float(np.clip(1 - len(first) / max(int(sources), 1), *P.TURNOVER))
        density = max(self._strong.sum() / len(field.clock), 1) / np.prod(field.shape, dtype=float)
        self._prior = np.log((1 - turnover) / (turnover**2 * density))

    def velocities(self, chains: Chains, direction: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row's mean velocity over the next or the last few links, and whether it has any."""
        other, places = chains.along(direction * P.VELOCITY_FRAMES[len(self.field.shape) - 1]), self.places
        spans = self._times[other] - self._times
        return (places.take(other, axis=0) - places) / np.where(spans == 0, 1, spans)[:, None], spans != 0

    def gains(
        self,
        first: np.ndarray,
        second: np.ndarray,
        chains: Chains,
        uses_velocity: bool = True,
        uses_overlap: bool = True,
    ) -> np.ndarray:
        """The log-odds of linking each pair of rows. The `chains` give the velocities."""
        places, gains = self.places, np.empty(len(first))
        velocities = [self.velocities(chains, direction) for direction in (-1, 1) if uses_velocity]
        for start in range(0, len(first), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            gains[part] = self._motion_gains(first[part], second[part], places, velocities)
            gains[part] += self._appearance_gains(first[part], second[part])
        if self.found.outlines is not None and uses_overlap:
            shared, areas = self.overlaps(first, second), self.found.areas
            gains += P.OVERLAP * np.sqrt(shared / (areas[first] + areas[second] - shared))
        return gains

    def _motion_gains(
        self,
        first: np.ndarray,
        second: np.ndarray,
        places: np.ndarray,
        velocities: list[tuple[np.ndarray, np.ndarray]],
    ) -> np.ndarray:
        spans = (self._times[second] - self._times[first])[:, None]
        steps, spread = places.take(second, axis=0) - places.take(first, axis=0), np.sqrt(spans)
        gains = plain = self._plain.log_density(steps / spread)
        # Each end is judged alone: where two paths cross, a swap agrees with the mean of both.
        for rows, (velocity, known) in zip((first, second), velocities, strict=False):
            steered = self.steered.log_density(
                (steps - self.persistence * velocity.take(rows, axis=0) * spans) / spread
            )
            gains = gains + known[rows] * (steered - plain) / 2
        return np.asarray(gains + self._prior - steps.shape[1] * np.log(spread[:, 0]))

    def _appearance_gains(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        gains = (self.found.evidence[first].clip(max=0) + self.found.evidence[second].clip(max=0)) / 2
        for model, values in zip(self.changes, self._looks, strict=True):
            # Size and brightness err together, when an outline does.
            gains += model.log_ratio(values[second] - values[first]) / len(self._looks)
        return np.asarray(gains)
