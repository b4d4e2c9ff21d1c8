"""The published search: one pass over the K-approximation graph per level, each around the last path."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.frames import Frames
from ..base.level import LevelPath
from ..base.progress import Reporter
from ..base.settings import Settings
from .graph import quick_k, require_graph_memory, step_search
from .model import COPIES, Samples
from .pyramid import interpolate_correlations, interpolation_reach
from .reconstruction import Model
from .scores import correlate

_TIE_BREAK = 1e-11  # well above rounding errors and well below any difference in the data
_MOST_REPEATS = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """The levels of a search, and the steps that each allows."""

    limits: np.ndarray
    """(T − 1, d): the largest steps, in whole samples of the finest level."""
    finest: int
    tops: tuple[int, ...]
    """For each axis, the coarsest level at which it moves."""
    widest: tuple[int, ...]
    """For each axis, the most that one level changes a step by."""
    k: int

    @classmethod
    def of(cls, frames: Frames, settings: Settings) -> Plan:
        doublings = settings.upsampling or 0
        # A circular move by more than half the frame is a shorter one the other way.
        limits = np.minimum(settings.step_limits(frames), np.array(frames.shape) // 2 + (doublings > 0) / 2)
        limits[:, np.array(frames.shape) == 1] = 0
        limits = np.floor(limits * 2**doublings * (1 + 1e-12)).astype(np.int64)
        largest = limits.max(axis=0).tolist()
        if not any(largest) and max(frames.shape) > 1:
            raise InputError(
                f"max_shift allows at most {settings.step_limits(frames).max():g} samples from one frame to "
                f"the next, but the path moves in steps of {2.0**-doublings:g}. Raise max_shift, or use the "
                "multiresolution method with more upsampling."
            )
        if settings.method == "original":
            tops, widest = (0,) * frames.ndim, tuple(largest)
        else:
            # The first level at which one sample covers the largest step. The paper's L can be one less.
            tops = tuple(max(max(step - 1, 0).bit_length() - doublings, 0) for step in largest)
            widest = tuple(min(step, 1) for step in largest)
        k = min(settings.k or quick_k(frames.count, widest), frames.count - 1)
        return cls(limits, -doublings, tops, widest, k)

    @property
    def levels(self) -> range:
        return range(max(self.tops), self.finest - 1, -1)

    def done_after(self, level: int) -> float:
        return (self.levels[0] - level + 1) / len(self.levels)

    def radii(self, level: int) -> tuple[int, ...]:
        return tuple(radius * (level <= top) for radius, top in zip(self.widest, self.tops, strict=True))

    def limits_at(self, level: int) -> np.ndarray:
        """Rounded up, so that no move is clipped. Twice such a step, less 1, is within the next level's."""
        return -(-self.limits >> (level - self.finest))

    def require_memory(self, frames: Frames, settings: Settings, objects: int) -> None:
        held = 8.0 * (COPIES + 2 * (objects - 1)) * frames.count * math.prod(frames.shape)
        Samples.require_memory(held)
        spare = interpolation_reach(settings.wavelet)
        lags = sum(
            math.prod(4 * j * r + 2 * spare + 1 for r in self.widest) for j in range(1, min(self.k, 99) + 1)
        )
        windows = 8.0 * frames.count * lags if self.finest else 0
        require_graph_memory(frames.count, self.widest, self.k, besides=held + windows)


def search_levels(model: Model, plan: Plan, reporter: Reporter) -> Iterator[LevelPath]:
    """Yields each level's path as it is found."""
    wavelet = model.settings.wavelet
    pyramid = [model.samples]
    for _ in range(plan.levels[0]):
        pyramid.append(pyramid[-1].halved(wavelet, reporter.part(0, 0)))
    path = np.zeros((model.frames.count, model.frames.ndim), np.int64)
    for number, level in enumerate(plan.levels):
        part, radii = reporter.share(number, len(plan.levels), stage_name(level)), plan.radii(level)
        path = 2 * path
        if level >= 0:
            samples = pyramid.pop()
            fixed = samples.fixed_objective(model.band)
            scores = _correlations(samples, path, plan.k, radii, 0, part.part(0, 0.4))
        else:
            if level == -1:
                whole_path = path // 2
                # All the finer levels together change a step by less than a sample.
                spare = interpolation_reach(wavelet)
                windows = _correlations(samples, whole_path, plan.k, radii, spare, part.part(0, 0.4))
            scores = _upsampled(windows, path - (whole_path << -level), radii, -level, wavelet, part)
        path, value = _best_update(
            scores, model.band, path, radii, plan.limits_at(level), part.part(0.4, 0.9)
        )
        if level == 0 and number > 0 and plan.k > 2:
            path, value = _untrapped(model, plan, path, value, part.part(0.9, 0.9))
        shifts = path * 2.0**level
        if level >= 0:
            peak = samples.energy_peak(path, model.mu, model.gaps, wavelet, part.part(0.9, 1))
            places = shifts + peak
        else:
            peak = (places - shifts).mean(axis=0)
        yield LevelPath(level, shifts, shifts + peak, (fixed + value) * samples.unit * samples.unit)


