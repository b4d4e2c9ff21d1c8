"""Remembers, beside the outputs, which input and which settings each one came from."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..io.atomic import atomic

FOLDER = ".orka-finished"
VERSION = 1


@dataclass
class Ledger:
    """For one input. An entry is made only once its files are whole, so any entry can be trusted."""

    path: Path
    owner: list[str] = field(default_factory=list)
    """The input's absolute path and its path from the outputs, so that the two can be moved together."""
    entries: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def load(cls, output: Path, name: str) -> Ledger:
        path = output / FOLDER / f"{name}.json"
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["version"] == VERSION:
                return cls(path, saved["owner"], saved["entries"])
        except (OSError, ValueError, KeyError, TypeError):
            pass  # the work is then done again, which is always safe
        return cls(path)

    @property
    def output(self) -> Path:
        return self.path.parent.parent

    def names_of(self, source: Path) -> list[str]:
        is_reachable = source.drive == self.output.drive
        return [str(source), os.path.relpath(source, self.output) if is_reachable else str(source)]

    def belongs_to(self, source: Path) -> bool:
        return bool(set(self.owner) & set(self.names_of(source)))

    def files(self, what: str) -> list[Path]:
        return [self.output / name for name in self.entries.get(what, {}).get("files", ())]

    def has(self, what: str, key: str) -> bool:
        """Whether this output was made by the work that `key` stands for, and is still there."""
        return self.entries.get(what, {}).get("key") == key and all(map(Path.is_file, self.files(what)))

    def record(self, source: Path, what: str, key: str | None, files: list[Path]) -> None:
        """With no key, before the files are written: a kill then cannot leave them under an old key."""
        self.owner = self.names_of(source)
        self.entries[what] = {"key": key, "files": [file.name for file in files]}
        with atomic(self.path) as draft:
            saved = {"version": VERSION, "owner": self.owner, "entries": self.entries}
            draft.write_text(json.dumps(saved, indent=1), encoding="utf-8")
