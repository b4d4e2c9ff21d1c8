"""How far objects step and how much they change from frame to frame, learned from the links so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base import parameters as P

_WIDTHS = 1.5 ** np.arange(-4, 14)
"""Of the mixture's Gaussians, in mean steps."""
_GRID = 1.1 ** np.arange(-30, 80)
_EM_ROUNDS = 40


@dataclass(frozen=True)
class StepModel:
    """A mixture of centred Gaussians of many widths, which holds stuck and fast objects together."""

    scale: np.ndarray
    """(d,): the typical step, in pixels."""
    table: np.ndarray
    """The logarithm of the density at the lengths `_GRID`, in units of `scale`."""

    @classmethod
    def fitted(cls, steps: np.ndarray, least: np.ndarray) -> StepModel:
        """No Gaussian is much narrower than `least`, (d,)."""
        ndim = len(least)
        scale = np.hypot(np.quantile(np.abs(steps), 0.68, axis=0), least) if len(steps) else 10 * least
        counts = np.bincount(
            np.searchsorted(_GRID * 1.05, _lengths(steps / scale)).clip(max=len(_GRID) - 1),
            minlength=len(_GRID),
        )
        widths = np.maximum(_WIDTHS, (least / scale).min())
        densities = np.exp(-0.5 * np.minimum((_GRID[:, None] / widths) ** 2, 600)) / (
            2 * np.pi * widths**2
        ) ** (ndim / 2)
        # One imagined step keeps a tail, for the jump that has not been seen yet.
        prior = np.minimum(_WIDTHS, _WIDTHS**-2)
        weights = prior = prior / prior.sum()
        for _ in range(_EM_ROUNDS):
            weights = (weights * ((counts / (densities @ weights)) @ densities) + prior) / (len(steps) + 1)
        return cls(scale, np.log(densities @ weights))

    def log_density(self, steps: np.ndarray) -> np.ndarray:
        place = (np.log(_lengths(steps / self.scale).clip(_GRID[0]) / _GRID[0]) / np.log(1.1)).clip(
            0, len(_GRID) - 1.001
        )
        lower = place.astype(np.intp)
        return np.asarray(
            self.table[lower] + (place - lower) * np.diff(self.table)[lower] - np.log(self.scale).sum()
        )


@dataclass(frozen=True)
class ChangeModel:
    """Student's t for the change of a logarithm along a track, against that between any two objects."""

    along: float
    between: float

    @classmethod
    def fitted(cls, values: np.ndarray, first: np.ndarray, second: np.ndarray) -> ChangeModel:
        if len(first) < 2:
            return cls(1.0, 1.0)
        along = np.hypot(1.3 * np.median(np.abs(values[second] - values[first])), P.LEAST_CHANGE)
        return cls(along, max(np.sqrt(2) * values[first].std(), 3 * P.LEAST_CHANGE, along))

    def surprise(self, change: np.ndarray | float) -> np.ndarray:
        """How much lower the logarithm of the density is for this change along a track than for none."""
        return np.asarray(2 * np.log1p(np.square(change) / 3 / self.along**2))

    def log_ratio(self, change: np.ndarray) -> np.ndarray:
        squares = change**2 / 3
        ratio = (1 + squares / self.between**2) / (1 + squares / self.along**2)
        return np.asarray(2 * np.log(ratio) + np.log(self.between / self.along))


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(np.einsum("ni,ni->n", vectors, vectors)))
