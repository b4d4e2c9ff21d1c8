"""Whether an object and a neighbour are one blob, as when one passes over the other.

The blob's outline grows gradually and matches well, so the search would learn it as the object and forget
how that was moving.
"""

from __future__ import annotations

import math

from ..base import parameters as P


class Merger:
    """It begins when a steady area swells by what was beside it, and ends when that is beside it again."""

    def __init__(self) -> None:
        self._area, self._beside = math.inf, 0.0
        self._is_steady = False
        """Whether it has had that area twice, and neither changed nor met clutter since."""
        self._merged = 0
        """For how many frames the two have been one."""
        self.has_fused = False
        """Whether they became one object on the last frame, as daughters do in a search backward."""

    def holds_two(self, area: float, beside: float, core: float, is_closed: bool) -> bool:
        """The areas of an outline, of like values `beside` it, and of its round `core`."""
        (least, most), rate = P.MERGER, P.QUICK_RATE / 2
        excess = area / self._area - 1
        # Two that overlap are longer than one. What is at once wider too, and ends there, has fused.
        is_wide = core > (1 + 2 * least) * self._area and is_closed
        self.has_fused = is_wide and self._merged < 2
        # It has divided, or is in clutter.
        is_lost = excess < -2 * least or beside > most * max(area, self._area)
        self._beside = max(beside, (1 - rate) * self._beside)
        if self.has_fused or is_lost or self._merged > P.MASS_FRAMES:
            self._area, self._is_steady, self._merged = area, False, 0
        elif self._merged:
            has_parted = excess < (least if beside > least * area else -least)
            self._merged = 0 if has_parted else self._merged + 1
        elif self._is_steady and min(excess, (self._beside - beside) / self._area) > least:
            self._merged = 1
        else:
            self._is_steady = abs(excess) < least / 2 or (self._is_steady and excess < least)
            self._area += rate * (area - self._area)
        return bool(self._merged)
