"""The drift of a whole field of view, from coarse to fine."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames
from ..base.memory import require_memory
from ..base.progress import Reporter
from ..base.settings import Settings
from ..image.peaks import REACH, fit_peak
from ..orka.graph import require_graph_memory
from .banding import band_axis
from .fixed_pattern import PatternEstimator, separate
from .refine import BLOCK, refined
from .register import Registration, Sweep, sample_steps
from .texture import Textures, frame_reader

_DEFAULT_DOUBLINGS = 8
_DEFAULT_SHOWN_DOUBLINGS = 2  # finer levels look the same, and their data would be huge
_COARSEST_SIZE = {1: 64, 2: 32}  # samples along an axis, for lines and for images
_SEARCHED_VALUES = 1 << 16  # larger frames are searched at a coarser level, which is quicker
_FRAME_COPIES = 20
_MOST_BLUR = 4.0  # samples; more would cost too much of the border
_TOLERANCE = 1.0  # pixels: a frame that is registered this well is registered rightly


@dataclass(frozen=True, eq=False)
class Estimate:
    """The drift on one grid."""

    level: int
    shifts: np.ndarray
    """(T, d) in samples of the data, within max_shift."""
    objective: float
    confidence: np.ndarray
    needed: np.ndarray
    """(d,): a max_shift that holds every step that was found."""
    held_back: int
    """How many frames max_shift keeps from their match."""
    shown: bool
    """Whether it is one of the result's levels."""


def stiffness(frames: Frames, settings: Settings) -> tuple[float, int]:
    """μ and K, as given or by default."""
    mu = P.DRIFT_MU * float(np.median(settings.gaps(frames))) if settings.mu is None else settings.mu
    return mu, min(settings.k or (1 if frames.ndim == 3 else 2), frames.count - 1)


