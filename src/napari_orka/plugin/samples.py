"""Generated data for File > Open Sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..core import synthetic
from ..io import Axis, Recording
from ..io.recording import LAYER_KEY
from .display import LayerData, as_layers
from .request import MOVE_KEY

_MICROSCOPE = (Axis("t", 2.0, unit="s"), Axis("y", 0.4, unit="um"), Axis("x", 0.4, unit="um"))


def gaussian() -> list[LayerData]:
    """As in the paper, each measurement is a column."""
    scene, note = synthetic.gaussian(), "This signal wraps around the border: choose a published method."
    layers = _sample("Gaussian", scene.data.T, (Axis("x"), Axis("t")), notes=(note,))
    layers[0][1]["metadata"][MOVE_KEY] = scene.max_shift
    return layers


def seismic_gather() -> list[LayerData]:
    axes = (Axis("sample", 4.0, unit="ms"), Axis("trace"))
    return _sample("gather", synthetic.seismic_gather().data.T, axes)


def kymograph() -> list[LayerData]:
    return _sample(
        "kymograph", synthetic.kymograph().data, (Axis("t", 0.1, unit="s"), Axis("x", 0.1, unit="um"))
    )


def microscopy_movie() -> list[LayerData]:
    return _sample("cells", synthetic.microscopy_movie().data, _MICROSCOPE)


def dividing_nuclei() -> list[LayerData]:
    axes = (Axis("t", 10.0, unit="min"), Axis("y", 0.65, unit="um"), Axis("x", 0.65, unit="um"))
    return _sample("nuclei", synthetic.dividing_nuclei().data, axes)


def drifting_stack() -> list[LayerData]:
    return _sample("tissue", synthetic.drifting_stack().data, _MICROSCOPE)


def sample_named(name: str) -> Recording | None:
    """A sample is in no file, so it is made again for the work that was saved on it."""
    makers = {
        "Gaussian": gaussian,
        "gather": seismic_gather,
        "kymograph": kymograph,
        "cells": microscopy_movie,
        "nuclei": dividing_nuclei,
        "tissue": drifting_stack,
    }
    return makers[name]()[0][1]["metadata"][LAYER_KEY] if name in makers else None


def _sample(name: str, data: Any, axes: Sequence[Axis], **details: Any) -> list[LayerData]:
    return as_layers(Recording.from_array(data, axes, name=name, **details))
