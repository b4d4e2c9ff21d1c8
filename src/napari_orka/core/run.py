"""Runs any method from its settings: the one door to the core for the widget and the command."""

from collections.abc import Mapping
from typing import Any

from .base.progress import ProgressCallback, Reporter
from .base.results import Decomposition, ObjectPath, Tracking
from .base.settings import Settings
from .base.tracks import TrackTable
from .drift.result import Stabilization

Result = Tracking | Decomposition | Stabilization


def run(
    data: Any,
    settings: Settings,
    *,
    known: Mapping[int, ObjectPath] | None = None,
    earlier: Mapping[int, ObjectPath] | None = None,
    table: TrackTable | None = None,
    labels: Any = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Run `settings.method` on `data`.

    The objects whose indices are in `known` keep those paths and are not searched for. That is how one
    object is corrected without touching the others, and how a saved result is reopened. Those in `earlier`
    had these paths before their seeds changed, and are tracked again only as far as that matters.

    A result of "track_all", or an edited one, is rebuilt from its `table`, and only new seeds are followed.
    `labels` is the label movie, if `settings.from_labels`.
    """
    frames, paths, reporter = settings.frames_of(data), known or {}, Reporter(progress)
    if settings.method == "track_all" or table is not None:
        from .lineage.pipeline import track_all_frames

        return track_all_frames(frames, settings, labels, table, reporter)
    if settings.method == "track" and settings.seeds is None and not paths:
        from .lineage.strongest import track_strongest

        return track_strongest(frames, settings, reporter)
    if settings.method == "track":
        from .tracking.pipeline import track_frames

        return track_frames(frames, settings, paths, reporter, earlier)
    if settings.method == "stabilize":
        from .drift.stabilize import stabilize_frames

        return stabilize_frames(frames, settings, paths, reporter)
    from .orka.multiresolution import decompose_frames

    return decompose_frames(frames, settings, paths, reporter)
