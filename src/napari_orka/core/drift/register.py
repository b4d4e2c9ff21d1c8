"""One pass over the frames of a level, which matches each to the running template of those before it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..image.peaks import REACH
from ..image.reader import spread_frames
from .match import Agreement, Match, Matcher, Template, best_lag, corner, lag_table, placed
from .texture import Textures


@dataclass(eq=False)
class Sweep:
    """Where each frame was found, in samples of a level, and the correlations around there for the graph."""

    places: np.ndarray
    """(T, d)."""
    variance: np.ndarray
    """(T, d): of `places`; infinite where a frame is not tied to the specimen."""
    segment: np.ndarray
    """(T,): frames with the same number have matched each other; 0 where a frame matched nothing."""
    centres: np.ndarray
    own: np.ndarray
    """(T, *lags): each frame, placed at `centres`, against the template."""
    pairs: np.ndarray
    """(T, K, *lags): frame t against frame t − j, both at `places`."""
    free: np.ndarray
    backwards: bool

    @property
    def tied(self) -> np.ndarray:
        return np.isfinite(self.variance[:, 0])

    def difference(self, other: Sweep) -> np.ndarray:
        """(T, d): how far the path is from the `other`, in the frames that both tie to the specimen."""
        both, apart = self.tied & other.tied, self.places - other.places
        return (apart - apart[both.argmax()]) * both[:, None]


@dataclass(eq=False)
class _Chain:
    """Frames that have matched each other, and their template."""

    template: Template
    members: list[int]
    ambiguous: bool = False
    """Whether it may be an earlier chain's one object after a jump, or else a look-alike."""


