"""Where the traces of a SEG-Y file lie, by revisions 0 to 2.1. Bytes count from 1, as in the standard.

segyio 1.9 knows neither a variable number of text headers nor what revision 2 adds, and takes them for
traces. So the layout is worked out here.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import segyio

from ...core.base.errors import InputError
from ..damage import damaged

KIND = "SEG-Y"
FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES = 3600, 3200, 240
IBM_FLOAT, IEEE_FLOAT = 1, 5
_SAMPLE_TYPES = {
    1: "f4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
_REVISION_2 = (b"\2\0", b"\2\1", b"\0\2", b"\1\2")
"""Major and minor number, also as the programs write them that take the two bytes for one number."""
_ENCODINGS = ("latin-1", "cp500")
_EXTENSION_NAMES = tuple("SEG00001".encode(encoding) for encoding in _ENCODINGS)
_END_TEXT = re.compile(r"\(\(\s*(seg\s*:\s*)?end\s*text\s*\)\)", re.IGNORECASE)
_MOST_TEXTS = 2**15 - 1

Field = tuple[int, str]
"""The first byte and the type."""
INTERVAL, SAMPLES, FORMAT, UNIT = (3217, "u2"), (3221, "u2"), (3225, "u2"), (3255, "i2")
LONG_SAMPLES, LONG_INTERVAL = (3269, "i4"), (3273, "f8")
FIXED_LENGTH, TEXTS = (3503, "i2"), (3505, "i2")
TRACES, FIRST_TRACE, TRAILERS = (3513, "u8"), (3521, "u8"), (3529, "i4")
TRACE_SAMPLES, TRACE_INTERVAL, DELAY, TIME_SCALAR = (115, "u2"), (117, "u2"), (109, "i2"), (215, "i2")
# Revision 2's first extension follows the 240 bytes of the standard trace header.
TRACE_LONG_SAMPLES, TRACE_LONG_INTERVAL, TRACE_EXTENSIONS = (
    (240 + 137, "u4"),
    (240 + 145, "f8"),
    (240 + 157, "u2"),
)


@dataclass(frozen=True)
class Layout:
    order: str
    """ ">" or "<"."""
    code: int
    """The sample format."""
    samples: int
    is_revision_2: bool = False
    start: int = FILE_HEADER_BYTES
    extensions: int = 0
    """Further trace headers in front of each trace's samples."""
    has_extension_1: bool = False
    """Whether the first of those is the standard's own, whose values override the trace header's."""
    count: int = 0
    is_misread: bool = False
    """Whether this is how an earlier release took the file, and not how it is."""

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(_SAMPLE_TYPES[self.code])

    @property
    def header_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extensions)

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * self.dtype.itemsize

    @property
    def end(self) -> int:
        return self.start + self.count * self.trace_bytes

    def get(self, header: bytes, field: Field) -> Any:
        return np.frombuffer(header, self.order + field[1], 1, field[0] - 1).item()

    def put(self, header: bytearray, field: Field, value: float) -> None:
        encoded = np.array(value, self.order + field[1]).tobytes()
        header[field[0] - 1 : field[0] - 1 + len(encoded)] = encoded

    def header(self, file: BinaryIO, trace: int) -> bytes:
        return read_at(file, self.start + trace * self.trace_bytes, self.header_bytes)

    def values(self, file: BinaryIO, trace: int) -> np.ndarray:
        place = self.start + trace * self.trace_bytes + self.header_bytes
        raw = read_at(file, place, self.trace_bytes - self.header_bytes)
        if self.code == IBM_FLOAT:
            return segyio.tools.native(np.frombuffer(raw, self.order + "u4").astype(">u4"), copy=False)
        return np.frombuffer(raw, self.order + _SAMPLE_TYPES[self.code])

    def columns(self, path: Path, fields: dict[str, Field]) -> dict[str, np.ndarray]:
        """Each field of every trace's header. The file is mapped a part at a time, to keep memory low."""
        record = np.dtype(
            {
                "names": list(fields),
                "formats": [self.order + kind for _, kind in fields.values()],
                "offsets": [byte - 1 for byte, _ in fields.values()],
                "itemsize": self.trace_bytes,
            }
        )
        found = {
            name: np.empty(self.count, float if kind == "f8" else np.int64)
            for name, (_, kind) in fields.items()
        }
        step = max(1, 2**26 // self.trace_bytes)
        for first in range(0, self.count, step):
            size = min(step, self.count - first)
            part = np.memmap(path, record, "r", self.start + first * self.trace_bytes, size)
            for name, column in found.items():
                column[first : first + size] = part[name]
        return found


def read_at(file: BinaryIO, place: int, size: int) -> bytes:
    file.seek(place)
    content = file.read(size)
    if len(content) < size:
        raise damaged(Path(file.name), KIND, "it is shorter than its headers say")
    return content


def find_layout(path: Path, file: BinaryIO) -> Layout:
    size, header = path.stat().st_size, read_at(file, 0, FILE_HEADER_BYTES)
    layout = _stated_format(path, header)
    layout = replace(layout, start=_first_trace(path, file, header, layout, size))
    if layout.is_revision_2 and (extensions := _extension_count(header, layout)):
        name = read_at(file, layout.start + 2 * TRACE_HEADER_BYTES - 8, 8)
        layout = replace(layout, extensions=extensions, has_extension_1=name in _EXTENSION_NAMES)
    end = _end_of_traces(file, header, layout, size)
    count, rest = divmod(end - layout.start, layout.trace_bytes)
    fits = count > 0 and not rest and layout.samples > 0
    layout = replace(layout, count=count)
    if not fits or (layout.get(header, FIXED_LENGTH) != 1 and _states_other_lengths(path, layout)):
        layout, fits = (walked, True) if (walked := _walk(path, file, layout, end)) else (layout, fits)
    if not fits:
        raise damaged(path, KIND, f"its size is not that of whole traces of {layout.samples} samples")
    announced = layout.get(header, TRACES) if layout.is_revision_2 else 0
    if announced > layout.count:
        raise damaged(path, KIND, f"it holds {layout.count} of the {announced} traces that it announces")
    return layout


def legacy_layout(path: Path, file: BinaryIO) -> Layout:
    """The layout that segyio 1.9 assumes, on which some version 1 results were made."""
    header = read_at(file, 0, FILE_HEADER_BYTES)
    layout = _stated_format(path, header)
    start = FILE_HEADER_BYTES + TEXT_BYTES * layout.get(header, TEXTS)
    count, rest = divmod(path.stat().st_size - start, layout.trace_bytes)
    if rest or start < 0 or count < 1:
        raise damaged(path, KIND, "its size is not that of whole traces")
    return replace(layout, is_revision_2=False, start=start, count=count, is_misread=True)


def _stated_format(path: Path, header: bytes) -> Layout:
    remedy = "Export it as big-endian SEG-Y with 4-byte floats."
    if header[3296:3300] == b"\2\1\4\3":
        raise InputError(f"{path.name} has its bytes swapped in pairs, which is not supported. {remedy}")
    # The code of the sample format is a small number in only one of the two orders.
    code, order = min((Layout(order, 0, 0).get(header, FORMAT), order) for order in "><")
    if code in (4, 7, 15):
        raise InputError(f"{path.name} has sample format {code}, which is not supported. {remedy}")
    if code not in _SAMPLE_TYPES:
        if any(re.match(r".{4}SY\d\.\d", header[:9].decode(encoding)) for encoding in _ENCODINGS):
            raise InputError(
                f"{path.name} starts with a tape label, which is not supported. Remove its first 128 bytes."
            )
        raise damaged(path, KIND, "its header names no known sample format")
    layout = Layout(order, code, 0, is_revision_2=header[3500:3502] in _REVISION_2)
    short, long = layout.get(header, SAMPLES), layout.get(header, LONG_SAMPLES)
    return replace(layout, samples=long if long > 0 and (layout.is_revision_2 or not short) else short)


def _first_trace(path: Path, file: BinaryIO, header: bytes, layout: Layout, size: int) -> int:
    if layout.is_revision_2 and (stated := layout.get(header, FIRST_TRACE)):
        if not FILE_HEADER_BYTES <= stated < size:
            raise damaged(path, KIND, f"its first trace is said to lie at byte {stated}")
        return int(stated)
    texts = layout.get(header, TEXTS)
    if texts == -1:
        for start in range(FILE_HEADER_BYTES, size - TEXT_BYTES, TEXT_BYTES)[:_MOST_TEXTS]:
            text = read_at(file, start, TEXT_BYTES)
            if any(_END_TEXT.search(text.decode(encoding)) for encoding in _ENCODINGS):
                return start + TEXT_BYTES
        raise damaged(path, KIND, "its extended text headers do not close with ((SEG: EndText))")
    start = FILE_HEADER_BYTES + TEXT_BYTES * texts
    if FILE_HEADER_BYTES <= start <= size:
        return int(start)
    if layout.is_revision_2 or header[3500:3502] in (b"\1\0", b"\0\1"):
        raise damaged(path, KIND, f"it cannot hold the {texts} extended text headers that it announces")
    return FILE_HEADER_BYTES  # revision 0 leaves those two bytes to the vendor


def _extension_count(header: bytes, layout: Layout) -> int:
    """Revision 2.0 gives it four bytes, and 2.1 only the first two of them."""
    long, short = layout.get(header, (3507, "u4")), layout.get(header, (3507, "u2"))
    return int(short if 1 in header[3500:3502] or long >= 2**16 else long)


def _end_of_traces(file: BinaryIO, header: bytes, layout: Layout, size: int) -> int:
    trailers = layout.get(header, TRAILERS) if layout.is_revision_2 else 0
    if trailers >= 0:
        return int(size - TEXT_BYTES * trailers)
    if count := layout.get(header, TRACES):
        return min(size, replace(layout, count=count).end)
    # An unknown number of trailers starts where a trace would, with the brackets of a stanza.
    brackets = ["((".encode(encoding) for encoding in _ENCODINGS]
    places = range(size - TEXT_BYTES, layout.start, -TEXT_BYTES)[:_MOST_TEXTS]
    starts = (place for place in places if not (place - layout.start) % layout.trace_bytes)
    return min((place for place in starts if read_at(file, place, 2) in brackets), default=size)


def _states_other_lengths(path: Path, layout: Layout) -> bool:
    stated = layout.columns(path, {"samples": TRACE_SAMPLES})["samples"]
    return not np.isin(stated, (0, layout.samples % 2**16)).all()


def _walk(path: Path, file: BinaryIO, layout: Layout, end: int) -> Layout | None:
    """The layout by each trace's own length; None unless those lengths lead exactly to `end`."""
    place, count, shapes = layout.start, 0, set()
    needed = TRACE_HEADER_BYTES * (1 + layout.has_extension_1)
    while place + needed < end:
        header = read_at(file, place, needed)
        samples, extensions = layout.get(header, TRACE_SAMPLES), layout.extensions
        if layout.has_extension_1:
            samples = layout.get(header, TRACE_LONG_SAMPLES) or samples
            extensions = layout.get(header, TRACE_EXTENSIONS) or extensions
        if not samples:
            return None
        shapes.add((samples, extensions))
        place += TRACE_HEADER_BYTES * (1 + extensions) + samples * layout.dtype.itemsize
        count += 1
    if place != end or not count:
        return None
    if len(shapes) > 1:
        what = "lengths" if len({samples for samples, _ in shapes}) > 1 else "numbers of trace headers"
        raise InputError(
            f"{path.name} has traces with varying {what}, which is not supported. "
            "Export it with traces of a fixed length."
        )
    return replace(layout, samples=samples, extensions=extensions, count=count)
