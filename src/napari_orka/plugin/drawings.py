"""Paths as layers: lines to see at a glance, rings that follow the slider, and Tracks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap
from napari.utils.colormaps.standardize_color import transform_color

from ..core.base.results import ObjectPath, TrackedObject, Tracking
from ..core.editing.rows import VisibleRows
from ..io.plots import COLOURS
from .certainty import SURE_FROM, Certainty, certainty_of
from .layers import LayerSpec
from .outcome import Outcome
from .outline_layer import outline_labels
from .palette import BY_NUMBER, DOUBT_COLOUR, DRIFT_COLOUR, HIDDEN_COLOUR, Colouring
from .placement import Placement
from .roles import Role
from .source import Source, layer_shape

ON_TOP = "translucent_no_depth"
_RING_SIDES = 24
_MOST_RING_SIDES = 1_000_000
_PATTERNS = {Certainty.DOUBTFUL: (1.0, 2.5), Certainty.HIDDEN: (3.0, 6.0)}
"""The length of a dot or a dash, and the distance from one to the next, in line widths."""
_MOST_PIECES = 6000
"""Dots and dashes in a layer, because napari takes seconds to build more Shapes."""
_MOST_NUMBERED = 200
_DOUBT_RING = 1.3
"""In radii, so that the ring stands clear of the outline."""


def drawings(outcome: Outcome, colouring: Colouring = BY_NUMBER) -> list[LayerSpec]:
    """Every drawing of a result."""
    source, result = outcome.source, outcome.result
    paths: Sequence[ObjectPath] = result.objects
    if outcome.is_drift:
        return [path_lines(source, paths, role="drift", colouring=Colouring((DRIFT_COLOUR,)))]
    wraps, has_ranges, is_movie = (
        not isinstance(result, Tracking),
        outcome.has_ranges,
        len(source.frame_shape) > 1,
    )
    # napari takes a track's first axis for time, and allows three more.
    has_tracks = is_movie and source.layer.ndim - 4 <= source.roles.follow < min(source.roles.space)
    # The whole paths of all objects would cover a movie, and show those that are not born yet.
    are_few, specs = outcome.options.method != "track_all", []
    if len(paths) and (are_few or not has_tracks):
        specs.append(path_lines(source, paths, wraps=wraps, has_ranges=has_ranges, colouring=colouring))
    if len(paths) and has_tracks:
        specs.append(
            lineage_tracks(source, outcome.rows, colouring)
            if has_ranges
            else tracks(source, paths, wraps=wraps, colouring=colouring)
        )
    if isinstance(result, Tracking):
        specs.append(outline_labels(source, result.labels, colouring))
        if is_movie and are_few and len(paths):
            doubts = rings(
                source, paths, role="doubts", sure_too=False, has_ranges=has_ranges, colouring=colouring
            )
            specs += [doubts] * bool(len(doubts.data))
    elif is_movie:
        specs.append(rings(source, paths, wraps=wraps, colouring=colouring))
    return specs


def path_placement(source: Source) -> tuple[set[int], Placement]:
    """For a path that shows on every frame and slice: the axes that it ignores, and its place."""
    roles = source.roles
    across = {*channel_axes(source), *([roles.follow, *roles.space[:-2]] if len(roles.space) > 1 else [])}
    return across, Placement.across(source.layer, across)


def path_lines(
    source: Source,
    paths: Sequence[ObjectPath],
    *,
    wraps: bool = False,
    role: str = "paths",
    first: int = 0,
    has_ranges: bool = False,
    colouring: Colouring = BY_NUMBER,
) -> LayerSpec:
    """One line per sure stretch, dots where the path is doubtful, and dashes where the object is hidden.

    In a movie the lines have no frame, because napari hides a line that leaves the slice on show.
    """
    roles = source.roles
    is_movie = len(roles.space) > 1
    across, placement = path_placement(source)
    width, scale = line_width(source), np.abs(source.layer.scale)
    unit, scale = width * scale[roles.space[-1]], scale[placement.first :]
    stretches = []
    for index, path in enumerate(paths, start=first):
        positions, laps = _wrapped(source, path, wraps)
        points = placed(source, np.arange(len(positions)), positions, across, placement)
        parts = _stretches(certainty_of(path, has_ranges), laps)
        stretches += [(index, points[frames], kind) for frames, kind in parts if kind != Certainty.ABSENT]
    most = max(1, _MOST_PIECES // max(20, sum(kind != Certainty.SURE for *_, kind in stretches)))
    lines: list[np.ndarray] = []
    rows: list[tuple[int, Certainty]] = []
    for index, points, kind in stretches:
        pieces = _broken(points, scale / unit, *_PATTERNS[kind], most) if kind in _PATTERNS else [points]
        lines += map(_drawable, pieces)
        rows += [(index, kind)] * len(pieces)
    options: dict[str, Any] = {
        "shape_type": "path",
        "features": {
            "object": [index + 1 for index, _ in rows],
            "visible": [kind != Certainty.HIDDEN for _, kind in rows],
            "doubtful": [kind == Certainty.DOUBTFUL for _, kind in rows],
        },
        "edge_color": [
            DOUBT_COLOUR if kind == Certainty.DOUBTFUL else colouring(index) for index, kind in rows
        ],
        "edge_width": width,
        "blending": ON_TOP,
        "opacity": 0.7 if is_movie else 0.9,
    }
    if len(COLOURS) < len(paths) <= _MOST_NUMBERED:  # the colours no longer tell the objects apart
        owners = [index for index, _ in rows]
        labelled = {
            max(np.flatnonzero(np.equal(owners, index)), key=lambda row: len(lines[row]))
            for index in set(owners)
        }
        options["text"] = {
            "string": [str(index + 1) if row in labelled else "" for row, index in enumerate(owners)],
            "color": [colouring(index) for index in owners],
            "anchor": "upper_left",
            "size": 9,
        }
    return LayerSpec(role, "shapes", lines, placement, options)


def tracks(
    source: Source, paths: Sequence[ObjectPath], *, wraps: bool = False, colouring: Colouring = BY_NUMBER
) -> LayerSpec:
    """The object's number is the track's. A path that wraps goes on as a further track."""
    channels = channel_axes(source)
    placement = Placement.across(source.layer, {*channels, *range(source.roles.follow)})
    rows, features, spare = [], [], len(paths)
    for index, path in enumerate(paths):
        positions, laps = _wrapped(source, path, wraps)
        points = placed(source, np.arange(len(positions)), positions, channels, placement)
        rows.append(np.column_stack([np.where(laps == 0, index + 1, spare + laps), points]))
        spare += laps[-1]
        features.append([np.full(len(points), index), certainty_of(path), path.confidence])
    options = _track_options(*map(np.concatenate, zip(*features, strict=True)), colouring=colouring)
    return LayerSpec("tracks", "tracks", np.concatenate(rows), placement, options)


def lineage_tracks(source: Source, rows: VisibleRows, colouring: Colouring) -> LayerSpec:
    """The visible frames of tracks that begin, end and divide, with napari's graph."""
    channels = channel_axes(source)
    placement = Placement.across(source.layer, {*channels, *range(source.roles.follow)})
    data = np.column_stack(
        [rows.objects + 1, placed(source, rows.frames, rows.positions, channels, placement)]
    )
    kinds = np.where(rows.confidence >= SURE_FROM, Certainty.SURE, Certainty.DOUBTFUL)
    graph = {index + 1: [mother + 1] for index, mother in enumerate(rows.mothers.tolist()) if mother >= 0}
    options = _track_options(rows.objects, kinds, rows.confidence, colouring=colouring) | {"graph": graph}
    return LayerSpec("tracks", "tracks", data, placement, options)


