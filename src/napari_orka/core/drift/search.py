"""The drift of a whole field of view, from coarse to fine."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..frames import Frames
from ..graph import require_graph_memory
from ..memory import require_memory
from ..progress import Reporter
from ..settings import Settings
from .pattern import Survey
from .refine import BLOCK, refined
from .sweep import REACH, Course, Sweep, Sweeper
from .texture import TextureReader

_DEFAULT_MU = 1000.0  # times the typical gap: a template that remembers about 30 frames
_DEFAULT_DOUBLINGS = 8
_DEFAULT_SHOWN_DOUBLINGS = 2  # finer levels look the same, and their data would be huge
_GUIDE_DOUBLINGS = 3
_COARSEST_STEP = 3  # samples per frame at the coarsest level
_COARSEST_SIZE = {1: 64, 2: 32}  # samples along an axis, for lines and for images
_FRAME_COPIES = 20
_GUIDED_HEADROOM = 10.0  # with a guide, movers are cut out rather than outvoted


@dataclass(frozen=True, eq=False)
class Estimate:
    """The drift on one grid."""

    level: int
    shifts: np.ndarray
    """(T, d) in samples of the data, within max_shift."""
    objective: float
    visible: np.ndarray
    confidence: np.ndarray
    shown: bool
    """Whether it is one of the result's levels."""


def stiffness(frames: Frames, settings: Settings) -> tuple[float, int]:
    """μ and K, as given or by default."""
    mu = _DEFAULT_MU * float(np.median(settings.gaps(frames))) if settings.mu is None else settings.mu
    return mu, min(settings.k or (1 if frames.ndim == 3 else 2), frames.count - 1)


