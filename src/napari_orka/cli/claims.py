"""Lets commands share an output folder: each input gets its own name, and the latest command has the say."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..core.base.errors import InputError
from .job import Job
from .manifest import FOLDER, locked
from .naming import named


@contextmanager
def claimed(jobs: list[Job]) -> Iterator[tuple[list[Job], list[Job]]]:
    """Yields the finished jobs and the others, all named. Only until the exit may those write, anywhere."""
    jobs = named(jobs)
    is_finished = [_is_finished(job) for job in jobs]
    finished = [job for job, flag in zip(jobs, is_finished, strict=True) if flag]
    pending: list[Job] = []
    try:
        if not all(is_finished):
            _make_folder(jobs[0])
            with locked(jobs[0].output):
                # Named again, since another command may have taken a name meanwhile.
                pending = [job for job, flag in zip(named(jobs), is_finished, strict=True) if not flag]
                for job in pending:
                    manifest = job.manifest()
                    manifest.owner = manifest.names_of(job.source)
                    manifest.commands.append(job.command)
                    manifest.save()
        yield finished, pending
    finally:
        _release(pending)


def _is_finished(job: Job) -> bool:
    """If so, an earlier command that is still at work must not write over what is reported as finished."""
    if not job.is_finished():
        return False
    if not job.manifest().commands:
        return True
    with suppress(InputError), locked(job.output):  # a folder that is read-only now is safe as it is
        manifest = job.manifest()
        manifest.commands.clear()
        manifest.save()
    return job.is_finished()


def _release(jobs: list[Job]) -> None:
    """A job on a cluster outlives the command. It stops once it finds its command gone from the manifest."""
    if not jobs:
        return
    # A claim that stays, as on a full disk, is cleared by the next command.
    with suppress(InputError, OSError), locked(jobs[0].output):
        for job in jobs:
            manifest = job.manifest()
            if job.command in manifest.commands:
                manifest.commands.remove(job.command)
                manifest.save()


def _make_folder(job: Job) -> None:
    try:
        (job.output / FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {job.output} cannot be made: {error.strerror}. Choose another --output."
        ) from error
