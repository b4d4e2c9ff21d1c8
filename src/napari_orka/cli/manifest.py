"""The run manifest: remembers, beside the outputs, which input and which settings each one came from."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, SoftFileLock, Timeout

from ..core.base.errors import InputError
from ..io.atomic import atomic, guarded, patiently

FOLDER = ".orka-finished"
VERSION = 2
_LOCK_SECONDS = 600


@dataclass
class RunManifest:
    """For one input. An entry is made only once its files are whole, so any entry can be trusted.

    Load, change and save it within `locked`.
    """

    path: Path
    owner: list[str] = field(default_factory=list)
    """The input's absolute path and its path from the outputs, so that the two can be moved together."""
    entries: dict[str, dict[str, Any]] = field(default_factory=dict)
    input: dict[str, Any] | None = None
    """What tells the input from another of its size and date. Version 1 did not record it."""
    commands: list[str] = field(default_factory=list)
    """Those that may write these outputs, oldest first."""

    @classmethod
    def load(cls, output: Path, name: str) -> RunManifest:
        path = output / FOLDER / f"{name}.json"
        try:
            saved = json.loads(patiently(path.read_bytes))
            if saved["version"] <= VERSION:
                added = (saved["input"], saved["commands"]) if saved["version"] > 1 else ()
                return cls(path, list(saved["owner"]), dict(saved["entries"]), *added)
        except (OSError, ValueError, KeyError, TypeError):
            return cls(path)  # the work is then done again
        raise InputError(
            f"{output} holds results of a newer napari-orka, which this one could overwrite by mistake. "
            "Update napari-orka, or choose another --output."
        )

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
        return self.entries.get(what, {}).get("key") == key and all(map(Path.exists, self.files(what)))

    def record(self, what: str, key: str | None, files: list[Path]) -> None:
        """With no key, before the files are written: a kill then cannot leave them under an old key."""
        self.entries[what] = {"key": key, "files": [file.name for file in files]}

    def save(self) -> None:
        if not self.entries and not self.commands:
            self.path.unlink(missing_ok=True)  # nothing was written, so the name is free again
            return
        saved = {name: getattr(self, name) for name in ("owner", "entries", "input", "commands")}
        # The caller holds the lock, which a guard would wait for.
        with guarded(nullcontext), atomic(self.path, protect=False) as draft:
            draft.write_text(json.dumps({"version": VERSION, **saved}, indent=1), encoding="utf-8")


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Keeps every other command and worker from changing the folder's manifests and outputs."""
    path = output / FOLDER / "lock"
    with ExitStack() as stack:
        try:
            try:
                # The mode lets colleagues share a folder.
                stack.enter_context(FileLock(path, _LOCK_SECONDS, mode=0o666))
            except Timeout:
                raise
            except (NotImplementedError, OSError):  # some network file systems have no locks
                stack.enter_context(SoftFileLock(path.with_name("lock-file"), _LOCK_SECONDS))
        except Timeout as error:
            raise InputError(
                f"Another command keeps {output} locked. If none is running, delete {error.lock_file}."
            ) from error
        except OSError as error:
            raise InputError(
                f"{output} cannot be written to: {error.strerror}. Choose another --output."
            ) from error
        yield
