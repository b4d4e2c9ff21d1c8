"""The paper's objective on data held in memory, at any level of the pyramid."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base.frames import Frames
from ..base.memory import require_memory
from ..base.progress import SILENT, Reporter
from .appearance import solve_appearance
from .pyramid import halve, level_offset
from .shift import shift_frames

COPIES = 4
"""How many float64 copies of the data a run holds at most."""

_VALUES_PER_BLOCK = 1 << 22
_ENERGY_BLUR = 2.0  # samples: enough to merge the lobes of a short wavelet


@dataclass(frozen=True, eq=False)
class Samples:
    """One level of the data, held as `unit · (values + means)`.

    A frame's mean adds the same to its correlation at every circular shift. Setting it and the unit aside
    leaves the best path as it is, and keeps an offset or a huge value from using up float64's digits.
    """

    values: np.ndarray
    """(T, *space), 0 where missing."""
    means: np.ndarray
    unit: float
    weights: np.ndarray
    """(T,): 0 for a frame that is missing altogether, else 1."""
    missing: np.ndarray | None = None
    level: int = 0

    @staticmethod
    def require_memory(size: float) -> None:
        if size > 1e8:
            require_memory(
                size,
                "The method as published, which holds the data and each object,",
                "Crop the data, ask for fewer objects, or use track, which reads a few frames at a time.",
            )

    @classmethod
    def read(cls, frames: Frames, reporter: Reporter) -> Samples:
        shape = (frames.count, *frames.shape)
        cls.require_memory(COPIES * 8 * math.prod(shape))
        values, means, units = np.empty(shape), np.zeros(frames.count), np.zeros(frames.count)
        missing = None
        for part in blocks(values, reporter):
            with np.errstate(over="ignore", invalid="ignore"):
                values[part] = frames.block(part.start, part.stop)[:, 0]
            means[part], units[part], absent = _standardise(values[part].reshape(part.stop - part.start, -1))
            if absent is not None:
                missing = np.zeros(shape, bool) if missing is None else missing
                missing[part] = absent.reshape(-1, *frames.shape)
        unit = float(units.max())
        if units.min() < unit:
            values *= _per_frame(units / unit, values)
        present = np.ones(frames.count) if missing is None else ~missing.reshape(frames.count, -1).all(axis=1)
        return cls(values, means * (units / unit), unit, present.astype(float), missing)

    def halved(self, wavelet: str, reporter: Reporter) -> Samples:
        parts = [halve(self.values[part], wavelet) for part in blocks(self.values, reporter)]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        gain = 2 ** ((values.ndim - 1) / 2)
        return replace(self, values=values, means=gain * self.means, missing=None, level=self.level + 1)

    def restored(self, part: slice = slice(None)) -> np.ndarray:
        """The frames themselves, NaN where missing."""
        values = self.values[part] + _per_frame(self.means[part], self.values)
        values *= self.unit
        if self.missing is not None:
            values[self.missing[part]] = np.nan
        return values

    def fixed_objective(self, band: np.ndarray) -> float:
        """The part of ⟨A⁻¹, G⟩ that no path changes, in units of `unit`²."""
        flat, means = self.values.reshape(len(self.values), -1), self.means
        sums = flat.sum(axis=1) + flat.shape[1] * means / 2
        total = band[:, 0] @ (np.einsum("ti,ti->t", flat, flat) + 2 * means * sums)
        for lag in range(1, band.shape[1]):
            total += 2 * band[lag:, lag] @ (means[lag:] * sums[:-lag] + sums[lag:] * means[:-lag])
        return float(total)

    def energy_peak(
        self, path: np.ndarray, mu: float, gaps: np.ndarray, wavelet: str, reporter: Reporter
    ) -> np.ndarray:
        """Where the smoothed energy of U peaks, in samples of the data, for `path` in this level's."""
        aligned = self.aligned(path, reporter.part(0, 0.3))
        flat = solve_appearance(aligned, mu, gaps, self.weights, reporter.part(0.3, 1)).reshape(len(path), -1)
        energy = np.einsum("ti,ti->i", flat, flat).reshape(aligned.shape[1:])
        scale = 2.0**self.level
        return level_offset(self.level, wavelet) + scale * _peak(energy, _ENERGY_BLUR / scale)

    def aligned(self, path: np.ndarray, reporter: Reporter = SILENT) -> np.ndarray:
        """S_−λ of `values`."""
        parts = [shift_frames(self.values[part], -path[part]) for part in blocks(self.values, reporter)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def blocks(values: np.ndarray, reporter: Reporter) -> Iterator[slice]:
    """Runs of frames that are quick to work on, with a report before each."""
    count, length = len(values), max(_VALUES_PER_BLOCK // values[0].size, 1)
    for start in range(0, count, length):
        reporter.report(start / count)
        yield slice(start, min(start + length, count))


def _standardise(rows: np.ndarray) -> tuple[np.ndarray, float, np.ndarray | None]:
    """Scale `rows` into ±2 and take out their means, in place. Returns means, unit and what is missing."""
    low, high = rows.min(axis=1), rows.max(axis=1)
    absent = None
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        absent = ~np.isfinite(rows)
        low = rows.min(axis=1, where=~absent, initial=np.inf)
        high = rows.max(axis=1, where=~absent, initial=-np.inf)
        rows[absent] = 0
    # A power of two, so that scaling rounds nothing.
    unit = math.ldexp(0.5, math.frexp(max(float(high.max()), -float(low.min()), 1e-300))[1])
    rows *= 1 / unit
    present = rows.shape[1] if absent is None else np.maximum((~absent).sum(axis=1), 1)
    means = np.where(low == high, low / unit, rows.sum(axis=1) / present)  # constant frames become exactly 0
    rows -= means[:, None]
    if absent is not None:
        rows[absent] = 0
    return means, unit, absent


def _per_frame(numbers: np.ndarray, like: np.ndarray) -> np.ndarray:
    return numbers.reshape(-1, *(1,) * (like.ndim - 1))


def _peak(energy: np.ndarray, blur: float) -> np.ndarray:
    """The sub-sample place of the highest value after circular smoothing."""
    for axis, size in enumerate(energy.shape):
        gains = np.exp(-2 * (np.pi * blur * np.fft.rfftfreq(size)) ** 2)
        spectrum = np.fft.rfft(energy, axis=axis) * gains.reshape(-1, *(1,) * (energy.ndim - axis - 1))
        energy = np.fft.irfft(spectrum, size, axis)
    top = np.unravel_index(energy.argmax(), energy.shape)
    place = np.array(top, float)
    for axis, index in enumerate(top):
        line = np.moveaxis(energy, axis, -1)[top[:axis] + top[axis + 1 :]]
        before, middle, after = line.take([index - 1, index, index + 1], mode="wrap")
        if (curvature := 2 * middle - before - after) > 1e-9 * middle:
            place[axis] += (after - before) / (2 * curvature)
    return place
