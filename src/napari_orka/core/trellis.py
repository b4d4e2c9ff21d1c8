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

from .kernels import kernel, thread_count, threads
from .progress import SILENT, Reporter

_EDGES_PER_CALL = 30_000_000  # a kernel cannot be cancelled
_EDGES_WORTH_THREADS = 2_000_000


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
        split = 8 * (thread_count() + 2) * self._lookups(self._recent_depth)
        return tables + split + 16 * self.edges / self.base + 8 * count * math.prod(self._pointer_shape)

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
        values = np.zeros((2, self.edges // self.base))
        pointers = np.zeros((count, *self._pointer_shape), np.uint64)
        self._run(tables, codes, values, pointers, reporter)
        state = int(values[count % 2].argmax())
        chosen = np.empty(count, np.int64)
        _trace_back(pointers, state, self.base, self._rows, self._bits, chosen)
        return codes.symbols[chosen], float(values[count % 2, state])

    def _run(
        self, tables: np.ndarray, codes: _Codes, values: np.ndarray, pointers: np.ndarray, reporter: Reporter
    ) -> None:
        count, rows, columns = len(tables), self._rows, pointers.shape[2]
        workers = thread_count() if self.edges >= _EDGES_WORTH_THREADS else 1
        # Threads must not share a word of pointers, so rows are dealt out in whole words.
        per_word = 64 // self._bits
        shares = workers * math.ceil(self.edges / (workers * _EDGES_PER_CALL))
        rows_per_call = per_word * math.ceil(rows / (shares * per_word))
        first_rows = range(0, rows, rows_per_call)
        work = self.edges + 4 * self._lookups(self._recent_depth)
        frames_per_call = max(_EDGES_PER_CALL // work, 1) if len(first_rows) == 1 else 1
        scratch = [
            (
                np.empty(codes.recent.shape[1]),
                np.empty((len(codes.links), self.base, columns)),
                np.empty((self.base, columns)),
                np.empty(columns),
                np.empty(columns, np.uint64),
            )
            for _ in range(workers)
        ]

        def advance(job: tuple[int, int, int]) -> None:
            frame, row, worker = job
            _advance(
                tables, frame, min(frame + frames_per_call, count), row, min(row + rows_per_call, rows),
                values.reshape(2, rows, -1), values.reshape(2, self.base, rows, columns),
                pointers, self._bits, codes.recent, codes.link_of, codes.links, codes.older, *scratch[worker],
            )  # fmt: skip

        with threads(workers > 1 and len(first_rows) > 1) as spread:
            for frame in range(0, count, frames_per_call):
                for first in range(0, len(first_rows), workers):
                    reporter.report((frame + first / len(first_rows)) / count)
                    batch = first_rows[first : first + workers]
                    spread(advance, [(frame, row, worker) for worker, row in enumerate(batch)])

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

    @property
    def _bits(self) -> int:
        return (self.base - 1).bit_length()

    @property
    def _pointer_shape(self) -> tuple[int, int]:
        """A word holds the pointers of one column in several rows, so that packing them vectorises."""
        words = -(-self._rows * self.base // (64 // self._bits))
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
    return _Codes(symbols, recent + centre, link_of, links + centre, np.ascontiguousarray(older))


@kernel
def _advance(
    tables: np.ndarray,
    first_frame: int,
    last_frame: int,
    first_row: int,
    last_row: int,
    before: np.ndarray,
    after: np.ndarray,
    pointers: np.ndarray,
    bits: int,
    recent_codes: np.ndarray,
    link_of: np.ndarray,
    links: np.ndarray,
    older_codes: np.ndarray,
    recent: np.ndarray,
    older: np.ndarray,
    incoming: np.ndarray,
    best: np.ndarray,
    choice: np.ndarray,
) -> None:
    """Viterbi steps from state (row, column, oldest) in `before` to (newest, row, column) in `after`.

    Both are views of the same two buffers, which take turns.
    """
    _, base, rows, columns = after.shape
    split = len(recent_codes)
    per_word = 64 // bits
    for t in range(first_frame, last_frame):
        source, target = t & 1, 1 - (t & 1)
        for r in range(len(recent)):
            weight = 0.0
            for j in range(split):
                weight += tables[t, j, np.uint64(recent_codes[j, r])]
            recent[r] = weight
        for link in range(len(links)):
            start = links[link]
            for oldest in range(base):
                for i in range(columns):
                    weight = 0.0
                    for j in range(len(older_codes)):
                        weight += tables[t, split + j, np.uint64(start + older_codes[j, oldest, i])]
                    older[link, oldest, i] = weight

        for row in range(first_row, last_row):
            if base > 3:
                for i in range(columns):
                    for oldest in range(base):
                        incoming[oldest, i] = before[source, row, np.uint64(i * base + oldest)]
            for newest in range(base):
                link, weight = link_of[newest * rows + row], recent[newest * rows + row]
                word, slot = divmod(row * base + newest, per_word)
                shift = np.uint64(slot * bits)
                if base == 3:  # a fixed stride lets the compiler do all of it in one pass
                    one, two = np.uint64(1) << shift, np.uint64(2) << shift
                    for i in range(columns):
                        a = before[source, row, np.uint64(3 * i)] + older[link, 0, i]
                        b = before[source, row, np.uint64(3 * i + 1)] + older[link, 1, i]
                        c = before[source, row, np.uint64(3 * i + 2)] + older[link, 2, i]
                        top, pointer = (b, one) if b > a else (a, np.uint64(0))
                        top, pointer = (c, two) if c > top else (top, pointer)
                        after[target, newest, row, i] = top + weight
                        pointers[t, word, i] |= pointer
                    continue
                for i in range(columns):
                    best[i] = incoming[0, i] + older[link, 0, i]
                    choice[i] = 0
                for oldest in range(1, base, 2):  # the base is odd
                    for i in range(columns):
                        a, pointer = best[i], choice[i]
                        b = incoming[oldest, i] + older[link, oldest, i]
                        c = incoming[oldest + 1, i] + older[link, oldest + 1, i]
                        top, pointer = (b, np.uint64(oldest)) if b > a else (a, pointer)
                        best[i], choice[i] = (c, np.uint64(oldest + 1)) if c > top else (top, pointer)
                for i in range(columns):
                    after[target, newest, row, i] = best[i] + weight
                    pointers[t, word, i] |= choice[i] << shift


@kernel
def _trace_back(
    pointers: np.ndarray, state: int, base: int, rows: int, bits: int, chosen: np.ndarray
) -> None:
    columns, per_word = pointers.shape[2], 64 // bits
    for t in range(len(chosen) - 1, -1, -1):
        newest, rest = divmod(state, rows * columns)
        row, column = divmod(rest, columns)
        word, slot = divmod(row * base + newest, per_word)
        oldest = (pointers[t, word, column] >> np.uint64(slot * bits)) & np.uint64((1 << bits) - 1)
        chosen[t] = newest
        state = rest * base + int(np.int64(oldest))
