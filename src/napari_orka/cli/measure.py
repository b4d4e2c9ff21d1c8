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
from ..io.answers import diffusion_answer, distance_answer, velocity_answer
from ..io.atomic import atomic
from ..io.measurements import Columns, Drift, Measurements
from ..io.plots import Plot
from ..io.result_file import SavedResult
from ..io.work import load_results
from ..io.writers.columns import write_columns
from ..io.writers.plot import write_plot

_MOST_LISTED = 10


def measure(file: Path, arguments: argparse.Namespace) -> list[str]:
    """Writes the tables, and returns the lines to print."""
    results = load_results(file)
    if len(results) == 1:
        return _measure(results[0], file, file.stem, arguments)
    tracked = [pair for pair in enumerate(results, start=1) if pair[1].settings.method != "stabilize"]
    lines, failures = [f"{file.name} holds {len(results)} results."], []
    for number, saved in tracked or [(1, results[0])]:
        lines.append(f"result {number}, {saved.name}:")
        stem = file.stem + f"_result{number}" * (number > 1)
        try:
            lines += [f"  {line}" for line in _measure(saved, file, stem, arguments)]
        except InputError as error:  # such as a slice with one object, where the others have two
            failures.append(error)
            lines.append(f"  Not measured: {error}")
    if len(failures) >= len(tracked):
        raise failures[0]
    return lines


def _measure(saved: SavedResult, file: Path, stem: str, arguments: argparse.Namespace) -> list[str]:
    recording = saved.open_source()
    result = saved.restore(recording, check=False)
    objects = result.objects
    measured = Measurements.of(result, recording, _drift(arguments.drift, saved.name), arguments.frames)
    indices = range(len(objects))
    tables: dict[str, Columns] = {"summary": measured.summary(indices)}
    lines = list(_velocities(measured)) if len(objects) <= _MOST_LISTED else []
    plots: dict[str, Plot] = {}
    if arguments.plot and lines:
        plots["velocity"] = velocity_answer(measured, indices).plot
    if arguments.drift:
        tables["positions"] = measured.positions(indices)
    pooled = measured.diffusion(indices)
    if not measured.is_section and math.isfinite(pooled.coefficient):
        tables["msd"] = measured.msd(pooled)
        if arguments.plot:
            plots["msd"] = diffusion_answer(measured, indices).plot
        lines.append(f"diffusion coefficient {pooled.coefficient:.3g} +- {pooled.error:.2g} {pooled.unit}")
        lines += [f"Note: {note}" for note in pooled.notes]
    if arguments.distance:
        first, second = arguments.distance
        if not 1 <= min(first, second) <= max(first, second) <= len(objects):
            raise InputError(f"--distance is {first},{second}, but the objects are 1 to {len(objects)}.")
        table = tables[f"distance_{first}_{second}"] = measured.distance(first - 1, second - 1)
        if arguments.plot:
            plots[f"distance_{first}_{second}"] = distance_answer(measured, first - 1, second - 1).plot
        *_, apart = table.values()
        lines.append(
            f"objects {first} and {second} are {apart.mean():.3g} {measured.length_unit} apart on average, "
            f"from {apart.min():.3g} to {apart.max():.3g}"
        )
    folder = Path(arguments.output).expanduser() if arguments.output else file.parent
    folder.mkdir(parents=True, exist_ok=True)
    # Other choices give other numbers, which must not replace these under the same name.
    title = stem + ("_drift_removed" if arguments.drift else "")
    title += "_frames_{}-{}".format(*arguments.frames) if arguments.frames else ""
    for name, columns in tables.items():
        with atomic(folder / f"{title}_{name}.csv", recording.path) as draft:
            write_columns(draft, columns)
        lines.append(str(folder / f"{title}_{name}.csv"))
    for name, plot in plots.items():
        write_plot(path := folder / f"{title}_{name}.{arguments.plot}", plot, recording.path)
        lines.append(str(path))
    if arguments.plot and not plots:
        lines.append("Note: nothing was plotted. Give --distance, or a result with longer tracks.")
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
    results = load_results(choice)
    drifts = [saved for saved in results if saved.settings.method == "stabilize"]
    # Of several, that which was on show.
    drift = (drifts if len(drifts) == 1 else results)[0].restore()
    if not isinstance(drift, Stabilization):
        raise InputError(
            f"--drift is {choice}, which is no stabilisation. Give 'common', or the file that "
            f"'orka stabilize' writes for {name}."
        )
    return drift
