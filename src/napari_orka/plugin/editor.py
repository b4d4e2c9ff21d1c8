"""Edits, undo and redo, and the walk from one doubt to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from psygnal import Signal

from ..core.base.errors import InputError
from ..core.base.results import Tracking
from ..core.editing.doubts import next_doubt
from ..core.editing.gestures import edit_for
from ..core.editing.history import History
from ..core.editing.lineage import Edit, Kind
from .certainty import SURE_FROM
from .gathering import root_of
from .outcome import Outcome, Search
from .request import Marks
from .session import Session
from .source import Source
from .tools import SeedTools
from .wording import ASKS_FOR_OTHER, doubt_text, edit_text

if TYPE_CHECKING:
    from napari.layers import Layer


Move = Callable[[History["Step"]], "Step"]


@dataclass(frozen=True)
class Step:
    """All that undo brings back."""

    marks: Marks
    search: Search | None
    edits: tuple[Edit, ...]
    drift: Search | None = None
    """The stabilisation."""


class Editor:
    """Each layer, and each slice of it, has its own history."""

    history_changed = Signal()
    restored = Signal()
    """Undo or redo has brought another search back."""

    def __init__(self, session: Session, tools: SeedTools, frame_on_show: Callable[[], int | None]) -> None:
        self._session, self._tools, self._frame_on_show = session, tools, frame_on_show
        self._histories: dict[tuple[Any, ...], History[Step]] = {}
        self._is_restoring = False
        self.waiting: Kind | None = None
        """The edit for which the user is choosing a second object."""

    @property
    def history(self) -> History[Step] | None:
        source = self._tools.source
        return None if source is None else self._histories.get((source.layer, *source.choice.fixed.items()))

    def begin(self) -> None:
        """Call on turning to a layer or a slice, before anything is changed there."""
        if (source := self._tools.source) is not None and self.history is None:
            history = History(self._step(Step(Marks(), None, ())))
            self._histories[source.layer, *source.choice.fixed.items()] = history
        self.history_changed.emit()

    def record(self, amend: bool = False) -> None:
        self.begin()
        if (history := self.history) is not None and not (self._is_restoring and self._session.is_occupied):
            history.record(self._step(history.present), amend)
        self.history_changed.emit()

    def forget(self, layer: Layer) -> None:
        self._histories = {key: history for key, history in self._histories.items() if key[0] is not layer}

    def undo(self) -> None:
        source, impossible = self._tools.source, "There is nothing to undo."
        if source is not None and (root := root_of(source.layer)) is not source.layer:
            impossible = (
                f"There is nothing to undo on this layer. For earlier steps, set Layer to {root.name}."
            )
        self._travel(History.undo, History.redo, "Undone.", impossible)

    def redo(self) -> None:
        self._travel(History.redo, History.undo, "Redone.", "There is nothing to redo.")

    def edit(self, kind: Kind, **details: Any) -> None:
        """Of the selected object, on the frame on show. `details` are those of `edit_for`."""
        session, outcome, self.waiting = self._session, self._editable(), None
        if kind in ASKS_FOR_OTHER and "other" not in details:
            if len(session.selection) != 2:
                self.waiting = kind
                session.told.emit(ASKS_FOR_OTHER[kind].format(outcome.title(session.selected)), False)
                return
            details["other"] = session.selection[1]
        if "frame" not in details:
            details["frame"] = 0 if kind in ("delete", "name") else self.frame()
        edit = edit_for(outcome.lineage, kind, session.selected, **details)
        lineage = outcome.lineage.edited(edit)
        if not lineage.names:
            session.forget(outcome.source)
            self.record()
            return
        if kind not in ("name", "delete"):
            outcome.search.checked.update(edit.rows)

        def then() -> None:
            self.record()
            if kind != "delete":
                session.select([int(lineage.owners[edit.rows[-1 if kind == "mother" else 0]])])

        session.edit(lineage, edit_text(edit, outcome.lineage, lineage), then)

    def pick(self, index: int, frame: int | None = None, extend: bool = False) -> None:
        """The user has pointed at an object."""
        session = self._session
        if self.waiting is not None and index != session.selected:
            self.edit(self.waiting, other=index)
        elif extend and index in session.selection:
            session.select([other for other in session.selection if other != index] or [index], frame)
        else:
            session.select([*session.selection, index] if extend else [index], frame)

    def next_doubt(self) -> int | None:
        """Selects the object in doubt, and returns the frame to go to."""
        session, outcome = self._session, self._session.outcome
        if outcome is None or self._session.is_occupied:
            raise InputError("There is no result to check yet.")
        recording, checked = outcome.source.recording, outcome.search.checked
        doubt = next_doubt(outcome.lineage, checked, recording.shape[recording.time_axis], SURE_FROM)
        if doubt is not None:
            checked.add(int(outcome.lineage.order[doubt.row]))
            session.select([int(outcome.rows.objects[doubt.row])], int(outcome.rows.frames[doubt.row]))
        session.told.emit(doubt_text(outcome, doubt), False)
        return None if doubt is None else session.cursor

    def frame(self) -> int:
        frame = self._frame_on_show()
        if frame is None and (frame := self._session.cursor) is None:
            raise InputError("Click the path, or its plot, at the place that you mean first.")
        return frame

    def _editable(self) -> Outcome:
        outcome = self._session.outcome
        if self._session.is_occupied:
            raise InputError("Wait for the work in hand to finish, or cancel it.")
        if outcome is None or not isinstance(outcome.result, Tracking) or not outcome.rows.count:
            raise InputError("There is no track to edit. Track an object first.")
        return outcome

    def _step(self, before: Step) -> Step:
        """What is there now. Tracks that are not on show are taken from `before`."""
        outcome, source, marks = self._session.outcome, self._tools.source, self._tools.marks()
        steady = None if source is None else self._session.outcome_on(source, is_drift=True)
        drift = None if steady is None else steady.search
        if outcome is None:
            return Step(marks, None, (), drift)
        if source is None or outcome.place != source.place(is_drift=False):
            return Step(marks, before.search, before.edits, drift)
        return Step(marks, outcome.search, outcome.lineage.edits, drift)

    def _travel(self, move: Move, back: Move, done: str, impossible: str) -> None:
        session, history, source, self.waiting = self._session, self.history, self._tools.source, None
        if history is None or source is None or (left := history.present) is (step := move(history)):
            session.told.emit(impossible, False)
            return
        shown = self._step(left)
        if shown.drift is not step.drift and (layer := session.worked_on_stabilised(source)) is not None:
            back(history)
            raise InputError(
                f"That would remove {layer.name}, which has results. Undo those there, or delete that layer."
            )
        if session.is_occupied:
            session.runner.cancel()
        self._tools.restore(step.marks)
        self.history_changed.emit()
        has_other_tracks = (shown.search, shown.edits) != (step.search, step.edits)
        bring_tracks = partial(self._bring_tracks, source, step, done) if has_other_tracks else None
        if shown.drift is not step.drift and step.drift is not None:
            self._restore(step.drift, (), done, bring_tracks)
            return
        if shown.drift is not step.drift:
            session.forget_stabilisation(source, has_tracks=shown.search is not None)
            self.restored.emit()
        if bring_tracks is not None:
            bring_tracks()
        else:
            session.set_outcome(session.outcome, session.measure)
            session.changed.emit()
            session.told.emit(done, False)

    def _bring_tracks(self, source: Source, step: Step, done: str) -> None:
        if step.search is None:
            self._session.forget(source)
            self._session.told.emit(done, False)
        else:
            self._restore(step.search, step.edits, done)

    def _restore(
        self, search: Search, edits: tuple[Edit, ...], done: str, at_last: Callable[[], object] | None = None
    ) -> None:
        is_other = self._session.outcome is None or self._session.outcome.search is not search

        def then() -> None:
            self._is_restoring = False
            if is_other:
                self.restored.emit()

        self._is_restoring = True
        self._session.restore(search, edits, done, then, at_last)
