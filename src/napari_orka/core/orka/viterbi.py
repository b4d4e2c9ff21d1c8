"""The kernels of the trellis search. `trellis` lays out their arrays.

The states of a frame are read as (row, column, oldest symbol), and those of the next are written as
(newest symbol, row, column). Arrays are flat and indices unsigned, or the loops would not vectorise.
"""

import numpy as np

from ..base.kernels import inlined, kernel


@kernel
def advance(
    tables: np.ndarray,
    first_frame: int,
    last_frame: int,
    first_place: int,
    last_place: int,
    values: np.ndarray,
    pointers: np.ndarray,
    digits: np.ndarray,
    order: np.ndarray,
    recent_codes: np.ndarray,
    link_of: np.ndarray,
    links: np.ndarray,
    older_codes: np.ndarray,
    recent: np.ndarray,
    older: np.ndarray,
    passing: np.ndarray,
    incoming: np.ndarray,
    choice: np.ndarray,
) -> None:
    """Viterbi steps for the rows `order[:, first_place:last_place]`; the two halves of `values` take turns.

    A bundle of rows depends on no other for `len(order)` frames. It goes through them at once, by way of
    `passing`, which fits in the cache.
    """
    _, base, columns = older_codes.shape
    leap, rows = order.shape
    bundle = len(passing) // (2 * base * columns)
    for start in range(first_frame, last_frame, leap):
        for step in range(leap):
            _split(tables, start + step, step, recent_codes, links, older_codes, recent, older)
        turn = start // leap % 2
        for first in range(first_place, last_place, bundle):
            for step in range(leap):
                source = values if step == 0 else passing
                target, stride = (values, rows * columns) if step == leap - 1 else (passing, bundle * columns)
                for local in range(bundle):
                    row = order[step, first + local]
                    read = (turn * rows + row if step == 0 else step % 2 * bundle + local) * base * columns
                    if step == leap - 1:
                        write = ((1 - turn) * base * rows + row) * columns
                    else:
                        write = ((1 - step % 2) * base * bundle + local) * columns
                    t, place = start + step, first + local
                    entry, link = step * base * rows + row, step * len(links)
                    if base == 3:
                        word, slot = divmod(3 * place, len(digits))
                        _row_of_three(
                            source, read, target, write, stride, columns, older,
                            (link + link_of[row], link + link_of[rows + row], link + link_of[2 * rows + row]),
                            (recent[entry], recent[entry + rows], recent[entry + 2 * rows]),
                            pointers, t, word, digits[slot],
                        )  # fmt: skip
                        continue
                    for i in range(columns):
                        for oldest in range(base):
                            value = source[np.uint64(read + i * base + oldest)]
                            incoming[np.uint64(oldest * columns + i)] = value
                    for newest in range(base):
                        word, slot = divmod(place * base + newest, len(digits))
                        _row(
                            incoming, target, write + newest * stride, base, older,
                            link + link_of[newest * rows + row], recent[entry + newest * rows],
                            choice, pointers, t, word, digits[slot],
                        )  # fmt: skip


@kernel
def trace_back(
    pointers: np.ndarray, digits: np.ndarray, places: np.ndarray, state: int, base: int, chosen: np.ndarray
) -> None:
    """The symbols that lead to the last frame's `state`. `places` is the inverse of `order`."""
    (leap, rows), columns = places.shape, pointers.shape[2]
    for t in range(len(chosen) - 1, -1, -1):
        chosen[t], rest = divmod(state, rows * columns)
        row, column = divmod(rest, columns)
        word, slot = divmod(places[t % leap, row] * base + chosen[t], len(digits))
        state = rest * base + pointers[t, word, column] // digits[slot] % base


@inlined
def _split(
    tables: np.ndarray,
    t: int,
    step: int,
    recent_codes: np.ndarray,
    links: np.ndarray,
    older_codes: np.ndarray,
    recent: np.ndarray,
    older: np.ndarray,
) -> None:
    """Sum frame t's tables into the `step`-th `recent` and `older`."""
    depth, entries = recent_codes.shape
    for entry in range(entries):
        weight = 0.0
        for j in range(depth):
            weight += tables[t, j, np.uint64(recent_codes[j, entry])]
        recent[step * entries + entry] = weight
    place = np.uint64(step * len(links) * older_codes.shape[1] * older_codes.shape[2])
    for link in links:
        for oldest in range(older_codes.shape[1]):
            for i in range(older_codes.shape[2]):
                weight = 0.0
                for j in range(len(older_codes)):
                    weight += tables[t, depth + j, np.uint64(link + older_codes[j, oldest, i])]
                older[place] = weight
                place += np.uint64(1)


@inlined
def _row(
    incoming: np.ndarray,
    target: np.ndarray,
    write: int,
    base: int,
    older: np.ndarray,
    link: int,
    weight: float,
    choice: np.ndarray,
    pointers: np.ndarray,
    t: int,
    word: int,
    digit: int,
) -> None:
    """One row's states for one newest symbol. `incoming` is the row as (oldest symbol, column)."""
    columns = len(choice)
    table = link * base * columns
    for i in range(columns):
        target[np.uint64(write + i)] = incoming[i] + older[np.uint64(table + i)]
        choice[i] = 0
    for oldest in range(1, base, 2):  # the base is odd
        one, two = oldest * columns, (oldest + 1) * columns
        for i in range(columns):
            a, pointer = target[np.uint64(write + i)], choice[i]
            b = incoming[np.uint64(one + i)] + older[np.uint64(table + one + i)]
            c = incoming[np.uint64(two + i)] + older[np.uint64(table + two + i)]
            top, pointer = (b, oldest) if b > a else (a, pointer)
            target[np.uint64(write + i)], choice[i] = (c, oldest + 1) if c > top else (top, pointer)
    for i in range(columns):
        target[np.uint64(write + i)] += weight
        pointers[t, word, i] += choice[i] * digit


@inlined
def _row_of_three(
    source: np.ndarray,
    read: int,
    target: np.ndarray,
    write: int,
    stride: int,
    columns: int,
    older: np.ndarray,
    links: tuple[int, int, int],
    weights: tuple[float, float, float],
    pointers: np.ndarray,
    t: int,
    word: int,
    digit: int,
) -> None:
    """One row's states for all three newest symbols, in one pass. Only this base reaches a large K."""
    for i in range(columns):
        a = source[np.uint64(read + 3 * i)]
        b = source[np.uint64(read + 3 * i + 1)]
        c = source[np.uint64(read + 3 * i + 2)]
        x, first = _best(a, b, c, older, 3 * links[0] * columns + i, columns, digit)
        y, second = _best(a, b, c, older, 3 * links[1] * columns + i, columns, 3 * digit)
        z, third = _best(a, b, c, older, 3 * links[2] * columns + i, columns, 9 * digit)
        target[np.uint64(write + i)] = x + weights[0]
        target[np.uint64(write + stride + i)] = y + weights[1]
        target[np.uint64(write + 2 * stride + i)] = z + weights[2]
        pointers[t, word, i] += first + second + third


@inlined
def _best(
    a: float, b: float, c: float, older: np.ndarray, at: int, columns: int, digit: int
) -> tuple[float, int]:
    a += older[np.uint64(at)]
    b += older[np.uint64(at + columns)]
    c += older[np.uint64(at + 2 * columns)]
    top, pointer = (b, digit) if b > a else (a, 0)
    return (c, 2 * digit) if c > top else (top, pointer)
