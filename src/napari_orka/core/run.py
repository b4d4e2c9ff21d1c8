"""Runs any method from its settings: the one door to the core for the widget and the command."""

from collections.abc import Mapping
from typing import Any

from .progress import ProgressCallback, Reporter
from .results import ObjectPath, Result
from .settings import Settings


def run(
    data: Any,
    settings: Settings,
    *,
    known: Mapping[int, ObjectPath] | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Run `settings.method` on `data`.

    The objects whose indices are in `known` keep those paths and are not searched for. That is how one
    object is corrected without touching the others, and how a saved result is reopened.
    """
    frames, paths, reporter = settings.frames_of(data), known or {}, Reporter(progress)
    if settings.method == "track":
        from .track import track_frames

        return track_frames(frames, settings, paths, reporter)
    if settings.method == "stabilize":
        from .stabilize import stabilize_frames

        return stabilize_frames(frames, settings, paths, reporter)
    from .multiresolution import decompose_frames

    return decompose_frames(frames, settings, paths, reporter)
