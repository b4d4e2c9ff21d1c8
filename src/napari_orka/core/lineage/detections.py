"""What is found in single frames, before it is linked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.outlines import Outlines

_COLUMNS = ("frames", "positions", "error", "brightness", "evidence")


@dataclass(frozen=True, eq=False)
class Detections:
    """One row per object and frame, in pixels."""

    frames: np.ndarray
    positions: np.ndarray
    error: np.ndarray
    brightness: np.ndarray
    """Positive, in any unit."""
    evidence: np.ndarray
    """The log-odds that the row is an object, judged by its frame alone."""
    outlines: Outlines | None
    """None for spots."""

    @classmethod
    def of_outlines(
        cls, frames: int | np.ndarray, outlines: Outlines, brightness: np.ndarray, evidence: np.ndarray
    ) -> Detections:
        """Each lies at the centre of its outline, whose rim pixels are taken to be in or out by chance."""
        areas, centres, spreads = outlines.moments
        ndim = centres.shape[1]
        rim = 2 * ndim * areas ** (1 - 1 / ndim)
        reach = np.sqrt((1 + 2 / ndim) * np.diagonal(spreads, axis1=1, axis2=2))
        error = 0.5 * reach * (np.sqrt(rim) / areas)[:, None]
        return cls(np.zeros(len(areas), int) + frames, centres, error, brightness, evidence, outlines)

    @classmethod
    def joined(cls, parts: Sequence[Detections]) -> Detections:
        frames, positions, error, brightness, evidence = (
            np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS
        )
        outlines = [part.outlines for part in parts if part.outlines is not None]
        return cls(
            frames, positions, error, brightness, evidence, Outlines.joined(outlines) if outlines else None
        )

    def take(self, rows: np.ndarray) -> Detections:
        frames, positions, error, brightness, evidence = (getattr(self, name)[rows] for name in _COLUMNS)
        return Detections(
            frames, positions, error, brightness, evidence, self.outlines and self.outlines.take(rows)
        )

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def areas(self) -> np.ndarray:
        assert self.outlines is not None
        return self.outlines.moments[0]
