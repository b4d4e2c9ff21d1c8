"""What a run returns. Paths are plain arrays; whatever is the size of the data is computed on first use."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .level import Level, LevelPath
from .outlines import Outlines
from .progress import SILENT, Reporter
from .rows import Rows, pixel_columns, table_rows
from .settings import Point, Settings
from .tracks import TrackTable

if TYPE_CHECKING:
    import pandas

ArrayLike = Any
"""A numpy array, or a `LazyStack`, which can be indexed like one and converted with `np.asarray`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ObjectPath:
    """All that a search finds. With the data and the settings, it rebuilds a result without searching."""

    positions: np.ndarray = field(repr=False)
    """(T, d), always finite: interpolated or held where the object is not visible."""
    visible: np.ndarray = field(repr=False)
    """(T,), False where the object is hidden, gone or lost."""
    confidence: np.ndarray = field(repr=False)
    """(T,), from 0 to 1."""
    levels: Sequence[LevelPath] = field(repr=False)
    """Coarse to fine."""
    radius: tuple[float, ...] | None = None
    """The object's half size on each spatial axis, as given or as estimated."""
    seeds: tuple[Point, ...] = ()
    """The points that the path was made to pass through."""
    static_background: bool = False
    """Whether the object was followed with a static background taken out."""
    max_shift: tuple[float, ...] | None = None
    """The largest move that the search allowed on each spatial axis, as given or as measured."""
    error: np.ndarray | None = field(default=None, repr=False)
    """(T, d): the standard error of `positions` in pixels, if the path is on the right object."""
    outlines: Outlines | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    """What the user should know about this path."""


class Extraction(Protocol):
    """The parts of a tracked object that need the data again."""

    @property
    def image(self) -> ArrayLike: ...
    @property
    def crop(self) -> ArrayLike: ...
    def intensities(self, reporter: Reporter) -> np.ndarray:
        """(3, T, channels): within the radius, the same less the background, and within the outline."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackedObject(ObjectPath):
    """One object found by `track` or `track_all`."""

    levels: Sequence[Level] = field(repr=False)
    """A tuple from `track`. Those of `track_all` are computed on first use, and end with `positions`."""
    error: np.ndarray = field(repr=False)
    outlines: Outlines = field(repr=False)
    _extraction: Extraction = field(repr=False)

    @property
    def centres(self) -> np.ndarray:
        """(T, d): the centre of the outline; `positions` where there is none."""
        return np.where(self.outlines.present[:, None], self.outlines.moments[1], self.positions)

    @property
    def radii(self) -> np.ndarray:
        """(T, d): the half sizes of the outline's upright box, interpolated where there is none."""
        present, frames = self.outlines.present, np.arange(len(self.positions))
        # A path that was saved without outlines has no errors either. Its outline is the ellipse of `radius`.
        if np.isnan(self.error).all() or not present.any():
            return np.tile(np.array(self.radius, float), (len(frames), 1))
        return np.transpose(
            [np.interp(frames, frames[present], size[present] / 2) for size in self.outlines.sizes.T]
        )

    @property
    def area(self) -> np.ndarray:
        """(T,): the pixels or voxels inside the outline; NaN where the object is not visible."""
        return self.outlines.moments[0]

    @property
    def outline_intensity(self) -> np.ndarray:
        """(T, channels): the data's mean inside the outline; NaN where the object is not visible."""
        return self._extraction.intensities(SILENT)[2]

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
        return self._extraction.intensities(SILENT)[0]

    @property
    def corrected_intensity(self) -> np.ndarray:
        """(T, channels): `intensity` less the background's."""
        return self._extraction.intensities(SILENT)[1]


