"""The work on one file, from reading it to writing its outputs. It runs here or on a Dask worker."""

from __future__ import annotations

import hashlib
import math
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..core.base.errors import InputError
from ..core.base.progress import Progress, ProgressCallback, Reporter
from ..core.base.results import table_of
from ..core.base.settings import Settings
from ..core.drift.result import Stabilization
from ..core.run import Result, run
from ..io.atomic import check_replaceable, guarded, remove_drafts, would_change
from ..io.exports import export
from ..io.formats import RESULT_SUFFIX, SEGY_SUFFIXES
from ..io.motion import summary_of, summary_of_table
from ..io.recording import Recording
from ..io.result_file import SavedResult, read_result, save_result
from ..io.writers.catalog import ANALYSES, usual_suffix
from .input_state import InputState
from .manifest import RunManifest, locked
from .notes import collected_warnings, in_flags, measurements
from .request import Request

RESULT = "result"
STACKS = ("object", "residual", "crop", "labels", "stabilized")
PER_OBJECT = ("crop", "horizon")
_CHECK_SECONDS = 1.0


@dataclass(frozen=True)
class Outcome:
    summary: str
    failed: bool = False
    files: tuple[Path, ...] = ()
    measured: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    details: str = field(default="", repr=False)
    """The traceback of an error that is not the user's."""


@dataclass(frozen=True)
class Job:
    source: Path
    label: str
    """The input as the user named it."""
    request: Request
    output: Path
    outputs: tuple[str, ...]
    """`RESULT` first, so that the search is safe before anything else can fail."""
    command: str
    """Stands for this start of the command, in the manifest."""
    name: str = ""
    """What the outputs' names start with."""
    redo: bool = False

    @property
    def title(self) -> str:
        return f"{self.name}_{'drift' if self.request.settings.method == 'stabilize' else 'tracks'}"

    def manifest(self) -> RunManifest:
        return RunManifest.load(self.output, self.title)

    def path(self, what: str, index: int | None = None) -> Path:
        if what == RESULT:
            return self.output / f"{self.title}{RESULT_SUFFIX}"
        number = "" if index is None else index + 1
        start = f"{self.name}_{what}{number}" if what in STACKS else self.title
        start += f"_{what}{number}" * (what in ANALYSES)
        return self.output / f"{start}{usual_suffix(what, self.source.suffix.lower() in SEGY_SUFFIXES)}"

    def key(self, state: InputState) -> str:
        """Changes with the settings, the seeds, the program's version, or the input's size or date."""
        digest = hashlib.sha256(
            f"{version('napari-orka')} {self.request.description()}".encode(errors="replace")
        )
        seeds = self.request.seeds_file(self.source)
        if seeds is not None and seeds.is_file():
            digest.update(seeds.read_bytes())
        labels = self.request.labels_file(self.source)
        if labels is not None and labels.exists():
            digest.update(InputState.of(labels, self.output).sizes_and_dates())
        digest.update(state.sizes_and_dates())
        return digest.hexdigest()

    def is_finished(self) -> bool:
        manifest = self.manifest()
        if self.redo or not manifest.entries:
            return False
        try:
            state = InputState.of(self.source, self.output)
            key = self.key(state)
            if not all(manifest.has(what, key) for what in self.outputs):
                return False
            if manifest.input is not None:
                return state.is_same_as(manifest.input)
            # Version 1 knew only size and date, and the file may have been misread then.
            recording = self.request.open(self.source)
            settings = self.request.settings_for(recording, self.source)[0]
            return _is_of(read_result(self.path(RESULT)), recording, settings)
        except (InputError, OSError):
            return False

    @contextmanager
    def turn(self) -> Iterator[RunManifest]:
        """The manifest, while nobody else may write. Raises unless this job's command still has the say."""
        with locked(self.output):
            manifest = self.manifest()
            if self.command not in manifest.commands:
                raise _Superseded(
                    "Stopped, because a later command has taken over its outputs, or the folder was emptied. "
                    "To keep both results, choose another --output."
                )
            yield manifest


class _Superseded(InputError):
    pass


def attempt(job: Job, progress: ProgressCallback | None = None) -> Outcome:
    """Never raises: what goes wrong with one file must not touch the others."""
    try:
        return _process(job, Reporter(_watching(job, progress)))
    except (InputError, OSError) as error:
        return Outcome(str(error), failed=True)
    except MemoryError:
        return Outcome("The memory ran out. Use fewer --workers, or a smaller --k.", failed=True)
    except Exception as error:
        summary = (
            f"Unexpected {type(error).__name__}: {error}. Please report it, with the output of --traceback."
        )
        return Outcome(summary, failed=True, details=traceback.format_exc())


def _watching(job: Job, progress: ProgressCallback | None) -> ProgressCallback:
    """Passes progress on, and ends a job whose outputs are no longer wanted."""
    checked = -math.inf

    def report(step: Progress) -> None:
        nonlocal checked
        if time.monotonic() - checked > _CHECK_SECONDS:
            checked = time.monotonic()
            if job.command not in job.manifest().commands:
                with job.turn():  # only a reading under the lock is certain
                    pass
        if progress is not None:
            progress(step)

    return report


