"""How a player shows the pictures of a video: turned, mirrored, and with pixels that need not be square."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Display:
    transposed: bool
    steps: tuple[int, int]
    """−1 where the rows, and the columns, are reversed after transposing."""
    aspect: float = 1.0
    """The width of a shown pixel over its height."""
    notes: tuple[str, ...] = ()

    def shown(self, values: np.ndarray) -> np.ndarray:
        turned = values.swapaxes(0, 1) if self.transposed else values
        return np.array(turned[:: self.steps[0], :: self.steps[1]], order="C")


def display_of(frame: Any, stream: Any) -> Display:
    a, b, c, d = _matrix(frame)
    turn, notes = _nearest(a, b, c, d), []
    slant = math.degrees(math.atan2(min(abs(a), abs(b)), max(abs(a), abs(b))))
    if slant > 0.5:
        notes.append(f"A player turns this video by a further {slant:.0f}°. Only quarter turns are applied.")
    stored = float(stream.sample_aspect_ratio or 1)
    aspect = 1 / stored if turn.transposed else stored
    if aspect != 1:
        notes.append(
            f"The pixels are {aspect:.4g} times as wide as they are high. Distances are in pixel heights "
            '("world") until a pixel size is given.'
        )
    return Display(turn.transposed, turn.steps, aspect, tuple(notes))


def legacy_display(frame: Any) -> Display:
    """As some version 1 results had it: the matrix's angle alone, which takes a mirror for a turn."""
    return _nearest(*_turn(90 * round(frame.rotation / 90)))


def _matrix(frame: Any) -> tuple[float, ...]:
    """(a, b, c, d) of FFmpeg's display matrix, which moves (x, y) to (a x + c y, b x + d y)."""
    try:
        data = frame.side_data.get("DISPLAYMATRIX")
    except ValueError:  # some versions of PyAV refuse all side data if they do not know one kind of it
        return _turn(frame.rotation)
    return _turn(0) if data is None else tuple(np.frombuffer(bytes(data), np.int32)[[0, 1, 3, 4]].tolist())


def _turn(anticlockwise: float) -> tuple[float, ...]:
    cosine, sine = math.cos(math.radians(anticlockwise)), math.sin(math.radians(anticlockwise))
    return cosine, -sine, sine, cosine


def _nearest(a: float, b: float, c: float, d: float) -> Display:
    transposed = abs(b) + abs(c) > abs(a) + abs(d)
    down, across = (b, c) if transposed else (d, a)
    return Display(transposed, (-1 if down < 0 else 1, -1 if across < 0 else 1))