@dataclass(frozen=True, eq=False)
class Tracking:
    """The result of `track` or `track_all`."""

    objects: Sequence[TrackedObject]
    """A tuple from `track`. Those of `track_all` are built when they are asked for."""
    residual: ArrayLike = field(repr=False)
    """The data minus all objects. It keeps the background."""
    settings: Settings = field(repr=False)
    labels: ArrayLike = field(default=None, repr=False)
    """Lazy integers, (T, *space): the outline of `objects[i]` has the value i + 1, where it is visible."""
    _table: TrackTable | None = field(default=None, repr=False)
    _measure: Callable[[TrackTable, Callable[[float], object]], np.ndarray] | None = field(
        default=None, repr=False
    )

    @property
    def graph(self) -> dict[int, list[int]]:
        """{daughter's number: [mother's number]}; napari's Tracks graph."""
        parents = [] if self._table is None else self._table.parents.tolist()
        return {index + 1: [parent + 1] for index, parent in enumerate(parents) if parent >= 0}

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about this result."""
        if self._table is not None:
            return self._table.notes
        return tuple(note for one in self.objects for note in one.notes)

    @property
    def tracks(self) -> np.ndarray:
        """(N, 2 + d): i + 1, the frame and the position, for every visible frame; napari's Tracks data."""
        if (table := self._table) is not None:
            return np.column_stack([table.objects + 1, table.frames, table.positions])
        frames = [np.flatnonzero(one.visible) for one in self.objects]
        rows = (
            np.column_stack([np.full(len(seen), number), seen, one.positions[seen]])
            for number, (one, seen) in enumerate(zip(self.objects, frames, strict=True), start=1)
        )
        return np.concatenate(list(rows))

    def to_dataframe(self) -> pandas.DataFrame:
        """The CSV's rows, in pixels and frames. It reads the data, for the intensities."""
        import pandas

        flags = self.settings.channel_axis is not None, self._table is not None
        blocks = [pandas.DataFrame(pixel_columns(rows, *flags)) for rows in rows_of(self)]
        return pandas.concat(blocks, ignore_index=True)


def measure_intensities(one: ObjectPath, reporter: Reporter) -> None:
    """Read the data for an object's intensities now, so that it shows progress and can be cancelled."""
    reporter.report(0)
    if isinstance(one, TrackedObject):
        one._extraction.intensities(reporter)


def table_of(result: object) -> TrackTable | None:
    """The table behind a result of `track_all`."""
    return result._table if isinstance(result, Tracking) else None


def as_table(result: Tracking) -> TrackTable:
    """Also of a result of `track`, whose outlines are then those of its `labels`."""
    if result._table is not None:
        return result._table
    paths, (count, *shape) = result.objects, result.labels.shape
    objects, frames = np.nonzero([one.visible for one in paths])
    outlines = Outlines.joined([Outlines.of_labels(image, len(paths)) for image in result.labels])
    return TrackTable(
        count=count,
        shape=tuple(shape),
        objects=objects.astype(np.int32),
        frames=frames.astype(np.int32),
        positions=np.concatenate([one.positions[one.visible] for one in paths]),
        error=np.concatenate([one.error[one.visible] for one in paths]),
        confidence=np.concatenate([one.confidence[one.visible] for one in paths]),
        outlines=outlines.take(frames * len(paths) + objects),
        parents=np.full(len(paths), -1, np.int32),
        radii=np.array([one.radius for one in paths], float),
        seeds=result.settings.seeds or (),
    )


def rows_of(result: Tracking, index: int | None = None, reporter: Reporter = SILENT) -> Iterator[Rows]:
    """Of all objects, or of one."""
    if result._table is None or result._measure is None:
        indices = range(len(result.objects)) if index is None else [index]
        for done, one in enumerate(indices):
            measure_intensities(result.objects[one], reporter.share(done, len(indices)))
            yield Rows.of(one, result.objects[one])
        return
    table, times = result._table if index is None else result._table.only(index), result.settings.times
    intensities = result._measure(table, reporter.part(0, 0.5).report)
    for rows in table_rows(table, intensities, np.arange(table.count) if times is None else np.array(times)):
        reporter.report(0.5 + 0.5 * rows.objects[:1].sum() / max(len(table.parents), 1))
        yield replace(rows, parents=result._table.parents[rows.objects])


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
