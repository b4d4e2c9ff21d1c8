"""Windowed, mean-free correlation with a template. Missing samples and the border simply do not count."""

from __future__ import annotations

import numpy as np

from ..kernels import as_volumes, kernel, summing_kernel

CROSS, DATA, TEMPLATE, COVER = range(4)
"""The rows of `match`: ⟨x, u⟩, ‖x‖², ‖u‖², and the share of the window that holds data."""

SIMILARITY, RESPONSE, STRENGTH, PLACE, CURVATURE, BEND = 0, 1, 2, 3, 6, 9
"""The columns of `peaks`; the last two have one column per axis."""

LEAST_COVER = 0.3


def _in_3d(values: np.ndarray, ndim: int) -> np.ndarray:
    # One compiled kernel then serves every dimension.
    split = values.ndim - ndim
    shape = (*values.shape[:split], *(1,) * (3 - ndim), *values.shape[split:])
    return np.ascontiguousarray(values, np.float32).reshape(shape)


def match(block: np.ndarray, template: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The four sums at every place where `template` fits into `block`; both are (channel, *space)."""
    ndim = window.ndim
    sums = _match(_in_3d(block, ndim), _in_3d(template, ndim), _in_3d(window, ndim))
    return sums.reshape(4, *sums.shape[4 - ndim :])


def similarity(patch: np.ndarray, template: np.ndarray, window: np.ndarray) -> float:
    """1 − ‖x − u‖² / (‖x‖² + ‖u‖²): the share of the energy that the object explains."""
    cross, data, own, _ = _match(as_volumes(patch), as_volumes(template), as_volumes(window[None])[0]).ravel().tolist()
    return 2 * cross / (data + own + 1e-30)


def correlation(sums: np.ndarray) -> np.ndarray:
    """The normalised correlation, which ignores the object's brightness."""
    norm = np.sqrt(sums[DATA].astype(float) * sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


def response(sums: np.ndarray) -> np.ndarray:
    """The matched filter's output for a template of unit norm."""
    norm = np.sqrt(sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


def peaks(block: np.ndarray, template: np.ndarray, window: np.ndarray, noise_energy: float) -> np.ndarray:
    """One row for each local maximum of `similarity` off the rim; places count from the first that fits."""
    ndim = window.ndim
    sums = _match(_in_3d(block, ndim), _in_3d(template, ndim), _in_3d(window, ndim))
    return _peaks(sums, noise_energy, ndim)


@summing_kernel
def _match(block: np.ndarray, template: np.ndarray, window: np.ndarray) -> np.ndarray:
    channels, depth, height, width = block.shape
    nz, ny, nx = depth - window.shape[0] + 1, height - window.shape[1] + 1, width - window.shape[2] + 1
    # All places are handled as one run through the flattened block, which vectorises whatever its shape.
    span = ((nz - 1) * height + ny - 1) * width + nx
    sums = np.zeros((4, nz, ny, nx), np.float32)
    size = depth * height * width
    values, present = np.empty(size, np.float32), np.empty(size, np.float32)
    for channel in range(channels):
        flat = block[channel].ravel()
        mean, count = 0.0, 0
        for place in range(size):
            if flat[place] == flat[place]:
                mean += flat[place]
                count += 1
        mean /= max(count, 1)
        for place in range(size):
            known = flat[place] == flat[place]
            values[place] = flat[place] - mean if known else 0.0
            present[place] = 1.0 if known else 0.0
        runs = np.zeros((6, span), np.float32)
        x, xx, xu, w, u, uu = runs[0], runs[1], runs[2], runs[3], runs[4], runs[5]
        whole_w, whole_u, whole_uu, window_total = 0.0, 0.0, 0.0, 0.0
        for i in range(window.shape[0]):
            for j in range(window.shape[1]):
                for k in range(window.shape[2]):
                    weight, value = window[i, j, k], template[channel, i, j, k]
                    window_total += weight
                    if weight == 0 or value != value:
                        continue
                    start, weighted = (i * height + j) * width + k, weight * value
                    shifted = values[start:]
                    for place in range(span):
                        x[place] += weight * shifted[place]
                        xx[place] += weight * shifted[place] * shifted[place]
                        xu[place] += weighted * shifted[place]
                    if count == size:
                        whole_w += weight
                        whole_u += weighted
                        whole_uu += weighted * value
                        continue
                    shifted, squared = present[start:], weighted * value
                    for place in range(span):
                        w[place] += weight * shifted[place]
                        u[place] += weighted * shifted[place]
                        uu[place] += squared * shifted[place]
        for i in range(nz):
            for j in range(ny):
                for k in range(nx):
                    place = (i * height + j) * width + k
                    total, mass = w[place] + whole_w, u[place] + whole_u
                    if total > 1e-3:
                        sums[CROSS, i, j, k] += xu[place] - x[place] * mass / total
                        sums[DATA, i, j, k] += max(xx[place] - x[place] * x[place] / total, 0.0)
                        sums[TEMPLATE, i, j, k] += max(uu[place] + whole_uu - mass * mass / total, 0.0)
                        sums[COVER, i, j, k] += total / (window_total * channels)
    return sums


@kernel
def _peaks(sums: np.ndarray, noise_energy: float, ndim: int) -> np.ndarray:
    _, nz, ny, nx = sums.shape
    cross, data = sums[CROSS].ravel(), sums[DATA].ravel()
    template, cover = sums[TEMPLATE].ravel(), sums[COVER].ravel()
    # Peaks are placed on the plain ratio; taking the noise out would flatten those that reach 1.
    ratio = np.empty(len(cross))
    for place in range(len(cross)):
        ratio[place] = 2 * cross[place] / (data[place] + template[place] + 1e-30)
    lengths, strides = (nz, ny, nx), (ny * nx, nx, 1)
    found, count = np.empty((len(cross), BEND + ndim)), 0
    for place in range(len(cross)):
        if ratio[place] <= 0.02 or cover[place] < LEAST_COVER:
            continue
        row, top, is_peak = found[count], ratio[place], True
        for axis in range(ndim):
            length, stride = lengths[3 - ndim + axis], strides[3 - ndim + axis]
            index = place // stride % length
            if index == 0 or index == length - 1:
                is_peak = False
                break
            before, after = ratio[place - stride], ratio[place + stride]
            if max(before, after) > ratio[place]:
                is_peak = False
                break
            curvature = max(2 * ratio[place] - before - after, 1e-9)
            offset = (after - before) / (2 * curvature)
            row[PLACE + axis], row[CURVATURE + axis] = index + offset, curvature
            row[BEND + axis] = curvature / ratio[place]
            top += curvature * offset * offset / 2
        if is_peak:
            plain = data[place] + template[place]
            total = plain - min(noise_energy * cover[place], data[place])
            row[SIMILARITY] = min(top * plain / total, 1.0)
            row[RESPONSE] = cross[place] * top / ratio[place] / np.sqrt(template[place])
            row[STRENGTH] = np.sqrt(template[place])
            count += row[SIMILARITY] > 0.2
    return found[:count]
