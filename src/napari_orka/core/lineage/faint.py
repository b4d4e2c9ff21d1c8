"""Follow objects that are too faint for the detector, through their tracks' gaps and beyond their ends.

A track says where its object should be and what it looks like. Each frame then gives a likelihood ratio
for that appearance in the residual, averaged over the motion prior. In pure noise its mean is 1, so the
product over a stretch of frames seldom grows large unless the object is there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..base import parameters as P
from ..base.outlines import Outlines
from ..base.progress import Reporter
from ..base.settings import USUAL_SENSITIVITY
from .appearances import Appearance, Appearances
from .chains import Chains
from .decoys import faint_hypothesis
from .detections import Detections
from .link import Linker
from .matching import Hypothesis
from .regions import RegionFinder
from .repair import mask_of
from .residuals import Residual
from .spots import SpotFinder


@dataclass(frozen=True)
class _Row:
    frame: int
    position: np.ndarray
    error: np.ndarray
    height: float
    odds: float
    pixels: np.ndarray | None


@dataclass
class _Probe:
    """The search from one row. Its `place` is a position less the drift."""

    row: int
    goal: int
    """The row at the other end of the gap, or −1."""
    appearance: Appearance
    place: np.ndarray
    variance: np.ndarray
    velocity: np.ndarray
    rows: list[_Row] = field(default_factory=list)
    total: float = 0.0
    best: float = 0.0
    count: int = 0
    """How many of the `rows` there were when the `total` was at its `best`."""


@dataclass(frozen=True)
class FaintSearch:
    method: SpotFinder | RegionFinder
    sensitivity: float | None

    def recovered(
        self, linker: Linker, chains: Chains, divisions: np.ndarray, reporter: Reporter
    ) -> tuple[Linker, Chains]:
        """With more rows after the old ones. A mother's end and a daughter's start stay where they are."""
        # A tail is not in the spots' model, so it would stay in the residual and be taken for an object.
        if isinstance(self.method, SpotFinder) and self.method.lead:
            return linker, chains
        sensitivity = USUAL_SENSITIVITY if self.sensitivity is None else self.sensitivity
        known = len(linker.found)
        if (hypothesis := faint_hypothesis(self.method, linker.found, sensitivity)) is None:
            return linker, chains
        for done, (direction, fixed) in enumerate(((1, divisions[:, 0]), (-1, divisions[:, 1:]))):
            sweep = _Sweep(self.method, hypothesis, linker, chains, direction)
            linker, chains = _with_rows(linker, chains, sweep.run(fixed, reporter.share(done, 2)), direction)
        if len(linker.found) == known:
            return linker, chains
        ends = np.setdiff1d(np.flatnonzero(chains.following < 0), divisions[:, 0])
        starts = np.setdiff1d(np.flatnonzero(chains.preceding < 0), divisions[:, 1:])
        # A track that has grown may now reach another.
        chains = linker.bridge(chains, ends[ends >= known], starts, 1)
        starts = starts[(starts >= known) & (chains.preceding[starts] < 0)]
        return linker, linker.bridge(chains, ends[chains.following[ends] < 0], starts, 1)


class _Sweep:
    """One pass over the frames, forwards or backwards, which reads each of them once at most."""

    def __init__(
        self,
        method: SpotFinder | RegionFinder,
        hypothesis: Hypothesis,
        linker: Linker,
        chains: Chains,
        direction: int,
    ) -> None:
        self._method, self._hypothesis, self._direction = method, hypothesis, direction
        self._linker, self._chains = linker, chains
        self._steps, self._radius = method.steps, method.radius / method.steps

    def run(self, fixed: np.ndarray, reporter: Reporter) -> list[_Probe]:
        """The probes that have found something, each with the rows to add."""
        linker, chains, direction = self._linker, self._chains, self._direction
        found, count = linker.found, len(linker.field.clock)
        goals = chains.following if direction > 0 else chains.preceding
        # A track that was never clear may be haze, which is always there to be found.
        was_clear = (np.bincount(chains.heads, found.evidence >= P.CERTAIN) >= 2)[chains.heads]
        has_room = found.frames != (count - 1 if direction > 0 else 0)
        has_gap = (found.frames[goals] - found.frames > 1) & (direction > 0)
        is_open = np.where(goals < 0, was_clear & has_room, has_gap)
        is_open[fixed] = False
        appearances = Appearances(self._method, found, chains, np.flatnonzero(is_open), direction)
        velocities, places = linker.velocities(chains, -direction)[0], linker.places
        order = np.argsort(found.frames, kind="stable")
        by_frame = np.split(order, np.searchsorted(found.frames[order], np.arange(1, count)))
        active: list[_Probe] = []
        finished: list[_Probe] = []
        for done, frame in enumerate(range(count)[::direction]):
            reporter.report(done / count)
            rows = by_frame[frame]
            if active or appearances.needs(rows):
                residual = Residual(self._method, found, rows, frame)
                appearances.add(residual, rows)
                goes_on = [self._step(probe, residual, frame) for probe in active]
                finished += [one for one, on in zip(active, goes_on, strict=True) if not on and one.rows]
                active = [one for one, on in zip(active, goes_on, strict=True) if on]
            for row in rows[is_open[rows]].tolist():
                if appearance := appearances.of(row):
                    start = places[row], np.zeros(places.shape[1]), velocities[row]
                    active.append(_Probe(row, int(goals[row]), appearance, *start))
        return [probe for probe in (*finished, *active) if self._is_convincing(probe)]

    def _step(self, probe: _Probe, residual: Residual, frame: int) -> bool:
        """Look for the object on the next frame. False once the search is over."""
        linker, steps, drift = self._linker, self._steps, self._linker.drift[frame]
        span = linker.field.clock[frame] - linker.field.clock[frame - self._direction]
        place, variance = self._predicted(probe, frame, span)
        odds, height, mean, spread = self._hypothesis.weighed(
            residual.values,
            probe.appearance.picture,
            P.ALIKE * probe.appearance.height,
            (place + drift) / steps,
            variance / steps**2,
            self._radius,
        )
        # A frame that speaks against the object less than a missing frame speaks against a link is kept.
        if odds > -P.GAP_COST * math.log(2):
            if self._add_row(probe, residual, frame, mean * steps, spread * steps**2, height, odds):
                place, variance = mean * steps - drift, np.minimum(spread * steps**2, variance)
            else:
                odds = -P.CERTAIN
        recent = P.VELOCITY_FRAMES[len(place) - 1]
        probe.velocity = probe.velocity + ((place - probe.place) / span - probe.velocity) / recent
        probe.place, probe.variance = place, variance
        probe.total += min(odds, 2 * P.CERTAIN)
        if probe.goal >= 0:
            # Frames on which the object is away do not speak against the others of a gap.
            probe.total = max(probe.total, 0.0)
            probe.best, probe.count = max(probe.total, probe.best), len(probe.rows)
            return bool(frame + 1 < linker.found.frames[probe.goal])
        if probe.total > probe.best:
            probe.best, probe.count = probe.total, len(probe.rows)
        return probe.total > probe.best - 2 * P.CERTAIN

    def _predicted(self, probe: _Probe, frame: int, span: float) -> tuple[np.ndarray, np.ndarray]:
        linker = self._linker
        rate = linker.steered.scale**2
        variance = probe.variance + rate * abs(span)
        if probe.goal < 0:
            return probe.place + linker.persistence * probe.velocity * span, variance
        last = linker.found.frames[probe.goal]
        left = linker.field.clock[last] - linker.field.clock[frame]
        way = linker.found.positions[probe.goal] - linker.drift[last] - probe.place
        return probe.place + way * span / (span + left), 1 / (1 / variance + 1 / (rate * left))

    def _add_row(
        self,
        probe: _Probe,
        residual: Residual,
        frame: int,
        position: np.ndarray,
        variance: np.ndarray,
        height: float,
        odds: float,
    ) -> bool:
        """False if the place is taken, or farther than `max_shift` allows."""
        found, limits, pixels = self._linker.found, self._linker.field, None
        if probe.appearance.mask is not None:
            if not len(pixels := residual.free_part(position, probe.appearance.mask)):
                return False
            position = pixels.mean(axis=0)
        if height <= 0 or (position < -0.49).any() or (position > np.subtract(limits.shape, 0.51)).any():
            return False
        if limits.max_shift is not None:
            sides = [(found.frames[row], found.positions[row]) for row in (probe.row, probe.goal) if row >= 0]
            sides[0] = (probe.rows[-1].frame, probe.rows[-1].position) if probe.rows else sides[0]
            for other, at in sides:
                reach = limits.max_shift * abs(limits.clock[frame] - limits.clock[other])
                if (np.abs(position - at) > reach * (1 - 1e-9)).any():
                    return False
        residual.take_out(position, height, pixels)
        probe.rows.append(_Row(frame, position, np.sqrt(variance), height, min(odds, P.CERTAIN), pixels))
        return True

    def _is_convincing(self, probe: _Probe) -> bool:
        """Trims the rows. An object is expected in a gap, but it is not expected to dim all at once."""
        del probe.rows[probe.count :]
        if not probe.rows:
            return False
        change = math.log(np.mean([row.height for row in probe.rows[:3]]) / probe.appearance.height)
        needed = float(self._linker.changes[0].surprise(change)) + P.CERTAIN * (probe.goal < 0)
        # No more is asked for than of a new track.
        return probe.best >= min(needed, 2 * P.CERTAIN)


def _with_rows(linker: Linker, chains: Chains, probes: list[_Probe], direction: int) -> tuple[Linker, Chains]:
    """Each probe's rows are linked in where it set out. A gap's links keep the gap's probability."""
    rows = [row for probe in probes for row in probe.rows]
    if not rows:
        return linker, chains
    frames, positions, error, heights, odds = (
        np.array([getattr(row, name) for row in rows])
        for name in ("frame", "position", "error", "height", "odds")
    )
    masks = {index: mask_of(row.pixels) for index, row in enumerate(rows) if row.pixels is not None}
    outlines = Outlines.of(len(rows), positions.shape[1], masks) if masks else None
    links, number = [], len(linker.found)
    for probe in probes:
        path = [probe.row, *range(number, number := number + len(probe.rows)), probe.goal]
        sureness = chains.sureness[probe.row] if probe.goal >= 0 else 1 / (1 + math.exp(-probe.best))
        links += [(*pair[::direction], sureness) for pair in pairwise(path) if pair[1] >= 0]
    first, second, sureness = map(np.array, zip(*links, strict=True))
    found = Detections.joined([linker.found, Detections(frames, positions, error, heights, odds, outlines)])
    return linker.on(found), chains.longer(len(rows)).with_links(first, second, 0, sureness)
