"""Finds the layers that a saved result was made from."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from napari.utils.notifications import show_info, show_warning

from ..core.base.errors import InputError
from ..io import Recording, SavedResult, read
from ..io.result_file import MISREAD_NOTE
from ..io.transform import as_affine, rearranged
from .display import calibrate
from .roles import Role, Roles
from .samples import sample_named
from .source import Choice, Source, could_be_channels, layer_shape, opened_together, shown_indices

if TYPE_CHECKING:
    from napari.layers import Image


def possible_sources(
    saved: SavedResult, images: Sequence[Image], point: Sequence[float], fixed: Mapping[int, int]
) -> list[Source]:
    """Every way to read `images` that gives the saved shape and roles. No values are compared.

    Where an axis has slices, that in `fixed` is taken, or else the one on show at `point`.
    """
    settings, sources = saved.settings, []
    for layer in images:
        for choice in _choices(layer, images, point, one_channel=settings.channel_axis is None):
            sizes = layer_shape(layer)
            if fixed.keys() == choice.fixed.keys() and all(0 <= fixed[axis] < sizes[axis] for axis in fixed):
                choice = replace(choice, fixed=dict(fixed))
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


def open_data(saved: SavedResult, is_slice: bool) -> Recording:
    """For a result on one slice of a file the whole file, so that its other slices are there too."""
    if saved.source is None and (sample := sample_named(saved.name)) is not None and saved.matches(sample):
        return sample
    place = next((place for place in saved._places if place.exists()), None)
    if not is_slice or place is None:
        return saved.open_source()
    return read(place, series=dict(saved._about["selection"]).get("series"))


def restore_calibration(saved: SavedResult, source: Source) -> Source:
    """Give the layers the calibration and the transform of the saved run, and say what a user should know."""
    described = saved.describe(source.recording)
    pairs = zip(source.layer_axes, described.axes, source.recording.axes, strict=True)
    is_moved = described.transform is not None and source.recording.transform is None
    # A transform is relative to the scale, so it needs that even where there is no unit.
    typed = {
        axis: then
        for axis, then, now in pairs
        if axis is not None and (then.unit or is_moved) and then != now
    }
    for layer in source.choice.layers if typed else ():
        recording = Recording.from_layer(layer)
        axes = tuple(typed.get(index, axis) for index, axis in enumerate(recording.axes))
        calibrate(layer, replace(recording, axes=axes))
    if is_moved and described.transform is not None:
        places = {axis: place for place, axis in enumerate(source.layer_axes)}
        matrix = rearranged(described.transform, [places.get(axis) for axis in range(source.layer.ndim)])
        for layer in source.choice.layers:
            layer.affine = as_affine(matrix, layer.scale, layer.translate)
    if MISREAD_NOTE in source.recording.notes:
        show_warning(MISREAD_NOTE)
    elif typed:
        show_info(f"{source.layer.name} now has the calibration that was saved with the result.")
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
