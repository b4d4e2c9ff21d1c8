"""The rules that every path of a run obeys: how far it may step, and through which clicks it passes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames
from ..base.settings import Point, Settings

_DEFAULT_K = {1: 4, 2: 2, 3: 1}
_CLICK_SLACK = 1.0
"""Two clicks on whole pixels can lie this much farther apart than the places they mean."""


@dataclass(frozen=True)
class Constraints:
    """Time is counted in typical gaps between frames here, so that the unit of `times` does not matter."""

    gaps: np.ndarray
    max_shift: np.ndarray | None
    """The strict bound per typical gap, if the user gave one."""
    typical_gap: float
    chosen_mu: float | None
    k: int

    @classmethod
    def of(cls, frames: Frames, settings: Settings) -> Constraints:
        gaps = settings.gaps(frames)
        typical = float(np.median(gaps))
        max_shift = (
            None if settings.max_shift is None else np.broadcast_to(settings.max_shift, frames.ndim) * typical
        )
        # The leave-one-out template needs some tie between frames.
        mu = None if settings.mu is None else max(settings.mu / typical, 1e-3)
        return cls(
            gaps / typical,
            max_shift,
            typical,
            mu,
            min(settings.k or _DEFAULT_K[frames.ndim], frames.count - 1),
        )

    @property
    def mu(self) -> float:
        return P.MU if self.chosen_mu is None else self.chosen_mu

    @property
    def template_rate(self) -> float:
        """The newest frame's share of a running template: 1 less the rate at which A⁻¹ decays."""
        return 2 / (1 + math.sqrt(1 + 4 * self.mu))

    @property
    def clock(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.gaps)])

    def bridged(self, positions: np.ndarray, known: np.ndarray) -> np.ndarray:
        """`positions` interpolated between the `known` frames, and held before and after them."""
        clock = self.clock
        return np.transpose([np.interp(clock, clock[known], column[known]) for column in positions.T])

    def limited(self, positions: np.ndarray, pinned: Sequence[int]) -> np.ndarray:
        """The nearest path within `max_shift`, worked outward from the `pinned` frames, which stay."""
        if self.max_shift is None:
            return positions
        limits, clock = self.gaps[:, None] * self.max_shift * (1 - 1e-12), self.clock
        if np.all(np.abs(np.diff(positions, axis=0)) <= limits):
            return positions
        path = positions.copy()
        for earlier, later in itertools.pairwise(pinned):
            reach = (clock[later] - clock[earlier]) * self.max_shift
            path[later] = path[later].clip(path[earlier] - reach, path[earlier] + reach)
            reach = (clock[later] - clock[earlier + 1 : later, None]) * self.max_shift
            between = path[earlier + 1 : later]
            between[:] = between.clip(path[later] - reach, path[later] + reach)
        for column, bounds in zip(path.T, limits.T.tolist(), strict=True):
            places = column.tolist()
            for t in range(pinned[0], len(places) - 1):
                places[t + 1] = min(max(places[t + 1], places[t] - bounds[t]), places[t] + bounds[t])
            for t in range(pinned[0] - 1, -1, -1):
                places[t] = min(max(places[t], places[t + 1] - bounds[t]), places[t + 1] + bounds[t])
            column[:] = places
        return path

    def require_joinable(self, number: int, points: Sequence[Point]) -> None:
        clock, needed, worst = self.clock, np.zeros(len(points[0]) - 1), None
        for first, second in itertools.combinations(points, 2):
            apart = np.abs(np.subtract(second[1:], first[1:]))
            time = clock[int(second[0])] - clock[int(first[0])]
            if time == 0:
                raise InputError(
                    f"Object {number} has two seeds on frame {first[0]}, but it can be in only one place. "
                    "Delete one, or make it another object."
                )
            needed = np.maximum(needed, apart / time)
            if self.max_shift is not None and np.any(apart - _CLICK_SLACK > time * self.max_shift):
                worst = worst or (first[0], second[0])
        if worst is not None:
            enough = math.ceil(100 * needed.max() / self.typical_gap - 1e-9) / 100
            raise InputError(
                f"The seeds of object {number} on frames {worst[0]} and {worst[1]} are too far apart for the "
                f"largest move per frame. Raise max_shift to {enough:g} or more, or move a seed."
            )
