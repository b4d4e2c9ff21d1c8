"""A movie for a talk, as MP4 or GIF."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from PIL import Image

from ...core.base.memory import require_memory
from ...core.base.progress import Reporter
from .movie_frames import MovieFrames

_SECONDS = 8
_RATES = (5, 25)
"""Frames per second. Between the two, a movie lasts `_SECONDS`."""


def write_movie(draft: Path, kind: str, frames: MovieFrames, reporter: Reporter) -> None:
    """`kind` is "mp4" or "gif"."""
    rate = int(np.clip(frames.count / _SECONDS, *_RATES))

    def pictures() -> Iterator[Image.Image]:
        for frame in range(frames.count):
            reporter.report(frame / frames.count)
            yield frames.picture(frame)

    if kind == "gif":
        # Pillow holds every frame until it writes the file.
        size = 2 * frames.count * frames.size[0] * frames.size[1]
        require_memory(size, f"A GIF of {frames.count} frames", "Export an .mp4 instead.")
        # This method keeps the few pixels of a thin coloured line, which the default merges with grey.
        rest = (picture.quantize(method=Image.Quantize.MAXCOVERAGE) for picture in pictures())
        next(rest).save(draft, "GIF", save_all=True, append_images=rest, duration=1000 // rate, loop=0)
        return
    with draft.open("wb") as file, av.open(file, "w", format="mp4") as container:
        codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
        stream = container.add_stream(codec, rate, {"crf": "18"} if codec == "libx264" else {"b": "8M"})
        assert isinstance(stream, av.VideoStream)
        stream.width, stream.height = frames.size
        stream.pix_fmt = "yuv420p"  # the one format that every slide program plays
        for picture in pictures():
            container.mux(stream.encode(av.VideoFrame.from_image(picture)))
        container.mux(stream.encode())
