"""Reads all the work in a result file.

The widget saves the result on show as `save_result` does. The entry "work/header" and one "work/N.orka" per
further result hold the rest: other slices and channels, the stabilisation that was tracked on, and each
search's seeds, names and edits.
"""

from __future__ import annotations

import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.base.errors import InputError
from ..core.base.results import Tracking
from ..core.drift.result import Stabilization
from ..core.editing.lineage import ROWS_NEEDED, Edit, Lineage
from ..core.editing.regroup import edited_table, visible_rows
from ..core.tracking.labels import label_stack
from .damage import reading
from .reading import existing, read
from .recording import Recording
from .result_file import KIND, SavedResult, paths_of, read_result

HEADER = "work/header"
VERSION = 1
_MARKS = {"seeds", "names", "boxes", "examples"}


@dataclass(frozen=True, eq=False)
class SavedWork:
    saved: SavedResult
    """What the search found."""
    marks: dict[str, Any] | None = None
    fixed: dict[int, int] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    edits: tuple[Edit, ...] = ()
    checked: tuple[int, ...] = ()
    is_on_show: bool = True

    def check_fit(self, objects: int, rows: int) -> None:
        if len(self.names) > objects or any(max(edit.rows) >= rows for edit in self.edits):
            raise InputError("The file's edits do not fit its paths, so it is damaged. Open another copy.")


def load_result(path: str | os.PathLike[str]) -> SavedResult:
    """Read an .orka file that `save_result`, the widget or the command wrote.

    Of several results that the widget saved together, this is the one that was on show. See `load_results`.
    """
    file = existing(path).absolute()
    shown = read_result(file)
    with reading(file, KIND), zipfile.ZipFile(file) as archive:
        if HEADER not in archive.namelist():
            return shown
    return replace(shown, _derived=lambda: load_results(file)[0]._derived())


def load_results(path: str | os.PathLike[str]) -> list[SavedResult]:
    """Read every result in an .orka file, each with its edits. The first is that of `load_result`.

    The widget saves those of all slices and channels, and a stabilisation with what was tracked on it.
    """
    file = existing(path).absolute()
    works = sorted(load_work(file), key=lambda work: not work.is_on_show)
    with reading(file, KIND):
        results = [replace(_edited(work), _derived=partial(_slice_of_file, work)) for work in works]
    drifts = [saved for saved in results if saved.settings.method == "stabilize" and saved.source]
    return [
        saved if saved.source else replace(saved, _derived=partial(_steadied, drifts)) for saved in results
    ]


def load_work(path: Path) -> list[SavedWork]:
    """Also of a file that `save_result` or the command wrote."""
    shown, file = read_result(path), Path(path).expanduser().absolute()
    with reading(file, KIND), zipfile.ZipFile(file) as archive:
        if HEADER not in archive.namelist():
            return [SavedWork(shown)]
        header = json.loads(archive.read(HEADER))
        if header["version"] > VERSION:
            raise InputError(f"{file.name} holds work from a newer napari-orka. Update napari-orka.")
        works = [
            _saved_work(entry, shown if entry["entry"] is None else _inner(archive, entry["entry"], file))
            for entry in header["results"]
        ]
        if sum(work.is_on_show for work in works) != 1:
            raise ValueError("its list of results is incomplete")
        return works


def _saved_work(entry: dict[str, Any], saved: SavedResult) -> SavedWork:
    edits = tuple(Edit(x["kind"], tuple(map(int, x["rows"])), str(x["text"])) for x in entry["edits"])
    if any(ROWS_NEEDED.get(edit.kind) != len(edit.rows) or min(edit.rows) < 0 for edit in edits):
        raise ValueError("one of its edits is not known")
    if not set(entry["marks"]) <= _MARKS:
        raise ValueError("one of its marks is not known")
    return SavedWork(
        saved,
        {name: _as_tuples(values) for name, values in entry["marks"].items()},
        {int(axis): int(index) for axis, index in entry["slice"]},
        tuple(map(str, entry["names"])),
        edits,
        tuple(map(int, entry["checked"])),
        bool(entry["on_show"]),
    )


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _inner(archive: zipfile.ZipFile, name: str, file: Path) -> SavedResult:
    with tempfile.TemporaryDirectory() as folder:
        saved = read_result(archive.extract(name, folder))
    if saved.source is None:
        return saved
    places = file.parent / saved._about["relative_path"], saved.source, file.parent / saved.source.name
    return replace(saved, _places=tuple(Path(os.path.normpath(place)) for place in places))


def _edited(work: SavedWork) -> SavedResult:
    """With the edits applied, which needs no data."""
    saved = work.saved
    if not work.edits:
        return saved
    paths: Any = saved.paths
    labels = None if saved._table else label_stack([path.outlines for path in paths], saved._layout[1])
    found = Tracking(paths, None, saved.settings, labels, saved._table)
    rows = visible_rows(found)
    work.check_fit(rows.count, len(rows.frames))
    lineage = Lineage.of(rows).replayed(work.edits)
    if not lineage.is_regrouped:
        return saved
    table = edited_table(found, lineage)
    return replace(saved, paths=paths_of(table, saved.settings), _table=table)


def _slice_of_file(work: SavedWork) -> Iterator[Recording]:
    """The data of a result that was made on one slice of its file."""
    saved = work.saved
    for place in (place for place in saved._places if work.fixed and place.exists()):
        whole = saved._selected(read(place, series=saved._series))
        kept = [axis for axis in range(len(whole.shape)) if axis not in work.fixed]
        fits = all(
            axis < len(whole.shape) and index < whole.shape[axis] for axis, index in work.fixed.items()
        )
        if fits and len(kept) == len(saved._about["shape"]):
            yield whole.with_roles(kept[saved.settings.time_axis], None).without_axes(work.fixed)


def _steadied(drifts: Sequence[SavedResult]) -> Iterator[Recording]:
    """The stabilised stacks, and each of their channels."""
    for drift in drifts:
        original = drift.open_source()
        steady = drift.restore(original, check=False)
        assert isinstance(steady, Stabilization)
        recording = replace(original, data=steady.image, path=None, pyramid=(), selection=())
        yield recording
        if recording.channel_axis is not None:
            yield from map(recording.channel, range(len(recording.channels)))
