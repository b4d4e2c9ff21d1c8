"""Where a result layer lies, stated relative to its source so that it can follow it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.transform import shear_matrix
from .source import layer_shape

if TYPE_CHECKING:
    from napari.layers import Image


@dataclass(frozen=True)
class Placement:
    """On each axis, index `i` lies at the source's index `offset + factor * i`. By default at `i`."""

    factor: Mapping[int, float] = field(default_factory=dict)
    offset: Mapping[int, float] = field(default_factory=dict)
    first: int = 0
    """The source's axes before this one are left out, so the layer shows wherever their sliders are."""

    @classmethod
    def across(cls, layer: Image, axes: Collection[int]) -> Placement:
        """For a drawing that shows at every index of `axes`. Its own index there must be 0.

        napari does that for leading axes that a layer lacks. On any other, one index is stretched over all.
        """
        first = next(axis for axis in range(layer.ndim) if axis not in axes)
        sizes = {axis: layer_shape(layer)[axis] for axis in axes if axis > first}
        return cls(sizes, {axis: (size - 1) / 2 for axis, size in sizes.items()}, first)

    def on(self, layer: Image) -> dict[str, Any]:
        """The attributes that put a layer in this place on `layer`."""
        axes, kept = range(layer.ndim), slice(self.first, None)
        factor = np.array([self.factor.get(axis, 1.0) for axis in axes])
        offset = np.array([self.offset.get(axis, 0.0) for axis in axes])
        shear = shear_matrix(layer)
        translate = layer.translate + layer.rotate @ shear @ (layer.scale * offset)
        return {
            "scale": (layer.scale * factor)[kept],
            "translate": translate[kept],
            "rotate": layer.rotate[kept, kept],
            "shear": shear[kept, kept],
            "affine": layer.affine.affine_matrix[kept, kept],
            "units": layer.units[kept],
            "axis_labels": layer.axis_labels[kept],
        }
