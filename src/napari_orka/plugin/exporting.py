"""Exports from the widget, where each slice of a layer has a result of its own."""

from __future__ import annotations

import csv
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import io
from ..core.base.progress import ProgressCallback
from ..core.base.results import table_of
from ..io.atomic import atomic
from ..io.writers.horizon import write_horizon
from .outcome import Outcome

_TABLES = ("csv", "summary", "levels")


def export(
    what: str,
    path: Path,
    shown: Outcome,
    slices: Sequence[Outcome],
    selected: int,
    progress: ProgressCallback,
) -> tuple[str, bool]:
    """`slices` holds `shown`. Returns what to tell the user, and whether that is a warning."""
    if len(slices) > 1 and what == "horizon":
        return _horizon(path, shown, slices, selected)
    is_table = what in _TABLES and path.suffix.lower() == ".csv"
    if what == "levels" and is_table and table_of(shown.found) is not None:
        # Each object's levels take about as long as tracking it from a click.
        _export(what, path, shown, selected, progress)
        return f"Saved {path}, with the levels of object {shown.title(selected)}.", False
    if len(slices) > 1 and is_table:
        _joined_tables(what, path, slices, progress)
        return f"Saved {path}, with {len(slices)} slices.", False
    is_single = what in ("crop", "horizon") or (what == "levels" and not is_table)
    _export(what, path, shown, selected if is_single else None, progress)
    if len(slices) == 1:
        return f"Saved {path}", False
    return f"Saved {path}. It holds {shown.source.slice_name} only; export each other slice in turn.", True


def _export(what: str, path: Path, outcome: Outcome, index: int | None, progress: ProgressCallback) -> None:
    recording = outcome.source.recording
    io.export(outcome.result, path, what, recording, index=index, names=outcome.names, progress=progress)


def _horizon(path: Path, shown: Outcome, slices: Sequence[Outcome], selected: int) -> tuple[str, bool]:
    """On other lines, the horizon is the object with the same name; without a name, with the same number."""
    name = shown.lineage.names[selected]
    picks = [
        (outcome, index)
        for outcome in slices
        for index, other in enumerate(outcome.lineage.names)
        if other == name and (name or index == selected)
    ]
    paths = [(outcome.result.objects[index], outcome.source.recording) for outcome, index in picks]
    with atomic(path, shown.source.recording.path) as draft:
        write_horizon(draft, name or f"horizon {selected + 1}", paths)
    lines = len({outcome for outcome, _ in picks})
    which = f"“{name}”" if name else f"object {selected + 1}"
    return f"Saved {path}, with {which} on {lines} of {len(slices)} picked lines.", lines < len(slices)


def _joined_tables(what: str, path: Path, slices: Sequence[Outcome], progress: ProgressCallback) -> None:
    with tempfile.TemporaryDirectory() as folder, atomic(path, slices[0].source.recording.path) as draft:
        parts = [Path(folder, f"{number}.csv") for number in range(len(slices))]
        columns = {"slice": None}
        for outcome, part in zip(slices, parts, strict=True):
            _export(what, part, outcome, None, progress)
            with part.open(encoding="utf-8-sig", newline="") as file:
                columns |= dict.fromkeys(next(csv.reader(file)))
        is_ascii = all(part.read_bytes().isascii() for part in parts)
        with draft.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as joined:
            writer = csv.DictWriter(joined, list(columns))
            writer.writeheader()
            for outcome, part in zip(slices, parts, strict=True):
                with part.open(encoding="utf-8-sig", newline="") as file:
                    writer.writerows(
                        {"slice": outcome.source.slice_name} | row for row in csv.DictReader(file)
                    )
