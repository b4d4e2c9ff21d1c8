"""All the work on some data in one result file.

The result on show is saved as `save_result` saves it, so the API and the command read it. The entry
"work/header" and one "work/N.orka" per further result hold the rest: other slices and channels, the
stabilisation that was tracked on, and each search's seeds, names and edits.
"""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from .. import io
from ..core.base.errors import InputError
from ..core.editing.lineage import ROWS_NEEDED, Edit
from ..io.atomic import atomic
from ..io.damage import reading
from ..io.formats import RESULT_SUFFIX
from ..io.result_file import WORK_HEADER
from .outcome import Outcome
from .request import Marks

VERSION = 1


@dataclass(frozen=True, eq=False)
class Work:
    """One outcome, read off the viewer so that another thread can save it."""

    outcome: Outcome
    marks: Marks
    checked: tuple[int, ...]
    is_on_show: bool


@dataclass(frozen=True, eq=False)
class SavedWork:
    saved: io.SavedResult
    """What the search found."""
    marks: Marks | None = None
    fixed: dict[int, int] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    edits: tuple[Edit, ...] = ()
    checked: tuple[int, ...] = ()
    is_on_show: bool = True


def save_work(path: Path, works: Sequence[Work]) -> None:
    """`works` are in the order in which they can be opened: a stabilisation before what was tracked on it."""
    target = path.expanduser().absolute()
    if target.suffix.lower() != RESULT_SUFFIX:
        raise InputError(f"A result cannot be saved as {target.name}. End the name in {RESULT_SUFFIX}.")
    shown = next(work.outcome for work in works if work.is_on_show)
    with atomic(target, works[0].outcome.source.recording.path) as draft:
        # Beside the target, because a result file says where its data is from there.
        part = target.with_name(draft.with_suffix(RESULT_SUFFIX).name)
        try:
            io.save_result(shown.result, part, shown.source.recording)
            shutil.move(part, draft)
            with zipfile.ZipFile(draft, "a") as archive:
                entries = []
                for number, work in enumerate(works):
                    name = None if work.outcome.found is shown.result else f"work/{number}{RESULT_SUFFIX}"
                    if name is not None:
                        io.save_result(work.outcome.found, part, work.outcome.source.recording)
                        archive.write(part, name)
                    entries.append({"entry": name} | _described(work))
                archive.writestr(WORK_HEADER, json.dumps({"version": VERSION, "results": entries}))
        finally:
            part.unlink(missing_ok=True)


def load_work(path: Path) -> list[SavedWork]:
    """Also of a file that `save_result` or the command wrote."""
    shown, file = io.load_result(path), Path(path).expanduser().absolute()
    with reading(file, "a result of napari-orka"), zipfile.ZipFile(file) as archive:
        if WORK_HEADER not in archive.namelist():
            return [SavedWork(shown)]
        header = json.loads(archive.read(WORK_HEADER))
        if header["version"] > VERSION:
            raise InputError(f"{file.name} holds work from a newer napari-orka. Update napari-orka.")
        works = [
            _saved_work(entry, shown if entry["entry"] is None else _inner(archive, entry["entry"], file))
            for entry in header["results"]
        ]
        if sum(work.is_on_show for work in works) != 1:
            raise ValueError("its list of results is incomplete")
        return works


def _described(work: Work) -> dict[str, Any]:
    outcome = work.outcome
    return {
        "on_show": work.is_on_show,
        "slice": outcome.slice_key,
        "marks": asdict(work.marks),
        "names": outcome.search.names,
        "edits": [asdict(edit) for edit in outcome.lineage.edits],
        "checked": work.checked,
    }


def _saved_work(entry: dict[str, Any], saved: io.SavedResult) -> SavedWork:
    edits = tuple(Edit(x["kind"], tuple(map(int, x["rows"])), str(x["text"])) for x in entry["edits"])
    if any(ROWS_NEEDED.get(edit.kind) != len(edit.rows) or min(edit.rows) < 0 for edit in edits):
        raise ValueError("one of its edits is not known")
    return SavedWork(
        saved,
        Marks(**{name: _as_tuples(values) for name, values in entry["marks"].items()}),
        {int(axis): int(index) for axis, index in entry["slice"]},
        tuple(map(str, entry["names"])),
        edits,
        tuple(map(int, entry["checked"])),
        bool(entry["on_show"]),
    )


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _inner(archive: zipfile.ZipFile, name: str, file: Path) -> io.SavedResult:
    with tempfile.TemporaryDirectory() as folder:
        saved = io.load_result(archive.extract(name, folder))
    if saved.source is None:
        return saved
    places = file.parent / saved._about["relative_path"], saved.source, file.parent / saved.source.name
    return replace(saved, _places=tuple(Path(os.path.normpath(place)) for place in places))
