"""The result file: a run's settings, seeds, paths and levels, and what data they belong to.

It is a NumPy .npz archive without pickles. The entry "header" is JSON; the others are the paths.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.frames import Frames
from ..core.progress import ProgressCallback
from ..core.results import LevelPath, ObjectPath, Reconstruction, Result
from ..core.run import run
from ..core.settings import Settings
from .atomic import atomic
from .axes import Axis
from .damage import damaged, reading
from .exports import described_source
from .formats import RESULT_SUFFIX as SUFFIX
from .reading import existing, read
from .recording import Recording

FORMAT = "napari-orka result"
VERSION = 1
_KIND = "a result of napari-orka"
_WHOLE_CHECK_VALUES = 2**24
_CHECKED_FRAMES = 8


@dataclass(frozen=True, eq=False)
class SavedResult:
    """The contents of a result file. `restore` makes a full result of it."""

    settings: Settings
    """What the run was asked to do, seeds included."""
    paths: tuple[ObjectPath, ...]
    """Each object's positions, visibility, confidence and levels. These need no data."""
    name: str
    """Of the recording."""
    source: Path | None
    """Where the recording was, if it came from a file."""
    _places: tuple[Path, ...] = field(repr=False)
    _about: dict[str, Any] = field(repr=False)
    _times: np.ndarray | None = field(repr=False)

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
        )

    def open_source(self) -> Recording:
        """Read the recording again, also if it was moved together with the result file."""
        found = [place for place in self._places if place.exists()]
        if not found:
            where = f"is no longer at {self.source}" if self.source else "did not come from a file"
            raise InputError(f"The data of this result, {self.name}, {where}. Open the data first.")
        selection = dict(self._about["selection"])
        for place in found:
            recording = read(place, series=selection.get("series"))
            for kind, number in self._about["selection"]:
                if kind != "series":
                    recording = (
                        recording.channel(number) if kind == "channel" else recording.line(kind, number)
                    )
            if self.matches(recording):
                return replace(self.describe(recording), name=self.name)
        raise InputError(f"{found[0]} no longer holds the data of this result. Open the original data first.")

    def restore(
        self, source: Any = None, *, check: bool = True, progress: ProgressCallback | None = None
    ) -> Result:
        """The full result, with its images and intensities, without searching again.

        `source` is the recording or the array; by default its file is read. With `check=False`, the paths
        may be laid on other data of the same shape.
        """
        recording = self.open_source() if source is None else self.describe(source)
        if check and source is not None and not self.matches(recording):
            raise InputError(
                f"This is not the data that the result was made from: its values differ. Open {self.name}, "
                "or pass check=False to use the paths on this data."
            )
        return run(recording.data, self.settings, known=dict(enumerate(self.paths)), progress=progress)

    def rerun(self, source: Any = None, *, progress: ProgressCallback | None = None) -> Result:
        """Search again with the saved settings, on the same data by default."""
        recording = self.open_source() if source is None else source
        data = recording.data if isinstance(recording, Recording) else recording
        return run(data, self.settings, progress=progress)


def save_result(result: Result | Reconstruction, path: str | os.PathLike[str], source: Any) -> None:
    """Save a result as an .orka file, atomically. `source` is the `Recording` or array that it is of.

    The file holds the settings, paths and levels, but not the data.
    """
    target = Path(path).expanduser().absolute()
    if target.suffix.lower() != SUFFIX:
        raise InputError(f"A result cannot be saved as {target.name}. End the name in {SUFFIX}.")
    recording = described_source(result, source)
    arrays: dict[str, Any] = {} if recording.times is None else {"times": recording.times}
    objects = []
    for index, item in enumerate(result.objects):
        for name in ("positions", "visible", "confidence"):
            arrays[f"{index}/{name}"] = getattr(item, name)
        for name in ("shifts", "positions"):
            arrays[f"{index}/level_{name}"] = np.array([getattr(level, name) for level in item.levels])
        objects.append(
            {
                "radius": item.radius,
                "seeds": item.seeds,
                "static_background": item.static_background,
                "levels": [{"level": level.level, "objective": level.objective} for level in item.levels],
            }
        )
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": version("napari-orka"),
        "settings": asdict(result.settings),
        "source": _about(recording, result.settings, target.parent),
        "objects": objects,
    }
    text = json.dumps(header, default=lambda value: value.tolist())
    with atomic(target, recording.path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def load_result(path: str | os.PathLike[str]) -> SavedResult:
    """Read an .orka file that `save_result`, the widget or the command wrote."""
    file = existing(path)
    with reading(file, _KIND), file.open("rb") as handle:
        if handle.read(2) != b"PK":
            raise damaged(file, _KIND, "it is another kind of file")
        handle.seek(0)
        archive = np.load(handle, allow_pickle=False)
        header = json.loads(archive["header"].tobytes()) if "header" in archive else {}
        if header.get("format") != FORMAT:
            raise damaged(file, _KIND, "it is another kind of archive")
        if header["version"] > VERSION:
            raise InputError(
                f"{file.name} has format version {header['version']}, from a newer napari-orka; this one "
                f"reads up to version {VERSION}. Update napari-orka."
            )
        about = header["source"]
        source = Path(about["path"]) if about["path"] else None
        places = [file.parent / about["relative_path"], source, file.parent / source.name] if source else []
        return SavedResult(
            settings=Settings(**header["settings"]),
            paths=tuple(_path(archive, index, entry) for index, entry in enumerate(header["objects"])),
            name=about["name"],
            source=source,
            _places=tuple(dict.fromkeys(Path(os.path.normpath(place)) for place in places)),
            _about=about,
            _times=archive.get("times"),
        )


def _path(archive: Any, index: int, entry: dict[str, Any]) -> ObjectPath:
    levels = zip(
        entry["levels"], archive[f"{index}/level_shifts"], archive[f"{index}/level_positions"], strict=True
    )
    return ObjectPath(
        positions=archive[f"{index}/positions"],
        visible=archive[f"{index}/visible"],
        confidence=archive[f"{index}/confidence"],
        levels=tuple(
            LevelPath(level["level"], shifts, positions, level["objective"])
            for level, shifts, positions in levels
        ),
        radius=None if entry["radius"] is None else tuple(entry["radius"]),
        seeds=tuple(map(tuple, entry["seeds"])),
        static_background=entry["static_background"],
    )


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
