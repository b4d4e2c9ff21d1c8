"""A result's analysis as named columns in physical units, for the API, the widget and the command."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..core.analysis import summaries
from ..core.analysis.common_motion import without_common_motion
from ..core.analysis.diffusion import Diffusion, diffusion_of
from ..core.analysis.distances import separation
from ..core.analysis.trajectory import Trajectory
from ..core.base.errors import InputError
from ..core.base.progress import SILENT, Reporter
from ..core.base.results import ObjectPath, Tracking, measure_intensities, table_of
from ..core.drift.result import Stabilization
from ..core.editing.regroup import visible_rows
from ..core.editing.rows import VisibleRows
from .motion import Motion, metric, motion_of, world_points
from .recording import Recording
from .units import conversion
from .writers.table import _SIZES, _channel_words, _named

Columns = dict[str, Any]
Drift = Stabilization | Literal["common"] | None

_INTENSITIES = ("intensity", "corrected_intensity")
_REPORTED_EVERY = 64


@dataclass(frozen=True, eq=False)
class Measurements:
    """The objects' trajectories, with any drift taken out. Objects are given by their index."""

    result: Any
    rows: VisibleRows
    recording: Recording
    tracks: Sequence[Trajectory]
    axis_names: tuple[str, ...]
    length_unit: str
    time_name: str
    time_unit: str | None
    per: str
    """What speeds are per: the unit of time, or a word such as "frame" or "trace"."""

    @classmethod
    def of(
        cls, result: Any, recording: Recording, drift: Drift = None, frames: Sequence[int] | None = None
    ) -> Measurements:
        objects = result.objects
        if not objects:
            raise InputError("The result holds no object, so there is nothing to measure. Track one first.")
        if isinstance(objects[0], Stabilization):
            raise InputError("A stabilisation has no tracks to measure. Track objects, and give it as drift.")
        shifts, motion = _shifts(drift, objects[0]), motion_of(objects[0], recording)
        rows = visible_rows(result)
        tracks = _trajectories(rows, shifts, motion, recording)
        if isinstance(drift, str):
            tracks = without_common_motion(tracks, motion.time)
        length, per = motion.speed_unit.split("/", 1)
        whole = cls(
            result, rows, recording, tracks, motion.names, length, motion.time_name, motion.time_unit, per
        )
        return whole if frames is None else whole.between(*_checked_frames(frames, len(motion.time)))

    def between(self, first: int, last: int) -> Measurements:
        """Both frames are included."""
        if first <= self.rows.frames.min(initial=first) and last >= self.rows.frames.max(initial=last):
            return self
        return replace(self, tracks=[track.between(first, last) for track in self.tracks])

    @property
    def is_section(self) -> bool:
        """Whether velocity is a reflector's dip."""
        return self.axis_names == ("sample",)

    def checked(self, index: Any) -> int:
        if isinstance(index, bool) or not isinstance(index, int | np.integer):
            raise InputError(f"An object is given by its index, a whole number from 0, but it is {index!r}.")
        if not 0 <= index < len(self.tracks):
            raise InputError(f"index is {index}, but the result has objects 0 to {len(self.tracks) - 1}.")
        return int(index)

    def diffusion(self, indices: Sequence[int]) -> Diffusion:
        found = diffusion_of([self.tracks[index] for index in indices])
        return replace(found, unit=f"{self.length_unit}2/{self.per}")

    def summary(self, indices: Sequence[int], reporter: Reporter = SILENT) -> Columns:
        """One row per object. Intensities read the data."""
        appearance, rows = self._appearance(indices, reporter.part(0, 0.7)), []
        for done, index in enumerate(indices):
            if not done % _REPORTED_EVERY:
                reporter.report(0.7 + 0.3 * done / len(indices))
            rows.append(self.motion_row(index) | self._diffusion_row(index))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]} | appearance

    def coefficients(self, indices: Sequence[int], reporter: Reporter = SILENT) -> np.ndarray:
        """Each object's own diffusion coefficient."""
        values = np.empty(len(indices))
        for done, index in enumerate(indices):
            if not done % _REPORTED_EVERY:
                reporter.report(done / len(indices))
            values[done] = diffusion_of([self.tracks[index]]).coefficient
        return values

    def intensities(self, indices: Sequence[int], reporter: Reporter = SILENT) -> np.ndarray:
        """(2, channels, objects): the mean intensity, and that over the background. `indices` must rise."""
        rows, result = self._rows_of(indices), self.result
        if (table := table_of(result)) is not None:  # one pass over the frames for all objects
            chosen = table.regrouped(rows, table.objects[rows], np.full(len(table.parents), -1))
            values = result._measure(chosen, reporter.report)[:2]
        else:
            parts = []
            for done, index in enumerate(indices):
                measure_intensities(item := result.objects[index], reporter.share(done, len(indices)))
                parts.append(
                    np.array([item.intensity, item.corrected_intensity])[:, self.tracks[index].frames]
                )
            values = np.concatenate(parts, axis=1)
        return np.array([[self._means(channel, rows)[indices] for channel in kind.T] for kind in values])

    def motion_row(self, index: int) -> Columns:
        track, length = self.tracks[index], self.length_unit
        travel, rate = summaries.travel(track), f"{length}_per_{self.per}"
        titles = ["dip"] if self.is_section else [f"velocity_{name}" for name in self.axis_names]
        return {
            "object": index + 1,
            "first_frame": track.frames[0] if len(track) else math.nan,
            "last_frame": track.frames[-1] if len(track) else math.nan,
            "visible_frames": len(track),
            _named("duration", self.per): travel.duration,
            _named("distance", length): travel.distance,
            _named("displacement", length): travel.displacement,
            "straightness": travel.straightness,
            _named("speed", rate): travel.speed,
        } | {_named(title, rate): x for title, x in zip(titles, summaries.velocity(track), strict=True)}

    def positions(self, indices: Sequence[int]) -> Columns:
        """One row per object and visible frame."""
        tracks = [self.tracks[index] for index in indices]
        places = np.concatenate([track.positions for track in tracks]).T
        return {
            "object": np.repeat(np.add(indices, 1), [len(track) for track in tracks]),
            "frame": np.concatenate([track.frames for track in tracks]),
            _named(self.time_name, self.time_unit): np.concatenate([track.times for track in tracks]),
        } | {_named(name, self.length_unit): x for name, x in zip(self.axis_names, places, strict=True)}

    def distance(self, first: int, second: int) -> Columns:
        """One row per frame on which both are visible."""
        if first == second:
            raise InputError("A distance needs two different objects. Choose another one.")
        apart = separation(self.tracks[first], self.tracks[second])
        if not len(apart):
            raise InputError("The two objects are never visible on the same frame. Choose others.")
        return {
            "frame": apart.frames,
            _named(self.time_name, self.time_unit): apart.times,
            _named("separation", self.length_unit): np.linalg.norm(apart.positions, axis=1),
        }

    def msd(self, diffusion: Diffusion) -> Columns:
        return {
            _named("lag", self.per): diffusion.lags,
            _named("msd", f"{self.length_unit}2"): diffusion.msd,
            "pairs": diffusion.pairs,
        }

    def _appearance(self, indices: Sequence[int], reporter: Reporter) -> Columns:
        if not isinstance(self.result, Tracking):
            return {}
        rows, ndim = self._rows_of(indices), len(self.axis_names)
        (matrix, unit), (size, power) = metric(self.recording) or (np.eye(ndim), "px"), _SIZES[ndim]
        areas = self._means(self.rows.areas[rows], rows)[indices] * abs(np.linalg.det(matrix))
        columns = {_named(size, unit + power): areas}
        for title, means in zip(_INTENSITIES, self.intensities(indices, reporter), strict=True):
            columns |= {
                _named(title, x): y for x, y in zip(_channel_words(self.recording), means, strict=True)
            }
        return columns | {"confidence": self._means(self.rows.confidence[rows], rows)[indices]}

    def _rows_of(self, indices: Sequence[int]) -> np.ndarray:
        """Those of `rows` that are in these objects' trajectories."""
        limits = np.tile((0, -1), (self.rows.count, 1))
        for index in indices:
            if len(frames := self.tracks[index].frames):
                limits[index] = frames[0], frames[-1]
        first, last = limits[self.rows.objects].T
        return np.flatnonzero((self.rows.frames >= first) & (self.rows.frames <= last))

    def _means(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Per object, over the finite `values` of these rows; NaN if it has none."""
        known = np.isfinite(values)
        objects, count = self.rows.objects[rows][known], self.rows.count
        counts = np.bincount(objects, minlength=count)
        return np.bincount(objects, values[known], count) / np.where(counts > 0, counts, np.nan)

    def _diffusion_row(self, index: int) -> Columns:
        if self.is_section:
            return {}
        found, unit = self.diffusion([index]), f"{self.length_unit}2_per_{self.per}"
        return {_named("diffusion", unit): found.coefficient, _named("diffusion_error", unit): found.error}


def with_names(columns: Columns, names: Sequence[str] | Mapping[int, str] | None) -> Columns:
    """With a column of names after that of the objects' numbers. `names` is by index."""
    if names is None:
        return columns
    return {"object": None, "name": np.array([names[number - 1] for number in columns["object"]])} | columns


def _trajectories(
    rows: VisibleRows, shifts: np.ndarray, motion: Motion, recording: Recording
) -> list[Trajectory]:
    pixels = rows.positions - shifts[rows.frames]
    times, world = world_points(recording, pixels, rows.frames)
    factors = [conversion(unit, motion.units[-1]) for unit in motion.units]
    # As for speed, axes that measure different things are taken in pixels.
    positions = pixels if None in factors else world * np.array(factors)
    parts = itertools.starmap(slice, itertools.pairwise(rows.starts.tolist()))
    return [Trajectory(rows.frames[own], times[own], positions[own]) for own in parts]


def _shifts(drift: Any, example: ObjectPath) -> np.ndarray:
    if drift is None or (isinstance(drift, str) and drift == "common"):
        return np.zeros(example.positions.shape)
    if not isinstance(drift, Stabilization):
        shown = repr(drift) if isinstance(drift, str) else f"a {type(drift).__name__}"
        raise InputError(f"drift is {shown}. Give 'common', or the result of stabilize.")
    if drift.shifts.shape != example.positions.shape:
        raise InputError(
            "The drift has {} frames and {} spatial axes, but the tracks have {} and {}. Stabilise the same "
            "recording.".format(*drift.shifts.shape, *example.positions.shape)
        )
    return drift.shifts


def _checked_frames(frames: Any, count: int) -> tuple[int, int]:
    values = np.asarray(frames)
    if values.shape != (2,) or values.dtype.kind not in "iu" or not 0 <= values[0] < values[1] < count:
        raise InputError(
            f"The frames to measure are {frames!r}. Give the first and a later one, from 0 to {count - 1}."
        )
    return int(values[0]), int(values[1])
