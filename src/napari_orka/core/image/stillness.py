"""Whether an object is among structure that stands still, and so has a background worth removing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from .background import Occupant, blank_out, frames_about
from .filters import blur, finite_median
from .reader import Reader, spread_frames, steps_for
from .view import View

_FRAMES = 13
_MOST_PLACES = 12
_TREND_FRAMES = 9


class Structure(NamedTuple):
    strength: float
    """A share of the object's own."""
    variation: float
    """Over time, as a share of the strength."""
    creep: float
    """The part of that which neighbouring frames share, and which is therefore not noise."""

    def stands(self, limits: tuple[float, ...]) -> bool:
        """Whether it is as strong and as still as one row of `CLUTTER` asks."""
        return self.strength > limits[0] and self.variation < limits[1] and self.creep < limits[2]


def sample_pairs(count: int) -> np.ndarray:
    """Evenly spread frames, each followed by its next."""
    firsts = spread_frames(count - 1, _FRAMES)
    return np.column_stack([firsts, firsts + 1]).ravel()


def standing_structure(
    reader: Reader, occupant: Occupant, frame: int, reach: float, lately: bool = False
) -> Structure:
    """The strongest structure within `reach` radii of a path, beside the object as it is on `frame`.

    Slow neighbours and dipping layers leave a trace in the median too, but they vary nearly as much.
    With `lately`, only the frames about `frame` count.
    """
    view = View(reader.level(steps_for(occupant.radius)), (), 0.5)
    places, radius = occupant.positions / view.steps, occupant.radius / view.steps
    span = frames_about(frame, reader.count) if lately else np.arange(reader.count)
    frames = span[sample_pairs(len(span))]
    half = np.minimum(np.ceil(reach * radius).astype(int), view.level.shape)
    cells = np.sort(np.unique(np.rint(places / half), axis=0, return_index=True)[1])
    sums = np.zeros(4)
    for index in cells[spread_frames(len(cells), _MOST_PLACES)]:
        centre = np.rint(places[index]).astype(int)
        stack = view.around(frames, centre, half)
        blank_out(occupant, stack, view.level, frames, centre - half)
        detail = _detail(stack, radius)
        plain, even = _sums(detail), _sums(_evenly_lit(detail, int(np.abs(frames - frame).argmin())))
        # What passes through a bare window changes its contrast too, so evening out must clearly help.
        sums += even if even[0] * plain[2] < P.BLEACHED * plain[0] * even[2] else plain
    patch = view.around([frame], np.rint(places[frame]).astype(int), np.ceil(1.5 * radius).astype(int))
    own = float(np.nan_to_num(np.abs(_detail(patch, radius))).max()) + 1e-30
    varying, stepping, standing, count = sums.tolist()
    if not standing:
        return Structure(0.0, np.inf, np.inf)
    creeping = max(varying**2 - stepping**2 / 2, 0) ** 0.5
    return Structure(standing / count / own, varying / standing, creeping / standing)


def _sums(pairs: np.ndarray) -> np.ndarray:
    """Weighted by the median's square: the change over time, that between frames, the median, and 1."""
    detail, still = pairs[::2], finite_median(pairs[::2])
    known = np.count_nonzero(~np.isnan(detail), axis=0) > len(detail) // 2
    changes = (np.nan_to_num(finite_median(np.abs(detail - other))[known]) for other in (still, pairs[1::2]))
    still = np.abs(still[known]).astype(float)
    return np.array([(still**2 * one).sum() for one in (*changes, still, 1)])


def _detail(stack: np.ndarray, radius: np.ndarray) -> np.ndarray:
    detail = blur(stack, radius / 4) - blur(stack, radius)
    detail[np.isnan(stack)] = np.nan
    return detail


def _evenly_lit(stack: np.ndarray, like: int) -> np.ndarray:
    """Each frame with the contrast of the one at `like`, since structure that bleaches still stands."""
    contrast = np.nan_to_num(finite_median(np.abs(stack).reshape(len(stack), -1).T))
    # Only the trend counts: the contrast of one window also varies with noise and with what passes.
    contrast = ndimage.median_filter(contrast, _TREND_FRAMES, mode="nearest")
    is_known = (contrast > 0) & (contrast[like] > 0)
    gains = np.divide(contrast[like], contrast, out=np.ones_like(contrast), where=is_known)
    return np.asarray(stack * gains.reshape(-1, *(1,) * (stack.ndim - 1)))