def _track_options(
    objects: np.ndarray, kinds: np.ndarray, confidence: np.ndarray, *, colouring: Colouring
) -> dict[str, Any]:
    shades = [*colouring.shades, DOUBT_COLOUR, HIDDEN_COLOUR]
    shade = np.choose(kinds, [colouring.places(objects), len(shades) - 2, len(shades) - 1])
    return {
        "features": {
            "object": objects + 1,
            "visible": kinds != Certainty.HIDDEN,
            "confidence": confidence,
            "colour": (shade + 0.5) / len(shades),
        },
        "colormaps_dict": {"colour": Colormap(shades, name="ORKA objects", interpolation="zero")},
        "color_by": "colour",
        "blending": ON_TOP,
        "tail_length": 15,
        # Thick trails would cover a crowded field, and are slow to draw.
        "tail_width": 3 if objects.max(initial=0) < _MOST_NUMBERED else 1,
    }


def rings(
    source: Source,
    paths: Sequence[ObjectPath],
    *,
    wraps: bool = False,
    role: str = "outline",
    first: int = 0,
    sure_too: bool = True,
    has_ranges: bool = False,
    colouring: Colouring = BY_NUMBER,
) -> LayerSpec:
    """An ellipse that marks the object's place on each frame: dotted if doubtful, and dashed if hidden.

    Its sides are Vectors, because napari takes seconds to build thousands of Shapes.
    """
    channels, shape = channel_axes(source), source.frame_shape
    placement = Placement.across(source.layer, channels)
    radii = [np.array(path.radius or [max(3.0, max(shape) / 30)] * len(shape)) for path in paths]
    unsure = (Certainty.DOUBTFUL, Certainty.HIDDEN)
    wanted = [np.isin(certainty_of(path, has_ranges), unsure) | sure_too for path in paths]
    ring_count = 1 + sum(
        marked.sum() * (2 * r[0] + 1 if len(r) == 3 else 1) for marked, r in zip(wanted, radii, strict=True)
    )
    sides = int(np.clip(_MOST_RING_SIDES // ring_count, 4, _RING_SIDES))
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    circle = np.pad(np.column_stack([np.sin(angles), np.cos(angles)]), ((0, 0), (len(shape) - 2, 0)))
    is_dash = np.arange(sides) % 2 == 0
    vectors, colours = [], []
    for index, (path, radius, marked) in enumerate(zip(paths, radii, wanted, strict=True), start=first):
        kinds, places, halves = (
            certainty_of(path),
            _wrapped(source, path, wraps)[0],
            np.tile(radius, (len(marked), 1)),
        )
        if isinstance(path, TrackedObject) and marked.any():
            places, halves = path.centres, path.radii
        halves = np.where(kinds[:, None] == Certainty.DOUBTFUL, _DOUBT_RING * halves + 1, halves)
        frames, centres, sizes = sections(np.flatnonzero(marked), places, halves, shape)
        corners = centres[:, None] + (sizes[:, None] * halves[frames])[:, None] * circle
        points = placed(
            source, frames.repeat(sides + 1), corners.reshape(-1, len(shape)), channels, placement
        )
        points = points.reshape(len(frames), sides + 1, points.shape[1])
        is_doubt = kinds[frames, None, None] == Certainty.DOUBTFUL
        drawn = (kinds[frames, None] != Certainty.HIDDEN) | is_dash
        steps = np.diff(points, axis=1) * np.where(is_doubt, 0.35, 1)
        vectors.append(np.stack([points[:, :-1], steps], axis=2)[drawn])
        colour = np.where(is_doubt, transform_color(DOUBT_COLOUR), transform_color(colouring(index)))
        colours.append(colour.repeat(sides, axis=1)[drawn])
    options = {
        "edge_color": np.concatenate(colours),
        "edge_width": line_width(source) * (1 if sure_too else 1.6),
        "vector_style": "line",
        "blending": ON_TOP,
        "opacity": 1.0,
    }
    return LayerSpec(role, "vectors", np.concatenate(vectors), placement, options)


def line_width(source: Source) -> float:
    """In pixels of the data: about two on the screen when the whole layer is in view."""
    roles, scale = source.roles, np.abs(source.layer.scale)
    drawn = list(roles.space[-2:]) if len(roles.space) > 1 else [roles.follow, *roles.space]
    longest = max(np.multiply(layer_shape(source.layer), scale)[drawn])
    return float(longest / scale[roles.space[-1]] / 400)


def channel_axes(source: Source) -> set[int]:
    return set(source.roles.axes(Role.CHANNEL)) - set(source.fixed)


def placed(source: Source, frames: Any, positions: Any, across: set[int], placement: Placement) -> np.ndarray:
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


def _stretches(kinds: np.ndarray, laps: np.ndarray) -> Iterator[tuple[slice, Certainty]]:
    """Runs of frames that are drawn alike. The step from one to the next is drawn like the less certain."""
    cuts = np.flatnonzero((kinds[1:] != kinds[:-1]) | (laps[1:] != laps[:-1])) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(kinds)], strict=True):
        kind = Certainty(kinds[start])
        before = start > 0 and kinds[start - 1] < kind
        after = stop < len(kinds) and kinds[stop] < kind
        yield slice(start - int(before), stop + int(after)), kind


