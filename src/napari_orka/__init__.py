"""Sub-pixel paths of moving objects, and the objects themselves, by multiresolution ORKA."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.api import track
    from .core.base.errors import InputError
    from .core.base.level import Level
    from .core.base.progress import Progress
    from .core.base.results import Reconstruction, TrackedObject, Tracking
    from .core.drift.result import Stabilization
    from .core.drift.stabilize import stabilize
    from .core.lineage.api import track_all
    from .core.orka.multiresolution import multiresolution_orka, orka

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
    "track_all",
]

# Imported on first use: napari imports every plugin as it starts, and numba is slow to load.
_MODULES = {
    "InputError": "base.errors",
    "Level": "base.level",
    "Progress": "base.progress",
    "Reconstruction": "base.results",
    "Stabilization": "drift.result",
    "TrackedObject": "base.results",
    "Tracking": "base.results",
    "multiresolution_orka": "orka.multiresolution",
    "orka": "orka.multiresolution",
    "stabilize": "drift.stabilize",
    "track": "api",
    "track_all": "lineage.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".core.{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
