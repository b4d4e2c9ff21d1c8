"""The dock widget: passes on what each of its parts, and the viewer, reports."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QEvent

from .. import io
from ..core.errors import InputError
from ..core.settings import Settings
from ..io.seeds import read_named_seeds
from .display import calibrate
from .layers import ResultLayers
from .opengl import guard_layer_removal
from .request import AS_PUBLISHED, Outcome
from .session import Session
from .source import Source, shown_indices
from .tools import SeedTools, Tool
from .viewer_link import ViewerLink
from .views.dock import Dock
from .warmup import warm_up
from .wording import hint
from .worker import describe

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer


def reported(method: Callable[..., None]) -> Callable[..., None]:
    """Whatever goes wrong is shown as a message, and the widget goes on."""

    @functools.wraps(method)
    def guarded(self: OrkaWidget, *args: Any) -> None:
        try:
            method(self, *args)
        except Exception as error:
            self.controls.tell(describe(error), True)

    return guarded


class OrkaWidget(Dock):
    def __init__(self, napari_viewer: Viewer) -> None:
        # napari's proxy wraps each layer anew, and layers must be told apart by identity.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        layers = ResultLayers(viewer)
        super().__init__(viewer, layers)
        self._viewer, self._layers, self._link = viewer, layers, ViewerLink(viewer, self)
        self.session = Session(self._viewer, self._layers, self)
        self.tools = SeedTools(self._viewer, self._layers)
        self._is_just_stabilised = False
        self._connect()
        self._attach()
        guard_layer_removal(viewer)
        warm_up()

    @property
    def busy(self) -> bool:
        return self.session.runner.busy

    @reported
    def run(self) -> None:
        source = self._source()
        if source.roles.question:
            self.data.axes.toggle.setChecked(True)
            raise InputError(hint(source, self.options.method.value, None, 0, 0)[0])
        options = self.options.options(self.data.tracked_channel())
        if self.tools.tool is Tool.BOX:
            self.arm(None)
        if options.method != "stabilize":
            self.session.show_stabilised(source, False)
        self._is_just_stabilised = options.method == "stabilize"
        seeds = self.tools.by_object() if options.method == "track" else {}
        self.session.run(source, options, seeds, self.tools.names())

    def cancel(self, message: str = "Cancelled.") -> None:
        if self.busy:
            self.session.runner.cancel()
            self._show_outcome()
            self.controls.tell(message)

    @reported
    def arm(self, tool: Tool | None) -> None:
        self.controls.show_tool(None)
        if tool is not None:
            self.session.show_stabilised(self._source(), False)
        outcome = self.session.outcome
        if tool is Tool.CORRECT and not self.tools.by_object():
            if outcome is None or outcome.options.method != "track":
                self.tools.arm(None)
                raise InputError("There is no path to correct yet. Click an object and press Run first.")
            self.tools.replace(outcome.seeds)
        self.tools.arm(tool)
        self.controls.show_tool(tool)
        self._show_hint()

    @reported
    def remove_selected_object(self) -> None:
        outcome = self.session.outcome
        if outcome is None or self.busy or not outcome.options.method == self.options.method.value == "track":
            return
        if not self.tools.by_object():
            self.tools.replace(outcome.seeds)
        self.tools.remove_object(self.session.selected + 1)
        if self.tools.by_object():
            self.run()
        else:
            self.session.forget()

    @reported
    def export(self, what: str, path: Path) -> None:
        self.session.export(what, Path(path))

    @reported
    def open_result(self, path: Path) -> None:
        self.session.reopen(io.load_result(path), self.data.images())

    @reported
    def load_seeds(self, path: Path) -> None:
        self.options.method.value = "track"
        source = self._source()
        named = read_named_seeds(path, source.recording)
        seeds = list(named.values())
        self.options.options(None).settings(source, seeds).frames_of(source.recording.data)
        self.tools.replace(seeds, [name if isinstance(name, str) else "" for name in named])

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
        session, controls, link = self.session, self.controls, self._link
        self.data.layer_changed.connect(self._on_layer)
        self.data.changed.connect(self._on_source)
        self.data.units.edited.connect(self._on_calibration)
        self.options.method.changed.connect(self._on_method)
        self.tools.seeds_changed.connect(self._on_seeds)
        self.tools.box_drawn.connect(self.options.set_radius)
        controls.tool_chosen.connect(self.arm)
        controls.clear.clicked.connect(lambda: self.tools.replace([]))
        controls.run.clicked.connect(lambda: self.run())
        controls.cancel.clicked.connect(lambda: self.cancel())
        session.runner.busy_changed.connect(self.set_busy)
        session.runner.progressed.connect(controls.show_progress)
        session.runner.progressed.connect(self.levels.add)
        session.runner.failed.connect(self._on_failure)
        session.started.connect(self._on_start)
        session.found.connect(self.tools.renumber)
        session.reopened.connect(self._on_reopened)
        session.outcome_changed.connect(self._show_outcome)
        session.measured.connect(self._show_objects)
        session.told.connect(controls.tell)
        self.objects.selected.connect(self._on_selected)
        self.objects.remove.triggered.connect(lambda: self.remove_selected_object())
        self.objects.wanted_changed.connect(self._on_wanted)
        self.objects.apply_requested.connect(session.apply_to)
        self.levels.failed.connect(lambda text: controls.tell(text, True))
        self.files.export_requested.connect(self.export)
        self.files.result_chosen.connect(self.open_result)
        self.files.seeds_chosen.connect(self.load_seeds)
        for plot in (self.objects.plot, self.levels.plot):
            plot.frame_clicked.connect(self._go_to_frame)
        link.layer_added.connect(lambda layer: None if self.busy else self.data.offer(layer))
        link.layer_removed.connect(self._on_layer_removed)
        link.layers_changed.connect(self.data.refresh)
        link.layers_changed.connect(self.objects.refresh_targets)
        link.selection_changed.connect(self._on_selection)
        link.sliders_moved.connect(self._on_sliders)
        link.zoomed.connect(self._layers.thin_lines)
        link.theme_changed.connect(self.set_theme)
        link.source_moved.connect(self._on_source_moved)
        link.source_replaced.connect(self._on_source_replaced)

    def _attach(self) -> None:
        if self._link.attach():
            self.set_theme(self._viewer.theme)
            self.data.refresh()
            self.data.offer(self._viewer.layers.selection.active, alike_too=True)
            self._on_layer()

    def _detach(self) -> None:
        self.session.runner.cancel()
        self.levels.show_path(None)
        self.tools.use(None)
        self._link.detach()

    def _source(self) -> Source:
        return Source.of(self.data.choice())

    def _on_layer(self) -> None:
        """Each layer has its own seeds and its own last result."""
        layer = self.data.layer.value
        self._link.watch(layer)
        self._is_just_stabilised = False
        outcome = None if layer is None else self._layers.last_outcome(layer)
        self.session.set_outcome(outcome and outcome.recalibrated())
        if outcome is not None:
            self._show_settings(outcome)
        self._on_source()
        if outcome is not None and not self.busy:
            self.session.refresh(only_measure=True)

    @reported
    def _on_source(self) -> None:
        usable = None
        try:
            if self.data.layer.value is not None:
                usable = source = self._source()
                self.options.suit(source)
                self.data.units.show(io.Recording.from_layer(source.layer), source.roles)
        finally:
            self.tools.use(usable)
            self.controls.show_tool(self.tools.tool)
            self._on_seeds()

    def _on_method(self, method: str) -> None:
        self.arm(None)
        self.controls.tool_row.setVisible(method == "track")
        self.data.allow_channels(method not in AS_PUBLISHED)
        if self._is_just_stabilised and self.data.layer.value is not None:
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

    def _show_hint(self) -> None:
        if not self.busy:
            count, method = len(self.tools.by_object()), self.options.method.value
            self.controls.tell(*hint(self.tools.source, method, self.tools.tool, count, self.tools.corrected))

    @reported
    def _on_calibration(self) -> None:
        choice = self.data.choice()
        for layer in choice.layers:
            calibrate(layer, self.data.units.applied_to(io.Recording.from_layer(layer), choice.roles))
            self._layers.follow(layer)
        self._on_source_moved()
        self._viewer.reset_view()

    @reported
    def _on_source_moved(self) -> None:
        if (layer := self.data.layer.value) is not None:
            self._layers.follow(layer)
            self.session.recalibrate()
            self._on_source()

    def _on_source_replaced(self) -> None:
        self.cancel("The layer was given other data, so the run was stopped.")
        self.data.refresh()
        self._on_source()

    def _on_layer_removed(self, layer: Layer) -> None:
        if layer in self.session.in_use:
            self.cancel(f"{layer.name} was deleted, so the run was stopped.")
            self.session.in_use = ()
        self.options.show_used_fields(bool(self.tools.by_object()))

    def _on_selection(self) -> None:
        if self.tools.tool is not None and not self.tools.has_the_mouse():
            self.arm(None)

    def _on_sliders(self) -> None:
        source, point = self.tools.source, self._viewer.dims.point
        if (
            source is None
            or source.layer not in self._viewer.layers
            or len(source.roles.roles) != source.layer.ndim
        ):
            return
        fixed = source.choice.fixed
        if fixed and shown_indices(source.layer, point, list(fixed)) != fixed:
            self._on_source()
        for plot in (self.objects.plot, self.levels.plot):
            plot.set_frame(self._link.frame_on_show(source))

    def _go_to_frame(self, frame: int) -> None:
        if (outcome := self.session.outcome) is not None:
            self._link.go_to(
                outcome.source, frame, outcome.result.objects[self.session.selected].positions[frame]
            )

    def _on_start(self, source: Source, settings: Settings) -> None:
        self.levels.begin(source, settings.method in AS_PUBLISHED)

    def _on_failure(self, message: str) -> None:
        self._show_outcome()
        self.controls.tell(message, True)

    def _on_reopened(self) -> None:
        outcome = self.session.outcome
        assert outcome is not None
        self._show_settings(outcome)
        if outcome.options.method == "track":
            self.tools.replace(outcome.result.settings.seeds or [])
        self.tabs.setCurrentWidget(self.objects)

    def _show_settings(self, outcome: Outcome) -> None:
        self.options.method.value = outcome.options.method
        self.data.show(outcome.source.choice, outcome.options.channel)
        self.options.show(outcome.options)
        # The form holds fewer digits than a file. What it says now counts as unchanged.
        self.session.outcome = replace(outcome, options=self.options.options(self.data.tracked_channel()))

    def _on_selected(self, index: int) -> None:
        self.session.selected = index
        self._show_outcome()
        if self.tools.tool is Tool.CORRECT:
            self._show_hint()
        if "crop" in self.session.wanted and not self.busy:
            self.session.refresh()

    def _on_wanted(self) -> None:
        self.session.wanted = self.objects.wanted()
        self.session.refresh()

    def _show_objects(self) -> None:
        session = self.session
        self.objects.show_outcome(session.outcome, session.selected, session.is_measured)

    def _show_outcome(self) -> None:
        outcome, index = self.session.outcome, self.session.selected
        self.tools.corrected = index + 1
        self._show_objects()
        self.files.show_outcome(outcome)
        if outcome is None:
            self.levels.show_path(None)
        else:
            wraps = outcome.options.method in AS_PUBLISHED
            self.levels.show_path(outcome.source, outcome.result.objects[index], index, wraps)
        self._on_sliders()
