"""Shows on one frame what Track all would find."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ..core.base.lazy import LazyStack
from ..core.base.progress import Progress, ProgressCallback, Reporter
from ..core.base.settings import Settings
from ..core.lineage.finder import Finder
from .layers import LayerSpec, ResultLayers
from .outline_layer import outline_labels
from .palette import PREVIEW_COLOUR, Colouring
from .source import Source
from .worker import Runner, interruptible


class Preview(QObject):
    """While it is on show, the layer's results are hidden."""

    told = Signal(str, bool)

    def __init__(self, layers: ResultLayers, parent: Any) -> None:
        super().__init__(parent)
        self._layers, self.runner = layers, Runner(self)
        self._source: Source | None = None
        self._measured: tuple[Source, Settings, Finder | None] | None = None
        self.runner.failed.connect(lambda text: self.told.emit(text, True))

    def show(self, source: Source, settings: Settings, frame: int | None) -> None:
        """Without a `frame`, as in a kymograph, all frames are searched."""
        if self._source is not None and self._source.layer is not source.layer:
            self.hide()
        self._source, known, basis = source, self._measured, replace(settings, sensitivity=None, seeds=None)

        def work(progress: ProgressCallback) -> tuple[Finder | None, LayerSpec, float]:
            frames = settings.frames_of(interruptible(source.recording.data))
            is_known = known is not None and known[0].same_data(source) and known[1] == basis
            finder = known[2] if known and is_known else Finder.of(frames, basis, Reporter(progress))
            blank, pictures = np.zeros(frames.shape, np.int32), {}
            for index in range(frames.count) if frame is None else [frame]:
                progress(Progress(0, ""))
                pictures[index] = blank if finder is None else finder.preview(index, settings.sensitivity)
            stack = LazyStack(
                lambda index: pictures.get(index, blank), (frames.count, *frames.shape), np.int32
            )
            spec = replace(outline_labels(source, stack, Colouring((PREVIEW_COLOUR,))), role="preview")
            return finder, spec, float(np.median([picture.max() for picture in pictures.values()]))

        def done(made: tuple[Finder | None, LayerSpec, float]) -> None:
            self._measured = source, basis, made[0]
            self._layers.show(source.layer, "preview", [made[1]])
            self._layers.cover(source.layer, True)
            where = "a typical frame" if frame is None else f"frame {frame}"
            self.told.emit(f"{made[2]:.0f} found on {where}. Move the slider, or press Track all.", False)

        self.runner.start(work, done)

    def hide(self) -> None:
        self.runner.cancel()
        source, self._source, self._measured = self._source, None, None
        if source is not None:
            self._layers.show(source.layer, "preview", [])
            self._layers.cover(source.layer, False)
