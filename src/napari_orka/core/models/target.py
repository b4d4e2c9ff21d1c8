"""What a search starts from, and how it looks at the data from the object's own pose."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base import parameters as P
from ..base.kernels import summing_kernel
from ..image.background import Background
from ..image.filters import scaled_distance, taper
from ..image.noise import Noise
from ..image.reader import Reader
from .pose import Pose, aligned_crop


class Crop(NamedTuple):
    """Each is (channel, *space). With a background, as many channels again hold the data less it."""

    cells: np.ndarray
    fine: np.ndarray
    """With `Target.samples_per_cell` samples to each cell."""


@dataclass(frozen=True, eq=False)
class Target:
    """An object on one frame. The search's coarse grid of cells moves, grows and turns with it."""

    reader: Reader
    background: Background | None
    frame: int
    pose: Pose
    resolved: bool
    """Whether it has an outline and an inside to be seen. If not it is a spot, of a fixed size."""
    reach: float = 1.0
    """How much wider than usual its window is: a wavelet is known by its side lobes."""
    boxed: bool = False
    """Whether the user's box says more about its size than an outline, which could leak into clutter."""
    rimmed: bool = False
    """Whether the odds do not tell it from its ground, so that only its rim bounds it."""
    studied: tuple[np.ndarray, int] | None = None
    """For a faint object, its mean over the frames of a first search, and their number."""
    is_edge: bool = False
    """Whether it is a step in a line. A static background would hold a part of what the step bounds."""
    tone: np.ndarray | None = None
    """For a slender object, its level less the ground's per channel. Most of its ellipse is ground."""

    @property
    def textured(self) -> bool:
        """Whether gradients and colours are cues too, as they are in pictures."""
        return self.resolved and self.reader.ndim == 2

    @property
    def is_in_clutter(self) -> bool:
        """Whether it is a picture in a box that holds ground too."""
        return self.textured and self.boxed

    @property
    def is_slender(self) -> bool:
        return self.tone is not None

    @property
    def is_peak(self) -> bool:
        """Whether it is a spot or a line of any width, whose light adds to a neighbour's."""
        return not self.resolved or self.reader.ndim == 1

    @cached_property
    def samples_per_cell(self) -> int:
        """No more than it takes to see every pixel."""
        pixels = self.pose.size / P.CELLS_PER_RADIUS[1]
        return min(max(math.ceil(pixels), 2), P.SAMPLES_PER_CELL) if self.textured else 1

    @cached_property
    def radius(self) -> np.ndarray:
        """In cells."""
        pose, ndim = self.pose, self.reader.ndim
        return np.asarray(
            pose.radius
            / np.maximum((pose.radius if ndim == 3 else pose.size) / P.CELLS_PER_RADIUS[ndim - 1], 1)
        )

    @cached_property
    def half(self) -> np.ndarray:
        """The half size of the window in cells."""
        return (
            np.minimum(np.ceil(P.WINDOW[1] * self.radius * self.reach).astype(int), self.reader.shape).clip(1)
            - 1
        )

    @property
    def is_wavelet(self) -> bool:
        return self.reader.ndim == 1 and self.reach > 1

    @cached_property
    def context(self) -> np.ndarray:
        """The half size, in cells, of the object with the surroundings that are learned too."""
        if self.reader.ndim == 1 and not self.resolved:
            return np.ceil(P.LAYER_REACH * self.radius).astype(int)
        size = float(self.radius.prod() ** (1 / self.reader.ndim))
        return np.maximum(np.ceil(self.radius + P.CONTEXT * size).astype(int) * self.resolved, self.half)

    @cached_property
    def window(self) -> np.ndarray:
        return taper(scaled_distance(2 * self.half + 1, self.half, self.radius * self.reach), *P.WINDOW)

    @cached_property
    def spot_weights(self) -> np.ndarray:
        """Flat: the matched filter for a Gaussian of its size in its window, blind to a level."""
        return np.asarray(self.window.ravel() * self.gaussians(np.ones(1))[0])

    def gaussians(self, widths: np.ndarray) -> np.ndarray:
        """One flat row per width, where 1 is a σ of half the radius; each less its mean under the window."""
        distance = scaled_distance(2 * self.half + 1, self.half, self.radius / 2).ravel()
        shapes, window = np.exp(-((distance / widths[:, None]) ** 2) / 2), self.window.ravel()
        return np.asarray(shapes - (shapes @ window / window.sum())[:, None])

    @cached_property
    def noise(self) -> Noise:
        def crop(frame: int, half: np.ndarray) -> np.ndarray:
            return self.crop(frame, self.pose, half, plain=True).cells

        quantum = self.reader.quantum * float(np.prod(self.radius / self.pose.radius))
        return Noise.about(
            crop, self.frame, self.reader.count, self.half, quantum, may_last=not self.is_wavelet
        )

    def wide_reach(self, pose: Pose, factor: float = 1) -> np.ndarray:
        """In radii of `pose`: how far a lost object is looked for."""
        ndim, shape = self.reader.ndim, self.reader.shape
        size = pose.radius if ndim == 3 else max(pose.size, P.RESOLVED_RADIUS)
        ends = max(shape) if self.textured else shape
        return np.asarray(np.minimum(factor * P.WIDE_REACH[ndim - 1] * size, ends) / pose.radius)

    def within_frame(self, pose: Pose, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of `2 * half + 1` cells about `pose`, the box whose windows meet the frame: its middle and half."""
        if (half <= 2 * self.half).all():
            return np.zeros_like(half), half
        to_cells, size = pose.inverse * self.radius[:, None], np.array(self.reader.shape) / 2
        centre, reach = to_cells @ (size - pose.centre), np.abs(to_cells) @ size + self.half + 1
        low, high = (np.rint(centre + side * reach).astype(int).clip(-half, half) for side in (-1, 1))
        return (low + high) // 2, np.maximum((high - low + 1) // 2, 1)

    def crop(self, frame: int, pose: Pose, half: np.ndarray, plain: bool = False) -> Crop:
        """`2 * half + 1` cells about `pose`."""
        fine = self.samples(frame, pose, half, plain)
        return Crop(pooled(fine, self.samples_per_cell), fine)

    def samples(
        self, frame: int, pose: Pose, half: np.ndarray, plain: bool = False, like: Pose | None = None
    ) -> np.ndarray:
        """`Crop.fine`, read from the pyramid level that suits the pose `like`."""
        sub = self.samples_per_cell
        spacing = (like or pose).radius / self.radius / sub
        smoothing = 0.0 if self.textured else min(max(self.radius.max() / 5, 0.4), 0.8)
        background = None if plain else self.background
        axes = pose.axes / self.radius / sub
        return aligned_crop(
            self.reader, frame, pose.centre, axes, (2 * half + 1) * sub, background, smoothing, spacing
        )


def pooled(fine: np.ndarray, sub: int) -> np.ndarray:
    """The means of `sub` × `sub` samples of (channel, y, x)."""
    if sub == 1:
        return fine
    cells = np.zeros((len(fine), fine.shape[1] // sub, fine.shape[2] // sub), np.float32)
    _pool(np.ascontiguousarray(fine), sub, cells)
    return cells


@summing_kernel
def _pool(fine: np.ndarray, sub: int, cells: np.ndarray) -> None:
    share = np.float32(1 / sub**2)
    for channel in range(len(fine)):
        for y in range(fine.shape[1]):
            row = y // sub
            for start in range(sub):
                for x in range(cells.shape[2]):
                    cells[channel, row, x] += share * fine[channel, y, np.uint64(x * sub + start)]


def middle(values: np.ndarray, half: np.ndarray) -> np.ndarray:
    """The central `2 * half + 1` samples of (channel, *space)."""
    sizes = zip(values.shape[1:], half.tolist(), strict=True)
    return values[:, *(slice(n // 2 - h, n // 2 + h + 1) for n, h in sizes)]


def is_resolvable(radius: np.ndarray, reader: Reader) -> bool:
    """Whether the object and the frame are large enough for it to have an inside."""
    return bool(radius.max() >= P.RESOLVED_RADIUS and min(reader.shape[-2:]) > P.RESOLVED_RADIUS)
