"""Add clicked objects to a table of all the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from ..base.frames import Frames
from ..base.outlines import Outlines
from ..base.progress import Reporter
from ..base.settings import Point, Settings
from ..base.tracks import TrackTable


def with_clicks(table: TrackTable, frames: Frames, settings: Settings, reporter: Reporter) -> TrackTable:
    """The table with one more object for each entry of `settings.seeds` that has not been followed yet."""
    wanted = [points for points in dict.fromkeys(settings.seeds or ()) if points not in table.seeds]
    for done, points in enumerate(wanted):
        table = _with_click(table, frames, settings, points, reporter.share(done, len(wanted)))
    return table


def _with_click(
    table: TrackTable, frames: Frames, settings: Settings, points: tuple[Point, ...], reporter: Reporter
) -> TrackTable:
    """The new object gets the pixels that no other has. It is not visible where most of them are taken."""
    from ..tracking.pipeline import track_frames  # slow to import, and most runs have no click

    for frame, *position in points:
        pixel = np.rint(position).astype(int).clip(0, np.subtract(table.shape, 1))
        if number := table.labels(int(frame))[*pixel]:
            raise InputError(
                f"The seed on frame {frame} lies on object {number}, which is tracked already. "
                "Remove the seed, or put it on an object that has no outline."
            )
    single = replace(
        settings,
        method="track",
        seeds=[points],
        examples=None,
        sensitivity=None,
        boxes=None,
        from_labels=False,
    )
    (one,) = track_frames(frames, single, {}, reporter).objects
    masks = {}
    for frame in np.flatnonzero(one.visible & one.outlines.present).tolist():
        box, mask = one.outlines.at(frame)
        free = mask & (table.labels(frame)[box] == 0)
        if 2 * free.sum() > mask.sum():
            masks[frame] = one.outlines.corners[frame], free
    if not masks:
        raise InputError(
            f"No object of its own could be followed from the seed on frame {points[0][0]}. "
            "Remove the seed, or put it on the middle of an object that has no outline."
        )
    seen, index = np.array(sorted(masks), np.int32), len(table.parents)
    return replace(
        table,
        objects=np.append(table.objects, np.full(len(seen), index, np.int32)),
        frames=np.append(table.frames, seen),
        positions=np.concatenate([table.positions, one.positions[seen]]),
        error=np.concatenate([table.error, one.error[seen]]),
        confidence=np.append(table.confidence, one.confidence[seen]),
        outlines=Outlines.joined(
            [table.outlines, Outlines.of(table.count, len(table.shape), masks).take(seen)]
        ),
        parents=np.append(table.parents, np.int32(-1)),
        radii=np.concatenate([table.radii, np.array([one.radius])]),
        seeds=(*table.seeds, points),
        notes=(),
    )