def _untrapped(
    model: Model, plan: Plan, path: np.ndarray, value: float, reporter: Reporter
) -> tuple[np.ndarray, float]:
    """Search level 0 again for as long as neighbouring frames alone point to a path that scores higher.

    To fit its long lags, a coarse level can take a step that is off by a whole sample. Updates of ±1 on the
    finer grids add up to less than that, so the true move would stay out of reach.
    """
    radii, limits = plan.radii(0), plan.limits_at(0)

    def best_near(start: np.ndarray, k: int, within: tuple[int, ...]) -> tuple[np.ndarray, float]:
        scores = _correlations(model.samples, start, k, within, 0, reporter)
        return _best_update(scores, model.band, start, within, limits, reporter)

    for _ in range(_MOST_REPEATS):
        probe = best_near(path, 1, radii)[0]
        if np.array_equal(probe, path):
            break
        if best_near(probe, plan.k, (0,) * len(radii))[1] <= value + _TIE_BREAK * abs(value):
            break
        path, value = best_near(probe, plan.k, radii)
    return path, value


def _correlations(
    samples: Samples, path: np.ndarray, k: int, radii: tuple[int, ...], spare: int, reporter: Reporter
) -> list[np.ndarray]:
    """For frames 1…K apart, their correlations at every lag that an update of `path` can give."""
    scores = []
    for j in range(1, k + 1):
        window = tuple(j * radius + spare for radius in radii)
        scores.append(correlate(samples.values, j, path[j:] - path[:-j], window, reporter.share(j - 1, k)))
    return scores


def _upsampled(
    windows: list[np.ndarray],
    moved: np.ndarray,
    radii: tuple[int, ...],
    doublings: int,
    wavelet: str,
    reporter: Reporter,
) -> list[np.ndarray]:
    """`_correlations` of upsampled data, for a path that has `moved` from the one the windows lie around."""
    scores = []
    for j, window in enumerate(windows, start=1):
        reporter.report(0.4)
        wanted = tuple(j * radius for radius in radii)
        scores.append(interpolate_correlations(window, moved[j:] - moved[:-j], wanted, doublings, wavelet))
    return scores


def _best_update(
    scores: list[np.ndarray],
    band: np.ndarray,
    path: np.ndarray,
    radii: tuple[int, ...],
    limits: np.ndarray,
    reporter: Reporter,
) -> tuple[np.ndarray, float]:
    """The best path whose steps are within `radii` of `path`'s and within `limits`, and what it scores."""
    count, k, spatial = len(path), len(scores), tuple(range(1, len(radii) + 1))
    pairs = np.zeros((count, k, *(2 * k * radius + 1 for radius in radii)))

    def table(j: int) -> np.ndarray:
        return pairs[j:, j - 1][(slice(None), *(slice((k - j) * r, (k + j) * r + 1) for r in radii))]

    for j, score in enumerate(scores, start=1):
        table(j)[:] = 2 * np.expand_dims(band[j:, j], spatial) * score
    nudge = _TIE_BREAK * (float(np.abs(table(1)).max()) or 1.0)
    for j in range(1, k + 1):
        table(j)[:] -= table(j).max(axis=spatial, keepdims=True)  # long sums then stay small and exact
    for axis, radius in enumerate(radii):
        steps = np.diff(path[:, axis])[:, None] + np.arange(-radius, radius + 1)
        limit = limits[:, axis, None]
        # Where the data cannot tell, as in an empty frame, short and even steps win.
        cost = np.where(np.abs(steps) <= limit, nudge * steps**2 / max(limit.max(), 1), np.inf)
        table(1)[:] -= np.expand_dims(cost, tuple(other for other in spatial if other != axis + 1))
    update = step_search(pairs, radii, reporter)[0]
    value = 0.0
    for j, score in enumerate(scores, start=1):
        lags = update[j:] - update[:-j] + j * np.array(radii)
        value += 2 * float(band[j:, j] @ score[(np.arange(count - j), *lags.T)])
    return path + update, value


def stage_name(level: int) -> str:
    return f"Searching level {level}"
