"""Which object lies under the mouse."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.base.results import Decomposition
from .outcome import Outcome

if TYPE_CHECKING:
    from napari.components import ViewerModel

_REACH = 12
"""In pixels of the screen, for objects that are smaller than that."""


def object_at(viewer: ViewerModel, outcome: Outcome, point: Any, frame: int | None) -> tuple[int, int] | None:
    """The index and the frame of the object at a point of the world. `frame` is None in a kymograph."""
    source, rows, dims = outcome.source, outcome.rows, viewer.dims
    layer = source.layer
    chosen = np.arange(len(rows.frames)) if frame is None else np.flatnonzero(rows.frames == frame)
    if not len(chosen):
        return None
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    to_world = np.array([layer.data_to_world(step) for step in np.eye(layer.ndim)]) - origin
    places = source.to_layer(rows.frames[chosen], positions_on_show(outcome, chosen))
    offsets = places @ to_world + origin - np.array(point)[-layer.ndim :]
    shown = [axis - dims.ndim for axis in dims.displayed if dims.ndim - axis <= layer.ndim]
    if dims.ndisplay == 3:  # a click is a line of sight
        sight = np.array(viewer.scene.camera.calculate_nd_view_direction(dims.ndim, dims.displayed))
        offsets -= np.outer(offsets @ sight[-layer.ndim :], sight[-layer.ndim :])
    on_screen = np.linalg.norm(offsets[:, shown], axis=1) * viewer.scene.camera.zoom / _REACH
    in_radii = (offsets @ np.linalg.inv(to_world))[:, list(source.roles.space)] / (rows.radii[chosen] + 0.5)
    if frame is None:
        distances = np.where(on_screen < 1, on_screen, np.inf)
    else:
        distances = np.linalg.norm(in_radii, axis=1)
        depth = [i for i, axis in enumerate(source.roles.space) if axis - layer.ndim not in shown]
        is_near = (on_screen < 1) & (np.abs(in_radii[:, depth]) < 1).all(axis=1)
        distances = np.where(is_near | (distances < 1.2), distances, np.inf)
    row = chosen[distances.argmin()]
    return (int(rows.objects[row]), int(rows.frames[row])) if np.isfinite(distances.min()) else None


def positions_on_show(outcome: Outcome, rows: np.ndarray) -> np.ndarray:
    """The method as published shifts circularly, so its paths are drawn wrapped."""
    positions = outcome.rows.positions[rows]
    if isinstance(outcome.result, Decomposition):
        return np.asarray((positions + 0.5) % outcome.source.frame_shape - 0.5)
    return np.asarray(positions)
