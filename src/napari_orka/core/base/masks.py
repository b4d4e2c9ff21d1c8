"""Kernels over packed masks. Boxes are (z, y, x), and `starts` holds each mask's first byte in `bits`."""

from __future__ import annotations

import numpy as np

from .kernels import inlined, kernel


@inlined
def _is_set(bits: np.ndarray, index: int) -> int:
    return (bits[np.uint64(index >> 3)] >> (7 - (index & 7))) & 1


@kernel
def find_boxes(labels: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Widen the box `low[i]`…`high[i]` until it holds every sample with the label i + 1."""
    for z in range(labels.shape[0]):
        for y in range(labels.shape[1]):
            line, x = labels[z, y], 0
            while x < len(line):
                label, first = line[x], x
                while x < len(line) and line[np.uint64(x)] == label:
                    x += 1
                if label:
                    row = label - 1
                    low[row, 0], high[row, 0] = min(low[row, 0], z), max(high[row, 0], z + 1)
                    low[row, 1], high[row, 1] = min(low[row, 1], y), max(high[row, 1], y + 1)
                    low[row, 2], high[row, 2] = min(low[row, 2], first), max(high[row, 2], x)


@kernel
def pack(labels: np.ndarray, low: np.ndarray, high: np.ndarray, starts: np.ndarray, bits: np.ndarray) -> None:
    for row in range(len(low)):
        index = 8 * starts[row]
        for z in range(low[row, 0], high[row, 0]):
            for y in range(low[row, 1], high[row, 1]):
                for label in labels[z, y, low[row, 2] : high[row, 2]]:
                    bits[np.uint64(index >> 3)] |= (label == row + 1) << (7 - (index & 7))
                    index += 1


@kernel
def paint(
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    bits: np.ndarray,
    values: np.ndarray,
    labels: np.ndarray,
) -> None:
    for row in range(len(low)):
        index = 8 * starts[row]
        for z in range(low[row, 0], high[row, 0]):
            for y in range(low[row, 1], high[row, 1]):
                line = labels[z, y, low[row, 2] : high[row, 2]]
                for x in range(len(line)):
                    if _is_set(bits, index + x):
                        line[x] = values[row]
                index += len(line)


@kernel
def add_values(
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    bits: np.ndarray,
    picture: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Per mask, the number of finite values of `picture` in it, their sum and the sum of their squares."""
    for row in range(len(low)):
        index, count, total, squares = 8 * starts[row], 0.0, 0.0, 0.0
        for z in range(low[row, 0], high[row, 0]):
            for y in range(low[row, 1], high[row, 1]):
                for sample in picture[z, y, low[row, 2] : high[row, 2]]:
                    value = np.float64(sample)
                    if _is_set(bits, index) and abs(value) < np.inf:
                        count, total, squares = count + 1, total + value, squares + value * value
                    index += 1
        sums[row, 0], sums[row, 1], sums[row, 2] = count, total, squares


@kernel
def add_moments(
    low: np.ndarray, high: np.ndarray, starts: np.ndarray, bits: np.ndarray, sums: np.ndarray
) -> None:
    """Per mask, the upper triangle of Σ v vᵀ over its samples, with v = (1, z, y, x) from its corner."""
    for row in range(len(low)):
        index, own = 8 * starts[row], sums[row]
        for z in range(high[row, 0] - low[row, 0]):
            for y in range(high[row, 1] - low[row, 1]):
                n = first = second = 0
                for x in range(high[row, 2] - low[row, 2]):
                    bit = _is_set(bits, index)
                    n, first, second, index = n + bit, first + bit * x, second + bit * x * x, index + 1
                terms = (
                    n,
                    n * z,
                    n * y,
                    first,
                    n * z * z,
                    n * z * y,
                    z * first,
                    n * y * y,
                    y * first,
                    second,
                )
                for term in range(10):
                    own[term] += terms[term]


@kernel
def count_shared(
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    bits: np.ndarray,
    pairs: np.ndarray,
    shared: np.ndarray,
) -> None:
    """`pairs` has the rows of two masks, and then the shift (z, y, x) that is given to the first."""
    for pair in range(len(pairs)):
        a, b, dz, dy, dx = pairs[pair]
        left, count = max(low[a, 2] + dx, low[b, 2]), 0
        width = min(high[a, 2] + dx, high[b, 2]) - left
        for z in range(max(low[a, 0] + dz, low[b, 0]), min(high[a, 0] + dz, high[b, 0])):
            for y in range(max(low[a, 1] + dy, low[b, 1]), min(high[a, 1] + dy, high[b, 1])):
                one = 8 * starts[a] + _offset(low, high, a, z - dz, y - dy, left - dx)
                other = 8 * starts[b] + _offset(low, high, b, z, y, left)
                for x in range(width):
                    count += _is_set(bits, one + x) & _is_set(bits, other + x)
        shared[pair] = count


@inlined
def _offset(low: np.ndarray, high: np.ndarray, row: int, z: int, y: int, x: int) -> int:
    line = (z - low[row, 0]) * (high[row, 1] - low[row, 1]) + y - low[row, 1]
    return line * (high[row, 2] - low[row, 2]) + x - low[row, 2]