def sample_steps(textures: Textures, times: np.ndarray, bound: np.ndarray, reporter: Reporter) -> np.ndarray:
    """(n,): the longest component of the move per unit of time in some pairs of frames; NaN if unmatched."""
    origin, speeds = np.zeros(len(bound)), []
    for t in spread_frames(len(times) - 1, P.SAMPLE_FRAMES // 2).tolist():
        reporter.report(0)
        gap, template = times[t + 1] - times[t], Template(textures.smooth(textures.texture(t)), origin)
        near = np.minimum(bound * gap, REACH)
        match = Matcher(textures, textures.texture(t + 1), template).search(origin, near, origin + np.inf)
        speeds.append(np.abs(match.place).max() / gap if match else np.nan)
    return np.array(speeds)


class Registration:
    """Makes one `Sweep`, by `search` or by `follow`. `times` (T,) rises."""

    def __init__(self, textures: Textures, times: np.ndarray, mu: float, k: int) -> None:
        self._textures, self._times, self._mu = textures, times, mu
        count, free = len(times), textures.free
        shape, lags = (count, len(free)), (2 * REACH + 1,) * int(free.sum())
        self._sweep = Sweep(
            np.zeros(shape), np.full(shape, np.inf), np.zeros(count, np.int64), np.zeros(shape),
            np.zeros((count, *lags), np.float32), np.zeros((count, k, *lags), np.float32),
            free, backwards=False,
        )  # fmt: skip
        self._recent: deque[tuple[int, _Chain, np.ndarray]] = deque(maxlen=k)

    def search(self, bound: np.ndarray, gate: float, reporter: Reporter) -> Sweep:
        """Search for every frame. `bound` (d,) is max_shift, and `gate` the largest usual step.

        A frame joins the main chain, or else its rival, or else starts a new rival. A rival that lasts
        means that the scene has changed for good; one that does not was never tied to the specimen.
        """
        sweep, last = self._sweep, 0
        chains: list[_Chain] = []
        everyone: list[list[int]] = []
        lasting: list[list[int]] = []
        for t, texture in self._textures.each(range(len(self._times)), reporter):
            origin, gap = sweep.places[last], abs(self._times[t] - self._times[last])
            usual = np.full(len(bound), gate * gap + REACH)
            ambiguous = False
            for chain in chains:
                matcher = Matcher(self._textures, texture, chain.template)
                match = matcher.search(origin, np.minimum(bound * gap, usual), usual)
                ambiguous |= bool(match and match.ambiguous)
                if match and not match.ambiguous:
                    self._join(t, texture, chain, match)
                    last = t
                    break
            else:
                chain = self._start(t, texture, origin)
                chain.ambiguous, chains[1:] = ambiguous, [chain]
                everyone.append(chain.members)
            if chain is chains[0]:
                del chains[1:]
            elif len(chain.members) > min(len(chains[0].members), P.TAKEOVER_FRAMES) and not chain.ambiguous:
                lasting.append(chains.pop(0).members)
        lasting.append(chains[0].members)
        for number, members in enumerate(everyone, start=1):
            # Among many frames of noise, two will match by chance.
            sweep.segment[members] = number * (len(members) > (2 if len(self._times) > 4 else 1))
            if not sweep.segment[members[0]] or not any(members is each for each in lasting):
                sweep.variance[members] = np.inf
        return sweep

    def follow(self, guide: Sweep, reporter: Reporter) -> Sweep:
        """Improve on `guide`, from a coarser level. A frame that shows nothing here keeps to it.

        Only the guide's steps are taken over, so the levels need not agree in the long run.
        """
        sweep = self._sweep
        # Level 0 runs backwards: frame 0, which all shifts refer to, then meets the fullest template.
        sweep.backwards = self._textures.level == 0
        order = np.flatnonzero(guide.segment).tolist()[:: -1 if sweep.backwards else 1]
        ends = {guide.segment[t]: t for t in order}
        chains: dict[int, _Chain] = {}
        difference = np.zeros(len(sweep.free))
        for t, texture in self._textures.each(order, reporter):
            expected, number = guide.places[t] + difference, guide.segment[t]
            sweep.places[t], sweep.variance[t] = expected, guide.variance[t]
            if number not in chains:
                chains[number] = self._start(t, texture, expected)
            elif match := self._near(texture, chains[number].template, expected, sweep.free & ~guide.free):
                self._join(t, texture, chains[number], match)
                difference = match.place - guide.places[t]
            else:
                self._join(t, texture, chains[number], None)
            if t == ends[number]:
                del chains[number]
        sweep.segment[:] = guide.segment
        sweep.variance[np.isinf(guide.variance)] = np.inf
        return sweep

    def _near(
        self, texture: np.ndarray, template: Template, place: np.ndarray, new: np.ndarray
    ) -> Match | None:
        """The match next to `place`, searched for along the `new` axes, which the guide could not see."""
        if new.any():
            frame = placed(self._textures, texture, place)
            place = place + best_lag(frame, template, place, np.array(frame.shape[1:]) // 2 * new)
        return Matcher(self._textures, texture, template).climb(place)

    def _start(self, t: int, texture: np.ndarray, place: np.ndarray) -> _Chain:
        frame = placed(self._textures, texture, place)
        chain = _Chain(Template(frame, place), [t])
        self._sweep.places[t] = self._sweep.centres[t] = place
        self._recent.append((t, chain, frame))
        return chain

    def _join(self, t: int, texture: np.ndarray, chain: _Chain, match: Match | None) -> None:
        """Add a frame to a chain, where it matched or else where it is expected."""
        sweep = self._sweep
        place = sweep.places[t] = match.place if match else sweep.places[t]
        steady = frame = placed(self._textures, texture, place)
        if match:
            sweep.variance[t], sweep.centres[t], sweep.own[t] = match.variance, match.centre, match.table
            chain.template.usual = match.correlation
            if len(chain.members) == 1:
                sweep.variance[chain.members[0]] = match.variance
            if match.has_movers:
                steady = Agreement(frame, chain.template, place, self._textures.blur).without_movers()
            for other, its_chain, earlier in self._recent:
                if its_chain is chain and abs(t - other) <= sweep.pairs.shape[1]:
                    # Next to the template a single neighbour counts for little, so it is read thinly.
                    offset = corner(place) - corner(sweep.places[other])
                    table = lag_table(steady, earlier, offset, sweep.free, stride=5)
                    sweep.pairs[max(t, other), abs(t - other) - 1] = np.flip(table) if t < other else table
            self._recent.append((t, chain, steady))
        chain.template.add(frame, place, self._mu / abs(self._times[t] - self._times[chain.members[-1]]))
        chain.members.append(t)
