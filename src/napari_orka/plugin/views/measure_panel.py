"""The number that the user came for: diffusion, a distance or a velocity."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QTimer, Signal
from qtpy.QtGui import QAction, QShowEvent
from qtpy.QtWidgets import QMenu, QWidget

from ...core.base.progress import Progress, ProgressCallback, Reporter
from ...io.answers import Answer
from ...io.measurements import Columns, Measurements, with_names
from ..answers import answer
from ..worker import Runner
from .edit_bar import frame_slider
from .fields import Message, button, choice, column, note, row, tip
from .plots import TimePlot

if TYPE_CHECKING:
    from ..outcome import Outcome
    from ..session import Session

_QUESTIONS = [("Diffusion", "diffusion"), ("Distance of two", "distance"), ("Velocity", "velocity")]
_TABLES = {"values": "these values", "summary": "a summary per object", "positions": "the positions"}
_REST_MS = 120


class MeasurePanel(QWidget):
    """Computes only while it is on show."""

    table_requested = Signal(str, object)
    """A name for the table, and the work that makes its columns."""

    def __init__(self, session: Session, drift_of: Callable[[Outcome], Any]) -> None:
        super().__init__()
        self._session, self._drift_of = session, drift_of
        self._basis: tuple[Any, Any, Measurements] | None = None
        self._measured: Measurements | None = None
        self._data: Any = None
        self.answer: Answer | None = None
        self.question = choice(
            "", "What to measure. Select several objects to measure just those.", _QUESTIONS
        )
        self.drift = choice(
            "",
            "Take drift out first: the mean motion of all objects, or what stabilising this layer found.",
            self._drifts,
        )
        self.frames, self.text, self.plot = frame_slider(), Message(), TimePlot(height=150)
        self.frames.setToolTip(tip("The first and the last frame to measure."))
        self.save, menu = button("Save", "Save the plot or the numbers."), QMenu(self)
        self.tables = {name: QAction(f"Save {text} as CSV…", self) for name, text in _TABLES.items()}
        for name, action in self.tables.items():
            action.triggered.connect(lambda _, name=name: self._request(name))
        menu.addActions([*self.plot.actions(), *self.tables.values()])
        self.save.setMenu(menu)
        self.drift.native.setMinimumContentsLength(13)
        self._inputs = column(row(self.question, self.drift), row(note("Frames"), self.frames))
        column(self._inputs, self.text, self.plot, self.save, parent=self)
        self.runner, self._timer = Runner(self), QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._measure)
        self.runner.failed.connect(self._fail)
        for signal in (self.question.changed, self.drift.changed, self.frames.valueChanged):
            signal.connect(self.refresh)

    @property
    def busy(self) -> bool:
        return self.runner.busy or self._timer.isActive()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self.refresh()

    def refresh(self, *_: object) -> None:
        self.runner.cancel()
        self.save.setEnabled(False)
        if self._basis is not None and self._basis[0] is not self._session.outcome:
            self._basis = self._measured = None
        if self.isVisible():
            self._timer.start(_REST_MS)

    def _drifts(self, _: object) -> list[tuple[str, str]]:
        outcome = self._session.outcome
        has_drift = outcome is not None and self._drift_of(outcome) is not None
        choices = [("drift left in", "none"), ("less common motion", "common")]
        return choices + [("less stabilised drift", "stabilised")] * has_drift

    def _suit(self, outcome: Outcome) -> None:
        source = outcome.source
        self.drift.reset_choices()
        if (data := (source.recording.shape, source.recording.time_axis, id(source.layer))) != self._data:
            self._data, last = data, source.recording.shape[source.recording.time_axis] - 1
            self.frames.setRange(0, last)
            self.frames.setValue((0, last))
            self.drift.value = "none"
            self.question.value = "velocity" if len(source.frame_shape) == 1 else "diffusion"
        self._timer.stop()

    def _measure(self) -> None:
        outcome, selection, colours = self._session.outcome, self._session.selection, self._session.colours
        is_usable = outcome is not None and not outcome.is_drift and outcome.rows.count > 0
        self._inputs.setEnabled(is_usable)
        if outcome is None or not is_usable:
            self._fail("Track objects first.", is_warning=False)
            return
        self._suit(outcome)
        drift: Any = {"none": None, "common": "common", "stabilised": self._drift_of(outcome)}[
            self.drift.value
        ]
        basis, question, stretch = self._basis, self.question.value, self.frames.value()
        if basis is None:
            self.text.tell("Measuring…")

        def work(progress: ProgressCallback) -> tuple[Measurements, Measurements, Answer]:
            is_known = basis is not None and basis[0] is outcome and basis[1] is drift
            recording = outcome.source.recording
            whole = basis[2] if basis and is_known else Measurements.of(outcome.result, recording, drift)
            part = whole.between(*stretch)
            progress(Progress(0.5, "Measuring"))  # a chance to cancel
            return whole, part, answer(question, outcome, part, selection, colours)

        def done(made: tuple[Measurements, Measurements, Answer]) -> None:
            self._basis, self._measured, self.answer = (outcome, drift, made[0]), made[1], made[2]
            self.text.tell(made[2].text, made[2].is_warning)
            self.plot.plot(made[2].plot)
            self.save.setEnabled(True)

        self.runner.start(work, done)

    def _fail(self, text: str, is_warning: bool = True) -> None:
        self.answer = None
        self.text.tell(text, is_warning)
        self.plot.clear()

    def _request(self, name: str) -> None:
        measured, found = self._measured, self.answer
        if measured is None or found is None or self._basis is None:
            return
        names, everything = self._basis[0].names, range(len(measured.tracks))

        def columns(progress: ProgressCallback) -> Columns:
            if name == "summary":
                return with_names(measured.summary(everything, Reporter(progress, stage="Measuring")), names)
            return found.table if name == "values" else with_names(measured.positions(everything), names)

        title = self.question.value if name == "values" else name
        self.table_requested.emit(title + "_drift_removed" * (self.drift.value != "none"), columns)
