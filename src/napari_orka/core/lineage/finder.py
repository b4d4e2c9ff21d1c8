"""Choose how to find this recording's objects: which are meant, how large they are, and spot or region."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base import parameters as P
from ..base.errors import BlankDataError, InputError
from ..base.frames import Frames
from ..base.memory import require_memory
from ..base.progress import SILENT, Reporter
from ..base.settings import USUAL_SENSITIVITY, Settings
from ..image.reader import Reader, spread_frames
from .blur import smoothed
from .detections import Detections
from .discs import discs
from .pictures import Pictures
from .regions import RegionFinder
from .spots import SpotFinder
from .survey import measured_aspect, typical_blob

_SURVEYED_FRAMES = (32, 3, 2)
_BYTES_PER_SAMPLE = 80


@dataclass(frozen=True)
class Finder:
    """Measuring takes a few frames' time. After that any frame can be searched at any sensitivity."""

    method: SpotFinder | RegionFinder
    examples: Detections | None = None

    @classmethod
    def of(cls, frames: Frames, settings: Settings, reporter: Reporter = SILENT) -> Finder | None:
        """None if every frame is blank."""
        require_memory(
            _BYTES_PER_SAMPLE * math.prod(frames.shape), "Searching a whole frame", "Crop or bin the data."
        )
        try:
            reader = Reader(frames, settings.channel, unmix=False, despikes=frames.ndim > 1)
        except BlankDataError:
            return None
        points = None if settings.examples is None else np.array(settings.examples)
        finder = cls(_measured(reader, settings, points, reporter))
        if points is None:
            return finder
        return replace(finder, examples=Detections.joined([finder._under(point) for point in points]))

    def find(self, frame: int, sensitivity: float | None) -> Detections:
        sensitivity = USUAL_SENSITIVITY if sensitivity is None else sensitivity
        found = self.method.find(frame, sensitivity)
        if self.examples is None:
            return found
        # How many factors of P.ALIKE each lies outside the examples' range.
        unlike = np.zeros(len(found))
        for own, given in zip(_looks(found), _looks(self.examples), strict=True):
            unlike = np.maximum(unlike, np.abs(own - own.clip(given.min(), given.max())))
        unlike /= math.log(P.ALIKE) * 2 ** (2 * sensitivity - 1)
        return replace(found, evidence=np.minimum(found.evidence, 2 * P.CERTAIN * (1 - unlike).clip(-0.5)))

    def preview(self, frame: int, sensitivity: float | None = None) -> np.ndarray:
        """A label image of the likely objects. A run also weighs what the other frames show."""
        found, shape = self.find(frame, sensitivity), self.method.pictures.shape
        found = found.take(np.flatnonzero(found.evidence > 0))
        labels, rows = np.zeros(shape, np.int32), np.arange(len(found))
        (found.outlines or discs(found.positions, self.method.radius, shape)).paint(labels, rows, rows + 1)
        return labels

    def _under(self, point: np.ndarray) -> Detections:
        found = self.method.find(int(point[0]), 0.75)
        distance = np.linalg.norm((found.positions - point[1:]) / self.method.radius.clip(2), axis=1)
        if not len(found) or distance.min() > 2:
            raise InputError(
                f"There is no object at the example ({', '.join(f'{part:g}' for part in point)}). "
                "Give the frame first and then the middle of an object, in the array's order (y before x)."
            )
        return found.take(distance.argmin()[None])


def round_shape(settings: Settings, ndim: int) -> np.ndarray:
    """The half sizes of a round object in pixels, with 1 as the largest."""
    spacing = np.broadcast_to(settings.spacing or 1.0, ndim)
    return np.asarray(spacing.min() / spacing)


def _looks(found: Detections) -> list[np.ndarray]:
    """The logarithms of the brightness, and of the area if it is measured."""
    return [np.log(found.brightness), *([] if found.outlines is None else [np.log(found.areas)])]


def _measured(
    reader: Reader, settings: Settings, points: np.ndarray | None, reporter: Reporter
) -> SpotFinder | RegionFinder:
    ndim, aspect = reader.ndim, round_shape(settings, reader.ndim)
    given = settings.radius and np.array(settings.radius) * (aspect if len(settings.radius) == 1 else 1)
    reshapes = ndim == 3 and settings.spacing is None and len(settings.radius or ()) < 3
    if points is None:
        frames = _telling_frames(reader)
        pictures, places = Pictures(reader, np.ones(reader.channels)), None
    else:
        frames = points[:, 0].astype(int).tolist()
        pictures, places = Pictures(reader, _colour(reader, points)), points[:, 1:]
    read, size = [pictures.read(frame)[0] for frame in frames], None
    if given is not None:
        aspect, size = given / given.max(), float(given.max()) / 2
    for done in range(3 if reshapes else 1):
        reporter.report(0.2 * done)
        sigma, sign, bands = typical_blob(read, aspect, places, size)
        aspect = measured_aspect(bands, aspect) if reshapes else aspect
    reporter.report(0.6)
    pictures = replace(pictures, weights=sign * pictures.weights)
    radius, resizes = 2 * sigma * aspect, given is None
    if ndim == 1 or radius[-2:].max() <= P.LARGEST_SPOT * (2 if resizes else 1):
        spots = SpotFinder.measured(pictures, frames, places, radius / 2, resizes)
        if ndim == 1 or not spots.contrast or spots.radius[-2:].mean() <= P.LARGEST_SPOT:
            return spots
    return RegionFinder.measured(pictures, frames, places, radius, resizes, reshapes)


def _telling_frames(reader: Reader) -> list[int]:
    """A few frames from all over the recording."""
    count = _SURVEYED_FRAMES[reader.ndim - 1]
    count = count if reader.ndim == 1 else min(count, max(reader.count // 5, 2))
    frames = spread_frames(reader.count, 2 * count + 1)
    return [*(frames[1::2] if len(frames) > count else frames).tolist(), *reader.telling_frames]


def _colour(reader: Reader, points: np.ndarray) -> np.ndarray:
    """How much each channel shows the examples."""
    if reader.channels == 1:
        return np.ones(1)
    contrast = np.zeros(reader.channels)
    for channel, weights in enumerate(np.eye(reader.channels)):
        for frame, *place in np.rint(points).astype(int).tolist():
            picture = smoothed(Pictures(reader, weights).read(frame)[0], np.ones(reader.ndim))
            contrast[channel] += picture[*np.clip(place, 0, np.subtract(picture.shape, 1))] - np.median(
                picture
            )
    return contrast / max(np.abs(contrast).max(), 1e-9)