class DriftSearch:
    """Refuses what cannot be stabilised; `estimates` then does the work."""

    def __init__(self, frames: Frames, settings: Settings) -> None:
        self._frames, self._settings = frames, settings
        self._mu, self._k = stiffness(frames, settings)
        self._gaps = settings.gaps(frames)
        self._times = np.concatenate([[0], np.cumsum(self._gaps)])
        self._sizes = np.array((1, 1, *frames.shape)[-3:])
        self._speed = np.array((0, 0, *np.broadcast_to(settings.max_shift, frames.ndim))[-3:], float)
        if not self._free(0).any():
            raise InputError(
                f"Frames of size {frames.shape} cannot be stabilised: an axis needs at least 4 samples and "
                "a max_shift above 0. Check time_axis and channel_axis."
            )
        frame_bytes = 4.0 * frames.channels * math.prod(frames.shape)
        require_memory(
            _FRAME_COPIES * frame_bytes,
            f"Stabilising frames of size {frames.shape}",
            "Stabilise a crop, or one channel, and apply its motion to the whole.",
        )
        radii = (1,) * int(self._free(0).sum())
        kept = self._k * (frame_bytes + 4 * frames.count * (2 * REACH + 1) ** len(radii))
        require_graph_memory(min(frames.count, 2 * BLOCK), radii, self._k, anchored=True, besides=kept)

    def estimates(self, reporter: Reporter) -> Iterator[tuple[Estimate, Reporter]]:
        """The drift on each grid, with the reporter of the stage that found it. The last is the result."""
        settings = self._settings
        reader = TextureReader.of(self._frames, settings.channel, settings.wavelet, reporter.part(0, 0))
        reader, sweep, held = self._opening(reader, reporter.part(0, 0.35, "Matching frames"))
        top = reader.level
        course: Course = sweep
        for level in range(top, -1, -1):
            # The opening has swept the coarsest level. The finest takes twice as long as another.
            start, stop = max(top - level - 1, 0) / (top + 1), (top - level + (level == 0)) / (top + 1)
            part = reporter.part(0.35, 1, f"Matching frames at level {level}").part(start, stop)
            zoom = 2 if level < top else 1
            guide = replace(course, places=zoom * course.places)
            if level < top or level == 0:
                blur = _next_blur(sweep, reader, zoom)
                reader = replace(reader, level=level, blur=blur, headroom=_GUIDED_HEADROOM)
                survey = Survey(reader, part)
                pattern = survey.pattern(guide, survey.standing(0) if held else None)
                sweep = self._sweep(replace(reader, pattern=pattern), guide, part.part(0, 0.95))
            doublings, shown = self._doublings(level)
            grids = refined(sweep, self._mu, self._gaps, doublings, part.part(0.95, 1))
            for doubling, (places, objective) in enumerate(grids):
                course = _completed(replace(sweep, places=places), guide)
                if doubling <= shown or (level == 0 and doubling == doublings):
                    estimate = self._estimate(course, level, doubling, objective, doubling <= shown)
                    done = 0.95 + 0.05 * (doubling + 1) / (doublings + 1)
                    yield estimate, part.part(done, done)

    def _doublings(self, level: int) -> tuple[int, int]:
        """How often a level's grid is halved, and how many of those finer grids are levels of the result."""
        if level:
            return _GUIDE_DOUBLINGS, 0
        wanted = self._settings.upsampling
        return (_DEFAULT_DOUBLINGS, _DEFAULT_SHOWN_DOUBLINGS) if wanted is None else (wanted, wanted)

    def _opening(self, reader: TextureReader, reporter: Reporter) -> tuple[TextureReader, Sweep, bool]:
        """The first sweep, at a level where a typical step is a few samples and the frames show something."""
        free = self._free(0)
        size = min(self._sizes[free].max(), math.prod(self._frames.shape) ** (1 / min(self._frames.ndim, 2)))
        step = self._speed[free].max() * np.median(self._gaps)
        coarsest = max(int(math.log2(size / _COARSEST_SIZE[min(self._frames.ndim, 2)])), 0)
        first = min(max(math.ceil(math.log2(step / _COARSEST_STEP)), 1), coarsest)
        best, most = None, -1.0
        for attempt, level in enumerate(range(first, coarsest + 1)):
            reader = replace(reader, level=level)
            sweep, held = self._unguided_sweep(
                reader, reporter.part(1 - 0.1**attempt, 1 - 0.1 ** (attempt + 1))
            )
            # A smooth specimen in strong noise shows only at a coarser level than its speed asks for.
            if (seen := float(np.mean(sweep.stretch > 0))) > most + 0.1:
                best, most = (reader, sweep, held), seen
            if most > 0.75:
                break
        assert best is not None
        return best

    def _free(self, level: int) -> np.ndarray:
        return (self._speed > 0) & (self._sizes / 2**level >= (8 if level else 4))

    def _sweep(self, reader: TextureReader, guide: Course | None, reporter: Reporter) -> Sweep:
        # Level 0 runs backwards: frame 0, which all shifts refer to, then meets the fullest template.
        speed, free = self._speed / 2**reader.level, self._free(reader.level)
        return Sweeper(reader, self._times, speed, free, self._mu, guide).run(
            self._k, reader.level % 2 == 0, reporter
        )

    def _unguided_sweep(self, reader: TextureReader, reporter: Reporter) -> tuple[Sweep, bool]:
        """The sweep that has no guide, and whether a camera's pattern would have held it still."""
        sweep = self._sweep(reader, None, reporter.part(0, 0.6))
        survey = Survey(reader, reporter.part(0.6, 0.6))
        explained = float(np.median(sweep.own.reshape(len(sweep.own), -1).max(axis=1))) ** 2
        standing = survey.standing(0.25 * explained)
        pattern = survey.pattern(sweep, None)
        held = False
        if standing is not None:
            moving = self._sweep(replace(reader, pattern=standing), None, reporter.part(0.6, 0.8))
            standing = survey.pattern(moving, standing)
            if held := survey.prefers(moving, standing, sweep, pattern):
                sweep, pattern = moving, standing
        # The pattern is estimated from the path, and the path without the pattern, so they take turns.
        for number in range(3):
            if pattern is None:
                break
            earlier, part = sweep, reporter.part(0.8, 1).share(number, 3)
            sweep = self._sweep(replace(reader, pattern=pattern), None, part)
            if (sweep.places - earlier.places).std(axis=0).max() < 0.05:
                break
            pattern = survey.pattern(sweep, pattern)
        return sweep, held

    def _estimate(self, course: Course, level: int, doubling: int, objective: float, shown: bool) -> Estimate:
        seen, grid = np.flatnonzero(course.stretch), 2.0 ** (level - doubling)
        found = np.zeros((self._frames.count, 3))
        if len(seen):
            for axis in range(3):
                found[:, axis] = np.interp(self._times, self._times[seen], course.places[seen, axis])
        found = np.rint((found - found[0]) * 2.0**doubling)
        limits = self._gaps[:, None] * self._speed / grid
        is_final = level == 0 and (not shown or doubling == self._settings.upsampling)
        path = _within(found, np.floor(limits * (1 + 1e-12)) if is_final else np.ceil(limits))
        visible = (course.stretch > 0) & (np.abs(path - found).max(axis=1) * grid <= max(grid, 1))
        # Nothing ties a stretch to the one before it, so the motion into its first frame is unknown.
        visible[seen[1:][np.diff(course.stretch[seen]) != 0]] = False
        shifts = grid * path[:, 3 - self._frames.ndim :] + 0.0
        return Estimate(level - doubling, shifts, objective, visible, course.confidence * visible, shown)


