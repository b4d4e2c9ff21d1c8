"""The paper's shift operator S_λ, which moves each frame circularly."""

import numpy as np

from ..base.kernels import as_triples, as_volumes, kernel


def shift_frames(values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """S_λ of (T, *space) for `shifts` (T, d), as float64. Positive moves content to higher indices.

    Fractions of a sample are shifted in the Fourier domain, which keeps inner products, so that S_−λ undoes
    S_λ. A NaN moves by the nearest whole shift and does not spread.
    """
    whole = np.rint(shifts)
    values = np.require(values, np.float64, ("C", "W"))
    shifted = np.empty_like(values)
    _roll(as_volumes(values), as_triples(whole), as_volumes(shifted))
    for t in np.flatnonzero((shifts != whole).any(axis=1)):
        shifted[t] = _shift_by_fraction(shifted[t], shifts[t] - whole[t])
    return shifted


def _shift_by_fraction(frame: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    missing = np.isnan(frame)
    if missing.all():
        return frame
    if missing.any():
        frame = np.where(missing, frame[~missing].mean(), frame)
    for axis in np.flatnonzero(fractions).tolist():
        size = frame.shape[axis]
        phases = np.exp(-2j * np.pi * fractions[axis] * np.fft.rfftfreq(size))
        if size % 2 == 0:
            phases[-1] = 1  # a wave of two samples has no phase to turn
        spectrum = np.fft.rfft(frame, axis=axis) * phases.reshape(-1, *(1,) * (frame.ndim - axis - 1))
        frame = np.fft.irfft(spectrum, size, axis)
    return np.where(missing, np.nan, frame)


@kernel
def _roll(values: np.ndarray, shifts: np.ndarray, rolled: np.ndarray) -> None:
    count, depth, height, width = values.shape
    for t in range(count):
        cut = shifts[t, 2] % width
        for z in range(depth):
            plane = (z + shifts[t, 0]) % depth
            for y in range(height):
                line = (y + shifts[t, 1]) % height
                for x in range(width - cut):
                    rolled[t, plane, line, np.uint64(x + cut)] = values[t, z, y, x]
                for x in range(cut):
                    rolled[t, plane, line, x] = values[t, z, y, np.uint64(x + width - cut)]
