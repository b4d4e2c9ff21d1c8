"""Files in and out: read a recording, export a result, save it and open it again."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .axes import Axis
    from .exports import export
    from .reading import read
    from .recording import Recording
    from .result_file import SavedResult, save_result
    from .seeds import read_seeds
    from .tracks import read_tracks
    from .work import load_result, load_results

__all__ = [
    "Axis",
    "Recording",
    "SavedResult",
    "export",
    "load_result",
    "load_results",
    "read",
    "read_seeds",
    "read_tracks",
    "save_result",
]

# Imported on first use, so that asking whether a file can be read, or for --help, costs nothing.
_MODULES = {
    "axes": ("Axis",),
    "exports": ("export",),
    "reading": ("read",),
    "recording": ("Recording",),
    "result_file": ("SavedResult", "save_result"),
    "seeds": ("read_seeds",),
    "tracks": ("read_tracks",),
    "work": ("load_result", "load_results"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
