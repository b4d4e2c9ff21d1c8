"""Progress reports. A caller cancels a run by raising from its callback."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .level import Level


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback receives, several times a second."""

    fraction: float
    """How much of the whole run is done, from 0 to 1."""
    stage: str
    """What is being done, in words for a user."""
    level: Level | None = None
    """A level that has just finished."""
    object_index: int = 0
    """The object that `level` or `point` belongs to."""
    point: tuple[float, ...] | None = None
    """(frame, *position): where the search has just put the object. It may still revise that."""


ProgressCallback = Callable[[Progress], object]


@dataclass(frozen=True)
class Reporter:
    """Maps the progress of one part of a run onto the whole. Without a callback it does nothing."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    stop: float = 1.0
    stage: str = ""
    object_index: int = 0

    def part(
        self, start: float, stop: float, stage: str | None = None, object_index: int | None = None
    ) -> Reporter:
        """The reporter for the work between two fractions of this one's."""
        return Reporter(
            self.callback,
            self._overall(start),
            self._overall(stop),
            self.stage if stage is None else stage,
            self.object_index if object_index is None else object_index,
        )

    def share(self, index: int, count: int, stage: str | None = None) -> Reporter:
        """The reporter for one of `count` equal parts."""
        return self.part(index / count, (index + 1) / count, stage)

    def report(
        self, fraction: float, level: Level | None = None, point: tuple[float, ...] | None = None
    ) -> None:
        """Call between kernels, which cannot be interrupted: this is where a run is cancelled."""
        if self.callback is not None:
            self.callback(Progress(self._overall(fraction), self.stage, level, self.object_index, point))

    def _overall(self, fraction: float) -> float:
        return self.start + (self.stop - self.start) * min(max(fraction, 0.0), 1.0)


SILENT = Reporter()
