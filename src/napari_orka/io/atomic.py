"""Writes that happen in full or not at all, and never to the input."""

from __future__ import annotations

import errno
import glob
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TypeVar

from ..core.base.errors import InputError
from ..core.base.memory import describe_bytes
from .formats import PICTURE_SUFFIXES, TIFF_SUFFIXES, is_zarr

T = TypeVar("T")

_DRAFT = ".part"
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)
_GUARD: ContextVar[Callable[[], AbstractContextManager[object]]] = ContextVar("guard", default=nullcontext)


@contextmanager
def atomic(
    path: str | os.PathLike[str], source: Path | None = None, size: int = 0, *, protect: bool = True
) -> Iterator[Path]:
    """Yields a draft to write to, which takes the place of `path` only once it is whole and on disk.

    `source` is the input, which is never written to. A file of `size` bytes that cannot fit is refused.
    So is a target that is read-only, unless `protect` is False.
    """
    # Writing through a link, as a plain write does, keeps the link.
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.with_name(f"{_draft_prefix(target)}{secrets.token_hex(4)}{_DRAFT}")
    try:
        _check_target(target, source, size)
        if protect:
            check_replaceable(target)
        yield draft
        patiently(lambda: _flush(draft))
        with _GUARD.get()():
            if protect and target.exists():
                check_replaceable(target)
                with suppress(OSError):  # not every file system keeps modes
                    shutil.copymode(target, draft)
            patiently(lambda: draft.replace(target))
    except OSError as error:
        raise _unwritable(target, error) from error
    finally:
        _remove(draft)


@contextmanager
def atomic_folder(
    path: str | os.PathLike[str], source: Path | None, is_replaceable: Callable[[Path], bool]
) -> Iterator[Path]:
    """As `atomic`, for a folder. One that holds anything is replaced only if it is an earlier export."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.with_name(f"{_draft_prefix(target)}{secrets.token_hex(4)}{_DRAFT}")
    earlier = draft.with_suffix(".old")
    try:
        if source is not None and (would_change(target, source) or source.resolve().is_relative_to(target)):
            raise InputError(
                f"Writing {target.name} there would change the input, {source}. Choose another place."
            )
        if target.exists() and not (
            target.is_dir() and (not any(target.iterdir()) or is_replaceable(target))
        ):
            raise InputError(f"{target} exists and is not an earlier export of this kind. Choose a new name.")
        if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise InputError(f"{target} is read-only, so it was not replaced. Write somewhere else.")
        _check_target(draft, None, 0)
        draft.mkdir()
        yield draft
        for file in filter(Path.is_file, draft.rglob("*")):
            patiently(partial(_flush, file))
        with _GUARD.get()():
            if target.exists():
                patiently(lambda: target.rename(earlier))
            try:
                patiently(lambda: draft.rename(target))
            except BaseException:
                with suppress(OSError):
                    earlier.rename(target)
                raise
        shutil.rmtree(earlier, ignore_errors=True)
    except OSError as error:
        raise _unwritable(target, error) from error
    finally:
        _remove(draft)


@contextmanager
def guarded(guard: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
    """Within this, each draft takes its target's place inside `guard()`, which may raise to prevent it."""
    token = _GUARD.set(guard)
    try:
        yield
    finally:
        _GUARD.reset(token)


def patiently(action: Callable[[], T]) -> T:
    """On Windows and its shares, a virus scanner or an indexer holds a new file for a moment."""
    for pause in _PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def check_replaceable(target: Path) -> None:
    """Renaming a draft needs no permission on the file that it replaces, so that is checked here."""
    # The mode as well, because an administrator has access to everything.
    if target.is_file() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise InputError(
            f"{target} is read-only, so it was not replaced. Make it writable, or write somewhere else."
        )


def remove_drafts(path: Path) -> None:
    """Delete what a killed process left behind while it was writing `path`."""
    for draft in path.parent.glob(f"{glob.escape(_draft_prefix(path))}{'?' * 8}{_DRAFT}"):
        _remove(draft)


def _flush(draft: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())


def _remove(draft: Path) -> None:
    """A draft that stays does no harm, since each has a name of its own."""
    with suppress(OSError):
        if draft.is_dir():
            shutil.rmtree(draft)
            return
        try:
            draft.unlink()
        except PermissionError:
            draft.chmod(0o600)  # Windows deletes no read-only file
            draft.unlink()


def would_change(target: Path, source: Path) -> bool:
    """Whether writing `target` would change the recording at `source`, which may be a folder."""
    if not source.exists():
        return False
    if target.exists() and target.samefile(source):
        return True
    folders = [folder for folder in target.absolute().parents if folder.exists() and folder.samefile(source)]
    is_frame = (
        target.suffix.lower() in TIFF_SUFFIXES + PICTURE_SUFFIXES and target.absolute().parent in folders
    )
    return bool(folders) and (is_frame or is_zarr(source))


def _draft_prefix(path: Path) -> str:
    return f".{path.name.encode(errors='replace')[:200].decode(errors='ignore')}."


def _check_target(target: Path, source: Path | None, size: int) -> None:
    if source is not None and would_change(target, source):
        raise InputError(
            f"Writing {target.name} there would change the input, {source}. Choose another place."
        )
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a file. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it, or choose another.")
    free = shutil.disk_usage(target.parent).free
    if size > free:
        raise InputError(
            f"{target.name} needs {describe_bytes(size)}, but the disk has {describe_bytes(free)} free. "
            "Make room, or choose another disk."
        )


def _unwritable(target: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        cause, remedy = "the disk is full", "Make room, or choose another disk."
    else:
        cause = error.strerror or str(error)
        remedy = "Check that the disk has room, that you may write there and that no program has it open."
    return InputError(f"{target} could not be written: {cause}. Earlier files are unchanged. {remedy}")
