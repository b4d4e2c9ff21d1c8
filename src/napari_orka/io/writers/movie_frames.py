"""Draws a movie's frames: the data with outlines, trails, a scale bar and the time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont
from skimage.measure import find_contours

from ...core.base.frames import Frames
from ...core.base.results import TrackedObject
from ...core.drift.result import Stabilization
from ..formats import printable
from ..motion import frame_times, frame_word, metric, positions_on_data
from ..recording import Recording
from ..units import unit_text
from .picture import _COLOURS

_LONG_SIDE = (640, 1280)
_TRAIL = 20
_MOST_LABELS = 30
_CONTRAST_FRAMES = 5


class MovieFrames:
    """A volume is projected along z. A kymograph or a section stands still while its paths grow.

    A stabilisation shows the data before and after, side by side.
    """

    def __init__(self, objects: Mapping[int, Any], recording: Recording, names: Sequence[str] | None) -> None:
        first = next(iter(objects.values()))
        stacks = [recording.data, first.image] if isinstance(first, Stabilization) else [recording.data]
        self._panels = [Frames(stack, recording.time_axis, recording.channel_axis) for stack in stacks]
        self._objects = {} if isinstance(first, Stabilization) else objects
        self._recording, self._names, frames = recording, names, self._panels[0]
        self._named = sum(bool(names[index]) for index in self._objects) if names else 0
        self.count, self._is_flat = frames.count, frames.ndim == 1
        self._is_turned = self._is_flat and frames.time_axis > frames.spatial_axes[0]
        self._places = {i: positions_on_data(item, recording) for i, item in self._objects.items()}
        matrix, self._unit = metric(recording) or (np.eye(frames.ndim), "px")
        steps = np.linalg.norm(matrix, axis=0)
        if self._is_flat:
            shape, size = np.array([frames.count, *frames.shape]), np.array([540.0, 720.0])
            size = size[::-1] if self._is_turned else size
        else:
            shape = np.array(frames.shape[-2:])
            size = shape * steps[-2:]
            size *= np.clip(shape.max(), *_LONG_SIDE) / size.max()
        # H.264 needs even sizes.
        size = np.maximum(2 * np.round(size / 2), 2)
        self._zoom, self._step = size / shape, steps[-1]
        self._panel_size = (int(size[0]), int(size[1])) if self._is_turned else (int(size[1]), int(size[0]))
        self.size = (self._panel_size[0] * len(stacks), self._panel_size[1])
        self._font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), max(size.max() // 36, 10))
        chosen = np.unique(
            np.linspace(0, self.count - 1, 1 if self._is_flat else _CONTRAST_FRAMES).astype(int)
        )
        self._limits = _limits([self._values(frames, frame) for frame in chosen], recording)
        self._still = self._background(0) if self._is_flat else None

    def picture(self, frame: int) -> Image.Image:
        picture = self._background(frame) if self._still is None else self._still.copy()
        pen = ImageDraw.Draw(picture)
        for index, item in self._objects.items():
            self._draw_object(pen, index, item, frame)
        times, _, unit = frame_times(self._recording)
        digits = int(np.clip(1 - math.floor(math.log10(np.median(np.abs(np.diff(times))))), 0, 9))
        digits *= not np.allclose(times, np.round(times))
        clock = f"{times[frame]:.{digits}f} {unit_text(unit)}" if unit else None
        self._write(pen, (10, 8), clock or f"{frame_word(self._recording)} {frame}", "la")
        self._draw_scale_bar(pen)
        return picture

    def _values(self, frames: Frames, frame: int) -> np.ndarray:
        """(channel, down, across)."""
        if self._is_flat:
            values = frames.block(0, frames.count).transpose(1, 0, 2)
            values = values.transpose(0, 2, 1) if self._is_turned else values
        else:
            values = frames.frame(frame)
            values = np.fmax.reduce(values, axis=1) if frames.ndim == 3 else values
        return values[:3].astype(np.float32)

    def _background(self, frame: int) -> Image.Image:
        picture, (low, high) = Image.new("RGB", self.size), self._limits
        for place, frames in enumerate(self._panels):
            shades = np.nan_to_num(np.clip((self._values(frames, frame) - low) / (high - low), 0, 1))
            # One channel is grey, two are green and magenta, and three are red, green and blue.
            colours = shades[[(0, 0, 0), (1, 0, 1), (0, 1, 2)][len(shades) - 1], :, :]
            panel = Image.fromarray((255 * np.moveaxis(colours, 0, -1)).astype(np.uint8))
            picture.paste(
                panel.resize(self._panel_size, Image.Resampling.BILINEAR), (place * self._panel_size[0], 0)
            )
        return picture

    def _on_picture(self, points: np.ndarray) -> list[tuple[float, float]]:
        """From (down, across) in pixels of the data; in a kymograph from (frame, position)."""
        shown = (points[:, -2:] + 0.5) * self._zoom - 0.5
        return [(x, y) for x, y in (shown if self._is_turned else shown[:, ::-1]).tolist()]

    def _draw_object(self, pen: ImageDraw.ImageDraw, index: int, item: Any, frame: int) -> None:
        colour, start = _COLOURS[index % len(_COLOURS)], 0 if self._is_flat else max(frame - _TRAIL, 0)
        seen = start + np.flatnonzero(item.visible[start : frame + 1])
        if not len(seen):
            return
        places = self._places[index][seen]
        points = self._on_picture(np.column_stack([seen, places]))
        laps = np.abs(np.diff(places - item.positions[seen], axis=0)).max(axis=1) > 0.5
        for part in np.split(np.arange(len(seen)), 1 + np.flatnonzero((np.diff(seen) > 1) | laps)):
            pen.line(points[part[0] : part[-1] + 1], colour, 2)
        if seen[-1] != frame:
            return
        x, y = points[-1]
        if isinstance(item, TrackedObject) and not self._is_flat and item.outlines.present[frame]:
            box, mask = item.outlines.at(frame)
            corner = np.array([part.start for part in box[-2:]]) - 1
            for contour in find_contours(np.pad(mask.any(axis=0) if mask.ndim == 3 else mask, 1), 0.5):
                pen.line(self._on_picture(contour + corner), colour, 2)
        else:
            pen.ellipse((x - 5, y - 5, x + 5, y + 5), outline=colour, width=2)
        name = self._names[index] if self._names else ""
        if len(self._objects) <= _MOST_LABELS or (name and self._named <= _MOST_LABELS):
            away = 6 + (0 if self._is_flat or not item.radius else 0.8 * item.radius[-1] * self._zoom[-1])
            label = printable(name or str(index + 1))
            self._write(pen, (x + away, y - away), label, "ls", colour)

    def _draw_scale_bar(self, pen: ImageDraw.ImageDraw) -> None:
        """Along the last spatial axis, so it stands upright in a section."""
        per_unit = self._zoom[-1] / self._step
        room = self._panel_size[self._is_turned] / 4 / per_unit
        power = 10.0 ** math.floor(math.log10(room))
        length = max(factor * power for factor in (1, 2, 5) if factor * power <= room * (1 + 1e-9))
        right, bottom = self.size[0] - 14, self.size[1] - 14
        width, height = (4, length * per_unit) if self._is_turned else (length * per_unit, 4)
        pen.rectangle((right - width, bottom - height, right + 1, bottom + 1), "white", "black")
        self._write(pen, (right, bottom - height - 6), f"{length:g} {unit_text(self._unit)}", "rs")

    def _write(
        self, pen: ImageDraw.ImageDraw, at: tuple[float, float], text: str, anchor: str, colour: str = "white"
    ) -> None:
        pen.text(at, text, colour, self._font, anchor, stroke_width=1, stroke_fill="black")


def _limits(samples: list[np.ndarray], recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """One contrast for the whole movie: per channel, unless the channels are colours."""
    values = np.concatenate([sample.reshape(len(sample), -1) for sample in samples], axis=1)
    limits = []
    for channel in values.reshape(1, -1) if recording.rgb else values:
        finite = channel[np.isfinite(channel)]
        low, high = np.percentile(finite, (0.2, 99.9)) if finite.size else (0, 1)
        if recording.survey is not None:
            low, high = -max(-low, high), max(-low, high)
        limits.append((low, high if high > low else low + max(abs(low), 1)))
    lows, highs = np.transpose(limits)[..., None, None]
    return lows, highs
