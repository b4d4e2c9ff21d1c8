"""What a plot shows, for the widget to draw and for `writers/plot` to save."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .motion import Motion
from .recording import Recording, monotone
from .units import unit_text

COLOURS = ("#22b8f0", "#4cc94c", "#f15bb5", "#ff9f1c", "#a78bfa", "#ff5a5f", "#d9bd00", "#00c2a8")
MOST_PLOTTED = 12


@dataclass(frozen=True)
class Curve:
    values: np.ndarray
    colour: str
    label: str = ""
    style: str = "-"
    """As matplotlib's format strings have it."""


@dataclass(frozen=True)
class Chart:
    title: str
    curves: Sequence[Curve]
    is_share: bool = False
    downward: bool = False


@dataclass(frozen=True)
class Plot:
    """One chart under the other."""

    time: np.ndarray = field(default_factory=lambda: np.zeros(0))
    label: str = ""
    charts: Sequence[Chart] = ()
    kinds: Any = None
    """Each frame's `Certainty`, by which it is shaded."""
    has_frames: bool = True
    """Whether `time` has one value per frame."""


def frame_axis(motion: Motion, recording: Recording) -> tuple[np.ndarray, str]:
    """Where each frame lies along a plot, and the axis's label."""
    if motion.time_name == "trace" and (numbered := trace_numbers(recording)) is not None:
        return numbered
    if motion.time_unit is not None:
        return motion.time, f"{motion.time_name} ({unit_text(motion.time_unit)})"
    is_index = motion.time_name == "time" and np.array_equal(motion.time, np.arange(len(motion.time)))
    return motion.time, "frame" if is_index else motion.time_name


def trace_numbers(recording: Recording) -> tuple[np.ndarray, str] | None:
    """The header by which the traces of a section are numbered, and its name."""
    survey = recording.survey
    if survey is None or survey.is_volume or recording.time_axis != 1:
        return None
    present = np.flatnonzero(survey.traces >= 0)
    for kind in ("crossline", "inline", "cdp"):
        if (numbers := monotone(survey.headers[kind][survey.traces[present]])) is not None:
            return np.interp(np.arange(len(survey.traces)), present, numbers), kind.replace("cdp", "CDP")
    return None


def colour_of(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def title_of(index: int, name: str) -> str:
    """An object's number, and its name if it has one."""
    return f"{index + 1} {name}" if name not in ("", str(index + 1)) else str(index + 1)
