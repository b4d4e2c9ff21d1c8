"""What each command does, and what it prints."""

from __future__ import annotations

import argparse
import glob
import os
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from natsort import natsorted

from ..core.base.errors import InputError
from ..io.reading import read
from ..io.recording import Recording
from ..io.writers.catalog import exports_of
from .arguments import ALWAYS_WRITTEN
from .claims import claimed
from .job import RESULT, Job, Outcome, attempt
from .meter import Meter
from .notes import in_flags
from .request import Request, channel_list, how_to_answer


def execute(arguments: argparse.Namespace) -> int:
    try:
        if arguments.command == "info":
            return _report_on_each(arguments, lambda label: _description(read(label)))
        if arguments.command == "measure":
            from .measure import measure

            return _report_on_each(arguments, lambda label: measure(Path(label), arguments))
        return _process_files(arguments)
    except InputError as error:
        print(f"orka: {in_flags(str(error))}", file=sys.stderr)
        return 1


def _process_files(arguments: argparse.Namespace) -> int:
    jobs = _jobs(arguments)
    with claimed(jobs) as (finished, pending):
        for job in [] if arguments.quiet else finished:
            print(f"{job.label}: already finished, as {_shown(job.path('csv'))} (--redo runs it again)")
        failed = _run(pending, arguments) if pending else 0
    if len(jobs) > 1 and (failed or not arguments.quiet):
        counts = f"{len(pending) - failed} done, {len(jobs) - len(pending)} already finished, {failed} failed"
        print(counts, file=sys.stderr if failed else sys.stdout)
    return 1 if failed else 0


def _report_on_each(arguments: argparse.Namespace, lines_for: Callable[[str], Iterable[str]]) -> int:
    status = 0
    for label in _expanded(arguments.files):
        try:
            print("\n  ".join([f"{label}:", *lines_for(label)]))
        except (InputError, OSError) as error:
            print(f"orka: {label}: {error}", file=sys.stderr)
            status = 1
    return status


def _jobs(arguments: argparse.Namespace) -> list[Job]:
    request = Request.from_arguments(arguments)
    method = request.settings.method
    for what in arguments.export:
        if what not in exports_of(method):
            raise InputError(f"--method {method} has no {what} to export. Leave it out of --export.")
    outputs = tuple(dict.fromkeys([RESULT, *ALWAYS_WRITTEN, *arguments.export]))
    sources = {_absolute(label): label for label in _expanded(arguments.files)}
    command = uuid.uuid4().hex
    return [
        Job(
            source=source,
            label=f"{label} {line[0]} {line[1]}" if line else label,
            request=replace(request, line=line),
            output=_absolute(arguments.output),
            outputs=outputs,
            command=command,
            redo=arguments.redo,
        )
        for source, label in sources.items()
        for line in dict.fromkeys(arguments.line or [None])
    ]


def _absolute(path: str) -> Path:
    return Path(os.path.normpath(Path(path).expanduser().absolute()))


def _expanded(names: list[str]) -> list[str]:
    """The shells of Windows leave * to the program."""
    return [
        found
        for name in names
        for found in ([] if os.path.lexists(name) else natsorted(glob.glob(name))) or [name]  # noqa: PTH207
    ]


def _run(jobs: list[Job], arguments: argparse.Namespace) -> int:
    """Returns how many failed."""
    failed = 0
    with closing(Meter([job.source.name for job in jobs], arguments.quiet)) as meter:
        for index, outcome in _outcomes(jobs, arguments, meter.show):
            failed += outcome.failed
            with meter.ending(index):
                _report(jobs[index], outcome, arguments)
    return failed


def _outcomes(
    jobs: list[Job], arguments: argparse.Namespace, on_progress: Callable[[int, float, str], None]
) -> Iterator[tuple[int, Outcome]]:
    if len(jobs) == 1 and not arguments.scheduler:
        yield 0, attempt(jobs[0], lambda progress: on_progress(0, progress.fraction, progress.stage))
        return
    from .batch import run_batch

    yield from run_batch(jobs, arguments.scheduler, arguments.workers, on_progress)


def _report(job: Job, outcome: Outcome, arguments: argparse.Namespace) -> None:
    if outcome.failed:
        details = outcome.details if arguments.traceback else ""
        print(f"{details}orka: {job.label}: {in_flags(outcome.summary)}", file=sys.stderr, flush=True)
    elif not arguments.quiet:
        lines = [*map(_shown, outcome.files), *outcome.measured, *(f"Note: {note}" for note in outcome.notes)]
        print("\n  ".join([f"{job.label}: {outcome.summary}", *lines]), flush=True)


def _shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _description(recording: Recording) -> Iterator[str]:
    yield f"shape {recording.shape}, {recording.data.dtype.name}"
    roles = {recording.time_axis: "followed", recording.channel_axis: "channels"}
    for index, (axis, size) in enumerate(zip(recording.axes, recording.shape, strict=True)):
        line = f"axis {index}  {axis.name or '?':9} {size:6}  {roles.get(index, 'space'):8}  "
        if index == recording.channel_axis:
            line += channel_list(recording)
        elif axis.unit or (axis.scale, axis.origin) != (1, 0):
            unit = f" {axis.unit}" if axis.unit else ""
            line += f"step {axis.scale:g}{unit}" + f", from {axis.origin:g}{unit}" * bool(axis.origin)
        if index == recording.time_axis and recording.relative_times is not None:
            line += " (unevenly spaced)"
        yield line.rstrip()
    yield from (f"Note: {note}" for note in recording.notes)
    if recording.question:
        yield f"{recording.question} {how_to_answer(recording)}"
