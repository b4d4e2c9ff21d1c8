"""The fields for a calibration that the file lacks."""

from __future__ import annotations

from dataclasses import replace

from psygnal import Signal

from ...core.errors import InputError
from ...io import Recording
from ...io.axes import rescaled, spatial_names
from ...io.units import METRES, SECONDS
from ..roles import Roles
from .fields import Numbers, choice, form

_SYMBOLS = {"um": "µm", "us": "µs", "angstrom": "Å"}


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


class UnitsForm:
    edited = Signal()

    def __init__(self) -> None:
        # Both offer both kinds: the samples of a section are times, and its traces are metres apart.
        self.length_unit, self.time_unit = (
            choice("", "The unit.", [(symbol(unit), unit) for unit in units], value=usual)
            for units, usual in (([*METRES, *SECONDS], "um"), ([*SECONDS, *METRES], "s"))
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
            for index, value in zip(indices, values or [None] * len(indices), strict=False):
                axes[index] = rescaled(axes[index], value or 1.0, box.value if value else None)
            times = None if field is self.frame_interval else times
        return replace(recording, axes=tuple(axes), times=times)

    def _groups(self, roles: Roles) -> list[tuple]:
        return [
            (self.pixel_size, self.length_unit, "um", roles.space),
            (self.frame_interval, self.time_unit, "s", (roles.follow,)),
        ]
