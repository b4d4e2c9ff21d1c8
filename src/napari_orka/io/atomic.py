"""Writes that happen in full or not at all, and never to the input."""

from __future__ import annotations

import errno
import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import InputError
from ..core.memory import describe_bytes
from .formats import PICTURE_SUFFIXES, TIFF_SUFFIXES, is_zarr

_DRAFT = ".part"


@contextmanager
def atomic(path: str | os.PathLike[str], source: Path | None = None, size: int = 0) -> Iterator[Path]:
    """Yields a draft to write to, which takes the place of `path` only once it is whole and on disk.

    `source` is the input, which is never written to. A file of `size` bytes that cannot fit is refused.
    """
    # Writing through a link, as a plain write does, keeps the link.
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.with_name(f"{_draft_prefix(target)}{secrets.token_hex(4)}{_DRAFT}")
    try:
        _check_target(target, source, size)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(target, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_drafts(path: Path) -> None:
    """Delete what a killed process left behind while it was writing `path`."""
    for draft in path.parent.glob(f"{glob.escape(_draft_prefix(path))}{'?' * 8}{_DRAFT}"):
        draft.unlink(missing_ok=True)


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
