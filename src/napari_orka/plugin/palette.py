"""The colours that tell objects, and kinds of frames, apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.utils.colormaps import ensure_colormap
from napari.utils.colormaps.standardize_color import rgb_to_hex

from ..io.plots import COLOURS

HIDDEN_COLOUR = "#9aa0a6"
DOUBT_COLOUR = "#fff34d"
DRIFT_COLOUR = "#ffffff"
PREVIEW_COLOUR = "#4cff9a"
_SHADES = 32


@dataclass(frozen=True, eq=False)
class Colouring:
    """Each object's colour: by its number, or by a measurement."""

    shades: tuple[str, ...] = COLOURS
    chosen: np.ndarray | None = None
    """Each object's place in `shades`. By default they take turns."""

    @classmethod
    def by(cls, values: np.ndarray) -> Colouring:
        """From blue for the lowest to red for the highest, and grey where a value is unknown."""
        ramp = ensure_colormap("turbo").map(np.linspace(0.12, 0.92, _SHADES))
        known, chosen = np.isfinite(values), np.full(len(values), _SHADES)
        if known.any():
            chosen[known] = np.rint(np.interp(values[known], colour_limits(values), (0, _SHADES - 1)))
        return cls((*(str(name)[:7] for name in rgb_to_hex(ramp)), HIDDEN_COLOUR), chosen)

    def places(self, objects: Any) -> Any:
        return objects % len(self.shades) if self.chosen is None else self.chosen[objects]

    def __call__(self, index: int) -> str:
        return self.shades[int(self.places(index))]


BY_NUMBER = Colouring()


def colour_limits(values: np.ndarray) -> tuple[float, float]:
    """Among many objects, a few extreme ones would leave all others one colour."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, (2, 98) if len(known) > 50 else (0, 100))
    return float(low), float(high)
