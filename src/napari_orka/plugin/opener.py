"""Opens a result file: each result in it in turn, on the layer that holds its data."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from .. import io
from ..core.base.errors import InputError
from ..core.base.progress import Progress, ProgressCallback
from ..io.work import SavedWork
from .display import as_layers
from .outcome import Outcome
from .reopening import open_data, possible_sources, restore_calibration
from .request import Marks, Options
from .session import Message, Session, noted
from .source import Source
from .wording import summary
from .worker import interruptible

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image


class Opener:
    """`turn_to` makes the widget show an outcome and its marks. `opened` is called if all were opened."""

    def __init__(
        self,
        viewer: ViewerModel,
        session: Session,
        images: Callable[[], Sequence[Image]],
        turn_to: Callable[[Outcome, Marks | None], object],
        opened: Callable[[], object],
    ) -> None:
        self._viewer, self._session, self._images = viewer, session, images
        self._turn_to, self._opened = turn_to, opened
        self._waiting: list[SavedWork] = []
        self._failures: list[str] = []
        self._shown: Outcome | None = None
        self._count, self._began = 0, time.perf_counter()

    def open(self, works: Sequence[SavedWork]) -> None:
        self._waiting, self._count = list(works), len(works)
        self._next()

    def _next(self) -> None:
        if not self._waiting:
            self._finish()
            return
        work = self._waiting.pop(0)
        sources = self._sources(work, self._images())

        def look(progress: ProgressCallback) -> Source | io.Recording | InputError:
            for source in sources:
                progress(Progress(0, f"Looking for {work.saved.name}"))
                if work.saved.matches(source.recording):
                    return source
            try:
                return open_data(work.saved, is_slice=bool(work.fixed))
            except InputError as error:
                return error

        self._session.start((), look, lambda found: self._lay_on(work, found))

    def _sources(self, work: SavedWork, images: Sequence[Image]) -> list[Source]:
        return possible_sources(work.saved, images, self._viewer.dims.point, work.fixed)

    def _lay_on(self, work: SavedWork, found: Source | io.Recording | InputError) -> None:
        if isinstance(found, io.Recording):
            added = [self._viewer.add_image(data, **options) for data, options, _ in as_layers(found)]
            sources = [
                x for x in self._sources(work, added) if not work.fixed or work.saved.matches(x.recording)
            ]
            changed = f"{found.name} no longer holds the data of this result. Open the original data first."
            found = sources[0] if sources else InputError(changed)
        if isinstance(found, InputError):
            self._failures.append(str(found))
            self._next()
            return
        source, saved = restore_calibration(work.saved, found), work.saved

        def make(progress: ProgressCallback) -> Outcome:
            recording = replace(source.recording, data=interruptible(source.recording.data))
            result = noted(saved.restore(recording, check=False, progress=progress))
            outcome = Outcome.of(source, Options.of(saved.settings), result, work.names)
            work.check_fit(outcome.rows.count, len(outcome.rows.frames))
            outcome.search.checked.update(work.checked)
            return outcome.with_edits(work.edits)

        def then() -> None:
            assert self._session.outcome is not None
            marks = Marks.of(saved.settings) if work.marks is None else Marks(**work.marks)
            self._turn_to(self._session.outcome, marks)
            self._shown = self._session.outcome if work.is_on_show else self._shown

        self._session.present(source, make, then, self._message, is_change=False, at_last=self._next)

    def _message(self, outcome: Outcome) -> Message:
        return summary(outcome, outcome.lineage.found.count, time.perf_counter() - self._began)

    def _finish(self) -> None:
        if self._count > 1 and self._shown is not None:
            self._turn_to(self._shown, None)
            self._session.show_stabilised(self._shown.source, self._shown.is_drift)
            self._session.told.emit(f"Opened {self._count} results.", False)
        if self._failures:
            count = f"{len(self._failures)} of {self._count} results could not be opened. " * (
                self._count > 1
            )
            self._session.told.emit(count + self._failures[0], True)
        else:
            self._opened()
