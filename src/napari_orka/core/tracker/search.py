"""The coarse search: ORKA's K = ∞ recursion, pruned to a beam of paths.

A⁻¹ is semiseparable, so a frame's correlations with all earlier frames sum to one correlation with a running
template. Each path in the beam carries its own, with its own belief about the motion.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..progress import Reporter
from . import matching, motion
from .course import Course
from .matching import Peak
from .paths import Path, Scorer, Sighting
from .target import Target
from .templates import cut_out, learned, turned, turned_window
from .trail import Trail

BEAM_WIDTH = 10
BEAM_DEPTH = 30.0
"""A path is dropped when it is this far behind the best."""

_HIDDEN_DEPTH = 8.0
"""The same for a hidden path of a faint object, which could otherwise coast on to a stronger one."""
_PEAKS_PER_PATH = 4
_SURE_GAIN = 3.5
"""After a frame this good, the object is not also supposed to be hidden."""
_LAG_GROWTH = 0.1
"""A path that is behind falls further behind, so that a crossing is settled by what happens at the crossing,
not by which of the two objects looks better for the rest of the movie."""
_FAINT, _FAINT_WIDENING = 5.0, 3
_LEASH = 1.2
"""In radii: how far from where it is expected a hidden object is looked for, besides two frames' moves."""
_COASTING = 0.95
_SLOW_START = 10
_TURN = 0.25
_SPINS = [sign * step * math.pi / 6 for step in range(1, 6) for sign in (1, -1)]


class _Picture(NamedTuple):
    """The part of one frame that the beam can reach."""

    frame: int
    gap: float
    values: np.ndarray
    low: np.ndarray


