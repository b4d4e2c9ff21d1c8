"""Lays out the lineage tree."""

from __future__ import annotations

import numpy as np


def family_lines(mothers: np.ndarray) -> np.ndarray:
    """The line on which each track is drawn; NaN for one with neither a mother nor a daughter.

    Each track without daughters has a line of its own, and a mother lies midway between her daughters.
    """
    daughters: dict[int, list[int]] = {}
    mother_of = mothers.tolist()
    for index, mother in enumerate(mother_of):
        if mother >= 0:
            daughters.setdefault(mother, []).append(index)
    lines, free, visited = [np.nan] * len(mothers), 0.0, []
    for founder in sorted(index for index in daughters if mother_of[index] < 0):
        waiting = [founder]
        while waiting:
            visited.append(index := waiting.pop())
            if index in daughters:
                waiting += reversed(daughters[index])
            else:
                lines[index], free = free, free + 1
        free += 0.5
    for index in reversed(visited):
        if index in daughters:
            lines[index] = sum(lines[daughter] for daughter in daughters[index]) / len(daughters[index])
    return np.array(lines, float)
