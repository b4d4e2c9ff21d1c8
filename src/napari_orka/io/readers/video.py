"""Video, through PyAV: any frame on demand, and exactly that frame."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ...core.base.cache import Cache
from ...core.base.errors import InputError
from .. import chunked
from ..axes import Axis, make_axis
from ..chunked import stack_of_planes
from ..damage import damaged, reading
from ..handles import FileStamp, Handle, never_free_in_children
from ..recording import Recording, monotone
from .video_container import is_cut_short
from .video_display import display_of, legacy_display
from .video_windows import VideoWindows

_KIND = "a video"
# Left to itself, FFmpeg also takes text, pictures and playlists for video, whatever their name.
_CONTAINERS = {"format_whitelist": "mov,mp4,avi,matroska,webm,mpeg,mpegts,asf"}


def read_video(path: Path, *, legacy: bool = False) -> Recording:
    opener = partial(_Video, path, legacy)
    with reading(path, _KIND):
        video = opener()
    read_frame = partial(_read_frame, path, Handle(FileStamp.of(path), opener, video))
    first = read_frame(0)
    count = len(video.times)
    read_frame(count - 1)
    # Most of the room goes to frames as decoded, which take half the size of RGB.
    data: Any = stack_of_planes(
        read_frame, [count], first.shape, first.dtype, Cache(chunked.CACHE_BYTES // 8)
    )
    if data.nbytes > chunked.CACHE_BYTES:
        data = VideoWindows(data)
    times = monotone(video.times - video.times[0])
    interval = None if times is None else float(np.median(np.diff(times)))
    if times is not None and video.is_even:
        interval, times = times[-1] / (count - 1), None
    aspect = video.display.aspect
    axes = (make_axis("t", interval, "s"), Axis("y"), Axis("x", aspect), Axis("c"))
    return Recording.from_array(
        data,
        axes[: data.ndim],
        rgb=first.ndim == 3,
        times=times,
        pixel_aspect=aspect,
        notes=video.display.notes,
    )


def _read_frame(path: Path, handle: Handle[_Video], number: int) -> np.ndarray:
    with reading(path, _KIND), handle.use() as video:
        return video.frame(number)


def _open(path: Path) -> tuple[Any, Any]:
    container = av.open(str(path.absolute()), container_options=_CONTAINERS)
    if not container.streams.video:
        raise damaged(path, _KIND, "it holds no pictures")
    return container, container.streams.video[0]


class _Video:
    """Knows each frame by its time stamp, since seeking lands only near the frame that is asked for."""

    def __init__(self, path: Path, legacy: bool) -> None:
        never_free_in_children(self)
        self._path = path
        self._decoded = Cache(chunked.CACHE_BYTES * 9 // 8)
        self._converter = VideoReformatter()
        self._container, self._stream = _open(path)
        self._is_cut_short = not legacy and is_cut_short(path)
        # AVI has no display times, and those that FFmpeg makes up are wrong where frames are reordered.
        self._label_packets = self._container.format.name == "avi"
        stamps, keys = self._scan()
        ticks = np.sort(stamps)
        self.times = ticks * float(self._stream.time_base)
        rounding = 1 if self._stream.time_base <= 1e-3 else 0
        self.is_even = len(ticks) < 3 or bool(np.ptp(np.diff(ticks)) <= rounding)
        if self._label_packets and self._stream.codec_context.has_b_frames:
            stamps = self._stamps_in_display_order()
            self.times, self.is_even = self.times[: len(stamps)], self.is_even or len(stamps) != len(ticks)
        self._numbers = {stamp: number for number, stamp in enumerate(stamps)}
        self._can_seek = len(self._numbers) == len(stamps)
        self._stamps = stamps
        self._keys = sorted({0, *(self._numbers[key] for key in keys if key in self._numbers)})
        self._frames: Iterator[tuple[int, Any]] = iter(())
        self._start_at(None)
        self._last: int | None = -1
        first = self._find(0)
        self._size = (first.width, first.height)
        self.display = legacy_display(first) if legacy else display_of(first, self._stream)

    def frame(self, number: int) -> np.ndarray:
        frame = self._decoded.get(number) or self._find(number)
        if frame.is_corrupt:
            raise damaged(self._path, _KIND, f"frame {number} is incomplete")
        if self._size != (frame.width, frame.height):
            raise InputError(f"{self._path.name} changes its size at frame {number}. Cut it there.")
        is_grey = frame.format.name.startswith(("gray", "mono"))
        is_deep = frame.format.components[0].bits > 8
        target = (("rgb24", "rgb48le"), ("gray", "gray16le"))[is_grey][is_deep]
        return self.display.shown(self._converter.reformat(frame, format=target).to_ndarray())

    def _rewind(self) -> None:
        self._container.close()
        self._container, self._stream = _open(self._path)

    def _stamp(self, packet: Any) -> Any:
        return packet.dts if self._label_packets or packet.pts is None else packet.pts

    def _scan(self) -> tuple[list[int], list[int]]:
        """The time stamps of all frames and of the key frames, without decoding any."""
        stamps, keys, count = [], [], 0
        for packet in self._container.demux(self._stream):
            if not packet.size:
                continue
            count += 1
            if packet.is_corrupt:
                raise damaged(self._path, _KIND, f"it ends within frame {count - 1}")
            if packet.is_keyframe:
                keys.append(self._stamp(packet))
            # What comes before the first key frame cannot be decoded.
            if keys and not packet.is_discard and self._stamp(packet) >= keys[0]:
                stamps.append(self._stamp(packet))
        if not stamps:
            raise damaged(self._path, _KIND, "it holds no frames")
        stamps.sort()
        self._check_length(stamps, count)
        return stamps, keys

    def _check_length(self, stamps: list[int], packets: int) -> None:
        stream = self._stream
        gap = int(np.max(np.diff(stamps))) if len(stamps) > 1 else 1
        if self._label_packets:
            announced = stream.frames
        elif stream.frames:
            # A movie trimmed without re-encoding rightly has fewer packets than it stores.
            announced = (stream.duration or 0) if packets < stream.frames else 0
        elif match := re.fullmatch(r"(\d+):(\d+):([\d.]+)", stream.metadata.get("DURATION", "")):
            # Matroska's own duration is that of the longest stream, which may be the sound.
            seconds = 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])
            announced = seconds / stream.time_base - stamps[0]
        elif len(self._container.streams) == 1:
            announced = (self._container.duration or 0) / av.time_base / stream.time_base - stamps[0]
        else:
            announced = 0
        lacks_last = self._is_cut_short and not packets >= stream.frames > 0
        if lacks_last or announced - (stamps[-1] - stamps[0]) > 2.5 * gap:
            raise damaged(self._path, _KIND, f"it breaks off after {len(stamps)} frames")

    def _decode(self) -> Iterator[Any]:
        for packet in self._container.demux(self._stream):
            if packet.size:
                packet.pts = self._stamp(packet)
            yield from packet.decode()

    def _stamps_in_display_order(self) -> list[int]:
        self._rewind()
        return [frame.pts for frame in self._decode()]

    def _start_at(self, key: int | None) -> None:
        """None opens the file anew, which always works, but gives the decoder another pool of buffers."""
        if key is None:
            self._rewind()
        else:
            self._container.seek(self._stamps[key], stream=self._stream)
        self._frames = self._numbered(from_start=key is None)

    def _numbered(self, from_start: bool) -> Iterator[tuple[int, Any]]:
        # After a seek, the frames before the first key frame refer to pictures that were not decoded.
        is_sound = from_start
        for count, frame in enumerate(self._decode()):
            is_sound = is_sound or frame.key_frame
            number = self._numbers.get(frame.pts) if self._can_seek else count
            if is_sound and number is not None:
                yield number, frame

    def _find(self, number: int) -> Any:
        place = bisect_right(self._keys, number) - 1 if self._can_seek else 0
        if self._last is not None and self._keys[place] - 1 <= self._last < number:
            frame = self._advance(number)
            if frame is not None:
                return frame
        keys = self._keys[max(place - 1, 0) : place + 1] if self._can_seek else []
        for key in (*reversed(keys), None):
            self._start_at(key)
            frame = self._advance(number)
            if frame is not None:
                return frame
        raise damaged(self._path, _KIND, f"frame {number} cannot be decoded")

    def _advance(self, number: int) -> Any:
        """Decode up to `number`. The frames on the way are kept, which makes reading backwards cheap."""
        self._last = None
        for found, frame in self._frames:
            self._decoded.put(found, frame, sum(plane.buffer_size for plane in frame.planes))
            if found >= number:
                self._last = found
                return frame if found == number else None
        return None
