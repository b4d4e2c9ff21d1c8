"""Saves all the work on some data in one result file, which `io/work` describes and reads."""

from __future__ import annotations

import json
import shutil
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from .. import io
from ..core.base.errors import InputError
from ..io.atomic import atomic
from ..io.formats import RESULT_SUFFIX
from ..io.work import HEADER, VERSION
from .outcome import Outcome
from .request import Marks


@dataclass(frozen=True, eq=False)
class Work:
    """One outcome, read off the viewer so that another thread can save it."""

    outcome: Outcome
    marks: Marks
    checked: tuple[int, ...]
    is_on_show: bool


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
                archive.writestr(HEADER, json.dumps({"version": VERSION, "results": entries}))
        finally:
            part.unlink(missing_ok=True)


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
