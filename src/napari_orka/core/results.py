"""What a run returns. Paths are plain arrays; whatever is the size of the data is computed on first use."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from .settings import Point, Settings

ArrayLike = Any
"""A numpy array, or a `LazyStack`, which can be indexed like one and converted with `np.asarray`."""


@dataclass(frozen=True, eq=False)
class LevelPath:
    """The path found at one resolution."""

    level: int
    """A sample of this level is 2**level samples of the data; below 0 the data is upsampled."""
    shifts: np.ndarray = field(repr=False)
    """(T, d) moves since frame 0, in samples of the data."""
    positions: np.ndarray = field(repr=False)
    """(T, d) places of the object, in samples of the data."""
    objective: float
    """The value that the search maximised at this level."""


@dataclass(frozen=True, eq=False)
class Level(LevelPath):
    """The path found at one resolution, with the data at that resolution."""

    data: ArrayLike = field(repr=False)
    """The data at this level, with its axes in the same order."""
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    """On each spatial axis, sample `i` of this level lies at `offset + scale * i` in the data."""
    _find_bounds: Callable[[], tuple[float, float]] = field(repr=False)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        return self._find_bounds()

    @property
    def shift_bound(self) -> float:
        """Eq. 13 of the paper: how much the objective can change by moving to the next coarser grid."""
        return self._bounds[0]

    @property
    def detail_bound(self) -> float:
        """Eq. 14 of the paper: how much the objective can change by dropping this level's detail."""
        return self._bounds[1]


@dataclass(frozen=True, eq=False, kw_only=True)
class ObjectPath:
    """All that a search finds. With the data and the settings, it rebuilds a result without searching."""

    positions: np.ndarray = field(repr=False)
    """(T, d), always finite: interpolated or held where the object is not visible."""
    visible: np.ndarray = field(repr=False)
    """(T,), False where the object is hidden, gone or lost."""
    confidence: np.ndarray = field(repr=False)
    """(T,), from 0 to 1."""
    levels: tuple[LevelPath, ...] = field(repr=False)
    """Coarse to fine."""
    radius: tuple[float, ...] | None = None
    """The object's half size on each spatial axis, as given or as estimated."""
    seeds: tuple[Point, ...] = ()
    """The points that the path was made to pass through."""
    static_background: bool = False
    """Whether the object was followed with a static background taken out."""


class Extraction(Protocol):
    """The parts of a tracked object that need the data again."""

    @property
    def image(self) -> ArrayLike: ...
    @property
    def crop(self) -> ArrayLike: ...
    @property
    def intensity(self) -> np.ndarray: ...
    @property
    def corrected_intensity(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackedObject(ObjectPath):
    """One object found by `track`."""

    levels: tuple[Level, ...] = field(repr=False)
    _extraction: Extraction = field(repr=False)

    @property
    def image(self) -> ArrayLike:
        """The object without its background, denoised along its path: float, shaped like the data."""
        return self._extraction.image

    @property
    def crop(self) -> ArrayLike:
        """The data around the object, which stays at the centre: the data's axes, odd spatial sizes."""
        return self._extraction.crop

    @property
    def intensity(self) -> np.ndarray:
        """(T, channels): the data's mean within `radius` of the path; NaN where the object is not visible."""
        return self._extraction.intensity

    @property
    def corrected_intensity(self) -> np.ndarray:
        """(T, channels): `intensity` less the background's."""
        return self._extraction.corrected_intensity


@dataclass(frozen=True, eq=False)
class Tracking:
    """The result of `track`."""

    objects: tuple[TrackedObject, ...]
    residual: ArrayLike = field(repr=False)
    """The data minus all objects. It keeps the background."""
    settings: Settings = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconstruction(ObjectPath):
    """One object found by the method as published, which has no notion of losing it: it is always visible."""

    levels: tuple[Level, ...] = field(repr=False)
    shifts: np.ndarray = field(repr=False)
    """λ, (T, d)."""
    appearance: ArrayLike = field(repr=False)
    """U, shaped like the data."""
    image: ArrayLike = field(repr=False)
    """S_λ(U), shaped like the data."""
    residual: ArrayLike = field(repr=False)
    """The data minus `image`. Run the method on it for the next object."""
    settings: Settings = field(repr=False)

    @property
    def objects(self) -> tuple[Reconstruction]:
        """Itself, so that every kind of result lists its paths alike."""
        return (self,)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Several objects by the method as published, each found in the residual of the one before."""

    objects: tuple[Reconstruction, ...]

    @property
    def residual(self) -> ArrayLike:
        return self.objects[-1].residual

    @property
    def settings(self) -> Settings:
        return self.objects[-1].settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Stabilization(ObjectPath):
    """The result of `stabilize`. `positions` follows the centre of frame 0."""

    levels: tuple[Level, ...] = field(repr=False)
    shifts: np.ndarray = field(repr=False)
    """(T, d): how far each frame's content has moved since frame 0."""
    image: ArrayLike = field(repr=False)
    """The data with that motion undone, in the data's shape and type."""
    settings: Settings = field(repr=False)

    @property
    def objects(self) -> tuple[Stabilization]:
        """The whole field of view is the one object, so that every kind of result lists its paths alike."""
        return (self,)

    def apply(self, data: Any, *, time_axis: int = 0, channel_axis: int | None = None) -> ArrayLike:
        """Undo the same motion in another channel or recording with as many frames and spatial axes."""
        from .stabilize import undo_motion

        return undo_motion(data, self.shifts, time_axis=time_axis, channel_axis=channel_axis)


Result = Tracking | Decomposition | Stabilization
