"""The K-approximation graph, searched over steps as in the paper, or over offsets from a given path."""

import numpy as np

from ..base.errors import TooLargeError
from ..base.memory import available_bytes, describe_bytes
from ..base.progress import SILENT, Reporter
from .trellis import Trellis

_QUICK_EDGES = 200_000
_SURELY_FREE_BYTES = 20e6  # asking the system would take longer than such a search


def step_search(
    pairs: np.ndarray, radii: tuple[int, ...], reporter: Reporter = SILENT
) -> tuple[np.ndarray, float]:
    """The path λ (T, d) that maximises Σ_t Σ_{j=1…K} pairs[t, j − 1, λ_t − λ_{t−j}], and that sum.

    λ_0 is 0 and no step exceeds `radii`. `pairs` is (T, K, 2K·radius + 1, ...), with a move of 0 in the
    middle. Entries with j > t are ignored, and −inf forbids.
    """
    count, k = pairs.shape[:2]
    require_graph_memory(count, radii, k)
    steps, value = Trellis(radii, k).search(_without_frames_before_the_first(pairs)[1:], reporter)
    return np.concatenate([np.zeros((1, len(radii)), np.int64), steps.cumsum(axis=0)]), value


def anchored_search(
    own: np.ndarray, pairs: np.ndarray, reporter: Reporter = SILENT
) -> tuple[np.ndarray, float]:
    """The offsets o (T, d) from a given path, each −1, 0 or 1, with the largest value, and that value.

    The value is Σ_t own[t, o_t + 1] + Σ_t Σ_{j=1…K} pairs[t, j − 1, o_t − o_{t−j} + 2], for `own`
    (T, 3, ..., 3) and `pairs` (T, K, 5, ..., 5). Entries with j > t are ignored. −inf forbids, and the value
    is −inf if every path is forbidden. Unlike steps, offsets cannot add up to a drift.
    """
    count, k = pairs.shape[:2]
    radii = (1,) * (own.ndim - 1)
    require_graph_memory(count, radii, k, anchored=True)
    tables = np.zeros((count, k + 1, *pairs.shape[2:]))
    tables[:, 0][(slice(None),) + (slice(1, 4),) * len(radii)] = own
    tables[:, 1:] = _without_frames_before_the_first(pairs)
    return Trellis(radii, k + 1, anchored=True).search(tables, reporter)


def quick_k(count: int, radii: tuple[int, ...]) -> int:
    """The largest K at which a frame of `step_search` takes a fraction of a millisecond."""
    k = 1
    while k < count - 1 and 1 < Trellis(radii, k + 1).edges <= _QUICK_EDGES:
        k += 1
    return k


def require_graph_memory(
    count: int, radii: tuple[int, ...], k: int, *, anchored: bool = False, besides: float = 0
) -> None:
    """Refuse a search that cannot fit in memory next to `besides` bytes, and say which K would."""

    def size(band: int) -> float:
        return Trellis(radii, band + anchored, anchored).bytes_needed(count) + besides

    if size(k) < _SURELY_FREE_BYTES or size(k) <= (free := available_bytes()):
        return
    fitting = 0
    while fitting + 1 < k and size(fitting + 1) <= free:
        fitting += 1
    remedy = f"K = {fitting} would fit: set k={fitting} or less." if fitting else "No K would fit."
    if max(radii) > 1:
        remedy += " A smaller max_shift, or the multiresolution method, needs far less."
    elif not fitting:
        remedy += " Use fewer frames."
    raise TooLargeError(
        f"The search with K = {k} needs {describe_bytes(size(k))} of memory, "
        f"but {describe_bytes(free)} is free. {remedy}"
    )


def _without_frames_before_the_first(pairs: np.ndarray) -> np.ndarray:
    pairs = np.array(pairs, np.float64)
    for t in range(min(pairs.shape[:2])):
        pairs[t, t:] = 0
    return pairs
