"""What is fixed to the camera: hot pixels, stripes, dust, the edge of an aperture.

Only motion tells such a pattern from the specimen, so it is estimated from pairs of frames between which
the specimen has moved.
"""

from dataclasses import replace

import numpy as np

from ..progress import Reporter
from .resample import blurred, interpolated, moved, overlap
from .sweep import Course
from .texture import TextureReader, inner, without

_MOST_FRAMES = 24
_SAMPLE_BYTES = 200e6  # for those frames together
_DISTANCES = (3, 6, 11)  # samples between the frames of a pair; each is blind to ripples of its own length
_ROUNDS = 8
_LEAST_SPREAD = 2  # samples
_TILES = 5  # along y and x
_BETTER = 0.8
_LEAST_SHARE = 0.01  # of the detail's energy: a weaker pattern does no harm


class Survey:
    """Looks at a few frames from all over the movie."""

    def __init__(self, reader: TextureReader, reporter: Reporter) -> None:
        self._reader, self._reporter = replace(reader, pattern=None), reporter
        self._count = min(max(int(_SAMPLE_BYTES / (4 * reader.size)), 8), _MOST_FRAMES)

    def standing(self, least_share: float) -> np.ndarray | None:
        """All that stands still, specimen or not, if it is more than `least_share` of the detail."""
        details = [self._detail(t) for t in _spread(np.arange(self._reader.frames.count), self._count)]
        if len(details) < 6:
            return None
        share = self._agreement(_trimmed_mean(details[::2]), _trimmed_mean(details[1::2]), details)
        return _trimmed_mean(details) if share > least_share else None

    def pattern(self, course: Course, start: np.ndarray | None) -> np.ndarray | None:
        """`start`, improved by what the frames still have in common once `course` is accounted for."""
        pairs = self._pairs(course)
        if len(pairs) < 4:
            return start
        details, pattern = {t: self._detail(t) for pair in pairs for t in pair}, start

        def rest(t: int) -> np.ndarray:
            return without(details[t], pattern)

        def unexplained(half: list[tuple[int, int]]) -> np.ndarray:
            residuals = []
            for a, b in half:
                self._reporter.report(0)
                first, second, move = rest(a), rest(b), course.places[b] - course.places[a]
                residuals += [_difference(first, second, move), _difference(second, first, -move)]
            return _trimmed_mean(residuals)

        for _ in range(_ROUNDS):
            # The halves share no frame, so what they agree on is not noise.
            early, late = unexplained(pairs[: len(pairs) // 2]), unexplained(pairs[len(pairs) // 2 :])
            if self._agreement(early, late, [rest(a) for a, _ in pairs[::4]]) < (
                _LEAST_SHARE if pattern is None else _LEAST_SHARE / 10
            ):
                break
            update = np.float32(0.4) * (early + late)
            pattern = update if pattern is None else pattern + update
        return pattern

    def prefers(
        self, moving: Course, pattern: np.ndarray | None, other: Course, other_pattern: np.ndarray | None
    ) -> bool:
        """Whether `moving`, found with `pattern` taken out, explains much of the field better than `other`.

        A specimen behind a camera's pattern does. An object that crosses a still specimen does not.
        """
        if not moving.stretch.any():
            return False
        # A frame less the mean of frames that hardly differ seems to move further than it does.
        if (moving.places - other.places)[moving.stretch > 0].std(axis=0).max() < _LEAST_SPREAD:
            return False
        # A pattern flatters the frames that it was fitted to.
        unseen = moving.stretch.copy()
        if len(unseen) >= 2 * self._count:
            unseen[[t for pair in self._pairs(moving) for t in pair]] = 0
        improved: list[bool] = []
        ratios = []
        for a, b in _pairs(moving.places - other.places, unseen, self._count // 2, least=1):
            first, second = self._detail(a), self._detail(b)
            new, old = (
                self._misfit(
                    without(first, fixed), without(second, fixed), course.places[b] - course.places[a]
                )
                for course, fixed in ((moving, pattern), (other, other_pattern))
            )
            both = new * old > 0
            improved.extend((new < _BETTER * old)[both])
            rest = both & ~_best_block(np.where(both, old - new, 0))
            ratios.append(new[rest].sum() / old[rest].sum() if rest.any() else 1)
        return sum(improved) > 0.35 * len(improved) and bool(np.median(ratios) < _BETTER)

    def _pairs(self, course: Course) -> list[tuple[int, int]]:
        return _pairs(course.places, course.stretch, self._count // 2, least=0.7)

    def _detail(self, t: int) -> np.ndarray:
        self._reporter.report(0)
        return self._reader.detail(self._reader.frames.frame(t)).values

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        return blurred(values, self._reader.sigmas, np.zeros(3))

    def _agreement(self, a: np.ndarray, b: np.ndarray, details: list[np.ndarray]) -> float:
        """What two estimates agree on, as a share of a frame's energy in the band that is matched."""
        typical = [self._smooth(each) for each in details[:: len(details) // 4 + 1]]
        energy = float(np.median([inner(each, each) for each in typical]))
        return inner(self._smooth(a), self._smooth(b)) / energy if energy else 0.0

    def _misfit(self, first: np.ndarray, second: np.ndarray, move: np.ndarray) -> np.ndarray:
        """The mean squared difference on each tile of the field; 0 where the frames do not overlap."""
        difference = _difference(first, second, move)
        inside = difference != 0
        sums = np.stack([np.square(self._smooth(difference)) * inside, inside]).sum((1, 2), dtype=np.float64)
        for axis in (1, 2):
            edges = np.linspace(0, sums.shape[axis], _TILES, endpoint=False)
            sums = np.add.reduceat(sums, np.unique(edges.astype(int)), axis)
        return sums[0] / np.maximum(sums[1], 1)


def _best_block(gains: np.ndarray) -> np.ndarray:
    """The 3 × 3 tiles that gain most, which one object can account for."""
    window = (min(gains.shape[0], 3), min(gains.shape[1], 3))
    sums = np.lib.stride_tricks.sliding_window_view(gains, window).sum(axis=(2, 3))
    y, x = np.unravel_index(sums.argmax(), sums.shape)
    block = np.zeros(gains.shape, bool)
    block[y : y + 3, x : x + 3] = True
    return block


def _spread(frames: np.ndarray, count: int) -> list[int]:
    return frames[np.linspace(0, len(frames) - 1, min(count, len(frames))).astype(int)].tolist()


def _pairs(places: np.ndarray, stretch: np.ndarray, count: int, least: float) -> list[tuple[int, int]]:
    """Pairs of frames, close in time and none used twice, whose `places` are at least `least` apart."""
    unused, pairs = stretch > 0, []
    for number, t in enumerate(_spread(np.flatnonzero(unused), count)):
        distances = np.abs(places - places[t]).max(axis=1) * (unused & (stretch == stretch[t]))
        if unused[t] and distances.max() >= least:
            far = np.flatnonzero(distances >= min(_DISTANCES[number % len(_DISTANCES)], distances.max()))
            pairs.append((t, int(far[np.abs(far - t).argmin()])))
            unused[list(pairs[-1])] = False
    return pairs


def _difference(first: np.ndarray, second: np.ndarray, move: np.ndarray) -> np.ndarray:
    """`first` less `second` moved back onto it, where they overlap; else 0."""
    whole = np.rint(move)
    result = moved(interpolated(second, move - whole), whole)
    shared = overlap(first.shape, second.shape, whole)[0]
    np.subtract(first[shared], result[shared], out=result[shared])
    return result


def _trimmed_mean(frames: list[np.ndarray]) -> np.ndarray:
    """Without the extremes at each pixel, which a passing object would cause."""
    total, low, high = frames[0].copy(), frames[0].copy(), frames[0].copy()
    for frame in frames[1:]:
        total += frame
        np.minimum(low, frame, out=low)
        np.maximum(high, frame, out=high)
    return (total - low - high) / np.float32(len(frames) - 2)
