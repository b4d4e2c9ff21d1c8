"""Paths as layers: lines to see at a glance, outlines that follow the slider, and Tracks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap
from napari.utils.colormaps.standardize_color import transform_color

from ..core.results import ObjectPath, Result, Stabilization, Tracking
from .layers import LayerSpec
from .placement import Placement
from .roles import Role
from .source import Source, layer_shape

COLOURS = ("#22b8f0", "#4cc94c", "#f15bb5", "#ff9f1c", "#a78bfa", "#ff5a5f", "#d9bd00", "#00c2a8")
HIDDEN_COLOUR = "#9aa0a6"

_ON_TOP = "translucent_no_depth"
_RING_SIDES = 24
_MOST_RING_SIDES = 1_000_000
_DASH_LENGTH = 3
"""In line widths."""
_MOST_DASHES = 60


def colour_of(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def drawings(source: Source, result: Result) -> list[LayerSpec]:
    """Every drawing of a result."""
    paths: Sequence[ObjectPath] = result.objects
    wraps = not isinstance(result, Tracking | Stabilization)
    if isinstance(result, Stabilization):
        return [path_lines(source, paths, role="drift")]
    specs = [path_lines(source, paths, wraps=wraps)]
    if len(source.frame_shape) > 1:
        # napari takes a track's first axis for time, and allows three more.
        if source.layer.ndim - 4 <= source.roles.follow < min(source.roles.space):
            specs.append(tracks(source, paths, wraps=wraps))
        specs.append(outlines(source, paths, wraps=wraps))
    return specs


def path_lines(
    source: Source, paths: Sequence[ObjectPath], *, wraps: bool = False, role: str = "paths", first: int = 0
) -> LayerSpec:
    """One line per visible stretch, and dashes where the object is hidden.

    In a movie the lines have no frame, because napari hides a line that leaves the slice on show.
    """
    roles = source.roles
    is_movie = len(roles.space) > 1
    across = {*_channel_axes(source), *([roles.follow, *roles.space[:-2]] if is_movie else [])}
    placement = Placement.across(source.layer, across)
    width, scale = line_width(source), np.abs(source.layer.scale)
    dash, scale = _DASH_LENGTH * width * scale[roles.space[-1]], scale[placement.first :]
    lines: list[np.ndarray] = []
    rows: list[tuple[int, bool]] = []
    for index, path in enumerate(paths, start=first):
        positions, laps = _wrapped(source, path, wraps)
        points = _placed(source, np.arange(len(positions)), positions, across, placement)
        for frames, visible in _stretches(path.visible, laps):
            pieces = [points[frames]] if visible else _dashes(points[frames], scale, dash)
            lines += map(_drawable, pieces)
            rows += [(index, visible)] * len(pieces)
    options: dict[str, Any] = {
        "shape_type": "path",
        "features": {"object": [index + 1 for index, _ in rows], "visible": [seen for _, seen in rows]},
        "edge_color": [colour_of(index) for index, _ in rows],
        "edge_width": width,
        "blending": _ON_TOP,
        "opacity": 0.7 if is_movie else 0.9,
    }
    if len(paths) > len(COLOURS):  # the colours no longer tell the objects apart
        owners = [index for index, _ in rows]
        labelled = {
            max(np.flatnonzero(np.equal(owners, index)), key=lambda row: len(lines[row]))
            for index in set(owners)
        }
        options["text"] = {
            "string": [str(index + 1) if row in labelled else "" for row, index in enumerate(owners)],
            "color": options["edge_color"],
            "anchor": "upper_left",
            "size": 9,
        }
    return LayerSpec(role, "shapes", lines, placement, options)


def tracks(source: Source, paths: Sequence[ObjectPath], *, wraps: bool = False) -> LayerSpec:
    """The object's number is the track's. A path that wraps goes on as a further track."""
    channels = _channel_axes(source)
    placement = Placement.across(source.layer, {*channels, *range(source.roles.follow)})
    rows, features, spare = [], [], len(paths)
    for index, path in enumerate(paths):
        positions, laps = _wrapped(source, path, wraps)
        points = _placed(source, np.arange(len(positions)), positions, channels, placement)
        rows.append(np.column_stack([np.where(laps == 0, index + 1, spare + laps), points]))
        spare += laps[-1]
        shade = np.where(path.visible, index % len(COLOURS), len(COLOURS))
        features.append([np.full(len(points), index + 1), path.visible, path.confidence, shade])
    number, visible, confidence, shade = map(np.concatenate, zip(*features, strict=True))
    shades = [*COLOURS, HIDDEN_COLOUR]
    options = {
        "features": {
            "object": number,
            "visible": visible,
            "confidence": confidence,
            "colour": (shade + 0.5) / len(shades),
        },
        "colormaps_dict": {"colour": Colormap(shades, name="ORKA objects", interpolation="zero")},
        "color_by": "colour",
        "blending": _ON_TOP,
        "tail_length": 15,
        "tail_width": 3,
    }
    return LayerSpec("tracks", "tracks", np.concatenate(rows), placement, options)


def outlines(
    source: Source, paths: Sequence[ObjectPath], *, wraps: bool = False, role: str = "outline", first: int = 0
) -> LayerSpec:
    """An ellipse of the object's size on every frame, dashed where it is hidden.

    Its sides are Vectors, because napari takes seconds to build thousands of Shapes.
    """
    channels, shape = _channel_axes(source), source.frame_shape
    placement = Placement.across(source.layer, channels)
    radii = [np.array(path.radius or [max(3.0, max(shape) / 30)] * len(shape)) for path in paths]
    ring_count = sum(
        len(path.visible) * (2 * r[0] + 1 if len(r) == 3 else 1) for path, r in zip(paths, radii, strict=True)
    )
    sides = int(np.clip(_MOST_RING_SIDES // ring_count, 4, _RING_SIDES))
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    circle = np.pad(np.column_stack([np.sin(angles), np.cos(angles)]), ((0, 0), (len(shape) - 2, 0)))
    is_dash = np.arange(sides) % 2 == 0
    vectors, colours = [], []
    for index, (path, radius) in enumerate(zip(paths, radii, strict=True), start=first):
        frames, centres, sizes = _rings(_wrapped(source, path, wraps)[0], radius, shape)
        corners = centres[:, None] + sizes[:, None, None] * radius * circle
        points = _placed(
            source, frames.repeat(sides + 1), corners.reshape(-1, len(shape)), channels, placement
        )
        points = points.reshape(len(frames), sides + 1, -1)
        drawn = path.visible[frames, None] | is_dash
        vectors.append(np.stack([points[:, :-1], np.diff(points, axis=1)], axis=2)[drawn])
        colours.append(transform_color(colour_of(index)).repeat(drawn.sum(), axis=0))
    options = {
        "edge_color": np.concatenate(colours),
        "edge_width": line_width(source),
        "vector_style": "line",
        "blending": _ON_TOP,
        "opacity": 1.0,
    }
    return LayerSpec(role, "vectors", np.concatenate(vectors), placement, options)


def line_width(source: Source) -> float:
    """In pixels of the data: about two on the screen when the whole layer is in view."""
    roles, scale = source.roles, np.abs(source.layer.scale)
    drawn = list(roles.space[-2:]) if len(roles.space) > 1 else [roles.follow, *roles.space]
    longest = max(np.multiply(layer_shape(source.layer), scale)[drawn])
    return float(longest / scale[roles.space[-1]] / 400)


def _channel_axes(source: Source) -> set[int]:
    return set(source.roles.axes(Role.CHANNEL)) - set(source.fixed)


def _placed(
    source: Source, frames: Any, positions: Any, across: set[int], placement: Placement
) -> np.ndarray:
    points = source.to_layer(frames, positions)
    points[:, list(across)] = 0
    return points[:, placement.first :]


def _wrapped(source: Source, path: ObjectPath, wraps: bool) -> tuple[np.ndarray, np.ndarray]:
    """The positions inside the frame, and for each frame how often the path has jumped a border so far."""
    if not wraps:
        return path.positions, np.zeros(len(path.positions), int)
    turns = np.floor_divide(path.positions + 0.5, source.frame_shape)
    jumps = np.any(np.diff(turns, axis=0, prepend=turns[:1]) != 0, axis=1)
    return path.positions - turns * source.frame_shape, np.cumsum(jumps)


def _stretches(visible: np.ndarray, laps: np.ndarray) -> Iterator[tuple[slice, bool]]:
    """Runs of frames that are drawn alike. A hidden one reaches to its neighbours, so the line is whole."""
    cuts = np.flatnonzero((visible[1:] != visible[:-1]) | (laps[1:] != laps[:-1])) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(visible)], strict=True):
        if visible[start]:
            yield slice(start, stop), True
        else:
            yield slice(max(start - 1, 0), stop + 1), False


def _dashes(points: np.ndarray, scale: np.ndarray, length: float) -> list[np.ndarray]:
    """Shapes has no dashed style, so each dash is a line of its own."""
    way = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]) * scale, axis=1))
    count = int(np.clip(way[-1] / (2 * length), 1, _MOST_DASHES))
    ends = (np.arange(2 * count) + 0.5) * way[-1] / (2 * count)
    return list(np.column_stack([np.interp(ends, way, axis) for axis in points.T]).reshape(count, 2, -1))


def _drawable(points: np.ndarray) -> np.ndarray:
    """napari needs two different vertices, which a single frame or an object at rest does not give."""
    if np.ptp(points.astype(np.float32), axis=0).any():
        return points
    nudge = np.zeros(points.shape[1])
    nudge[-1] = 0.05
    return np.stack([points[0] - nudge, points[0] + nudge])


def _rings(positions: np.ndarray, radius: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Each ring's frame, centre and relative size. In a volume, every slice through the object has one."""
    frames = np.arange(len(positions))
    if len(shape) < 3:
        return frames, positions, np.ones(len(frames))
    reach = max(radius[0], 0.5) + 0.25
    slices = np.round(positions[:, :1]) + np.arange(-np.ceil(reach), np.ceil(reach) + 1)
    height = (slices - positions[:, :1]) / reach
    cut = (np.abs(height) < 1) & (slices >= 0) & (slices < shape[0])
    frames = np.nonzero(cut)[0]
    return frames, np.column_stack([slices[cut], positions[frames, 1:]]), np.sqrt(1 - height[cut] ** 2)
