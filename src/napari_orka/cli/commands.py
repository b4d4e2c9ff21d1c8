"""What each command does, and what it prints."""

from __future__ import annotations

import argparse
import glob
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from natsort import natsorted

from ..core.errors import InputError
from ..io.formats import EXPORTS
from ..io.reading import read
from ..io.recording import Recording
from .arguments import ALWAYS_WRITTEN
from .job import RESULT, Job, Outcome, attempt
from .ledger import FOLDER
from .meter import Meter
from .naming import named
from .request import Request, channel_list, how_to_answer

_FLAGS = {
    "max_shift": "--max-shift",
    "time_axis": "--time-axis",
    "channel_axis": "--channel-axis",
    "n_objects": "--objects",
}


def execute(arguments: argparse.Namespace) -> int:
    try:
        return _describe_files(arguments) if arguments.command == "info" else _process_files(arguments)
    except InputError as error:
        print(f"orka: {_in_flags(str(error))}", file=sys.stderr)
        return 1


def _process_files(arguments: argparse.Namespace) -> int:
    jobs = _jobs(arguments)
    pending, failed = [], 0
    for job in jobs:
        if not job.is_finished():
            pending.append(job)
        elif not arguments.quiet:
            print(f"{job.label}: already finished, as {_shown(job.path('csv'))} (--redo runs it again)")
    if pending:
        _make_folder(jobs[0].output)
        failed = _run(pending, arguments)
    if len(jobs) > 1 and (failed or not arguments.quiet):
        counts = f"{len(pending) - failed} done, {len(jobs) - len(pending)} already finished, {failed} failed"
        print(counts, file=sys.stderr if failed else sys.stdout)
    return 1 if failed else 0


def _describe_files(arguments: argparse.Namespace) -> int:
    status = 0
    for label in _expanded(arguments.files):
        try:
            print("\n  ".join([f"{label}:", *_description(read(label))]))
        except InputError as error:
            print(f"orka: {label}: {error}", file=sys.stderr)
            status = 1
    return status


def _in_flags(message: str) -> str:
    """The core's messages name its parameters; here they are flags."""
    return re.sub(rf"(?<![\w/])({'|'.join(_FLAGS)})(?![\w/]|\.\w)", lambda match: _FLAGS[match[0]], message)


def _jobs(arguments: argparse.Namespace) -> list[Job]:
    request = Request.from_arguments(arguments)
    method = request.settings.method
    for what in arguments.export:
        if what not in EXPORTS[method]:
            raise InputError(f"--method {method} has no {what} to export. Leave it out of --export.")
    outputs = tuple(dict.fromkeys([RESULT, *ALWAYS_WRITTEN, *arguments.export]))
    sources = {_absolute(label): label for label in _expanded(arguments.files)}
    return named(
        [
            Job(
                source=source,
                label=f"{label} {line[0]} {line[1]}" if line else label,
                request=replace(request, line=line),
                output=_absolute(arguments.output),
                outputs=outputs,
                redo=arguments.redo,
            )
            for source, label in sources.items()
            for line in dict.fromkeys(arguments.line or [None])
        ]
    )


def _absolute(path: str) -> Path:
    return Path(os.path.normpath(Path(path).expanduser().absolute()))


def _expanded(names: list[str]) -> list[str]:
    """The shells of Windows leave * to the program."""
    return [
        found
        for name in names
        for found in ([] if os.path.lexists(name) else natsorted(glob.glob(name))) or [name]  # noqa: PTH207
    ]


def _make_folder(output: Path) -> None:
    try:
        (output / FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {output} cannot be made: {error.strerror}. Choose another --output."
        ) from error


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
        print(f"{details}orka: {job.label}: {_in_flags(outcome.summary)}", file=sys.stderr, flush=True)
    elif not arguments.quiet:
        lines = [*map(_shown, outcome.files), *(f"Note: {note}" for note in outcome.notes)]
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
