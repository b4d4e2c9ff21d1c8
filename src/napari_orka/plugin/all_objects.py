"""A run of Track all in the widget: the search, then the edits made so far, then the clicked objects."""

from __future__ import annotations

from dataclasses import replace

from ..core.base.errors import InputError
from ..core.base.progress import ProgressCallback, Reporter
from ..core.base.results import Tracking
from ..core.base.settings import Point
from ..core.editing.regroup import with_click
from ..core.run import run
from .outcome import Outcome
from .request import Marks, Options, carried_over, keeps_tracks, label_movie, new_seeds
from .source import Source
from .worker import interruptible


class AllObjects:
    """Clicks come last: one may lie where a wrong track was removed, and a bad one costs no search."""

    def __init__(self, source: Source, options: Options, marks: Marks, before: Outcome | None) -> None:
        self._source, self._options, self._marks, self._before = source, options, marks, before
        self._labels = None if options.labels is None else label_movie(source, options.labels)
        self._keeps_tracks = keeps_tracks(source, options, marks, before)
        self.settings = options.settings(source, examples=marks.examples)
        self.dropped = 0
        """How many edits no longer apply."""
        self.refused: dict[tuple[Point, ...], str] = {}
        """The seeds that added no object, each with the reason if the user needs it."""

    def outcome(self, progress: ProgressCallback) -> Outcome:
        data, outcome = interruptible(self._source.recording.data), self._before
        if outcome is None or not self._keeps_tracks:
            outcome = self._with_edits(run(data, self.settings, labels=self._labels, progress=progress))
        for points in new_seeds(self._marks, outcome.found.settings):
            assert isinstance(outcome.found, Tracking)
            try:
                outcome = self._with_edits(
                    with_click(outcome.found, outcome.lineage, points, data, Reporter(progress))
                )
            except InputError as error:
                # After a whole search, a seed on a tracked object has got what it asked for.
                is_tracked = not self._keeps_tracks and "tracked already" in str(error)
                self.refused[points] = "" if is_tracked else str(error).partition(" Remove the seed")[0]
        return replace(outcome, source=self._source)

    def _with_edits(self, found: object) -> Outcome:
        assert isinstance(found, Tracking)
        outcome, self.dropped = carried_over(self._before, Outcome.of(self._source, self._options, found))
        return outcome
