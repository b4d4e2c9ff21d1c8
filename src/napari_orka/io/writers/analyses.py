"""Chooses the writer for each of the exports that analyse a result."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core.base.errors import InputError
from ...core.base.progress import Reporter
from ..measurements import Measurements, with_names
from ..recording import Recording
from .columns import write_columns
from .horizon import write_horizon
from .levels import level_columns, write_level_picture


def write_analysis(
    draft: Path,
    what: str,
    suffix: str,
    result: Any,
    indices: Sequence[int],
    recording: Recording,
    names: Sequence[str] | None,
    reporter: Reporter,
) -> None:
    objects = result.objects
    if what == "summary":
        write_columns(draft, with_names(Measurements.of(result, recording).summary(indices, reporter), names))
        return
    chosen = {index: objects[index] for index in indices}
    if what == "horizon":
        if len(indices) > 1:
            raise InputError(f"Each of the {len(indices)} horizons has its own file. Choose one with index.")
        name = (names[indices[0]] if names else "") or f"horizon {indices[0] + 1}"
        write_horizon(draft, name, [(objects[indices[0]], recording)])
    elif what == "movie":
        from .movie import write_movie
        from .movie_frames import MovieFrames

        write_movie(draft, suffix[1:], MovieFrames(chosen, recording, names), reporter)
    elif suffix == ".csv":
        write_columns(draft, with_names(level_columns(chosen, reporter), names))
    else:
        write_level_picture(draft, suffix[1:], chosen, recording, reporter)
