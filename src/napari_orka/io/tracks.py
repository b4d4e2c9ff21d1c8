"""Open the tracks that another program, or an export, has written."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ..core.base.errors import InputError
from ..core.base.progress import ProgressCallback, Reporter
from ..core.base.results import Tracking
from ..core.base.settings import Settings
from ..core.lineage.objects import tracking_of
from .formats import ctc_lineage, is_geff
from .motion import pixel_spacing
from .reading import existing
from .recording import Recording


def read_tracks(
    path: str | os.PathLike[str], source: Any, *, progress: ProgressCallback | None = None
) -> Tracking:
    """Open a GEFF graph, or a folder of the Cell Tracking Challenge, as a result on the data `source`.

    `source` is a `Recording`, or an array with time first and no channels. Objects are numbered from 1 in
    the order of the file's own numbers. Where the file has none, the confidence is 1 and the error NaN.
    """
    folder: Path = existing(path)
    recording = source if isinstance(source, Recording) else Recording.from_array(source).with_roles(0, None)
    settings = Settings(
        method="track_all",
        from_labels=True,
        time_axis=recording.time_axis,
        channel_axis=recording.channel_axis,
        times=recording.relative_times,
        spacing=pixel_spacing(recording),
    )
    frames, reporter = settings.frames_of(recording.data), Reporter(progress, stage="Reading tracks")
    if is_geff(folder):
        from .readers.geff import read_geff

        return tracking_of(read_geff(folder, recording, frames, reporter), frames, settings)
    if lineage := ctc_lineage(folder):
        from .readers.ctc import read_ctc

        return tracking_of(read_ctc(lineage, frames, reporter), frames, settings)
    raise InputError(
        f"{folder.name} is neither a GEFF graph nor a folder with res_track.txt or man_track.txt. "
        "Choose the .geff folder itself, or open an .orka file with load_result."
    )
