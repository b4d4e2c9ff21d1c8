"""A Gaussian fitted to a spot: the size and centre of an object that is too small to have an outline."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..image import matching
from ..image.filters import scaled_distance, taper
from ..image.reader import Reader, steps_for
from ..image.view import View

if TYPE_CHECKING:
    from ..image.background import Background

SMALLEST_RADIUS = 2.0
_LARGEST_RADIUS = 128.0
_RADIUS_RATIO = 2 ** (1 / 3)
_NOISE_RESPONSE = 2.5
"""What the best of a few places gives in noise alone, in the reader's units."""


@dataclass(frozen=True)
class Blob:
    centre: np.ndarray
    radius: np.ndarray
    contrast: float
    """The root mean square of what the blob explains in its window, beyond what noise would give."""
    fit: float
    """The correlation between the data and a Gaussian of this size."""
    tone: np.ndarray
    """Per channel, in proportion to its height."""

    @property
    def strength(self) -> float:
        return self.contrast * self.fit


def gaussian_blob(radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian that has fallen to 1/e² at `radius`, and the window to match it in."""
    half = np.ceil(2 * radius).astype(int) - 1
    distance = scaled_distance(2 * half + 1, half, radius)
    return np.exp(-2 * distance**2).astype(np.float32), taper(distance, 1, 2)


def blob_map(block: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matched filter's output per channel, and the energy of all channels, wherever a blob fits."""
    shape, window = gaussian_blob(radius)
    sums = np.array([matching.match(channel[None], shape[None], window) for channel in block])
    responses = np.array([matching.response(one) * (one[matching.COVER] > 0.25) for one in sums])
    return responses, sums[:, matching.DATA].sum(axis=0)


def fit_blob(
    reader: Reader, background: Background | None, frame: int, click: np.ndarray, radius: np.ndarray
) -> Blob:
    """The bright or dark blob of this size that lies best on the click."""
    steps = steps_for(radius)
    view, middle = View(reader.level(steps), [background], 0.4), np.rint(click / steps).astype(int)
    picture = view.around([frame], middle, picture_half(radius, steps))[0]
    return blob_in(picture, middle * steps, click, radius, steps)


def picture_half(radius: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The half size of the picture that `blob_in` needs: the window, and room for it to move."""
    return np.ceil(np.maximum(0.6 * radius, 2) / steps).astype(int) + np.ceil(2 * radius / steps).astype(int)


def blob_in(
    picture: np.ndarray, middle: np.ndarray, click: np.ndarray, radius: np.ndarray, steps: np.ndarray
) -> Blob:
    """As `fit_blob`, in a picture thinned out by `steps` whose middle lies at `middle` in the data."""
    size = radius / steps
    responses, energy = blob_map(picture, size)
    power = (responses**2).sum(axis=0)
    reach = np.array(power.shape) // 2
    offset = scaled_distance(power.shape, (click - middle) / steps + reach, np.maximum(size, 4 / steps))
    near, inner = power * np.exp(-(offset**2)), (slice(1, -1),) * power.ndim
    best, shift = _climb(power, np.add(np.unravel_index(near[inner].argmax(), near[inner].shape), 1))
    explained = max(near[*best] - _NOISE_RESPONSE**2 / math.prod(steps), 1e-3 * near[*best])
    return Blob(
        centre=middle + (best - reach + shift) * steps,
        radius=radius,
        contrast=math.sqrt(explained / gaussian_blob(size)[1].sum()),
        fit=math.sqrt(min(power[*best] / max(energy[*best], 1e-30), 1)),
        tone=responses[:, *best],
    )


def _climb(power: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The local maximum uphill of `start`, off the rim, and its sub-sample offset."""
    best, shift = start.copy(), np.zeros(len(start))
    for axis, unit in list(enumerate(np.eye(len(start), dtype=int))) * 3:
        before, here, after = (math.sqrt(power[*(best + side * unit)]) for side in (-1, 0, 1))
        side = 1 if after > before else -1
        if max(before, after) > here and 0 < best[axis] + side < power.shape[axis] - 1:
            best[axis] += side
        elif max(before, after) <= here and 2 * here > before + after:
            shift[axis] = (after - before) / (2 * (2 * here - before - after))
    return best, shift


def candidate_radii(shape: tuple[int, ...]) -> list[np.ndarray]:
    """Round sizes, smallest first; an axis that is short, as z often is, caps its own."""
    largest = min(max(max(shape) / 4, SMALLEST_RADIUS), _LARGEST_RADIUS)
    count = int(math.log(largest / SMALLEST_RADIUS, _RADIUS_RATIO)) + 1
    caps = np.maximum(np.array(shape) / 3, 1)
    return [np.minimum(SMALLEST_RADIUS * _RADIUS_RATIO**index, caps) for index in range(count)]


def find_blob(
    reader: Reader, background: Background | None, frame: int, click: np.ndarray, largest: float = math.inf
) -> Blob:
    """The blob under the click, of whichever size suits best."""
    best = None if reader.ndim == 1 else _best_size(reader, background, [frame], click, largest)
    if best is None or best.fit < 0.6:
        # One line, or one noisy picture, says little about the size; the frames beside it say more.
        reach = 2 if reader.ndim == 1 else 1
        beside = [
            other
            for other in range(frame - reach, frame + reach + 1)
            if other != frame and 0 <= other < reader.count
        ]
        best = _best_size(reader, background, [frame, *beside], click, largest)
    if reader.ndim == 3:  # z is seldom sampled like x and y
        flatter = (best.radius * [_RADIUS_RATIO**power, 1, 1] for power in (-6, -4, -2, -1, 2))
        others = [fit_blob(reader, background, frame, click, np.maximum(size, 1)) for size in flatter]
        best = max([best, *others], key=lambda blob: blob.strength)
    return best


def _best_size(
    reader: Reader, background: Background | None, frames: list[int], click: np.ndarray, largest: float
) -> Blob:
    best, most, passed_peak = None, -1.0, False
    for radius in candidate_radii(reader.shape):
        blob, *beside = (fit_blob(reader, background, frame, click, radius) for frame in frames)
        # A fast object is elsewhere in the other frames, where it must not be mistaken for a larger one.
        strength = blob.strength + sum(min(other.strength, 1.5 * blob.strength) for other in beside) / 2
        # A spot inside a cell is still a spot: a larger blob must be much stronger to take over.
        if strength > most * (1.5 if passed_peak else 1):
            best, most, passed_peak = blob, strength, False
        else:
            passed_peak = True
        if radius.max() > largest or (
            best is not None and best.fit > 0.6 and radius.max() > 5 * best.radius.max()
        ):
            break
    assert best is not None
    return best
