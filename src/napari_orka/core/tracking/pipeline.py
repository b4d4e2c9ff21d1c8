"""The stages of `track`, in order: search, association, confidence, refinement, outlines, extraction."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames
from ..base.level import Level, LevelPath
from ..base.progress import Progress, Reporter
from ..base.results import ObjectPath, TrackedObject, Tracking
from ..base.settings import Settings
from ..image.reader import Reader
from ..image.samples import sample_frames
from ..orka.graph import require_graph_memory
from ..orka.pyramid import level_view
from .appearance import Neighbour
from .clicks import Followed, follow_clicks
from .constraints import Constraints
from .correction import corrected
from .detect import Detector
from .extraction import Extraction, residual
from .find import find_objects
from .head_start import head_start
from .labels import label_stack
from .link import associate
from .measure import Surroundings, background_along, measure
from .segment import ellipses
from .tracklet import Tracklet, neighbours, repeats
from .workers import Task, Workers, workers

_IN_VIEW = 3.0
"""Within this many radii another object reaches into the window."""


def track_frames(
    frames: Frames,
    settings: Settings,
    known: Mapping[int, ObjectPath],
    reporter: Reporter,
    earlier: Mapping[int, ObjectPath] | None = None,
) -> Tracking:
    """As `track`. The objects in `known` keep their paths, and the others make way for them.

    Those in `earlier` had these paths before their clicks changed, and keep what still holds of them.
    """
    known, constraints = dict(known), Constraints.of(frames, settings)
    for number, points in enumerate(settings.seeds or (), start=1):
        constraints.require_joinable(number, points)
    for index, old in (earlier or {}).items():
        track_part = partial(_track_part, frames, settings, index, known, reporter)
        with suppress(InputError):  # a part may be blank; what is wrong with the whole is raised below
            if path := corrected(old, settings.seeds[index], constraints, track_part):
                known[index] = path
    run = _Run(frames, settings, known)
    result = run.result(run.paths(reporter))
    reporter.part(1, 1, "Done").report(1)
    return result


def _track_part(
    frames: Frames,
    settings: Settings,
    index: int,
    known: Mapping[int, ObjectPath],
    reporter: Reporter,
    part: range,
) -> ObjectPath:
    """One object through the frames in `part`, as if the recording held no others."""
    rows = slice(part.start, part.stop)
    clicks = [(click[0] - part.start, *click[1:]) for click in settings.seeds[index] if click[0] in part]
    # The run tracks its object at `index`, so that notes name the right one. The others are only in its way.
    settings = replace(
        settings, seeds=[clicks] * len(settings.seeds), times=settings.times and settings.times[rows]
    )
    others = {
        other: ObjectPath(
            positions=path.positions[rows],
            visible=path.visible[rows],
            confidence=path.confidence[rows],
            levels=(),
            radius=path.radius,
        )
        for other, path in known.items()
    }

    def report(step: Progress) -> None:
        point = step.point and (step.point[0] + part.start, *step.point[1:])
        reporter.part(0, 1, f"Correcting frames {part[0]} to {part[-1]}", index).report(
            step.fraction, point=point
        )

    return _Run(frames.part(part), settings, others, only=index).paths(Reporter(report))[index]


class _Run:
    def __init__(
        self, frames: Frames, settings: Settings, known: Mapping[int, ObjectPath], only: int | None = None
    ) -> None:
        self._frames, self._settings, self._constraints = frames, settings, Constraints.of(frames, settings)
        count = len(settings.seeds) if settings.seeds else settings.n_objects or 1
        self._known = {index: path for index, path in known.items() if index < count}
        self._wanted = [index for index in range(count) if index not in known and only in (None, index)]
        for path in self._known.values():
            if np.shape(path.positions) != (frames.count, frames.ndim) or path.radius is None:
                raise InputError(
                    "The saved paths do not fit this data. Open the data that they were found in."
                )
        require_graph_memory(frames.count, (1,) * frames.ndim, max(self._constraints.k, 2), anchored=True)
        self._fixed = {index: Tracklet.of(path) for index, path in self._known.items()}

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self._frames, self._settings.channel, despikes=True)

    @cached_property
    def _all_channels(self) -> Reader:
        return self._reader.all_channels()

    def paths(self, reporter: Reporter) -> dict[int, ObjectPath]:
        if not self._wanted:
            return self._known
        head_start()
        ready = 0.15 * self._frames.keeps_windows
        reporter.part(0, 0, "Starting").report(0)
        self._frames.expect(sample_frames(self._frames.count), reporter.part(0, ready, "Starting"))
        with workers(self._frames, self._reader.store, len(self._wanted)) as team:
            followed = self._search(team, reporter.part(ready, 0.55, "Searching"))
            associate(
                followed, self._fixed, self._constraints, reporter.part(0.55, 0.65, "Telling objects apart")
            )
            return self._known | team.run(self._refinements(followed), reporter.part(0.65, 1, "Refining"))

    def _search(self, team: Workers, reporter: Reporter) -> dict[int, Followed]:
        reader, settings = self._reader, self._settings
        if settings.seeds is None:
            return dict(zip(self._wanted, self._find(len(self._wanted), reporter), strict=True))
        # Each has a detector of its own, so that its path does not depend on which was searched for first.
        tasks = {
            index: partial(
                follow_clicks,
                Detector(reader, settings),
                settings.seeds[index],
                settings.radius_of(index, reader.ndim),
                self._constraints,
            )
            for index in self._wanted
        }
        return team.run(tasks, reporter)

    def _find(self, count: int, reporter: Reporter) -> list[Followed]:
        # If nothing is found, the objects may be as small as cosmic rays.
        for reader, span in ((self._reader, (0, 0.8)), (self._reader.with_spikes(), (0.8, 1))):
            detector, known = Detector(reader, self._settings), list(self._fixed.values())
            found = find_objects(detector, self._constraints, count, known, reporter.part(*span))
            if any(one.confidence.max() >= P.VISIBLE for one in found):
                break
        return found

    def _refinements(self, followed: dict[int, Followed]) -> dict[int, Task[ObjectPath]]:
        seen = {index: replace(one.path, seen=one.confidence >= P.VISIBLE) for index, one in followed.items()}
        indices, tracklets = zip(*sorted((self._fixed | seen).items()), strict=True)
        near = neighbours(tracklets, _IN_VIEW)
        about = [
            (one, [tracklets[other] for other in others]) for one, others in zip(tracklets, near, strict=True)
        ]
        readers = self._reader, self._all_channels
        return {
            index: partial(
                _refined,
                index,
                followed[index],
                tracklets[place],
                [about[other] for other in near[place]],
                readers,
                self._settings,
                self._constraints,
            )
            for place, index in enumerate(indices)
            if index in followed
        }

    def result(self, found: Mapping[int, ObjectPath]) -> Tracking:
        paths = [found[index] for index in sorted(found)]
        tracklets = [Tracklet.of(path) for path in paths]
        view = cache(partial(level_view, self._frames, wavelet=self._settings.wavelet))
        objects, extractions = [], []
        for path, tracklet, near in zip(paths, tracklets, neighbours(tracklets, 2 * _IN_VIEW), strict=True):
            shapes = path.outlines or ellipses(tracklet, self._reader.shape)
            cut_out = (
                path.outlines is not None
                and self._reader.ndim > 1
                and tracklet.radius.max() >= P.RESOLVED_RADIUS
            )
            extraction = Extraction(
                self._all_channels,
                self._constraints,
                tracklet,
                [tracklets[other] for other in near],
                path.static_background,
                shapes,
                cut_out,
                next((int(seed[0]) for seed in path.seeds), None),
            )
            extractions.append(extraction)
            shown = partial(_level, view, extraction, self._constraints.k, self._settings.wavelet)
            objects.append(
                TrackedObject(
                    positions=path.positions,
                    visible=path.visible,
                    confidence=path.confidence,
                    levels=tuple(map(shown, path.levels)),
                    radius=path.radius,
                    seeds=path.seeds,
                    static_background=path.static_background,
                    max_shift=path.max_shift,
                    error=np.full(path.positions.shape, np.nan) if path.error is None else path.error,
                    outlines=shapes,
                    notes=path.notes,
                    _extraction=extraction,
                )
            )
        labels = label_stack([one.outlines for one in objects], self._reader.shape)
        return Tracking(tuple(objects), residual(self._all_channels, extractions), self._settings, labels)


def _refined(
    index: int,
    found: Followed,
    seen: Tracklet,
    near: Sequence[tuple[Tracklet, Sequence[Tracklet]]],
    readers: tuple[Reader, Reader],
    settings: Settings,
    constraints: Constraints,
    reporter: Reporter,
) -> ObjectPath:
    """`near` has the objects that come into the window, each with its own neighbours."""
    reader, all_channels = readers
    others = [other for other, _ in near]
    background = background_along(found, others, Detector(reader, settings), reporter.part(0, 0))
    # Spots add their light, so a neighbour's can be taken out. Larger objects hide each other.
    added = [] if found.targets[0].textured else [pair for pair in near if not repeats(seen, pair[0])]
    scenery = [Neighbour(background, *pair, constraints) for pair in added]
    extraction = Extraction(all_channels, constraints, seen, (), background is not None)
    view = partial(level_view, reader.frames, wavelet=settings.wavelet)
    return measure(
        index,
        replace(found, path=seen),
        found.confidence,
        Surroundings(others, background, scenery),
        settings,
        constraints,
        partial(_level, view, extraction, constraints.k, settings.wavelet),
        reporter,
    )


def _level(
    view: Callable[[int], Any], extraction: Extraction, k: int, wavelet: str, path: LevelPath
) -> Level:
    data, scale, offset = view(path.level)
    bounds = partial(extraction.bounds, path.level, k, wavelet)
    return Level(path.level, path.shifts, path.positions, path.objective, data, scale, offset, bounds)
