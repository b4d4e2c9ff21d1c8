"""The result file: a run's settings, seeds, paths, outlines and levels, and what data they belong to.

It is a NumPy .npz archive without pickles. The entry "header" is JSON; the others are the paths, or one
table of tracks.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..core.base.errors import InputError
from ..core.base.frames import Frames
from ..core.base.lazy import LazyStack
from ..core.base.memory import require_memory
from ..core.base.progress import ProgressCallback
from ..core.base.results import ObjectPath, Reconstruction, table_of
from ..core.base.settings import Settings
from ..core.base.tracks import OnDemand, TrackTable
from ..core.run import Result, run
from .atomic import atomic
from .axes import Axis
from .damage import damaged, reading
from .exports import described_source
from .formats import RESULT_SUFFIX as SUFFIX
from .reading import existing, read, read_legacy
from .recording import Recording
from .saved_paths import packed, unpacked
from .saved_table import packed_table, unpacked_table

FORMAT = "napari-orka result"
VERSION = 3
MISREAD_NOTE = (
    "This result was made when napari-orka misread its file, so it is shown on the data, and with the axes, "
    "as they were read then. Open the file itself and run again for a correct result."
)
KIND = "a result of napari-orka"
_WHOLE_CHECK_VALUES = 2**24
_CHECKED_FRAMES = 8


@dataclass(frozen=True, eq=False)
class SavedResult:
    """The contents of a result file. `restore` makes a full result of it."""

    settings: Settings
    """What the run was asked to do, seeds included."""
    paths: Sequence[ObjectPath]
    """Each object's positions, visibility, confidence, errors, notes and levels. These need no data."""
    name: str
    """Of the recording."""
    source: Path | None
    """Where the recording was, if it came from a file."""
    _places: tuple[Path, ...] = field(repr=False)
    _about: dict[str, Any] = field(repr=False)
    _times: np.ndarray | None = field(repr=False)
    _transform: np.ndarray | None = field(repr=False)
    _table: TrackTable | None = field(default=None, repr=False)
    _derived: Callable[[], Iterable[Recording]] = field(default=tuple, repr=False)
    """What the data may be where it is no whole file: a slice of one, or a stabilised stack."""

    def matches(self, source: Any) -> bool:
        """Whether a recording or an array holds the data of the run."""
        data = source.data if isinstance(source, Recording) else source
        is_same_shape = list(np.shape(data)) == self._about["shape"]
        return is_same_shape and _fingerprint(data, self.settings) == self._about["fingerprint"]

    def describe(self, source: Any) -> Recording:
        """A recording or an array, with the axes and the calibration that it had in the run."""
        recording = source if isinstance(source, Recording) else Recording.from_array(source, name=self.name)
        if list(recording.shape) != self._about["shape"]:
            raise InputError(
                f"The result is of {self.name}, with shape {tuple(self._about['shape'])}, but this data has "
                f"{recording.shape}. Open {self.name}."
            )
        return replace(
            recording.with_roles(self.settings.time_axis, self.settings.channel_axis),
            axes=tuple(Axis(**axis) for axis in self._about["axes"]),
            channel_names=tuple(self._about["channel_names"]),
            rgb=self._about["rgb"],
            times=self._times,
            transform=self._transform,
        )

    def open_source(self) -> Recording:
        """Read the recording again, also if it was moved together with the result file.

        A file that was misread when the result was made is read in the same way again, with a note.
        """
        try:
            return self._open_file()
        except InputError:
            for recording in self._derived():
                if self.matches(recording):
                    return replace(self.describe(recording), name=self.name)
            raise

    def _open_file(self) -> Recording:
        found = [place for place in self._places if place.exists()]
        if not found:
            where = f"is no longer at {self.source}" if self.source else "did not come from a file"
            raise InputError(f"The data of this result, {self.name}, {where}. Open the data first.")
        failure = None
        for place in found:
            try:
                current = self._selected(read(place, series=self._series))
            except InputError as error:
                current, failure = None, failure or error
            recording = self._as_read_then(place, current) or current
            if recording is not None and (recording is not current or self.matches(recording)):
                return replace(self.describe(recording), name=self.name)
        raise failure or InputError(
            f"{found[0]} no longer holds the data of this result. Open the original data first."
        )

    @property
    def _layout(self) -> tuple[int, tuple[int, ...]]:
        return _frames_and_space(self._about["shape"], self.settings)

    @property
    def _series(self) -> int | None:
        return dict(self._about["selection"]).get("series")

    def _selected(self, recording: Recording) -> Recording:
        for kind, number in self._about["selection"]:
            if kind != "series":
                recording = recording.channel(number) if kind == "channel" else recording.line(kind, number)
        return recording

    def _as_read_then(self, place: Path, current: Recording | None) -> Recording | None:
        """The file as it was misread for this result, with a note; None if it was read as it is now."""
        axes = tuple(Axis(**axis) for axis in self._about["axes"])
        has_values = current is not None and self.matches(current)
        if current is not None and has_values and current.axes == axes:
            return None
        try:
            then = self._selected(read_legacy(place, self._series))
        except InputError:
            return None
        if current is not None and has_values:
            # Only the axes differ. That is no misreading where they were typed in.
            compared = zip(axes, then.axes, current.axes, strict=False)
            was_misread = any(
                saved == old != new or saved.name == old.name != new.name for saved, old, new in compared
            )
            recording = current if was_misread else None
        else:
            recording = then if self.matches(then) else None
        return recording and replace(recording, notes=(MISREAD_NOTE, *recording.notes))

    def _open_with_warning(self) -> Recording:
        """For the methods that return no recording, and so no notes."""
        recording = self.open_source()
        if MISREAD_NOTE in recording.notes:
            warnings.warn(MISREAD_NOTE, stacklevel=3)
        return recording

    def restore(
        self, source: Any = None, *, check: bool = True, progress: ProgressCallback | None = None
    ) -> Result:
        """The full result, with its images and intensities, without searching again.

        `source` is the recording or the array; by default its file is read. With `check=False`, the paths
        may be laid on other data of the same shape.
        """
        recording = self._open_with_warning() if source is None else self.describe(source)
        if check and source is not None and not self.matches(recording):
            raise InputError(
                "This is not the data that the result was made from: its values differ. Leave the data out "
                f"to read {self.name} as it was read then, or pass check=False to use the paths on this data."
            )
        if self._table is not None:
            return run(recording.data, self.settings, table=self._table, progress=progress)
        return run(recording.data, self.settings, known=dict(enumerate(self.paths)), progress=progress)

    def rerun(self, source: Any = None, *, progress: ProgressCallback | None = None) -> Result:
        """Search again with the saved settings, on the same data by default.

        Where labels were linked, the saved outlines are linked again, so the data must be the same.
        """
        recording = self._open_with_warning() if source is None else source
        data = recording.data if isinstance(recording, Recording) else recording
        if not (self.settings.from_labels and self._table):
            return run(data, self.settings, progress=progress)
        if not self.matches(data):
            raise InputError(
                "This result linked the labels of other data. Call track_all with this data's labels."
            )
        labels = LazyStack(self._table.labels, (self._table.count, *self._table.shape), np.int32)
        return run(data, self.settings, labels=labels, progress=progress)


