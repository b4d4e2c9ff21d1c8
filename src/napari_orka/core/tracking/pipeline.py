"""The stages of `track`, in order: search, association, confidence, refinement, outlines, extraction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames
from ..base.progress import Reporter
from ..base.results import Level, LevelPath, ObjectPath, TrackedObject, Tracking
from ..base.settings import Settings
from ..image.reader import Reader
from ..orka.graph import require_graph_memory
from ..orka.pyramid import level_view
from .appearance import Neighbour
from .clicks import Followed, follow_clicks
from .confidence import VISIBLE
from .constraints import Constraints
from .detect import Detector
from .extraction import Extraction, residual
from .find import find_objects
from .labels import label_stack
from .link import associate
from .measure import Surroundings, background_along, measure
from .segment import ellipses
from .tracklet import Tracklet, neighbours, repeats

_IN_VIEW = 3.0
"""Within this many radii another object reaches into the window."""


def track_frames(
    frames: Frames, settings: Settings, known: Mapping[int, ObjectPath], reporter: Reporter
) -> Tracking:
    """As `track`. The objects in `known` keep their paths, and the others make way for them."""
    run = _Run(frames, settings, known)
    reporter.part(0, 0, "Starting").report(0)
    followed = run.search(reporter.part(0, 0.55, "Searching"))
    associate(followed, run.fixed, run.constraints, reporter.part(0.55, 0.65, "Telling objects apart"))
    result = run.result(run.refine(followed, reporter.part(0.65, 1, "Refining")))
    reporter.part(1, 1, "Done").report(1)
    return result


class _Run:
    def __init__(self, frames: Frames, settings: Settings, known: Mapping[int, ObjectPath]) -> None:
        self._settings, self.constraints = settings, Constraints.of(frames, settings)
        self._count = len(settings.seeds) if settings.seeds else settings.n_objects or 1
        self._known = {index: path for index, path in known.items() if index < self._count}
        for number, points in enumerate(settings.seeds or (), start=1):
            self.constraints.require_joinable(number, points)
        for path in self._known.values():
            if np.shape(path.positions) != (frames.count, frames.ndim) or path.radius is None:
                raise InputError(
                    "The saved paths do not fit this data. Open the data that they were found in."
                )
        require_graph_memory(frames.count, (1,) * frames.ndim, max(self.constraints.k, 2), anchored=True)
        self.fixed = {index: Tracklet.of(path) for index, path in self._known.items()}
        self._reader = Reader(frames, settings.channel, despikes=True)
        self._all_channels, self._detector = self._reader.all_channels(), Detector(self._reader, settings)
        self._level_view = cache(partial(level_view, frames, wavelet=settings.wavelet))

    def search(self, reporter: Reporter) -> dict[int, Followed]:
        wanted = [index for index in range(self._count) if index not in self._known]
        if (seeds := self._settings.seeds) is None:
            return dict(zip(wanted, self._find(len(wanted), reporter) if wanted else (), strict=True))
        followed = {}
        for done, index in enumerate(wanted):
            radius = self._settings.radius_of(index, self._reader.ndim)
            part = reporter.part(done / len(wanted), (done + 1) / len(wanted), object_index=index)
            followed[index] = follow_clicks(self._detector, seeds[index], radius, self.constraints, part)
        return followed

    def _find(self, count: int, reporter: Reporter) -> list[Followed]:
        # If nothing is found, the objects may be as small as cosmic rays.
        for reader, span in ((self._reader, (0, 0.8)), (self._reader.with_spikes(), (0.8, 1))):
            detector, known = Detector(reader, self._settings), list(self.fixed.values())
            found = find_objects(detector, self.constraints, count, known, reporter.part(*span))
            if any(one.confidence.max() >= VISIBLE for one in found):
                break
        return found

    def refine(self, followed: dict[int, Followed], reporter: Reporter) -> list[ObjectPath]:
        settings, constraints = self._settings, self.constraints
        sureness = {index: one.confidence for index, one in followed.items()}
        seen = {index: replace(one.path, seen=sureness[index] >= VISIBLE) for index, one in followed.items()}
        tracklets = [(self.fixed | seen)[index] for index in range(self._count)]
        near = [[tracklets[other] for other in others] for others in neighbours(tracklets, _IN_VIEW)]
        about = {id(one): others for one, others in zip(tracklets, near, strict=True)}
        paths = dict(self._known)
        for done, (index, one) in enumerate(followed.items()):
            background = background_along(one, near[index], self._detector)
            # Spots add their light, so a neighbour's can be taken out. Larger objects hide each other.
            added = [] if one.targets[0].textured else near[index]
            added = [other for other in added if not repeats(seen[index], other)]
            scenery = [Neighbour(background, other, about[id(other)], constraints) for other in added]
            extraction = Extraction(self._all_channels, constraints, seen[index], (), background is not None)
            paths[index] = measure(
                index,
                replace(one, path=seen[index]),
                sureness[index],
                Surroundings(near[index], background, scenery),
                settings,
                constraints,
                partial(self._level, extraction=extraction),
                reporter.part(done / len(followed), (done + 1) / len(followed), object_index=index),
            )
        return [paths[index] for index in range(self._count)]

    def result(self, paths: Sequence[ObjectPath]) -> Tracking:
        tracklets = [Tracklet.of(path) for path in paths]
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
                self.constraints,
                tracklet,
                [tracklets[other] for other in near],
                path.static_background,
                shapes,
                cut_out,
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
                    max_shift=path.max_shift,
                    error=np.full(path.positions.shape, np.nan) if path.error is None else path.error,
                    outlines=shapes,
                    notes=path.notes,
                    _extraction=extraction,
                )
            )
        labels = label_stack([one.outlines for one in objects], self._reader.shape)
        return Tracking(tuple(objects), residual(self._all_channels, extractions), self._settings, labels)

    def _level(self, path: LevelPath, extraction: Extraction) -> Level:
        bounds = partial(extraction.bounds, path.level, self.constraints.k, self._settings.wavelet)
        return Level(
            path.level, path.shifts, path.positions, path.objective, *self._level_view(path.level), bounds
        )
