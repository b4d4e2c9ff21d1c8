"""The shape of an object's window: round, or long and narrow to keep neighbours out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import matching
from .filters import scaled_distance, taper

_WIDTHS = (0.7, 0.5)
_DIRECTIONS = np.arange(12) * np.pi / 12


@dataclass(frozen=True)
class Outline:
    """In a picture, an ellipse: its width as a share of its length, and the direction of that length."""

    width: float = 1.0
    direction: float = 0.0

    def distance(self, half: np.ndarray, radius: np.ndarray) -> np.ndarray:
        """How far each sample of a box lies from its centre, in units of the outline."""
        if self.width == 1:
            return scaled_distance(2 * half + 1, half, radius)
        y, x = np.ogrid[-half[0] : half[0] + 1, -half[1] : half[1] + 1]
        cos, sin = np.cos(self.direction), np.sin(self.direction)
        return np.hypot(cos * x + sin * y, (cos * y - sin * x) / self.width) / radius[0]

    def window(self, radius: np.ndarray, flat: float, end: float, frame_shape: tuple[int, ...]) -> np.ndarray:
        """1 out to `flat` radii and 0 from `end`, in a box of odd sizes that no frame could overfill."""
        half = np.minimum(np.ceil(end * radius).astype(int), frame_shape).clip(1) - 1
        return taper(self.distance(half, radius), flat, end)


def fit_outline(
    patch: np.ndarray, radius: np.ndarray, widths: Sequence[float] = _WIDTHS
) -> tuple[Outline, float]:
    """The ellipse whose Gaussian best explains (channel, y, x), and the share that it explains."""
    half = np.array(patch.shape[1:]) // 2

    def explained(outline: Outline) -> tuple[Outline, float]:
        distance = outline.distance(half, radius)
        shape, window = np.exp(-1.5 * distance**2)[None], taper(distance, 0.8, 1.6)
        sums = np.array([matching.match(channel[None], shape, window).ravel() for channel in patch]).T
        return outline, float((matching.response(sums) ** 2).sum() / max(sums[matching.DATA].sum(), 1e-30))

    outlines = [Outline(), *(Outline(width, angle) for width in widths for angle in _DIRECTIONS)]
    return max(map(explained, outlines), key=lambda fit: fit[1])