def save_result(result: Result | Reconstruction, path: str | os.PathLike[str], source: Any) -> None:
    """Save a result as an .orka file, atomically. `source` is the `Recording` or array that it is of.

    The file holds the settings, paths, outlines and levels, but not the data.
    """
    target = Path(path).expanduser().absolute()
    if target.suffix.lower() != SUFFIX:
        raise InputError(f"A result cannot be saved as {target.name}. End the name in {SUFFIX}.")
    recording = described_source(result, source)
    optional = {"times": recording.times, "transform": recording.transform}
    arrays: dict[str, Any] = {name: values for name, values in optional.items() if values is not None}
    objects, tracks = [], None
    if table := table_of(result):
        tracks, columns = packed_table(table)
        arrays |= columns
    for index, item in enumerate(() if table else result.objects):
        entry, own = packed(item)
        objects.append(entry)
        arrays |= {f"{index}/{name}": values for name, values in own.items()}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": version("napari-orka"),
        "settings": asdict(result.settings),
        "source": _about(recording, result.settings, target.parent),
        "objects": objects,
        "tracks": tracks,
    }
    text = json.dumps(header, default=lambda value: value.tolist())
    with atomic(target, recording.path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_result(path: str | os.PathLike[str]) -> SavedResult:
    """The result that `save_result` wrote. `work` reads what the widget adds to the file."""
    file = existing(path)
    with reading(file, KIND), file.open("rb") as handle:
        if handle.read(2) != b"PK":
            raise damaged(file, KIND, "it is another kind of file")
        handle.seek(0)
        archive = np.load(handle, allow_pickle=False)
        size = sum(entry.file_size for entry in archive.zip.infolist())
        require_memory(size, f"Unpacking {file.name}", "If it is not damaged, close other programs.")
        header = json.loads(archive["header"].tobytes()) if "header" in archive else {}
        if header.get("format") != FORMAT:
            raise damaged(file, KIND, "it is another kind of archive")
        if header["version"] > VERSION:
            raise InputError(
                f"{file.name} has format version {header['version']}, from a newer napari-orka; this one "
                f"reads up to version {VERSION}. Update napari-orka."
            )
        about, settings = header["source"], _settings(header["settings"])
        layout = _frames_and_space(about["shape"], settings)
        source = Path(about["path"]) if about["path"] else None
        places = [file.parent / about["relative_path"], source, file.parent / source.name] if source else []
        table = unpacked_table(archive, header["tracks"], *layout) if header.get("tracks") else None
        paths = (unpacked(archive, index, entry, *layout) for index, entry in enumerate(header["objects"]))
        return SavedResult(
            settings=settings,
            paths=tuple(paths) if table is None else paths_of(table, settings),
            name=about["name"],
            source=source,
            _places=tuple(dict.fromkeys(Path(os.path.normpath(place)) for place in places)),
            _about=about,
            _times=archive.get("times"),
            _transform=archive.get("transform"),  # since version 2
            _table=table,  # since version 3
        )


def paths_of(table: TrackTable, settings: Settings) -> Sequence[ObjectPath]:
    from ..core.lineage.objects import path_of

    clock = (
        np.arange(table.count)
        if settings.times is None
        else np.abs(np.subtract(settings.times, settings.times[0]))
    )
    return OnDemand(len(table.parents), partial(path_of, table, clock=clock), 16)


def _settings(saved: dict[str, Any]) -> Settings:
    try:
        return Settings(**saved)
    except InputError as error:
        # Its remedy is for somebody who typed the value.
        raise ValueError(f"in its settings, {str(error).split('. ')[0]}") from error


def _frames_and_space(shape: list[int], settings: Settings) -> tuple[int, tuple[int, ...]]:
    axes = range(len(shape))
    roles = [axes[axis] for axis in (settings.time_axis, settings.channel_axis) if axis is not None]
    return shape[settings.time_axis], tuple(shape[axis] for axis in axes if axis not in roles)


def _about(recording: Recording, settings: Settings, folder: Path) -> dict[str, Any]:
    path = None if recording.path is None else recording.path.absolute()
    is_reachable = path is not None and path.drive == folder.drive
    return {
        "name": recording.name,
        "path": path and path.as_posix(),
        "relative_path": path and (Path(os.path.relpath(path, folder)) if is_reachable else path).as_posix(),
        "selection": recording.selection,
        "shape": recording.shape,
        "fingerprint": _fingerprint(recording.data, settings),
        "axes": [asdict(axis) for axis in recording.axes],
        "channel_names": recording.channel_names,
        "rgb": recording.rgb,
    }


def _fingerprint(data: Any, settings: Settings) -> str:
    """Of the values alone, so that it survives a change of file format. Large data is sampled."""
    frames = Frames(data, settings.time_axis, settings.channel_axis)
    is_small = frames.count * frames.channels * math.prod(frames.shape) <= _WHOLE_CHECK_VALUES
    sampled = {(frames.count - 1) * step // (_CHECKED_FRAMES - 1) for step in range(_CHECKED_FRAMES)}
    digest = hashlib.sha256()
    for index in range(frames.count) if is_small else sorted(sampled):
        for part in np.array_split(frames.frame(index).ravel(), 1 if is_small else 16):
            values = part.astype("<f8") + 0.0
            digest.update(np.where(np.isnan(values), np.inf, values).astype("<f8", copy=False).tobytes())
    return digest.hexdigest()
