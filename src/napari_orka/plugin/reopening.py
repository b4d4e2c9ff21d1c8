"""Finds the layers that a saved result was made from."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..io import Recording, SavedResult
from .display import calibrate
from .roles import Role, Roles
from .source import Choice, Source, could_be_channels, layer_shape, opened_together, shown_indices

if TYPE_CHECKING:
    from napari.layers import Image


def possible_sources(saved: SavedResult, images: Sequence[Image], point: Sequence[float]) -> list[Source]:
    """Every way to read `images` that gives the saved shape and roles. No values are compared."""
    settings, sources = saved.settings, []
    for layer in images:
        for choice in _choices(layer, images, point, one_channel=settings.channel_axis is None):
            try:
                source = Source.of(choice)
                described = saved.describe(source.recording)
            except InputError:
                continue
            mine = source.recording
            same_roles = (mine.time_axis, mine.channel_axis) == (described.time_axis, described.channel_axis)
            if same_roles and (
                None in (source.channel, settings.channel) or source.channel == settings.channel
            ):
                sources.append(source)
    return sources


def restore_calibration(saved: SavedResult, source: Source) -> Source:
    """Give the layers the calibration that was typed in for the saved run."""
    pairs = zip(source.layer_axes, saved.describe(source.recording).axes, source.recording.axes, strict=True)
    typed = {axis: then for axis, then, now in pairs if axis is not None and then.unit and then != now}
    for layer in source.choice.layers if typed else ():
        recording = Recording.from_layer(layer)
        axes = tuple(typed.get(index, axis) for index, axis in enumerate(recording.axes))
        calibrate(layer, replace(recording, axes=axes))
    return source.recalibrated()


def _choices(
    layer: Image, images: Sequence[Image], point: Sequence[float], one_channel: bool
) -> Iterator[Choice]:
    guess, shape = Roles.guess(layer).confirmed(), layer_shape(layer)
    alike = [other for other in images if could_be_channels(layer, other)]
    together = [other for other in alike if other is layer or opened_together(layer, other)]
    groups = {tuple(group) for group in (together, alike) if len(group) > 1}
    options = [[Role.SLICE] if size == 1 else list(Role) for size in shape]
    for combination in sorted(itertools.product(*options), key=lambda roles: roles != guess.roles):
        roles = replace(guess, roles=combination)
        if combination.count(Role.FOLLOW) != 1 or combination.count(Role.CHANNEL) > 1 or not roles.space:
            continue
        choice = Choice(layer, roles, shown_indices(layer, point, roles.axes(Role.SLICE)))
        yield choice
        if not one_channel:
            yield from (replace(choice, channel_layers=group) for group in groups)
        elif layer.rgb:
            yield from (replace(choice, only_channel=index) for index in range(3))
