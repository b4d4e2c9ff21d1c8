"""The coarse search: ORKA's K = ∞ recursion, pruned to a beam of paths.

A⁻¹ is semiseparable, so a frame's correlations with all earlier frames sum to one correlation with a running
template. Each path in the beam carries its own, with its own belief about the motion. Scores are
log-likelihood ratios against there being no object.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np

from ..progress import Reporter
from . import matching, motion
from .course import Course
from .matching import AMPLITUDE, CURVATURE, PLACE, RESPONSE, SIMILARITY
from .target import Target
from .trail import Trail
from .tune import P

_PEAKS_PER_PATH = 4


@dataclass(slots=True)
class _Step:
    """The end of one path. Its template is brought up to date only if the path survives."""

    before: _Step | None
    score: float
    state: np.ndarray
    place: np.ndarray
    """Where the object was last seen."""
    variance: np.ndarray
    template: np.ndarray
    mismatch: float
    """1 − similarity, as it usually is on this path."""
    unseen: float = 0.0
    """For how long, in units of `times`."""
    missed: int = 0
    """In how many frames in a row that held data."""
    rate: float = 0.0
    seen_count: int = 1
    evidence: float = 0.0
    ceded: float = 0.0


class Search:
    """Follows a target away from its click. `gaps` is (T − 1,); `others` are objects that claim data too."""

    def __init__(
        self, target: Target, course: Course, others: Sequence[Trail] = ()
    ) -> None:
        self._target, self._steps = target, target.view.steps
        self._gaps, self._max_shift = course.gaps, course.max_shift / self._steps
        self._rate = course.template_rate
        self._half = np.array(target.window.shape) // 2
        self._last_sample = (np.array(target.view.reader.shape) - 1) / self._steps
        self._cell = float(np.prod(2 * target.radius))
        self._noise_energy = target.noise.variance * float(target.window.sum()) * len(target.template)
        self._claims = np.array([np.where(o.seen[:, None], o.positions, np.inf) for o in others]) / self._steps if others else None

    def follow(self, stop: int, reporter: Reporter) -> Trail:
        """The best path from the click up to and including the frame `stop`; other frames stay unseen."""
        target = self._target
        variance = (0.1 * target.radius) ** 2
        state = motion.start(target.place, variance, self._max_shift)
        beam = [_Step(None, 0.0, state, target.place, variance, target.template, 0.15)]
        direction = 1 if stop >= target.frame else -1
        frames = range(target.frame + direction, stop + direction, direction)
        for done, frame in enumerate(frames):
            reporter.report(done / len(frames))
            beam = self._advance(beam, frame, float(self._gaps[frame - (direction > 0)]))
        trail = Trail.empty(len(self._gaps) + 1, target.radius * self._steps)
        step: _Step | None = beam[0]
        for frame in [*reversed(frames), target.frame]:
            assert step is not None
            trail.positions[frame] = step.place * self._steps
            trail.variance[frame] = step.variance * self._steps**2
            trail.seen[frame] = step.unseen == 0
            trail.gain[frame] = step.score - (0 if step.before is None else step.before.score)
            trail.evidence[frame] = step.evidence
            trail.gain[frame] += step.ceded
            step = step.before
        return trail

    def _advance(self, beam: list[_Step], frame: int, gap: float) -> list[_Step]:
        states = [motion.predict(s.state, gap, self._max_shift, P["persist"] if s.missed else 1.0) for s in beam]
        gates = [self._gate(step, state, gap) for step, state in zip(beam, states, strict=True)]
        low = np.min([gate[0] for gate in gates], axis=0) - self._half
        high = np.max([gate[1] for gate in gates], axis=0) + self._half
        region = self._target.view.read(frame, low.tolist(), high.tolist())
        blank = not np.ptp(np.nan_to_num(region)) > 0
        options: dict[tuple[int, ...], _Step] = {}
        for step, state, (first, last, expected) in zip(beam, states, gates, strict=True):
            block = region[:, *map(slice, (first - self._half - low).tolist(), (last + self._half - low).tolist())]
            peaks = matching.peaks(block, step.template, self._target.window, self._noise_energy)
            peaks[:, PLACE : PLACE + len(first)] += first
            children = self._seen(step, state, peaks, frame, gap)
            cost = 0.0 if blank else P["stay"] if step.missed else P["enter"]
            hidden = _Step(step, step.score - cost, state, step.place, step.variance, step.template, step.mismatch, step.unseen + gap, step.missed + (not blank), 0.0, step.seen_count)
            keyed = [((1, *np.rint(child.place).astype(int).tolist()), child) for child in children]
            keyed.append(((0, *np.rint(expected / self._target.radius * 2).astype(int).tolist()), hidden))
            for key, child in keyed:
                if key not in options or child.score > options[key].score:
                    options[key] = child
        ranked = sorted(options.values(), key=lambda step: -step.score)
        survivors = [step for step in ranked[: int(P["beam"])] if step.score > ranked[0].score - P["margin"]]
        for step in survivors:
            if step.rate:
                step.template = _updated(step.template, self._target.anchor, self._target.window, region, step.place - self._half - low, step.rate, P["pull"])
        for step in beam:
            step.template = step.state = _NOTHING
        return survivors

    def _gate(self, step: _Step, state: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The box of places to try, with a rim of one; and where the object is expected."""
        expected = motion.summary(state)[:, 0]
        reach = self._max_shift * (step.unseen + gap) + 0.5
        first, last = step.place - reach, step.place + reach
        if step.unseen:
            leash = self._max_shift * (gap + 1) + P["cap"] * self._target.radius
            middle = np.minimum(np.maximum(expected, first), last)
            first, last = np.maximum(first, middle - leash), np.minimum(last, middle + leash)
        first = np.minimum(np.maximum(first, -1), self._last_sample)
        last = np.maximum(np.minimum(last, self._last_sample + 1), 0)
        return np.rint(first).astype(int) - 1, np.rint(last).astype(int) + 2, expected

    def _seen(self, step: _Step, state: np.ndarray, peaks: np.ndarray, frame: int, gap: float) -> list[_Step]:
        target, children = self._target, []
        peaks = peaks[(peaks[:, SIMILARITY] > 0.2) & (peaks[:, RESPONSE] > 1.2 * target.noise.response)]
        if len(peaks) > 2 * _PEAKS_PER_PATH:
            apart = (peaks[:, PLACE : PLACE + len(step.place)] - motion.summary(state)[:, 0]) / (self._max_shift + target.radius)
            peaks = peaks[np.argsort(0.2 * np.linalg.norm(apart, axis=1) - peaks[:, SIMILARITY])[: 2 * _PEAKS_PER_PATH]]
        ndim = len(step.place)
        reachable = math.prod((2 * self._max_shift * (step.unseen + gap) + 1).tolist())
        for peak in peaks:
            alike, place = peak[SIMILARITY], peak[PLACE : PLACE + ndim]
            significance = peak[RESPONSE] / target.noise.response
            usual = min(max(significance / peak[AMPLITUDE], P["z0"]), 4.0)
            gain = evidence = min(
                P["n"] * math.log((1 - P["s0"] + P["eps"]) / (1 - alike + P["eps"])),
                usual * (significance - usual / 2),
            )
            excess = max(1 - alike - 1.5 * step.mismatch - 0.02, 0.0)
            shared = 0.0
            if self._claims is not None:
                apart = (((self._claims[:, frame] - place) / target.radius) ** 2).sum(axis=1).min()
                shared = math.exp(-apart / P.get("sw", 1.0))
                gain -= P["share"] * shared * max(gain, 0)
            scatter = (P["rbase"] * (1.02 - alike) / 3 + 1 / significance**2) / peak[CURVATURE : CURVATURE + ndim]
            variance = np.minimum(scatter, target.radius**2) + P["excess"] * (excess + 0.2 * shared) * target.radius**2
            new_state, density, highest = motion.observe(state, place, variance)
            prior = math.log(((1 - P["tail"]) * density + P["tail"] / reachable) / (highest + 1 / self._cell))
            rate = max(self._rate, 1 / (step.seen_count + 1)) * (1 - shared) / (1 + (excess / 0.1) ** 2)
            mismatch = step.mismatch + max(0.05, 1 / (step.seen_count + 1)) * (1 - alike - step.mismatch)
            children.append(_Step(step, step.score + gain + prior, new_state, place, variance, step.template, mismatch, 0.0, 0, rate, step.seen_count + 1, evidence, evidence - gain))
        return sorted(children, key=lambda child: -child.score)[:_PEAKS_PER_PATH]


