"""The dock widget: from the choice of data and the marks on it to a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QEvent, QTimer

from .. import io
from ..core.base.errors import InputError
from ..core.base.progress import ProgressCallback
from ..core.base.settings import Settings
from ..core.editing.lineage import Kind
from ..io.seeds import read_seed_table
from ..io.work import load_work
from .display import calibrate
from .growing_path import GrowingPath
from .opener import Opener
from .opengl import guard_layer_removal
from .outcome import Outcome
from .preview import Preview
from .request import AS_PUBLISHED, Marks, Options
from .section_axes import SectionAxes
from .source import Source, shown_indices
from .tools import TOOLS, Tool
from .warmup import warm_up
from .wording import BOXES_OVERRIDDEN, SELECT_HINT, all_summary, hint
from .workbench import Workbench, reported

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_PREVIEW_REST_MS = 80


class OrkaWidget(Workbench):
    def __init__(self, napari_viewer: Viewer) -> None:
        # napari's proxy wraps each layer anew, and layers must be told apart by identity.
        super().__init__(getattr(napari_viewer, "__wrapped__", napari_viewer))
        self.preview, self._growing = Preview(self._layers, self), GrowingPath(self._layers, self)
        self._axes = SectionAxes(self._viewer, self._layers, self)
        self._is_just_stabilised = self._is_turning = self._is_marked = False
        # One click changes the seeds several times, so they are acted on once they have settled.
        self._seed_timer, self._preview_timer = QTimer(self), QTimer(self)
        for timer, action in (
            (self._seed_timer, self._on_settled),
            (self._preview_timer, self._show_preview),
        ):
            timer.setSingleShot(True)
            timer.timeout.connect(action)
        self._connect()
        self._attach()
        guard_layer_removal(self._viewer)
        warm_up()

    @property
    def is_settled(self) -> bool:
        """Whether nothing is left to compute or to draw."""
        parts = self, self.objects, self.levels, self.measure, self.session.reader, self.preview.runner
        timers = self._seed_timer, self._preview_timer
        return not (any(part.busy for part in parts) or any(timer.isActive() for timer in timers))

    @reported
    def run(self) -> None:
        if self.tools.tool is Tool.BOX:
            self.arm(None)
        self._run(is_automatic=False)

    def track_all(self) -> None:
        self.options.method.value = "track_all"
        self.arm(None)
        self.run()

    def cancel(self, message: str = "Cancelled.") -> None:
        if self.busy:
            self._is_marked = False
            self.session.runner.cancel()
            self.show_outcome()
            self.controls.tell(message)

    @reported
    def arm(self, tool: Tool | None) -> None:
        self.controls.show_tool(None)
        if tool is not None:
            self.session.show_stabilised(self._source(), False)
        if tool is Tool.CORRECT and not self._has_seeds():
            self.tools.arm(None)
            raise InputError("There is no path to correct yet. Click an object first.")
        self.tools.arm(tool)
        self.controls.show_tool(tool)
        self._show_hint()

    @reported
    def edit(self, kind: Kind) -> None:
        outcome = self.session.outcome
        is_plain = outcome is not None and outcome.options.method == "track" and not outcome.has_ranges
        if (
            kind == "delete"
            and is_plain
            and self.options.method.value == "track"
            and not self.session.is_occupied
        ):
            self._remove_seeds()
            return
        if kind in ("join", "swap", "mother"):
            self.arm(None)  # the next click is to choose an object, not to mark one
        super().edit(kind)

    @reported
    def remove_selected_box(self) -> None:
        number = self._corrected(0)
        if not self.busy and self.options.method.value == "track" and number in self.tools.boxes():
            self.tools.remove_box(number)
            self.run()

    @reported
    def open_result(self, path: Path, is_recovered: bool = False) -> None:
        def opened() -> None:
            if is_recovered:
                self.recovery.pass_over(path)
                self.keep_copy(path)

        Opener(self._viewer, self.session, self.data.images, self._on_opened, opened).open(load_work(path))

    @reported
    def load_seeds(self, path: Path) -> None:
        self.options.method.value = "track"
        source = self._source()
        table = read_seed_table(path, source.recording)
        seeds = list(table.objects.values())
        self.options.options(None).settings(source, seeds).frames_of(source.recording.data)
        self.tools.replace(seeds, [name if isinstance(name, str) else "" for name in table.objects])
        if table.notes:
            self.controls.tell(" ".join([self.controls.message.text(), *table.notes]), True)

    @reported
    def import_tracks(self, path: Path) -> None:
        self.options.method.value = "track_all"
        source = self._source()

        def make(progress: ProgressCallback) -> Outcome:
            found = io.read_tracks(path, source.recording, progress=progress)
            return Outcome.of(source, Options.of(found.settings), found)

        self.options.preview.value = False
        self.session.present(
            source, make, self._on_imported, lambda outcome: all_summary(outcome, None, 0, ())
        )

    def event(self, event: QEvent | None) -> bool:
        kind = None if event is None else event.type()
        if kind == QEvent.Type.Show:
            self._attach()
        elif kind in (QEvent.Type.Close, QEvent.Type.DeferredDelete):
            self._detach()
        elif kind == QEvent.Type.ParentChange and self.parent() is None:
            self._detach()  # napari closes a dock by taking the widget out of it
        return super().event(event)

    def _connect(self) -> None:
        session, controls, link, options = self.session, self.controls, self._link, self.options
        self.data.layer_changed.connect(self._on_layer)
        self.data.changed.connect(self._on_source)
        self.data.units.edited.connect(self._on_calibration)
        options.method.changed.connect(self._on_method)
        options.labels.changed.connect(self._on_source)
        options.size.edited.connect(self._on_source)
        options.sensitivity.changed.connect(self._ask_for_preview)
        options.preview.changed.connect(self._renew_preview)
        self.tools.seeds_changed.connect(self._on_seeds)
        self.tools.marked.connect(self._on_marked)
        self.tools.examples_changed.connect(self._on_seeds)
        self.tools.examples_changed.connect(self._ask_for_preview)
        self.editor.restored.connect(self._on_restored)
        self.preview.told.connect(controls.tell)
        controls.tool_chosen.connect(self.arm)
        controls.clear.clicked.connect(lambda: self.tools.restore(Marks()))
        controls.run.clicked.connect(lambda: self.run())
        controls.track_all.clicked.connect(lambda: self.track_all())
        controls.cancel.clicked.connect(lambda: self.cancel())
        session.runner.busy_changed.connect(self._on_busy)
        session.runner.progressed.connect(controls.show_progress)
        session.runner.progressed.connect(self.levels.add)
        session.runner.reached.connect(self._growing.add)
        session.runner.failed.connect(self._on_failure)
        session.started.connect(self._on_start)
        session.seeds_refused.connect(self._on_refused)
        session.selection_changed.connect(
            lambda: self._show_hint() if self.tools.tool is Tool.CORRECT else None
        )
        self.objects.bar.remove_box.triggered.connect(lambda: self.remove_selected_box())
        self.files.result_chosen.connect(self.open_result)
        self.files.tracks_chosen.connect(self.import_tracks)
        self.files.seeds_chosen.connect(self.load_seeds)
        self.recovery.restore_requested.connect(lambda path: self.open_result(path, True))
        link.layer_added.connect(lambda layer: None if self.busy else self.data.offer(layer))
        link.layer_removed.connect(self._on_layer_removed)
        link.layers_changed.connect(self._on_layers)
        link.selection_changed.connect(self._on_selection)
        link.sliders_moved.connect(self._on_sliders)
        link.zoomed.connect(self._layers.thin_lines)
        link.theme_changed.connect(self.set_theme)
        link.source_moved.connect(self._on_source_moved)
        link.source_replaced.connect(self._on_source_replaced)

    def _attach(self) -> None:
        if self._link.attach():
            self.set_theme(self._viewer.theme)
            self._on_layers()
            self.data.offer(self._viewer.layers.selection.active, alike_too=True)
            self._on_layer()

    def _detach(self) -> None:
        self._is_marked = False
        for runner in (self.session.runner, self.session.reader, self.measure.runner):
            runner.cancel()
        self.levels.show_path(None)
        self.preview.hide()
        self._axes.use(None)
        self.tools.use(None)
        self._link.detach()

    def _source(self) -> Source:
        return Source.of(self.data.choice())

    def _run(self, is_automatic: bool) -> None:
        source, self._is_marked = self._source(), False
        if source.roles.question:
            self.data.axes.toggle.setChecked(True)
            raise InputError(hint(source, self.options.method.value, None, 0, 0)[0])
        options = self.options.options(self.data.tracked_channel())
        self.options.preview.value = False
        self.preview.hide()
        if options.method != "stabilize":
            self.session.show_stabilised(source, False)
        self._is_just_stabilised = options.method == "stabilize"
        self.editor.record()
        marks = self.tools.marks() if options.method in TOOLS else Marks()
        numbers = {old: new for new, old in enumerate(self.tools.by_object(), start=1)}

        def then() -> None:
            if options.method == "track" and self.tools.source and self.tools.source.same_data(source):
                self.tools.renumber(numbers)
            self.editor.record(amend=is_automatic)

        self.session.run(source, options, marks, then)

    def _has_seeds(self) -> bool:
        """Objects that were found without a click get theirs now."""
        outcome = self.session.outcome
        if not self.tools.by_object() and outcome is not None and outcome.options.method == "track":
            self.tools.replace(outcome.seeds, outcome.search.names, outcome.boxes)
        return bool(self.tools.by_object())

    def _remove_seeds(self) -> None:
        """A clicked object is deleted by taking its seeds away, so that no later run looks for it."""
        self._has_seeds()
        self.tools.remove_object(self.session.selected + 1)
        if self.tools.by_object():
            self._run(is_automatic=True)
        else:
            self.session.forget(self._source())

    def _on_layers(self) -> None:
        self.data.refresh()
        self.objects.refresh_targets()
        self.options.labels.reset_choices()
        self.options.show_used_fields(bool(self.tools.by_object()))

    def _on_layer(self) -> None:
        """Each layer has its own seeds and its own last result."""
        layer = self.data.layer.value
        self._link.watch(layer)
        self._is_just_stabilised = False
        if not self._is_turning:
            self.options.n_objects.value = 1
            self.session.cursor = None
            outcomes = [] if layer is None else self._layers.outcomes(layer)
            is_drift = self.options.method.value == "stabilize"
            if outcomes := [x for x in outcomes if x.is_drift == is_drift] or outcomes:
                self._turn_to(outcomes[-1].recalibrated())
                self.session.show_stabilised(outcomes[-1].source, outcomes[-1].is_drift)
            else:
                self.session.set_outcome(None)
        self._on_source()

    def _turn_to(self, outcome: Outcome) -> None:
        """Show this outcome, with its layer, its slice and its settings."""
        self._is_turning = True
        try:
            self.options.method.value = outcome.options.method
            self._link.go_to_slice(outcome.source)
            self.data.show(outcome.source.choice, outcome.options.channel)
            self.options.show(outcome.options)
            self.options.preview.value = False
        finally:
            self._is_turning = False
        # The form holds fewer digits than a file. What it says now counts as unchanged.
        self.session.set_outcome(replace(outcome, options=self.options.options(self.data.tracked_channel())))

    @reported
    def _on_source(self, *_: object) -> None:
        usable = None
        try:
            if self.data.layer.value is not None:
                usable = source = self._source()
                self.options.suit(source)
                self.data.units.show(io.Recording.from_layer(source.layer), source.roles)
        finally:
            self.tools.use(usable)
            self._axes.use(usable)
            self.controls.show_tool(self.tools.tool)
            self._follow_slice()
            self._renew_preview()
            self._on_seeds()

    def _follow_slice(self) -> None:
        """Each slice has its own result, and may have a stabilisation beside its tracks."""
        source, outcome = self.tools.source, self.session.outcome
        if source is None or self._is_turning or self.session.is_occupied:
            return
        key, is_drift = source.slice_key, self.options.method.value == "stabilize"
        own = [x for x in self._layers.outcomes(source.layer) if x.slice_key == key]
        suited = [x for x in own if x.is_drift == is_drift]
        if key != (() if outcome is None else outcome.slice_key) or (
            suited and outcome and outcome.is_drift != is_drift
        ):
            self.session.set_outcome((suited or own)[-1].recalibrated() if own else None)
            if suited:
                self.session.show_stabilised(source, is_drift)
        self.editor.begin()

    def _on_method(self, method: str) -> None:
        self.arm(None)
        self.controls.show_method(method)
        self.data.allow_channels(method not in AS_PUBLISHED)
        self.options.preview.value = method == "track_all"
        # Extracting hundreds of objects takes seconds for each frame, so there it is done on request.
        self.objects.boxes["object"].setChecked(method != "track_all")
        self.session.wanted = self.objects.wanted()
        if self._is_just_stabilised and self.data.layer.value is not None and not self._is_turning:
            # The next step is meant for the stack that is on show.
            made = self._layers.of(self.data.layer.value)
            self.data.layer.value = next(
                (layer for layer, mark in made if mark.role == "stabilised" and layer.visible),
                self.data.layer.value,
            )
        self._is_just_stabilised = False
        self._on_source()

    def _on_seeds(self) -> None:
        self.options.show_used_fields(bool(self.tools.by_object()))
        self._show_hint()
        self._seed_timer.start(0)

    def _on_marked(self) -> None:
        self._is_marked = self.controls.automatic.isChecked() and self.options.method.value in TOOLS

    @reported
    def _on_settled(self) -> None:
        self.editor.record()
        if self._is_marked and not self.session.is_occupied:
            self._is_marked = False
            if self.tools.by_object():
                self._run(is_automatic=True)
        self.session.complete_table(self._message())

    def _on_refused(self, refused: Sequence[Any]) -> None:
        marks = self.tools.marks()
        kept = [
            one for one in zip(marks.seeds, marks.names, marks.boxes, strict=True) if one[0] not in refused
        ]
        if len(kept) < len(marks.seeds):
            self.tools.replace(*(zip(*kept, strict=True) if kept else [[]]))

    def _show_hint(self) -> None:
        if not self.busy:
            count, method, tool = len(self.tools.by_object()), self.options.method.value, self.tools.tool
            automatic = self.controls.automatic.isChecked()
            text, is_warning = hint(
                self.tools.source, method, tool, count, self.session.selected + 1, automatic
            )
            if tool is None and self._is_up_to_date():
                text = SELECT_HINT
            if method == "track" and self.tools.boxes() and any(self.options.size.texts()):
                text, is_warning = f"{text} {BOXES_OVERRIDDEN}", True
            self.controls.tell(text, is_warning)

    def _is_up_to_date(self) -> bool:
        outcome, method = self.session.outcome, self.options.method.value
        if (
            outcome is None
            or method not in TOOLS
            or outcome.options.method != method
            or not outcome.rows.count
        ):
            return False
        marks, settings = self.tools.marks(), outcome.found.settings
        return marks.seeds == (settings.seeds or ()) and not self.options.preview.value

    def _ask_for_preview(self, *_: object) -> None:
        self.options.preview.value = self.options.method.value == "track_all" and not self._is_turning
        self._renew_preview()

    def _renew_preview(self, *_: object) -> None:
        self._preview_timer.start(_PREVIEW_REST_MS)

    @reported
    def _show_preview(self) -> None:
        source = self.tools.source
        if source is not None and self.options.preview.value and not source.roles.question:
            options = self.options.options(self.data.tracked_channel())
            if options.method == "track_all" and options.labels is None:
                settings = options.settings(source, examples=self.tools.marks().examples)
                self.preview.show(source, settings, self._frame_on_show())
                return
        self.preview.hide()

    @reported
    def _on_calibration(self) -> None:
        choice, dims = self.data.choice(), self._viewer.dims
        on_show = choice.layer.world_to_data(dims.point)
        for layer in choice.layers:
            calibrate(layer, self.data.units.applied_to(io.Recording.from_layer(layer), choice.roles))
            self._layers.follow(layer)
        dims.set_point(range(dims.ndim - choice.layer.ndim, dims.ndim), choice.layer.data_to_world(on_show))
        self._on_source_moved()
        self._viewer.reset_view()
        self.keep_copy()

    @reported
    def _on_source_moved(self) -> None:
        if (layer := self.data.layer.value) is not None:
            self._layers.follow(layer)
            self.session.recalibrate()
            self._on_source()

    def _on_source_replaced(self) -> None:
        self.cancel("The layer was given other data, so the run was stopped.")
        self.editor.forget(self.data.layer.value)
        self.data.refresh()
        self._on_source()

    def _on_layer_removed(self, layer: Layer) -> None:
        if layer in self.session.in_use:
            self.cancel(f"{layer.name} was deleted, so the run was stopped.")
            self.session.in_use = ()
        self.editor.forget(layer)

    def _on_selection(self) -> None:
        if self.tools.tool is not None and not self.tools.has_the_mouse():
            self.arm(None)

    def _on_sliders(self) -> None:
        source = self.tools.source
        if (
            source is None
            or source.layer not in self._viewer.layers
            or len(source.roles.roles) != source.layer.ndim
        ):
            return
        fixed = source.choice.fixed
        if fixed and shown_indices(source.layer, self._viewer.dims.point, list(fixed)) != fixed:
            self._on_source()
        elif self.options.preview.value:
            self._renew_preview()
        self._show_frame()

    def _on_start(self, source: Source, settings: Settings) -> None:
        recording = source.recording
        self.controls.count(
            len(settings.seeds or ()) or settings.n_objects or 1, recording.shape[recording.time_axis]
        )
        self.levels.begin(source, settings.method in AS_PUBLISHED)
        self._growing.begin(source)

    def _on_busy(self, busy: bool) -> None:
        self.set_busy(busy)
        self._growing.end()
        if not busy:
            self._follow_slice()
            self._show_frame()
            self._seed_timer.start(0)

    def _on_failure(self, message: str) -> None:
        self.show_outcome()
        self.controls.tell(message, True)

    def _on_restored(self) -> None:
        if self.session.outcome is not None:
            self._turn_to(self.session.outcome)
            self._is_just_stabilised = self.session.outcome.is_drift

    def _on_imported(self) -> None:
        assert self.session.outcome is not None
        self._on_opened(self.session.outcome, Marks())

    def _on_opened(self, outcome: Outcome, marks: Marks | None) -> None:
        self._turn_to(outcome)
        if marks is not None and outcome.options.method in TOOLS:
            self.tools.restore(marks)
            self.options.preview.value = False
        self.editor.record()
        self.tabs.setCurrentWidget(self.objects)
