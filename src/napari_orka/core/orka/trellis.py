"""The longest path through a trellis: the one search behind every method.

Each frame picks a symbol, a small integer vector. An edge is the last `depth` symbols, newest first, and a
state is an edge less its oldest symbol. An edge weighs one entry from each of `depth` tables per frame.
Its symbols are split into recent and older ones, so that its weight is `recent[r] + older[link[r], o]`
with two small tables, and the innermost loop runs over adjacent memory without looking anything up.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..base.kernels import thread_count, threads
from ..base.progress import SILENT, Reporter
from .viterbi import advance, trace_back

_EDGES_PER_CALL = 30_000_000  # a kernel cannot be cancelled
_EDGES_WORTH_THREADS = 1_000_000
_EDGES_BEYOND_CACHE = 500_000


@dataclass(frozen=True)
class Trellis:
    """The shape of a search. Its sizes are known before anything is allocated."""

    radii: tuple[int, ...]
    """A symbol runs from −radius to radius on each axis."""
    depth: int
    anchored: bool = False
    """Whether table j is read at (newest symbol − symbol j) rather than at the sum of symbols 0…j.
    Table 0 is read at the newest symbol in both."""

    @property
    def base(self) -> int:
        return math.prod(2 * radius + 1 for radius in self.radii)

    @property
    def table_shape(self) -> tuple[int, ...]:
        reach = 2 if self.anchored else self.depth
        return tuple(2 * reach * radius + 1 for radius in self.radii)

    @property
    def edges(self) -> int:
        return int(self.base**self.depth)

    def bytes_needed(self, count: int) -> float:
        """The memory that a search through `count` frames takes, with its tables."""
        if self.depth * math.log2(self.base) > 80:
            return math.inf
        tables = 24.0 * count * self.depth * math.prod(self.table_shape)
        if self._is_trivial:
            return tables
        split = 8 * (self._leap * thread_count() + 2) * self._lookups(self._recent_depth)
        return (
            tables
            + split
            + 16 * self.edges / self.base
            + 8 * (count + self._leap) * math.prod(self._pointer_shape)
        )

    def search(self, tables: np.ndarray, reporter: Reporter = SILENT) -> tuple[np.ndarray, float]:
        """The symbols (T, d) of the heaviest path and its weight, for `tables` (T, depth, *table_shape).

        −inf forbids. Of equally good paths, one with symbols near 0 is returned.
        """
        count = len(tables)
        tables = np.require(tables, np.float64, ("C", "W")).reshape(count, self.depth, -1)
        codes = _codes(self)
        if self._is_trivial:
            weights = tables[:, :, codes.recent[0]].sum(axis=1)
            return codes.symbols[weights.argmax(axis=1)], float(weights.max(axis=1).sum())
        padding = -count % self._leap  # frames of no weight before the first change nothing
        tables = np.concatenate([np.zeros((padding, *tables.shape[1:])), tables])
        values = np.zeros((2, self.edges // self.base))
        pointers = np.zeros((len(tables), *self._pointer_shape), np.int64)
        self._run(tables, codes, values.reshape(-1), pointers, reporter)
        final = values[len(tables) // self._leap % 2]
        state, chosen = int(final.argmax()), np.empty(len(tables), np.int64)
        trace_back(pointers, self._digits, codes.order.argsort(axis=1), state, self.base, chosen)
        return codes.symbols[chosen[padding:]], float(final[state])

    def _run(
        self, tables: np.ndarray, codes: _Codes, values: np.ndarray, pointers: np.ndarray, reporter: Reporter
    ) -> None:
        count, rows, columns, leap = len(tables), self._rows, pointers.shape[2], self._leap
        workers, bundle = thread_count() if self.edges >= _EDGES_WORTH_THREADS else 1, self.base ** (leap - 1)
        # Threads must share neither a bundle nor a word of pointers.
        unit = math.lcm(bundle, len(self._digits) // math.gcd(len(self._digits), self.base))
        shares = workers * math.ceil(leap * self.edges / (workers * _EDGES_PER_CALL))
        rows_per_call = unit * math.ceil(rows / (shares * unit))
        first_rows = range(0, rows, rows_per_call)
        work = self.edges + 4 * self._lookups(self._recent_depth)
        frames_per_call = leap * (max(_EDGES_PER_CALL // (leap * work), 1) if len(first_rows) == 1 else 1)
        sizes = (leap * len(codes.link_of), leap * len(codes.links), 2 * bundle, 1)
        scratch = [
            (
                np.empty(sizes[0]),
                *(np.empty(size * self.base * columns) for size in sizes[1:]),
                np.empty(columns, np.int64),
            )
            for _ in range(workers)
        ]

        def run(job: tuple[int, int, int]) -> None:
            frame, row, worker = job
            advance(
                tables, frame, min(frame + frames_per_call, count), row, min(row + rows_per_call, rows),
                values, pointers, self._digits, codes.order, codes.recent, codes.link_of, codes.links,
                codes.older, *scratch[worker],
            )  # fmt: skip

        with threads(workers > 1 and len(first_rows) > 1) as spread:
            for frame in range(0, count, frames_per_call):
                for first in range(0, len(first_rows), workers):
                    reporter.report((frame + leap * first / len(first_rows)) / count)
                    batch = first_rows[first : first + workers]
                    spread(run, [(frame, row, worker) for worker, row in enumerate(batch)])

    @property
    def _leap(self) -> int:
        """The frames taken per pass over the states. With three symbols, memory would set the pace."""
        return min(3, self._recent_depth) if self.base == 3 and self.edges > _EDGES_BEYOND_CACHE else 1

    @property
    def _is_trivial(self) -> bool:
        return self.depth == 1 or self.base == 1

    @cached_property
    def _recent_depth(self) -> int:
        """The split with the least work: small tables against long inner loops."""
        if self._is_trivial:
            return 1
        return min(
            range(1, self.depth),
            key=lambda recent: self._lookups(recent) + 6 * self.base ** (recent + 1),
        )

    def _lookups(self, recent: int) -> int:
        """The table entries read to make one frame's `recent` and `older`."""
        links = self.base if self.anchored else math.prod(2 * recent * radius + 1 for radius in self.radii)
        older = self.depth - recent
        return int(recent * self.base**recent + older * links * self.base**older)

    @property
    def _rows(self) -> int:
        return int(self.base ** (self._recent_depth - 1))

    @cached_property
    def _digits(self) -> np.ndarray:
        """The place values of the pointers in a 63-bit word. For base 3 they are 39: whole rows of three."""
        return self.base ** np.arange(max(int(63 / math.log2(self.base)), 1))

    @property
    def _pointer_shape(self) -> tuple[int, int]:
        """A word holds the pointers of one column in several rows, so that packing them vectorises."""
        words = -(-self._rows * self.base // len(self._digits))
        return words, self.base ** (self.depth - self._recent_depth - 1)


@dataclass(frozen=True)
class _Codes:
    """Where edges read the flattened tables. A vector's place there is linear in it, so codes add."""

    symbols: np.ndarray
    """(base, d), shortest first."""
    recent: np.ndarray
    """(recent depth, recent symbols): the place in each of the first tables."""
    link_of: np.ndarray
    links: np.ndarray
    older: np.ndarray
    """(older depth, oldest symbol, other older symbols): plus a link, the place in each other table."""
    order: np.ndarray
    """(leap, rows): for each frame of a leap its rows, those that stem from one bundle next to each other."""


@lru_cache(maxsize=8)
def _codes(trellis: Trellis) -> _Codes:
    choices = itertools.product(*(range(-radius, radius + 1) for radius in trellis.radii))
    symbols = np.array(sorted(choices, key=lambda symbol: sum(part * part for part in symbol)), np.int64)
    shape = trellis.table_shape
    code = symbols @ np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
    centre = math.prod(shape) // 2

    def words(length: int) -> np.ndarray:
        return code[np.indices((len(code),) * length).reshape(length, -1)]

    recent = words(trellis._recent_depth)
    older = words(1 if trellis._is_trivial else trellis.depth - trellis._recent_depth)
    if trellis.anchored:
        link, older = recent[0].copy(), -older
        recent[1:] = link - recent[1:]
    else:
        recent, older = recent.cumsum(axis=0), older.cumsum(axis=0)
        link = recent[-1]
    links, link_of = np.unique(link, return_inverse=True)
    older = older.reshape(len(older), -1, len(code)).transpose(0, 2, 1)
    rows, base, leap = np.arange(trellis._rows), trellis.base, trellis._leap
    order = [
        rows.reshape(base**step, -1, base ** (leap - 1 - step)).swapaxes(0, 1).ravel() for step in range(leap)
    ]
    older = np.ascontiguousarray(older)
    return _Codes(symbols, recent + centre, link_of, links + centre, older, np.array(order))
