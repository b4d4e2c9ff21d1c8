"""Offers the work that an earlier napari left unsaved."""

from __future__ import annotations

import time
from contextlib import suppress
from pathlib import Path

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from .. import autosave
from .fields import button, column, note, row


class RecoveryBar(QWidget):
    """One file at a time, newest first."""

    restore_requested = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._files: list[Path] = autosave.left_behind()
        self.text = note()
        self.restore = button("Restore", "Open that work, with its data.")
        self.discard = button("Discard", "Delete that work.")
        self.later = button("Later", "Offer it again the next time.")
        column(self.text, row(self.restore, self.discard, self.later), parent=self)
        self.restore.clicked.connect(lambda: self.restore_requested.emit(self._files[0]))
        self.discard.clicked.connect(self._discard)
        self.later.clicked.connect(lambda: self.pass_over(self._files[0]))
        self._show_next()

    def pass_over(self, file: Path) -> None:
        self._files = [other for other in self._files if other != file]
        self._show_next()

    def _discard(self) -> None:
        with suppress(OSError):
            self._files[0].unlink()
        self.pass_over(self._files[0])

    def _show_next(self) -> None:
        self._files = [file for file in self._files if file.exists()]
        if not self._files:
            self.hide()
            return
        when = time.strftime("%d %b, %H:%M", time.localtime(self._files[0].stat().st_mtime))
        more = f" ({len(self._files) - 1} more)" * (len(self._files) > 1)
        self.text.setText(f"Your work on {autosave.name_of(self._files[0])} of {when} was not saved{more}.")
