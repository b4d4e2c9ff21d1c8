"""One pass over the frames of a level, which matches each to the running template of those before it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..progress import Reporter
from .evidence import Agreement
from .template import Template, best_lag, correlations
from .texture import Texture, TextureReader

REACH = 2
"""A table holds the lags up to this, on each axis that is free to move."""

_SETTLED = 0.25  # samples: closer than this, one Newton step on a table finds its peak
_MOST_STEPS = 5
_FRAMES_TO_TAKE_OVER = 12


@dataclass(frozen=True, eq=False)
class Course:
    """Where each frame was found, (T, 3) in samples of a level."""

    places: np.ndarray
    stretch: np.ndarray
    """(T,): frames with the same number are tied to each other; 0 where a frame matched nothing."""
    confidence: np.ndarray
    free: np.ndarray
    """(3,): the axes that were searched."""


@dataclass(frozen=True, eq=False)
class Sweep(Course):
    """A course with the correlations around it, for the graph."""

    backwards: bool
    centres: np.ndarray
    own: np.ndarray
    """(T, *lags): each frame, placed at `centres`, against the template."""
    pairs: np.ndarray
    """(T, K, *lags): frame t against frame t − j, both at `places`."""


@dataclass(frozen=True, eq=False)
class _Match:
    place: np.ndarray
    centre: np.ndarray
    table: np.ndarray
    placed: np.ndarray
    agreeing: np.ndarray
    """`placed` without what moves on its own."""
    confidence: float


@dataclass(eq=False)
class _Chain:
    """Frames that have matched each other, and their template."""

    template: Template
    members: list[int]


class Sweeper:
    """`times` (T,) rises and `speed` (3,) is max_shift, in samples of the level, like the `guide`."""

    def __init__(
        self,
        reader: TextureReader,
        times: np.ndarray,
        speed: np.ndarray,
        free: np.ndarray,
        mu: float,
        guide: Course | None,
    ) -> None:
        self._reader, self._times, self._mu, self._guide = reader, times, mu, guide
        self._free, self._speed, self._radii = free, speed * free, REACH * free
        self._sigmas, self._widest = reader.sigmas, 2 * reader.shape // 3 * free
        self._places = np.zeros((len(times), 3))

    def run(self, k: int, backwards: bool, reporter: Reporter) -> Sweep:
        count, lags = len(self._times), tuple(2 * self._radii + 1)
        own, pairs = np.zeros((count, *lags), np.float32), np.zeros((count, k, *lags), np.float32)
        centres, confidence = np.zeros((count, 3)), np.zeros(count)
        finished: list[list[int]] = []
        chains: list[_Chain] = []
        recent: deque[tuple[int, _Chain, np.ndarray]] = deque(maxlen=k)
        for t, texture in self._reader.textures(backwards, reporter):
            chain, match = self._join(t, texture, chains)
            centres[t], own[t], confidence[t] = match.centre, match.table, match.confidence
            if len(chain.members) == 2:
                confidence[chain.members[0]] = match.confidence
            if chain is chains[0]:
                del chains[1:]
            elif len(chain.members) > min(len(chains[0].members), _FRAMES_TO_TAKE_OVER):
                finished.append(chains.pop(0).members)
            # Once the template is full, a single neighbour counts for little and can be read thinly.
            thinly = len(chain.members) > 8
            for other, its_chain, frame in recent:
                if its_chain is chain:
                    offset = _corner(match.place) - _corner(self._places[other])
                    table = correlations(match.agreeing, frame, offset, self._radii, thinly)
                    pairs[max(t, other), abs(t - other) - 1] = np.flip(table) if backwards else table
            recent.append((t, chain, match.agreeing))
        stretch = np.zeros(count, np.int64)
        for number, members in enumerate([*finished, chains[0].members], start=1):
            # Among many frames of noise, two will barely match by chance.
            stretch[members] = number * (confidence[members].sum() > (1.3 if count > 4 else 0))
        return Sweep(
            self._places, stretch, confidence * (stretch > 0), self._free, backwards, centres, own, pairs
        )

    def _join(self, t: int, texture: Texture, chains: list[_Chain]) -> tuple[_Chain, _Match]:
        """Add a frame to the main chain, or else to its rival, or else let it start a new rival.

        A rival that lasts means that the scene has changed for good.
        """
        for chain in chains:
            if match := self._match(t, texture, chain):
                link = self._mu / abs(self._times[t] - self._times[chain.members[-1]])
                break
        else:
            place = self._expected(t, chains[0]) if chains else np.zeros(3)
            placed, link = self._placed(texture, place), 0.0
            match = _Match(place, place, np.zeros(2 * self._radii + 1), placed, placed, 0.0)
            chain = _Chain(Template(placed.shape, _corner(place), self._free), [])
            chains[1:] = [chain]
        self._places[t] = match.place
        chain.template.add(match.placed, _corner(match.place), link)
        chain.members.append(t)
        return chain, match

    def _is_guided(self, t: int, last: int) -> bool:
        return self._guide is not None and self._guide.stretch[t] == self._guide.stretch[last] > 0

    def _expected(self, t: int, chain: _Chain) -> np.ndarray:
        """Only the coarser level's steps are taken over, so the levels need not agree in the long run."""
        last = chain.members[-1]
        if self._guide is not None and self._is_guided(t, last):
            return self._places[last] + self._guide.places[t] - self._guide.places[last]
        return self._places[last]

    def _match(self, t: int, texture: Texture, chain: _Chain) -> _Match | None:
        last = chain.members[-1]
        match = self._search(t, texture, chain, guided=True) if self._is_guided(t, last) else None
        return match or self._search(t, texture, chain, guided=False)

    def _search(self, t: int, texture: Texture, chain: _Chain, guided: bool) -> _Match | None:
        """The peak near the guide or within max_shift, to a fraction of a sample, if it beats noise."""
        template, origin = chain.template, self._places[chain.members[-1]]
        limit = self._speed * abs(self._times[t] - self._times[chain.members[-1]])
        centre, radii = origin, np.minimum(np.ceil(limit), self._widest).astype(np.int64)
        if guided and self._guide is not None:
            centre, radii = self._expected(t, chain), radii * ~self._guide.free
        placed = self._placed(texture, centre)
        if radii.any():
            centre = centre + best_lag(placed, template.values, template.offset(_corner(centre)), radii)
        for remaining in range(_MOST_STEPS, -1, -1):
            offset = template.offset(_corner(centre))
            agreement = Agreement(placed, template.values, offset, self._reader.blur)
            # Before it is aligned a true match is weaker, but not this weak.
            if radii.any() and remaining == _MOST_STEPS - 1 and agreement.significance(radii, guided) < 0.5:
                return None
            agreeing = agreement.without_movers()
            table = correlations(agreeing, template.values, offset, self._radii)
            step = _towards_peak(table, self._free)
            if np.abs(step).max() < _SETTLED or not remaining:
                break
            centre = centre + step
            placed = self._placed(texture, centre)
        place = centre + step
        if np.abs(step).max() >= 1 or (np.abs(place - origin) > limit + REACH).any():
            return None
        if (excess := agreement.significance(radii + self._radii, guided)) < 1:
            return None
        whole = self._placed(texture, place)
        if agreeing is not placed:
            offset = template.offset(_corner(place))
            agreeing = Agreement(whole, template.values, offset, self._reader.blur).without_movers()
        return _Match(place, centre, table, whole, whole if agreeing is placed else agreeing, 1 - 0.5**excess)

    def _placed(self, texture: Texture, place: np.ndarray) -> np.ndarray:
        """The texture on the specimen's grid, for a frame whose content has moved by `place`."""
        return texture.placed(self._sigmas, place + _corner(place))


