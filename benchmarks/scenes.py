"""The benchmarks' data, generated into a scratch folder when first asked for."""

import shutil
from pathlib import Path

import numpy as np

from napari_orka.core import synthetic

LARGE_SHAPE = (10_000, 1024, 1024)


class Scenes:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def cells(self, frames: int, size: int, objects: int = 4, tiled_to: int | None = None) -> str:
        """`tiled_to` enlarges the frames by repeating them, so that the objects stay as they were."""
        path = self.folder / f"cells-{frames}-{size}-{objects}-{tiled_to}.npz"
        if not path.exists():
            scene = synthetic.microscopy_movie(frames=frames, size=size, objects=objects)
            extra = (tiled_to or size) - size
            np.savez(
                path, data=np.pad(scene.data, ((0, 0), (0, extra), (0, extra)), "wrap"), paths=scene.paths
            )
        return str(path)

    def drift(self, frames: int, size: int) -> str:
        path = self.folder / f"drift-{frames}-{size}.npz"
        if not path.exists():
            scene = synthetic.drifting_stack(frames=frames, shape=(size, size))
            np.savez(path, data=scene.data, paths=scene.paths)
        return str(path)

    def large(self) -> str:
        """An uncompressed zarr stack of 21 GB: 50 frames of a spot on a drifting specimen, played to and fro.

        Path 0 is the spot's and path 1 the drift.
        """
        import zarr

        path, length = self.folder / "large.zarr", 50
        if path.exists():
            return str(path)
        if shutil.disk_usage(self.folder).free < 2.2 * np.prod(LARGE_SHAPE):
            raise SystemExit(
                f"The large stack needs 23 GB in {self.folder}. Name another folder with --scratch."
            )
        scene = synthetic.drifting_stack(frames=length, shape=LARGE_SHAPE[1:])
        spot = 400 + np.arange(length)[:, None] * np.array([1.3, 2.1])
        y, x = np.indices(LARGE_SHAPE[1:], sparse=True)
        for frame, (row, column) in zip(scene.data, spot, strict=True):
            frame += np.rint(300 * np.exp(-((y - row) ** 2) / 18) * np.exp(-((x - column) ** 2) / 18)).astype(
                np.uint16
            )
        order = np.abs((np.arange(LARGE_SHAPE[0]) + length - 1) % (2 * length - 2) - length + 1)
        stack = zarr.create_array(
            path, shape=LARGE_SHAPE, chunks=(1, *LARGE_SHAPE[1:]), dtype="u2", compressors=None
        )
        for start in range(0, len(order), length):
            stack[start : start + length] = scene.data[order[start : start + length]]
        np.save(f"{path}.npy", [spot[order], scene.paths[0, order]])
        return str(path)
