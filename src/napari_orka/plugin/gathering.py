"""Collects the work that belongs together from the viewer's layers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from .layers import mark_of, outcomes_on
from .outcome import Outcome
from .seeds import marks_on
from .source import opened_together
from .work_file import Work

if TYPE_CHECKING:
    from napari.layers import Image, Layer


def root_of(layer: Image) -> Image:
    """The data that `layer` was made from, through any stabilisation."""
    *_, root = _ancestry(layer)
    return root


def all_work(layers: Iterable[Layer], shown: Outcome) -> list[Work]:
    """Every result on the data of `shown`: on its slices, its channels and its stabilised copies."""
    layers, root = [*layers, *_ancestry(shown.source.layer)], root_of(shown.source.layer)

    def is_related(outcome: Outcome) -> bool:
        other = root_of(outcome.source.layer)
        return other is root or opened_together(root, other)

    others = [x for x in outcomes_on(layers) if is_related(x) and x.place != shown.place]
    ordered = sorted([*others, shown], key=lambda outcome: len([*_ancestry(outcome.source.layer)]))
    return [
        Work(x.recalibrated(), marks_on(layers, x.source), tuple(sorted(x.search.checked)), x is shown)
        for x in ordered
    ]


def _ancestry(layer: Image) -> Iterator[Image]:
    yield layer
    if (mark := mark_of(layer)) is not None and (source := mark.source()) is not None:
        yield from _ancestry(source)
