"""The work behind the widget's buttons: run, edit, show, export."""

from __future__ import annotations

import time
import weakref
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Signal

from ..core.base.progress import Progress, ProgressCallback, Reporter
from ..core.base.results import Decomposition
from ..core.base.tracks import TrackTable
from ..core.drift.result import Stabilization
from ..core.editing.lineage import Edit, Lineage
from ..core.run import Result, run
from ..io.plots import MOST_PLOTTED
from . import exporting
from .all_objects import AllObjects
from .charts import prepare
from .drawings import drawings
from .gathering import all_work
from .highlight import highlight
from .layers import LayerSpec, Mark, ResultLayers, is_untouched
from .outcome import Outcome, Search
from .palette import BY_NUMBER, Colouring
from .pictures import pictures, stabilised_copy
from .request import Marks, Options, carried_over, earlier_paths, plan
from .source import Source
from .track_measures import SLOW, Measure, carried_values, measure
from .wording import all_summary, saved, summary, unsuitability
from .work_file import save_work
from .worker import Runner, heard_warnings, interruptible

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer

Message = tuple[str, bool]
"""A text, and whether it is a warning."""


class Session(QObject):
    """Holds the outcome on show and the selection. Does one thing at a time, in a worker."""

    outcome_changed = Signal()
    selection_changed = Signal()
    started = Signal(object, object)
    """A search has started, on this source and with these settings."""
    changed = Signal()
    """A run, an edit or an undo has changed the work."""
    seeds_refused = Signal(object)
    """Those that added no object to the result of Track all."""
    work_saved = Signal(object)
    """With the layer whose work it was."""
    measured = Signal()
    told = Signal(str, bool)

    def __init__(self, viewer: ViewerModel, layers: ResultLayers, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._layers = viewer, layers
        self.runner, self.reader = Runner(self), Runner(self)
        self.reader.failed.connect(lambda text: self.told.emit(text, True))
        self.outcome: Outcome | None = None
        self.in_use: tuple[Layer, ...] = ()
        """The layers that the work in hand reads."""
        self.wanted: Collection[str] = ("object",)
        self.quantity = "intensity"
        """What is plotted for the selected objects."""
        self.column, self.is_coloured = "speed", False
        """What the table gives for every object, and whether that sets the colours."""
        self.measure: Measure | None = None
        self.colours = BY_NUMBER
        self.selection: tuple[int, ...] = (0,)
        self.cursor: int | None = None
        """The frame that was last pointed at, for data whose frames have no slider."""
        self._prepared: set[int] = set()
        self._is_refreshing = False
        self._tabulated: weakref.ref[Outcome] | None = None

    @property
    def selected(self) -> int:
        return self.selection[0]

    @property
    def is_occupied(self) -> bool:
        """Whether new work would cancel something that the user waits for."""
        return self.runner.busy and not self._is_refreshing

    @property
    def is_measured(self) -> bool:
        """Whether `quantity` can be plotted without reading data."""
        return self._prepared >= set(self.selection[:MOST_PLOTTED])

    def set_outcome(self, outcome: Outcome | None, measured: Measure | None = None) -> None:
        if outcome is None or self.outcome is None or outcome.result is not self.outcome.result:
            self._prepared = set()
        if outcome is not None and self.outcome is not None and outcome.search is self.outcome.search:
            self.selection = outcome.lineage.same_tracks(self.outcome.lineage, self.selection)
        self.outcome, self.measure = outcome, measured
        self.selection = tuple(i for i in self.selection if outcome and i < outcome.rows.count) or (0,)
        if outcome is not None and outcome.rows.count and measured is None and self.column not in SLOW:
            self.measure = measure(self.column, outcome)
        self.colours = self._colours(self.measure)
        self.outcome_changed.emit()
        self._show_selection(only_if_shown=True)

    def select(self, selection: Sequence[int], cursor: int | None = None) -> None:
        self.selection, self.cursor = tuple(selection), self.cursor if cursor is None else cursor
        self.selection_changed.emit()
        self._show_selection(only_if_shown=False)
        if "crop" in self.wanted and not self.is_occupied:
            self.refresh()

    def point_at(self, frame: int) -> None:
        self.cursor = frame
        self._show_selection(only_if_shown=False)

    def plot_quantity(self, quantity: str) -> None:
        self.quantity, self._prepared = quantity, set()
        self._prepare_plots()

    def tabulate(self, column: str, is_coloured: bool, message: Message = ("", False)) -> None:
        """`message` is the one to leave standing."""
        self.column, self.is_coloured = column, is_coloured
        if (outcome := self.outcome) is not None:
            self._tabulated = weakref.ref(outcome)
            self.present(outcome.source, lambda _: outcome, message=lambda _: message, is_change=False)

    def complete_table(self, message: Message) -> None:
        """Make a slow measurement for an outcome that was turned to. Once, since the user may cancel it."""
        outcome = self.outcome
        if outcome is None or outcome.is_drift or not outcome.rows.count or self.runner.busy:
            return
        if self.measure is None and (self._tabulated is None or self._tabulated() is not outcome):
            self.tabulate(self.column, self.is_coloured, message)

    def recalibrate(self) -> None:
        if self.outcome is not None:
            self.set_outcome(self.outcome.recalibrated())

    def run(self, source: Source, options: Options, marks: Marks, then: Callable[[], object]) -> None:
        before, began = self.outcome, time.perf_counter()
        if options.method == "track_all":
            self._track_all(source, options, marks, then)
            return
        settings, known = plan(source, options, marks, before)
        earlier, dropped = earlier_paths(source, options, settings, known, before), 0

        def make(progress: ProgressCallback) -> Outcome:
            nonlocal dropped
            data = interruptible(source.recording.data)
            found = noted(run(data, settings, known=known, earlier=earlier, progress=progress))
            outcome = Outcome.of(source, options, found, marks.names if options.method == "track" else ())
            outcome, dropped = carried_over(before, outcome)
            return outcome

        self.present(
            source, make, then, lambda x: summary(x, len(known), time.perf_counter() - began, dropped)
        )
        self.started.emit(source, settings)

    def _track_all(self, source: Source, options: Options, marks: Marks, then: Callable[[], object]) -> None:
        search, began = AllObjects(source, options, marks, self.outcome), time.perf_counter()

        def message(outcome: Outcome) -> Message:
            return all_summary(
                outcome, time.perf_counter() - began, search.dropped, [*search.refused.values()]
            )

        def finish() -> None:
            self.seeds_refused.emit(list(search.refused))
            then()

        self.present(source, search.outcome, finish, message)
        self.started.emit(source, search.settings)

    def edit(self, lineage: Lineage, text: str, then: Callable[[], object]) -> None:
        outcome = self._outcome()
        self.present(outcome.source, lambda _: outcome.with_lineage(lineage), then, lambda _: (text, False))

    def restore(
        self,
        search: Search,
        edits: Sequence[Edit],
        text: str,
        then: Callable[[], object],
        at_last: Callable[[], object] | None = None,
    ) -> None:
        shown = self.outcome

        def make(progress: ProgressCallback) -> Outcome:
            if shown is not None and shown.search is search:
                return shown.with_edits(edits)
            kept = {"table" if isinstance(search.known, TrackTable) else "known": search.known}
            found = noted(
                run(interruptible(search.source.recording.data), search.settings, progress=progress, **kept)
            )
            outcome = Outcome.of(search.source, search.options, found, search.names)
            return replace(outcome, search=search).with_edits(edits)

        self.show_stabilised(search.source, False)
        self.present(search.source, make, then, lambda _: (text, False), at_last=at_last)

    def present(
        self,
        source: Source,
        make: Callable[[ProgressCallback], Outcome],
        then: Callable[[], object] = lambda: None,
        message: Callable[[Outcome], Message] = lambda _: ("", False),
        *,
        is_change: bool = True,
        at_last: Callable[[], object] | None = None,
    ) -> None:
        """Make an outcome and show it. `then` is called after its paths, and `at_last` after its images."""
        column, before, earlier = self.column, self.outcome, self.measure

        def work(progress: ProgressCallback) -> tuple[Outcome, Measure | None, list[LayerSpec]]:
            progress(Progress(0, "Starting"))
            outcome = make(progress)
            reporter, known = Reporter(progress, stage="Measuring"), None
            if column in SLOW and before is not None and earlier is not None and earlier.name == column:
                known = carried_values(earlier.values, before, outcome)
            # A stabilisation has no table.
            has_table = outcome.rows.count and not outcome.is_drift
            measured = measure(column, outcome, reporter, known) if has_table else None
            return outcome, measured, drawings(outcome, self._colours(measured))

        def done(made: tuple[Outcome, Measure | None, list[LayerSpec]]) -> None:
            outcome = made[0].recalibrated()
            self._layers.show(source.layer, _group(outcome, "drawings"), made[2], outcome)
            self.set_outcome(outcome, made[1] if column in SLOW else None)
            then()
            if is_change:
                self.changed.emit()
            self.refresh(message(outcome), at_last)

        self.start(source.choice.layers, work, done)

    def refresh(self, message: Message = ("", False), then: Callable[[], object] | None = None) -> None:
        """Make the wanted Image layers. Paths come first, since this reads data."""
        outcome, wanted, selected = self.outcome, set(self.wanted), self.selected
        if outcome is None:
            return

        def work(progress: ProgressCallback) -> list[LayerSpec]:
            progress(Progress(0, "Making the layers"))
            return pictures(outcome, wanted, selected) if outcome.rows.count else []

        def done(specs: list[LayerSpec]) -> None:
            self._layers.show(outcome.source.layer, _group(outcome, "pictures"), specs, outcome)
            if specs and outcome.is_drift:
                self.show_stabilised(outcome.source, True)
            self.told.emit(*message)
            if then is not None:
                then()

        self.start(outcome.source.choice.layers, work, done)
        self._is_refreshing = not outcome.is_drift and then is None

    def show_stabilised(self, source: Source, stabilised: bool) -> None:
        """Show either the stabilised stack, or the original with its paths. Together they would mislead."""
        made = [(layer, mark) for layer, mark in self._layers.of(source.layer) if mark.group != "level"]
        steady = [x for x, mark in made if mark.outcome and mark.outcome.is_drift]
        if steady and source.layer.visible == stabilised:
            for layer in (*source.choice.layers, *(layer for layer, _ in made)):
                layer.visible = (layer in steady) == stabilised

    def forget(self, source: Source) -> None:
        """Take this slice's paths away, but not the layers that the user has made their own."""
        self.runner.cancel()
        for kind in ("drawings", "pictures"):
            self._layers.show(source.layer, (kind, False, source.slice_key), [])
        self._layers.show(source.layer, "selection", [])
        if self.outcome is not None and not self.outcome.is_drift:
            self.set_outcome(None)
        self.changed.emit()

    def outcome_on(self, source: Source, is_drift: bool) -> Outcome | None:
        """This slice's latest stabilisation, or its latest tracks."""
        place = source.place(is_drift)
        outcomes = [self.outcome, *self._layers.outcomes(source.layer)]
        return next((x for x in outcomes if x is not None and x.place == place), None)

    def worked_on_stabilised(self, source: Source) -> Layer | None:
        """A stabilised layer of this slice that has results of its own."""
        return next((layer for layer, _ in self._stabilised(source) if self._layers.outcomes(layer)), None)

    def forget_stabilisation(self, source: Source, has_tracks: bool) -> None:
        """Show the original again. Layers that the user has made their own stay, as plain data."""
        self.runner.cancel()
        self.show_stabilised(source, False)
        for layer, mark in self._stabilised(source):
            mark.outcome = None
            for made, _ in self._layers.of(layer) if is_untouched(layer) else ():
                self._layers.remove(made)
        for kind in ("drawings", "pictures"):
            self._layers.show(source.layer, (kind, True, source.slice_key), [])
        if self.outcome is not None and self.outcome.is_drift:
            tracks = self.outcome_on(source, is_drift=False) if has_tracks else None
            self.set_outcome(tracks and tracks.recalibrated())

    def _stabilised(self, source: Source) -> list[tuple[Any, Mark]]:
        """The layers of this slice's stabilisation."""
        place = source.place(is_drift=True)
        return [
            (x, mark)
            for x, mark in self._layers.of(source.layer)
            if mark.outcome and mark.outcome.place == place
        ]

    def apply_to(self, layer: Layer) -> None:
        outcome = self._outcome()

        def done(spec: LayerSpec) -> None:
            (made,) = self._layers.show(layer, _group(outcome, "pictures"), [spec])
            layer.visible = False
            self.told.emit(f"Added {made.name}.", False)

        self.start((layer,), lambda _: stabilised_copy(outcome, layer), done)

    def export(self, what: str, path: Path) -> None:
        """`what` is "result", or one of the exports of `io.export`."""
        outcome, selected = self._outcome(), self.selected
        works = all_work(self._viewer.layers, outcome)
        shown = next(work.outcome for work in works if work.is_on_show)
        slices = [work.outcome for work in works if work.outcome.place[:2] == outcome.place[:2]]

        def work(progress: ProgressCallback) -> Message:
            progress(Progress(0, f"Writing {path.name}"))
            if what != "result":
                ordered = sorted(slices, key=lambda one: one.slice_key)
                return exporting.export(what, path, shown, ordered, selected, progress)
            save_work(path, works)
            return saved(path, [work.outcome for work in works])

        def done(message: Message) -> None:
            self.told.emit(*message)
            if what == "result":
                self.work_saved.emit(outcome.source.layer)

        self.start(outcome.source.choice.layers, work, done)

    def write(self, path: Path, work: Callable[[ProgressCallback], object]) -> None:
        self.start((), work, lambda _: self.told.emit(f"Saved {path}", False))

    def start(self, layers: tuple[Layer, ...], work: Callable[[ProgressCallback], Any], done: Any) -> None:
        self.in_use, self._is_refreshing = layers, False
        self.runner.start(work, done)

    def _colours(self, measured: Measure | None) -> Colouring:
        return Colouring.by(measured.values) if self.is_coloured and measured is not None else BY_NUMBER

    def _show_selection(self, only_if_shown: bool) -> None:
        self._prepare_plots()
        outcome = self.outcome
        if outcome is None or (
            only_if_shown and self._layers.find(outcome.source.layer, "selection") is None
        ):
            return
        is_marked = not outcome.is_drift and outcome.rows.count > 0
        specs = [highlight(outcome, self.selection, self.cursor)] if is_marked else []
        self._layers.show(outcome.source.layer, "selection", specs)

    def _prepare_plots(self) -> None:
        self.reader.cancel()
        if self.outcome is None or self.is_measured or not self.outcome.rows.count:
            return
        result, quantity, indices = self.outcome.result, self.quantity, self.selection[:MOST_PLOTTED]

        def done(_: object) -> None:
            self._prepared.update(indices)
            self.measured.emit()

        def read(progress: ProgressCallback) -> None:
            prepare([result.objects[index] for index in indices], quantity, Reporter(progress))

        self.reader.start(read, done)

    def _outcome(self) -> Outcome:
        assert self.outcome is not None
        return self.outcome


def noted(result: Result) -> Result:
    """With what the user should know about each path in its notes. Call it in the worker that made it."""
    if isinstance(result, Stabilization) and not result.notes:
        return replace(result, notes=heard_warnings())
    if isinstance(result, Decomposition):
        objects = (replace(x, notes=unsuitability(x, n)) for n, x in enumerate(result.objects, start=1))
        return Decomposition(tuple(objects))
    return result


def _group(outcome: Outcome, kind: str) -> Hashable:
    """Which earlier layers these replace: not those of another slice, nor a stabilisation by a tracking."""
    return kind, outcome.is_drift, outcome.slice_key