def _broken(
    points: np.ndarray, scale: np.ndarray, length: float, period: float, most: int
) -> list[np.ndarray]:
    """Shapes has no dotted or dashed style, so each piece is a line of its own."""
    way = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]) * scale, axis=1))
    count = int(np.clip(way[-1] / period, 1, most))
    middles, half = (np.arange(count) + 0.5) * way[-1] / count, min(length, way[-1] / 2) / 2
    ends = np.add.outer(middles, [-half, half]).ravel()
    return list(np.column_stack([np.interp(ends, way, axis) for axis in points.T]).reshape(count, 2, -1))


def _drawable(points: np.ndarray) -> np.ndarray:
    """napari needs two different vertices, which a single frame or an object at rest does not give."""
    if np.ptp(points.astype(np.float32), axis=0).any():
        return points
    nudge = np.zeros(points.shape[1])
    nudge[-1] = 0.05
    return np.stack([points[0] - nudge, points[0] + nudge])


def sections(
    frames: np.ndarray, centres: np.ndarray, radii: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, ...]:
    """Each ring's frame, centre and relative size. In a volume, every slice through the object has one."""
    centres = centres[frames]
    if len(shape) < 3:
        return frames, centres, np.ones(len(frames))
    reach = np.maximum(radii[frames, :1], 0.5) + 0.25
    most = np.ceil(reach.max(initial=0))
    slices = np.round(centres[:, :1]) + np.arange(-most, most + 1)
    height = (slices - centres[:, :1]) / reach
    cut = (np.abs(height) < 1) & (slices >= 0) & (slices < shape[0])
    rows = np.nonzero(cut)[0]
    return frames[rows], np.column_stack([slices[cut], centres[rows, 1:]]), np.sqrt(1 - height[cut] ** 2)
