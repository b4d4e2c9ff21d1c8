"""The part of the widget that works on a result: selecting, editing, saving and opening."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.base.errors import InputError
from ..core.base.progress import ProgressCallback
from ..core.editing.lineage import Kind
from ..io.atomic import atomic
from ..io.plots import Plot
from ..io.writers.columns import write_columns
from ..io.writers.plot import write_plot
from .autosave import Autosave
from .editor import Editor
from .gathering import all_work, root_of
from .layers import outcomes_on
from .picking import object_at
from .session import Message
from .tools import SeedTools
from .viewer_link import ViewerLink
from .views.dock import Dock
from .views.edit_bar import ask_for_range
from .worker import describe

if TYPE_CHECKING:
    from napari.components import ViewerModel


def reported(method: Callable[..., None]) -> Callable[..., None]:
    """Whatever goes wrong is shown as a message, and the widget goes on."""

    @functools.wraps(method)
    def guarded(self: Dock, *args: Any, **options: Any) -> None:
        try:
            method(self, *args, **options)
        except Exception as error:
            self.controls.tell(describe(error), True)

    return guarded


class Workbench(Dock):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self._viewer, self._link = viewer, ViewerLink(viewer, self)
        self.tools, self.autosave = SeedTools(viewer, self._layers), Autosave()
        self.editor = Editor(self.session, self.tools, self._frame_on_show)
        self.tools.corrected = self._corrected
        session, bar, table = self.session, self.objects.bar, self.objects.table
        session.outcome_changed.connect(self.show_outcome)
        session.outcome_changed.connect(self._show_history)
        session.selection_changed.connect(self.show_selection)
        session.selection_changed.connect(self._show_frame)
        session.measured.connect(lambda: self.objects.show_selection(session))
        session.told.connect(self._tell)
        session.changed.connect(self.keep_copy)
        session.work_saved.connect(self.autosave.drop)
        self.editor.history_changed.connect(self._show_history)
        bar.edit_requested.connect(self.edit)
        bar.next_doubt.clicked.connect(lambda: self.next_doubt())
        bar.undo.clicked.connect(lambda: self.undo())
        bar.redo.clicked.connect(lambda: self.redo())
        table.chosen.connect(self._on_chosen)
        table.objects.renamed.connect(self._on_renamed)
        self.objects.quantity.changed.connect(session.plot_quantity)
        self.objects.column_changed.connect(
            lambda name, colours: session.tabulate(name, colours, self._message())
        )
        self.objects.wanted_changed.connect(self._on_wanted)
        self.objects.apply_requested.connect(session.apply_to)
        self.measure.table_requested.connect(self._save_table)
        self.tree.drawing.clicked.connect(self._on_tree)
        self.levels.failed.connect(lambda text: self.controls.tell(text, True))
        self.files.export_requested.connect(self.export)
        for plot in (self.objects.plot, self.measure.plot):
            plot.frame_clicked.connect(self._go_to_frame)
            plot.save_requested.connect(self._save_plot)
        self._link.canvas_clicked.connect(self._on_canvas)
        self._link.key_pressed.connect(lambda name: getattr(self, name)())

    @property
    def busy(self) -> bool:
        return self.session.runner.busy

    @reported
    def edit(self, kind: Kind) -> None:
        outcome, details = self.session.outcome, {}
        if kind == "range" and outcome is not None:
            if (frames := ask_for_range(self, *outcome.rows.spans[self.session.selected].tolist())) is None:
                return
            details = dict(zip(("frame", "last"), frames, strict=True))
        self.editor.edit(kind, **details)

    @reported
    def undo(self) -> None:
        self.editor.undo()

    @reported
    def redo(self) -> None:
        self.editor.redo()

    @reported
    def next_doubt(self) -> None:
        if (frame := self.editor.next_doubt()) is not None:
            self._go_to_frame(frame)

    @reported
    def export(self, what: str, path: Path) -> None:
        self.session.export(what, Path(path))

    @reported
    def keep_copy(self, replaces: Path | None = None) -> None:
        """Save the work on the chosen data where it is found after a crash."""
        outcome, source = self.session.outcome, self.tools.source
        if outcome is None and source is not None:
            root = root_of(source.layer)
            others = [x for x in outcomes_on(self._viewer.layers) if root_of(x.source.layer) is root]
            if not others:
                self.autosave.drop(root)
                return
            outcome = others[-1]
        if outcome is not None and outcome.rows.count:
            self.autosave.keep(all_work(self._viewer.layers, outcome), replaces)

    def _message(self) -> Message:
        """That on show. A change of the display leaves it, or the tabs would move under the mouse."""
        return self.controls.message.text(), self.controls.is_warning

    def _tell(self, text: str, is_warning: bool) -> None:
        failure = self.autosave.failure
        self.controls.tell(
            f"{text.removesuffix(failure).strip()} {failure}".strip(), is_warning or bool(failure)
        )

    def _frame_on_show(self) -> int | None:
        source = self.tools.source
        if (
            source is None
            or source.layer not in self._viewer.layers
            or len(source.roles.roles) != source.layer.ndim
        ):
            return None
        return self._link.frame_on_show(source)

    def _show_frame(self) -> None:
        frame = self._frame_on_show()
        self.show_frame(self.session.cursor if frame is None else frame)

    def _show_history(self) -> None:
        history = self.editor.history
        self.objects.show_history(bool(history and history.can_undo), bool(history and history.can_redo))

    def _corrected(self, frame: int) -> int:
        outcome, selected = self.session.outcome, self.session.selected
        return 1 + (
            selected if outcome is None or not outcome.rows.count else outcome.origin(selected, frame)
        )

    def _go_to_frame(self, frame: int) -> None:
        session = self.session
        if (outcome := session.outcome) is not None:
            self._link.go_to(outcome.source, frame, outcome.result.objects[session.selected].positions[frame])
            if self._frame_on_show() is None:
                session.point_at(frame)
                self._show_frame()

    @reported
    def _on_canvas(self, point: Sequence[float], extends: bool) -> None:
        outcome = self.session.outcome
        if outcome is None or outcome.is_drift or outcome.source.layer not in self._viewer.layers:
            return
        if (found := object_at(self._viewer, outcome, point, self._frame_on_show())) is not None:
            self.editor.pick(*found, extends)
        elif self.editor.waiting is not None:
            self.editor.waiting = None
            self.controls.tell("No object is there, so nothing was changed.")

    @reported
    def _on_chosen(self, objects: Sequence[int]) -> None:
        if self.editor.waiting is not None:
            self.editor.pick(objects[-1])
            return
        self.session.select(objects)
        outcome, frame = self.session.outcome, self._frame_on_show()
        if outcome is not None and frame is not None and len(objects) == 1:
            first, last = outcome.rows.spans[objects[0]].tolist()
            self._go_to_frame(min(max(frame, first), last) if outcome.has_ranges and last >= 0 else frame)

    @reported
    def _on_tree(self, index: int, frame: int, extends: bool) -> None:
        is_second = self.editor.waiting is not None
        self.editor.pick(index, frame, extends)
        if not (is_second or extends):
            self._go_to_frame(frame)

    @reported
    def _on_renamed(self, index: int, name: str) -> None:
        self.session.selection = (index,)
        self.editor.edit("name", text=name)

    def _on_wanted(self) -> None:
        self.session.wanted = self.objects.wanted()
        self.session.refresh(self._message())

    @reported
    def _save_plot(self, plot: Plot, suffix: str) -> None:
        if (path := self.files.ask_where("plot", suffix)) is not None:
            write_plot(path, plot)
            self.controls.tell(f"Saved {path}")

    @reported
    def _save_table(self, title: str, columns: Callable[[ProgressCallback], Any]) -> None:
        outcome = self.session.outcome
        if outcome is None or self.session.is_occupied:
            raise InputError("Wait for the work in hand to finish, or cancel it.")
        if (path := self.files.ask_where(title, ".csv")) is not None:

            def work(progress: ProgressCallback) -> None:
                with atomic(path, outcome.source.recording.path) as draft:
                    write_columns(draft, columns(progress))

            self.session.write(path, work)
