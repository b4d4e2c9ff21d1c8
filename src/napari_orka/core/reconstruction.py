"""What the published method returns for a path: its levels, U, the object's image and the residual."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Lock

import numpy as np

from .appearance import solve_appearance
from .bounds import error_bounds
from .frames import Frames
from .model import Samples, blocks
from .progress import SILENT, Reporter
from .pyramid import level_view
from .results import Level, LevelPath, Reconstruction
from .settings import Settings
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

    def level(self, path: LevelPath) -> Level:
        wavelet = self.settings.wavelet

        def find_bounds() -> tuple[float, float]:
            samples = self.samples
            while samples.level < path.level:
                samples = samples.halved(wavelet, SILENT)
            steps = np.rint(path.shifts / 2.0**path.level).astype(np.int64)
            return error_bounds(samples.restored(), self.band, wavelet, max(-path.level, 0), steps)

        view = level_view(self.frames, path.level, wavelet)
        return Level(path.level, path.shifts, path.positions, path.objective, *view, find_bounds)

    def reconstruction(self, levels: Sequence[Level], positions: np.ndarray) -> Reconstruction:
        shifts, frames = (levels[-1].shifts if levels else positions - positions[0]), self.frames

        def appearance(t: int) -> np.ndarray:
            return self.appearance(shifts)[t : t + 1]

        def image(t: int) -> np.ndarray:
            return shift_frames(appearance(t), shifts[t : t + 1])

        def residual(t: int) -> np.ndarray:
            return self.samples.restored(slice(t, t + 1)) - image(t)

        return Reconstruction(
            positions=positions,
            visible=np.ones(frames.count, bool),
            confidence=np.ones(frames.count),
            levels=tuple(levels),
            shifts=shifts,
            appearance=frames.stack(appearance, np.float64),
            image=frames.stack(image, np.float64),
            residual=frames.stack(residual, np.float64),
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
