"""What is fixed to the camera: hot pixels, stripes, dust, the edge of an aperture."""

from dataclasses import replace

import numpy as np

from ..progress import Reporter
from .resample import blurred, interpolated, moved, overlap
from .sweep import Course
from .texture import TextureReader, inner, without

_MOST_SAMPLES = 24
_LEAST_SAMPLES = 6
_SAMPLE_BYTES = 200e6
_ROUNDS = 4
_TILES = {1: 8, 2: 4, 3: 4}


class Survey:
    """The detail of a few frames from all over the movie."""

    def __init__(self, reader: TextureReader, usable: np.ndarray, reporter: Reporter) -> None:
        self._reader, self._reporter = replace(reader, pattern=None), reporter
        candidates = np.flatnonzero(usable)
        count = min(len(candidates), _MOST_SAMPLES, int(_SAMPLE_BYTES / (4 * reader.size)))
        self._frames = candidates[
            np.linspace(0, len(candidates) - 1, count * (count >= _LEAST_SAMPLES)).astype(int)
        ]
        self._details = [self._detail(t) for t in self._frames]

    def standing(self, coherent: float) -> np.ndarray | None:
        """All that stands still, if it is enough to hold a sweep that explains `coherent` of the detail."""
        if not self._details:
            return None
        halves = [_trimmed_mean(self._details[start::2]) for start in (0, 1)]
        return _trimmed_mean(self._details) if self._share(*halves) > 0.15 * coherent else None

    def pattern(self, places: np.ndarray, start: np.ndarray | None) -> np.ndarray | None:
        """What the frames have in common once the specimen, moving along `places`, is accounted for.

        Only motion tells the two apart, so without enough of it the estimate stays at `start`.
        """
        if not self._details or places[self._frames].std(axis=0).max() < 0.7:
            return start
        pattern = start
        for _ in range(_ROUNDS):
            rest = self._details if pattern is None else [without(each, pattern) for each in self._details]
            # The halves share no frame, so what they agree on is not noise.
            halves = [self._unexplained(rest[half::2], places[self._frames[half::2]]) for half in (0, 1)]
            if self._share(*halves, reference=rest) < 0.01:
                break
            update = np.float32(0.45) * (halves[0] + halves[1])
            pattern = update if pattern is None else pattern + update
        return pattern

    def prefers(self, moving: Course, pattern: np.ndarray, other: Course) -> bool:
        """Whether `moving`, found without `pattern`, explains much of the field better than `other` does.

        A specimen behind a camera's pattern does. An object that crosses a still specimen does not.
        """
        ratios = []
        for t, detail in zip(self._frames[::2], self._details[::2], strict=True):
            moves = [course.places - course.places[t] for course in (moving, other)]
            apart = (np.abs(moves[0] - moves[1]).max(axis=1) >= 2) & (moving.stretch == moving.stretch[t])
            if moving.stretch[t] and apart.any():
                partner = min(np.flatnonzero(apart), key=lambda frame: abs(frame - t))
                later = self._detail(partner)
                better = self._misfit(without(detail, pattern), without(later, pattern), moves[0][partner])
                worse = self._misfit(detail, later, moves[1][partner])
                ratios.extend(better[better * worse > 0] / worse[better * worse > 0])
        return bool(ratios) and bool(np.mean(np.less(ratios, 0.8)) > 0.4)

    def _detail(self, t: int) -> np.ndarray:
        self._reporter.report(0)
        return self._reader.detail(self._reader.frames.frame(int(t))).values

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        return blurred(values, self._reader.sigmas, np.zeros(3))

    def _share(self, a: np.ndarray, b: np.ndarray, reference: list[np.ndarray] | None = None) -> float:
        """What two estimates agree on, as a share of a frame's energy in the band that is matched."""
        typical = [self._smooth(each) for each in (reference or self._details)[1::5]]
        energy = float(np.median([inner(each, each) for each in typical]))
        return inner(self._smooth(a), self._smooth(b)) / energy if energy else 0.0

    def _unexplained(self, details: list[np.ndarray], places: np.ndarray) -> np.ndarray:
        """The mean, on the camera, of each frame less another that is moved onto it."""
        count, residuals = len(details), []
        order = np.argsort(np.arange(count) * 0.382 % 1)  # partners near and far
        for index, partner in zip(order, np.roll(order, 1), strict=True):
            self._reporter.report(0)
            residuals.append(details[index] - _read_at(details[partner], places[partner] - places[index]))
        return _trimmed_mean(residuals)

    def _misfit(self, detail: np.ndarray, later: np.ndarray, move: np.ndarray) -> np.ndarray:
        """The mean squared difference on each tile of the field; 0 where the frames do not overlap."""
        squares, inside = np.square(self._smooth(detail - _read_at(later, move))), np.zeros_like(detail)
        inside[overlap(detail.shape, detail.shape, np.rint(move))[0]] = 1
        sums = np.stack([squares * inside, inside]).sum(axis=(1, 2))
        for axis in (1, 2):
            edges = np.linspace(0, sums.shape[axis], _TILES[self._reader.frames.ndim], endpoint=False)
            sums = np.add.reduceat(sums, np.unique(edges.astype(int)), axis)
        return (sums[0] / np.maximum(sums[1], 1)).reshape(-1).astype(float)


def _read_at(values: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return moved(interpolated(values, offset - np.rint(offset)), np.rint(offset))


def _trimmed_mean(frames: list[np.ndarray]) -> np.ndarray:
    """Without the extremes at each pixel, which a passing object would cause."""
    total, low, high = frames[0].copy(), frames[0].copy(), frames[0].copy()
    for frame in frames[1:]:
        total += frame
        np.minimum(low, frame, out=low)
        np.maximum(high, frame, out=high)
    return (total - low - high) / np.float32(len(frames) - 2)
