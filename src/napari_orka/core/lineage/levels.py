"""The paper's levels along one track of a table, by the same refinement as for a click."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..base import parameters as P
from ..base.errors import BlankDataError
from ..base.frames import Frames
from ..base.level import Level, LevelPath
from ..base.progress import Reporter
from ..base.results import ObjectPath
from ..base.settings import Settings
from ..image.reader import Reader
from ..models.target import Target, is_resolvable
from ..orka.pyramid import level_view
from ..tracking.appearance import Neighbour
from ..tracking.constraints import Constraints
from ..tracking.extraction import Extraction
from ..tracking.measure import DEFAULT_UPSAMPLING
from ..tracking.refine import refine
from ..tracking.tracklet import Tracklet, crowding


def levels_of(
    path: ObjectPath, others: Sequence[ObjectPath], frames: Frames, settings: Settings, reporter: Reporter
) -> tuple[Level, ...]:
    """Coarse to fine, and then `path` itself. Only the frames from its first row to its last are read."""
    seen = np.flatnonzero(path.visible)
    span = range(seen[0], seen[-1] + 1) if len(seen) > 1 else range(frames.count)
    whole, part = Constraints.of(frames, settings), frames.part(span)
    constraints = replace(whole, gaps=whole.gaps[span.start : span.stop - 1], k=min(whole.k, len(span) - 1))
    own, paths = _tracklet(path, span), []
    try:
        reader = Reader(part, settings.channel, despikes=True)
    except BlankDataError:
        # Labels can be linked on blank data, which has nothing to refine.
        reader = None
    if reader is not None and len(seen) > 1:
        near = [_tracklet(other, span) for other in others]
        for level, positions, objective in _refined(reader, own, near, constraints, settings, reporter):
            held = np.pad(positions, [(span.start, frames.count - span.stop), (0, 0)], "edge")
            paths.append(LevelPath(level, held - held[0], held, objective))
    extraction = None if reader is None else Extraction(reader.all_channels(), constraints, own, (), False)

    def shown(one: LevelPath, is_step: bool) -> Level:
        bounds: Callable[[], tuple[float, float]] = (
            _no_bounds
            if extraction is None
            else partial(extraction.bounds, one.level, constraints.k, settings.wavelet)
        )
        view = level_view(frames, one.level, settings.wavelet)
        return Level(one.level, one.shifts, one.positions, one.objective, *view, bounds, is_step)

    last = LevelPath(paths[-1].level - 1 if paths else 0, path.levels[-1].shifts, path.positions, np.nan)
    return (*(shown(one, True) for one in paths), shown(last, False))


def _refined(
    reader: Reader,
    own: Tracklet,
    near: Sequence[Tracklet],
    constraints: Constraints,
    settings: Settings,
    reporter: Reporter,
) -> list[tuple[int, np.ndarray, float]]:
    target = Target(reader, None, 0, own.pose(0), is_resolvable(own.radius, reader))
    # Spots add their light, so a neighbour's can be taken out. Larger objects hide each other.
    scenery = [Neighbour(None, other, [own], constraints) for other in near if not target.textured]
    upsampling = DEFAULT_UPSAMPLING if settings.upsampling is None else settings.upsampling
    crowded = crowding(own, near, 2)
    return [
        (one.level, constraints.limited(one.positions, [0]), one.objective)
        for one in refine(
            target, own, scenery, crowded, constraints, upsampling, settings.wavelet, False, reporter
        )
    ]


def _tracklet(path: ObjectPath, span: range) -> Tracklet:
    assert path.error is not None
    rows, tracklet = slice(span.start, span.stop), Tracklet.empty(len(span), np.array(path.radius))
    tracklet.positions, tracklet.seen = path.positions[rows].copy(), path.visible[rows].copy()
    # Another program's tracks have no errors. No place is taken to be surer than objects are still.
    tracklet.variance = np.fmax(path.error[rows], P.LEAST_STEP * tracklet.radii) ** 2
    return tracklet


def _no_bounds() -> tuple[float, float]:
    return 0.0, 0.0
