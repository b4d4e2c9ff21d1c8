"""A seismic result as SEG-Y, under the headers of the traces that it came from."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.errors import InputError
from ...core.base.progress import Reporter
from ..readers import segy_layout as segy
from ..readers.segy import Survey
from ..recording import Recording

_TRACES_PER_WRITE = 256


def write_segy(draft: Path, array: Any, recording: Recording, reporter: Reporter) -> None:
    """Samples become 4-byte IEEE floats. A shorter `array`, a crop, gets its middle sample at 0 ms."""
    survey = recording.survey
    if survey is None or np.delete(array.shape, -2).tolist() != list(survey.traces.shape):
        raise InputError(
            "SEG-Y takes its headers from the traces of a SEG-Y source, which this stack does not match. "
            "Write it as .ome.tif instead."
        )
    if survey.layout.is_misread:
        raise InputError(
            f"This result is of {survey.path.name} as an earlier napari-orka misread it, so its traces have "
            "no headers. Track the file again, or write the stack as .ome.tif."
        )
    order = np.sort(survey.traces[survey.traces >= 0])
    layout = replace(survey.layout, code=segy.IEEE_FLOAT, samples=array.shape[-2], count=len(order))
    with draft.open("wb") as target:
        target.write(_file_headers(survey, layout))
        for done, (trace, values) in enumerate(_traces(array, survey)):
            if not done % _TRACES_PER_WRITE:
                reporter.report(done / len(order))
            target.seek(layout.start + int(np.searchsorted(order, trace)) * layout.trace_bytes)
            target.write(_trace_header(survey, layout, trace) + values.astype(layout.order + "f4").tobytes())
        target.seek(layout.end)
        with survey.file.use() as source:
            source.seek(survey.layout.end)
            shutil.copyfileobj(source, target)  # revision 2's trailers


def _traces(array: Any, survey: Survey) -> Iterator[tuple[int, np.ndarray]]:
    """Each trace's index in the source, and its values."""
    for line in np.ndindex(survey.traces.shape[:-1]):
        for first in range(0, survey.traces.shape[-1], _TRACES_PER_WRITE):
            part = slice(first, first + _TRACES_PER_WRITE)
            # SEG-Y has no missing value; a dead trace is zeros.
            block = np.nan_to_num(np.asarray(array[(*line, slice(None), part)], np.float32))
            for trace, values in zip(survey.traces[line][part], block.T, strict=True):
                if trace >= 0:
                    yield int(trace), values


def _file_headers(survey: Survey, layout: segy.Layout) -> bytearray:
    with survey.file.use() as source:
        original = segy.read_at(source, 0, layout.start)
    header = bytearray(original)
    layout.put(header, segy.FORMAT, layout.code)
    layout.put(header, segy.SAMPLES, layout.samples % 2**16)
    if layout.get(original, segy.LONG_SAMPLES) == survey.layout.samples:
        layout.put(header, segy.LONG_SAMPLES, layout.samples)
    if layout.is_revision_2 and layout.get(original, segy.TRACES):
        layout.put(header, segy.TRACES, layout.count)
    # Many programs cannot read a file that leaves the number of its text headers open.
    texts, rest = divmod(layout.start - segy.FILE_HEADER_BYTES, segy.TEXT_BYTES)
    if not rest:
        layout.put(header, segy.TEXTS, texts)
    return header


def _trace_header(survey: Survey, layout: segy.Layout, trace: int) -> bytearray:
    with survey.file.use() as source:
        header = bytearray(survey.layout.header(source, trace))
    if layout.samples != survey.layout.samples:
        layout.put(header, segy.TRACE_SAMPLES, layout.samples % 2**16)
        layout.put(header, segy.DELAY, round(-(layout.samples // 2) * (survey.interval or 0)))
        layout.put(header, segy.TIME_SCALAR, 0)
        if layout.has_extension_1:
            layout.put(header, segy.TRACE_LONG_SAMPLES, layout.samples)
    return header
