"""What the user asked for, and how that applies to one file."""

from __future__ import annotations

import argparse
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..core.base.errors import InputError
from ..core.base.settings import OPTIONS, Settings
from ..io.formats import stem
from ..io.motion import pixel_spacing
from ..io.reading import read
from ..io.recording import Recording
from ..io.seeds import read_seed_table
from ..io.units import METRES, SECONDS, unit_name

Quantity = tuple[tuple[float, ...], str]
_SETTINGS = ("max_shift", "radius", "mu", "k", "upsampling", "wavelet", "background", "sensitivity")


@dataclass(frozen=True)
class Request:
    """Everything that decides a file's result. The same request on the same file is the same work."""

    settings: Settings
    """Without what depends on the file: axes, channel, times, spacing and seeds from a table."""
    seeds: str | None = None
    channel: str | None = None
    time_axis: str | None = None
    channel_axis: str | None = None
    pixel_size: Quantity | None = None
    frame_interval: Quantity | None = None
    series: int | None = None
    line: tuple[str, int] | None = None
    labels: str | None = None

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Request:
        """Checks what can be checked without a file, so that a slip is reported once and at once."""
        given = {name: value for name, value in vars(arguments).items() if value is not None}
        for flag in ("method", "objects") if given.get("all") else ("labels", "example", "sensitivity"):
            if flag in given:
                remedy = "does not go with --all. Leave one out" if given["all"] else "needs --all. Add that"
                raise InputError(f"--{flag} {remedy}.")
        settings = Settings(
            method="track_all" if given.get("all") else given.get("method", arguments.command),
            examples=given.get("example"),
            from_labels="labels" in given,
            seeds=given.get("seed"),
            n_objects=given.get("objects"),
            **{name: given[name] for name in _SETTINGS if name in given},
        )
        _check_quantity("--pixel-size", arguments.pixel_size)
        _check_quantity("--frame-interval", arguments.frame_interval)
        if arguments.frame_interval and len(arguments.frame_interval[0]) > 1:
            raise InputError("--frame-interval takes one number, with a decimal point, such as 2.5s.")
        for name in given.keys() & {"seeds", "labels"}:
            given[name] = str(Path(given[name]).expanduser().absolute())
        own = {field.name for field in fields(cls)} - {"line"}
        return cls(settings, **{name: value for name, value in given.items() if name in own})

    def seeds_file(self, source: Path) -> Path | None:
        if self.seeds is None:
            return None
        return Path(self.seeds.replace("{name}", stem(source)))

    def labels_file(self, source: Path) -> Path | None:
        return None if self.labels is None else Path(self.labels.replace("{name}", stem(source)))

    def open_labels(self, source: Path) -> Any:
        """A label file seldom says what its axes are, so they are taken to be the data's."""
        if (file := self.labels_file(source)) is None:
            return None
        labels = read(file)
        if labels.rgb:
            raise InputError(f"{file.name} is a colour picture, not labels. Save the masks as integer TIFF.")
        return labels.data

    def open(self, source: Path) -> Recording:
        recording = read(source, series=self.series)
        if self.line is not None:
            recording = recording.line(*self.line)
        recording = self._with_roles(recording)
        if self.pixel_size is not None:
            recording = recording.calibrated(pixel_size=self.pixel_size[0], unit=self.pixel_size[1] or "um")
        if self.frame_interval is not None:
            (interval,), unit = self.frame_interval
            recording = recording.calibrated(frame_interval=interval, time_unit=unit or "s")
        return recording

    def description(self) -> str:
        """The same text for the same request in every release, since manifests hold a digest of it."""
        text = _described(self)
        for path in filter(None, (self.seeds, self.labels)):
            text = text.replace(repr(path), "")
        return text

    def settings_for(
        self, recording: Recording, source: Path
    ) -> tuple[Settings, list[str] | None, tuple[str, ...]]:
        """The full settings; and from a table of seeds, the objects' names if it gives any, and its notes."""
        changes: dict[str, Any] = {}
        names, table = None, self.seeds_file(source)
        notes: tuple[str, ...] = ()
        if table is not None:
            seeds = read_seed_table(table, recording)
            changes["seeds"], notes = list(seeds.objects.values()), seeds.notes
            names = [name for name in seeds.objects if isinstance(name, str)] or None
        if self.channel is not None and recording.channel_axis is not None:
            changes["channel"] = _channel(self.channel, recording)
        if "spacing" in OPTIONS[self.settings.method]:
            changes["spacing"] = pixel_spacing(recording)
        roles: dict[str, Any] = {"time_axis": recording.time_axis, "channel_axis": recording.channel_axis}
        return replace(self.settings, times=recording.relative_times, **roles, **changes), names, notes

    def _with_roles(self, recording: Recording) -> Recording:
        time, channel = recording.time_axis, recording.channel_axis
        if self.time_axis is not None:
            time = _axis("--time-axis", self.time_axis, recording)
            channel = None if channel == time else channel
        if self.channel_axis is not None:
            is_none = self.channel_axis.lower() == "none"
            channel = None if is_none else _axis("--channel-axis", self.channel_axis, recording)
        is_answered = self.channel_axis is not None or (self.time_axis is not None and channel is None)
        if recording.question and not is_answered:
            raise InputError(f"{recording.question} {how_to_answer(recording)}")
        if time == channel:
            raise InputError(f"Axis {time} cannot hold the channels and the frames. Give --time-axis too.")
        result = recording.with_roles(time, channel)
        chosen = None if self.channel is None else _channel(self.channel, result)
        if channel is not None and "channel" not in OPTIONS[self.settings.method]:
            if chosen is None:
                raise InputError("The method as published takes one channel. Choose it with --channel.")
            return result.channel(chosen)
        return result


