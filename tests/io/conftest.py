import numpy as np
import pytest

from napari_orka.core.base.level import LevelPath
from napari_orka.core.base.outlines import Outlines
from napari_orka.core.base.results import ObjectPath
from napari_orka.core.base.settings import Settings
from napari_orka.core.run import run
from napari_orka.io import chunked


@pytest.fixture
def lazily(monkeypatch):
    """Treats the tests' small files as large ones."""
    monkeypatch.setattr(chunked, "EAGER_BYTES", 0)


@pytest.fixture
def laid_on():
    """Makes a result from paths that a test states, so that every exported number is known."""

    def lay(recording, *tracks, visible=None):
        paths = {}
        for index, track in enumerate(tracks):
            positions = np.array(track, float).reshape(len(track), -1)
            seen = np.ones(len(track), bool) if visible is None else np.array(visible, bool)
            paths[index] = ObjectPath(
                positions=positions,
                visible=seen,
                confidence=np.where(seen, 0.75, 0.125),
                levels=(LevelPath(0, positions - positions[0], positions, 1.0),),
                radius=(2.0,) * positions.shape[1],
            )
        settings = Settings(
            5,
            seeds=[(0, *path.positions[0]) for path in paths.values()],
            time_axis=recording.time_axis,
            channel_axis=recording.channel_axis,
            times=recording.relative_times,
        )
        return run(recording.data, settings, known=paths)

    return lay


@pytest.fixture
def outlined():
    """Makes a result from masks, (T, *space), one per object. An object is hidden where its mask is empty."""

    def lay(recording, *objects):
        paths = {}
        for index, masks in enumerate(objects):
            count, ndim = len(masks), masks.ndim - 1
            outlines = Outlines.of(count, ndim, {t: (np.zeros(ndim, int), masks[t]) for t in range(count)})
            positions = outlines.corners + 1.0
            paths[index] = ObjectPath(
                positions=positions,
                visible=outlines.present,
                confidence=np.where(outlines.present, 0.95, 0.125),
                levels=(LevelPath(0, positions - positions[0], positions, 1.0),),
                radius=(2.0,) * ndim,
                error=np.tile(np.arange(1, ndim + 1) / 10, (count, 1)),
                outlines=outlines,
            )
        settings = Settings(
            seeds=[(0, *path.positions[0]) for path in paths.values()],
            time_axis=recording.time_axis,
            channel_axis=recording.channel_axis,
        )
        return run(recording.data, settings, known=paths)

    return lay
