"""How much memory a run may ask for, and the refusal when it asks for more."""

from pathlib import Path

import psutil

from .errors import TooLargeError

_USABLE_SHARE = 0.8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """What a run may allocate now, leaving the rest of the machine some room."""
    free = psutil.virtual_memory().available
    # psutil reports the host's memory, which a container or a cluster job may not use in full.
    for name in _CONTAINER_LIMITS:
        try:
            free = min(free, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return int(_USABLE_SHARE * free)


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
