"""One number per object, for the table and the colours. They are those of the exported summary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.base.progress import SILENT, Reporter
from ..core.base.results import Tracking
from ..core.editing.lineage import NONE
from ..io.measurements import Measurements
from ..io.motion import frame_times, metric, motion_of
from ..io.units import unit_text
from .certainty import SURE_FROM
from .outcome import Outcome

MEASURES = (
    "speed", "duration", "distance", "displacement", "straightness", "area", "confidence", "intensity",
    "diffusion",
)  # fmt: skip
SLOW = ("intensity", "diffusion")
"""These read the data or fit each object, so they belong in a worker."""
SIZES = (("Width", ""), ("Area", "²"), ("Volume", "³"))


@dataclass(frozen=True, eq=False)
class Measure:
    name: str
    """One of `MEASURES`."""
    title: str
    unit: str
    values: np.ndarray
    """NaN where it is not known."""


def measure(
    name: str, outcome: Outcome, reporter: Reporter = SILENT, known: np.ndarray | None = None
) -> Measure:
    """Of a slow measurement, only the values that are NaN in `known` are computed."""
    rows, recording = outcome.rows, outcome.source.recording
    if name in SLOW:
        values = np.full(rows.count, np.nan) if known is None else known.copy()
        return (_diffusion if name == "diffusion" else _intensity)(outcome, values, reporter)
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
        return Measure(name, "Confidence", "", mean(rows.confidence))
    if name == "area":
        title, power = SIZES[ndim - 1]
        return Measure(name, title, length + power, mean(rows.areas) * abs(np.linalg.det(matrix)))
    if name == "speed" and outcome.source.is_section:
        centred = times - mean(times)[rows.objects]
        return Measure(
            name, "Dip", f"{length}/{per}", _ratio(total(centred * places[:, 0]), total(centred**2))
        )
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
    return Measure(name, name.capitalize(), unit, values)


def carried_values(values: np.ndarray, before: Outcome, outcome: Outcome) -> np.ndarray | None:
    """The `values` of `before`'s objects for those that `outcome` has unchanged, and NaN for the others."""
    if outcome.search is not before.search:
        return None
    same = outcome.lineage.unchanged_tracks(before.lineage)
    return np.where(same == NONE, np.nan, values[same])


def frame_counts(outcome: Outcome) -> np.ndarray:
    """(3, objects): how many frames are sure, doubtful and not visible."""
    rows, recording = outcome.rows, outcome.source.recording
    seen = np.diff(rows.starts)
    sure = np.bincount(rows.objects[rows.confidence >= SURE_FROM], minlength=rows.count)
    frames = np.diff(rows.spans)[:, 0] + 1 if outcome.has_ranges else recording.shape[recording.time_axis]
    return np.array([sure, seen - sure, frames - seen])


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 0, below, np.nan))


def _diffusion(outcome: Outcome, values: np.ndarray, reporter: Reporter) -> Measure:
    measured, missing = Measurements.of(outcome.result, outcome.source.recording), _missing(values)
    values[missing] = measured.coefficients(missing, reporter)
    return Measure(
        "diffusion", "Diffusion", f"{unit_text(measured.length_unit)}²/{unit_text(measured.per)}", values
    )


def _intensity(outcome: Outcome, values: np.ndarray, reporter: Reporter) -> Measure:
    """Over the background, in the channel that was followed, or else the first."""
    if isinstance(outcome.result, Tracking) and (missing := _missing(values)):
        means = Measurements.of(outcome.result, outcome.source.recording).intensities(missing, reporter)
        values[missing] = means[1, outcome.result.settings.channel or 0]
    return Measure("intensity", "Intensity", "over backgr.", values)


def _missing(values: np.ndarray) -> list[int]:
    return list(np.flatnonzero(np.isnan(values)).tolist())
