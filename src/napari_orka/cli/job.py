"""The work on one file, from reading it to writing its outputs. It runs here or on a Dask worker."""

from __future__ import annotations

import hashlib
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.progress import Progress, ProgressCallback, Reporter
from ..core.results import Result, Stabilization
from ..core.run import run
from ..io.atomic import remove_drafts, would_change
from ..io.exports import export
from ..io.formats import RESULT_SUFFIX, SEGY_SUFFIXES, export_suffix
from ..io.motion import summary_of
from ..io.recording import Recording
from ..io.result_file import load_result, save_result
from .ledger import Ledger
from .request import Request

RESULT = "result"
STACKS = ("object", "residual", "crop", "stabilized")


@dataclass(frozen=True)
class Outcome:
    summary: str
    failed: bool = False
    files: tuple[Path, ...] = ()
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
    name: str = ""
    """What the outputs' names start with."""
    redo: bool = False

    @property
    def title(self) -> str:
        return f"{self.name}_{'drift' if self.request.settings.method == 'stabilize' else 'tracks'}"

    def ledger(self) -> Ledger:
        return Ledger.load(self.output, self.title)

    def path(self, what: str, index: int | None = None) -> Path:
        if what == RESULT:
            return self.output / f"{self.title}{RESULT_SUFFIX}"
        start = f"{self.name}_{what}{'' if index is None else index + 1}" if what in STACKS else self.title
        return self.output / f"{start}{export_suffix(what, self.source.suffix.lower() in SEGY_SUFFIXES)}"

    def key(self) -> str:
        """Changes with the settings, the seeds, the program's version, or the input's size or date."""
        request, seeds = self.request, self.request.seeds_file(self.source)
        described = repr(request).replace(repr(request.seeds), "") if seeds else repr(request)
        digest = hashlib.sha256(f"{version('napari-orka')} {described}".encode(errors="replace"))
        if seeds is not None and seeds.is_file():
            digest.update(seeds.read_bytes())
        for file in sorted(self.source.rglob("*")) if self.source.is_dir() else [self.source]:
            is_output = self.source in self.output.parents and self.output in file.parents
            if file.is_file() and not is_output:
                status = file.stat()
                digest.update(repr((file.name, status.st_size, status.st_mtime_ns)).encode())
        return digest.hexdigest()

    def is_finished(self) -> bool:
        ledger = self.ledger()
        if self.redo or not ledger.entries:
            return False
        try:
            key = self.key()
        except OSError:
            return False
        return all(ledger.has(what, key) for what in self.outputs)


def attempt(job: Job, progress: ProgressCallback | None = None) -> Outcome:
    """Never raises: what goes wrong with one file must not touch the others."""
    try:
        return _process(job, Reporter(progress))
    except (InputError, OSError) as error:
        return Outcome(str(error), failed=True)
    except MemoryError:
        return Outcome("The memory ran out. Use fewer --workers, or a smaller --k.", failed=True)
    except Exception as error:
        summary = (
            f"Unexpected {type(error).__name__}: {error}. Please report it, with the output of --traceback."
        )
        return Outcome(summary, failed=True, details=traceback.format_exc())


def _process(job: Job, reporter: Reporter) -> Outcome:
    reporter.part(0, 0, "Reading").report(0)
    key, ledger = job.key(), job.ledger()
    recording = job.request.open(job.source)
    settings, names = job.request.settings_for(recording, job.source)
    if any(would_change(job.path(what), job.source) for what in job.outputs):
        raise InputError("Writing into the input's own folder would change it. Choose another --output.")
    known = None
    if not job.redo and ledger.has(RESULT, key):
        with suppress(InputError):
            known = dict(enumerate(load_result(job.path(RESULT)).paths))
    wanted = [what for what in job.outputs if known is None or not ledger.has(what, key)]
    # A stack takes about as long to write as the search takes; the small files take little.
    weights = [1.0, *(1.0 if what in STACKS else 0.05 for what in wanted)]
    ends = np.cumsum([0, *weights]) / sum(weights)
    result = run(recording.data, settings, known=known, progress=_within(reporter.part(*ends[:2])))

    for step, what in enumerate(wanted, start=1):
        indices = list(range(len(result.objects))) if what == "crop" else [None]
        paths = [job.path(what, index) for index in indices]
        ledger.record(job.source, what, None, paths)
        part = reporter.part(*ends[step : step + 2])
        for place, (index, path) in enumerate(zip(indices, paths, strict=True)):
            remove_drafts(path)
            if what == RESULT:
                save_result(result, path, recording)
            else:
                within = _within(part.share(place, len(paths)))
                export(result, path, what, recording, index=index, names=names, progress=within)
        ledger.record(job.source, what, key, paths)
    files = tuple(file for what in job.outputs for file in ledger.files(what))
    return Outcome(summary_of(result.objects), files=files, notes=_notes(job, result, recording, ledger, key))


def _within(reporter: Reporter) -> ProgressCallback:
    def report(progress: Progress) -> None:
        reporter.part(0, 1, progress.stage).report(progress.fraction)

    return report


def _notes(job: Job, result: Result, recording: Recording, ledger: Ledger, key: str) -> tuple[str, ...]:
    notes = list(recording.notes)
    lost = [str(number) for number, item in enumerate(result.objects, start=1) if item.visible.mean() < 0.5]
    if lost and not isinstance(result, Stabilization):
        notes.append(f"Hidden or lost on most frames: object {', '.join(lost)}. Look at the picture.")
    if isinstance(result, Stabilization):
        if not result.visible.all():
            notes.append(f"The drift could not be measured on {np.count_nonzero(~result.visible)} frames.")
        if not ledger.has("stabilized", key):
            notes.append("Add --export stabilized to write the stack without its drift.")
    for what, entry in ledger.entries.items():
        left = [file.name for file in ledger.files(what) if file.exists()]
        if entry["key"] != key and left:
            notes.append(f"{', '.join(left)} is from an earlier run, with other settings or input.")
    return tuple(notes)
