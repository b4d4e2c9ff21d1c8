"""The paper's two bounds on what is lost between a level and the next coarser one."""

import math

import numpy as np
import pywt

from .pyramid import interpolate_correlations, interpolation_reach
from .scores import correlate


def error_bounds(
    values: np.ndarray, band: np.ndarray, wavelet: str, doublings: int = 0, path: np.ndarray | None = None
) -> tuple[float, float]:
    """Eq. 13 and Eq. 14 for the frames `values` (T, *space), aligned or not, and `inverse_band`'s band.

    With `doublings` they are the bounds of the frames upsampled that often. `path` (T, d) is λ in whole
    samples of the level; without it Eq. 13 holds for every path. NaN counts as 0.
    """
    values = np.nan_to_num(np.asarray(values, np.float64), nan=0.0, posinf=0.0, neginf=0.0)
    unit = float(np.abs(values).max()) or 1.0
    values /= unit
    detail = 0.0 if doublings else _detail_bound(values, band, wavelet)
    return _shift_bound(values, band, wavelet, doublings, path) * unit * unit, detail * unit * unit


def _shift_bound(
    values: np.ndarray, band: np.ndarray, wavelet: str, doublings: int, path: np.ndarray | None
) -> float:
    """Σ |A⁻¹_jk| ‖D_j‖ ‖D_k − S D_k‖, where S shifts by the difference of what halving λ leaves over."""
    count, ndim = len(values), values.ndim - 1
    norms = np.linalg.norm(values.reshape(count, -1), axis=1)
    changes = _changes(values, wavelet, doublings)
    total = 0.0
    for lag in range(1, min(band.shape[1], count)):
        if path is None:
            worst = changes.reshape(count, -1).max(axis=1)
            later, earlier = worst[lag:], worst[:-lag]
        else:
            shift = tuple((path[lag:] % 2 - path[:-lag] % 2 + 1)[:, axis] for axis in range(ndim))
            pairs = np.arange(count - lag)
            later, earlier = changes[(pairs + lag, *shift)], changes[(pairs, *shift)]
        total += float(np.abs(band[lag:, lag]) @ (norms[:-lag] * later + norms[lag:] * earlier))
    return total


def _changes(values: np.ndarray, wavelet: str, doublings: int) -> np.ndarray:
    """‖D − S D‖ of each frame for every shift in {−1, 0, 1}^d, from its autocorrelation."""
    count, ndim = len(values), values.ndim - 1
    centred = values - values.mean(axis=tuple(range(1, values.ndim)), keepdims=True)
    still = np.zeros((count, ndim), np.int64)
    near = correlate(centred, 0, still, (interpolation_reach(wavelet) if doublings else 1,) * ndim)
    if doublings:
        near = interpolate_correlations(near, still, (1,) * ndim, doublings, wavelet)
    energy = near[(slice(None), *(slice(1, 2),) * ndim)]
    return np.sqrt(2 * np.maximum(energy - near, 0))


def _detail_bound(values: np.ndarray, band: np.ndarray, wavelet: str) -> float:
    """‖A⁻¹‖_F ‖D_high‖²_F."""
    energy = 0.0
    for axis in range(1, values.ndim):
        # The transform is orthogonal, so a detail keeps its energy along the axes still to come.
        values, detail = pywt.dwt(values, wavelet, "periodization", axis)
        energy += float(np.square(detail).sum())
    return math.sqrt(2 * np.square(band).sum() - np.square(band[:, 0]).sum()) * energy
