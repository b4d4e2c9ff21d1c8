"""Turns whatever a library raises on a bad file into one message for the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.base.errors import InputError


def damaged(path: Path, kind: str, cause: str) -> InputError:
    return InputError(
        f"{path.name} cannot be read as {kind}: {cause.rstrip('.')}. It may be truncated, damaged or of "
        "another format than its name says. Copy or export it again."
    )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Wraps the calls to a format's library, which may fail on a damaged file with any type of error."""
    try:
        yield
    except InputError:
        raise
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        cause = error.strerror or str(error)
        raise InputError(f"{path} cannot be opened: {cause}. Check the path and its permissions.") from error
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise damaged(path, kind, cause.splitlines()[0][:200]) from error
