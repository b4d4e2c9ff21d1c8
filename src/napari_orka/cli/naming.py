"""Gives each input's outputs a name that no other input has, in this run or in an earlier one."""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ..io.formats import stem
from .job import PER_OBJECT, Job


def named(jobs: list[Job]) -> list[Job]:
    """`cells`, unless that is shared or taken; then `day1_cells`, `cells_tif`, or `cells` and a code."""
    choices = [[replace(job, name=name) for name in _names(job)] for job in jobs]
    # Case is ignored, as the file systems of Windows and macOS do.
    uses = Counter(name for options in choices for name in {option.name.lower() for option in options})
    inputs = {
        path.resolve()
        for job in jobs
        for path in (job.source, job.request.seeds_file(job.source), job.request.labels_file(job.source))
        if path
    }

    def spares_inputs(job: Job) -> bool:
        paths: list[Path] = [job.path(what, 0 if what in PER_OBJECT else None) for what in job.outputs]
        return not inputs & {path.resolve() for path in paths}

    def choose(options: list[Job]) -> Job:
        safe = [job for job in options if spares_inputs(job)]
        own = [job for job in safe if job.manifest().belongs_to(job.source)]
        free = [job for job in safe if uses[job.name.lower()] == 1 and not job.manifest().owner]
        return (own or free or options[-1:])[0]

    return [choose(options) for options in choices]


def _names(job: Job) -> list[str]:
    source, request = job.source, job.request
    parts = [part for part in (request.line, ("series", request.series)) if part and part[1] is not None]
    name = stem(source) + "".join(f"_{kind}{number}" for kind, number in parts)
    code = hashlib.sha256(str(source).encode(errors="replace")).hexdigest()[:8]
    return [name, f"{source.parent.name}_{name}", f"{name}_{source.suffix[1:] or 'folder'}", f"{name}_{code}"]