class Search:
    """Follows a target away from its click. `others` are objects that lay claim to the data too."""

    def __init__(self, target: Target, course: Course, others: Sequence[Trail] = ()) -> None:
        self._target, self._course = target, course
        self._max_shift = course.max_shift / target.view.steps
        self._scorer = Scorer(target, self._max_shift, others)
        self._half = [size // 2 for size in target.window.shape]
        self._last_sample = [size - 1 for size in target.view.layer.shape]
        self._noise_energy = target.noise_variance * float(target.window.sum()) * len(target.template)
        # In heavy noise the right path is often behind for a while, by chance alone.
        is_faint = target.significance < _FAINT and target.frames_studied > 1
        self._width = BEAM_WIDTH * (_FAINT_WIDENING if is_faint else 1)
        self._hidden_depth = _HIDDEN_DEPTH if target.significance < 1.5 * _FAINT else BEAM_DEPTH
        self._velocity_unit = 0.2 * self._max_shift + 1e-9

    def follow(self, stop: int, reporter: Reporter) -> Trail:
        """The best path from the click up to and including the frame `stop`; other frames stay unseen."""
        target, gaps, steps = self._target, self._course.gaps, self._target.view.steps
        click = Sighting(None, target.place, (0.1 * target.radius) ** 2)
        state = motion.start(click.place, click.variance, self._max_shift)
        beam = [Path(click, 0.0, state, np.array([target.template, target.anchor]), target.frames_studied)]
        direction = 1 if stop >= target.frame else -1
        frames = range(target.frame + direction, stop + direction, direction)
        for done, frame in enumerate(frames):
            reporter.report(done / len(frames))
            beam = self._advance(beam, frame, float(gaps[frame - (direction > 0)]))
        trail = Trail.empty(len(gaps) + 1, target.radius * steps)
        sighting: Sighting | None = beam[0].last
        for frame in [*reversed(frames), target.frame]:
            assert sighting is not None
            trail.positions[frame], trail.variance[frame] = sighting.place, sighting.variance
            trail.seen[frame], trail.angles[frame] = sighting.seen, sighting.angle
            trail.gain[frame], trail.odds[frame] = sighting.gain, sighting.odds
            sighting = sighting.before
        trail.positions *= steps
        trail.variance *= steps**2
        return trail

    def _advance(self, beam: list[Path], frame: int, gap: float) -> list[Path]:
        for path in beam:
            path.motion = motion.predict(path.motion, gap, self._max_shift, _COASTING if path.missed else 1.0)
        gates = [self._gate(path, gap) for path in beam]
        low = [min(first for first, _ in axis) for axis in zip(*gates, strict=True)]
        high = [max(last for _, last in axis) for axis in zip(*gates, strict=True)]
        picture = _Picture(frame, gap, self._target.view.read(frame, low, high), np.array(low, float))
        # Paths that have come to the same state share a future, so only the best of each is kept.
        options: dict[tuple[int, ...], Path] = {}
        floor = -math.inf
        for path, gate in zip(beam, gates, strict=True):
            children = self._children(path, picture, gate, floor, leading=path.score > beam[0].score - 4)
            for child in children:
                floor = max(floor, child.score - BEAM_DEPTH)
                key = self._state_of(child)
                if key not in options or child.score > options[key].score:
                    options[key] = child
        return self._survivors(list(options.values()), picture)

    def _gate(self, path: Path, gap: float) -> list[tuple[int, int]]:
        """Per axis, the samples that the windows of all places worth trying cover, with a rim of one."""
        gate = []
        for place, variance, expected, limit, radius, half, end in zip(
            path.last.place.tolist(),
            path.last.variance.tolist(),
            motion.place(path.motion).tolist(),
            self._max_shift.tolist(),
            self._target.radius.tolist(),
            self._half,
            self._last_sample,
            strict=True,
        ):
            reach = limit * (path.unseen + gap) + 0.5 + math.sqrt(variance)
            first, last = place - reach, place + reach
            if path.unseen:
                leash, middle = limit * (1 + gap) + _LEASH * radius, min(max(expected, first), last)
                first, last = max(first, middle - leash), min(last, middle + leash)
            first, last = min(max(first, -1), end), max(min(last, end + 1), 0)
            gate.append((round(first) - 1 - half, round(last) + 2 + half))
        return gate

    def _children(
        self, path: Path, picture: _Picture, gate: list[tuple[int, int]], floor: float, leading: bool
    ) -> list[Path]:
        scorer, expected, children = self._scorer, motion.place(path.motion), []
        axes = list(zip(gate, picture.low.tolist(), strict=True))
        block = picture.values[:, *(slice(first - int(low), last - int(low)) for (first, last), low in axes)]
        corner = np.array([first + half for (first, _), half in zip(gate, self._half, strict=True)], float)
        heading, peaks = self._peaks(block, corner, path, leading)
        if len(peaks) > _PEAKS_PER_PATH:
            apart = (np.array([peak.place for peak in peaks]) - expected) / (
                self._max_shift + self._target.radius
            )
            merit = [peak.similarity for peak in peaks] - 0.2 * np.linalg.norm(apart, axis=1)
            peaks = [peaks[index] for index in np.argsort(-merit)[:_PEAKS_PER_PATH]]
        for peak in peaks:
            angle, alike = heading, peak.similarity
            if self._target.can_turn and path.score + scorer.evidence(peak, alike + 0.2) > floor:
                angle, alike = self._best_turn(path, picture, peak, heading)
            hopeful = path.score + scorer.evidence(peak, alike) > floor
            if hopeful and (child := scorer.seen(path, peak, alike, angle, picture.frame, picture.gap)):
                children.append(child)
        if all(child.last.gain < _SURE_GAIN for child in children):
            values = picture.values
            blank = not np.fmax.reduce(values, axis=None) > np.fmin.reduce(values, axis=None)
            in_reach = max((scorer.evidence(peak, peak.similarity) for peak in peaks), default=0.0)
            children.append(scorer.unseen(path, picture.gap, blank, self._has_left(path), in_reach))
        return children

    def _has_left(self, path: Path) -> bool:
        """Whether the object was last seen at a border, and is expected beyond it."""
        axes = zip(
            path.last.place, motion.place(path.motion), self._target.radius, self._last_sample, strict=True
        )
        return any((x < 0 and seen < 2 * r) or (x > end and seen > end - 2 * r) for seen, x, r, end in axes)

    def _peaks(
        self, block: np.ndarray, corner: np.ndarray, path: Path, leading: bool
    ) -> tuple[float, list[Peak]]:
        """The peaks at the path's angle; or at the best of all angles, if the object may have spun round."""
        target = self._target

        def at(turn: float) -> tuple[float, float, list[Peak]]:
            angle = path.last.angle + turn
            sums = matching.match(block, turned(path.memory[0], angle), turned_window(target.window, angle))
            peaks = matching.peaks(sums, corner, self._noise_energy, 1.2 * target.noise_response)
            return max((peak.similarity for peak in peaks), default=0) - 0.05 * abs(turn), angle, peaks

        best = at(0.0)
        if target.can_turn and leading and best[0] < min(1 - 2 * path.mismatch, 0.85):
            best = max([best, *map(at, _SPINS)], key=lambda option: option[0])
        return best[1:]

    def _best_turn(self, path: Path, picture: _Picture, peak: Peak, angle: float) -> tuple[float, float]:
        """The angle near `angle` that fits best, by a damped parabola, and the similarity there."""
        window, centre = self._target.window, peak.place - picture.low

        def similarity(turn: float) -> float:
            patch = cut_out(picture.values, centre, window.shape, angle + turn)
            return matching.similarity(patch, path.memory[0], window)

        before, here, after = similarity(-_TURN), similarity(0), similarity(_TURN)
        bend = max(2 * here - before - after, abs(after - before) / 5) + 0.01
        turn = _TURN * (after - before) / (2 * bend)
        better = similarity(turn) - here
        return (angle + turn, min(peak.similarity + better, 1)) if better > 0 else (angle, peak.similarity)

    def _state_of(self, path: Path) -> tuple[int, ...]:
        if not path.last.seen:
            return (0, *map(round, (2 * motion.place(path.motion) / self._target.radius).tolist()))
        velocity = motion.velocity(path.motion) / self._velocity_unit
        return (1, *map(round, path.last.place.tolist()), *map(round, velocity.tolist()))

    def _survivors(self, options: list[Path], picture: _Picture) -> list[Path]:
        options.sort(key=lambda path: -path.score)
        lead, window = options[0].score, self._target.window
        beam = [
            path
            for path in options[: self._width]
            if path.score > lead - (BEAM_DEPTH if path.missed < 3 else self._hidden_depth)
        ]
        for path in beam:
            if path.last.seen:
                path.score -= _LAG_GROWTH * (lead - path.score)
                patch = cut_out(picture.values, path.last.place - picture.low, window.shape, path.last.angle)
                rate = path.trust * max(self._course.template_rate, 1 / path.sightings)
                slow_rate = path.trust / (path.sightings + _SLOW_START)
                path.memory = learned(path.memory, patch, window, rate, slow_rate)
        return beam
