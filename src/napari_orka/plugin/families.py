"""Lays out the lineage tree."""

from __future__ import annotations

import numpy as np


def family_lines(mothers: np.ndarray) -> np.ndarray:
    """The line on which each track is drawn; NaN for one with neither a mother nor a daughter.

    Each track without daughters has a line of its own, and a mother lies midway between her daughters.
    """
    daughters: dict[int, list[int]] = {}
    for index in np.flatnonzero(mothers >= 0).tolist():
        daughters.setdefault(int(mothers[index]), []).append(index)
    lines, free, visited = np.full(len(mothers), np.nan), 0.0, []
    for founder in sorted(index for index in daughters if mothers[index] < 0):
        waiting = [founder]
        while waiting:
            visited.append(index := waiting.pop())
            waiting += reversed(daughters.get(index, []))
            if index not in daughters:
                lines[index], free = free, free + 1
        free += 0.5
    for index in reversed(visited):
        if index in daughters:
            lines[index] = lines[daughters[index]].mean()
    return lines
