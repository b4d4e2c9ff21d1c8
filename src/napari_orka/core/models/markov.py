"""Which of two states holds on each frame, if it seldom changes."""

from __future__ import annotations

import math

import numpy as np


def two_states(evidence: np.ndarray, switches: np.ndarray | float, at_ends: float = 0.0) -> np.ndarray:
    """The log-odds of the second state on each frame, given the `evidence` for it of all frames.

    `switches` are the log-odds of a change between frames. `at_ends` is the prior of the first and last.
    """
    switches = np.broadcast_to(switches, len(evidence) - 1)
    later = _carried(evidence[::-1], switches[::-1], at_ends)[::-1]
    return np.asarray(_carried(evidence, switches, at_ends) + evidence + later)


def _carried(evidence: np.ndarray, switches: np.ndarray, first: float) -> np.ndarray:
    """The log-odds from the earlier frames alone."""
    carried = [first]
    for value, switch in zip(evidence[:-1].tolist(), switches.tolist(), strict=True):
        odds = carried[-1] + value
        carried.append(switch + _softplus(odds - switch) - _softplus(odds + switch))
    return np.array(carried)


def _softplus(value: float) -> float:
    return max(value, 0) + math.log1p(math.exp(-abs(value)))
