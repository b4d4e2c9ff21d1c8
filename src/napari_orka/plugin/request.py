"""From what the form says to a run's settings, and what a run leaves behind."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..core.results import ObjectPath, Result
from ..core.settings import OPTIONS, Background, Method, Point, Settings
from .source import Source

Seeds = Sequence[Sequence[Point]]
MOVE_KEY = "orka_max_shift"
"""The entry of a layer's metadata with which a sample suggests its largest move."""
AS_PUBLISHED = ("multiresolution", "original")


@dataclass(frozen=True)
class Options:
    """The part of `Settings` that the user types. The layer and the seeds give the rest."""

    max_shift: tuple[float, ...]
    method: Method = "track"
    radius: tuple[float, ...] | None = None
    n_objects: int | None = None
    channel: int | None = None
    mu: float | None = None
    k: int | None = None
    upsampling: int | None = None
    wavelet: str = "db6"
    background: Background = "auto"

    @classmethod
    def of(cls, settings: Settings) -> Options:
        return cls(**{part.name: getattr(settings, part.name) for part in fields(cls)})

    def settings(self, source: Source, seeds: Seeds = ()) -> Settings:
        """Leaves out what the method has no use for; the form hides those fields."""
        recording = source.recording
        values: dict[str, Any] = asdict(self) | {
            "seeds": seeds or None,
            "time_axis": recording.time_axis,
            "channel_axis": recording.channel_axis,
            "times": recording.relative_times,
        }
        if source.channel is not None or recording.channel_axis is None:
            values["channel"] = source.channel
        if seeds and self.method == "track":
            values["n_objects"] = None
        return Settings(**{name: value for name, value in values.items() if name in OPTIONS[self.method]})


@dataclass(frozen=True, eq=False)
class Outcome:
    """A result, with what it was made from."""

    source: Source
    options: Options
    result: Result
    names: tuple[str, ...] | None = None
    """One per object, if the seeds came from a file with names."""
    made: float = field(default_factory=time.monotonic)

    def recalibrated(self) -> Outcome:
        return replace(self, source=self.source.recalibrated())

    @property
    def seeds(self) -> Seeds:
        """The seeds of each object. One that was found without a click is given a point of its path."""
        return self.result.settings.seeds or [(_anchor(path),) for path in self.result.objects]


def plan(
    source: Source, options: Options, seeds: Seeds, before: Outcome | None
) -> tuple[Settings, dict[int, ObjectPath]]:
    """The settings of the next run, and the paths that it keeps because only other objects' seeds changed."""
    settings = options.settings(source, seeds)
    if before is None or settings.seeds is None or not source.same_data(before.source):
        return settings, {}
    if replace(options, n_objects=None) != replace(before.options, n_objects=None):
        return settings, {}
    # The earlier settings may come from a file, and hold more digits than the form shows.
    settings = replace(before.result.settings, seeds=settings.seeds, n_objects=None)
    earlier = list(zip(before.seeds, before.result.objects, strict=True))
    known: dict[int, ObjectPath] = {}
    for index, points in enumerate(settings.seeds):
        same = next((pair for pair in earlier if _same_points(pair[0], points)), None)
        if same is not None:
            known[index] = same[1]
            earlier = [pair for pair in earlier if pair is not same]
    # With nothing changed, the user can only mean that the data was edited in place.
    return settings, {} if len(known) == len(settings.seeds) and not earlier else known


def typical_move(source: Source, method: Method) -> float:
    """A largest move to start from, in pixels: what suits data of this kind and size."""
    if MOVE_KEY in source.layer.metadata:
        return float(source.layer.metadata[MOVE_KEY])
    shape = source.frame_shape
    longest = max(shape)
    if method == "stabilize":
        move = max(5, round(longest / 10))
    elif method == "track" and len(shape) > 1:
        move = max(5, round(longest / 50))
    else:
        move = 3
    return float(max(1, min(move, 50, longest // 2)))


def _same_points(first: Sequence[Point], second: Sequence[Point]) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=0, atol=1e-3)


def _anchor(path: ObjectPath) -> Point:
    """An early frame on which the path is sure: where a path goes wrong, it is mostly later."""
    sure = np.where(path.visible, path.confidence, -1.0)
    frame = int(np.argmax(sure >= 0.9 * sure.max()))
    return (frame, *map(float, path.positions[frame]))
