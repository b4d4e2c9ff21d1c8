"""The coarse search: ORKA's K = ∞ recursion, pruned to a beam of paths.

A⁻¹ is semiseparable, so a frame's correlations with all earlier frames sum to one correlation with a running
template. Each path in the beam carries its own, with its own belief about the motion. Scores are
log-likelihood ratios against there being no object.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..progress import Reporter
from . import matching, motion
from .course import Course
from .matching import BEND, CURVATURE, PLACE, RESPONSE, SIMILARITY, STRENGTH
from .target import Target
from .templates import cut_out, learned, turned, turned_window
from .trail import Trail
from .tune import P

_PEAKS_PER_PATH = 4
_TURN = 0.25
_SPINS = [sign * step * math.pi / 6 for step in range(1, 6) for sign in (1, -1)]


@dataclass(slots=True)
class Sighting:
    """One frame of one path, in samples of the view. An unseen object keeps the place where it last was."""

    before: Sighting | None
    place: np.ndarray
    variance: np.ndarray
    angle: float = 0.0
    seen: bool = True
    gain: float = 0.0
    odds: float = 0.0


@dataclass(slots=True)
class _Path:
    last: Sighting
    score: float
    motion: np.ndarray
    memory: np.ndarray
    mismatch: float = 0.15
    """1 − similarity, as it usually is on this path."""
    sightings: int = 1
    trust: float = 0.0
    """How far the last frame shows the object alone. It is learned from only if the path survives."""
    unseen: float = 0.0
    """For how long the object has not been seen, in typical gaps."""
    missed: int = 0
    """In how many of those frames there was data."""
    crowding: float = 0.0
    """How much worse than usual the match is, or lately was: a sign of something else in the window."""
    brightness: float = 1e-9


class Search:
    """Follows a target away from its click. `others` are objects that lay claim to the data too."""

    def __init__(self, target: Target, course: Course, others: Sequence[Trail] = ()) -> None:
        self._target, self._course, self._steps = target, course, target.view.steps
        self._max_shift = course.max_shift / self._steps
        self._half = np.array(target.window.shape) // 2
        self._last_sample = np.array(target.view.layer.shape) - 1.0
        self._leash = self._max_shift + P["cap"] * target.radius
        # A rival is expected in every `cell`; noise offers one in every patch of the object's size.
        own_cell = float(np.prod(2 * target.radius))
        self._cell = max(own_cell, float(np.prod(2 * self._max_shift + 1)) / 2)
        self._noise_rivals = math.log(self._cell / own_cell)
        self._noise_energy = target.noise_variance * float(target.window.sum()) * len(target.template)
        self._claims = [np.where(o.seen[:, None], o.positions, np.inf) / (self._steps * target.radius) for o in others]
        self._claims = np.stack(self._claims, axis=1) if others else None

    def follow(self, stop: int, reporter: Reporter) -> Trail:
        """The best path from the click up to and including the frame `stop`; other frames stay unseen."""
        target, gaps = self._target, self._course.gaps
        click = Sighting(None, target.place, (0.1 * target.radius) ** 2)
        memory = np.array([target.template, target.anchor])
        beam = [_Path(click, 0.0, motion.start(click.place, click.variance, self._max_shift), memory, brightness=target.significance * target.noise_response + 1e-9, sightings=target.frames_studied)]
        direction = 1 if stop >= target.frame else -1
        frames = range(target.frame + direction, stop + direction, direction)
        for done, frame in enumerate(frames):
            reporter.report(done / len(frames))
            beam = self._advance(beam, frame, float(gaps[frame - (direction > 0)]))
        trail = Trail.empty(len(gaps) + 1, target.radius * self._steps)
        sighting: Sighting | None = beam[0].last
        for frame in [*reversed(frames), target.frame]:
            assert sighting is not None
            trail.positions[frame], trail.variance[frame] = sighting.place, sighting.variance
            trail.seen[frame], trail.angles[frame] = sighting.seen, sighting.angle
            trail.gain[frame], trail.odds[frame] = sighting.gain, sighting.odds
            sighting.before, sighting = None, sighting.before  # a long chain would be freed by recursion
        trail.positions *= self._steps
        trail.variance *= self._steps**2
        return trail

    def _advance(self, beam: list[_Path], frame: int, gap: float) -> list[_Path]:
        target = self._target
        gates = np.empty((len(beam), 2, len(self._half)), int)
        expected = []
        for path, gate in zip(beam, gates, strict=True):
            path.motion = motion.predict(path.motion, gap, self._max_shift, P["persist"] if path.missed else 1.0, P["switch"])
            expected.append(motion.summary(path.motion)[:, 0])
            gate[:] = self._gate(path, expected[-1], gap)
        low = gates[:, 0].min(axis=0) - self._half
        region = target.view.read(frame, low.tolist(), (gates[:, 1].max(axis=0) + self._half).tolist())
        blank = not np.fmax.reduce(region, axis=None) > np.fmin.reduce(region, axis=None)
        options: dict[tuple[int, ...], _Path] = {}
        floor = -math.inf
        for path, (first, last), place in zip(beam, gates, expected, strict=True):
            block = region[:, *map(slice, (first - self._half - low).tolist(), (last + self._half - low).tolist())]
            angle, peaks = self._peaks(block, path, thorough=path.score > beam[0].score - P["thor"])
            peaks[:, PLACE : PLACE + len(low)] += first
            best = -math.inf
            for child in self._sightings(path, angle, self._likeliest(peaks, place), region, low, frame, gap, floor):
                best = max(best, child.last.gain)
                heading = motion.summary(child.motion)[:, 1] / (P["vkey"] * self._max_shift + 1e-9)
                _offer(options, (1, *map(round, child.last.place.tolist()), *map(round, heading.tolist())), child)
            floor = max(floor, path.score + best - P["margin"])
            if best < P["sure"]:
                _offer(options, (0, *map(round, (2 * place / target.radius).tolist())), _unseen(path, gap, blank))
        return self._survivors(list(options.values()), region, low)

    def _survivors(self, options: list[_Path], region: np.ndarray, low: np.ndarray) -> list[_Path]:
        options.sort(key=lambda path: -path.score)
        lead, window = options[0].score, self._target.window
        beam = [path for path in options[: int(P["beam"])] if path.score > lead - P["margin"]]
        for path in beam:
            if path.last.seen:
                path.score -= min(P["disc"] * (lead - path.score), P["tax"])
                patch = cut_out(region, path.last.place - low, window.shape, path.last.angle)
                rate = path.trust * max(self._course.template_rate, 1 / path.sightings)
                path.memory = learned(path.memory, patch, window, rate, path.trust / (path.sightings + P["n0"]), P["pull"])
        return beam

    def _gate(self, path: _Path, expected: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """The box of places to try, with a rim of one."""
        reach = self._max_shift * (path.unseen + gap) + 0.5 + np.sqrt(path.last.variance)
        first, last = path.last.place - reach, path.last.place + reach
        if path.unseen:
            leash, middle = self._leash + self._max_shift * gap, np.minimum(np.maximum(expected, first), last)
            first, last = np.maximum(first, middle - leash), np.minimum(last, middle + leash)
        first = np.minimum(np.maximum(first, -1), self._last_sample)
        last = np.maximum(np.minimum(last, self._last_sample + 1), 0)
        return np.rint(first) - 1, np.rint(last) + 2

    def _peaks(self, block: np.ndarray, path: _Path, thorough: bool) -> tuple[float, np.ndarray]:
        """The peaks at the path's angle; or at the best of all angles, if the object may have spun round."""

        def at(turn: float) -> tuple[float, float, np.ndarray]:
            angle = path.last.angle + turn
            template, window = turned(path.memory[0], angle), turned_window(self._target.window, angle)
            peaks = matching.peaks(block, template, window, self._noise_energy)
            return peaks[:, SIMILARITY].max(initial=0) - P["spin"] * abs(turn), angle, peaks

        best = at(0)
        if self._target.can_turn and thorough and best[0] < min(1 - 2 * path.mismatch, 0.85):
            best = max([best, *map(at, _SPINS)], key=lambda option: option[0])
        return best[1:]

    def _likeliest(self, peaks: np.ndarray, expected: np.ndarray) -> np.ndarray:
        peaks = peaks[peaks[:, RESPONSE] > 1.2 * self._target.noise_response]
        if len(peaks) <= _PEAKS_PER_PATH:
            return peaks
        apart = (peaks[:, PLACE : PLACE + len(expected)] - expected) / (self._max_shift + self._target.radius)
        return peaks[np.argsort(0.2 * np.sqrt((apart**2).sum(axis=1)) - peaks[:, SIMILARITY])[:_PEAKS_PER_PATH]]

    def _sightings(
        self, path: _Path, heading: float, peaks: np.ndarray, region: np.ndarray, low: np.ndarray, frame: int, gap: float, floor: float
    ) -> Iterator[_Path]:
        target, ndim = self._target, len(low)
        reachable = math.prod((2 * self._max_shift * (path.unseen + gap) + 1).tolist())
        for peak in peaks:
            place, angle, alike = peak[PLACE : PLACE + ndim], heading, float(peak[SIMILARITY])
            if target.can_turn and path.score + self._evidence(peak, alike + 0.2) > floor:
                angle, alike = self._best_turn(path, angle, region, place - low, alike)
            evidence = self._evidence(peak, alike)
            if path.score + evidence < floor:
                continue
            shared = 0.0
            if self._claims is not None:
                shared = math.exp(-((self._claims[frame] - place / target.radius) ** 2).sum(axis=1).min() / P.get("sw", 1.0))
            excess = max(1 - alike - P["exk"] * path.mismatch - 0.02 - P["exn"] * target.noise_response / peak[STRENGTH], P["mem"] * path.crowding, 0.0)
            scatter = P["rbase"] * (1.02 - alike) / 3 + (target.noise_response / peak[RESPONSE]) ** 2
            variance = np.minimum(P["rk"] * scatter / peak[CURVATURE : CURVATURE + ndim], target.radius**2)
            variance += min(P["excess"] * (excess + P["shv"] * shared), P["vcap"]) * target.radius**2
            state, density, highest = motion.observe(path.motion, place, variance)
            density = (1 - P["tail"]) * density + P["tail"] / reachable
            prior = math.log(density / (highest + 1 / self._cell))
            prior -= P["dim"] * max(math.log(path.brightness / peak[RESPONSE] / 1.5), 0)
            prior -= P["turn"] * abs(angle - path.last.angle)
            score = path.score + evidence + prior - P["share"] * shared * max(evidence + prior, 0)
            count = path.sightings + 1
            yield _Path(
                Sighting(path.last, place, variance, angle, True, evidence + prior, self._odds(peak, density)),
                score,
                state,
                path.memory,
                mismatch=path.mismatch + max(0.05, 1 / count) * (1 - alike - path.mismatch),
                sightings=count,
                brightness=path.brightness + 0.03 * (peak[RESPONSE] - path.brightness),
                crowding=excess,
                trust=(1 - shared) / (1 + (excess / 0.1) ** 2),
            )

    def _against_noise(self, peak: np.ndarray) -> float:
        noise = self._target.noise_response
        usual = min(max(peak[STRENGTH] / noise, P["z0"]), 4.0)
        return usual * (peak[RESPONSE] / noise - usual / 2)

    def _odds(self, peak: np.ndarray, density: float) -> float:
        """The likelihood ratio against noise, averaged over where the object was expected (Laplace's method).

        In noise that ratio has mean 1 on every frame, so no path can collect much of it, however it is found.
        """
        sharpness = max((peak[RESPONSE] / self._target.noise_response) ** 2, P["z0"] ** 2)
        widths = (2 * math.pi / (sharpness * bend) for bend in peak[BEND : BEND + len(self._half)].tolist())
        return self._against_noise(peak) + math.log(min(density * math.sqrt(math.prod(widths)), 1))

    def _evidence(self, peak: np.ndarray, alike: float) -> float:
        """The object must be told from other structure and from noise; whichever is harder counts."""
        from_noise = self._against_noise(peak) - self._noise_rivals
        return min(from_noise, P["n"] * math.log((1 - P["s0"] + P["eps"]) / (1 - min(alike, 1) + P["eps"])))

    def _best_turn(self, path: _Path, angle: float, region: np.ndarray, centre: np.ndarray, alike: float) -> tuple[float, float]:
        window = self._target.window

        def similarity(turn: float) -> float:
            return matching.similarity(cut_out(region, centre, window.shape, angle + turn), path.memory[0], window)

        before, here, after = similarity(-_TURN), similarity(0), similarity(_TURN)
        bend = max(2 * here - before - after, abs(after - before) / 5, 0) + P["stiff"]
        turn = _TURN * (after - before) / (2 * bend)
        better = similarity(turn) - here
        return (angle + turn, min(alike + better, 1)) if better > 0 else (angle, alike)


def _unseen(path: _Path, gap: float, blank: bool) -> _Path:
    cost = 0.0 if blank else P["stay"] if path.missed else P["enter"]
    last = Sighting(path.last, path.last.place, path.last.variance, path.last.angle, False, -cost)
    return _Path(last, path.score - cost, path.motion, path.memory, path.mismatch, path.sightings, 0.0, path.unseen + gap, path.missed + (not blank), path.crowding, path.brightness)


def _offer(options: dict[tuple[int, ...], _Path], key: tuple[int, ...], path: _Path) -> None:
    """Paths that have come to the same state share a future, so only the best is kept."""
    if key not in options or path.score > options[key].score:
        options[key] = path
