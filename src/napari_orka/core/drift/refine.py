"""The K-approximation graph on a sweep's correlations, on ever finer grids."""

from collections.abc import Iterator

import numpy as np

from ..base.progress import Reporter
from ..image.peaks import read_tables
from ..orka.appearance import earlier_support, inverse_band
from ..orka.graph import anchored_search
from .register import Sweep

BLOCK = 2048  # frames searched at once, so that memory does not grow with the movie
_RUN_UP = 32
_ROUGH_GRIDS = 3  # rounding to 1, 1/2 or 1/4 moves a frame more than the graph does


def refined(
    sweep: Sweep, mu: float, gaps: np.ndarray, doublings: int, reporter: Reporter
) -> Iterator[tuple[np.ndarray, float]]:
    """The best places (T, d) and their objective on the grids 1, 1/2, … 2^−doublings.

    The sweep placed each frame knowing only those before it. Here each is weighed against its K neighbours
    on both sides, which move too, and against the template, which stands for the rest of A⁻¹.
    """
    count, k = sweep.pairs.shape[:2]
    seen = sweep.segment > 0
    band, rest = _weights(seen, k, mu, gaps, sweep.backwards)
    first = int(seen.argmax())
    origin = sweep.places[first]
    found, centres = (sweep.places - origin)[:, sweep.free], (sweep.centres - origin)[:, sweep.free]
    own, pairs = sweep.own, sweep.pairs
    path = found
    for doubling in range(doublings + 1):
        grid = 0.5**doubling
        anchor = np.rint((found if doubling < _ROUGH_GRIDS else path) / grid) * grid
        path = anchor.copy()
        for start in range(0, count, BLOCK):
            reporter.report((doubling + start / count) / (doublings + 1))
            part = slice(max(start - _RUN_UP, 0), min(start + BLOCK + _RUN_UP, count))
            tables = _tables(own[part], pairs[part], (anchor - centres)[part], (anchor - found)[part], grid)
            alone, together = _weighted(*tables, rest[part], band[part])
            if doubling < _ROUGH_GRIDS and part.start <= first < part.stop:
                # The grid is laid through this frame, and moving it would move every shift.
                alone[first - part.start][_moves(alone) > 0] = -np.inf
            offsets = anchored_search(alone, together)[0]
            path[start : start + BLOCK] += grid * offsets[start - part.start :][:BLOCK]
        value = rest @ read_tables(own, path - centres, np.zeros(1)).reshape(-1)
        for j in range(1, k + 1):
            apart = (path - found)[j:] - (path - found)[:-j]
            value += band[j:, j - 1] @ read_tables(pairs[j:, j - 1], apart, np.zeros(1)).reshape(-1)
        places = np.zeros_like(sweep.places)
        places[:, sweep.free] = path
        yield places, float(value)


def _weights(
    seen: np.ndarray, k: int, mu: float, gaps: np.ndarray, backwards: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Twice A⁻¹'s K-band (T, K), and twice the sum of what lies beyond it on the template's side (T,)."""
    band = 2 * inverse_band(len(seen), k, mu, gaps, seen)[:, 1:]
    order = slice(None, None, -1 if backwards else 1)
    one_sided = inverse_band(len(seen), k, mu, gaps[order], seen[order])
    total = one_sided[:, 0] * earlier_support(mu, gaps[order], seen[order])
    return band, 2 * np.maximum(total - one_sided[:, 1:].sum(axis=1), 0)[order]


def _tables(
    own: np.ndarray, pairs: np.ndarray, from_centres: np.ndarray, from_places: np.ndarray, grid: float
) -> tuple[np.ndarray, np.ndarray]:
    near = np.zeros(pairs.shape)
    for j in range(1, min(pairs.shape[1], len(pairs) - 1) + 1):
        near[j:, j - 1] = read_tables(
            pairs[j:, j - 1], from_places[j:] - from_places[:-j], grid * np.arange(-2, 3)
        )
    return read_tables(own, from_centres, grid * np.arange(-1, 2)), near


def _weighted(
    own: np.ndarray, pairs: np.ndarray, rest: np.ndarray, band: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    ones = (1,) * (own.ndim - 1)
    # Where the correlations are flat, rounding errors must not move the path.
    inertia = 3e-7 * (rest + band.sum(axis=1) + 1e-12)
    own = own * rest.reshape(-1, *ones) - inertia.reshape(-1, *ones) * _moves(own)
    return own, pairs * band.reshape(*band.shape, *ones)


def _moves(own: np.ndarray) -> np.ndarray:
    """For each offset in `own`, on how many axes it is not 0."""
    return np.abs(np.indices(own.shape[1:]) - 1).sum(axis=0)
