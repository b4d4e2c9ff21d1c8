"""The levels of an object that was found without them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from .level import Level
from .progress import SILENT, Reporter


class LazyLevels(Sequence[Level]):
    """Levels that are all computed when the first of them, or their number, is asked for."""

    def __init__(self, compute: Callable[[Reporter], tuple[Level, ...]]) -> None:
        self._compute = compute
        self._levels: tuple[Level, ...] | None = None

    @property
    def are_ready(self) -> bool:
        return self._levels is not None

    def computed(self, reporter: Reporter = SILENT) -> tuple[Level, ...]:
        if self._levels is None:
            self._levels = self._compute(reporter)
        return self._levels

    def __len__(self) -> int:
        return len(self.computed())

    def __getitem__(self, key: Any) -> Any:
        return self.computed()[key]

    def __repr__(self) -> str:
        return repr(self._levels) if self.are_ready else "<levels, computed on first use>"
