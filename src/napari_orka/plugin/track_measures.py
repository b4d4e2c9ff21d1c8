"""One number per object, for the table and the colours. They are those of the exported summary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.base.progress import SILENT, Reporter
from ..core.base.results import TrackedObject, measure_intensities
from ..io.measurements import Measurements
from ..io.motion import frame_times, metric, motion_of
from .certainty import SURE_FROM
from .outcome import Outcome
from .terms import unit_text

MEASURES = (
    "speed", "duration", "distance", "displacement", "straightness", "area", "confidence", "intensity",
    "diffusion",
)  # fmt: skip
SLOW = ("intensity", "diffusion")
"""These go through the objects one by one, so they belong in a worker."""
SIZES = (("Width", ""), ("Area", "²"), ("Volume", "³"))


@dataclass(frozen=True, eq=False)
class Measure:
    title: str
    unit: str
    values: np.ndarray
    """NaN where it is not known."""


def measure(name: str, outcome: Outcome, reporter: Reporter = SILENT) -> Measure:
    rows, recording = outcome.rows, outcome.source.recording
    if name in SLOW:
        return _diffusion(outcome, reporter) if name == "diffusion" else _intensity(outcome, reporter)
    ndim = rows.positions.shape[1]
    matrix, length = metric(recording) or (np.eye(ndim), "px")
    length, per = unit_text(length), motion_of(outcome.result.objects[0], recording).speed_unit.split("/")[1]
    places, times, per = rows.positions @ matrix.T, frame_times(recording)[0][rows.frames], unit_text(per)

    def total(values: np.ndarray) -> np.ndarray:
        return np.where(np.diff(rows.starts) > 0, np.bincount(rows.objects, values, rows.count), np.nan)

    def mean(values: np.ndarray) -> np.ndarray:
        return _ratio(total(np.nan_to_num(values)), total(np.isfinite(values)))

    def steps(values: np.ndarray) -> np.ndarray:
        return np.diff(values, prepend=values[:1]) * (np.diff(rows.objects, prepend=-1) == 0)

    if name == "confidence":
        return Measure("Confidence", "", mean(rows.confidence))
    if name == "area":
        title, power = SIZES[ndim - 1]
        return Measure(title, length + power, mean(rows.areas) * abs(np.linalg.det(matrix)))
    if name == "speed" and outcome.source.is_section:
        centred = times - mean(times)[rows.objects]
        return Measure("Dip", f"{length}/{per}", _ratio(total(centred * places[:, 0]), total(centred**2)))
    moves = [steps(axis) for axis in places.T]
    distance, duration = total(np.linalg.norm(moves, axis=0)), np.abs(total(steps(times)))
    displacement = np.linalg.norm([total(move) for move in moves], axis=0)
    unit, values = {
        "speed": (f"{length}/{per}", _ratio(distance, duration)),
        "duration": (per, duration),
        "distance": (length, distance),
        "displacement": (length, displacement),
        "straightness": ("", _ratio(displacement, distance)),
    }[name]
    return Measure(name.capitalize(), unit, values)


def frame_counts(outcome: Outcome) -> np.ndarray:
    """(3, objects): how many frames are sure, doubtful and not visible."""
    rows, recording = outcome.rows, outcome.source.recording
    seen = np.diff(rows.starts)
    sure = np.bincount(rows.objects[rows.confidence >= SURE_FROM], minlength=rows.count)
    frames = np.diff(rows.spans)[:, 0] + 1 if outcome.has_ranges else recording.shape[recording.time_axis]
    return np.array([sure, seen - sure, frames - seen])


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 0, below, np.nan))


def _diffusion(outcome: Outcome, reporter: Reporter) -> Measure:
    measured = Measurements.of(
        outcome.result.objects, outcome.source.recording, reporter=reporter.part(0, 0.5)
    )
    values = []
    for index in range(outcome.rows.count):
        reporter.report(0.5 + index / outcome.rows.count / 2)
        values.append(measured.diffusion([index]).coefficient)
    unit = f"{unit_text(measured.length_unit)}²/{unit_text(measured.per)}"
    return Measure("Diffusion", unit, np.array(values))


def _intensity(outcome: Outcome, reporter: Reporter) -> Measure:
    """Over the background, in the channel that was followed, or else the first."""
    values, channel = np.full(outcome.rows.count, np.nan), outcome.result.settings.channel or 0
    for index, item in enumerate(outcome.result.objects):
        measure_intensities(item, reporter.share(index, len(values)))
        if isinstance(item, TrackedObject) and np.isfinite(own := item.corrected_intensity[:, channel]).any():
            values[index] = np.nanmean(own)
    return Measure("Intensity", "over backgr.", values)
