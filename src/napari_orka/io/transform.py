"""Rotations, shears and affines, as matrices of size n + 1 that act on (index on each axis, 1)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .axes import Axis

_ROUNDING = 1e-12


def scaling(scales: Any, origins: Any) -> np.ndarray:
    matrix = np.diag([*scales, 1.0])
    matrix[:-1, -1] = origins
    return matrix


def calibration(axes: Sequence[Axis]) -> np.ndarray:
    """From indices to `origin + scale * index` on each axis."""
    return scaling([axis.scale for axis in axes], [axis.origin for axis in axes])


def beyond(world: np.ndarray, upright: np.ndarray) -> np.ndarray | None:
    """The matrix to apply before `upright`, which only scales and translates, to get `world`; or None."""
    matrix = np.array(world, float)
    matrix[:-1, -1] -= upright[:-1, -1]
    matrix /= np.diag(upright)[:, None]
    matrix[np.abs(matrix) < _ROUNDING] = 0  # such as the cosine of a quarter turn
    return unless_identity(matrix)


def unless_identity(matrix: np.ndarray) -> np.ndarray | None:
    return None if np.allclose(matrix, np.eye(len(matrix)), rtol=0, atol=_ROUNDING) else matrix


def at_indices(matrix: np.ndarray, fixed: Mapping[int, int]) -> np.ndarray | None:
    """`matrix` for the axes that are left at one index of each axis in `fixed`."""
    moved = matrix.copy()
    moved[:, -1] += matrix[:, list(fixed)] @ np.array(list(fixed.values()), float)
    kept = [axis for axis in range(len(matrix)) if axis not in fixed]
    return unless_identity(moved[np.ix_(kept, kept)])


def rearranged(matrix: np.ndarray, sources: Sequence[int | None]) -> np.ndarray:
    """`matrix` for other axes: axis i is its axis `sources[i]`, or with None one that it leaves alone."""
    new = [place for place, source in enumerate(sources) if source is not None] + [len(sources)]
    old = [source for source in sources if source is not None] + [len(matrix) - 1]
    result = np.eye(len(sources) + 1)
    result[np.ix_(new, new)] = matrix[np.ix_(old, old)]
    return result


def shear_matrix(layer: Any) -> np.ndarray:
    """napari gives a layer's shear as a matrix, or as the entries above its diagonal."""
    if np.ndim(layer.shear) == 2:
        return np.asarray(layer.shear)
    shear = np.eye(layer.ndim)
    shear[np.triu_indices(layer.ndim, 1)] = layer.shear
    return shear


def of_layer(layer: Any) -> np.ndarray | None:
    """What a napari layer's rotation, shear and affine add to its scale and translation."""
    upright = scaling(layer.scale, layer.translate)
    physical = upright.copy()
    physical[:-1, :-1] = layer.rotate @ shear_matrix(layer) @ upright[:-1, :-1]
    matrix = beyond(layer.affine.affine_matrix @ physical, upright)
    return None if matrix is None else rearranged(matrix, [*range(layer.ndim), *[None] * bool(layer.rgb)])


def as_affine(matrix: np.ndarray, scales: Any, origins: Any) -> np.ndarray:
    """The `affine` that gives a napari layer with this scale and translation the transform `matrix`."""
    upright = scaling(scales, origins)
    return upright @ matrix @ np.linalg.inv(upright)
