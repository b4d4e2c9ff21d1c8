"""Edits, undo and redo, and the walk from one doubt to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from psygnal import Signal

from ..core.base.errors import InputError
from ..core.base.results import Tracking
from ..core.editing.doubts import next_doubt
from ..core.editing.gestures import edit_for
from ..core.editing.history import History
from ..core.editing.lineage import Edit, Kind
from .certainty import SURE_FROM
from .outcome import Outcome, Search
from .request import Marks
from .session import Session
from .tools import SeedTools
from .wording import ASKS_FOR_OTHER, doubt_text, edit_text

if TYPE_CHECKING:
    from napari.layers import Layer


@dataclass(frozen=True)
class Step:
    """All that undo brings back. A stabilisation is no step, since it replaces no work."""

    marks: Marks
    search: Search | None
    edits: tuple[Edit, ...]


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
        self._travel(History.undo, "Undone.", "There is nothing to undo.")

    def redo(self) -> None:
        self._travel(History.redo, "Redone.", "There is nothing to redo.")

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
        outcome, source, marks = self._session.outcome, self._tools.source, self._tools.marks()
        if outcome is None:
            return Step(marks, None, ())
        if source is None or outcome.place != (source.layer, False, tuple(source.choice.fixed.items())):
            return Step(marks, before.search, before.edits)
        return Step(marks, outcome.search, outcome.lineage.edits)

    def _travel(self, move: Callable[[History[Step]], Step], done: str, impossible: str) -> None:
        session, history, source, self.waiting = self._session, self.history, self._tools.source, None
        if history is None or source is None or history.present is (step := move(history)):
            session.told.emit(impossible, False)
            return
        if session.is_occupied:
            session.runner.cancel()
        shown = self._step(step)
        self._tools.restore(step.marks)
        self.history_changed.emit()
        if (shown.search, shown.edits) == (step.search, step.edits):
            session.set_outcome(session.outcome, session.measure)
            session.changed.emit()
            session.told.emit(done, False)
        elif step.search is None:
            session.forget(source)
            session.told.emit(done, False)
        else:

            def then() -> None:
                self._is_restoring = False
                if shown.search is not step.search:
                    self.restored.emit()

            self._is_restoring = True
            session.restore(step.search, step.edits, done, then)