def _process(job: Job, reporter: Reporter) -> Outcome:
    reporter.part(0, 0, "Reading").report(0)
    state = InputState.of(job.source, job.output)
    key, described = job.key(state), state.as_saved()
    recording = job.request.open(job.source)
    settings, names, notes = job.request.settings_for(recording, job.source)
    if any(would_change(job.path(what), job.source) for what in job.outputs):
        raise InputError("Writing into the input's own folder would change it. Choose another --output.")
    saved = None
    with job.turn() as manifest, suppress(InputError):
        saved = read_result(job.path(RESULT)) if manifest.has(RESULT, key) else None
    is_same_input = manifest.input is None or state.is_same_as(manifest.input)
    saved = saved if saved and is_same_input and _is_of(saved, recording, settings) else None
    known = None if job.redo else saved

    def wanted(manifest: RunManifest) -> list[str]:
        return [what for what in job.outputs if known is None or not manifest.has(what, key)]

    for what in wanted(manifest):
        for path in {job.path(what, 0 if what in PER_OBJECT else None), *manifest.files(what)}:
            check_replaceable(path)
    # A stack takes about as long to write as the search takes; the small files take little.
    weights = [1.0, *((1.0 if what in STACKS else 0.05) * (what in wanted(manifest)) for what in job.outputs)]
    ends = np.cumsum([0, *weights]) / sum(weights)
    with collected_warnings() as warned:
        result = _result(job, recording, settings, known, _within(reporter.part(*ends[:2])))

    with job.turn() as manifest:
        del manifest.commands[: manifest.commands.index(job.command)]
        for what in manifest.entries if saved is None else ():
            manifest.record(what, None, manifest.files(what))
        manifest.input = described
        manifest.save()
    failures = []
    for what in wanted(manifest):
        step = 1 + job.outputs.index(what)
        try:
            _write(job, what, key, result, recording, names, reporter.part(*ends[step : step + 2]))
        except _Superseded:
            raise
        except Exception as error:
            failures.append(error)  # the other outputs are still worth having
    if failures:
        raise failures[0]
    manifest = job.manifest()
    files = tuple(file for what in job.outputs for file in manifest.files(what))
    table = table_of(result)
    remarks = dict.fromkeys(
        [*warned, *(table.notes if table else (note for one in result.objects for note in one.notes))]
    )
    notes += (*map(in_flags, remarks), *_notes(result, recording, manifest, key))
    summary = summary_of_table(table) if table else summary_of(result.objects)
    return Outcome(summary, files=files, measured=measurements(result), notes=notes)


def _result(
    job: Job, recording: Recording, settings: Settings, saved: SavedResult | None, progress: ProgressCallback
) -> Result:
    if saved is None:
        return run(recording.data, settings, labels=job.request.open_labels(job.source), progress=progress)
    if saved._table is not None:
        return run(recording.data, settings, table=saved._table, progress=progress)
    return run(recording.data, settings, known=dict(enumerate(saved.paths)), progress=progress)


def _is_of(saved: SavedResult, recording: Recording, settings: Settings) -> bool:
    """Whether a saved result is of these values, axes and seeds."""
    same = ("time_axis", "channel_axis", *(["seeds"] if settings.seeds else []))
    return (
        all(getattr(saved.settings, name) == getattr(settings, name) for name in same)
        and saved.matches(recording)
        and saved.describe(recording).axes == recording.axes
    )


def _write(
    job: Job,
    what: str,
    key: str,
    result: Result,
    recording: Recording,
    names: list[str] | None,
    reporter: Reporter,
) -> None:
    indices = list(range(len(result.objects))) if what in PER_OBJECT else [None]
    if not result.objects and what not in (RESULT, "csv"):
        indices = []
    paths = [job.path(what, index) for index in indices]
    with job.turn() as manifest:
        manifest.record(what, None, paths)
        manifest.save()
        for path in paths:
            remove_drafts(path)
    with guarded(job.turn):
        for place, (index, path) in enumerate(zip(indices, paths, strict=True)):
            if what == RESULT:
                save_result(result, path, recording)
            else:
                within = _within(reporter.share(place, len(paths)))
                export(result, path, what, recording, index=index, names=names, progress=within)
    with job.turn() as manifest:
        manifest.record(what, key, paths)
        manifest.save()


def _within(reporter: Reporter) -> ProgressCallback:
    def report(progress: Progress) -> None:
        reporter.part(0, 1, progress.stage).report(progress.fraction)

    return report


def _notes(result: Result, recording: Recording, manifest: RunManifest, key: str) -> tuple[str, ...]:
    notes = list(recording.notes)
    whole_paths = () if table_of(result) else result.objects
    lost = [str(number) for number, item in enumerate(whole_paths, start=1) if item.visible.mean() < 0.5]
    if lost and not isinstance(result, Stabilization):
        notes.append(f"Hidden or lost on most frames: object {', '.join(lost)}. Look at the picture.")
    if isinstance(result, Stabilization):
        if not result.visible.all():
            notes.append(f"The drift could not be measured on {np.count_nonzero(~result.visible)} frames.")
        if not manifest.has("stabilized", key):
            notes.append("Add --export stabilized to write the stack without its drift.")
    for what, entry in manifest.entries.items():
        left = [file.name for file in manifest.files(what) if file.exists()]
        if entry["key"] != key and left:
            notes.append(f"{', '.join(left)} is from an earlier run, with other settings or input.")
    return tuple(notes)
