"""`orka measure`: the answers from a saved result, without a new search."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.analysis.summaries import velocity
from ..core.base.errors import InputError
from ..core.drift.result import Stabilization
from ..io.atomic import atomic
from ..io.measurements import Columns, Drift, Measurements
from ..io.result_file import load_result
from ..io.writers.columns import write_columns

_MOST_LISTED = 10


def measure(file: Path, arguments: argparse.Namespace) -> list[str]:
    """Writes the tables, and returns the lines to print."""
    saved = load_result(file)
    recording = saved.open_source()
    result = saved.restore(recording, check=False)
    objects = result.objects
    measured = Measurements.of(result, recording, _drift(arguments.drift, saved.name), arguments.frames)
    indices = range(len(objects))
    tables: dict[str, Columns] = {"summary": measured.summary(indices)}
    lines = list(_velocities(measured)) if len(objects) <= _MOST_LISTED else []
    if saved._others:
        lines.append(
            f"Note: {file.name} holds {saved._others + 1} results, and only the one that was on show is "
            "measured. Open it in the widget for the others."
        )
    if arguments.drift:
        tables["positions"] = measured.positions(indices)
    pooled = measured.diffusion(indices)
    if not measured.is_section and math.isfinite(pooled.coefficient):
        tables["msd"] = measured.msd(pooled)
        lines.append(f"diffusion coefficient {pooled.coefficient:.3g} +- {pooled.error:.2g} {pooled.unit}")
        lines += [f"Note: {note}" for note in pooled.notes]
    if arguments.distance:
        first, second = arguments.distance
        if not 1 <= min(first, second) <= max(first, second) <= len(objects):
            raise InputError(f"--distance is {first},{second}, but the objects are 1 to {len(objects)}.")
        table = tables[f"distance_{first}_{second}"] = measured.distance(first - 1, second - 1)
        *_, apart = table.values()
        lines.append(
            f"objects {first} and {second} are {apart.mean():.3g} {measured.length_unit} apart on average, "
            f"from {apart.min():.3g} to {apart.max():.3g}"
        )
    folder = Path(arguments.output).expanduser() if arguments.output else file.parent
    folder.mkdir(parents=True, exist_ok=True)
    # Other choices give other numbers, which must not replace these under the same name.
    title = file.stem + ("_drift_removed" if arguments.drift else "")
    title += "_frames_{}-{}".format(*arguments.frames) if arguments.frames else ""
    for name, columns in tables.items():
        with atomic(folder / f"{title}_{name}.csv", recording.path) as draft:
            write_columns(draft, columns)
        lines.append(str(folder / f"{title}_{name}.csv"))
    return [*lines, *(f"Note: {note}" for note in recording.notes)]


def _velocities(measured: Measurements) -> Iterator[str]:
    for number, track in enumerate(measured.tracks, start=1):
        if np.isfinite(slopes := velocity(track)).all():
            titles = ["dip"] if measured.is_section else [f"velocity in {x}" for x in measured.axis_names]
            parts = ", ".join(f"{title} {slope:+.3g}" for title, slope in zip(titles, slopes, strict=True))
            yield f"object {number}: {parts} {measured.length_unit}/{measured.per}"


def _drift(choice: str | None, name: str) -> Drift:
    if choice is None:
        return None
    if choice == "common":
        return "common"
    drift = load_result(choice).restore()
    if not isinstance(drift, Stabilization):
        raise InputError(
            f"--drift is {choice}, which is no stabilisation. Give 'common', or the file that "
            f"'orka stabilize' writes for {name}."
        )
    return drift
