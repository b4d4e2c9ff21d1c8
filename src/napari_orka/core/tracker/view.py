"""The data as a search sees it: without its background, smoothed, and at one resolution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .filters import filter_box, gaussian_taps
from .reader import Reader

if TYPE_CHECKING:
    from .background import Background


class View:
    """Sample `i` of a view lies at `i * steps` in the data. `smoothing` is in samples of the view."""

    def __init__(
        self,
        reader: Reader,
        background: Background | None,
        steps: Sequence[int] | None = None,
        smoothing: Sequence[float] | float = 0.0,
    ) -> None:
        self.reader, self.background = reader, background
        self.steps = np.array([1] * reader.ndim if steps is None else steps, int)
        self.smoothing = np.broadcast_to(smoothing, reader.ndim)
        self._steps = self.steps.tolist()
        self._taps = [gaussian_taps(float(sigma)) for sigma in self.smoothing * self.steps]
        self._margins = [taps.shape[1] // 2 for taps in self._taps]

    @property
    def noise_cell(self) -> float:
        """Over how many of the view's samples the smoothing spreads one sample of white noise."""
        spreads = (1 / float(np.sum(taps**2)) / step for taps, step in zip(self._taps, self._steps, strict=True))
        return max(1.0, math.prod(spreads))

    def read(self, frame: int, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
        """The box low…high, as float32 (channel, *space) with NaN for what is missing."""
        axes = list(zip(low, high, self._steps, self._margins, strict=True))
        start = [first * step - margin for first, _, step, margin in axes]
        stop = [(last - 1) * step + margin + 1 for _, last, step, margin in axes]
        values = self.reader.read(frame, start, stop)
        if self.background is not None:
            values -= self.background.at(frame, start, stop)
        if not any(self._margins):
            return values
        return filter_box(values[None], self._taps, self._steps, 0.6 * 0.7 ** (len(axes) - 1))[0]

    def around(self, frame: int, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
        """The box of `2 * half + 1` samples about the sample `centre`."""
        return self.read(frame, (centre - half).tolist(), (centre + half + 1).tolist())
