"""How much memory a run may ask for, and the refusal when it asks for more."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from .errors import TooLargeError

_USABLE_SHARE = 0.8
_PROCESS = Path("/proc/self")
_LIMIT_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")


def available_bytes() -> int:
    """What a run may allocate now, leaving the rest of the machine some room."""
    machine = psutil.virtual_memory()
    free = machine.available
    # psutil reports the host's memory, which a container or a cluster job may not use in full.
    for file in _limit_files(_PROCESS):
        with suppress(OSError, ValueError):  # "max" stands for no limit
            if (limit := int(file.read_text())) < machine.total:
                free = min(free, max(limit - _held_bytes(file.parent), 0))
    return int(_USABLE_SHARE * free)


@functools.cache
def _limit_files(process: Path) -> tuple[Path, ...]:
    """Those of the process's control group and of every group above it, each of which binds it."""
    with suppress(OSError, ValueError):
        files = (group / name for group in _groups(process) for name in _LIMIT_FILES)
        return tuple(file for file in files if file.is_file())
    return ()


def _groups(process: Path) -> Iterator[Path]:
    memberships = [line.split(":", 2) for line in _lines(process / "cgroup")]
    for mount in _lines(process / "mountinfo"):
        before, _, after = mount.partition(" - ")
        kind, *_, options = after.split(" ")
        if kind != "cgroup2" and not (kind == "cgroup" and "memory" in options.split(",")):
            continue
        root, folder = before.split(" ")[3:5]
        for _, controllers, name in memberships:
            # Version 2 has one tree, with no controller's name; version 1 has a tree per controller.
            if ("" if kind == "cgroup2" else "memory") in controllers.split(","):
                # A container's mount starts at its own group.
                group = PurePosixPath(name)
                below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                yield from (Path(folder, part) for part in (below, *below.parents))


def _lines(file: Path) -> list[str]:
    return file.read_text(encoding="utf-8", errors="surrogateescape").splitlines()


def _held_bytes(group: Path) -> int:
    """What a group uses, without the cache of files, which the system gives up on demand."""
    with suppress(OSError):
        counts = dict(line.split() for line in _lines(group / "memory.stat"))
        names = ("anon", "shmem") if "anon" in counts else ("total_rss", "total_shmem")
        return sum(int(counts.get(name, 0)) for name in names)
    return 0


def describe_bytes(size: float) -> str:
    if size >= 1e18:
        return "more than 1000 PB"
    for unit, factor in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if size >= factor:
            return f"{size / factor:.1f} {unit}"
    return f"{size / 1e6:.0f} MB"


def require_memory(size: float, purpose: str, remedy: str) -> None:
    """Refuse unless `size` bytes are free."""
    free = available_bytes()
    if size > free:
        raise TooLargeError(
            f"{purpose} needs {describe_bytes(size)} of memory, but {describe_bytes(free)} is free. {remedy}"
        )
