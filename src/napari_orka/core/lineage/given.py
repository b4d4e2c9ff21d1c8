"""Detections from a label movie that another segmenter made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames
from ..base.outlines import Outlines
from ..base.settings import Settings
from ..image.filters import robust_deviation
from .detections import Detections
from .pictures import sample_of

_MOST_DIRECT = 2**16
"""Larger label values are renumbered first, since a table is made with a row for every value."""


@dataclass(frozen=True)
class GivenLabels:
    data: Frames
    labels: Frames
    channel: int | None

    @classmethod
    def of(cls, data: Frames, labels: Any, settings: Settings) -> GivenLabels:
        """`labels` has the data's axes without that of the channels, or has time first."""
        if isinstance(labels, str | bytes) or hasattr(labels, "__fspath__"):
            raise InputError(f"labels must be an array, not the file name {labels!r}. Read the file first.")
        try:
            labels = labels if hasattr(labels, "shape") and hasattr(labels, "dtype") else np.asarray(labels)
        except ValueError as error:
            raise InputError(
                "The label images differ in shape. Give one of the data's size per frame."
            ) from error
        shape = tuple(int(size) for size in labels.shape)
        wanted = tuple(size for axis, size in enumerate(data.source.shape) if axis != data.channel_axis)
        if shape not in (wanted, (data.count, *data.shape)):
            raise InputError(
                f"The labels have the shape {shape}, but this data needs {wanted}: one label image for each "
                "frame, without channels. Segment this data, or choose the labels that belong to it."
            )
        if np.dtype(labels.dtype).kind not in "iuf":
            raise InputError(
                f"The labels hold values of type {labels.dtype}, not whole numbers. Give each object its own "
                "number and the background 0; skimage.measure.label does that for each frame of a mask."
            )
        time_axis = data.time_axis - (data.channel_axis is not None and data.channel_axis < data.time_axis)
        return cls(data, Frames(labels, time_axis if shape == wanted else 0), settings.channel)

    def find(self, frame: int) -> Detections:
        outlines = outlines_of(self.labels.frame(frame)[0], frame)[1]
        channels = self.data.frame(frame)
        with np.errstate(all="ignore"):
            picture = (channels if self.channel is None else channels[self.channel, None]).sum(
                axis=0, dtype=np.float32
            )
        mean, deviation = outlines.statistics(picture, np.arange(len(outlines.sizes)))
        sample = sample_of(picture, 2000)
        sample = sample[np.isfinite(sample)].astype(float)
        level = np.median(sample) if len(sample) else 0.0
        # A cell may be bright, dark or only textured. The floor keeps the logarithm of a faint one steady.
        contrast = np.nan_to_num(np.hypot(mean - level, deviation)) + max(
            0.1 * robust_deviation(sample - level), 1e-30
        )
        return Detections.of_outlines(frame, outlines, contrast, np.full(len(mean), 2 * P.CERTAIN))


def outlines_of(labels: np.ndarray, frame: int) -> tuple[np.ndarray, Outlines]:
    """The values that one label image uses, in order, and the outline of each."""
    if (
        labels.dtype.kind == "f" and (labels != np.rint(labels)).any()
    ) or not 0 <= labels.min() <= labels.max() < np.inf:
        raise InputError(
            f"Frame {frame} of the labels holds a negative or fractional value, or NaN. Give each object a "
            "positive whole number and the background 0. Threshold and label a probability map first."
        )
    if (largest := int(labels.max())) < _MOST_DIRECT:
        outlines = Outlines.of_labels(labels, largest)
        rows = np.flatnonzero(outlines.present)
        return rows + 1, outlines.take(rows)
    inside, numbers = labels > 0, np.zeros(labels.shape, np.int32)
    values, places = np.unique(labels[inside], return_inverse=True)
    numbers[inside] = places + 1
    return values, Outlines.of_labels(numbers, len(values))
