"""The tube: the data cut out along a path and shifted so that the object stands still. It is S₋λ(D)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..base.progress import SILENT, Reporter
from .filters import filter_box
from .view import View

SHIFT_MARGIN = 3
_VALUES_AT_ONCE = 2e6
_FRAMES_AT_ONCE = 16
_STRETCH_VALUES = 1.2e7


def shift_taps(fractions: np.ndarray) -> list[np.ndarray]:
    """For (n, d) offsets within ±½, the Lanczos filters that sample each item that much farther along."""
    distances = np.arange(-SHIFT_MARGIN, SHIFT_MARGIN + 1) - fractions.T[..., None]
    taps = np.sinc(distances) * np.sinc(distances / (SHIFT_MARGIN + 0.5))
    return list((taps / taps.sum(axis=2, keepdims=True)).astype(np.float32, order="C"))


def shifted(boxes: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """(n, channel, *space), less a margin, sampled `fractions` farther along. Holes keep their size."""
    result = filter_box(boxes, shift_taps(fractions), least_cover=0.2)
    inner = (slice(SHIFT_MARGIN, -SHIFT_MARGIN),) * fractions.shape[1]
    result[np.isnan(boxes[:, :, *inner])] = np.nan
    return result


def cut_tube(
    view: View,
    frames: Sequence[int] | np.ndarray,
    positions: np.ndarray,
    half: np.ndarray,
    reporter: Reporter = SILENT,
) -> np.ndarray:
    """(frame, channel, *(2 * half + 1)) about `positions[frames]`, which are in samples of the data."""
    places = positions[frames] / view.steps
    centres, outer = np.rint(places).astype(int), half + SHIFT_MARGIN
    tube = np.empty((len(places), view.level.channels, *(2 * half + 1)), np.float32)
    batch = int(np.clip(_VALUES_AT_ONCE // math.prod((2 * outer + 1) * view.steps), 1, _FRAMES_AT_ONCE))
    for start in range(0, len(places), batch):
        reporter.report(start / len(places))
        part = slice(start, start + batch)
        tube[part] = shifted(view.around(frames[part], centres[part], outer), (places - centres)[part])
    return tube


def stretches(count: int, values_per_frame: int, overlap: int) -> list[tuple[range, range]]:
    """Splits a long tube so that memory does not grow with it: the frames to cut, and those to keep."""
    length = max(int(_STRETCH_VALUES // values_per_frame), 2 * overlap, 1)
    kept = [range(start, min(start + length, count)) for start in range(0, count, length)]
    return [(range(max(part.start - overlap, 0), min(part.stop + overlap, count)), part) for part in kept]
