"""Exports, the result file, and seeds from a file."""

from __future__ import annotations

import re
from pathlib import Path

from qtpy.compat import getopenfilename, getsavefilename
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QMessageBox, QWidget

from ...io.exports import available
from ...io.formats import RESULT_SUFFIX
from ..request import Outcome
from .fields import button, choice, column, note, row

_NAMES = {
    "csv": "Table of positions",
    "trackmate": "TrackMate tracks",
    "picture": "Summary picture",
    "object": "Objects",
    "residual": "Residual",
    "crop": "Crop of the selected object",
    "stabilized": "Stabilised stack",
}
_FORMATS = {".csv": "CSV", ".xml": "XML", ".png": "PNG", ".ome.tif": "OME-TIFF", ".sgy": "SEG-Y"}
_OTHER_SPELLINGS = {".ome.tif": (".tif", ".tiff"), ".sgy": (".segy",)}


class FilesPanel(QWidget):
    export_requested = Signal(str, object)
    result_chosen = Signal(object)
    seeds_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._formats: list[tuple[str, tuple[str, str]]] = []
        self._name = ""
        self._folder: Path | None = None
        self._data_folder = Path.cwd()
        self.format = choice("", "What to export, in the layer's units.", lambda _: self._formats)
        self.export = button("Export…", "Write this part of the result to a file.")
        self.save = button("Save result…", "Save the settings, seeds, paths and levels, to go on later.")
        self.open = button("Open result…", "Go on with a saved result. Its data is opened too, if need be.")
        self.load_seeds = button(
            "Load seeds…", "A CSV with the columns frame, y, x, or napari's own Points CSV."
        )
        column(
            note("For a spreadsheet or another program"),
            self.format,
            self.export,
            note("To go on later"),
            row(self.save, self.open),
            note("Seeds made elsewhere"),
            row(self.load_seeds),
            parent=self,
        )
        self.layout().addStretch()  # type: ignore[union-attr]
        self.export.clicked.connect(lambda: self._ask_where(*self.format.value))
        self.save.clicked.connect(lambda: self._ask_where("result", RESULT_SUFFIX))
        self.open.clicked.connect(
            lambda: self._ask_which("Open a result", f"*{RESULT_SUFFIX}", self.result_chosen)
        )
        self.load_seeds.clicked.connect(
            lambda: self._ask_which("Load seeds", "*.csv *.tsv *.txt", self.seeds_chosen)
        )
        self.show_outcome(None)

    def show_outcome(self, outcome: Outcome | None) -> None:
        self._formats = []
        if outcome is not None:
            recording = outcome.source.recording
            self._name = re.sub(r'[\\/:*?"<>|]', "_", recording.name)
            self._data_folder = recording.path.parent if recording.path else Path.cwd()
            for what, usual in available(outcome.result, recording).items():
                for suffix in (usual, ".ome.tif") if usual == ".sgy" else (usual,):
                    self._formats.append((f"{_NAMES[what]} ({_FORMATS[suffix]})", (what, suffix)))
        self.format.reset_choices()
        for part in (self.format.native, self.export, self.save):
            part.setEnabled(outcome is not None)

    def _ask_where(self, what: str, suffix: str) -> None:
        suggestion = (
            self._folder or self._data_folder
        ) / f"{self._name}_{'tracks' if what in ('csv', 'trackmate') else what}{suffix}"
        name, _ = getsavefilename(self, "Save as", str(suggestion), f"*{suffix}")
        if not name:
            return
        path = Path(name)
        if not path.name.lower().endswith((suffix, *_OTHER_SPELLINGS.get(suffix, ()))):
            # The dialog asked about overwriting the name as it was typed, not about this one.
            path = path.with_name(path.name + suffix)
            question = f"{path.name} exists. Replace it?"
            if (
                path.exists()
                and QMessageBox.question(self, "Save as", question) != QMessageBox.StandardButton.Yes
            ):
                return
        self._folder = path.parent
        self.export_requested.emit(what, path)

    def _ask_which(self, title: str, pattern: str, chosen: Signal) -> None:
        name, _ = getopenfilename(
            self, title, str(self._folder or self._data_folder), f"{pattern};;All files (*)"
        )
        if name:
            self._folder = Path(name).parent
            chosen.emit(Path(name))
