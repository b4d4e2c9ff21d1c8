"""Noise that a whole row shares, as from a CMOS sensor or a scanning laser.

It averages away over the rows alone, not over all pixels, so even a little of it outweighs a faint specimen.
"""

import numpy as np

from ..base import parameters as P
from ..image.filters import robust_deviation
from ..image.reader import Reader, spread_frames

_LEAST_SIZE = 16
_PAIRS = 3


def band_axis(reader: Reader) -> int | None:
    """The axis, −1 or −2, along which frames have bands that are new each time. A specimen's layers recur."""
    if reader.ndim == 1 or min(reader.shape[-2:]) < _LEAST_SIZE:
        return None
    low, high = ([size // 2 + side for size in reader.shape[:-2]] for side in (0, 1))
    box = [*low, 0, 0], [*high, *reader.shape[-2:]]
    votes = []
    for first in spread_frames(reader.count - 1, _PAIRS).tolist():
        pair = [reader.full.read(t, *box).sum(axis=0).reshape(reader.shape[-2:]) for t in (first, first + 1)]
        steps = {axis: [_steps(np.moveaxis(one, axis, -1)) for one in pair] for axis in (-1, -2)}
        for axis, other in ((-1, -2), (-2, -1)):
            now, then = steps[axis]
            recurs = np.correlate(now, then, "full").max() > P.BANDING[1] * (now @ now + then @ then) / 2
            if not recurs and robust_deviation(now) > P.BANDING[0] * robust_deviation(steps[other][0]):
                votes.append(axis)
    return next((axis for axis in votes if votes.count(axis) > 1), None)


def _steps(rows: np.ndarray) -> np.ndarray:
    """Their mean from each row to the next, scaled so that white noise gives the same for any length."""
    steps = np.nan_to_num(np.diff(rows, axis=0))
    limit = P.HEADROOM * robust_deviation(steps)
    return np.asarray(steps.clip(-limit, limit).sum(axis=1) / rows.shape[1] ** 0.5, float)
