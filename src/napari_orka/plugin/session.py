"""The work behind the widget's buttons: run, show, export, reopen."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Signal

from .. import io
from ..core.progress import Progress, ProgressCallback
from ..core.results import ObjectPath, Stabilization, TrackedObject
from ..core.run import run
from ..core.settings import Point, Settings
from .display import as_layers
from .drawings import drawings
from .layers import LayerSpec, ResultLayers
from .pictures import pictures, stabilised_copy
from .reopening import possible_sources, restore_calibration
from .request import Options, Outcome, plan
from .source import Source
from .wording import summary
from .worker import Runner, interruptible

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image, Layer


class Session(QObject):
    """Holds the outcome on show. Does one thing at a time, in a worker."""

    outcome_changed = Signal()
    started = Signal(object, object)
    """A run has started, on this source and with these settings."""
    found = Signal(object)
    """A run has ended. With the new number of each object that had seeds, by its old number."""
    reopened = Signal()
    measured = Signal()
    told = Signal(str, bool)
    """A message, and whether it is a warning."""

    def __init__(self, viewer: ViewerModel, layers: ResultLayers, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._layers = viewer, layers
        self.runner = Runner(self)
        self.outcome: Outcome | None = None
        self.is_measured = False
        """Whether the objects' intensities can be had without reading data."""
        self.in_use: tuple[Layer, ...] = ()
        """The layers that the work in hand reads."""
        self.wanted: Collection[str] = ("object",)
        self.selected = 0

    def set_outcome(self, outcome: Outcome | None) -> None:
        self.outcome, self.is_measured = outcome, False
        self.selected = 0 if outcome is None else min(self.selected, len(outcome.result.objects) - 1)
        self.outcome_changed.emit()

    def recalibrate(self) -> None:
        if self.outcome is not None:
            self.outcome = self.outcome.recalibrated()
            self.measured.emit()

    def run(
        self, source: Source, options: Options, seeds: Mapping[int, Sequence[Point]], names: Mapping[int, str]
    ) -> None:
        """`seeds` and `names` are by object number, in order."""
        settings, known = plan(source, options, list(seeds.values()), self.outcome)
        numbers = {old: new for new, old in enumerate(seeds, start=1)} if settings.seeds else {}
        named = tuple(names.get(number, "") for number in numbers) if numbers and names else None
        self._run(source, options, settings, known, lambda: self.found.emit(numbers), named)

    def refresh(self, message: tuple[str, bool] = ("", False), only_measure: bool = False) -> None:
        """Measure the objects and make the wanted Image layers. Paths come first, since this reads data."""
        outcome, wanted, selected = self.outcome, set(self.wanted), self.selected
        if outcome is None:
            return

        def work(progress: ProgressCallback) -> list[LayerSpec]:
            objects = outcome.result.objects
            for index, item in enumerate(objects):
                progress(Progress(index / (len(objects) + 1), "Measuring"))
                if isinstance(item, TrackedObject):
                    _ = item.intensity, item.corrected_intensity
            progress(Progress(len(objects) / (len(objects) + 1), "Making the layers"))
            return [] if only_measure else pictures(outcome, wanted, selected)

        def done(specs: list[LayerSpec]) -> None:
            if not only_measure:
                self._layers.show(outcome.source.layer, _group(outcome, "pictures"), specs, outcome)
            if specs and isinstance(outcome.result, Stabilization):
                self.show_stabilised(outcome.source, True)
            self.is_measured = True
            self.measured.emit()
            self.told.emit(*message)

        self._start(outcome.source.choice.layers, work, done)

    def show_stabilised(self, source: Source, stabilised: bool) -> None:
        """Show either the stabilised stack, or the original with its paths. Together they would mislead."""
        made = [(layer, mark) for layer, mark in self._layers.of(source.layer) if mark.group != "level"]
        steady = [x for x, mark in made if mark.outcome and isinstance(mark.outcome.result, Stabilization)]
        if steady and source.layer.visible == stabilised:
            for layer in (*source.choice.layers, *(layer for layer, _ in made)):
                layer.visible = (layer in steady) == stabilised

    def forget(self) -> None:
        """Take the result away, but not the layers that the user has made their own."""
        outcome = self._outcome()
        for kind in ("drawings", "pictures"):
            self._layers.show(outcome.source.layer, _group(outcome, kind), [])
        self.set_outcome(None)

    def apply_to(self, layer: Layer) -> None:
        outcome = self._outcome()

        def done(spec: LayerSpec) -> None:
            (made,) = self._layers.show(layer, _group(outcome, "pictures"), [spec])
            layer.visible = False
            self.told.emit(f"Added {made.name}.", False)

        self._start((layer,), lambda _: stabilised_copy(outcome, layer), done)

    def export(self, what: str, path: Path) -> None:
        """`what` is "result", or one of the exports of `io.export`."""
        outcome, index = self._outcome(), self.selected if what == "crop" else None
        result, recording = outcome.result, outcome.source.recording

        def work(progress: ProgressCallback) -> None:
            progress(Progress(0, f"Writing {path.name}"))
            if what == "result":
                io.save_result(result, path, recording)
            else:
                io.export(result, path, what, recording, index=index, names=outcome.names, progress=progress)

        self._start(outcome.source.choice.layers, work, lambda _: self.told.emit(f"Saved {path}", False))

    def reopen(self, saved: io.SavedResult, images: Sequence[Image]) -> None:
        """On the layers that hold its data; if none does, its file is opened."""
        sources = possible_sources(saved, images, self._viewer.dims.point)

        def work(progress: ProgressCallback) -> Source | io.Recording:
            for source in sources:
                progress(Progress(0, f"Looking for {saved.name}"))
                if saved.matches(source.recording):
                    return source
            return saved.open_source()

        def done(found: Source | io.Recording) -> None:
            if isinstance(found, io.Recording):
                added = [self._viewer.add_image(data, **options) for data, options, _ in as_layers(found)]
                found = possible_sources(saved, added, self._viewer.dims.point)[0]
            source, known = restore_calibration(saved, found), dict(enumerate(saved.paths))
            self._run(source, Options.of(saved.settings), saved.settings, known, self.reopened.emit)

        self._start((), work, done)

    def _run(
        self,
        source: Source,
        options: Options,
        settings: Settings,
        known: Mapping[int, ObjectPath],
        then: Callable[[], object],
        names: tuple[str, ...] | None = None,
    ) -> None:
        began = time.perf_counter()

        def work(progress: ProgressCallback) -> tuple[Outcome, list[LayerSpec]]:
            progress(Progress(0, "Starting"))
            result = run(interruptible(source.recording.data), settings, known=known, progress=progress)
            return Outcome(source, options, result, names), drawings(source, result)

        def done(made: tuple[Outcome, list[LayerSpec]]) -> None:
            outcome = made[0].recalibrated()
            self._layers.show(source.layer, _group(outcome, "drawings"), made[1], outcome)
            self.set_outcome(outcome)
            then()
            self.refresh(summary(outcome, len(known), time.perf_counter() - began))

        self._start(source.choice.layers, work, done)
        self.started.emit(source, settings)

    def _start(self, layers: tuple[Layer, ...], work: Callable[[ProgressCallback], Any], done: Any) -> None:
        self.in_use = layers
        self.runner.start(work, done)

    def _outcome(self) -> Outcome:
        assert self.outcome is not None
        return self.outcome


def _group(outcome: Outcome, kind: str) -> Hashable:
    """Which earlier layers these replace: not those of another slice, nor a stabilisation by a tracking."""
    return kind, isinstance(outcome.result, Stabilization), tuple(outcome.source.choice.fixed.items())
