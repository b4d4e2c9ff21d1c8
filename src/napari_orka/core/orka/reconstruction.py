"""What the published method returns for a path: its levels, U, the object's image and the residual."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from threading import Lock
from typing import Any

import numpy as np

from ..base.frames import Frames
from ..base.level import Level, LevelPath
from ..base.progress import SILENT, Reporter
from ..base.results import Reconstruction
from ..base.settings import Settings
from .appearance import solve_appearance
from .bounds import error_bounds
from .model import Samples, blocks
from .pyramid import level_view
from .shift import shift_frames


@dataclass(eq=False)
class Model:
    """The object model on one set of frames. It turns paths into results, computed when they are used."""

    frames: Frames
    samples: Samples
    settings: Settings
    mu: float
    gaps: np.ndarray
    band: np.ndarray
    _appearance: np.ndarray | None = None
    _lock: Lock = field(default_factory=Lock)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has a lock of its own, and solves for U again if it is asked."""
        return Model, (self.frames, self.samples, self.settings, self.mu, self.gaps, self.band)

    def level(self, path: LevelPath) -> Level:
        view, bounds = level_view(self.frames, path.level, self.settings.wavelet), partial(self._bounds, path)
        return Level(path.level, path.shifts, path.positions, path.objective, *view, bounds)

    def reconstruction(self, levels: Sequence[Level], positions: np.ndarray) -> Reconstruction:
        shifts, frames = (levels[-1].shifts if levels else positions - positions[0]), self.frames
        return Reconstruction(
            positions=positions,
            visible=np.ones(frames.count, bool),
            confidence=np.ones(frames.count),
            levels=tuple(levels),
            shifts=shifts,
            appearance=frames.stack(partial(self._appearance_frame, shifts), np.float64),
            image=frames.stack(partial(self._image_frame, shifts), np.float64),
            residual=frames.stack(partial(self._residual_frame, shifts), np.float64),
            settings=self.settings,
        )

    def appearance(self, shifts: np.ndarray, reporter: Reporter = SILENT) -> np.ndarray:
        """U for this model's final path, solved once."""
        with self._lock:
            if self._appearance is None:
                aligned = np.empty_like(self.samples.values)
                for part in blocks(aligned, reporter.part(0, 0.5)):
                    aligned[part] = shift_frames(self.samples.restored(part), -shifts[part])
                self._appearance = solve_appearance(aligned, self.mu, self.gaps, None, reporter.part(0.5, 1))
            return self._appearance

    def _bounds(self, path: LevelPath) -> tuple[float, float]:
        samples, wavelet = self.samples, self.settings.wavelet
        while samples.level < path.level:
            samples = samples.halved(wavelet, SILENT)
        steps = np.rint(path.shifts / 2.0**path.level).astype(np.int64)
        return error_bounds(samples.restored(), self.band, wavelet, max(-path.level, 0), steps)

    def _appearance_frame(self, shifts: np.ndarray, t: int) -> np.ndarray:
        return self.appearance(shifts)[t : t + 1]

    def _image_frame(self, shifts: np.ndarray, t: int) -> np.ndarray:
        return shift_frames(self._appearance_frame(shifts, t), shifts[t : t + 1])

    def _residual_frame(self, shifts: np.ndarray, t: int) -> np.ndarray:
        return self.samples.restored(slice(t, t + 1)) - self._image_frame(shifts, t)
