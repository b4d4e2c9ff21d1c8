"""Tells whether an input is still the one that a result was made from."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_HASHED_BYTES = 64 * 2**20
"""A larger input is not read in full, which could take longer than tracking it."""


@dataclass(frozen=True)
class InputState:
    """The files of one input, as they are now."""

    source: Path
    files: dict[Path, os.stat_result]

    @classmethod
    def of(cls, source: Path, output: Path) -> InputState:
        files = sorted(source.rglob("*")) if source.is_dir() else [source]
        if source in output.parents:
            files = [file for file in files if output not in file.parents]
        return cls(source, {file: file.stat() for file in files if file.is_file()})

    def sizes_and_dates(self) -> bytes:
        described = ((file.name, status.st_size, status.st_mtime_ns) for file, status in self.files.items())
        return "".join(map(repr, described)).encode()

    def as_saved(self) -> dict[str, Any]:
        return {"path": str(self.source), "changed": self._changed(), "content": self._content()}

    def is_same_as(self, saved: dict[str, Any]) -> bool:
        """For an input whose sizes and dates are the same, as they can be after it was replaced."""
        is_untouched = saved["changed"] == self._changed()
        if saved["content"] is None:
            # A move to another disk touches every file, and is no reason to do the work again.
            return is_untouched or saved["path"] != str(self.source)
        # On Windows, writing over a file leaves that time as it was.
        return (is_untouched and os.name != "nt") or saved["content"] == self._content()

    def _changed(self) -> str:
        """The time of the last change to a file's entry, which no program can set back."""
        return hashlib.sha256(
            repr([status.st_ctime_ns for status in self.files.values()]).encode()
        ).hexdigest()

    def _content(self) -> str | None:
        if sum(status.st_size for status in self.files.values()) > _HASHED_BYTES:
            return None
        digest = hashlib.sha256()
        for file in self.files:
            digest.update(file.read_bytes())
        return digest.hexdigest()
