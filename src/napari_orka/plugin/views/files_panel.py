"""Exports, the result file, and seeds from a file."""

from __future__ import annotations

import re
from pathlib import Path

from qtpy.compat import getexistingdirectory, getopenfilename, getsavefilename
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QMessageBox, QWidget

from ...io.exports import available
from ...io.formats import RESULT_SUFFIX
from ...io.writers.catalog import ANALYSES
from ..outcome import Outcome
from .fields import button, choice, column, note, row

_NAMES = {
    "csv": "Table of positions",
    "trackmate": "TrackMate tracks",
    "picture": "Summary picture",
    "object": "Objects",
    "residual": "Residual",
    "crop": "Crop of the selected object",
    "labels": "Outlines as labels",
    "stabilized": "Stabilised stack",
    "summary": "Summary per object",
    "horizon": "Selected horizon",
    "levels": "Levels",
    "movie": "Movie for a talk",
    "geff": "Tracks and lineage",
    "ctc": "Cell Tracking Challenge",
}
_FORMATS = {"_RES": "folder", ".ome.tif": "OME-TIFF", ".sgy": "SEG-Y"}
_OTHER_SPELLINGS = {".ome.tif": (".tif", ".tiff"), ".sgy": (".segy",)}


class FilesPanel(QWidget):
    export_requested = Signal(str, object)
    result_chosen = Signal(object)
    seeds_chosen = Signal(object)
    tracks_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._formats: list[tuple[str, tuple[str, str]]] = []
        self._name = self._slice = self._kind = ""
        self._folder: Path | None = None
        self._data_folder = Path.cwd()
        self.format = choice("", "What to export, in the layer's units.", lambda _: self._formats)
        self.export = button("Export…", "Write this part of the result to a file.")
        self.save = button(
            "Save result…", "Save all work on this data, with its seeds and edits, to go on later."
        )
        self.open = button("Open result…", "Go on with a saved result. Its data is opened too, if need be.")
        self.load_seeds = button(
            "Load seeds…", "A CSV with the columns frame, y, x, or napari's own Points CSV."
        )
        self.import_tracks = button(
            "Import tracks…", "A GEFF or Cell Tracking Challenge folder, of this layer's data."
        )
        column(
            note("For a spreadsheet or another program"),
            self.format,
            self.export,
            note("To go on later"),
            row(self.save, self.open),
            note("Made elsewhere"),
            row(self.load_seeds, self.import_tracks),
            parent=self,
        )
        self.layout().addStretch()  # type: ignore[union-attr]
        self.export.clicked.connect(lambda: self._export(*self.format.value))
        self.save.clicked.connect(lambda: self._export("result", RESULT_SUFFIX))
        self.open.clicked.connect(
            lambda: self._ask_which("Open a result", f"*{RESULT_SUFFIX}", self.result_chosen)
        )
        self.load_seeds.clicked.connect(
            lambda: self._ask_which("Load seeds", "*.csv *.tsv *.txt", self.seeds_chosen)
        )
        self.import_tracks.clicked.connect(self._ask_for_tracks)
        self.show_outcome(None)

    def show_outcome(self, outcome: Outcome | None) -> None:
        self._formats = []
        if outcome is not None and outcome.rows.count:
            recording = outcome.source.recording
            self._name, self._slice = (
                re.sub(r'[\\/:*?"<>|]', "_", text)
                for text in (outcome.source.layer.name, outcome.source.slice_name)
            )
            self._kind = "drift" if outcome.is_drift else "tracks"
            self._data_folder = recording.path.parent if recording.path else Path.cwd()
            for what, usual in available(outcome.result, recording).items():
                others = (
                    (".ome.tif",)
                    if usual == ".sgy"
                    else ANALYSES[what][1:]
                    if what in ("levels", "movie")
                    else ()
                )
                for suffix in (usual, *others):
                    kind = _FORMATS.get(suffix, suffix[1:].upper())
                    self._formats.append((f"{_NAMES[what]} ({kind})", (what, suffix)))
        self.format.reset_choices()
        for part in (self.format.native, self.export, self.save):
            part.setEnabled(bool(self._formats))

    def _export(self, what: str, suffix: str) -> None:
        title = self._kind if what in ("csv", "trackmate", "geff", "ctc") else what
        covers_slices = what in ("result", "horizon") or suffix == ".csv"
        if (path := self.ask_where(title, suffix, covers_slices)) is not None:
            self.export_requested.emit(what, path)

    def ask_where(self, title: str, suffix: str, covers_slices: bool = False) -> Path | None:
        stem = "_".join(filter(None, [self._name, "" if covers_slices else self._slice, title]))
        suggestion = (self._folder or self._data_folder) / f"{stem}{suffix}"
        name, _ = getsavefilename(self, "Save as", str(suggestion), f"*{suffix}")
        if not name:
            return None
        path = Path(name)
        if not path.name.lower().endswith((suffix.lower(), *_OTHER_SPELLINGS.get(suffix, ()))):
            # The dialog asked about overwriting the name as it was typed, not about this one.
            path = path.with_name(path.name + suffix)
            question = f"{path.name} exists. Replace it?"
            if (
                path.exists()
                and QMessageBox.question(self, "Save as", question) != QMessageBox.StandardButton.Yes
            ):
                return None
        self._folder = path.parent
        return path

    def _ask_for_tracks(self) -> None:
        if name := getexistingdirectory(self, "Import tracks", str(self._folder or self._data_folder)):
            self.tracks_chosen.emit(Path(name))

    def _ask_which(self, title: str, pattern: str, chosen: Signal) -> None:
        name, _ = getopenfilename(
            self, title, str(self._folder or self._data_folder), f"{pattern};;All files (*)"
        )
        if name:
            self._folder = Path(name).parent
            chosen.emit(Path(name))
