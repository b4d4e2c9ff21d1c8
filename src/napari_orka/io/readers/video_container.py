"""Whether a video file is shorter than its container says. FFmpeg drops the last frame of one silently."""

from __future__ import annotations

import os
import struct
from pathlib import Path
from typing import BinaryIO

_MATROSKA_HEADER, _MATROSKA_SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"


def is_cut_short(path: Path) -> bool:
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(4)
        file.seek(0)
        if start == _MATROSKA_HEADER:
            return _end_of_segment(file) > size
        return (_end_of_riff(file) if start == b"RIFF" else _end_of_media_data(file, size)) > size


def _end_of_segment(file: BinaryIO) -> int:
    for element in (_MATROSKA_HEADER, _MATROSKA_SEGMENT):
        if file.read(4) != element:
            return 0
        # The place of a size's first set bit gives its length. All ones stand for a live recording.
        first = file.read(1)
        length = 9 - first[0].bit_length()
        unknown = 2 ** (7 * length) - 1
        size = int.from_bytes(first + file.read(length - 1), "big") & unknown
        if size == unknown:
            return 0
        file.seek(size, os.SEEK_CUR)
    return file.tell()


def _end_of_riff(file: BinaryIO) -> int:
    """A large AVI is several RIFF chunks. A live recording has no size, and some writers count the header."""
    end = 0
    while (header := file.read(8))[:4] == b"RIFF" and header[4:] != b"\xff" * 4:
        end = file.seek(int.from_bytes(header[4:], "little"), os.SEEK_CUR)
    return end - 8


def _end_of_media_data(file: BinaryIO, size: int) -> int:
    """Of the last `mdat` box of an MP4 or MOV file."""
    place = end = 0
    while place + 16 <= size:
        file.seek(place)
        length, name, long_length = struct.unpack(">I4sQ", file.read(16))
        length = long_length if length == 1 else length
        if length < 8:
            break
        place += length
        end = place if name == b"mdat" else end
    return end
