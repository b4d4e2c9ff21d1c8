"""A result's analysis as named columns in physical units, for the API, the widget and the command."""

from __future__ import annotations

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
from ..core.base.results import ObjectPath, TrackedObject, measure_intensities
from ..core.drift.result import Stabilization
from .motion import metric, motion_of
from .recording import Recording
from .units import conversion
from .writers.table import _SIZES, _channel_words, _named

Columns = dict[str, Any]
Drift = Stabilization | Literal["common"] | None


@dataclass(frozen=True, eq=False)
class Measurements:
    """The objects' trajectories, with any drift taken out. Objects are given by their index."""

    objects: Sequence[ObjectPath]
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
        cls,
        objects: Sequence[ObjectPath],
        recording: Recording,
        drift: Drift = None,
        frames: Sequence[int] | None = None,
        reporter: Reporter = SILENT,
    ) -> Measurements:
        if not objects:
            raise InputError("The result holds no object, so there is nothing to measure. Track one first.")
        if isinstance(objects[0], Stabilization):
            raise InputError("A stabilisation has no tracks to measure. Track objects, and give it as drift.")
        shifts, motion = _shifts(drift, objects[0]), motion_of(objects[0], recording)
        tracks: list[Trajectory] = []
        for item in objects:
            reporter.report(len(tracks) / len(objects))
            tracks.append(_trajectory(item, shifts, recording))
        if isinstance(drift, str):
            tracks = without_common_motion(tracks, motion.time)
        if frames is not None:
            first, last = _checked_frames(frames, len(motion.time))
            tracks = [track.between(first, last) for track in tracks]
        length, per = motion.speed_unit.split("/", 1)
        return cls(objects, recording, tracks, motion.names, length, motion.time_name, motion.time_unit, per)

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
        rows = []
        for done, index in enumerate(indices):
            measure_intensities(self.objects[index], reporter.share(done, len(indices)))
            rows.append(self.motion_row(index) | self._diffusion_row(index) | self.appearance_row(index))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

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

    def size(self, index: int) -> tuple[str, float]:
        """The outline's mean length, area or volume, with its column's name."""
        item, ndim = self.objects[index], len(self.axis_names)
        matrix, unit = metric(self.recording) or (np.eye(ndim), "px")
        areas = item.area[self.tracks[index].frames] if isinstance(item, TrackedObject) else np.zeros(0)
        name, power = _SIZES[ndim]
        return _named(name, unit + power), _mean(areas) * abs(float(np.linalg.det(matrix)))

    def appearance_row(self, index: int) -> Columns:
        item, frames = self.objects[index], self.tracks[index].frames
        if not isinstance(item, TrackedObject):
            return {}
        row = dict([self.size(index)])
        for title, values in (
            ("intensity", item.intensity),
            ("corrected_intensity", item.corrected_intensity),
        ):
            for name, column in zip(_channel_words(self.recording), values[frames].T, strict=True):
                row[_named(title, name)] = _mean(column)
        return row | {"confidence": _mean(item.confidence[frames])}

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


def _trajectory(item: ObjectPath, shifts: np.ndarray | float, recording: Recording) -> Trajectory:
    frames, pixels = np.flatnonzero(item.visible), item.positions - shifts
    path = ObjectPath(positions=pixels, visible=item.visible, confidence=item.confidence, levels=())
    motion = motion_of(path, recording)
    factors = [conversion(unit, motion.units[-1]) for unit in motion.units]
    # As for speed, axes that measure different things are taken in pixels.
    positions = pixels if None in factors else motion.positions * np.array(factors)
    return Trajectory(frames, motion.time[frames], positions[frames])


def _shifts(drift: Any, example: ObjectPath) -> np.ndarray | float:
    if drift is None or (isinstance(drift, str) and drift == "common"):
        return 0.0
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


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean(dtype=float)) if known.size else math.nan
