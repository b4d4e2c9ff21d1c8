"""The fields that say what to work on: the layer, its axes, its channels and its calibration."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import PushButton
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QMenu

from ...core.base.errors import InputError
from ...io import Recording
from ..layers import mark_of
from ..roles import Role, Roles
from ..source import Choice, could_be_channels, layer_shape, opened_together, shown_indices
from ..wording import NO_IMAGE
from .fields import Section, button, choice, column, form, named, note, tip
from .units_form import UnitsForm

if TYPE_CHECKING:
    from napari.components import ViewerModel

_ALL = -1
_ROLES_TIP = (
    "<b>follow along</b>: the frames, or the traces of a section. <b>space</b>: where the object moves. "
    "<b>channel</b>: colours or stains. <b>current slice</b>: use only what the slider shows."
)


class DataForm:
    changed = Signal()
    layer_changed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layer: Image | None = None
        self.roles: Roles | None = None
        self._ticked: dict[Image, bool] = {}
        self._has_channels = True
        self._is_filling = False
        self.layer = choice(
            "Layer", "The movie, stack, kymograph or section.", lambda _: named(self.images())
        )
        self.follow = choice(
            "Follow along",
            "The axis along which the object moves on: the frames of a movie, the lines of a kymograph, the "
            "traces of a section.",
            lambda _: self._axis_choices(),
        )
        self.channel = choice(
            "Track in",
            "The channel in which the object is followed. Intensity is measured in all of them.",
            lambda _: self._channel_choices(),
        )
        self.others = PushButton(
            label="Other channels",
            tooltip=tip("Layers of the same shape to measure along the path, or to stabilise with this one."),
        )
        self.others.native.setMenu(QMenu(self.others.native))
        self.others_row = form([self.others], label="Other channels", labels=False)
        self.summary = note()
        self.confirm = button("These roles are right", "Use the roles above for this layer.")
        self.units = UnitsForm()
        self.role_boxes = form([])
        self.axes = Section("Axes and units", column(self.role_boxes, self.confirm, self.units.fields))
        self.layer.changed.connect(self._on_layer)
        self.follow.changed.connect(lambda axis: self._on_role(axis, Role.FOLLOW))
        self.channel.changed.connect(lambda _: None if self._is_filling else self.changed.emit())
        self.confirm.clicked.connect(lambda: self.set_roles(self.roles and self.roles.confirmed()))

    def images(self) -> list[Image]:
        layers = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        return [layer for layer in layers if (mark := mark_of(layer)) is None or mark.role != "level"]

    def choice(self) -> Choice:
        if self._layer is None or self.roles is None:
            raise InputError(NO_IMAGE)
        fixed = shown_indices(self._layer, self._viewer.dims.point, self.roles.axes(Role.SLICE))
        if not self._has_channels:
            return Choice(self._layer, self.roles, fixed, only_channel=self.tracked_channel())
        together = [x for x in self._candidates() if x is self._layer or self._is_ticked(x)]
        return Choice(self._layer, self.roles, fixed, tuple(together) if len(together) > 1 else ())

    def tracked_channel(self) -> int | None:
        return None if self.channel.value in (None, _ALL) else self.channel.value

    def show(self, chosen: Choice, channel: int | None) -> None:
        self.layer.value = chosen.layer
        self._ticked = {layer: layer in chosen.layers for layer in self.images()}
        self.set_roles(chosen.roles.confirmed())
        channel = channel if chosen.only_channel is None else chosen.only_channel
        if channel in self.channel.choices:
            self.channel.value = channel

    def offer(self, layer: Any, alike_too: bool = False) -> None:
        """Turn to an image that the user has just opened, unless it may be a channel of this one."""
        if layer in self.images() and mark_of(layer) is None:
            is_alike = self._layer is not None and could_be_channels(self._layer, layer)
            is_other_file = self._layer is not None and layer.source.path != self._layer.source.path
            if alike_too or not is_alike or (is_other_file and layer.source.path):
                self.layer.value = layer

    def set_roles(self, roles: Roles | None) -> None:
        self.roles = roles
        self._fill()
        self.changed.emit()

    def allow_channels(self, allowed: bool) -> None:
        """The methods as published work on one channel."""
        self._has_channels = allowed
        self._fill()

    def refresh(self) -> None:
        """Call when the viewer's layers have changed, or the chosen one's data."""
        with self._filling():
            self.layer.reset_choices()
            if self._layer in self.images():
                self.layer.value = self._layer
        self._ticked = {
            layer: ticked for layer, ticked in self._ticked.items() if layer in self._viewer.layers
        }
        if self.layer.value is not self._layer:
            self._on_layer()
        elif self._layer is not None and self.roles is not None and len(self.roles.roles) != self._layer.ndim:
            self.set_roles(Roles.guess(self._layer))
        else:
            self._fill_others()

    def _on_layer(self, *_: Any) -> None:
        if self._is_filling or self.layer.value is self._layer:
            return
        self._layer, self._ticked = self.layer.value, {}
        self.roles = None if self._layer is None else Roles.guess(self._layer)
        self._fill()
        if self.roles is not None and self.roles.question:
            self.axes.toggle.setChecked(True)
        self.layer_changed.emit()

    def _on_role(self, axis: int | None, role: Role) -> None:
        if not self._is_filling and self.roles is not None and axis is not None:
            self.set_roles(self.roles.with_role(axis, role))

    def _on_tick(self, layer: Image, *_: object) -> None:
        self._ticked[layer] = not self._is_ticked(layer)
        self._name_others()
        self.changed.emit()

    @contextmanager
    def _filling(self) -> Iterator[None]:
        before, self._is_filling = self._is_filling, True
        try:
            yield
        finally:
            self._is_filling = before

    def _fill(self) -> None:
        roles = self.roles
        with self._filling():
            self.follow.reset_choices()
            self.channel.reset_choices()
            self.channel.visible = bool(self.channel.choices)
            axes = self._axis_choices()
            while len(self.role_boxes) > len(axes):
                self.role_boxes.pop().native.deleteLater()
            for axis in range(len(self.role_boxes), len(axes)):
                box = choice("", _ROLES_TIP, [(role.value, role) for role in Role], name=f"role{axis}")
                box.changed.connect(partial(self._on_role, axis))
                self.role_boxes.append(box)
            if roles is not None:
                self.follow.value = roles.follow
                for box, (name, _), role in zip(self.role_boxes, axes, roles.roles, strict=True):
                    box.label, box.value = name, role
        self.summary.setText(roles.summary() if roles else "")
        self.confirm.setVisible(bool(roles and roles.question))
        self._fill_others()

    def _fill_others(self) -> None:
        others = [layer for layer in self._candidates() if layer is not self._layer]
        self.others_row.visible = bool(others) and self._has_channels
        menu = self.others.native.menu()
        menu.clear()
        for layer in others:
            action = menu.addAction(layer.name.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(self._is_ticked(layer))
            action.toggled.connect(partial(self._on_tick, layer))
        self._name_others()

    def _name_others(self) -> None:
        ticked = sum(self._is_ticked(x) for x in self._candidates() if x is not self._layer)
        self.others.text = {0: "none", 1: "1 layer"}.get(ticked, f"{ticked} layers")

    def _candidates(self) -> list[Image]:
        layer = self._layer
        if layer is None or self.roles is None or Role.CHANNEL in self.roles.roles:
            return []
        return [
            other
            for other in self.images()
            if could_be_channels(layer, other) and _made_as(other) == _made_as(layer)
        ]

    def _is_ticked(self, other: Image) -> bool:
        assert self._layer is not None
        mine, theirs = mark_of(self._layer), mark_of(other)
        together = mine.outcome is theirs.outcome if mine and theirs else opened_together(self._layer, other)
        return self._ticked.get(other, together)

    def _axis_choices(self) -> list[tuple[str, int]]:
        if self._layer is None or self.roles is None:
            return []
        sizes = zip(self.roles.names, layer_shape(self._layer), strict=False)
        return [(f"{name} ({size})", axis) for axis, (name, size) in enumerate(sizes)]

    def _channel_choices(self) -> list[tuple[str, int]]:
        layer, roles = self._layer, self.roles
        if layer is None or roles is None or not (layer.rgb or Role.CHANNEL in roles.roles):
            return []
        axis = layer.ndim if layer.rgb else roles.axes(Role.CHANNEL)[0]
        names = Recording.from_layer(layer).with_roles(roles.follow, axis).channels
        named = [(f"channel {name}" if name.isdigit() else name, index) for index, name in enumerate(names)]
        return [("all channels", _ALL)] * self._has_channels + named


def _made_as(layer: Image) -> str | None:
    """Stabilised channels belong with each other, and not with the data that they were made from."""
    mark = mark_of(layer)
    return None if mark is None else mark.role.split()[0]
