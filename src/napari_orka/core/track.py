"""`track`: multiresolution ORKA for chosen objects in real data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from .errors import InputError
from .frames import Frames
from .graph import require_graph_memory
from .progress import ProgressCallback, Reporter
from .pyramid import level_view
from .results import Level, LevelPath, ObjectPath, TrackedObject, Tracking
from .settings import Background, Settings
from .tracker.company import share_out
from .tracker.course import Course
from .tracker.extraction import Extraction, residual
from .tracker.finding import find_objects
from .tracker.placement import place
from .tracker.portrait import Bystander
from .tracker.pursuit import Pursuit, pursue
from .tracker.reader import Reader
from .tracker.refine import refine
from .tracker.smoothing import smoothed
from .tracker.trail import Trail, crowding, neighbours
from .tracker.view import Scenery

_DEFAULT_K = {1: 4, 2: 2, 3: 1}
_DEFAULT_UPSAMPLING = 5
_IN_VIEW = 3.0
"""Within this many radii another object reaches into the window."""


def track(
    data: Any,
    max_shift: float | Sequence[float],
    *,
    seeds: Sequence[Any] | np.ndarray | None = None,
    radius: float | Sequence[float] | None = None,
    n_objects: int | None = None,
    time_axis: int = 0,
    channel_axis: int | None = None,
    times: Sequence[float] | np.ndarray | None = None,
    channel: int | None = None,
    mu: float | None = None,
    k: int | None = None,
    upsampling: int | None = None,
    wavelet: str = "db6",
    background: Background = "auto",
    progress: ProgressCallback | None = None,
) -> Tracking:
    """Follow objects through a kymograph, a seismic section, a movie or a series of volumes.

    Parameters
    ----------
    data
        Frames along `time_axis`, with one to three spatial axes. NaN means missing. Dask, zarr and
        memory-mapped arrays are read a few frames at a time. The data is never changed.
    max_shift
        The largest move per frame, or per unit of `times`, in pixels: a number, or one per spatial axis.
    seeds
        One entry per object: a point `(frame, *position)`, or a list of points that the path must pass
        through. The frame comes first whatever `time_axis` is. A point within 2.5 pixels of the object's
        centre (or a quarter of its radius) means the centre; farther out, the path follows that point.
    radius
        The object's half size in pixels: a number, or one per spatial axis. Estimated by default.
    n_objects
        Without seeds, how many of the strongest moving objects to find; one by default.
    time_axis, channel_axis
        The axis to follow along, and the axis of colours or channels if there is one.
    times
        When or where each frame was taken, strictly monotone; 0, 1, 2… by default.
    channel
        Follow this channel alone. Intensities and images still cover every channel.
    mu
        How slowly the object's appearance changes; it is averaged over about √mu frames either way.
        By default 20 for the path, and for the image whichever value predicts the data best.
    k
        How many earlier frames the graph compares each frame with: 4, 2 or 1 for 1, 2 or 3 spatial axes.
    upsampling
        Positions are refined to 2**-upsampling pixels; 5 by default.
    wavelet
        The orthogonal wavelet that upsamples the correlations and makes each level's data.
    background
        "static" takes out what stands still, "none" does not, and "auto" decides for each object.
    progress
        Called often with a `Progress`. Raise from it to cancel.

    Returns
    -------
    Tracking
        Its `objects` are in the order of `seeds`, or strongest first. Positions are `(T, d)`, in pixels
        of `data` and in the order of its spatial axes.

    Raises
    ------
    InputError
        If the data or a setting cannot be used. The message says what to change.
    """
    settings = Settings(
        max_shift,
        seeds=seeds,
        radius=radius,
        n_objects=n_objects,
        time_axis=time_axis,
        channel_axis=channel_axis,
        channel=channel,
        times=times,
        mu=mu,
        k=k,
        upsampling=upsampling,
        wavelet=wavelet,
        background=background,
    )
    return track_frames(settings.frames_of(data), settings, {}, Reporter(progress))


def track_frames(
    frames: Frames, settings: Settings, known: Mapping[int, ObjectPath], reporter: Reporter
) -> Tracking:
    """As `track`. The objects in `known` keep their paths, and the others make way for them."""
    return _Run(frames, settings, known).result(reporter)


class _Run:
    def __init__(self, frames: Frames, settings: Settings, known: Mapping[int, ObjectPath]) -> None:
        self._settings, self._course = settings, Course.of(frames, settings)
        self._count = len(settings.seeds) if settings.seeds else settings.n_objects or 1
        self._known = {index: path for index, path in known.items() if index < self._count}
        self._k = min(settings.k or _DEFAULT_K[frames.ndim], frames.count - 1)
        self._radius = None if settings.radius is None else np.broadcast_to(settings.radius, frames.ndim)
        for number, points in enumerate(settings.seeds or (), start=1):
            self._course.require_joinable(number, points)
        for path in self._known.values():
            if np.shape(path.positions) != (frames.count, frames.ndim) or path.radius is None:
                raise InputError(
                    "The saved paths do not fit this data. Open the data that they were found in."
                )
        require_graph_memory(frames.count, (1,) * frames.ndim, self._k, anchored=True)
        self._reader = Reader(frames, settings.channel)
        self._all_channels = self._reader.all_channels()
        self._level_view = cache(partial(level_view, frames, wavelet=settings.wavelet))

    def result(self, reporter: Reporter) -> Tracking:
        reporter.part(0, 0, "Starting").report(0)
        pursuits = self._search(reporter.part(0, 0.55, "Searching"))
        fixed = {index: Trail.of(path) for index, path in self._known.items()}
        share_out(pursuits, fixed, self._course, reporter.part(0.55, 0.65, "Telling objects apart"))
        paths = {**self._known, **self._refine(pursuits, fixed, reporter.part(0.65, 1, "Refining"))}
        trails = [Trail.of(paths[index]) for index in range(self._count)]
        objects, extractions = [], []
        for index, near in enumerate(neighbours(trails, 2 * _IN_VIEW)):
            path, others = paths[index], [trails[other] for other in near]
            extraction = Extraction(
                self._all_channels, self._course, trails[index], others, path.static_background
            )
            extractions.append(extraction)
            objects.append(
                TrackedObject(
                    positions=path.positions,
                    visible=path.visible,
                    confidence=path.confidence,
                    levels=tuple(self._level(level, extraction) for level in path.levels),
                    radius=path.radius,
                    seeds=path.seeds,
                    static_background=path.static_background,
                    _extraction=extraction,
                )
            )
        reporter.part(1, 1, "Done").report(1)
        return Tracking(tuple(objects), residual(self._all_channels, extractions), self._settings)

    def _search(self, reporter: Reporter) -> dict[int, Pursuit]:
        settings = self._settings
        wanted = [index for index in range(self._count) if index not in self._known]
        if wanted and settings.seeds is None:
            known = [Trail.of(path) for path in self._known.values()]
            found = find_objects(
                self._reader, self._course, len(wanted), self._radius, settings.background, known, reporter
            )
            return dict(zip(wanted, found, strict=True))
        return {
            index: pursue(
                self._reader,
                self._course,
                settings.seeds[index],
                self._radius,
                settings.background,
                reporter.share(done, len(wanted)),
            )
            for done, index in enumerate(wanted)
        }

    def _refine(
        self, pursuits: dict[int, Pursuit], fixed: dict[int, Trail], reporter: Reporter
    ) -> dict[int, ObjectPath]:
        trails = [fixed[index] if index in fixed else pursuits[index].trail for index in range(self._count)]
        near, paths = neighbours(trails, _IN_VIEW), {}
        portraits: dict[int, Bystander] = {}
        for done, (index, pursuit) in enumerate(pursuits.items()):
            for other in set(near[index]) - set(portraits):
                background = pursuits.get(other, pursuit).background
                trail = trails[other] if other in fixed else smoothed(trails[other], self._course)
                company = [trails[third] for third in near[other]]
                portraits[other] = Bystander(background, trail, company, self._course)
            scenery = [pursuit.background, *(portraits[other] for other in near[index])]
            part = reporter.part(done / len(pursuits), (done + 1) / len(pursuits), object_index=index)
            paths[index] = self._refine_one(
                pursuit,
                scenery,
                crowding(pursuit.trail, [trails[other] for other in near[index]], 2),
                () if self._settings.seeds is None else pursuit.points,
                part,
            )
        return paths

    def _refine_one(
        self,
        pursuit: Pursuit,
        scenery: Sequence[Scenery | None],
        crowded: np.ndarray,
        clicks: Any,
        reporter: Reporter,
    ) -> ObjectPath:
        settings, trail, static = self._settings, pursuit.trail, pursuit.background is not None
        upsampling = _DEFAULT_UPSAMPLING if settings.upsampling is None else settings.upsampling
        extraction = Extraction(self._all_channels, self._course, trail, (), static)
        levels = []
        for found in refine(
            pursuit, scenery, crowded, self._course, self._k, upsampling, settings.wavelet, reporter
        ):
            positions = place(found.positions, found.visible, clicks, pursuit.targets, self._course)
            levels.append(LevelPath(found.level, positions - positions[0], positions, found.objective))
            reporter.report(found.done, self._level(levels[-1], extraction))
        # A clicked point can be outside the image while its object's centre is still in it.
        inside = np.all((positions >= -1) & (positions <= self._reader.shape), axis=1)
        return ObjectPath(
            positions=positions,
            visible=found.visible & inside,
            confidence=np.where(inside, found.confidence, 0.0),
            levels=tuple(levels),
            radius=tuple(trail.radius.tolist()),
            seeds=clicks,
            static_background=static,
        )

    def _level(self, path: LevelPath, extraction: Extraction) -> Level:
        bounds = partial(extraction.bounds, path.level, self._k, self._settings.wavelet)
        return Level(
            path.level, path.shifts, path.positions, path.objective, *self._level_view(path.level), bounds
        )
