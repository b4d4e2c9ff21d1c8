"""The stages of `track_all`, in order: detection, linking, repair, gaps, selection, divisions, recovery."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..base import parameters as P
from ..base.errors import InputError
from ..base.frames import Frames
from ..base.kernels import thread_count, threads
from ..base.outlines import Outlines
from ..base.progress import Reporter
from ..base.results import Tracking
from ..base.settings import Settings
from ..base.tracks import TrackTable, group_medians
from ..tracking.constraints import Constraints
from .chains import Chains
from .clicked import with_clicks
from .crossings import uncrossed
from .detections import Detections
from .discs import discs
from .divisions import divide
from .faint import FaintSearch
from .finder import Finder, round_shape
from .given import GivenLabels
from .link import Field, Linker
from .merged import parted
from .objects import tracking_of
from .pictures import ball_volume
from .repair import repaired

_REPAIRS = 2
_NOTHING = (
    "No objects were found: nothing stands out from the noise for more than a moment. Check the channel and "
    "the axes, raise the sensitivity, or give a few examples."
)
_NO_LABELS = "No objects were found: the labels are 0 everywhere. Check that the right labels are chosen."


def track_all_frames(
    frames: Frames, settings: Settings, labels: Any, table: TrackTable | None, reporter: Reporter
) -> Tracking:
    """As `track_all`. With a `table`, only the seeds that it does not hold yet are searched for."""
    reporter.part(0, 0, "Starting").report(0)
    share = 0.0 if table is not None else 0.7 if settings.seeds else 1.0
    if table is None:
        table = _search(frames, settings, labels, reporter.part(0, share))
    result = tracking_of(with_clicks(table, frames, settings, reporter.part(share, 1)), frames, settings)
    reporter.part(1, 1, "Done").report(1)
    return result


def _search(frames: Frames, settings: Settings, labels: Any, reporter: Reporter) -> TrackTable:
    if settings.from_labels != (labels is not None):
        raise InputError("These settings link a label movie, and none is given. Pass the labels too.")
    search: FaintSearch | None = None
    if labels is not None:
        found = _detect(
            GivenLabels.of(frames, labels, settings).find, frames, reporter.part(0, 0.7, "Reading labels")
        )
        radius = typical_radius(found, settings) if len(found) else np.ones(frames.ndim)
    elif finder := Finder.of(frames, settings, reporter.part(0, 0.05, "Measuring the objects")):
        find = partial(finder.find, sensitivity=settings.sensitivity)
        found = _detect(find, frames, reporter.part(0.05, 0.7, "Finding objects"))
        radius, search = finder.method.radius, FaintSearch(finder.method, settings.sensitivity)
    else:
        return _empty(frames, _NOTHING)
    constraints = Constraints.of(frames, settings)
    field = Field(frames.shape, radius, constraints.clock, constraints.max_shift)
    table = link_all(found, field, search, reporter.part(0.7, 1, "Linking"))
    return table or _empty(frames, _NOTHING if labels is None else _NO_LABELS)


def link_all(
    found: Detections, field: Field, search: FaintSearch | None, reporter: Reporter
) -> TrackTable | None:
    """None if no track is left. Without a `search`, the outlines are given ones."""
    if not (found.evidence > 0).any():
        return None
    are_given = search is None
    linker, chains = linked(found, field, are_given, reporter.part(0, 0.5))
    if not len(linker.found):
        return None
    divisions, odds = np.zeros((0, 3), int), np.zeros(0)
    if found.outlines is not None:
        chains, divisions, odds = divide(linker, chains, are_given)
    else:
        linker, chains = parted(linker, chains)
    if search is not None:
        part = reporter.part(0.5, 0.9, "Following faint objects")
        linker, chains = search.recovered(linker, chains, divisions, part)
    return _table(linker.found, field, chains, divisions, odds, are_given, reporter.part(0.9, 1))


def linked(found: Detections, field: Field, are_given: bool, reporter: Reporter) -> tuple[Linker, Chains]:
    """Tracks without divisions. Outlines that were given are neither changed nor left out."""
    repairs = 0 if are_given or found.outlines is None else _REPAIRS
    for done in range(repairs + 1):
        linker = Linker(found, field)
        chains = linker.link(reporter.share(done, repairs + 1))
        if done == repairs or (mended := repaired(linker, chains)) is None:
            break
        found = mended
    chains = linker.close_gaps(chains)
    if are_given:
        return linker, chains
    rows = _convincing(linker.found, chains)
    linker = linker.on(linker.found.take(rows))
    chains = linker.close_gaps(chains.take(rows))
    return linker, uncrossed(linker, chains) if found.outlines is None else chains


def _detect(find: Callable[[int], Detections], frames: Frames, reporter: Reporter) -> Detections:
    # Small frames are mostly Python's work, which threads cannot share.
    is_large = np.prod(frames.shape) > 300_000
    parts: list[Detections] = []
    with threads(bool(is_large)) as spread:
        batch = thread_count() if is_large else 1
        for start in range(0, frames.count, batch):
            reporter.report(start / frames.count)
            parts += spread(find, range(start, min(start + batch, frames.count)))
    return Detections.joined(parts)


def typical_radius(found: Detections, settings: Settings) -> np.ndarray:
    """Of a round object with the outlines' median area. Without a spacing, their depth says what is round."""
    assert found.outlines is not None
    shape = round_shape(settings, found.positions.shape[1])
    if len(shape) == 3 and settings.spacing is None:
        sizes = np.median(found.outlines.sizes, axis=0)
        shape = np.array([sizes[0] / sizes[1:].mean(), 1, 1])
    return np.asarray(shape * (np.median(found.areas) / ball_volume(shape)) ** (1 / len(shape)))