class DriftSearch:
    """Refuses what cannot be stabilised; `estimates` then does the work."""

    def __init__(self, frames: Frames, settings: Settings) -> None:
        self._frames, self._settings = frames, settings
        self._mu, self._k = stiffness(frames, settings)
        self._gaps = settings.gaps(frames)
        self._times = np.concatenate([[0], np.cumsum(self._gaps)])
        self._bound = np.full(frames.ndim, settings.max_shift or np.inf)
        self._free = np.array(frames.shape) >= 4
        self._gate = 0.0
        if not self._bound[self._free].any():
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
        radii = (1,) * int(self._free.sum())
        kept = self._k * (frame_bytes + 4 * frames.count * (2 * REACH + 1) ** len(radii))
        require_graph_memory(min(frames.count, 2 * BLOCK), radii, self._k, anchored=True, besides=kept)

    def estimates(self, reporter: Reporter) -> Iterator[tuple[Estimate, Reporter]]:
        """The drift on each grid, with the reporter of the stage that found it. The last is the result."""
        opening = reporter.part(0, 0.35, "Matching frames")
        textures = self._coarsest(opening.part(0, 0))
        sweep, change, patterned = separate(textures, self._search, opening)
        top, doubt = textures.level, np.square(change * 2**textures.level)
        for level in range(top, -1, -1):
            # The coarsest level has been swept. The finest takes twice as long as another.
            start, stop = max(top - level - 1, 0) / (top + 1), (top - level + (level == 0)) / (top + 1)
            part = reporter.part(0.35, 1, f"Matching frames at level {level}").part(start, stop)
            if level < top or level == 0:
                zoom = 2 if level < top else 1
                guide = replace(sweep, places=zoom * sweep.places, variance=zoom**2 * sweep.variance)
                # The noise in a pattern stands still too, and counts for less in a wider blur.
                blur = max(_next_blur(sweep, textures, zoom), P.DRIFT_BLUR if patterned else 1)
                textures = replace(textures, level=level, blur=blur, pattern=None)
                if patterned is not False:
                    textures = replace(textures, pattern=PatternEstimator(textures, part).pattern(guide))
                sweep = Registration(textures, self._times, self._mu, self._k).follow(
                    guide, part.part(0, 0.95)
                )
                # Levels differ by a sample of the coarser, and by errors that add up along the way.
                excess = np.abs(sweep.difference(guide)) - 2 - 0.05 * np.abs(guide.places - guide.places[0])
                doubt += np.square(np.maximum(excess, 0) * guide.free * 2**level)
            yield from self._grids(sweep, level, doubt, part.part(0.95, 1))

    def _grids(
        self, sweep: Sweep, level: int, doubt: np.ndarray, reporter: Reporter
    ) -> Iterator[tuple[Estimate, Reporter]]:
        """The graph's path on the level's grid, and at level 0 on finer ones. `doubt` is a variance."""
        wanted = 0 if level else self._settings.upsampling
        doublings, shown = (
            (_DEFAULT_DOUBLINGS, _DEFAULT_SHOWN_DOUBLINGS) if wanted is None else (wanted, wanted)
        )
        variance = sweep.variance * 4**level + doubt
        for doubling, (places, objective) in enumerate(
            refined(sweep, self._mu, self._gaps, doublings, reporter)
        ):
            last, done = level == 0 and doubling == doublings, (doubling + 1) / (doublings + 1)
            if doubling <= shown or last:
                found = replace(sweep, places=places * 2**level, variance=variance)
                estimate = self._estimate(found, level - doubling, objective, doubling <= shown, last)
                yield estimate, reporter.part(done, done)

    def _coarsest(self, reporter: Reporter) -> Textures:
        """The level to search at: where max_shift is a few samples, unless more shows at another."""
        frames, planar = self._frames, min(self._frames.ndim, 2)
        reader = frame_reader(frames, self._settings.channel)
        textures = Textures(reader, self._settings.wavelet, bands=band_axis(reader))
        values = math.prod(frames.shape)
        size = min(max(frames.shape), values ** (1 / planar))
        coarsest = max(int(math.log2(size / _COARSEST_SIZE[planar])), 0)
        step = self._bound[self._free].max() * np.median(self._gaps)
        if step > size / 8:  # the rims of a coarse level would leave too little overlap
            step = 1
        wanted = max(math.log2(step / (REACH + 1)), math.log2(values / _SEARCHED_VALUES) / frames.ndim, 1)
        first = min(math.ceil(wanted), coarsest)
        shares = {}
        for level in sorted(range(coarsest + 1), key=lambda level: abs(level - first)):
            steps = sample_steps(
                replace(textures, level=level), self._times, self._bound / 2**level, reporter
            )
            shares[level] = np.mean(~np.isnan(steps))
            if shares[level] > P.MOST:
                break
        else:
            # One frame against another may fail where a template of many succeeds, most of all if smooth.
            level = max(shares, key=lambda level: (shares[level], level))
        return replace(textures, level=level)

    def _search(self, textures: Textures, trusting: bool, reporter: Reporter) -> Sweep:
        bound = self._bound / 2**textures.level
        steps = sample_steps(textures, self._times, bound, reporter) if trusting else np.zeros(0)
        steps = steps[~np.isnan(steps)]
        gate = P.DRIFT_GATE * float(np.median(steps)) if len(steps) else 0.0
        self._gate = (gate + REACH / float(np.median(self._gaps))) * 2**textures.level
        return Registration(textures, self._times, self._mu, self._k).search(bound, gate, reporter)

    def _estimate(self, sweep: Sweep, level: int, objective: float, shown: bool, last: bool) -> Estimate:
        """`sweep`, in pixels, on the grid of `level` and within max_shift."""
        from scipy.special import gammainc

        seen, grid = np.flatnonzero(sweep.segment), 2.0**level
        found = np.zeros_like(sweep.places)
        for axis in range(found.shape[1]) if len(seen) else ():
            found[:, axis] = np.interp(self._times, self._times[seen], sweep.places[seen, axis])
        found = np.rint((found - found[0]) / grid)
        limits = self._gaps[:, None] * self._bound / grid
        path = _within(found, np.floor(limits * (1 + 1e-12)) if last else np.ceil(limits))
        kept = np.linalg.norm(path - found, axis=1) * grid <= _TOLERANCE

        moving = self._free & (self._bound > 0)
        variance = sweep.variance[:, moving].mean(axis=1)
        tied = np.flatnonzero(sweep.tied)
        if len(tied):
            variance[tied[1:]] += variance[tied[0]]  # every shift is measured from that frame
        spread = 2 * P.VARIANCE_SCALE * np.maximum(variance, 1e-12)
        confidence = gammainc(moving.sum() / 2, _TOLERANCE**2 / spread)
        # Nothing ties a segment to the one before it, so the motion into its first frame is unknown.
        confidence[tied[1:][np.diff(sweep.segment[tied]) != 0]] = 0
        steps = (np.abs(np.diff(found, axis=0)) * grid / self._gaps[:, None]).max(axis=0)
        needed = np.maximum(steps, 0 if self._settings.max_shift else self._gate) * self._free
        held_back = int(np.count_nonzero(confidence[~kept]))
        return Estimate(level, grid * path + 0.0, objective, confidence * kept, needed, held_back, shown)


def _within(path: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """`path` where it keeps to `limits`; elsewhere it is followed as fast as they allow."""
    path, too_fast = path.copy(), np.flatnonzero((np.abs(np.diff(path, axis=0)) > limits).any(axis=1))
    for t in range(too_fast[0], len(limits)) if len(too_fast) else ():
        path[t + 1] = np.minimum(np.maximum(path[t + 1], path[t] - limits[t]), path[t] + limits[t])
    return path


def _next_blur(sweep: Sweep, textures: Textures, zoom: int) -> float:
    """The blur for a level `zoom` times finer: a smooth specimen shows best without the fine noise."""
    table = sweep.own.mean(axis=0, dtype=np.float64)
    if (height := table.max()) <= 0:
        return 1.0
    widths = height / (2 * np.maximum(fit_peak(table)[1].diagonal(), 1e-6))
    grain = math.sqrt(max((widths - textures.sigmas[sweep.free] ** 2).min(), 0))
    # In strong noise the best filter has the specimen's own grain; in weak noise a sharper one does better.
    return min((P.DRIFT_BLUR - height) * zoom * grain, _MOST_BLUR)
