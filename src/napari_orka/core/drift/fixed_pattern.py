"""What is fixed to the camera: hot pixels, stripes, dust, a burnt-in label, the edge of an aperture.

Only motion tells such a pattern from the specimen, so it is estimated from pairs of frames between which
the specimen has moved.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..base.progress import Reporter
from ..image.filters import blur, finite_median
from ..image.reader import spread_frames
from ..image.translate import resampled
from .register import Sweep
from .texture import Textures, contrast, mean_product, without

_SAMPLE_BYTES = 100e6  # for the sampled frames together
_DISTANCES = (3, 6, 11)  # samples between the frames of a pair; each is blind to ripples of its own length
_ROUNDS = 8
_MOST_TURNS = 6
_SETTLED = 0.05  # samples
_TILES = 5  # along each axis of a plane

Pair = tuple[int, int]
Model = tuple[Sweep, np.ndarray | None]
"""A path, and the pattern that goes with it."""


def separate(
    textures: Textures, search: Callable[[Textures, bool, Reporter], Sweep], reporter: Reporter
) -> tuple[Sweep, np.ndarray, bool | None]:
    """The path of the specimen rather than of the pattern, and (T, d) how far it is from having settled.

    The third result is whether a pattern was taken out; None if none showed, as one may at a finer level.
    `search(textures, trusting, reporter)` makes a sweep; unless `trusting`, no step counts as usual.
    """

    def fit(pattern: np.ndarray | None, part: Reporter, trusting: bool = True) -> Model:
        sweep = search(replace(textures, pattern=pattern), trusting, part)
        return sweep, PatternEstimator(textures, part.part(1, 1)).pattern(sweep)

    plain = best = fit(None, reporter.part(0, 0.5))
    # The pattern may have held the path still. Then the specimen shows once all that stands is taken out.
    # So does an object that crosses a still specimen, but not in most of the field.
    if (standing := PatternEstimator(textures, reporter.part(0.5, 0.5)).standing(plain[0])) is not None:
        moving = fit(standing, reporter.part(0.5, 0.6), trusting=False)
        if PatternEstimator(textures, reporter.part(0.6, 0.6)).share_won(moving, plain) > 0.5:
            best = moving
    # A pattern that is free everywhere can mimic part of the motion, so its mask alone has the first claim.
    if best[1] is not None and np.isnan(best[1]).any():
        masked = fit(0 * best[1], reporter.part(0.6, 0.7))
        if PatternEstimator(textures, reporter.part(0.7, 0.7)).share_won(best, masked) < P.MOST:
            best = masked[0], 0 * best[1] if masked[1] is None else masked[1]
    # The pattern is estimated from the path, and the path without the pattern, so they take turns.
    (sweep, pattern), change = best, np.zeros_like(best[0].places)
    for turn in range(0 if pattern is None else _MOST_TURNS):
        earlier, (sweep, better) = sweep, fit(pattern, reporter.part(0.7, 1).share(turn, _MOST_TURNS))
        change, pattern = sweep.difference(earlier), pattern if better is None else better
        if change.std(axis=0).max() < _SETTLED:
            break
    if sweep.tied.sum() < P.MOST * plain[0].tied.sum():  # the pattern took the specimen with it
        return plain[0], 0 * change, False
    return sweep, change, None if pattern is None else True


class PatternEstimator:
    """Looks at a few frames from all over the movie."""

    def __init__(self, textures: Textures, reporter: Reporter) -> None:
        self._textures, self._reporter = replace(textures, pattern=None), reporter
        fitting = int(_SAMPLE_BYTES / (4 * textures.reader.channels * textures.shape.prod()))
        self._count = min(max(fitting, 8), P.SAMPLE_FRAMES)

    def standing(self, sweep: Sweep) -> np.ndarray | None:
        """All that stands still, specimen or not, if it is enough to have held `sweep` still."""
        details = [self._detail(t) for t in spread_frames(self._textures.reader.count, self._count)]
        if len(details) < 6:
            return None
        even, odd = finite_median(np.array(details[::2])), finite_median(np.array(details[1::2]))
        explained = float(sweep.own.mean(axis=0).max()) ** 2
        return (
            (even + odd) / 2 if self._share(even, odd, details[len(details) // 2]) > explained / 4 else None
        )

    def pattern(self, sweep: Sweep) -> np.ndarray | None:
        """What the frames still have in common once their motion is accounted for; NaN where it is strong.

        A strong pattern cannot be subtracted well enough: a label hides the specimen, and dust dims it.
        """
        pairs = self._pairs(sweep.places, sweep.segment)
        if len(pairs) < 4:
            return None
        pattern = self._fit(pairs, sweep.places, None)
        if pattern is not None and np.isnan(pattern).any():
            return self._fit(pairs, sweep.places, 0 * pattern)
        return pattern

    def _fit(self, pairs: list[Pair], places: np.ndarray, mask: np.ndarray | None) -> np.ndarray | None:
        """The pattern where `mask` is 0 rather than NaN."""
        details, pattern = {t: self._detail(t, mask) for pair in pairs for t in pair}, mask

        def unexplained(half: list[Pair]) -> np.ndarray:
            residuals = []
            for a, b in half:
                self._reporter.report(0)
                first, second = without(details[a], pattern), without(details[b], pattern)
                move = places[b] - places[a]
                residuals += [first - resampled(second, move), second - resampled(first, -move)]
            return np.nan_to_num(finite_median(np.array(residuals)))

        for _ in range(_ROUNDS):
            # The halves share no frame, so what they agree on is not noise.
            early, late = unexplained(pairs[: len(pairs) // 2]), unexplained(pairs[len(pairs) // 2 :])
            typical = without(details[pairs[0][0]], pattern)
            if self._share(early, late, typical) < P.PATTERN_SHARE / (1 if pattern is None else 10):
                break
            # A pair shows the pattern twice, once displaced, so a whole update would overshoot.
            pattern = np.float32(0.4) * (early + late) + (0 if pattern is None else pattern)
        if pattern is not None:
            for plane, detail in zip(pattern, details[pairs[0][0]], strict=True):
                size = np.sqrt(blur(np.square(plane), self._textures.sigmas))
                plane[size > P.PATTERN_MASK * contrast(detail)] = np.nan
        return pattern

    def share_won(self, new: Model, old: Model) -> float:
        """The share of the field that the `new` path and pattern explain better than the `old`."""
        votes: list[bool] = []
        for a, b in self._pairs(new[0].places - old[0].places, new[0].segment):
            ours, theirs = (
                self._textures.smooth(
                    without(self._detail(a, pattern), pattern)
                    - resampled(without(self._detail(b, pattern), pattern), sweep.places[b] - sweep.places[a])
                )
                for sweep, pattern in (new, old)
            )
            # A pattern absorbs 2 / count of the noise of the frames that it was fitted to. Ask twice that.
            gain = (1 - 4 / self._count) * np.square(theirs) - np.square(ours)
            gain = np.nan_to_num(gain).sum(axis=tuple(range(max(gain.ndim - 2, 1))))
            for axis, size in enumerate(gain.shape):
                gain = np.add.reduceat(gain, np.unique(np.arange(_TILES) * size // _TILES), axis)
            votes.extend(gain[gain != 0] > 0)
        return sum(votes) / max(len(votes), 1)

    def _pairs(self, places: np.ndarray, segment: np.ndarray) -> list[Pair]:
        """Pairs of frames, close in time and none used twice, whose `places` differ."""
        unused, pairs, seen = segment > 0, [], np.flatnonzero(segment)
        for number, t in enumerate(seen[spread_frames(len(seen), self._count // 2)].tolist()):
            distances = np.abs(places - places[t]).max(axis=1) * (unused & (segment == segment[t]))
            if unused[t] and distances.max() >= 0.25:
                far = np.flatnonzero(distances >= min(_DISTANCES[number % len(_DISTANCES)], distances.max()))
                pairs.append((t, int(far[np.abs(far - t).argmin()])))
                unused[list(pairs[-1])] = False
        return pairs

    def _detail(self, t: int, mask: np.ndarray | None = None) -> np.ndarray:
        self._reporter.report(0)
        return replace(self._textures, pattern=mask).detail(t)

    def _share(self, a: np.ndarray, b: np.ndarray, detail: np.ndarray) -> float:
        """What two estimates agree on, as a share of a frame's energy in the band that is matched."""
        a, b, detail = (self._textures.smooth(each) for each in (a, b, detail))
        return mean_product(a, b) / (mean_product(detail, detail) or np.inf)