_NOTHING = np.empty(0)


def _updated(template, anchor, window, region, corner, rate, pull):
    ndim = window.ndim
    three = matching._in_3d
    return _blend(three(template, ndim), three(anchor, ndim), three(window, ndim), three(region, ndim), np.concatenate([np.zeros(3 - ndim), corner]), rate, pull).reshape(template.shape)


@numba.njit(cache=True, nogil=True)
def _blend(template, anchor, window, region, corner, rate, pull):
    """Moves the template towards the patch at `corner`, and a little towards the anchor's shape."""
    channels, depth, height, width = template.shape
    result = np.empty_like(template)
    z, y, x = int(corner[0]), int(corner[1]), int(corner[2])
    fz, fy, fx = corner[0] - z, corner[1] - y, corner[2] - x
    dz, dy, dx = int(fz > 0), int(fy > 0), int(fx > 0)
    cross, norm = 0.0, 1e-30
    for c in range(channels):
        offset, total = 0.0, 1e-9
        for i in range(depth):
            for j in range(height):
                for k in range(width):
                    value = 0.0
                    for a in range(dz + 1):
                        for b in range(dy + 1):
                            row = region[c, z + i + a, y + j + b]
                            share = (fz if a else 1 - fz) * (fy if b else 1 - fy)
                            value += share * ((1 - fx) * row[x + k] + fx * row[x + k + dx])
                    change = value - template[c, i, j, k]
                    result[c, i, j, k] = change
                    if change == change:
                        offset += window[i, j, k] * change
                        total += window[i, j, k]
                    cross += window[i, j, k] * template[c, i, j, k] * anchor[c, i, j, k]
                    norm += window[i, j, k] * anchor[c, i, j, k] ** 2
        changes = result[c].ravel()
        for place in range(len(changes)):
            changes[place] = changes[place] - offset / total if changes[place] == changes[place] else 0.0
    new, old, held = result.ravel(), template.ravel(), anchor.ravel()
    for place in range(len(new)):
        new[place] = old[place] + rate * ((1 - pull) * new[place] + pull * (cross / norm * held[place] - old[place]))
    return result
