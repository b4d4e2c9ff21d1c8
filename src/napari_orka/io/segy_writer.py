"""A seismic result as SEG-Y, under the headers of the traces that it came from."""

from __future__ import annotations

import errno
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from segyio import BinField, TraceField

from ..core.errors import InputError
from ..core.progress import Reporter
from .recording import Recording

_IEEE_FLOAT = 5
_TRACES_PER_WRITE = 256


def write_segy(draft: Path, array: Any, recording: Recording, reporter: Reporter) -> None:
    """Samples become 4-byte IEEE floats. A shorter `array`, a crop, gets its middle sample at 0 ms."""
    survey = recording.survey
    if survey is None or np.delete(array.shape, -2).tolist() != list(survey.traces.shape):
        raise InputError(
            "SEG-Y takes its headers from the traces of a SEG-Y source, which this stack does not match. "
            "Write it as .ome.tif instead."
        )
    samples = array.shape[-2]
    order = np.sort(survey.traces[survey.traces >= 0])
    with survey.open() as source:
        spec = segyio.spec()
        spec.format, spec.endian, spec.ext_headers = _IEEE_FLOAT, survey.endian, source.ext_headers
        spec.samples, spec.tracecount = np.arange(samples), len(order)
        file_changes, trace_changes = {BinField.Format: _IEEE_FLOAT}, {}
        if samples != survey.sample_count:
            file_changes[BinField.Samples] = samples
            trace_changes = {
                TraceField.TRACE_SAMPLE_COUNT: samples,
                TraceField.DelayRecordingTime: round(-(samples // 2) * (survey.interval or 0)),
                TraceField.ScalarTraceHeader: 0,
            }
        with segyio.create(str(draft), spec) as target:
            for page in range(1 + source.ext_headers):
                target.text[page] = source.text[page]
            _copy(source.bin, target.bin, file_changes)
            done = 0
            for line in np.ndindex(survey.traces.shape[:-1]):
                for first in range(0, survey.traces.shape[-1], _TRACES_PER_WRITE):
                    reporter.report(done / len(order))
                    part = slice(first, first + _TRACES_PER_WRITE)
                    # SEG-Y has no missing value; a dead trace is zeros.
                    block = np.nan_to_num(np.asarray(array[(*line, slice(None), part)], np.float32))
                    for trace, values in zip(survey.traces[line][part], block.T, strict=True):
                        if trace >= 0:
                            place = int(np.searchsorted(order, trace))
                            target.trace[place] = np.ascontiguousarray(values)
                            _copy(source.header[int(trace)], target.header[place], trace_changes)
                            done += 1
    # segyio does not report a write that fails only as the file is closed.
    if draft.stat().st_size != 3600 + 3200 * spec.ext_headers + len(order) * (240 + 4 * samples):
        raise OSError(errno.EIO, "the file came out incomplete")


def _copy(source: Any, target: Any, changes: dict[int, int]) -> None:
    """As bytes: assigning the header would drop what vendors keep in its unassigned fields."""
    target.buf = bytearray(source.buf)
    target.update(changes)