_VERSION_1_FIELDS: dict[type, str] = {
    Request: "settings seeds channel time_axis channel_axis pixel_size frame_interval series line",
    Settings: "max_shift method seeds radius n_objects time_axis channel_axis channel times mu k upsampling "
    "wavelet background",
}


def _described(value: Any) -> str:
    """As `repr`, but a field that version 1 of the manifest did not know appears only where it is set."""
    if not isinstance(value, Request | Settings):
        return repr(value)
    known = _VERSION_1_FIELDS[type(value)].split()
    added = [
        part.name
        for part in fields(value)
        if part.name not in known and getattr(value, part.name) != part.default
    ]
    parts = (f"{name}={_described(getattr(value, name))}" for name in (*known, *added))
    return f"{type(value).__name__}({', '.join(parts)})"


def how_to_answer(recording: Recording) -> str:
    if recording.survey is not None:
        return f"Give, for example, --line inline={recording.survey.numbers('inline')[0]}."
    guess = "N" if recording.channel_axis is None else recording.channel_axis
    return (
        f"Give --channel-axis {guess}, or --channel-axis none if there are no channels; and --time-axis "
        f"unless the frames lie along axis {recording.time_axis}."
    )


def _check_quantity(flag: str, quantity: Quantity | None) -> None:
    units = METRES | SECONDS
    if quantity is None:
        return
    if not all(0 < value < 1e300 for value in quantity[0]):
        raise InputError(f"{flag} must be above 0.")
    if quantity[1] and unit_name(quantity[1]) not in units:
        raise InputError(f"{flag} has the unknown unit {quantity[1]!r}. Use one of: {', '.join(units)}.")


def _axis(flag: str, text: str, recording: Recording) -> int:
    names, count = [axis.name for axis in recording.axes], len(recording.axes)
    if text and text.lower() in names:
        return names.index(text.lower())
    if text in map(str, range(-count, count)):
        return int(text) % count
    listed = ", ".join(f"{index} ({name})" if name else str(index) for index, name in enumerate(names))
    raise InputError(f"{flag} is {text}, but the data, of shape {recording.shape}, has the axes {listed}.")


def _channel(text: str, recording: Recording) -> int:
    names = [name.lower() for name in recording.channels]
    if text.isdecimal() and int(text) < len(names):
        return int(text)
    if text.lower() in names:
        return names.index(text.lower())
    if recording.channel_axis is None:
        raise InputError(
            f"--channel is {text}, but the data has no channels. Leave it out, or give --channel-axis."
        )
    raise InputError(f"--channel is {text}, but the data has these channels: {channel_list(recording)}.")


def channel_list(recording: Recording) -> str:
    return ", ".join(
        name if name == str(index) else f"{index} ({name})" for index, name in enumerate(recording.channels)
    )
