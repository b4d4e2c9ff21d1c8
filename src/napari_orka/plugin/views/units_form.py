"""The fields for a calibration that the file lacks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from psygnal import Signal

from ...core.base.errors import InputError
from ...io import Axis, Recording
from ...io.axes import rescaled, spatial_names
from ...io.units import METRES, SECONDS, unit_text
from ..roles import Roles
from .fields import Numbers, choice, form


def _suitable(usual: str, axes: Sequence[Axis]) -> list[str]:
    """The samples of a section are times, and its traces, like the slices of a stack, are lengths apart."""
    own, other = (METRES, SECONDS) if usual in METRES else (SECONDS, METRES)
    names = ("sample", "t") if usual in METRES else ("trace", "inline", "crossline", "z", "y", "x")
    return [*own, *other] if any(axis.name in names or axis.unit in other for axis in axes) else [*own]


class UnitsForm:
    edited = Signal()

    def __init__(self) -> None:
        self._offered = {"um": list(METRES), "s": list(SECONDS)}
        self.length_unit, self.time_unit = (
            choice("", "The unit.", partial(self._units, usual), value=usual) for usual in ("um", "s")
        )
        self.pixel_size = Numbers(
            "Pixel size",
            "The distance between pixels along each axis. Plots and exports use it; paths do not change.",
            unit=self.length_unit,
        )
        self.frame_interval = Numbers(
            "Frame interval", "The time from one frame to the next.", unit=self.time_unit
        )
        self.fields = form([self.pixel_size, self.frame_interval])
        self._shown: tuple[tuple, ...] = ()
        self.pixel_size.edited.connect(self.edited.emit)
        self.frame_interval.edited.connect(self.edited.emit)
        for box in (self.length_unit, self.time_unit):
            box.native.setMinimumContentsLength(2)
            box.native.setStyleSheet("QComboBox { min-width: 46px; max-width: 46px; }")
            box.native.activated.connect(lambda _: self.edited.emit())

    def show(self, recording: Recording, roles: Roles) -> None:
        self.pixel_size.set_axes(spatial_names([recording.axes[axis] for axis in roles.space]))
        for field, box, usual, axes in self._groups(roles):
            shown = [recording.axes[axis] for axis in axes]
            units = {axis.unit for axis in shown}
            self._offered[usual] = _suitable(usual, shown)
            box.reset_choices()
            is_set = len(units) == 1 and units <= set(box.choices)
            field.set_numbers([abs(axis.scale) for axis in shown] if is_set else None)
            box.value = shown[0].unit if is_set else usual
        self._shown = tuple((field.numbers(), box.value) for field, box, *_ in self._groups(roles))

    def applied_to(self, recording: Recording, roles: Roles) -> Recording:
        """`recording`, which has the layer's axes, with what the user has changed. Empty means pixels."""
        axes, times = list(recording.axes), recording.times
        for (field, box, _, indices), before in zip(self._groups(roles), self._shown, strict=True):
            values = field.numbers()
            if (values, box.value) == before or (values is None and before[0] is None):
                continue
            if values is not None and not all(values):
                raise InputError(f"“{field.label}” must be more than 0. Leave it empty to work in pixels.")
            steps = np.array([recording.pixel_aspect if axes[index].name == "x" else 1 for index in indices])
            typed = [place for place, text in enumerate(field.texts()) if text]
            if values is not None:
                # One number stands for all axes, and leaves a video's pixels as oblong as they are.
                steps = steps * values[0] / steps[typed[0]] if len(typed) == 1 else np.array(values)
            for index, step in zip(indices, steps.tolist(), strict=False):
                axes[index] = rescaled(axes[index], step, box.value if values else None)
            times = None if field is self.frame_interval else times
        return replace(recording, axes=tuple(axes), times=times)

    def _units(self, usual: str, _: object) -> list[tuple[str, str]]:
        return [(unit_text(unit), unit) for unit in self._offered[usual]]

    def _groups(self, roles: Roles) -> list[tuple]:
        return [
            (self.pixel_size, self.length_unit, "um", roles.space),
            (self.frame_interval, self.time_unit, "s", (roles.follow,)),
        ]