def _convincing(found: Detections, chains: Chains) -> np.ndarray:
    """The rows of the tracks that are more than noise as a whole, without their doubtful ends."""
    kept = np.ones(len(found) + 1, bool)
    kept[-1] = False
    for _ in range(3):
        kept[:-1] &= (found.evidence > 0) | (kept[chains.following] & kept[chains.preceding])
    kept = kept[:-1]
    scores = found.evidence + (chains.following >= 0) * (chains.gains - P.CERTAIN).clip(max=0)
    totals = np.bincount(chains.heads, scores * kept)
    return np.flatnonzero(kept & (totals[chains.heads] >= 2 * P.CERTAIN - 1e-6))


def _table(
    found: Detections,
    field: Field,
    chains: Chains,
    divisions: np.ndarray,
    division_sureness: np.ndarray,
    are_given: bool,
    reporter: Reporter,
) -> TrackTable:
    """Objects are numbered by their first frame, and then by where they begin."""
    heads = np.flatnonzero(chains.preceding < 0)
    heads = heads[np.lexsort([*found.positions[heads].T[::-1], found.frames[heads]])]
    numbers = np.zeros(len(found), np.int32)
    numbers[heads] = np.arange(len(heads))
    numbers = numbers[chains.heads]
    parents = np.full(len(heads), -1, np.int32)
    parents[numbers[divisions[:, 1:]]] = numbers[divisions[:, :1]]
    # A row is right if it is an object, which its neighbours in the track vouch for, and is rightly linked.
    support = found.evidence + sum(
        (side >= 0) * found.evidence[side].clip(0) / 2 for side in (chains.preceding, chains.following)
    )
    arrival = np.where(chains.preceding >= 0, chains.sureness[chains.preceding], 1.0)
    arrival[divisions[:, 1:]] = division_sureness[:, None]
    confidence = (arrival if are_given else _calibrated(special.expit(support) * arrival)).clip(P.VISIBLE, 1)
    outlines = found.outlines or _spot_outlines(found, field, reporter)
    order = np.lexsort((found.frames, numbers))
    order = order[outlines.present[order]]  # of two spots in one place, one has no pixel
    radii = (
        np.tile(field.radius, (len(heads), 1))
        if found.outlines is None
        else group_medians(numbers, outlines.sizes / 2)
    )
    return TrackTable(
        count=len(field.clock),
        shape=field.shape,
        objects=numbers[order],
        frames=found.frames[order].astype(np.int32),
        positions=found.positions[order],
        error=found.error[order],
        confidence=confidence[order],
        outlines=outlines.take(order),
        parents=parents,
        radii=radii,
    )


def _calibrated(probability: np.ndarray) -> np.ndarray:
    """Platt's scaling. The models take their cues to be independent, and so are too sure."""
    constant, slope = P.ROW_CONFIDENCE
    return np.asarray(special.expit(constant + slope * special.logit(probability).clip(-12, 12)))


def _spot_outlines(found: Detections, field: Field, reporter: Reporter) -> Outlines:
    parts, order = [], np.argsort(found.frames, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(found.frames[order])) + 1):
        reporter.report(found.frames[rows[0]] / len(field.clock))
        parts.append(discs(found.positions[rows], field.radius, field.shape))
    return Outlines.joined(parts).take(order.argsort())


def _empty(frames: Frames, note: str) -> TrackTable:
    none, vectors = np.zeros(0, np.int32), np.zeros((0, frames.ndim))
    return TrackTable(
        count=frames.count,
        shape=frames.shape,
        objects=none,
        frames=none,
        positions=vectors,
        error=vectors,
        confidence=np.zeros(0),
        outlines=Outlines.of(0, frames.ndim, {}),
        parents=none,
        radii=vectors,
        notes=(note,),
    )
