"""The benchmarks' data, generated into a scratch folder when first asked for."""

import shutil
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_orka.core import synthetic

LARGE_SHAPE = (10_000, 1024, 1024)
KEY_FRAME_GAP = 250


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

    def spot(self, frames: int, size: int) -> str:
        """One spot that drifts over an empty field."""
        path = self.folder / f"spot-{frames}-{size}.npz"
        if not path.exists():
            rng = np.random.default_rng(0)
            places = size / 2 + rng.normal(0, 0.7, (frames, 2)).cumsum(axis=0)
            rows, columns = np.exp(-((np.arange(size) - places.T[..., None]) ** 2) / 18)
            data = [rng.poisson(50 + 200 * np.outer(*pair)) for pair in zip(rows, columns, strict=True)]
            np.savez(path, data=np.array(data, np.uint16), paths=[places - places[0]])
        return str(path)

    def film(self, frames: int) -> str:
        """1080p in H.264: a patterned disc circles over a textured ground, once from key frame to key frame.

        The path is saved beside it.
        """
        import av

        path, lap = self.folder / f"film-{frames}.mp4", self.folder / "lap.mp4"
        turns = 2 * np.pi * np.arange(max(frames, KEY_FRAME_GAP)) / KEY_FRAME_GAP
        places = np.rint(np.transpose([540 + 250 * np.sin(turns), 960 + 400 * np.cos(turns)])).astype(int)
        if not lap.exists():
            _encode(lap, places[:KEY_FRAME_GAP])
        with av.open(path, "w") as target:
            for start in range(0, frames, KEY_FRAME_GAP):
                with av.open(lap) as source:
                    video = source.streams.video[0]
                    stream = target.streams.video[0] if start else target.add_stream_from_template(video)
                    offset = start * video.duration // KEY_FRAME_GAP
                    for packet in source.demux(video):
                        if packet.size:
                            packet.pts, packet.dts = packet.pts + offset, packet.dts + offset
                            packet.stream = stream
                            target.mux(packet)
        np.save(f"{path}.npy", [places[:frames]])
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


def _encode(path: Path, places: np.ndarray, radius: int = 40) -> None:
    import av

    rng = np.random.default_rng(0)

    def texture(shape: tuple[int, int], grain: float, contrast: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.normal(size=(*shape, 3)), (grain, grain, 0.7))
        return contrast * values / values.std()

    ground = 110 + texture((1080, 1920), 12, 20) + texture((1080, 1920), 1.5, 8)
    pattern = np.array([190, 120, 60]) + texture((2 * radius + 1,) * 2, 4, 25)
    inside = np.hypot(*np.indices(pattern.shape[:2]) - radius) <= radius
    noise = rng.normal(0, 3, (1200, 1920, 1))
    with av.open(path, "w") as container:
        options = {"g": str(KEY_FRAME_GAP), "sc_threshold": "0", "preset": "veryfast", "crf": "20"}
        stream = container.add_stream("libx264", 25, options, width=1920, height=1080)
        for y, x in places:
            picture = ground.copy()
            picture[y - radius : y + radius + 1, x - radius : x + radius + 1][inside] = pattern[inside]
            picture += noise[rng.integers(120) :][:1080]
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture.clip(0, 255).astype(np.uint8))))
        container.mux(stream.encode())
