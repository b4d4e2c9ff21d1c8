"""Sub-pixel paths of moving objects, and the objects themselves, by multiresolution ORKA."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.errors import InputError
    from .core.multiresolution import multiresolution_orka, orka
    from .core.progress import Progress
    from .core.results import Level, Reconstruction, Stabilization, TrackedObject, Tracking
    from .core.stabilize import stabilize
    from .core.track import track

__all__ = [
    "InputError",
    "Level",
    "Progress",
    "Reconstruction",
    "Stabilization",
    "TrackedObject",
    "Tracking",
    "multiresolution_orka",
    "orka",
    "stabilize",
    "track",
]

# Imported on first use: napari imports every plugin as it starts, and numba is slow to load.
_MODULES = {
    "InputError": "errors",
    "Level": "results",
    "Progress": "progress",
    "Reconstruction": "results",
    "Stabilization": "results",
    "TrackedObject": "results",
    "Tracking": "results",
    "multiresolution_orka": "multiresolution",
    "orka": "multiresolution",
    "stabilize": "stabilize",
    "track": "track",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".core.{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