def _corner(place: np.ndarray) -> np.ndarray:
    """The sample of the specimen at which such a frame begins."""
    return -np.rint(place).astype(np.int64)


def _towards_peak(table: np.ndarray, free: np.ndarray) -> np.ndarray:
    """A Newton step from the middle of a table, or the way to its top if that is elsewhere."""
    slopes, curvatures, lags = _stencils(tuple(free.tolist()))
    flat = table.reshape(-1)
    top = flat.argmax()
    if flat[top] > flat[len(flat) // 2] + 0.1 * (flat[top] - flat.min()) + 1e-5:
        return lags[top]
    bends, directions = np.linalg.eigh(-(curvatures @ flat))
    # Along stripes nothing bends, and the frame is left where it was.
    gains = np.maximum(bends, 0) / (bends**2 + (0.02 * bends[-1]) ** 2 + 1e-12)
    step = directions @ (gains * (slopes @ flat @ directions))
    return step * free / max(np.abs(step).max(), 1)


@lru_cache
def _stencils(free: tuple[bool, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights for the gradient (3, n) and the Hessian (3, 3, n) in the middle of a table, and its lags."""
    differences = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12

    def stencil(orders: np.ndarray) -> np.ndarray:
        z, y, x = (
            differences[n] if moves else np.array([n == 0]) for n, moves in zip(orders, free, strict=True)
        )
        return np.einsum("z,y,x->zyx", z, y, x).reshape(-1)

    units, radii = np.eye(3, dtype=int), REACH * np.array(free)
    lags = np.indices(2 * radii + 1).reshape(3, -1).T - radii
    return (
        np.array([stencil(a) for a in units]),
        np.array([[stencil(a + b) for b in units] for a in units]),
        lags,
    )