def _completed(course: Course, guide: Course) -> Course:
    """`course`, with the frames that only the coarser level saw placed as it placed them."""
    if np.count_nonzero(course.stretch) < 0.5 * np.count_nonzero(guide.stretch):
        return guide
    places, stretch, confidence = course.places.copy(), course.stretch.copy(), course.confidence.copy()
    for number in np.unique(guide.stretch[(guide.stretch > 0) & (stretch == 0)]):
        both = np.flatnonzero((guide.stretch == number) & (course.stretch > 0))
        only = np.flatnonzero((guide.stretch == number) & (course.stretch == 0))
        if len(both):
            near = both[np.minimum(np.searchsorted(both, only), len(both) - 1)]
            places[only] = places[near] + guide.places[only] - guide.places[near]
            stretch[only], confidence[only] = stretch[near], guide.confidence[only]
    return Course(places, stretch, confidence, course.free)


def _within(path: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """`path` where it keeps to `limits`; elsewhere it is followed as fast as they allow."""
    path, too_fast = path.copy(), np.flatnonzero((np.abs(np.diff(path, axis=0)) > limits).any(axis=1))
    for t in range(too_fast[0], len(limits)) if len(too_fast) else ():
        path[t + 1] = np.minimum(np.maximum(path[t + 1], path[t] - limits[t]), path[t] + limits[t])
    return path


def _next_blur(sweep: Sweep, reader: TextureReader, zoom: int) -> float:
    """The blur for a level `zoom` times finer: a smooth specimen shows best without the fine noise."""
    if not sweep.stretch.any():
        return 1.0
    table = sweep.own[sweep.stretch > 0].mean(axis=0, dtype=np.float64)
    middle = REACH * sweep.free
    sizes = []
    for axis in np.flatnonzero(sweep.free):
        line = np.moveaxis(table, axis, -1)[tuple(np.delete(middle, axis))]
        fall = max(2 - (line[REACH - 1] + line[REACH + 1]) / line[REACH], 1e-6)
        sizes.append(math.sqrt(max(1 / (2 * fall) - reader.sigmas[axis] ** 2, 0)))
    # In strong noise the best filter has the specimen's own grain; in weak noise a sharper one does better.
    share = 1.4 - 0.8 * float(table[tuple(middle)])
    return min(max(share * zoom * min(sizes), 1.0), 4.0)
