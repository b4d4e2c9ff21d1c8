"""What an object looks like where its track breaks off: its mean over the stretch that leads there."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base import parameters as P
from .blur import smoothed
from .chains import Chains
from .detections import Detections
from .regions import RegionFinder
from .residuals import Residual, typical_picture, window_half
from .spots import SpotFinder

_STRETCH = round(2 * math.sqrt(P.MU))
"""Rows: as many as the U of a clicked object spans."""


@dataclass(frozen=True)
class Appearance:
    picture: np.ndarray
    """On the residual's grid, with odd sizes, and with the object at a height of about 1."""
    height: float
    """Of the object, in the unit of its rows' brightness."""
    mask: np.ndarray | None = None
    """In pixels, with odd sizes. None for a spot."""


class Appearances:
    """Gathered while the frames pass in `direction`. A spot has the Gaussian that all have in common."""

    def __init__(
        self,
        method: SpotFinder | RegionFinder,
        found: Detections,
        chains: Chains,
        ends: np.ndarray,
        direction: int,
    ) -> None:
        self._method, self._found, self._typical = method, found, typical_picture(method)
        back, stretches = chains.preceding if direction > 0 else chains.following, [ends]
        for _ in range(_STRETCH - 1):
            stretches.append(np.where(stretches[-1] >= 0, back[stretches[-1]], -1))
        self._stretches = {int(rows[0]): rows[rows >= 0] for rows in np.transpose(stretches)}
        self._users: dict[int, list[int]] = {}
        """For each row of a region, the ends whose stretch it is in."""
        self._sums: dict[int, list[np.ndarray]] = {}
        for end, rows in self._stretches.items() if found.outlines is not None else ():
            for row in rows.tolist():
                self._users.setdefault(row, []).append(end)

    def needs(self, rows: np.ndarray) -> bool:
        return bool(self._users) and not self._users.keys().isdisjoint(rows.tolist())

    def add(self, residual: Residual, rows: np.ndarray) -> None:
        for row in rows.tolist() if self._users else ():
            for end in self._users.get(row, ()):
                patch, mask = residual.region(row, self._half(end))
                parts = [np.nan_to_num(patch), np.isfinite(patch).astype(np.uint8), mask.astype(np.uint8)]
                sums = self._sums.get(end)
                self._sums[end] = parts if sums is None else [a + b for a, b in zip(sums, parts, strict=True)]

    def of(self, end: int) -> Appearance | None:
        """Once its stretch has passed. None if the mean shows no object."""
        rows = self._stretches[end]
        height = float(self._found.brightness[rows].mean())
        if self._found.outlines is None:
            return Appearance(self._typical, height)
        total, counts, covers = self._sums.pop(end)
        mask, steps = 2 * covers >= len(rows), self._method.steps
        inside, known = mask[*(slice(None, None, step) for step in steps)], counts > 0
        mean = total / np.maximum(counts, 1)
        if not (inside & known).any() or not (known & ~inside).any():
            return None
        picture = np.where(known, mean - np.median(mean[known & ~inside]), 0)
        if (level := picture[inside & known].mean()) <= 0:
            return None
        return Appearance(smoothed(picture / level, np.full(len(steps), 0.6)), height, mask)

    def _half(self, end: int) -> np.ndarray:
        """In samples: the largest outline of the stretch, and the usual rim about it."""
        assert self._found.outlines is not None
        method, size = self._method, self._found.outlines.sizes[self._stretches[end]].max(axis=0)
        return np.asarray(
            window_half(method) + np.ceil((size / 2 - method.radius) / method.steps).astype(int)
        )
